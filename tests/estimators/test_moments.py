import numpy as np
import pytest
from helpers import ROOT, draw, rate_tolerance
from scipy import stats

import jaxgof as gof
from jaxgof import reference

MEMBERS = {
    "gumbel": "gumbel(loc=2)",
    "exponential": "exponential",
    "weibull": "weibull(2, scale=3)",
    "lognormal": "lognormal(0.5)",
    "loglogistic": "loglogistic(4)",
    "frechet": "frechet(3, scale=2)",
    "pareto": "pareto(3, scale=2)",
    "rayleigh": "rayleigh(scale=2)",
    "gamma": "gamma(2, scale=3)",
    "gev": "gev(0.1, loc=3, scale=2)",
    "genpareto": "genpareto(0.1, scale=3)",
    "weibull3": "weibull(2, loc=1, scale=3)",
    "lognormal3": "lognormal(0.5, loc=3, scale=2)",
    "genlogistic": "genlogistic(0.2, loc=3, scale=2)",
    "pearson3": "pearson3(-0.7, loc=3, scale=2)",
    "log_pearson3": "lognormal(0.6, scale=30)",
    "inverse_gaussian": "inverse_gaussian(0.7, scale=2)",
    "beta": "beta(2, 3)",
    "t": "t(3, loc=3, scale=2)",
}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The fit by lmoments leaves", "ignore:Error in function boost")
@pytest.mark.parametrize("null", MEMBERS)
def test_the_fit_has_the_l_moments_that_scipy_finds(null):
    (x,) = draw(MEMBERS[null], 60, 1)
    found, expected = (each.fit(x, null, estimator="lmoments") for each in (gof, reference))
    assert found == pytest.approx({name: expected[name] for name in found}, 1e-6)


def test_pearson_iii_by_moments_is_refitted_as_in_numpy():
    x, reps = np.loadtxt(ROOT / "tests/data/inputs/log_peaks.txt"), 4000

    def distance(x):
        skew, mean, deviation = stats.skew(x, -1, bias=False), x.mean(-1), x.std(-1, ddof=1)
        u = stats.pearson3.cdf(np.sort(x).T, skew, mean, deviation).T
        return np.abs(u - (np.arange(40) + 0.5) / 40).max(-1) + 1 / 80, (skew, mean, deviation)

    observed, fit = distance(x)
    expected = np.mean(
        distance(stats.pearson3(*fit).rvs((reps, 40), random_state=0))[0] >= observed
    )
    result = gof.test(x, stats.pearson3, "ks:moments", reps=reps)
    assert result.statistic == pytest.approx(observed, 1e-9)
    assert abs(result.pvalue - expected) < rate_tolerance(expected, reps, reps)


def test_a_fit_that_leaves_a_value_outside_its_support_says_so():
    x = np.r_[np.linspace(10, 11, 18), 9, 30]
    with pytest.warns(RuntimeWarning, match="leaves 1 value"):
        found = gof.fit(x, "gev", estimator="lmoments")
    assert found["loc"] - found["scale"] / found["shape"] > 9


@pytest.mark.long
def test_the_estimator_may_be_given_by_position():
    (x,) = draw(MEMBERS["gev"], 40, 1)
    expected = reference.fit(x, "gev", estimator="lmoments")
    assert gof.fit(x, "gev", "lmoments") == pytest.approx(expected, 1e-6)
