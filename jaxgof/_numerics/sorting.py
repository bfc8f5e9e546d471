"""Sorting that vectorises across replicates, which XLA's own does not on a CPU."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.interpreters import batching

from .elementary import Floats, Vector, by_platform

_LONGEST_NETWORK = 2**13
#: A longer sort outgrows a GPU's shared memory, and is then slow unless its values lie together.
LONGEST_STRIDED_SORT = 2**10


def _plain(x: Floats) -> Floats:
    if len(x) <= LONGEST_STRIDED_SORT:
        return lax.sort(x, dimension=0, is_stable=False)
    return jnp.moveaxis(lax.sort(jnp.moveaxis(x, 0, -1), is_stable=False), -1, 0)


def _stage(step: int, mirrored: bool, rows: Floats) -> Floats:
    """Order each row with the one 2^step away, or with its mirror image in a run of twice that."""
    pairs = rows.reshape(len(rows) >> step + 1, 2, 1 << step, -1)
    others = pairs[:, ::-1, ::-1] if mirrored else pairs[:, ::-1]
    first = lax.broadcasted_iota(jnp.int32, pairs.shape, 1) == 0
    return jnp.where((others < pairs) == first, others, pairs).reshape(rows.shape)


def _bitonic(x: Floats) -> Floats:
    """Batcher's network along the first axis.

    The stages run in a loop, because fused together their work would double with each.
    """
    n, bits = len(x), (len(x) - 1).bit_length()
    if not 1 < n <= _LONGEST_NETWORK:
        return _plain(x)
    stages = [
        functools.partial(_stage, step, kind) for step in range(bits) for kind in (False, True)
    ]
    order = np.array(
        [2 * step + (step == top) for top in range(bits) for step in range(top, -1, -1)]
    )
    top = jnp.iinfo(x.dtype).max if jnp.issubdtype(x.dtype, jnp.integer) else jnp.inf
    rows = jnp.pad(x.reshape(n, -1), ((0, 2**bits - n), (0, 0)), constant_values=top)
    # Two stages a pass alternate between two buffers, which spares a copy.
    rows, _ = lax.scan(lambda v, k: (lax.switch(k, stages, v), None), rows, order, unroll=2)
    return rows[:n].reshape(x.shape)


def _batched(arrays: Any, axes: Any) -> tuple[Floats, int]:
    return _sort.bind(jnp.moveaxis(arrays[0], axes[0], -1)), arrays[0].ndim - 1


_sort = by_platform("sort", _bitonic, _plain)
batching.primitive_batchers[_sort] = _batched


def sorted_finite(x: Vector) -> Vector:
    """For an array that holds no NaN, or nothing else. It has no derivative."""
    return _sort.bind(x)
