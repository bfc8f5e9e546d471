import jax.numpy as jnp
import numpy as np

from jaxgof._numerics import elementary


def test_fast_elementary_functions_match_numpy(x64):
    x = np.concatenate([10.0 ** np.random.default_rng(3).uniform(-300, 300, 2000), [1, np.inf]])
    near = np.random.default_rng(4).uniform(-1, 2, 2000) * 10.0 ** -(np.arange(2000) % 20)
    np.testing.assert_allclose(elementary.log(x), np.log(x), rtol=1e-15)
    np.testing.assert_allclose(elementary.exp(350 * near), np.exp(350 * near), rtol=1e-15)
    np.testing.assert_allclose(elementary.log1p(near), np.log1p(near), rtol=1e-15)
    np.testing.assert_allclose(elementary.expm1(near), np.expm1(near), rtol=2e-15)
    np.testing.assert_equal(np.asarray(elementary.log(jnp.array([0.0, -1.0]))), [-np.inf, np.nan])
    np.testing.assert_allclose(elementary.running_sum(jnp.asarray(near)), np.cumsum(near), 1e-12)
