import json

import jax.numpy as jnp
import numpy as np
import pytest
from file_helpers import INPUTS
from helpers import FLOODS, FLOODS_FILE, draw, rate_tolerance
from kind_examples import EXAMPLES
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from benchmarks import field_studies
from jaxgof import reference
from jaxgof._cli import main
from jaxgof._estimators.registry import ESTIMATORS
from jaxgof._nulls.registry import COUNT_NULLS, NULLS

TAILS = np.array([0.025, 0.975])


def limits(table):
    return np.transpose([table["lower"], table["upper"]])


def test_the_normals_intervals_are_students_and_the_noncentral_ts():
    x = draw("normal", 12, 1)[0]
    found = limits(gof.estimate(x, "normal", [0.1, 0.99]))
    assert found[0] == pytest.approx(stats.ttest_1samp(x, 0).confidence_interval())
    assert found[1] == pytest.approx(np.sqrt(12 * x.var() / stats.chi2.isf(TAILS, 11)))
    for row, p in zip(found[2:], (0.1, 0.99), strict=True):
        ratios = (row - x.mean()) / stats.sem(x)
        assert stats.nct.cdf(ratios, 11, stats.norm.ppf(p) * 12**0.5) == pytest.approx(TAILS)
    logs = limits(gof.estimate(np.exp(x), "lognormal", [0.1, 0.99]))
    assert logs == pytest.approx(np.vstack([found[1], np.exp(found[[0, 2, 3]])]))


def test_a_simulated_pivot_has_the_exponentials_chi_square_law():
    x = draw("exponential", 20, 1, (0, 8))[0]
    table = gof.estimate(x, "exponential", 0.1, censored=(0, 8))
    total, scales = x.sum() + 8 * x[-1], limits(table) / [[1], [-np.log(0.9)]]
    assert table["estimate"] == pytest.approx(np.array([1, -np.log(0.9)]) * total / 12)
    assert np.abs(stats.chi2.sf(2 * total / scales, 24) - TAILS).max() < rate_tolerance(0.025, 9999)


def test_the_weibulls_pivots_are_those_of_numpys_samples():
    x = draw("weibull", 15, 1)[0]
    table, fits = (
        gof.estimate(x, "weibull", 0.1),
        reference.fit(draw("weibull", 15, 3000), "weibull"),
    )
    assert table["quantity"] == ["shape", "scale", "quantile 0.1"]

    def b10(shape, scale):
        return stats.weibull_min.ppf(0.1, shape, scale=scale)

    shape, _, life = table["estimate"]
    pivots = fits["shape"] / 1.5, fits["shape"] * np.log(b10(**fits) / b10(1.5, 2))
    ends = shape / limits(table)[0], shape * np.log(life / limits(table)[2])
    for values, pair in zip(pivots, ends, strict=True):
        shares = np.mean(values[:, None] > pair, axis=0)
        assert np.abs(shares - TAILS).max() < rate_tolerance(0.025, 3000, 9999)


@pytest.mark.long
def test_the_bootstrap_gives_a_large_poisson_total_its_exact_interval():
    x = np.random.default_rng(0).poisson(4, 500)
    table = gof.estimate(x, "poisson", 0.5, reps=4999)
    shares = stats.poisson.sf(x.sum() - 0.5, 500 * limits(table)[0])
    assert np.abs(shares - TAILS).max() < rate_tolerance(0.025, 4999)
    assert table["estimate"] == pytest.approx([x.mean(), stats.poisson.median(x.mean())])


def with_events(total, n=30):
    return np.bincount(np.arange(total) % n, minlength=n)


@pytest.mark.long
@pytest.mark.parametrize("total", [0, 1, 2, 7, 30])
def test_few_events_have_their_exact_limits(total):
    x, low, high = with_events(total), [total, total + 1], [90 - total + 1, 90 - total]
    table = gof.estimate(x, "poisson", 0.99)
    garwood = np.nan_to_num(stats.gamma.ppf(TAILS, low)) / 30
    assert limits(table)[0] == pytest.approx(garwood)
    assert table[0]["estimate"] == pytest.approx(total / 30)
    assert limits(table)[1].tolist() == stats.poisson.ppf(0.99, garwood).tolist()
    clopper = np.nan_to_num(stats.beta.ppf(TAILS, low, high))
    for counts, expected in ((x, clopper), (3 - x, 1 - clopper[::-1])):
        found = gof.estimate(counts, "binomial", known={"trials": 3})
        assert limits(found)[0] == pytest.approx(expected)
    # The totals are negative binomial, whose tails are the beta's.
    q = np.nan_to_num(stats.beta.ppf(TAILS, low, 30))
    assert limits(gof.estimate(x, "geometric"))[0] == pytest.approx(1 - q[::-1])
    q = np.nan_to_num(stats.beta.ppf(TAILS, low, 60))
    found = gof.estimate(x, "negative_binomial", known={"size": 2})
    assert limits(found)[0] == pytest.approx(2 * q / (1 - q))


