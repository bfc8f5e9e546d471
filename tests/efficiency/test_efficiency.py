import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxgof as gof
from jaxgof import laws
from jaxgof.reference._theory import pitman_parts

STANDARD = {"loc": 0, "scale": 1}


def weibull_score(x):
    return 1 + (1 - x) * np.log(x)


@pytest.mark.long
def test_the_exponential_table():
    families = ["weibull", "gamma", "makeham", "linear_failure_rate"]
    table = gof.efficiency("exponential", ["gini", "greenwood", "correlation"], families)
    expected = [0.876241, 0.694133, 1, 0.75, 0.607927, 0.387637, 0.75, 1]
    gaps = np.abs(np.array(table["efficiency"][:8]) - expected)
    assert np.all(gaps < 1e-4) and np.all(gaps < np.array(table["error"][:8]) + 1e-6)
    assert table["efficiency"][8] is None and "correlation" in table.warnings[0]


def mean_gap(z):
    return jnp.abs(z[:, None] - z).mean() / 2


def test_a_test_that_rejects_in_the_wrong_tail_is_warned_of():
    # A rising hazard makes a sample less unequal.
    wrong, right = (
        gof.efficiency("exponential", gof.statistic(mean_gap, tail=tail), "makeham")
        for tail in ("upper", "lower")
    )
    assert (wrong.side, right.side, right.warnings) == ("lower", "lower", ())
    assert wrong.pitman == right.pitman == pytest.approx(1, abs=1e-4)
    assert wrong.local_power(10.0) < 0.001 < 0.5 < right.local_power(10.0)
    assert "falls" in str(right) and "no power" in str(wrong) and "its lower tail" in str(wrong)
    with pytest.warns(RuntimeWarning, match="no power"):
        assert right.relative_to(wrong) == 1
    with pytest.warns(RuntimeWarning, match="no power"):
        gof.pitman_efficiency("exponential", mean_gap, "makeham")
    # As a release left it.
    del vars(wrong)["side"], vars(wrong)["warnings"]
    assert "falls" not in str(wrong) and wrong.to_dict()["side"] is None


def test_a_table_sets_such_tests_aside():
    sweep = gof.sweep(lambda z, rate: jnp.exp(-rate * z).mean(), rate=[1.0, 2.0])
    table = gof.efficiency("exponential", [sweep, "greenwood"], ["weibull", "genpareto"])
    assert table["side"] == ["lower", "upper"] * 3
    (warning,) = table.warnings
    assert "rate=1" in warning and "rate=2" in warning and "weibull" in warning
    row = next(line for line in table.to_markdown().splitlines() if "| weibull" in line)
    assert row.count("(0.") == 2 and "**0.6079**" in row


@pytest.mark.parametrize(
    ("statistic", "side", "warns"),
    [
        # A shift upwards lowers the empirical cdf.
        ("ks_plus", "lower", True),
        ("ks_minus", "upper", False),
        (gof.statistic("cvm", tail="lower"), "upper", True),
        (lambda z: -z.size * z.mean() ** 2, "lower", True),
        (lambda z: jnp.mean(z**2), None, False),
    ],
)
def test_the_side_of_each_kind_of_limit(statistic, side, warns):
    found = gof.efficiency("normal", statistic, "shift", known=STANDARD)
    assert (found.side, bool(found.warnings)) == (side, warns)


def test_the_side_for_counts_and_ranks():
    table = gof.efficiency("poisson", ["dispersion", jnp.mean], "zero_inflation", known={"mean": 2})
    assert table["side"] == ["upper", "lower"] and table.warnings[0].startswith("For mean:")
    found = gof.efficiency("exponential", "proschan_pyke", "weibull")
    less, more = (
        gof.test(
            stats.weibull_min(shape).rvs(300, random_state=0),
            "exponential",
            "proschan_pyke",
            reps=19,
        ).statistic
        for shape in (1, 2)
    )
    assert found.side == ("upper" if more > less else "lower")


def test_derivatives_match_quadrature_by_hand():
    def influence(x):
        return 2 * (x - 1 - np.log(x) - np.euler_gamma)

    found = gof.efficiency("exponential", "moran", "weibull")
    expected = pitman_parts(stats.expon(), influence, weibull_score, [lambda x: x - 1])
    assert (found.slope, found.variance, found.information) == pytest.approx(expected, rel=1e-4)
    u = np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(found.influence(u), influence(stats.expon.ppf(u)), atol=1e-4)
    ratio = found.relative_to(gof.efficiency("exponential", "cox_oakes", "weibull"))
    assert ratio == pytest.approx(0.94262, abs=1e-4)


