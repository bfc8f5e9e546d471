"""What each step of a trace means on weighted nodes. Any other step along the sample is refused.

A sum along the sample takes the weights, an index is a quantile, and a comparison gives the share
of a node for which it holds. So a flag or a count may become a real number.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._numerics.elementary import Floats
from .._programs.traces import ELEMENTWISE_FUNCTIONS, Operation, all_equations, called, traces_in
from .._programs.user_code import MARK
from . import soft
from .axes import Measure, Shape, UnweighableError, power_of
from .plan import WeighingPlan, is_closed_function, is_search

_IDENTITIES = {MARK.name, "optimization_barrier", "copy", "copy_p", "stop_gradient"}


def _names(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


# These have the same meaning for whole and for real numbers.
_ARITHMETIC = _names(
    "add add_any sub mul div rem neg integer_pow square abs max min clamp eq ne lt le gt ge sign",
    "squeeze transpose concatenate stack unstack pad rev broadcast_in_dim reshape slice tile split",
    "reduce_sum dot_general cumsum reduce_max reduce_min",
)
_KEEP_WHOLE = {"max", "min", "clamp", "broadcast_in_dim", "reshape"}
_EXTREME_RANKS = 10
_STAIRS = {"floor", "ceil", "round"}
_ON_SHARES: dict[str, Callable[..., Floats]] = {
    "not": lambda a: 1 - a,
    "and": lambda a, b: a * b,
    "or": lambda a, b: a + b - a * b,
    "xor": lambda a, b: a + b - 2 * a * b,
    "ne": lambda a, b: a + b - 2 * a * b,
    "eq": lambda a, b: 1 - a - b + 2 * a * b,
}
_WIDER = {np.dtype("float32"): np.dtype("float64"), np.dtype("complex64"): np.dtype("complex128")}


def _wider(dtype: Any) -> np.dtype:
    return _WIDER.get(np.dtype(dtype), np.dtype(dtype))


def _is_real(array: Array) -> bool:
    return jnp.issubdtype(array.dtype, jnp.inexact)


def _real(array: Array) -> Floats:
    return array if _is_real(array) else array.astype(float)


class Dials(NamedTuple):
    """Checks turn these, to find out what the code depends on."""

    #: 1 to smooth them, and 0 not to.
    soft_steps: Any = 1.0
    soft_quantiles: Any = 1.0
    #: A share by which to move each quantile, and each of the sample's extremes.
    quantile_shift: Any = 0.0
    extreme_shift: Any = 0.0
    #: See `Measure`.
    negligible: Any = 0.0


class Weighing:
    """One run of a plan. On the `atoms` of a discrete law nothing is smoothed."""

    def __init__(
        self,
        plan: WeighingPlan,
        numbers: dict[int, Array],
        measure: Measure,
        dials: Dials,
        atoms: bool,
    ) -> None:
        self._plan, self._numbers, self._measure = plan, numbers, measure
        self._dials, self._atoms, self._shifts = dials, atoms, 0
        self._rounded: set[int] = set()

    def __call__(self, inputs: Sequence[Array]) -> list[Array]:
        plan = self._plan
        values = dict(enumerate(inputs))
        for place in plan.leaves:
            values[place] = self._widened(plan.leaf(place, self._numbers, self._measure))
        for operation in plan.operations:
            results = self._apply(operation, [values[place] for place in operation.inputs])
            if operation.name in _STAIRS or (
                operation.name in _KEEP_WHOLE and self._are_whole(operation)
            ):
                self._rounded.update(operation.outputs)
            for place, result in zip(operation.outputs, results, strict=True):
                if result.shape != self._measure.resized(self._shape(place)):
                    raise UnweighableError(f"{operation.name} along the sample")
                values[place] = self._widened(result)
        return [values[place] for place in plan.flat.outputs]

    @staticmethod
    def _widened(array: Array) -> Array:
        return array.astype(_WIDER[array.dtype]) if array.dtype in _WIDER else array

    def _shape(self, place: int) -> Shape:
        return self._plan.flat.avals[place].shape

    def _kind(self, place: int) -> str:
        return self._plan.flat.avals[place].dtype.kind

    def _power(self, place: int) -> int:
        return power_of(self._shape(place), self._measure.n)

    def _are_whole(self, operation: Operation) -> bool:
        """Whether all that it takes from along the sample are whole numbers in the real code."""
        long = [place for place in operation.inputs if self._power(place)]
        return bool(long) and all(self._kind(k) in "biu" or k in self._rounded for k in long)

    def _long(self, place: int, dimensions: Sequence[int]) -> list[int]:
        return [k for k in dimensions if self._measure.is_long(self._shape(place)[k])]

    def _weights(self, place: int, dimension: int) -> Floats:
        length = self._shape(place)[dimension]
        return self._measure.along(length, self._plan.owners(place, dimension))

    def _apply(self, operation: Operation, arrays: list[Array]) -> Sequence[Array]:
        name = operation.name
        if name in _IDENTITIES:
            return arrays
        if name == "convert_element_type":
            return [self._converted(operation, *arrays)]
        if name == "select_n":
            return [self._selected(operation, *arrays)]
        has_reals = any(map(_is_real, arrays))
        if name in _ON_SHARES and has_reals and self._kind(operation.inputs[0]) == "b":
            return [_ON_SHARES[name](*map(_real, arrays))]
        if name in _ARITHMETIC and has_reals:
            arrays = list(map(_real, arrays))
        if not any(map(self._power, (*operation.inputs, *operation.outputs))):
            return self._short(operation, arrays)
        if self._plan.looks_up(operation):
            return [self._looked_up(operation, *arrays)]
        if is_search(operation.equation):
            return [self._searched(operation, *arrays)]
        if is_closed_function(operation.equation):
            return [self._in_blocks(operation, arrays)]
        if rule := getattr(self, f"_on_{name.replace('-', '_')}", None):
            result = rule(operation, *arrays)
            return result if isinstance(result, list) else [result]
        if name in _ARITHMETIC | ELEMENTWISE_FUNCTIONS or (name in _STAIRS and self._atoms):
            return operation.bind(*arrays)
        raise UnweighableError(f"{name} along the sample")

    def _short(self, operation: Operation, arrays: list[Array]) -> list[Array]:
        if operation.name == "dot_general":
            return operation.bind(*arrays, preferred_element_type=None)
        if operation.name in _ARITHMETIC:
            return operation.bind(*arrays)
        dtypes = [self._plan.flat.avals[place].dtype for place in operation.inputs]
        if not traces_in(operation.equation.params):
            dtypes = list(map(_wider, dtypes))
        if operation.name in ("gather", "dynamic_slice"):
            dtypes[0] = arrays[0].dtype
        return operation.bind(*map(jnp.asarray, arrays, dtypes))

    def _in_blocks(self, operation: Operation, arrays: list[Array]) -> Array:
        """Its code has the shape at which it was traced, so the elements go in blocks of that."""
        block = self._shape(*operation.outputs)
        shape, size = self._measure.resized(block), math.prod(block)
        count = math.prod(shape)
        dtypes = (self._plan.flat.avals[place].dtype for place in operation.inputs)
        blocks = [
            jnp.pad(x.ravel(), (0, -count % size), "edge").reshape(-1, *block) if x.ndim else x
            for x in map(jnp.asarray, arrays, dtypes)
        ]
        (found,) = jax.vmap(operation.bind, tuple(0 if x.ndim else None for x in blocks))(*blocks)
        return found.ravel()[:count].reshape(shape)

    def _converted(self, operation: Operation, array: Array) -> Array:
        (source,), dtype = operation.inputs, _wider(operation.equation.params["new_dtype"])
        if dtype.kind in "iu" and _is_real(array):
            if self._kind(source) in "biu" or (self._are_whole(operation) and not self._atoms):
                return array
            if self._power(source) and not self._atoms:
                return self._on_floor(operation, array)
        return array if dtype.kind == self._kind(source) == "b" else array.astype(dtype)

    def _selected(self, operation: Operation, choice: Array, *cases: Array) -> Array:
        shares = _is_real(choice) and self._kind(operation.inputs[0]) == "b"
        if shares or any(map(_is_real, cases)):
            cases = tuple(map(_real, cases))
        if shares:
            return soft.mixed(choice, *cases)
        return lax.select_n(choice.astype(int) if _is_real(choice) else choice, *cases)

    # Moving values.

    def _on_broadcast_in_dim(self, operation: Operation, array: Array) -> list[Array]:
        return operation.bind(array, shape=self._measure.resized(self._shape(*operation.outputs)))

    def _on_reshape(self, operation: Operation, array: Array) -> list[Array]:
        sizes = self._measure.resized(self._shape(*operation.outputs))
        if np.prod(sizes) != array.size:
            raise UnweighableError("blocks of the sample")
        return operation.bind(array, new_sizes=sizes)

    def _on_slice(self, operation: Operation, array: Array) -> Array:
        params, resized = operation.equation.params, self._measure.resized
        long = self._long(operation.inputs[0], range(array.ndim))
        ends = [(params["start_indices"][k], params["limit_indices"][k]) for k in long]
        if np.any(np.array(ends, int) % self._measure.n):
            raise UnweighableError("a part of the sample")
        starts, limits = resized(params["start_indices"]), resized(params["limit_indices"])
        return lax.slice(array, starts, limits, params["strides"])

    def _on_split(self, operation: Operation, array: Array) -> list[Array]:
        sizes = self._measure.resized(operation.equation.params["sizes"])
        if sum(sizes) != array.shape[operation.equation.params["axis"]]:
            raise UnweighableError("a part of the sample")
        return operation.bind(array, sizes=sizes)

    def _on_rev(self, operation: Operation, array: Array) -> list[Array]:
        if self._long(operation.inputs[0], operation.equation.params["dimensions"]):
            raise UnweighableError("the sample in reverse")
        return operation.bind(array)

    def _on_sort(self, operation: Operation, *arrays: Array) -> list[Array]:
        if not self._long(operation.inputs[0], [operation.equation.params["dimension"]]):
            return operation.bind(*arrays)
        if len(arrays) > 1:
            raise UnweighableError("argsort")
        # A look-up finds a quantile in any order, and any other use fails the check.
        return list(arrays)

    def _on_gather(self, operation: Operation, array: Array, indices: Array) -> list[Array]:
        if _is_real(indices):
            raise UnweighableError("an index that moves with the sample")
        sizes = self._measure.resized(operation.equation.params["slice_sizes"])
        (found,) = operation.bind(array, indices, slice_sizes=sizes)
        if self._power(operation.inputs[0]) == 2 and self._power(*operation.outputs) == 1:
            # A diagonal, which must vanish with those of the patterns.
            return [found * (self._dials.negligible < jnp.inf)]
        return [found]

    def _on_dynamic_slice(self, operation: Operation, array: Array, *starts: Array) -> list[Array]:
        sizes = self._measure.resized(operation.equation.params["slice_sizes"])
        return operation.bind(array, *(k.astype(int) for k in starts), slice_sizes=sizes)

    def _looked_up(self, operation: Operation, array: Array, *indices: Array) -> Array:
        shape, (result,) = self._shape(operation.inputs[0]), operation.outputs
        ranks = _real(indices[0] if indices else self._numbers[result]).ravel()
        if len(shape) > 1 or ranks.size != np.prod(self._shape(result)) or ranks.size > 16:
            raise UnweighableError("many quantiles")
        grid, dimensions = self._measure.grid(shape)
        values = _real(array).reshape(grid)
        weights = self._weights(operation.inputs[0], 0).reshape(grid)
        dials, total = self._dials, lax.stop_gradient(weights.sum())
        softness = dials.soft_quantiles * (not self._atoms)
        found = jax.vmap(lambda rank: soft.quantile(values, weights, dimensions, rank, softness))(
            ranks
        )
        extreme = jnp.minimum(ranks, total - ranks) < _EXTREME_RANKS
        shift = jnp.where(extreme, dials.extreme_shift, dials.quantile_shift)
        return self._shifted(found, shift).reshape(self._shape(result))

    def _shifted(self, values: Floats, shift: Floats) -> Floats:
        # Each by another amount, so that no two cancel.
        self._shifts += 1
        amounts = 2 + np.cos(self._shifts + np.arange(values.size).reshape(values.shape))
        return values + shift * amounts * lax.stop_gradient(1 + jnp.abs(values))

    # Sums and extremes.

    def _weighted(self, place: int, array: Array, dimensions: Sequence[int]) -> Floats:
        for k in self._long(place, dimensions):
            weights = self._weights(place, k)
            array = _real(array) * weights.reshape(-1, *(1,) * (array.ndim - k - 1))
        return array

    def _on_reduce_sum(self, operation: Operation, array: Array) -> Array:
        (place,) = operation.inputs
        for k in sorted(operation.equation.params["axes"], reverse=True):
            if self._long(place, [k]):
                weights = self._weights(place, k)
                array = jnp.tensordot(_real(array), weights, (int(k), 0))
            else:
                array = array.sum(k)
        return array

    def _on_dot_general(self, operation: Operation, *arrays: Array) -> Array:
        numbers, sides = operation.equation.params["dimension_numbers"], list(map(_real, arrays))
        k = int(sides[1].size < sides[0].size)
        sides[k] = self._weighted(operation.inputs[k], sides[k], numbers[0][k])
        dtype = jnp.result_type(*sides)
        return lax.dot_general(sides[0].astype(dtype), sides[1].astype(dtype), numbers)

    def _on_cumsum(self, operation: Operation, array: Array) -> Array:
        (place,), params = operation.inputs, operation.equation.params
        terms = self._weighted(place, array, [params["axis"]])
        # The mean, over a node's ranks, of the sum so far.
        return lax.cumsum(terms, params["axis"], params["reverse"]) + (array - terms) / 2

    def _extreme(self, operation: Operation, array: Array, start: float) -> Array:
        (place,), axes = operation.inputs, operation.equation.params["axes"]
        flags = self._kind(place) == "b"
        if flags and _is_real(array):
            raise UnweighableError("any or all of a comparison")
        held = lax.stop_gradient(self._weighted(place, jnp.ones(array.shape), axes)) != 0
        array = jnp.where(held, _real(array), start)
        found = array.min(axes) if start > 0 else array.max(axes)
        if flags or not self._long(place, axes):
            return found > 0 if flags else found
        return self._shifted(found, self._dials.extreme_shift)

    _on_reduce_max = _on_reduce_or = functools.partialmethod(_extreme, start=-np.inf)
    _on_reduce_min = _on_reduce_and = functools.partialmethod(_extreme, start=np.inf)

    def _on_scatter_add(
        self, operation: Operation, array: Array, indices: Array, updates: Array
    ) -> Array:
        if self._power(operation.inputs[0]):
            raise UnweighableError("a scatter along the sample")
        params = operation.equation.params
        updates = self._weighted(operation.inputs[2], _real(updates), range(updates.ndim))

        def added(array: Array, indices: Array, updates: Array) -> Array:
            numbers, mode = params["dimension_numbers"], params["mode"]
            return lax.scatter_add(_real(array), indices.astype(int), updates, numbers, mode=mode)

        if not _is_real(indices):
            return added(array, indices, updates)
        if indices.shape != (*updates.shape, 1):
            raise UnweighableError("an index that moves with the sample")
        # A node on the edge of two bins is shared between them.
        low = jnp.floor(lax.stop_gradient(indices))
        share = (indices - low)[..., 0]
        return added(added(array, low, updates * (1 - share)), low + 1, updates * share)

    def _searched(self, operation: Operation, table: Array, points: Array) -> Array:
        inner = (equation.primitive.name for equation in all_equations(called(operation.equation)))
        table, points = _real(table), _real(points)[..., None]
        shape = (*self._shape(operation.inputs[1]), *self._shape(operation.inputs[0]))
        strict = "le_to" in inner
        below = self._share(
            shape, points - table, table < points if strict else table <= points, not strict
        )
        if self._power(operation.inputs[0]):
            return _real(below) @ self._weights(operation.inputs[0], -1)
        return below.sum(axis=-1)

    # Steps and kinks.

    def _widths(self, shape: Shape, values: Floats, sides: Array) -> Floats:
        grid, dimensions = self._measure.grid(shape)
        return soft.widths_of(values.reshape(grid), sides.reshape(grid), dimensions).reshape(
            values.shape
        )

    def _share(self, shape: Shape, gap: Floats, holds: Array, on_a_tie: bool) -> Array:
        if self._atoms:
            return holds
        crossing = soft.Crossing.of(gap, self._dials.soft_steps * self._widths(shape, gap, gap > 0))
        return jnp.where(
            crossing.near, crossing.step(gap), jnp.where(crossing.tied, on_a_tie, holds)
        )

    def _compared(self, operation: Operation, left: Array, right: Array) -> Array:
        (holds,) = operation.bind(left, right)
        name, strict = operation.name, operation.name in ("lt", "gt")
        if self._atoms or not _is_real(left):
            return holds
        gap = left - right if name in ("gt", "ge") else right - left
        if self._are_whole(operation):
            # Each is a mixture of two neighbouring whole numbers.
            if name in ("eq", "ne"):
                apart = jnp.minimum(jnp.abs(gap), 1)
                return apart if name == "ne" else 1 - apart
            return jnp.clip(gap + (not strict), 0, 1)
        if name in ("eq", "ne"):
            return holds
        return self._share(self._shape(*operation.outputs), gap, holds, not strict)

    _on_lt = _on_le = _on_gt = _on_ge = _on_eq = _on_ne = _compared

    def _on_floor(self, operation: Operation, array: Array) -> Array:
        if self._atoms:
            return jnp.floor(array)
        whole = jnp.floor(lax.stop_gradient(array))
        widths = self._dials.soft_steps * self._widths(
            self._shape(*operation.outputs), array, whole
        )
        below, above = (soft.Crossing.of(array - k, widths, ties=False) for k in (whole, whole + 1))
        lost = jnp.where(below.near, 1 - below.step(array - whole), 0.0)
        return whole - lost + above.step(array - whole - 1)

    def _on_ceil(self, operation: Operation, array: Array) -> Array:
        return -self._on_floor(operation, -array)

    def _on_sign(self, operation: Operation, array: Array) -> Array:
        if self._kind(operation.inputs[0]) != "f":
            return jnp.sign(array)
        shape = self._shape(*operation.outputs)
        above, below = (self._share(shape, gap, gap > 0, False) for gap in (array, -array))
        return _real(above) - below

    def _larger(self, operation: Operation, left: Array, right: Array) -> Array:
        if self._atoms or self._are_whole(operation):
            return jnp.maximum(left, right)
        gap = left - right
        widths = self._widths(self._shape(*operation.outputs), gap, gap > 0)
        return jnp.maximum(left, right) + soft.Crossing.of(gap, widths).kink(gap)

    _on_max = _larger

    def _on_min(self, operation: Operation, left: Array, right: Array) -> Array:
        return -self._larger(operation, -left, -right)

    def _on_clamp(self, operation: Operation, low: Array, array: Array, high: Array) -> Array:
        return self._on_min(operation, self._larger(operation, array, low), high)

    def _on_abs(self, operation: Operation, array: Array) -> Array:
        if self._kind(operation.inputs[0]) != "f":
            return jnp.abs(array)
        return self._larger(operation, array, -array)

    def _phase(self, operation: Operation, phase: Floats) -> Floats:
        if self._atoms:
            return phase
        grid, dimensions = self._measure.grid(self._shape(*operation.outputs))
        return soft.resolved_phase(phase.reshape(grid), dimensions).reshape(phase.shape)

    def _on_sin(self, operation: Operation, array: Array) -> list[Array]:
        return operation.bind(array if jnp.iscomplexobj(array) else self._phase(operation, array))

    _on_cos = _on_sin

    def _on_exp(self, operation: Operation, array: Array) -> list[Array]:
        if jnp.iscomplexobj(array):
            array = lax.complex(array.real, self._phase(operation, array.imag))
        return operation.bind(array)

    def _on_pow(self, operation: Operation, base: Array, *exponent: Array) -> Array:
        """A distance of 0, on a diagonal or an atom, stays 0. Its root has no gradient."""
        zero = (base == 0) & (jnp.asarray(exponent[0] if exponent else 0.5) % 1 != 0)
        (inside,) = operation.bind(jnp.where(zero, 1.0, base), *exponent)
        (at_zero,) = operation.bind(*lax.stop_gradient((jnp.zeros((), base.dtype), *exponent)))
        return jnp.where(zero, at_zero, inside)

    _on_sqrt = _on_pow