def test_two_events_among_billions_have_their_limits_until_rounding_hides_them():
    found = gof.estimate(gof.Observations([0, 1], counts=[10**10, 2]), "poisson")
    assert limits(found)[0] * 1e10 == pytest.approx(stats.gamma.ppf(TAILS, [2, 3]), rel=1e-5)
    with pytest.raises(gof.InputError, match="lost in rounding"):
        gof.estimate(gof.Observations([0], counts=[10**12]), "binomial", known={"trials": 10**4})


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "options", "pmf"),
    [
        ("zipf", {}, stats.zipf.pmf),
        ("poisson", {"truncated": (1, None)}, lambda k, m: stats.poisson.pmf(k, m) / -np.expm1(-m)),
    ],
)
def test_one_value_above_the_lowest_leaves_its_tail_at_each_limit(null, options, pmf):
    found = limits(gof.estimate(gof.Observations([1, 2], counts=[29, 1], **options), null))[0]
    rare, common = found[::-1] if null == "zipf" else found
    assert 1 - pmf(1, rare) ** 30 == pytest.approx(0.025)
    assert pmf(1, common) ** 29 * (pmf(1, common) + 30 * pmf(2, common)) == pytest.approx(0.025)


@pytest.mark.long
def test_few_events_widen_the_intervals_of_several_parameters():
    table = gof.estimate(with_events(1), "negative_binomial", reps=199)
    assert limits(table)[0].tolist() == [0, np.inf] and "widened" in str(table)
    assert limits(table)[1] == pytest.approx(stats.gamma.ppf(TAILS, [1, 2]) / 30)
    mean, _ = limits(gof.estimate(with_events(3), "zero_inflated_poisson", reps=199))
    # No unit that is not zero has a second event.
    assert (mean[1] / np.expm1(mean[1])) ** 3 == pytest.approx(0.025)
    _, zeros = limits(gof.estimate(40 + np.arange(30) % 20, "zero_inflated_poisson", reps=199))
    assert zeros == pytest.approx([0, 1 - 0.025 ** (1 / 30)])


@pytest.mark.long
def test_the_bootstrap_gives_the_gammas_shape_its_exact_interval():
    """The ratio of the arithmetic to the geometric mean depends on the shape alone."""
    x = draw("gamma(2)", 30, 1)[0]
    table, u = gof.estimate(x, "gamma"), np.random.default_rng(0).random((4000, 30))

    def spread(x):
        return np.log(x.mean(axis=-1)) - np.log(x).mean(axis=-1)

    shares = [np.mean(spread(stats.gamma.ppf(u, k)) < spread(x)) for k in limits(table)[0]]
    assert np.abs(shares - TAILS).max() < rate_tolerance(0.025, 1999, 4000)


