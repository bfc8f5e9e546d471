import jax.numpy as jnp
import numpy as np
import pytest
from helpers import draw, rate_tolerance
from scipy import integrate, stats

import jaxgof as gof


@pytest.mark.long
def test_the_interval_covers_the_distance():
    fitted = stats.norm(0.5, 12**-0.5)
    truth = integrate.quad(lambda u: (fitted.ppf(u).clip(0, 1) - u) ** 2, 0, 1, limit=200)[0]
    found = [gof.distance(x, "normal", "cvm") for x in draw("uniform", 150, 200)]
    covered = np.mean([each.lower <= truth <= each.upper for each in found])
    assert abs(covered - 0.95) < rate_tolerance(0.95, 200, deviations=3)


def test_a_mean_has_students_interval():
    x = draw("beta(2,1)", 200, 1)[0]
    found = gof.distance(x, "uniform", jnp.mean, 0.9)
    assert found.estimate == pytest.approx(x.mean() - 0.5) and abs(found.bias) < 1e-12
    # A thousand splits give a standard error to 1/√2000 of itself.
    assert found.se == pytest.approx(stats.sem(x), rel=4.5 / 2000**0.5)
    assert (found.upper - found.lower) / 2 == pytest.approx(1.646 * found.se, rel=1e-3)
    assert "90% interval" in str(found) and found.to_dict()["warnings"] == []
    assert found == gof.distance(x[::-1], "uniform", jnp.mean, 0.9)


def test_it_warns_at_the_null_and_of_one_heavy_value():
    x = draw("normal", 200, 1)[0]
    near = gof.distance(x, "normal", "cvm")
    assert near.lower == 0 and "reaches 0" in near.warnings[0]
    heavy = gof.distance(np.r_[x, 40], "normal", lambda z: jnp.mean(z**4))
    assert "One value" in heavy.warnings[-1]


@pytest.mark.long
def test_an_interval_that_hangs_on_the_tails_is_not_given_in_silence():
    """The kurtosis of t(9) is 3 + 6/5, and a third of these intervals miss it."""
    found = [gof.distance(x, "normal", lambda z: jnp.mean(z**4)) for x in draw("t(9)", 200, 40)]
    missed = [each for each in found if not each.lower <= 1.2 <= each.upper]
    assert missed and all("too short" in each.warnings[-1] for each in missed)


@pytest.mark.slow
def test_counts():
    x = stats.nbinom(3, 0.6).rvs(2000, random_state=np.random.default_rng(0))
    found = gof.distance(x, "poisson", "dispersion")
    assert found.estimate == pytest.approx(x.var() / x.mean() - 1)
    assert abs(found.estimate - 2 / 3) < 4.5 * found.se < 0.35


@pytest.mark.parametrize(
    ("x", "null", "statistic", "message"),
    [
        (draw("normal", 50, 1)[0], "normal", "ks", "supremum"),
        (draw("normal", 50, 1)[0], "normal", "correlation", "No limit law"),
        (np.linspace(0.01, 0.4, 40), "uniform", lambda u: jnp.mean(u > 0.5), "one value on every"),
        (draw("normal", 10, 1)[0], "normal", "cvm", "Too few"),
        (draw("weibull", 50, 1)[0], stats.maxwell, "cvm", "complete sample"),
        (
            stats.CensoredData.right_censored(draw("weibull", 50, 1)[0], np.arange(50) % 4 == 0),
            "weibull",
            "cvm",
            "complete sample",
        ),
    ],
)
def test_refusals(x, null, statistic, message):
    with pytest.raises(gof.InputError, match=message):
        gof.distance(x, null, statistic)
