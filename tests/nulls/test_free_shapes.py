import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FLOODS, draw, rate_tolerance
from scipy import stats

import jaxgof as gof
from jaxgof import reference
from jaxgof.reference._laws import frozen

MEMBERS = {
    "gamma": "gamma(2, scale=3)",
    "gev": "gev(0.1, loc=5, scale=3)",
    "weibull3": "weibull(2.5, loc=5, scale=3)",
    "genpareto": "genpareto(0.2, scale=3)",
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "known", "censored"),
    [(null, None, (0, 0)) for null in MEMBERS]
    + [pytest.param(null, None, (2, 7), marks=pytest.mark.slow) for null in MEMBERS]
    + [
        pytest.param(null, known, (0, 0), marks=pytest.mark.slow)
        for null, known in [
            ("gamma", {"shape": 2}),
            ("gamma", {"scale": 3}),
            ("gev", {"shape": 0.1}),
            ("weibull3", {"shape": 2.5}),
            ("genpareto", {"shape": 0.2}),
        ]
    ],
    ids=str,
)
def test_fits_match_the_reference_at_any_scale(null, known, censored):
    options = {"known": known, "censored": censored}
    for x in draw(MEMBERS[null], 50, 2, censored):
        expected = reference.fit(x, null, **options)
        for name, value in gof.fit(x, null, **options).items():
            assert value == pytest.approx(expected[name], rel=1e-8, abs=1e-9)
        for factor in (1,) if known and "scale" in known else (1, 1e170, 1e-170):
            value = gof.evaluate(x * factor, null, "ks", **options)
            assert value == pytest.approx(reference.evaluate(x, null, "ks", **options), rel=1e-8)


FURTHER = [
    ("pearson3", stats.pearson3(-0.7, 3, 2), {}),
    ("pearson3", stats.pearson3(0, 3, 2), {}),
    ("lognormal3", stats.lognorm(0.5, 3, 2), {}),
    ("genlogistic", frozen("genlogistic(0.2, loc=3, scale=2)"), {}),
    ("inverse_gaussian", stats.invgauss(0.7, 0, 2), {"floc": 0}),
    ("beta", stats.beta(2, 3), {"floc": 0, "fscale": 1}),
    ("t", stats.t(2, 3, 2), {}),
    ("frechet", stats.invweibull(3, 0, 2), {"floc": 0}),
    ("pareto", stats.pareto(3, 0, 2), {"floc": 0}),
    ("rayleigh", stats.rayleigh(0, 2), {"floc": 0}),
]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(("null", "law", "fixed"), FURTHER, ids=[case[0] for case in FURTHER])
def test_further_families_are_fitted_as_by_scipy_and_the_reference(null, law, fixed):
    x = np.sort(law.rvs(80, random_state=np.random.default_rng(1)))
    found = gof.fit(x, null, estimator="ml")
    theirs = law.dist.fit(x, *law.args[: law.dist.numargs], **fixed or {"loc": 3, "scale": 2})
    kept = [
        *theirs[:-2],
        *(v for k, v in zip(("floc", "fscale"), theirs[-2:], strict=True) if k not in fixed),
    ]
    assert list(found.values()) == pytest.approx(kept, rel=1e-3, abs=1e-4)
    for cut, y in (((0, 0), x), ((2, 7), x[2:-7])):
        expected = reference.evaluate(y, null, "cvm:ml", censored=cut)
        assert gof.evaluate(y, null, "cvm:ml", censored=cut) == pytest.approx(expected, 1e-5)


def test_log_pearson_iii_is_pearson_iii_of_the_logs_with_either_sign_of_skew():
    logs = gof.fit(np.log10(FLOODS), "pearson3")
    assert gof.fit(FLOODS, "log_pearson3") == pytest.approx(logs, 1e-6)
    mirrored = {"shape": -logs["shape"], "loc": -logs["loc"], "scale": logs["scale"]}
    assert gof.fit(1 / FLOODS, "log_pearson3") == pytest.approx(mirrored, 1e-6)


