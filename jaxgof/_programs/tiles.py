"""Code that builds all the pairs of a long sample, run a few rows of the pairs at a time."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._numerics.elementary import Scalar
from .traces import ELEMENTWISE, ELEMENTWISE_FUNCTIONS, Flat, Operation, flattened

_TILE_ELEMENTS = 2**20
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "reduce_sum": lambda x, axis: jnp.sum(x, axis, x.dtype),
    "dot_general": lambda x, axis: jnp.sum(x, axis, x.dtype),
    "reduce_max": jnp.max,
    "reduce_min": jnp.min,
    "reduce_and": jnp.all,
    "reduce_or": jnp.any,
}
_OF_EACH_ELEMENT = ELEMENTWISE | ELEMENTWISE_FUNCTIONS
_OF_EACH_ELEMENT |= {"neg", "abs", "sign", "square", "integer_pow", "convert_element_type", "copy"}


class _UntileableError(Exception):
    """A large array is used in a way that needs all of it."""


def in_tiles(function: Callable[[], Scalar]) -> Scalar:
    """`function()`. An array far larger than its inputs is never formed, if it is only reduced."""
    flat = flattened(jax.make_jaxpr(function)())
    largest_given = max((flat.avals[place].size for place in flat.constants), default=0)
    try:
        (result,) = _Tiling(flat, max(_TILE_ELEMENTS, 2 * largest_given)).results()
    except _UntileableError:
        (result,) = flat.evaluate(flat.outputs)
    return jnp.asarray(result)


class _Tiling:
    def __init__(self, flat: Flat, most: int) -> None:
        self._flat, self._most, self._whole = flat, most, dict(flat.constants)
        self._operations = flat.needed_for(flat.outputs)
        self._makers = {place: each for each in self._operations for place in each.outputs}

    def _shape(self, place: int) -> tuple[int, ...]:
        return self._flat.avals[place].shape

    def _is_large(self, place: int) -> bool:
        return self._flat.avals[place].size > self._most

    def results(self) -> list[Array]:
        for operation in self._operations:
            if any(map(self._is_large, operation.outputs)):
                if len(operation.outputs) > 1:
                    raise _UntileableError
            elif any(map(self._is_large, operation.inputs)):
                self._whole[operation.outputs[0]] = self._reduced(operation)
            else:
                found = operation.bind(*(self._whole[place] for place in operation.inputs))
                self._whole.update(zip(operation.outputs, found, strict=True))
        return [self._whole[place] for place in self._flat.outputs]

    def _reduced(self, operation: Operation) -> Array:
        """Its result is small, and is gathered from tiles along the longest axis of its input."""
        if operation.name not in _REDUCTIONS:
            raise _UntileableError
        side = next(k for k, place in enumerate(operation.inputs) if self._is_large(place))
        shape = self._shape(operation.inputs[side])
        axis, length = int(np.argmax(shape)), max(shape)
        axes, result_axis = self._matching(operation, side, axis)
        sources = self._flat.needed_for(operation.inputs)
        widest = max(self._flat.avals[each.outputs[0]].size for each in sources)
        rows = max(1, _TILE_ELEMENTS * length // widest)

        def of_tile(start: Any, size: int) -> Array:
            part = self._parts(start, size)
            return operation.bind(*map(part, operation.inputs, axes))[0]

        tiles = lax.map(lambda start: of_tile(start, rows), np.arange(length // rows) * rows)
        rest = [of_tile(length - length % rows, length % rows)] if length % rows else []
        if result_axis is None:
            together = jnp.concatenate([tiles, *(part[None] for part in rest)])
            return _REDUCTIONS[operation.name](together, 0)
        tiles = jnp.moveaxis(tiles, 0, result_axis)
        joined = lax.collapse(tiles, result_axis, result_axis + 2)
        return jnp.concatenate([joined, *rest], result_axis)

    def _matching(
        self, operation: Operation, side: int, axis: int
    ) -> tuple[list[int | None], int | None]:
        """Of a reduction or a product: one axis of an input, in each input and in the result."""
        if operation.name != "dot_general":
            summed = operation.equation.params["axes"]
            return [axis], None if axis in summed else axis - sum(k < axis for k in summed)
        summed, _ = operation.equation.params["dimension_numbers"]
        if axis in summed[side]:
            return [each[summed[side].index(axis)] for each in summed], None
        result_axes = self._product_axes(operation)
        found = next(k for k, axes in enumerate(result_axes) if axes[side] == axis)
        return result_axes[found], found

    def _product_axes(self, operation: Operation) -> list[list[int | None]]:
        """For each axis of a product, that of either factor."""
        summed, batch = operation.equation.params["dimension_numbers"]
        left, right = (
            [k for k in range(len(self._shape(place))) if k not in (*summed[side], *batch[side])]
            for side, place in enumerate(operation.inputs)
        )
        shared: list[list[int | None]] = [list(pair) for pair in zip(*batch, strict=True)]
        return shared + [[k, None] for k in left] + [[None, k] for k in right]

    def _parts(self, start: Any, size: int) -> Callable[[int, int | None], Array]:
        """From a value and an axis to its tile along that axis; or to all of it, for None."""

        @functools.cache
        def part(place: int, axis: int | None) -> Array:
            if not self._is_large(place):
                whole = self._whole[place]
                if axis is None or self._shape(place)[axis] == 1:
                    return whole
                return lax.dynamic_slice_in_dim(whole, start, size, axis)
            if axis is None:
                raise _UntileableError
            operation = self._makers[place]
            axes, changed = self._sources(operation, axis, size)
            found = operation.bind(*map(part, operation.inputs, axes), **changed)[0]
            if operation.name == "iota" and operation.equation.params["dimension"] == axis:
                return found + jnp.asarray(start, found.dtype)
            return found

        return part

    def _sources(
        self, operation: Operation, axis: int, size: int
    ) -> tuple[list[int | None], dict[str, Any]]:
        """For a tile along an axis of its result: that axis in each input, and new parameters."""
        name, params = operation.name, operation.equation.params
        shape = self._shape(operation.outputs[0])
        tile = (*shape[:axis], size, *shape[axis + 1 :])
        if name in _OF_EACH_ELEMENT:
            return [axis if self._shape(place) else None for place in operation.inputs], {}
        if name == "iota":
            return [], {"shape": tile}
        if name == "broadcast_in_dim":
            kept = params["broadcast_dimensions"]
            return [kept.index(axis) if axis in kept else None], {"shape": tile}
        if name == "transpose":
            return [params["permutation"][axis]], {}
        if name == "dot_general":
            return self._product_axes(operation)[axis], {}
        if name in _REDUCTIONS or name == "squeeze":
            gone = params["dimensions" if name == "squeeze" else "axes"]
            return [[k for k in range(len(shape) + len(gone)) if k not in gone][axis]], {}
        if name == "slice" and self._shape(operation.inputs[0])[axis] == shape[axis]:
            limits = list(params["limit_indices"])
            limits[axis] = size
            return [axis], {"limit_indices": tuple(limits)}
        raise _UntileableError