def test_under_a_normal_shift():
    assert gof.efficiency("normal", jnp.median, "shift", known=STANDARD).pitman == pytest.approx(
        2 / np.pi, abs=1e-5
    )
    ad, ks = (gof.efficiency("normal", name, "shift", known=STANDARD) for name in ("ad", "ks"))
    assert (ad.pitman, ad.bahadur) == (None, pytest.approx(0.961076, abs=1e-6))
    assert ks.bahadur == pytest.approx(2 / np.pi, abs=1e-6)
    assert "local approximate Bahadur" in str(ad)


def test_alam_saxenas_examples():
    second = gof.efficiency("uniform", "alam_saxena", "power")
    assert (second.slope, second.pitman) == pytest.approx((-1 / 8, 9 / 16), abs=1e-8)

    turn = 1 - np.exp(-1)
    statistic = gof.statistic("alam_saxena", change_points=turn)
    first = gof.efficiency("exponential", statistic, "weibull", known={"scale": 1})

    def piece(a, b):
        return integrate.quad(lambda u: (a + b - 2 * u) * weibull_score(-np.log1p(-u)), a, b)[0] / 4

    assert first.slope == pytest.approx(piece(0, turn) - piece(turn, 1), abs=1e-7)
    assert first.variance == pytest.approx((turn**3 + (1 - turn) ** 3) / 36)
    assert first.information == pytest.approx((np.euler_gamma - 1) ** 2 + np.pi**2 / 6)


class Skewed(laws.Law):
    theta: float

    def cdf(self, x):
        return jax.scipy.special.ndtr(jnp.sinh(jnp.arcsinh(x) - self.theta))


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "known", "statistic", "family", "make", "window"),
    [
        ("exponential", None, "gini", "weibull", laws.Weibull, (0, 0.75)),
        ("normal", None, "ad", Skewed, Skewed, (0, 1)),
        ("gumbel", None, "spacings_ad", "gev", laws.GEV, (0.25, 1)),
        ("exponential", None, "ks", "weibull", laws.Weibull, (0, 1)),
        (
            "exponential",
            {"scale": 1},
            "alam_saxena(change_points=0.632)",
            "weibull",
            laws.Weibull,
            (0, 1),
        ),
        ("exponential", None, "proschan_pyke", "weibull", laws.Weibull, (0, 1)),
    ],
    ids=["normal", "quadratic", "spacings", "supremum", "ranks", "leap ranks"],
)
def test_local_power_matches_the_engine(null, known, statistic, family, make, window):
    found = gof.efficiency(null, statistic, family, known=known, window=window)
    ranked = "alam" in statistic or "pyke" in statistic
    n, tau = 1000 if ranked else 8000, 2 / np.sqrt(found.bahadur * found.information)
    # Averaging both directions cancels the error of order 1/√n.
    shifts = np.array([tau, -tau])
    table = gof.power(
        null,
        statistic,
        [make(found.theta0 + shift / np.sqrt(n)) for shift in shifts],
        n,
        known=known,
        censored=(round(n * window[0]), round(n * (1 - window[1]))),
        reps=1500 if ranked else 4000,
    )
    assert abs(np.mean(table["power"]) - found.local_power(shifts).mean()) < 4.5 * np.mean(
        table["se"]
    )
    assert found.local_power(0.0) == pytest.approx(0.05, abs=0.005)


@pytest.mark.long
def test_tuning_a_constant_by_its_gradient(x64):
    def efficiency(rate):
        return gof.pitman_efficiency("exponential", lambda z: jnp.exp(-rate * z).mean(), "weibull")

    def by_hand(rate):
        slope, variance, information = pitman_parts(
            stats.expon(),
            lambda x: np.exp(-rate * x) + rate * x / (1 + rate) ** 2,
            weibull_score,
            [lambda x: x - 1],
        )
        return slope**2 / (variance * information)

    value, gradient = jax.value_and_grad(efficiency)(1.0)
    assert value == pytest.approx(by_hand(1.0), abs=1e-4)
    assert gradient == pytest.approx(
        optimize.approx_fprime([1.0], lambda r: by_hand(r[0]), 1e-5)[0], abs=1e-4
    )
    assert np.isnan(gof.pitman_efficiency("exponential", "ad", "weibull", points=4096))


@pytest.mark.parametrize(
    ("null", "family", "message"),
    [
        ("exponential", "shift", "infinite Fisher information"),
        ("uniform", "scale", "infinite Fisher information"),
        ("normal", "weibull", "does not pass through"),
        ("normal", "shift", "stays inside"),
        ("normal", "zero_inflation", "only through a count null"),
        ("exponential", "wiebull", "Did you mean 'weibull'"),
        ("exponential", lambda theta: stats.gengamma(theta, 1), "cannot differentiate"),
    ],
)
def test_refusals(null, family, message):
    with pytest.raises(ValueError, match=message):
        gof.efficiency(null, "cvm", family)