@pytest.mark.parametrize(
    ("null", "family", "known", "reps"),
    [
        ("gamma", stats.gamma, {"loc": 0}, 2000),
        pytest.param("gev", stats.genextreme, {}, 500, marks=pytest.mark.slow),
    ],
)
def test_agrees_with_scipy(null, family, known, reps):
    x = draw(MEMBERS[null], 50, 1)[0]
    theirs = stats.goodness_of_fit(family, x, known_params=known, n_mc_samples=reps, rng=0)
    ours = gof.test(x, null)
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-3)
    assert abs(ours.pvalue - theirs.pvalue) < rate_tolerance(ours.pvalue, reps, 9999)


def test_where_the_likelihood_has_no_maximum():
    result = gof.test(FLOODS, "weibull3", reps=199)
    assert result.estimator == "mps" and "product of spacings" in result.warnings[0]
    assert result.params == pytest.approx(reference.fit(FLOODS, "weibull3", estimator="mps"), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("null", ["gev", "weibull3", "genpareto", "gamma"])
def test_awkward_data_give_a_verdict(null):
    rng = np.random.default_rng(0)
    for x in (np.r_[FLOODS, 1e12], 200 - FLOODS, rng.weibull(0.3, 40), rng.uniform(1, 2, 5)):
        result = gof.test(x, null, reps=199)
        assert np.isfinite(result.statistic) and 0 < result.pvalue <= 1
    if null in ("gev", "weibull3"):
        with pytest.raises(ValueError, match="did not converge"):
            gof.test([1.0] * 49 + [2.0], null, reps=199)


@pytest.mark.slow
def test_the_gradient_goes_through_the_fit(x64):
    x, direction = draw(MEMBERS["gev"], 30, 1)[0], np.random.default_rng(0).normal(size=30)
    gradient = jax.jit(jax.grad(lambda v: gof.evaluate(v, "gev", "cvm")))(x)
    up, down = (reference.evaluate(x + h * direction, "gev", "cvm") for h in (1e-4, -1e-4))
    assert gradient @ direction == pytest.approx((up - down) / 2e-4, rel=1e-3)


def test_stephens_gamma_points():
    points = [gof.asymptotic("gamma", "ad", at={"shape": shape}).isf(0.05) for shape in (2, 10)]
    assert points == pytest.approx([0.768, 0.754], abs=0.003)
    with pytest.raises(ValueError, match="at="):
        gof.critical_values("gamma", "ad", 20)


def test_a_users_null_equals_the_built_in_one():
    weibull = gof.custom_null(
        lambda x, k, scale: -jnp.expm1(-((x / scale) ** k)),
        {"k": 1, "scale": 10},
        logpdf=lambda x, k, scale: jnp.log(k / x) + k * jnp.log(x / scale) - (x / scale) ** k,
        positive=["k", "scale"],
        support=(0, np.inf),
    )
    ours, builtin = (
        gof.test(FLOODS, null, censored=(0, 3), reps=999) for null in (weibull, "weibull")
    )
    assert list(ours.params.values()) == pytest.approx(list(builtin.params.values()), rel=1e-9)
    assert tuple(ours) == pytest.approx(tuple(builtin), rel=1e-9)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: gof.test(FLOODS, "gev", known={"loc": 1}), "cannot fix its loc"),
        (lambda: gof.test(FLOODS, "gev", "correlation"), "location-scale"),
        (lambda: gof.test(FLOODS + 1e9, "gamma"), "normal"),
        (lambda: gof.test(np.r_[FLOODS, 1e200], "gamma"), "too extreme"),
        (lambda: gof.test(FLOODS, "genpareto", known={"loc": 25}), "support"),
        (lambda: gof.custom_null(stats.norm.cdf, {"loc": 0}), "jax.numpy"),
        (lambda: gof.custom_null(lambda x, a: x, {"a": 0}, positive="a"), "positive"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()


def test_a_shape_that_stopped_at_its_cap_says_so():
    more_skewed_than_any_weibull = -stats.expon.ppf((np.arange(30) + 0.5) / 30)
    with pytest.warns(RuntimeWarning, match="cap.*gumbel_min"):
        gof.fit(more_skewed_than_any_weibull, "weibull3")
