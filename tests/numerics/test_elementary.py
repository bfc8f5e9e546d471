import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxgof._numerics import elementary
from jaxgof._numerics.sorting import sorted_finite
from jaxgof._programs.batching import map_lanes
from jaxgof._programs.program import traced


def test_fast_elementary_functions_match_numpy(x64):
    x = np.concatenate([10.0 ** np.random.default_rng(3).uniform(-300, 300, 2000), [1, np.inf]])
    near = np.random.default_rng(4).uniform(-1, 2, 2000) * 10.0 ** -(np.arange(2000) % 20)
    np.testing.assert_allclose(elementary.log(x), np.log(x), rtol=1e-15)
    np.testing.assert_allclose(elementary.exp(350 * near), np.exp(350 * near), rtol=1e-15)
    np.testing.assert_allclose(elementary.log1p(near), np.log1p(near), rtol=1e-15)
    np.testing.assert_allclose(elementary.expm1(near), np.expm1(near), rtol=2e-15)
    np.testing.assert_equal(np.asarray(elementary.log(jnp.array([0.0, -1.0]))), [-np.inf, np.nan])
    np.testing.assert_allclose(elementary.running_sum(jnp.asarray(near)), np.cumsum(near), 1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_exp_has_the_whole_range_of_normal_floats(dtype, x64):
    info = np.finfo(dtype)
    ends = np.log(np.array([info.tiny, info.max], float))
    x = (ends[:, None] + np.r_[np.linspace(-1, 1, 400), -1e-4, 1e-4]).ravel().astype(dtype)
    x = np.r_[x, np.array([np.nan, np.inf, -np.inf], dtype)]
    with np.errstate(over="ignore"):
        expected = np.exp(x.astype(float)).astype(dtype)
    expected[expected < info.tiny] = 0
    np.testing.assert_allclose(elementary.exp(x), expected, 4 * info.eps)


def test_the_log_of_a_subnormal_where_those_are_not_flushed(x64):
    # NumPy runs the CPU's arithmetic here, and keeps subnormals.
    x = np.array([5e-324, 1e-310, 2.3e-308, 0.3])
    program = traced("arithmetic of log", lambda _, v: elementary._log_of(v, None), (), x)
    np.testing.assert_allclose(program.map((), x[None], by_numpy=True)[0], np.log(x), 1e-15)


@pytest.mark.parametrize("n", [2, 7, 50, 200])
def test_the_sorting_network(n, x64):
    x = np.random.default_rng(n).normal(size=(n, 9)).round(1)
    np.testing.assert_array_equal(jax.jit(lambda v: map_lanes(sorted_finite, v))(x), np.sort(x, 0))
