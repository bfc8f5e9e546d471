import jax
import numpy as np

from jaxgof._numerics.inversions import sequential_ranks


def test_long_sequential_ranks_match_all_pairs(x64):
    rng = np.random.default_rng(0)
    values, piece = rng.integers(400, size=1500) * 1.0, np.sort(rng.integers(3, size=1500))
    pairs = np.tril(values[None, :] <= values[:, None])
    np.testing.assert_array_equal(jax.jit(sequential_ranks)(values), pairs.sum(1))
    within = pairs & (piece[None, :] == piece[:, None])
    np.testing.assert_array_equal(jax.jit(sequential_ranks)(values, piece), within.sum(1))
