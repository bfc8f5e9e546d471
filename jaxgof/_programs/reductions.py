"""Reductions of arrays whose last axis is the lanes, in the form that suits each platform."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

_COMBINE = {
    "reduce_sum": lax.add,
    "dot_general": lax.add,
    "reduce_max": lax.max,
    "reduce_min": lax.min,
}
_START = {lax.add: 0.0, lax.max: -np.inf, lax.min: np.inf}


class Reduction(NamedTuple):
    name: str
    #: The shape of one lane's array.
    shape: tuple[int, ...]
    axes: tuple[int, ...]


def as_reduction(equation: Any) -> Reduction | None:
    """For a sum, an extreme or an inner product of floats."""
    name, avals = (
        equation.primitive.name,
        [var.aval for var in (*equation.invars, *equation.outvars)],
    )
    if name not in _COMBINE or not avals[0].size or len({aval.dtype for aval in avals}) > 1:
        return None
    if name == "dot_general":
        inner = [aval.ndim for aval in avals] == [1, 1, 0] and equation.params["dimension_numbers"][
            0
        ][0]
        axes = (0,) if inner else ()
    else:
        axes = tuple(equation.params["axes"])
    floats = jnp.issubdtype(avals[0].dtype, jnp.floating)
    return Reduction(name, avals[0].shape, axes) if axes and floats else None


def _fold(array: Array, axis: int, combine: Callable[[Array, Array], Array]) -> Array:
    """Combining slices vectorises across the lanes, as XLA's own reduce does not on a CPU."""

    def singles(array: Array, first: int) -> list[Array]:
        return [lax.index_in_dim(array, k, axis, False) for k in range(first, array.shape[axis])]

    leftovers = []
    while array.shape[axis] > 12:
        height = array.shape[axis] // 8
        leftovers += singles(array, 8 * height)
        parts = [lax.slice_in_dim(array, k * height, (k + 1) * height, 1, axis) for k in range(8)]
        array = lax.optimization_barrier(functools.reduce(combine, parts))
    return functools.reduce(combine, [*singles(array, 0), *leftovers])


def _terms(reduction: Reduction, arrays: Sequence[Array]) -> Array:
    """One side of an inner product may have no lanes."""
    return functools.reduce(jnp.multiply, (x.reshape(*reduction.shape, -1) for x in arrays))


@functools.partial(jax.jit, static_argnums=0)
def _on_a_cpu(reduction: Reduction, arrays: Sequence[Array]) -> Array:
    if reduction.name == "dot_general" and arrays[0].ndim != arrays[1].ndim:
        return jnp.matmul(*sorted(arrays, key=jnp.ndim), precision="highest")
    array = _terms(reduction, arrays)
    for done, axis in enumerate(sorted(reduction.axes)):
        array = lax.optimization_barrier(array) if done else array
        array = _fold(array, axis - done, _COMBINE[reduction.name])
    return array


def reduced(reductions: Sequence[Reduction], operands: Sequence[Sequence[Array]]) -> list[Array]:
    """Several of one shape and axes. A GPU does them in one kernel, which stores no terms."""

    def together() -> list[Array]:
        terms = list(map(_terms, reductions, operands))
        ways = [_COMBINE[each.name] for each in reductions]
        starts = [np.asarray(_START[way], x.dtype) for way, x in zip(ways, terms, strict=True)]

        def combine(left: Any, right: Any) -> list[Array]:
            return [way(a, b) for way, a, b in zip(ways, left, right, strict=True)]

        return lax.reduce(terms, starts, combine, reductions[0].axes)

    return lax.platform_dependent(
        cpu=lambda: list(map(_on_a_cpu, reductions, operands)), default=together
    )