@pytest.mark.long
def test_rounded_values_are_fitted_as_bins():
    x = np.round(draw("normal", 200, 1)[0] / 2) * 2
    cells = stats.CensoredData.interval_censored(x - 1, x + 1)
    table = gof.estimate(x, "normal", resolution=2, reps=199)
    assert table["estimate"] == pytest.approx(stats.norm.fit(cells), rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("name", ["Counts", "Foreign", "Incomplete", "Ordered"])
def test_every_kind_of_sample(name):
    example = EXAMPLES[name]
    x = example.draw(np.random.default_rng(0))
    table = gof.estimate(x, example.null, 0.5, reps=199, **example.options)
    fit = example.expected(x)[0]
    assert table["estimate"][:-1] == pytest.approx([fit[k] for k in table["quantity"][:-1]], 1e-4)
    assert all(row["lower"] <= row["estimate"] <= row["upper"] for row in table)


def test_it_warns_of_a_rejected_null():
    assert "plainly rejected" in gof.estimate(FLOODS, "normal").warnings[0]
    assert not gof.estimate(FLOODS, "lognormal").warnings


def test_a_share_on_the_end_of_its_range_has_an_interval_inside_it():
    table = gof.estimate(np.repeat([0, 1, 2, 3, 4], [5, 12, 14, 9, 4]), "zero_inflated_poisson")
    assert table[1]["lower"] == 0 < table[1]["upper"] < 1
    assert "end of its range" in table.warnings[-1]


@pytest.mark.slow
def test_a_shape_at_its_cap_has_an_interval_that_leaves_it():
    shape = gof.estimate(stats.norm.ppf((np.arange(30) + 0.5) / 30), "t", reps=199)[0]
    assert shape["lower"] < 30 and shape["upper"] == pytest.approx(shape["estimate"], rel=0.01)


def test_the_curve_is_drawn_and_saved(tmp_path):
    table = gof.estimate(FLOODS, "gumbel", return_periods=100, reps=999)
    law = stats.gumbel_r(*stats.gumbel_r.fit(FLOODS))
    table.save(tmp_path / "estimate.json")
    curve, points = gof.load(tmp_path / "estimate.json").plot(ax=Figure().add_subplot()).lines
    assert curve.get_ydata() == pytest.approx(law.isf(1 / curve.get_xdata()))
    assert points.get_ydata().tolist() == sorted(FLOODS)
    assert table[2]["estimate"] == pytest.approx(law.isf(0.01))
    assert table.plot("quantiles", ax=Figure().add_subplot()).collections


def test_the_command(capsys, tmp_path):
    flags = ["--null", "gumbel", "--reps", "199", "--return-period", "10,100", "--quantile", "0.5"]
    assert (
        main(["estimate", str(FLOODS_FILE), *flags, "--json", "--plot", f"{tmp_path}/a.png"]) == 0
    )
    expected = gof.estimate(FLOODS, "gumbel", 0.5, return_periods=[10, 100], reps=199)
    assert json.loads(capsys.readouterr().out) == expected.to_records()
    assert (tmp_path / "a.png").stat().st_size
    grouped = [str(INPUTS / "two_factor.csv"), "--column", "hours", "--group", "temp", "--csv"]
    assert main(["estimate", *grouped, "--null", "lognormal"]) == 0
    assert capsys.readouterr().out.startswith("group,quantity,estimate,lower,upper")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "level"),
        ({"quantiles": [0.5, 1]}, "quantile"),
        ({"quantiles": 0}, "quantile"),
        ({"return_periods": 1}, "return period"),
        ({"level": 0.999, "reps": 99}, "too few"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.estimate(FLOODS, "gumbel", **options)


@pytest.mark.slow
@pytest.mark.parametrize("null", [*NULLS, *COUNT_NULLS])
def test_every_null_and_estimator(null):
    x, known = draw("beta(3,6)", 60, 1)[0], {"trials": 20} if null == "binomial" else None
    if null in COUNT_NULLS:
        x = np.floor(20 * x**2) + (null == "zipf")
    if null == "defective_weibull":
        x = gof.Observations(np.r_[x, np.ones(40)], event=np.arange(100) < 60)
    answered = 0
    for estimator in ESTIMATORS:
        try:
            table = gof.estimate(x, null, [0.2, 0.5], estimator=estimator, known=known, reps=199)
        except gof.NotApplicableError:
            continue
        answered += 1
        assert (np.diff(limits(table)) >= 0).all(), estimator
        assert table[-1]["lower"] <= table[-1]["estimate"] <= table[-1]["upper"], estimator
    assert answered


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gev by L-moments", "Suspensions", "Poisson with extra zeros"])
def test_coverage(name):
    covered, _ = field_studies.covered_and_warned(name, 200)
    assert covered.mean(axis=0).min() > 0.95 - rate_tolerance(0.95, 200)


@pytest.mark.parametrize("low", [10, 1000])
def test_a_truncated_power_law_has_an_interval_like_the_paretos(low):
    x = np.round(low * np.array([1, 1, 1.1, 1.2, 1.4, 1.5, 1.9, 2.3, 3.1, 1, 1.1, 1.3]))
    (found,) = gof.estimate(gof.Observations(x, truncated=(low, None)), "zipf")
    # That of the continuous law, whose logs are exponential.
    exact = 1 + stats.gamma.ppf([0.025, 0.975], x.size) / np.log(x / (low - 0.5)).sum()
    assert [found["lower"], found["upper"]] == pytest.approx(exact, rel=0.15)


def test_few_events_do_not_replace_a_users_estimator():
    x = [0] * 25 + [1, 1, 2, 1, 15]
    (found,) = gof.estimate(x, "poisson", estimator=lambda x: {"mean": -jnp.log(jnp.mean(x == 0))})
    assert found["lower"] < found["estimate"] < found["upper"]
