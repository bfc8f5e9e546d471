"""Sorting that vectorises across replicates, which XLA's own does not on a CPU."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jax.interpreters import batching

from .elementary import Floats, Vector, by_platform

_LONGEST_NETWORK = 2**13


def _plain(x: Floats) -> Floats:
    return jnp.sort(x, axis=0)


def _bitonic(x: Floats) -> Floats:
    """Batcher's network along the first axis. Each stage is one pass over whole rows."""
    n, size = len(x), 1 << (len(x) - 1).bit_length()
    if size > _LONGEST_NETWORK:
        return _plain(x)
    rows = jnp.pad(x.reshape(n, -1), ((0, size - n), (0, 0)), constant_values=jnp.inf)
    for merged in range(1, size.bit_length()):
        for step in reversed(range(merged)):
            pairs = lax.optimization_barrier(rows).reshape(size >> step + 1, 2, 1 << step, -1)
            others = pairs[:, ::-1, ::-1] if step == merged - 1 else pairs[:, ::-1]
            first = lax.broadcasted_iota(jnp.int32, pairs.shape, 1) == 0
            rows = jnp.where((others < pairs) == first, others, pairs)
    return lax.optimization_barrier(rows).reshape(size, -1)[:n].reshape(x.shape)


def _batched(arrays: Any, axes: Any) -> tuple[Floats, int]:
    return _sort.bind(jnp.moveaxis(arrays[0], axes[0], -1)), arrays[0].ndim - 1


_sort = by_platform("sort", _bitonic, _plain)
batching.primitive_batchers[_sort] = _batched


def sorted_finite(x: Vector) -> Vector:
    """For an array that holds no NaN, or nothing else. It has no derivative."""
    return _sort.bind(x)
