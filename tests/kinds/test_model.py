"""`model`: any data that can be simulated."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import rate_tolerance
from jax import random
from scipy import signal, stats
from scipy.spatial.distance import pdist

import jaxgof as gof
from benchmarks.written import autoregression, box_pierce, least_squares
from jaxgof._kinds.model_sampler import ModelSampler
from jaxgof._programs.traces import all_equations
from jaxgof.reference import _model as reference

SERIES = signal.lfilter([1, 0.3], [1, -0.5], np.random.default_rng(0).normal(size=80))
AUTOREGRESSION = gof.model(autoregression, least_squares, name="AR(1)")


def normal(key, params, n):
    return params["mean"] + random.normal(key, (n,))


def mean_of(x):
    return {"mean": x.mean()}


def squares(x, mean):
    return jnp.sum((x - mean) ** 2)


@pytest.mark.long
def test_an_autoregression_agrees_with_a_bootstrap_in_numpy():
    def simulate(rng, params):
        return signal.lfilter([params["sigma"]], [1, -params["phi"]], rng.normal(size=80))

    def fit(x):
        phi = x[1:] @ x[:-1] / (x[:-1] @ x[:-1])
        return {"phi": phi, "sigma": np.std(x[1:] - phi * x[:-1])}

    def statistic(x, params):
        return box_pierce(x, params["phi"])

    found = gof.test(SERIES, AUTOREGRESSION, statistic)
    expected = reference.pvalue(SERIES, simulate, fit, statistic, 4000, np.random.default_rng(1))
    assert abs(found.pvalue - expected) < rate_tolerance(expected, 4000, 9999)
    assert found.params == pytest.approx(fit(SERIES)) and "AR(1) null (n = 80;" in str(found)
    assert gof.fit(pd.Series(SERIES), AUTOREGRESSION) == found.params


@pytest.mark.long
def test_a_pytree_of_arrays_and_arrays_of_parameters_give_an_exact_law():
    def simulate(key, params, n):
        first, second = random.split(key)
        x = random.normal(first, (n, 2))
        return {"x": x, "y": x @ params["slopes"] + random.normal(second, (n,))}

    def fit(data):
        return {"slopes": jnp.linalg.lstsq(data["x"], data["y"])[0]}

    def residual_squares(data, slopes):
        return jnp.sum((data["y"] - data["x"] @ slopes) ** 2)

    rng, model = np.random.default_rng(0), gof.model(simulate, fit)
    data = {"y": rng.normal(size=12).tolist(), "x": rng.normal(size=(12, 2))}
    found = gof.test(data, model, residual_squares)
    slopes, (value,), *_ = np.linalg.lstsq(data["x"], data["y"])
    np.testing.assert_allclose(found.params["slopes"], slopes)
    assert found.statistic == pytest.approx(value) and found.to_dict()["params"]["slopes"]
    assert abs(found.pvalue - stats.chi2(10).sf(value)) < 4.5 * found.pvalue_se
    (point,) = gof.critical_values(model, residual_squares, 12, at={"slopes": [1, 2]}, reps=9999)
    assert abs(point["upper"] - stats.chi2(10).isf(0.05)) < 4.5 * point["upper_se"]


def test_whole_numbers_tie_and_nothing_need_be_fitted():
    coin = gof.model(lambda key, params, n: random.bernoulli(key, 0.3, (n,)), lambda x: {})
    found = gof.test([1, 0, 1, 1, 0, 0, 1, 0, 1, 0], coin, lambda x: x.mean())
    assert abs(found.pvalue - stats.binom(10, 0.3).sf(4)) < 4.5 * found.pvalue_se


@pytest.mark.long
def test_an_edited_model_is_neither_served_from_a_cache_nor_resumed(tmp_path):
    scale = [1.0]
    model = gof.model(lambda key, params, n: scale[0] * normal(key, params, n), mean_of)
    options = {"at": {"mean": 0}, "reps": 500, "checkpoint": tmp_path / "run"}
    first = gof.critical_values(model, squares, 5, **options)[0]["upper"]
    scale[0] = 2.0
    with pytest.raises(gof.InputError, match="checkpoint"):
        gof.critical_values(model, squares, 5, **options)
    second = gof.critical_values(model, squares, 5, **options | {"checkpoint": None})
    assert second[0]["upper"] == pytest.approx(4 * first)


@pytest.mark.long
def test_a_few_fits_that_are_not_finite_are_counted_and_many_are_refused():
    def cut_at(limit):
        return gof.model(normal, lambda x: {"mean": jnp.where(x.mean() < limit, x.mean(), jnp.nan)})

    x = np.array([-1.0, 0, 0, 1])
    (note,) = gof.test(x, cut_at(1.0), squares, reps=999).warnings
    assert "fit that is not finite" in note
    assert abs(int(note.split()[0]) / 999 - stats.norm.sf(2)) < rate_tolerance(0.023, 999)
    with pytest.raises(gof.InputError, match="had a fit that is not finite"):
        gof.test(x, cut_at(0.1), squares, reps=999)


def fixed_key_in_a_loop(key, params, n):
    return jax.lax.scan(lambda k, _: (k, random.normal(random.key(0))), key, length=n)[1]


def partly_numpy(key, params, n):
    return random.normal(key, (n,)) + np.random.default_rng().normal(size=n)


@pytest.mark.parametrize(
    ("simulate", "fit", "x", "message"),
    [
        (lambda key, p, n: random.normal(random.key(0), (n,)), mean_of, SERIES, "ignores its key"),
        (lambda key, p, n: np.random.default_rng().normal(size=n), mean_of, SERIES, "ignores its"),
        (fixed_key_in_a_loop, mean_of, SERIES, "ignores its key"),
        (partly_numpy, mean_of, SERIES, "another sample for the same key"),
        (normal, mean_of, SERIES.reshape(40, 2), r"shape \[40, 2\].*shape \[40\]"),
        (normal, lambda x: mean_of(x["y"]), {"y": SERIES}, r"shape \{'y': \[80\]\}"),
        (normal, least_squares, SERIES.reshape(40, 2), r"`fit`, on data of shape \[40, 2\]"),
        (normal, lambda x: {"mean": jnp.log(x).mean()}, SERIES, "not finite on these data: mean"),
        (normal, lambda x: x.mean(), SERIES, "must return a dict"),
        (normal, lambda x: {"mean": np.median(x)}, SERIES, "JAX cannot trace the model's `fit`"),
        (normal, mean_of, [1.0, np.nan, 2.0], "1 NaN"),
        (normal, mean_of, ["a", "b"], "must be numbers"),
        (normal, mean_of, [], "Too few"),
        (lambda key, p, n: random.poisson(key, 2, (n,)), mean_of, [1, 2.5], "such as 2.5"),
    ],
)
def test_a_model_that_cannot_be_right_is_refused(simulate, fit, x, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test(x, gof.model(simulate, fit), lambda x: 0.0, reps=9)


MODEL = gof.model(normal, mean_of)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gof.test(SERIES, MODEL), "your own function"),
        (lambda: gof.battery(SERIES, MODEL), "no built-in statistics"),
        (lambda: gof.test(SERIES, MODEL, squares, resolution=1), "cannot go with a model"),
        (lambda: gof.test(SERIES, MODEL, squares, n=79), r"at n = 79.*shape \[79\]"),
        (lambda: gof.test(SERIES, MODEL, squares, n=0.5), "n must be a whole number"),
        (lambda: gof.test([9, 5, 1], "poisson", n=15), "n=15 is only for a `model`"),
        (lambda: gof.test(SERIES, MODEL, lambda x, theta: 0.0), "needs a value for `theta`"),
        (lambda: gof.critical_values(MODEL, squares, 9), "needs the parameter 'mean'"),
        (lambda: gof.critical_values(MODEL, squares, 9, at={"mean": 0, "sd": 1}), "'sd'"),
        (lambda: gof.power(MODEL, squares, "gamma(2)", 9), "function of a key"),
        (lambda: gof.power(MODEL, squares, lambda key, n: jnp.ones(n), 9), "ignores its key"),
        (lambda: gof.power(MODEL, squares, lambda k, n: random.normal(k, (5,)), 9), "must agree"),
        (lambda: gof.power(MODEL, squares, lambda k, n: random.normal(k, (n,)) / 0, 9), "finite"),
        (lambda: gof.estimate(SERIES, MODEL), "for single numbers"),
        (lambda: gof.rank(SERIES, [MODEL]), "for single numbers"),
        (lambda: gof.asymptotic(MODEL, squares), "for single numbers"),
    ],
)
def test_what_does_not_apply_is_refused(call, message):
    with pytest.raises(gof.InputError, match=message):
        call()


def die(key, params, n):
    return jnp.bincount(random.randint(key, (n,), 0, 6), length=6)


def sixes(counts):
    return counts[5]


@pytest.mark.long
def test_n_is_asked_for_where_the_shape_does_not_show_it():
    model, counts = gof.model(die, lambda x: {}), [97, 97, 97, 97, 97, 115]
    expected = stats.binom(600, 1 / 6).sf(114)
    for run in (gof.test, gof.battery):
        found = run(counts, model, sixes, n=600, reps=1999)
        assert found.n == 600 and abs(found.pvalue - expected) < rate_tolerance(expected, 1999)
        with pytest.raises(gof.InputError, match="does not show n.*as in n=600"):
            run(counts, model, sixes)
    assert gof.evaluate(counts, model, sixes) == 115 and gof.fit(counts, model) == {}
    # Here n plays no part.
    fixed = gof.model(lambda key, params, n: die(key, params, 600), lambda x: {})
    assert gof.test(counts, fixed, sixes, reps=1999).pvalue == found.pvalue


def even_die(key, params, n):
    assert n % 2 == 0
    return die(key, params, n)


@pytest.mark.parametrize(
    ("simulate", "x"),
    [
        (even_die, [100] * 6),
        (lambda key, p, n: jnp.sort(random.normal(key, (n,)))[-5:], SERIES[:5]),
        (lambda key, p, n: random.normal(key, (n // 12,)), SERIES[:50]),
        (lambda key, p, n: random.normal(key, (n,)).sum(), 3.0),
    ],
)
def test_other_shapes_that_hide_n(simulate, x):
    model = gof.model(simulate, mean_of)
    with pytest.raises(gof.InputError, match="as in n=600"):
        gof.test(x, model, squares)
    assert gof.fit(x, model, n=600)["mean"] == pytest.approx(np.mean(x))
    assert gof.evaluate(x, model, squares, n=600) == pytest.approx(np.size(x) * np.var(x))


def test_a_statistic_that_never_varies_says_so():
    found = gof.test(SERIES, MODEL, lambda x, mean: 1 + x.mean() - mean, reps=99)
    assert found.pvalue == 1 and "same value" in found.warnings[0]


def spread_out(key, params, n):
    return params["scale"] * random.normal(key, (n,))


def by_mean_difference(x):
    return {"scale": jnp.abs(x[:, None] - x).mean() * np.sqrt(np.pi) / 2}


@pytest.mark.long
def test_a_fit_forms_no_pairs(x64):
    x, model = np.random.default_rng(0).normal(size=1500), gof.model(spread_out, by_mean_difference)
    scale = pdist(x[:, None]).sum() / x.size**2 * np.sqrt(np.pi)
    found = gof.test(x, model, lambda x, scale: x.max() / scale, reps=19)
    assert found.params == pytest.approx({"scale": scale}, rel=1e-12)
    assert found.statistic == pytest.approx(x.max() / scale, rel=1e-12)

    functions = model.fitted_to(jax.ShapeDtypeStruct(x.shape, x.dtype)).functions(x.size)
    sampler = ModelSampler({}, x.size, functions, ("scale",), None, {})
    trace = jax.make_jaxpr(lambda x: sampler.fit(x).parameters())(x)
    made = (var for each in all_equations(trace) for var in each.outvars)
    assert all(var.aval.shape.count(x.size) < 2 for var in made)


def shuffle(key, params, n, data):
    return jax.random.permutation(key, data)


def trend(x):
    return x @ np.arange(len(x))


SHUFFLED = gof.model(shuffle, lambda x: {})


def test_simulate_may_name_the_data():
    x = np.array([3.0, 1, 4, 1, 5, 9])
    exact = np.mean([trend(np.array(each)) >= trend(x) for each in itertools.permutations(x)])
    assert abs(gof.test(x, SHUFFLED, trend).pvalue - exact) < rate_tolerance(exact, 9999)
    with pytest.raises(gof.NotApplicableError, match="resamples the data"):
        gof.critical_values(SHUFFLED, trend, 10)


@pytest.mark.long
def test_a_study_resamples_each_samples_own_data(tmp_path):
    def rising(key, n):
        return jax.random.cauchy(key, (n,)) + 0.3 * np.arange(n)

    rng = np.random.default_rng(0)
    samples = rng.standard_cauchy((600, 12)) + 0.3 * np.arange(12)
    others = rng.permuted(np.repeat(samples[:, None], 99, axis=1), axis=2) @ np.arange(12)
    looped = np.mean(np.sum(others >= samples @ np.arange(12)[:, None], axis=1) < 5)
    options = {"reps": 2000, "null_reps": 99, "checkpoint": tmp_path / "run"}
    found, _ = gof.power(SHUFFLED, trend, rising, [12, 15], **options)
    assert abs(found["power"] - looped) < rate_tolerance(looped, 600, 2000)


def test_an_argument_named_data_that_has_a_value_keeps_it():
    def scaled(key, params, n, data=0.0):
        return data * jax.random.normal(key, (n,))

    assert gof.test([1.0, -2, 3], gof.model(scaled, lambda x: {}), jnp.max, reps=99).pvalue == 0.01
