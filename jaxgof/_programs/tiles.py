"""Code that builds all the pairs of a sample, run on a few of them at a time.

An array with two axes along the sample is never formed, if it is only reduced. A long sample
then fits in memory, and a symmetric sum skips the tiles below the diagonal.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._numerics.elementary import Scalar
from .indices import indices_of, is_symmetric
from .traces import Flat, Operation, flattened

_FEWEST_ROWS, _STRIP_ELEMENTS = 16, 2**20
_TILES_ON_A_SIDE, _LONGEST_SIDE = 5, 128
# XLA would store the terms of a longer sum.
_MOST_UNROLLED = 32
_GATHERED: dict[str, Callable[..., Array]] = {
    **dict.fromkeys(("reduce_sum", "dot_general"), lambda x, axis: jnp.sum(x, axis, x.dtype)),
    **{"reduce_max": jnp.max, "reduce_min": jnp.min, "reduce_and": jnp.all, "reduce_or": jnp.any},
}


class _UntileableError(Exception):
    """The pairs are used in a way that needs all of them at once."""


class _Window(NamedTuple):
    """Along one axis. Its start is the number of one of those in use."""

    start: int
    size: int


Windows = tuple[_Window | None, ...]


def in_tiles(function: Callable[[], Scalar], n: int) -> Scalar:
    """`function()`, for a sample of size n."""
    if n < _FEWEST_ROWS:
        return function()
    flat = flattened(jax.make_jaxpr(function)())
    try:
        (result,) = _Tiling(flat, n).results()
    except _UntileableError:
        (result,) = flat.evaluate(flat.outputs)
    return jnp.asarray(result)


class _Tiling:
    def __init__(self, flat: Flat, n: int) -> None:
        self._flat, self._n, self._whole = flat, n, dict(flat.constants)
        self._operations = flat.needed_for(flat.outputs)
        self._makers = {place: each for each in self._operations for place in each.outputs}

    def _shape(self, place: int) -> tuple[int, ...]:
        return self._flat.avals[place].shape

    def _has_pairs(self, place: int) -> bool:
        return place in self._makers and self._shape(place).count(self._n) > 1

    def results(self) -> list[Array]:
        for operation in self._operations:
            if any(map(self._has_pairs, operation.outputs)):
                if indices_of(self._flat, operation) is None:
                    raise _UntileableError
            elif not any(map(self._has_pairs, operation.inputs)):
                found = operation.bind(*(self._whole[place] for place in operation.inputs))
                self._whole.update(zip(operation.outputs, found, strict=True))
            elif operation.name not in _GATHERED:
                raise _UntileableError
            elif self._is_a_symmetric_sum(operation):
                self._whole[operation.outputs[0]] = self._over_a_triangle(operation.inputs[0])
            else:
                self._whole[operation.outputs[0]] = self._by_strips(operation)
        return [self._whole[place] for place in self._flat.outputs]

    def _is_a_symmetric_sum(self, operation: Operation) -> bool:
        shapes = self._shape(operation.inputs[0]), self._shape(operation.outputs[0])
        is_a_total = operation.name == "reduce_sum" and shapes == ((self._n, self._n), ())
        return is_a_total and is_symmetric(self._flat, operation.inputs[0])

    def _over_a_triangle(self, place: int) -> Array:
        n, dtype = self._n, self._flat.avals[place].dtype
        side = min(-(-n // _TILES_ON_A_SIDE), _LONGEST_SIDE)
        corners = side * np.transpose(np.triu_indices(-(-n // side)))

        def add(total: Array, corner: Any) -> tuple[Array, None]:
            # The last tile moves back to fit, and leaves out what its neighbour had.
            starts = jnp.minimum(corner, n - side)
            terms = self._parts(starts[0], starts[1])(place, (_Window(0, side), _Window(1, side)))
            if n % side:
                is_new = starts[:, None] + np.arange(side) >= corner[:, None]
                terms = jnp.where(is_new[0][:, None] & is_new[1], terms, 0)
            return total + terms * jnp.where(corner[0] == corner[1], 1, 2).astype(dtype), None

        return jnp.sum(lax.scan(add, jnp.zeros((side, side), dtype), corners)[0], dtype=dtype)

    def _by_strips(self, operation: Operation) -> Array:
        """Along the first axis of the pairs, which the result may keep or reduce."""
        n, indices = self._n, indices_of(self._flat, operation) or []
        side = next(k for k, place in enumerate(operation.inputs) if self._has_pairs(place))
        index = indices[side][self._shape(operation.inputs[side]).index(n)]
        sources = self._flat.needed_for(operation.inputs)
        widest = max(math.prod(self._shape(each.outputs[0])) for each in sources)
        rows = int(np.clip(_STRIP_ELEMENTS * n // widest, 1, n))

        def of_strip(start: Any, size: int) -> Array:
            part = self._parts(start)
            windows = [tuple(_Window(0, size) if k == index else None for k in x) for x in indices]
            return operation.bind(*map(part, operation.inputs, windows))[0]

        if rows == n:
            return of_strip(0, n)
        strips = lax.map(lambda start: of_strip(start, rows), np.arange(n // rows) * rows)
        rest = [of_strip(n - n % rows, n % rows)] if n % rows else []
        if index >= strips.ndim - 1:
            return _GATHERED[operation.name](jnp.concatenate([strips, *(x[None] for x in rest)]), 0)
        joined = lax.collapse(jnp.moveaxis(strips, 0, index), index, index + 2)
        return jnp.concatenate([joined, *rest], index)

    def _parts(self, *given_starts: Any) -> Callable[[int, Windows], Array]:
        """From a value to its part in some windows."""
        starts = dict(enumerate(given_starts)) | {-1 - k: k for k in range(_MOST_UNROLLED)}

        @functools.cache
        def part(place: int, windows: Windows) -> Array:
            shape = self._shape(place)
            windows = tuple(w if size > 1 else None for w, size in zip(windows, shape, strict=True))
            if self._has_pairs(place):
                return made(self._makers[place], windows)
            array = self._whole[place]
            for axis, window in enumerate(windows):
                if window and window.size < shape[axis]:
                    array = lax.dynamic_slice_in_dim(
                        array, starts[window.start], window.size, axis, allow_negative_indices=False
                    )
            return array

        def made(operation: Operation, windows: Windows) -> Array:
            indices, changed = indices_of(self._flat, operation) or [], {}
            if operation.name in ("broadcast_in_dim", "iota"):
                sizes = zip(windows, self._shape(operation.outputs[0]), strict=True)
                changed["shape"] = tuple(window.size if window else size for window, size in sizes)

            def applied(*reduced: _Window | None) -> Array:
                every = dict(enumerate((*windows, *reduced)))
                inner = [tuple(every.get(k) for k in axes) for axes in indices]
                return operation.bind(*map(part, operation.inputs, inner), **changed)[0]

            if operation.name == "iota":
                along = windows[operation.equation.params["dimension"]]
                found = applied()
                return found + jnp.asarray(starts[along.start] if along else 0, found.dtype)
            if terms := self._short_sum(operation):
                return functools.reduce(
                    jnp.add, (applied(_Window(-1 - k, 1)) for k in range(terms))
                )
            return applied()

        return part

    def _short_sum(self, operation: Operation) -> int:
        """The number of its terms, if it is a sum along one short axis; otherwise 0."""
        if operation.name != "reduce_sum" or len(axes := operation.equation.params["axes"]) != 1:
            return 0
        length = self._shape(operation.inputs[0])[axes[0]]
        return length if length <= min(_MOST_UNROLLED, self._n - 1) else 0
