"""`battery`, `rank`, `sample_size`, rounded data and the rivals."""

import jax
import numpy as np
import pytest
from helpers import FLOODS, draw, rate_tolerance
from scipy import stats

import jaxgof as gof


@pytest.mark.slow
def test_the_battery_holds_its_size_and_has_the_power_that_power_reports():
    def rejected(law, samples):
        results = [
            gof.battery(x, "normal", reps=399, seed=k) for k, x in enumerate(draw(law, 20, samples))
        ]
        return np.mean([[r.pvalue <= 0.05, r.statistic <= 0.05] for r in results], axis=0)

    size, naive = rejected("normal", 1200)
    assert abs(size - 0.05) < rate_tolerance(0.05, 1200) and naive > size + 0.015
    null, skewed = gof.power("normal", "battery", ["normal", "gumbel"], 20, reps=40_000)
    assert abs(null["power"] - 0.05) < 4.5 * null["se"]
    rate = rejected("gumbel", 500)[0]
    assert abs(skewed["power"] - rate) < rate_tolerance(rate, 500, 40_000)


def test_the_battery_holds_its_size():
    results = [
        gof.battery(x, "normal", ["ad", "ks"], reps=99, seed=k)
        for k, x in enumerate(draw("normal", 20, 800))
    ]
    for level in (0.05, 0.5):
        assert abs(np.mean([r.pvalue <= level for r in results]) - level) < rate_tolerance(
            level, 800
        )


def test_the_batterys_results_are_those_of_test():
    combined = gof.battery(FLOODS, "gumbel", ["ad", "cvm"])
    assert tuple(combined.results[0]) == pytest.approx(tuple(gof.test(FLOODS, "gumbel", "ad")))
    assert combined.statistic < combined.pvalue < 2 * combined.statistic
    assert "combined" in str(combined)


@pytest.mark.slow
def test_a_large_battery_agrees_with_the_limit_laws():
    x = draw("exponential", 200_000, 1)[0]
    for result in gof.battery(x, "exponential").results:
        assert (
            abs(result.pvalue - gof.test(x, "exponential", result.name).pvalue)
            < 5 * result.pvalue_se
        )


def test_rank_orders_by_aic_and_explains_the_rest():
    x = FLOODS - 20
    table = gof.rank(x, ["normal", "weibull", "gumbel", "exponential2"])
    assert table["null"] == ["exponential2", "gumbel", "normal", "weibull"]
    for record, family in zip(table, [stats.expon, stats.gumbel_r, stats.norm], strict=False):
        assert record["aic"] == pytest.approx(4 + 2 * family.nnlf(family.fit(x), x))
    assert table[3]["aic"] is None and "support" in table[3]["reason"] in str(table)
    censored = gof.rank(FLOODS, "weibull", censored=(0, 3), reps=99)[0]
    law = stats.weibull_min(censored["params"]["shape"], scale=censored["params"]["scale"])
    assert censored["aic"] == pytest.approx(
        4 - 2 * law.logpdf(FLOODS).sum() - 6 * law.logsf(FLOODS[-1])
    )


def test_sample_size_matches_a_numpy_study_with_few_compilations(caplog):
    with jax.log_compiles():
        found = gof.sample_size("normal", "cvm", "gumbel", power=0.8)
    assert caplog.text.count("Compiling jit(on_one)") in (1, 2) and len(found.trials) > 4
    assert all(power < 0.8 for n, power, _ in found.trials if n < found.n) and found.power >= 0.8
    null, other = (
        gof.reference.evaluate(draw(law, found.n, 20_000), "normal", "cvm")
        for law in ("normal", "gumbel")
    )
    assert abs(np.mean(other > np.quantile(null, 0.95)) - 0.8) < 4.5 * np.sqrt(2) * found.se + 0.006


@pytest.mark.parametrize(
    ("statistic", "alternative", "options", "message"),
    [
        pytest.param(
            "spacings_mean", "uniform", {}, "inconsistent .* 0.03", marks=pytest.mark.slow
        ),
        ("ad", "normal(scale=3)", {}, "belongs to the normal null"),
        ("cvm", "logistic", {"max_n": 30}, "raise max_n"),
    ],
)
def test_sample_size_says_when_no_size_will_do(statistic, alternative, options, message):
    with pytest.raises(ValueError, match=message):
        gof.sample_size("normal", statistic, alternative, reps=2000, **options)


def test_rounded_data_hold_their_size_only_with_a_resolution():
    x = np.round(draw("normal(loc=0.1)", 200, 1200) * 2) / 2
    naive = gof.test(x, "normal", axis=1, reps=199)
    assert np.mean(naive.pvalue <= 0.05) > 0.9 and "resolution=" in naive.warnings[0]
    results = [gof.test(row, "normal", resolution=0.5, reps=99, seed=k) for k, row in enumerate(x)]
    for level in (0.05, 0.3):
        assert abs(np.mean([r.pvalue <= level for r in results]) - level) < rate_tolerance(
            level, 1200
        )
    assert not results[0].warnings and not gof.test(FLOODS, "normal").warnings
    with pytest.raises(ValueError, match="multiples of resolution"):
        gof.test(FLOODS, "normal", resolution=0.5)


def test_rivals_and_familiar_names():
    filliben = stats.goodness_of_fit(
        stats.norm, FLOODS, statistic="filliben", n_mc_samples=9
    ).statistic
    assert gof.evaluate(FLOODS, "normal", "filliben") == pytest.approx(filliben, rel=1e-12)
    for alias, name in [
        ("lilliefors", "ks"),
        ("anderson_darling", "ad"),
        ("cramer_von_mises", "cvm"),
    ]:
        assert gof.evaluate(FLOODS, "normal", alias) == gof.evaluate(FLOODS, "normal", name)
    outlier = np.r_[FLOODS, 1e9]
    expected = gof.reference.evaluate(outlier, "normal", "epps_pulley")
    assert gof.evaluate(outlier, "normal", "bhep") == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("null", "name", "degrees"), [("normal", "jarque_bera", 2), ("uniform", "neyman_smooth", 4)]
)
def test_rivals_have_their_chi_square_limits(null, name, degrees):
    assert gof.asymptotic(null, name).isf(0.05) == pytest.approx(
        stats.chi2.isf(0.05, degrees), rel=0.02
    )
