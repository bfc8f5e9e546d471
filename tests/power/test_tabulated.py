import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import draw, rate_tolerance
from jax import random

import jaxgof as gof
from jaxgof._nulls.registry import NULLS


@pytest.mark.long
def test_power_equals_the_rate_at_which_the_bootstrap_test_rejects():
    laws = ["gamma(0.2)", "gamma(8)", "lognormal(1.5)"]
    table = gof.power("gamma", "ad", laws, 20, reps=20_000)
    for size in list(table)[:2]:
        assert abs(size["power"] - 0.05) < 4.5 * size["se"]
    rate = np.mean(
        [
            gof.test(x, "gamma", reps=399, seed=k).pvalue <= 0.05
            for k, x in enumerate(draw(laws[2], 20, 400))
        ]
    )
    assert abs(table[2]["power"] - rate) < rate_tolerance(rate, 400, 20_000)


def assert_agree(first, second):
    errors = np.hypot(first["se"], second["se"])
    assert np.all(np.abs(np.subtract(first["power"], second["power"])) < 4 * errors)


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "laws", "options", "words"),
    [
        ("poisson", ["geometric(0.3)", "poisson(9)"], {}, "fitted mean"),
        pytest.param(
            "geometric", "negative_binomial(2, 400)", {}, "fitted p", marks=pytest.mark.slow
        ),
        pytest.param(
            "beta",
            "mixture(0.5, beta(2, 8), 0.5, beta(5, 4))",
            {},
            "fitted a and b",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "weibull", "lognormal(1)", {"censoring": [1, 0] * 10}, "seed 0)", marks=pytest.mark.slow
        ),
    ],
)
def test_a_table_has_the_power_of_a_nested_bootstrap(null, laws, options, words):
    table = gof.power(null, ["ad", "ks"], laws, 30, reps=10_000, **options)
    assert words in table.title and "nested" not in table.title
    assert_agree(
        table, gof.power(null, ["ad", "ks"], laws, 30, reps=2000, bootstrap="nested", **options)
    )


@pytest.mark.long
def test_a_law_that_swings_between_the_nodes_is_not_tabulated():
    def swinging(x, mean):
        return x.var() * jnp.exp(jnp.sin(mean))

    def far_apart(key, n):
        x = random.normal(key, (n + 1,))
        return 40 * x[0] + 1.2 * x[1:]

    null = gof.model(normals, lambda x: {"mean": x.mean()})
    table = gof.power(null, swinging, far_apart, 50, reps=3000)
    assert table.about["bootstrap"] == "nested" and "no table is accurate" in table.title

    generator = np.random.default_rng(0)

    def values(means, scale):
        spread = scale**2 * generator.chisquare(49, means.shape)
        found = means + scale * generator.normal(size=means.shape) / 50**0.5
        return spread * np.exp(np.sin(found)), found

    own, means = values(40 * generator.normal(size=(4000, 1)), 1.2)
    share = np.mean(np.sum(values(means.repeat(999, 1), 1)[0] >= own, axis=1) < 50)
    assert abs(table[0]["power"] - share) < rate_tolerance(share, 3000, 4000)


def test_the_released_table_warns_where_it_is_too_coarse():
    def swinging(z, loc):
        return (z[30] - z[20]) * jnp.exp(jnp.sin(loc))

    options = {"known": {"scale": 1}, "reps": 2000, "bootstrap": "warp"}
    table = gof.power("normal", swinging, "cauchy", 50, **options)
    assert table.about["bootstrap"] == "table" and "too coarse" in table.warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in NULLS if gof.null(name).shapes and "defective" not in name]
)
def test_every_null_with_a_shape_has_one_power_by_both_methods(name):
    law = "beta(2, 3)" if name == "beta" else "weibull(1.5)"
    study = functools.partial(gof.power, name, "cvm", law, 30, 0.2, reps=600)
    assert_agree(study(), study(bootstrap="nested", null_reps=99))


def normals(key, params, n):
    return params["mean"] + random.normal(key, (n,))


def standard_normals(key, n):
    return random.normal(key, (n,))


def test_an_infinite_value_is_not_beyond_an_infinite_threshold():
    def log_excess(x, mean):
        return jnp.log(jnp.sum(jnp.maximum(jnp.abs(x - mean) - 2, 0)))

    null = gof.model(normals, lambda x: {"mean": x.mean()})
    statistics = {"low": log_excess, "high": lambda x, mean: -log_excess(x, mean)}
    table = gof.power(null, statistics, standard_normals, 20, reps=2000)
    assert table.about["bootstrap"] == "table" and table[1]["power"] == 0
    assert abs(table[0]["power"] - 0.05) < rate_tolerance(0.05, 2000, 2000)


@pytest.mark.long
def test_each_estimator_is_bootstrapped_at_its_own_fit():
    table = gof.power("gev", ["cvm", "cvm:lmoments"], "lognormal(1.5)", 25, reps=2000)
    pvalues = [
        gof.test(x, "gev", "cvm:lmoments", reps=199, seed=k).pvalue
        for k, x in enumerate(draw("lognormal(1.5)", 25, 250))
    ]
    error = np.hypot(table[1]["se"], rate_tolerance(table[1]["power"], 250, deviations=1))
    assert abs(table[1]["power"] - np.mean(np.less_equal(pvalues, 0.05))) < 4 * error
    assert table[0] == gof.power("gev", "cvm", "lognormal(1.5)", 25, reps=2000)[0]


@pytest.mark.long
@pytest.mark.parametrize(("failing", "expected"), [(0.07, 0.93), (0.14, 0)])
@pytest.mark.parametrize("bootstrap", ["auto", "nested"])
def test_a_sample_is_refused_where_test_would_lose_a_tenth_of_its_replicates(
    failing, expected, bootstrap
):
    def fit(x):
        fails = jax.scipy.special.ndtr((x[0] - x[1]) / 2**0.5) < failing
        return {"mean": jnp.where(fails, jnp.nan, x.mean())}

    def with_an_outlier(key, n):
        return standard_normals(key, n).at[-1].set(50)

    options = {"reps": 1000, "bootstrap": bootstrap}
    (record,) = gof.power(gof.model(normals, fit), lambda x: x.var(), with_an_outlier, 9, **options)
    assert abs(record["power"] - expected) < 4 * record["se"]


@pytest.mark.slow
def test_a_table_does_not_reject_samples_whose_fit_test_would_refuse():
    options = {"censoring": [2, 0, 0, 1, 0, 0, 0, 2], "reps": 2000}
    study = functools.partial(gof.power, "weibull3", "cvm", "beta(5, 1)", 13, **options)
    assert_agree(study(), study(bootstrap="nested"))
