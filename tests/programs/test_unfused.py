"""In a user's compiled code, a number less itself is 0."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import random
from scipy import spatial

import jaxgof as gof
from jaxgof._numerics.host import BoundedCache, on_host
from jaxgof._programs.program import Program
from jaxgof._programs.unfused import behind_barriers, unfused


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setattr(Program, "suits_numpy", lambda *_: False)


def points(key, params, n):
    return params["side"] * random.uniform(key, (n, 2))


def nearest_neighbour(x, side):
    distance = jnp.sqrt(((x[:, None] - x) ** 2).sum(-1))
    return jnp.where(distance > 0, distance, jnp.inf).min(1).mean() / side


@pytest.mark.long
def test_nearest_neighbours_have_the_mean_of_scipys_tree(compiled):
    model = gof.model(points, lambda x: {"side": x.max()})
    (found,) = gof.simulate(model, nearest_neighbour, 50, at={"side": 1.37}, reps=500).values()
    samples = np.random.default_rng(0).uniform(size=(500, 50, 2))
    expected = [spatial.KDTree(x).query(x, [2])[0].mean() / x.max() for x in samples]
    assert abs(found.mean() - np.mean(expected)) < 4.5 * np.std(expected) * np.sqrt(2 / 500)


def lost_ties(x):
    """Of values with themselves: those given, and those that are made here."""
    x = x.ravel()
    y = x / x.std()
    lost = sum(jnp.sum(jnp.abs(v[:, None] - v) > 0) - x.size * (x.size - 1) for v in (x, y))
    lost += x.size - jnp.sum(x[:, None] == x)
    lost += x.size - jnp.sum(jnp.abs(1.37 * x[:, None] - 1.37 * x) <= 0)
    return lost + jnp.all(y.max() - y != 0)


def of_raw(z, raw):
    return lost_ties(z) + lost_ties(raw)


def scaled(key, n):
    return 1.37 * random.uniform(key, (n,))


def losing_fit(x):
    return {"scale": 1.0 + lost_ties(x)}


def losing_draw(key, params, n):
    return scaled(key, n) + 9 * lost_ties(scaled(key, n))


CASES = {
    "ordered": ("normal", of_raw, {"alternative": "gamma(2)"}),
    "estimator": (
        "exponential",
        gof.statistic(lambda z, scale: scale - 1, estimator=losing_fit),
        {"alternative": "gamma(2)"},
    ),
    "model": (
        gof.model(losing_draw, losing_fit),
        lambda x, scale: lost_ties(x) + (scale - 1) + (x.max() > 2),
        {"at": {"scale": 1}},
    ),
    "keyed": (gof.model(losing_draw, lambda x: {}), lost_ties, {"alternative": scaled}),
    "rows": (
        "multivariate_normal",
        of_raw,
        {"dimension": 2, "alternative": lambda key, n: scaled(key, 2 * n).reshape(n, 2)},
    ),
    "regression": (
        "exponential",
        lambda z, raw, fitted: of_raw(z, raw) + lost_ties(fitted),
        {"covariates": np.cos(np.arange(20.0)), "alternative": scaled},
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("by_lanes", [True, False])
@pytest.mark.parametrize(
    "name", [k if k == "model" else pytest.param(k, marks=pytest.mark.slow) for k in CASES]
)
def test_no_tie_is_lost(name, by_lanes, compiled, monkeypatch):
    if not by_lanes:
        monkeypatch.setattr("jaxgof._programs.batching.has_rules", lambda _: False)
    null, statistic, options = CASES[name]
    # The program of the other batching must not be found.
    monkeypatch.setattr("jaxgof._programs.compiler._programs", BoundedCache(8))
    (found,) = gof.simulate(null, statistic, 20, reps=64, **options).values()
    assert not found.round().any()


def test_a_gpu_gets_the_barriers_and_other_code_gets_none():
    def barriers(function):
        with on_host():
            exported = jax.export.export(jax.jit(function), platforms=["cuda"])(np.ones(9))
        return exported.mlir_module().count("stablehlo.optimization_barrier")

    assert barriers(behind_barriers) == 1
    assert barriers(lambda x: unfused(lambda: jnp.diff(2 * x))) == 1
    assert barriers(lambda x: unfused(lambda: jnp.median(2 * x))) == 0
    assert barriers(lambda x: unfused(lambda: jnp.exp(2 * x) - x)) == 0
