"""Code that builds all the pairs of a sample, run on a few of them at a time.

An array with two axes along the sample is never formed, if it is only reduced. A long sample
then fits in memory, and a symmetric sum skips the tiles below the diagonal.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .graph import plain_params
from .indices import indices_of, is_symmetric
from .numpy_rules import CONTROL
from .traces import Operation, Trace, all_equations, avals_of, flattened, scan_layout, traces_in

T = TypeVar("T")

_FEWEST_ROWS, _STRIP_ELEMENTS = 16, 2**20
_TILES_ON_A_SIDE, _LONGEST_SIDE = 5, 128
# XLA would store the terms of a longer sum or product.
_MOST_UNROLLED = 32
_UNROLLED = {"reduce_sum": jnp.add, "reduce_prod": jnp.multiply}
_GATHERED: dict[str, Callable[..., Array]] = {
    **dict.fromkeys(("reduce_sum", "dot_general"), lambda x, axis: jnp.sum(x, axis, x.dtype)),
    "reduce_prod": lambda x, axis: jnp.prod(x, axis, x.dtype),
    "reduce_max": jnp.max,
    "reduce_min": jnp.min,
    "reduce_and": jnp.all,
    "reduce_or": jnp.any,
}


class _UntileableError(Exception):
    """The pairs are used in a way that needs all of them at once."""


class _Window(NamedTuple):
    """Along one axis. Its start is the number of one of those in use."""

    start: int
    size: int


Windows = tuple[_Window | None, ...]


def in_tiles(function: Callable[[], T], n: int) -> T:
    """`function()`, which gives arrays, for a sample of size n."""
    if n < _FEWEST_ROWS:
        return function()
    trace, shapes = jax.make_jaxpr(function, return_shape=True)()
    try:
        results = _Tiling(trace, _side_of_pairs(trace, n)).results()
    except _UntileableError:
        results = _evaluated(trace)
    return jax.tree.unflatten(jax.tree.structure(shapes), map(jnp.asarray, results))


def _evaluated(trace: Trace, *inputs: Array) -> list[Array]:
    return jax.core.eval_jaxpr(trace.jaxpr, trace.consts, *inputs)


def _repeated_lengths(trace: Trace) -> set[int]:
    made = (aval for each in all_equations(trace) for aval in avals_of(each.outvars))
    shapes = {getattr(aval, "shape", ()) for aval in made}
    return {length for shape in shapes for length in shape if shape.count(length) > 1}


def _side_of_pairs(trace: Trace, n: int) -> int:
    """It need not be n: a series may have a starting value, and fewer residuals."""
    lengths = _repeated_lengths(trace)
    side = n if n in lengths else max(lengths, default=0)
    if side < max(n // 2, _FEWEST_ROWS):
        raise _UntileableError
    return side


class _Tiling:
    def __init__(self, trace: Trace, n: int) -> None:
        if trace.effects:
            raise _UntileableError
        self._flat = flat = flattened(trace)
        self._n, self._whole = n, dict(flat.constants)
        self._operations = flat.needed_for(flat.outputs)
        self._makers = {place: each for each in self._operations for place in each.outputs}

    def _shape(self, place: int) -> tuple[int, ...]:
        return self._flat.avals[place].shape

    def _has_pairs(self, place: int) -> bool:
        return place in self._makers and self._shape(place).count(self._n) > 1

    def results(self) -> list[Array]:
        if any(map(self._has_pairs, self._flat.outputs)):
            raise _UntileableError
        for operation in self._operations:
            if not any(map(self._has_pairs, operation.outputs)):
                self._whole.update(zip(operation.outputs, self._results_of(operation), strict=True))
            elif indices_of(self._flat, operation) is None:
                raise _UntileableError
        return [self._whole[place] for place in self._flat.outputs]

    def _results_of(self, operation: Operation) -> list[Array]:
        if self._is_worth_entering(operation):
            with contextlib.suppress(_UntileableError):
                return self._with_tiled_bodies(operation)
        if not any(map(self._has_pairs, operation.inputs)):
            return operation.bind(*(self._whole[place] for place in operation.inputs))
        if operation.name not in _GATHERED:
            raise _UntileableError
        if self._is_a_symmetric_sum(operation):
            return [self._over_a_triangle(operation.inputs[0])]
        return [self._by_strips(operation)]

    def _is_worth_entering(self, operation: Operation) -> bool:
        """Of a loop or a branch. Each pass makes its pairs anew, so few are better kept."""
        equation = operation.equation
        if operation.name not in CONTROL or self._n**2 <= _STRIP_ELEMENTS:
            return False
        is_plain = plain_params(equation).keys() == CONTROL[operation.name]
        inside = any(self._n in _repeated_lengths(body) for body in traces_in(equation.params))
        return is_plain and (inside or any(map(self._has_pairs, operation.inputs)))

    def _with_tiled_bodies(self, operation: Operation) -> list[Array]:
        """Pairs that a body only reads are made inside it."""
        params, places = operation.equation.params, operation.inputs

        def tiled(body: Trace, fixed: list[int], *given: Array) -> list[Array]:
            def function() -> list[Array]:
                part = self._parts()
                arrays = (part(place, (None,) * len(self._shape(place))) for place in fixed)
                return _evaluated(body, *arrays, *given)

            return _Tiling(jax.make_jaxpr(function)(), self._n).results()

        def whole(some: list[int]) -> list[Array]:
            if any(map(self._has_pairs, some)):
                raise _UntileableError
            return [self._whole[place] for place in some]

        if operation.name == "cond":
            branches = [functools.partial(tiled, body, places[1:]) for body in params["branches"]]
            return lax.switch(self._whole[places[0]], branches)
        if operation.name == "while":
            split, start = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
            # Under `vmap` the condition is a vector.
            if params["cond_jaxpr"].out_avals[0].ndim:
                raise _UntileableError
            return lax.while_loop(
                lambda state: tiled(params["cond_jaxpr"], places[:split], *state)[0],
                lambda state: tiled(params["body_jaxpr"], places[split:start], *state),
                whole(places[start:]),
            )
        layout = scan_layout(operation.equation)
        stop, carried = len(places) - layout["sliced"], layout["carried"]

        def step(state: list[Array], rows: list[Array]) -> tuple[list[Array], list[Array]]:
            found = tiled(params["jaxpr"], places[: stop - carried], *state, *rows)
            return found[:carried], found[carried:]

        given = whole(places[stop - carried : stop]), whole(places[stop:])
        state, rows = lax.scan(step, *given, layout["length"], layout["reverse"])
        return [*state, *rows]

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
            if terms := self._terms_to_unroll(operation):
                return functools.reduce(
                    _UNROLLED[operation.name], (applied(_Window(-1 - k, 1)) for k in range(terms))
                )
            return applied()

        return part

    def _terms_to_unroll(self, operation: Operation) -> int:
        """Their number, if it is a sum or product along one short axis; otherwise 0."""
        if operation.name not in _UNROLLED or len(axes := operation.equation.params["axes"]) != 1:
            return 0
        length = self._shape(operation.inputs[0])[axes[0]]
        return length if length <= min(_MOST_UNROLLED, self._n - 1) else 0
