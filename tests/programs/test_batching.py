import jax
import jax.numpy as jnp
import numpy as np

from jaxgof._numerics import sorting
from jaxgof._programs.batching import map_lanes


def test_lanes_equal_vmap(x64):
    weights = jnp.arange(20.0)

    def function(x):
        halvings = jax.lax.while_loop(
            lambda s: s[0] > 0.1, lambda s: (s[0] / 2, s[1] + 1), (x[0], 0)
        )
        fixed = jax.lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] * x), (0, weights))
        branch = jax.lax.cond(x[1] > 0.5, jnp.sin, jnp.cos, x)
        pairs = jnp.abs(x[:, None] - weights).min(axis=1)
        return (
            halvings,
            fixed,
            branch,
            pairs,
            jnp.sort(x).cumsum(),
            x.max(),
            x @ weights,
            weights.sum(),
        )

    x = np.random.default_rng(0).uniform(size=(20, 7))
    ours, theirs = jax.jit(lambda x: (map_lanes(function, x), jax.vmap(function, -1, -1)(x)))(x)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-14), ours, theirs)


def test_a_costly_loop_takes_its_unfinished_lanes_in_turn(x64):
    grid = jnp.linspace(0, 1, 500)

    def function(x):
        def halved(state):
            return state[0] / 2, state[1] + jnp.sum(jnp.sin(state[0] * grid))

        return jax.lax.while_loop(lambda state: state[0] > 1, halved, (x[0], 0.0))

    x = np.exp(np.random.default_rng(0).exponential(2, size=(1, 300)))
    assert "scatter" in str(jax.make_jaxpr(lambda x: map_lanes(function, x))(x))
    ours, theirs = jax.jit(lambda x: (map_lanes(function, x), jax.vmap(function, -1, -1)(x)))(x)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-13), ours, theirs)


def test_lapack_gets_one_matrix_at_a_time_as_batches_can_deadlock(x64):
    def function(x):
        return jnp.linalg.svd(x, compute_uv=False)

    x = np.random.default_rng(0).normal(size=(5, 3, 77))
    lanes = jax.jit(lambda x: map_lanes(function, x))
    np.testing.assert_allclose(lanes(x).T, np.linalg.svd(x.T, compute_uv=False))
    calls = [line for line in lanes.lower(x).as_text().splitlines() if "@lapack_" in line]
    assert calls and not any("77x" in line for line in calls)


def test_long_sorts_are_turned_and_keep_the_order_of_ties(x64):
    size = sorting.LONGEST_STRIDED_SORT + 3
    x = np.random.default_rng(0).integers(0, 99, (2, size, 5)) / 7
    found = jax.jit(lambda v: map_lanes(lambda y: (jnp.argsort(y), jnp.sort(y.T, axis=0)), v))(x)
    np.testing.assert_array_equal(found[0], np.argsort(x, axis=1, kind="stable"))
    np.testing.assert_array_equal(found[1], np.sort(x, axis=1).swapaxes(0, 1))
    np.testing.assert_array_equal(sorting._plain(x[0]), np.sort(x[0], axis=0))
