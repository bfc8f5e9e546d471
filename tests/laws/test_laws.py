import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from jaxgof import laws
from jaxgof.reference._laws import frozen

pytestmark = pytest.mark.usefixtures("x64")

SCIPY = {
    "normal": stats.norm(),
    "uniform": stats.uniform(),
    "exponential": stats.expon(),
    "gumbel": stats.gumbel_r(),
    "gumbel_min": stats.gumbel_l(),
    "logistic": stats.logistic(),
    "laplace": stats.laplace(),
    "cauchy": stats.cauchy(),
    "half_normal": stats.halfnorm(),
    "half_cauchy": stats.halfcauchy(),
    "gamma(0.3)": stats.gamma(0.3),
    "gamma(400)": stats.gamma(400),
    "chi2(3)": stats.chi2(3),
    "t(1.5)": stats.t(1.5),
    "t(200)": stats.t(200),
    "f(6,8)": stats.f(6, 8),
    "beta(0.25,2.5)": stats.beta(0.25, 2.5),
    "beta(0.99,197)": stats.beta(0.99, 197),
    "weibull(0.5)": stats.weibull_min(0.5),
    "lognormal(2.4)": stats.lognorm(2.4),
    "loglogistic(3)": stats.fisk(3),
    "gev(0.4)": stats.genextreme(-0.4),
    "gev(-0.1)": stats.genextreme(0.1),
    "gev(0)": stats.gumbel_r(),
    "genpareto(0.3)": stats.genpareto(0.3),
    "power(2.5)": stats.powerlaw(2.5),
    "rayleigh": stats.rayleigh(),
    "pareto(2.5)": stats.pareto(2.5),
    "frechet(2)": stats.invweibull(2),
    "inverse_gaussian(0.5)": stats.invgauss(0.5),
    "johnson_su(1,2)": stats.johnsonsu(1, 2),
    "johnson_sb(1,2)": stats.johnsonsb(1, 2),
    "generalised_error(1.5)": stats.gennorm(1.5),
    "gamma(2, loc=-1, scale=3)": stats.gamma(2, -1, 3),
}
TAILS = np.concatenate([[1e-9, 1e-5], np.random.default_rng(0).uniform(0, 0.5, 20), [0.5]])


@jax.jit
def everything(law, x, p):
    methods = [law.cdf, law.sf, law.logcdf, law.logsf, law.logpdf]
    return [method(x) for method in methods], law.ppf(p), law.isf(p)


@pytest.mark.long
@pytest.mark.parametrize("name", SCIPY)
def test_matches_scipy(name):
    other = SCIPY[name]
    x = np.concatenate([other.ppf(TAILS), other.isf(TAILS), [-1e3, 1e3]])
    values, ppf, isf = everything(gof.law(name), x, TAILS)
    with np.errstate(all="ignore"):
        for method, value in zip(["cdf", "sf", "logcdf", "logsf", "logpdf"], values, strict=True):
            expected = getattr(other, method)(x)
            # SciPy's logs underflow at the two far points.
            keep = np.isfinite(expected) if method.startswith("log") else slice(None)
            np.testing.assert_allclose(value[keep], expected[keep], 2e-7, 1e-14, err_msg=method)
            np.testing.assert_allclose(value[2:22], expected[2:22], 1e-11, 1e-14, err_msg=method)
    np.testing.assert_allclose(ppf, other.ppf(TAILS), 1e-7, 1e-12)
    np.testing.assert_allclose(isf, other.isf(TAILS), 1e-7, 1e-12)


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    ["pearson3(1.2)", "pearson3(-0.02)", "pearson3(0)", "genlogistic(-0.3)", "skew_normal(4)"]
    + ["skew_normal(-1)", "tukey(0.14)", "tukey(-0.5)", "tukey(2)", "truncated_normal(-1,2)"],
)
def test_matches_scipy_where_that_keeps_fewer_digits(name):
    other, p = frozen(name), np.linspace(0.001, 0.999, 25)
    x = other.ppf(p)
    (cdf, sf, logcdf, logsf, logpdf), ppf, isf = everything(gof.law(name), x, p)
    found = cdf, sf, np.exp(logcdf), np.exp(logsf), np.exp(logpdf), ppf, isf
    np.testing.assert_allclose(found, [p, 1 - p, p, 1 - p, other.pdf(x), x, x[::-1]], 1e-7, 1e-10)


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        *["normal", "gumbel", "gumbel_min", "logistic", "laplace", "cauchy", "exponential"],
        *["half_normal", "half_cauchy", "gamma(2.5)", "t(4)", "f(6,8)", "weibull(2)"],
        *["lognormal(1)", "makeham(0.7)", "linear_failure_rate(2)", "genpareto(0.2)"],
        "mixture(0.9, normal, 0.1, logistic(loc=8, scale=3))",
    ],
)
def test_round_trips_far_into_both_tails(name):
    p = 10.0 ** np.random.default_rng(1).uniform(-100, 0, 50)
    p[:10] = np.random.default_rng(2).uniform(size=10)
    trip = jax.jit(lambda law: (law.logcdf(law.ppf(p)), law.logsf(law.isf(p))))
    for value in trip(gof.law(name)):
        np.testing.assert_allclose(value, np.log(p), rtol=1e-11)


