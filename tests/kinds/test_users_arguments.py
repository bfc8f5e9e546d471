"""What a user's function is given under each kind of sample."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FLOODS, rate_tolerance
from scipy import stats

import jaxgof as gof
from jaxgof import reference
from jaxgof._nulls.registry import NULLS
from jaxgof.reference._schemes import censoring_times, kaplan_meier, kaplan_meier_jumps

# von Bortkiewicz (1898), and the 6-MP arm of Gehan (1965).
KICKS = np.repeat(np.arange(5), [109, 65, 22, 3, 1])
WEEKS = np.array([10, 7, 32, 23, 22, 6, 16, 34, 32, 25, 11, 20, 19, 6, 17, 35, 6, 13, 9, 6, 10.0])
RELAPSED = np.isin(np.arange(21), [0, 1, 3, 4, 5, 6, 13, 16, 17])
FORMULAS = {
    "x": lambda x, **_: x,
    "x/scale": lambda x, scale, **_: x / scale,
    "(x - loc)/scale": lambda x, loc, scale, **_: (x - loc) / scale,
    "shape log(x/scale)": lambda x, shape, scale: shape * np.log(x / scale),
    "log(x/scale)/shape": lambda x, shape, scale: np.log(x / scale) / shape,
    "log(x²/(2 scale²))": lambda x, scale: np.log(x**2 / (2 * scale**2)),
    "(log10(x) - loc)/scale": lambda x, shape, loc, scale: (np.log10(x) - loc) / scale,
}


def third(z):
    return z[2]


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in NULLS if not gof.null(name).has_survivors])
def test_z_is_what_each_null_says(name):
    x, formula = (
        stats.lognorm.ppf((np.arange(25) + 0.5) / 25, 0.4, scale=0.3) ** 0.9,
        gof.null(name).z_formula,
    )
    fit = {"loc": 0, "scale": 1} if name == "uniform" else gof.fit(x, name)
    expected = FORMULAS[formula](x, **fit)
    assert gof.evaluate(x, name, third) == pytest.approx(expected[2], rel=1e-9)


def test_a_result_says_what_z_is_where_it_takes_logs():
    said = "z is log(x²/(2 scale²))"
    assert said in str(gof.test(FLOODS, "rayleigh", third, reps=99))
    assert said in str(gof.battery(FLOODS, "rayleigh", ["ks", third], reps=99))
    assert said in str(gof.power("rayleigh", third, "gamma(2)", 10, reps=99))
    assert "z is" not in str(gof.test(FLOODS, "rayleigh", "ks", reps=99))
    assert "z is" not in str(gof.test(FLOODS, "normal", third, reps=99))


def test_raw_values_give_the_pvalue_of_numpys_samples():
    def fourth_moment(z, raw, scale):
        return ((raw / scale) ** 4).mean()

    def plain(x):
        return np.mean(x**4, axis=-1) / (np.mean(x**2, axis=-1) / 2) ** 2

    result = gof.test(FLOODS, "rayleigh", fourth_moment)
    assert result.statistic == pytest.approx(plain(FLOODS))
    assert result.statistic == pytest.approx(reference.evaluate(FLOODS, "rayleigh", fourth_moment))
    expected = np.mean(plain(np.random.default_rng(0).rayleigh(size=(50_000, 25))) >= plain(FLOODS))
    assert abs(result.pvalue - expected) < rate_tolerance(expected, 9999, 50_000)


def test_raw_values_are_simulated_at_a_known_location_and_scale():
    def largest(z, raw):
        return raw[-1]

    result = gof.test(FLOODS, "gumbel", largest, known={"loc": 40, "scale": 30})
    expected = 1 - stats.gumbel_r(40, 30).cdf(FLOODS.max()) ** 25
    assert abs(result.pvalue - expected) < rate_tolerance(expected, 9999)


def test_a_linear_model_says_that_raw_is_not_the_response():
    def largest(z, raw):
        return raw[-1]

    slopes = np.arange(25.0)
    result = gof.test(FLOODS, "normal", largest, covariates=slopes, reps=9)
    residuals = FLOODS - np.polyval(np.polyfit(slopes, FLOODS, 1), slopes)
    assert result.statistic == pytest.approx(residuals.max() + FLOODS.mean())
    assert "`raw` of largest is not the response" in str(result)
    assert "response" not in str(gof.test(FLOODS, "normal", third, covariates=slopes, reps=9))


def median_of_pairs(z, event):
    x = z.reshape(len(z), -1)[:, 0]
    return jnp.median(jnp.abs(x[:, None] - x))


@pytest.mark.long
@pytest.mark.parametrize("kind", ["ordered", "rows", "model", "counts", "censored", "regression"])
def test_pairs_that_no_memory_could_hold_are_refused(kind):
    """They would take a terabyte, which fails at once if it is tried."""
    x = np.random.default_rng(0).exponential(size=400_000)
    model = gof.model(lambda key, params, n: jax.random.normal(key, (n,)), lambda x: {})
    data, null, options = {
        "ordered": (x, "normal", {}),
        "rows": (np.c_[x, x[::-1]], "multivariate_normal", {}),
        "model": (x, model, {}),
        "counts": (np.floor(x), "poisson", {}),
        "censored": (gof.Observations(x, x[::-1] < 1), "exponential", {}),
        "regression": (x, "exponential", {"covariates": x[::-1]}),
    }[kind]
    with pytest.raises(gof.InputError, match="GiB of memory.*Use fewer values"):
        gof.test(data, null, median_of_pairs, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_censored_units_come_in_order_with_their_jumps(sign):
    flags = {"event": RELAPSED} if sign > 0 else {"nondetect": ~RELAPSED}
    x, order = gof.Observations(sign * WEEKS, **flags), np.lexsort((~RELAPSED, WEEKS))
    jumps, code = kaplan_meier_jumps(RELAPSED[order]), np.sqrt(np.arange(21.0))
    assert jumps.sum() == pytest.approx(kaplan_meier(WEEKS, RELAPSED)[1][-1]) != 1
    for function, expected in [
        (lambda z, raw, event: raw @ code, sign * WEEKS[order]),
        (lambda z, event: event @ code, RELAPSED[order]),
        (lambda z, weights: weights @ code, jumps),
    ]:
        assert gof.evaluate(x, "normal", function) == pytest.approx(expected[::sign] @ code)


def test_a_censored_statistic_and_estimator_have_the_pvalue_of_numpys_bootstrap():
    def rate(x, event):
        return {"scale": x.sum() / event.sum()}

    def early(z, event):
        return jnp.sum(event * jnp.exp(-3 * z)) / event.sum()

    def plain(times, event):
        scale = times.sum(-1, keepdims=True) / event.sum(-1, keepdims=True)
        return np.sum(event * np.exp(-3 * times / scale), -1) / event.sum(-1)

    statistic = gof.statistic(early, estimator=rate)
    result = gof.test(gof.Observations(WEEKS, RELAPSED), "exponential", statistic, reps=20_000)
    generator, shape = np.random.default_rng(0), (50_000, 21)
    lives = generator.exponential(WEEKS.sum() / 9, shape)
    ends = censoring_times(WEEKS, RELAPSED, shape, generator)
    testable = (lives <= ends).sum(axis=1) >= 2
    values = plain(np.minimum(lives, ends)[testable], (lives <= ends)[testable])
    expected = np.mean(values >= plain(WEEKS, RELAPSED))
    assert result.statistic == pytest.approx(plain(WEEKS, RELAPSED))
    assert abs(result.pvalue - expected) < rate_tolerance(expected, 20_000, 50_000)


def test_a_function_of_counts_equals_its_built_in_twin():
    def stein(x, mean):
        k = jnp.arange(30)[:, None]
        implied = jnp.where(x >= k, 1 - mean / (x + 1), 0).mean(axis=1)
        return x.size * jnp.sum((implied - jnp.where(x == k, 1.0, 0.0).mean(axis=1)) ** 2)

    own, built_in = (gof.test(KICKS, "poisson", each, reps=2000) for each in (stein, "stein"))
    assert own.statistic == pytest.approx(0.01347361, abs=5e-9)
    assert tuple(own) == pytest.approx(tuple(built_in))


@pytest.mark.long
def test_units_in_shared_cells_have_values_of_their_own():
    def odd(x):
        return jnp.sum(x % 2)

    statistics = {"odd": odd, "largest": jnp.max}
    found = gof.simulate("geometric", statistics, 20, reps=5000, at={"p": 0.001})
    assert stats.binomtest(int(found["odd"].sum()), 100_000, 0.999 / 1.999).pvalue > 1e-4
    assert stats.kstest(found["largest"], lambda k: (1 - 0.999 ** (k + 1)) ** 20).pvalue > 1e-4


@pytest.mark.parametrize("name", ["energy", "stein", "pgf"])
@pytest.mark.parametrize("null", ["poisson", "geometric", "negative_binomial", "binomial"])
def test_the_rivals_for_counts_match_the_reference(name, null):
    x = np.random.default_rng(1).negative_binomial(3, 0.3, 40)
    known = {"trials": 40} if null == "binomial" else None
    expected = reference.evaluate(x, null, name, known=known)
    assert gof.evaluate(x, null, name, known=known) == pytest.approx(expected, rel=1e-7)


@pytest.mark.long
def test_evaluate_takes_covariates_under_a_transformation(x64):
    slopes = np.arange(25.0)

    def ad(y):
        return gof.evaluate(y, "lognormal", "ad", covariates=slopes)

    residuals = np.log(FLOODS) - np.polyval(np.polyfit(slopes, np.log(FLOODS), 1), slopes)
    assert jax.jit(ad)(FLOODS) == pytest.approx(reference.evaluate(residuals, "normal", "ad:ml"))
    difference = (ad(FLOODS + 1e-5 * np.cos(slopes)) - ad(FLOODS - 1e-5 * np.cos(slopes))) / 2e-5
    assert jax.grad(ad)(FLOODS) @ np.cos(slopes) == pytest.approx(float(difference), rel=1e-5)


@pytest.mark.parametrize(
    ("null", "statistic", "options", "message"),
    [
        ("weibull", "g1", {"censoring": "exponential"}, "samples with censoring='exponential'"),
        ("weibull", third, {"censoring": 2}, "named `event` or `weights`"),
        ("weibull", "ad", {"censoring": 2, "censored": (0, 3)}, r"censored=\(0, 3\) cannot go"),
        ("poisson", "ad", {"resolution": 2}, "resolution=2 cannot go with counts"),
        ("nakagami", "ad", {"censoring": 2}, "censoring=2 cannot go with SciPy's nakagami"),
        ("poisson", gof.process(lambda z, t: jnp.mean(z < t)), {}, "A process needs a complete"),
    ],
)
def test_a_refusal_speaks_of_the_callers_own_arguments(null, statistic, options, message):
    for study in (gof.critical_values, gof.simulate):
        with pytest.raises(gof.NotApplicableError, match=message):
            study(null, statistic, 50, **options)
