"""`limit_under`: each figure is right within its error, or withheld."""

import math
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxgof as gof
from benchmarks import recent

slow = pytest.mark.slow
EBNER_AT = gof.process(recent.ebner_at, "square", lambda t: jnp.exp(-t * t))
MGF_AT = gof.process(recent.henze_visagie_at, "square", lambda t: jnp.exp(-10 * t * t))


def kurtosis(z):
    return jnp.mean(z**4)


def in_reverse(z):
    """Code that only ideal samples can run."""
    return kurtosis(z[::-1])


@pytest.mark.long
@pytest.mark.parametrize(
    ("statistic", "law", "centre", "variance"),
    [
        (recent.ebner, "t(5)", 0.0216026, 0.106505),
        (recent.ebner, "uniform", 0.0347370, 0.0122507),
        (EBNER_AT, "laplace", 0.0388825, 0.0858571),
    ],
    ids=["heavy", "bounded", "a process"],
)
def test_ebners_statistic(statistic, law, centre, variance):
    limit = gof.limit_under("normal", statistic, law)
    # The last terms allow for the figures' rounding.
    assert abs(limit.centre - centre) <= limit.error + 5e-8 < 1e-6
    assert abs(limit.variance - variance) <= limit.variance_error + 5e-7 < 1e-4


@pytest.mark.long
def test_a_fit_that_converges_slowly():
    x = np.linspace(0, 3, 300_001)
    expected = np.max(stats.t.cdf(x, 3) - stats.norm.cdf(x, 0, 3**0.5))
    limit = gof.limit_under("normal", "ks", "t(3)")
    assert abs(limit.centre - expected) <= limit.error < 1e-4
    assert limit.variance is None and "supremum" in limit.note


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "statistic", "law"),
    [("normal", "ks", "t(2)"), ("exponential", "ks", "genpareto(1)")],
)
def test_a_fit_that_diverges_is_refused(null, statistic, law):
    with pytest.raises(gof.NotApplicableError, match="its fit did not settle"):
        gof.limit_under(null, statistic, law)


def test_tails_that_cancel_are_refused():
    with pytest.raises(gof.NotApplicableError, match="did not settle"):
        gof.limit_under("normal", lambda z: jnp.mean(z**3), "t(3)")


@pytest.mark.long
@pytest.mark.parametrize(
    ("statistic", "law"),
    [
        (MGF_AT, "logistic"),
        (MGF_AT, "gumbel"),
        (kurtosis, "t(4)"),
        pytest.param(MGF_AT, "laplace", marks=slow),
        pytest.param(gof.statistic(recent.henze_visagie, gamma=10.0), "logistic", marks=slow),
    ],
)
def test_an_infinite_limit_is_said(statistic, law):
    limit = gof.limit_under("normal", statistic, law)
    assert (limit.centre, limit.variance, limit.consistent) == (math.inf, None, True)


def test_the_centre_is_given_where_only_the_variance_is_infinite():
    limit = gof.limit_under("normal", kurtosis, "t(4.5)")
    assert abs(limit.centre - 15) <= limit.error < 1e-3
    assert (limit.variance, limit.note) == (None, "The variance is infinite.")
    with pytest.raises(gof.NotApplicableError, match="The variance is infinite"):
        limit.power_at(100)


@pytest.mark.long
@pytest.mark.parametrize("degrees", [4, pytest.param(5, marks=slow)])
def test_ideal_samples_refuse_a_moment_that_barely_exists_or_does_not(degrees):
    with pytest.raises(gof.NotApplicableError, match="its value under this alternative did not"):
        gof.limit_under("normal", in_reverse, f"t({degrees})")


def test_ideal_samples_give_a_centre_where_the_variance_is_infinite():
    limit = gof.limit_under("normal", in_reverse, "t(7)")
    assert abs(limit.centre - 5) <= limit.error < 0.1 and limit.variance is None


def test_ideal_samples_answer_for_a_censored_sample():
    limit = gof.limit_under("uniform", "cvm", "power(2)", window=(0, 0.25))
    # The integral of (x - x²)² up to the alternative's quartile, which is 1/2.
    assert abs(limit.centre - 1 / 60) <= limit.error < 1e-5


@pytest.mark.long
def test_a_cdf_that_switches_between_two_formulas():
    law = stats.lognorm(0.5)
    shape = optimize.brentq(lambda a: np.log(a) - special.digamma(a) - 0.125, 1, 20)
    fitted = stats.gamma(shape, scale=law.mean() / shape)
    expected = integrate.quad(lambda u: (law.cdf(fitted.ppf(u)) - u) ** 2, 0, 1, epsabs=1e-12)[0]
    limit = gof.limit_under("gamma", "cvm", "lognormal(0.5)", at={"shape": 2})
    assert abs(limit.centre - expected) <= limit.error < 1e-6


def test_a_vast_variance_does_not_hide_a_moved_centre():
    limit = gof.limit_under("normal", kurtosis, "lognormal(3)")
    assert abs(limit.centre - 3 - stats.lognorm(3).stats("k")) <= limit.error and limit.consistent


@pytest.mark.long
def test_a_fit_that_rests_on_the_minimum():
    limit = gof.limit_under("exponential2", "cvm", "gamma(2)")
    # The integrated squared gap to the exponential law of mean 2.
    assert abs(limit.centre - 11 / 1500) <= limit.error < 1e-3 and limit.variance is None


def test_values_outside_the_nulls_support_are_named():
    with pytest.raises(gof.NotApplicableError, match="values that the exponential null cannot"):
        gof.limit_under("exponential", "ad", "normal")


@pytest.mark.long
def test_the_power_at_a_size():
    limit = pickle.loads(pickle.dumps(gof.limit_under("normal", recent.ebner, "laplace")))
    point = gof.asymptotic("normal", recent.ebner).isf(0.05)
    sizes = np.array([50, 100])
    formula = stats.norm.sf((point / sizes - 0.0388825) * np.sqrt(sizes / 0.0858571))
    np.testing.assert_allclose(limit.power_at(sizes, first_order=True), formula, atol=1e-4)
    # It is an approximation, so this is no bound on a Monte Carlo error.
    simulated = gof.power("normal", recent.ebner, "laplace", [50, 100], reps=2000)
    np.testing.assert_allclose(limit.power_at(sizes), simulated["power"], atol=0.08)
    with pytest.raises(gof.InputError, match="sample size"):
        limit.power_at(0)


@pytest.mark.long
def test_near_the_null_the_power_is_near_the_level():
    assert gof.limit_under("normal", "cvm", "weibull(3.55)").power_at(50) == pytest.approx(
        0.05, abs=0.01
    )


def test_the_power_of_a_linear_statistic():
    limit = gof.limit_under("uniform", jnp.mean, "power(1.5)")
    mean, variance = stats.powerlaw(1.5).stats()
    point = 0.5 + stats.norm.isf(0.05) / (12 * 40) ** 0.5
    assert limit.power_at(40) == pytest.approx(
        stats.norm.sf(point, mean, (variance / 40) ** 0.5), 1e-5
    )