@pytest.mark.long
def test_log_tails_where_the_probability_underflows():
    def exact(value):
        return pytest.approx(float(mpmath.log(value)), rel=1e-12)

    assert laws.Normal().logsf(60.0) == exact(mpmath.ncdf(-60))
    assert laws.Gamma(3).logsf(2000.0) == exact(mpmath.gammainc(3, 2000, regularized=True))
    assert laws.Beta(50, 2).logcdf(1e-9) == exact(mpmath.betainc(50, 2, 0, 1e-9, True))
    assert laws.Gumbel().logsf(1000.0) == -1000


@pytest.mark.long
@pytest.mark.parametrize(
    ("make", "cdf", "theta"),
    [
        (laws.Gamma, lambda a, x: mpmath.gammainc(a, 0, x, regularized=True), 1.0),
        (lambda a: laws.Beta(a, 2), lambda a, x: mpmath.betainc(a, 2, 0, x, True), 3.0),
        pytest.param(
            laws.T,
            lambda k, x: 1 - mpmath.betainc(k / 2, 0.5, 0, k / (k + x * x), True) / 2,
            4.0,
            marks=pytest.mark.slow,
        ),
        (laws.GEV, lambda xi, x: mpmath.exp(-((1 + xi * x) ** (-1 / xi))), 1e-9),
        (laws.Makeham, lambda t, x: 1 - mpmath.exp(-x - t * (x + mpmath.exp(-x) - 1)), 0.0),
    ],
)
def test_derivatives_in_the_parameter_match_mpmath(make, cdf, theta):
    @jax.jit
    def derivatives(t, p):
        x = make(t).ppf(p)
        of_cdf = jax.grad(lambda t: make(t).cdf(x))
        return x, of_cdf(t), jax.grad(of_cdf)(t), jax.grad(lambda t: make(t).ppf(p))(t)

    for p in (0.6, 0.999):
        x, first, second, of_ppf = map(float, derivatives(theta, p))
        with mpmath.workdps(40):
            expected = [float(mpmath.diff(cdf, (theta, x), n)) for n in [(1, 0), (2, 0), (0, 1)]]
        assert [first, second] == pytest.approx(expected[:2], rel=1e-8)
        assert of_ppf == pytest.approx(-expected[0] / expected[2], rel=1e-8)


@pytest.mark.long
@pytest.mark.parametrize("name", ["normal", "logistic", "laplace", "cauchy", "t(3)"])
def test_gradient_of_the_cdf_is_the_density_also_at_zero(name):
    law = gof.law(name)
    x = jnp.array([-2.0, 0.0, 0.7])
    np.testing.assert_allclose(jax.jit(jax.vmap(jax.grad(law.cdf)))(x), law.pdf(x), rtol=1e-11)


class OnlyCdf(laws.Law):
    def cdf(self, x):
        return jax.nn.sigmoid(x)


class OnlyPpf:
    def ppf(self, p):
        return jnp.log(p / (1 - p))


class ScalarCdf:
    def cdf(self, x):
        return (1 + math.tanh(x / 2)) / 2


@pytest.mark.long
@pytest.mark.parametrize(
    "source", [OnlyCdf(), OnlyPpf(), ScalarCdf(), stats.genlogistic(1)], ids=type
)
def test_a_law_needs_only_cdf_or_ppf(source):
    law, p = gof.law(source), np.array([0.01, 0.4, 0.9])
    x = stats.logistic.ppf(p)
    np.testing.assert_allclose(law.ppf(p), x, rtol=1e-12)
    np.testing.assert_allclose(law.isf(1 - p), x, rtol=1e-12)
    np.testing.assert_allclose(law.logsf(x), np.log1p(-p), rtol=1e-12)


@pytest.mark.parametrize(
    "frozen", [stats.genextreme(-0.2, 1, scale=2), stats.f(dfd=8, dfn=6), stats.lognorm(0.5, 0, 3)]
)
def test_scipys_usual_laws_become_ours(frozen):
    law = gof.law(frozen)
    for same in (law, gof.law(str(law))):
        x = frozen.ppf(0.3)
        assert same.logpdf(x) == pytest.approx(frozen.logpdf(x))
    assert np.isfinite(jax.grad(law.logpdf)(x))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama(2)", "gamma"),
        ("gamma", "Wrong parameters"),
        ("gamma(-1)", "positive"),
        ("normal(scale=0)", "positive"),
        ("mixture(0.5, normal, 0.6, cauchy)", "sum to 1"),
        ("__import__('os').getcwd()", "Cannot read"),
        (stats.poisson(3), "discrete"),
        (stats.gamma, "needs its parameters"),
        (stats.gamma(-1), "valid"),
        (3, "not a law"),
    ],
)
def test_bad_laws_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        gof.law(text)


@pytest.mark.parametrize("x", [1e-6, 0.3, 1.0, 4.0])
def test_linear_failure_rate_matches_its_integrated_hazard(x):
    law = gof.law("linear_failure_rate(2)")

    def cdf(point):
        return -mpmath.expm1(-mpmath.quad(lambda t: 1 + 2 * t, [0, point]))

    with mpmath.workdps(30):
        probability, density = float(cdf(x)), float(mpmath.diff(cdf, x))
    np.testing.assert_allclose(law.cdf(x), probability, rtol=1e-12)
    np.testing.assert_allclose(law.logpdf(x), math.log(density), rtol=1e-9)
