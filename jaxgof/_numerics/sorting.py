"""Sorting that vectorises across replicates, which XLA's own does not on a CPU."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import lax

from .elementary import Vector

_LONGEST_NETWORK = 2**13


@functools.cache
def _partners(n: int) -> np.ndarray:
    """Each stage of Batcher's merge exchange (Knuth's Algorithm 5.2.2M), as a permutation."""
    stages, top, places = [], 1 << (n - 1).bit_length() >> 1, np.arange(n, dtype=np.int32)
    p = top
    while p:
        q, r, d = top, 0, p
        while d:
            low, partner = places[(places < n - d) & (places & p == r)], places.copy()
            partner[low], partner[low + d] = low + d, low
            stages.append(partner)
            q, r, d = q >> 1, p, q - p
        p >>= 1
    return np.array(stages)


def _network(x: Vector) -> Vector:
    def exchange(x: Vector, partner: Vector) -> tuple[Vector, None]:
        other = x.at[partner].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return jnp.where((other < x) == (partner > np.arange(x.size)), other, x), None

    return lax.scan(exchange, x, _partners(x.size))[0]


def sorted_finite(x: Vector) -> Vector:
    """For an array without NaN."""
    if not 1 < x.size <= _LONGEST_NETWORK:
        return jnp.sort(x)
    return lax.platform_dependent(x, cpu=_network, default=jnp.sort)
