"""Reductions that vectorise across the lanes, which XLA's own do not on a CPU."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

FOLDS = {
    "reduce_sum": (lax.add, jnp.sum),
    "reduce_max": (lax.max, jnp.max),
    "reduce_min": (lax.min, jnp.min),
}


def _fold(rows: Array, combine: Callable[[Array, Array], Array]) -> Array:
    leftovers = []
    while len(rows) > 12:
        height = len(rows) // 8
        leftovers += list(rows[8 * height :])
        parts = [rows[k * height : (k + 1) * height] for k in range(8)]
        rows = lax.optimization_barrier(functools.reduce(combine, parts))
    return functools.reduce(combine, [*rows, *leftovers])


@functools.partial(jax.jit, static_argnums=(1, 2))
def reduced(array: Array, name: str, axes: tuple[int, ...]) -> Array:
    """By combining slices on a CPU. A GPU's own reductions store less."""
    combine, plain = FOLDS[name]

    def folded(array: Array) -> Array:
        for done, axis in enumerate(sorted(axes)):
            array = lax.optimization_barrier(array) if done else array
            array = _fold(jnp.moveaxis(array, axis - done, 0), combine)
        return array

    return lax.platform_dependent(
        array, cpu=folded, default=lambda v: plain(v, axes).astype(v.dtype)
    )
