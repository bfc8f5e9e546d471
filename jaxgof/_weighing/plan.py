"""One piece of code, traced at several sample sizes: its steps, and the numbers that differ."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn, Literal
from jaxtyping import Array

from .._programs.graph import is_plain_array, plain_params
from .._programs.path import is_solver
from .._programs.program import call
from .._programs.traces import (
    CUSTOM_DERIVATIVES,
    Flat,
    Operation,
    Trace,
    all_equations,
    avals_of,
    called,
    flattened,
    is_special_function,
    scan_layout,
    traces_in,
)
from .axes import Measure, Owners, TwoSamples, UnweighableError, axis_of, power_of, resized

#: The size at which the weighted code is compared with the real code. Every size is prime.
CHECKED_SIZE = 53
SIZES = (4093, 8191, 16381, 32749)
# For code that builds an n × n constant, which must fit in memory.
_SMALL_SIZES = (127, 251, 503, 1009)
_MOST_UNROLLED, _MOST_LOOKUPS, _WIDEST_TABLE = 40, 24, 16
# Smoothing a step takes several operations.
_COSTS = dict.fromkeys(
    ("lt", "le", "gt", "ge", "abs", "max", "min", "sign", "select_n", "floor"), 6
)

#: By the number of a value in the trace.
Numbers = dict[int, np.ndarray]


def is_search(equation: JaxprEqn) -> bool:
    return equation.params.get("name") == "searchsorted" and len(equation.invars) == 2


def is_closed_function(equation: JaxprEqn) -> bool:
    """Whether it is a function of each element that must keep its own code and derivative."""
    if not (is_special_function(equation) or is_solver(equation)):
        return False
    shapes = {aval.shape for aval in avals_of([*equation.invars, *equation.outvars])}
    return len(equation.outvars) == 1 and shapes <= {(), equation.outvars[0].aval.shape}  # type: ignore[attr-defined]


def _literals(equation: JaxprEqn) -> list[str]:
    inner = (var for each in all_equations(called(equation)) for var in each.invars)
    return [repr(var.val) for var in inner if isinstance(var, Literal)]


def _opened(equation: JaxprEqn, n: int) -> Trace | None:
    """Loops and branches along the sample become plain steps. Others keep their derivatives."""
    name, avals = equation.primitive.name, avals_of(equation.invars)
    inner = (
        var.aval for trace in traces_in(equation.params) for e in trace.eqns for var in e.outvars
    )
    if not any(power_of(getattr(aval, "shape", ()), n) for aval in (*avals, *inner)):
        return None if name in CUSTOM_DERIVATIVES or is_search(equation) else called(equation)
    if name == "cond":
        return jax.make_jaxpr(lambda *args: _branches(equation, *args))(*avals)
    if name == "scan":
        return jax.make_jaxpr(lambda *args: _passes(equation, *args))(*avals)
    return None if is_search(equation) or is_closed_function(equation) else called(equation)


def _run(trace: Trace, *args: Array) -> list[Array]:
    return jax.core.eval_jaxpr(trace.jaxpr, trace.consts, *args)


def _branches(equation: JaxprEqn, index: Array, *operands: Array) -> list[Array]:
    branches = equation.params["branches"]
    if equation.params.get("branches_platforms"):
        return _run(branches[-1], *operands)
    results = [_run(branch, *operands) for branch in branches]
    return [lax.select_n(index, *cases) for cases in zip(*results, strict=True)]


def _passes(equation: JaxprEqn, *args: Array) -> list[Array]:
    layout, body = scan_layout(equation), equation.params["jaxpr"]
    stop, carried = len(args) - layout["sliced"], layout["carried"]
    fixed, state, rows = args[: stop - carried], list(args[stop - carried : stop]), args[stop:]
    if not carried and rows:
        return jax.vmap(lambda *row: _run(body, *fixed, *row))(*rows)
    if layout["length"] > _MOST_UNROLLED or layout["reverse"]:
        raise UnweighableError("a long loop")
    stacked = []
    for index in range(layout["length"]):
        results = _run(body, *fixed, *state, *(row[index] for row in rows))
        state = results[:carried]
        stacked.append(results[carried:])
    return state + [jnp.stack(column) for column in zip(*stacked, strict=True)]


def _evaluated(flat: Flat, places: Sequence[int]) -> Numbers:
    """Of values that do not depend on the trace's inputs."""
    if flat.needed_for(places):
        found = call(object(), lambda: flat.evaluate(places))
    else:
        found = flat.evaluate(places)
    return {k: np.asarray(v, flat.avals[k].dtype) for k, v in zip(places, found, strict=True)}


class WeighingPlan:
    """Raises `UnweighableError` unless the steps are the same at every size.

    What the code computes without the sample is a leaf: a number, a table by rank, or a pattern on
    the pairs, such as an identity matrix or the indices of a triangle.
    """

    def __init__(self, trace_at: Callable[[int], Trace], sizes: Sequence[int]) -> None:
        self.trace = trace_at(CHECKED_SIZE)
        self.flat = self._flattened(self.trace, CHECKED_SIZE)
        self._find_leaves(len(self.trace.jaxpr.invars))
        self.sizes = np.array(_SMALL_SIZES if self._builds_all_pairs() else sizes)
        self._trace_at = trace_at
        self._checked = _evaluated(self.flat, self.leaves)
        self._numbers: dict[int, Numbers] = {}
        self.varying = [place for place in self.leaves if not self._indexes_nodes(place)]
        self.numbers(CHECKED_SIZE)
        self._doubled: tuple[TwoSamples, Flat] | None = None

    def tell_apart(self, samples: TwoSamples, doubled: Trace) -> None:
        flat = self._flattened(doubled, CHECKED_SIZE)
        ours, theirs = ([(op.name, op.inputs) for op in v.operations] for v in (self.flat, flat))
        if ours != theirs:
            raise UnweighableError("steps that change with the samples' sizes")
        self._doubled = samples, flat

    def owners(self, place: int, dimension: int) -> Owners:
        if self._doubled is None:
            return ()
        samples, doubled = self._doubled
        length, if_doubled = (flat.avals[place].shape[dimension] for flat in (self.flat, doubled))
        return samples.owners(length, if_doubled, CHECKED_SIZE)

    @staticmethod
    def _flattened(trace: Trace, n: int) -> Flat:
        flat = flattened(trace, lambda equation: _opened(equation, n))
        plain = (is_plain_array(array, flat.avals[k]) for k, array in flat.constants.items())
        if trace.effects or not all(plain):
            raise UnweighableError("a side effect or a random key")
        return flat

    def _power(self, place: int) -> int:
        return power_of(self.flat.avals[place].shape, CHECKED_SIZE)

    def _find_leaves(self, inputs: int) -> None:
        flat, varying = self.flat, set(range(inputs))
        tabled = {place for place in flat.constants if self._power(place)}
        for operation in flat.operations:
            if not varying.isdisjoint(operation.inputs):
                varying.update(operation.outputs)
            elif operation.name in ("iota", "cumsum") or not tabled.isdisjoint(operation.inputs):
                tabled.update(operation.outputs)
        needed = set(flat.outputs)
        self.operations: list[Operation] = []
        for operation in reversed(flat.operations):
            wanted = needed.intersection(operation.outputs)
            if wanted and not all(k in tabled and self._can_be_a_leaf(k) for k in wanted):
                needed.update(operation.inputs)
                self.operations.insert(0, operation)
        made = {place for operation in self.operations for place in operation.outputs}
        self.leaves = sorted(needed - made - set(range(inputs)))
        if sum(map(self.looks_up, self.operations)) > _MOST_LOOKUPS:
            raise UnweighableError("a loop over the values")

    def _can_be_a_leaf(self, place: int) -> bool:
        aval = self.flat.avals[place]
        if self._power(place) > 1:
            pairs = any(axis.diagonal for k in aval.shape if (axis := axis_of(k, CHECKED_SIZE)))
            return pairs or (aval.dtype == bool and aval.shape == (CHECKED_SIZE,) * 2)
        return not self._power(place) or aval.size <= _WIDEST_TABLE * CHECKED_SIZE

    def _indexes_nodes(self, place: int) -> bool:
        return bool(self._power(place)) and any(
            operation.name == "gather" and operation.inputs[1] == place
            for operation in self.operations
        )

    def looks_up(self, operation: Operation) -> bool:
        """Whether it takes single values, by their ranks, from along the sample."""
        picks = operation.name in ("slice", "dynamic_slice", "gather")
        return picks and self._power(operation.inputs[0]) > self._power(operation.outputs[0]) == 0

    @property
    def has_quantiles(self) -> bool:
        """Of single values, as opposed to pairs."""
        return any(self.looks_up(op) and self._power(op.inputs[0]) == 1 for op in self.operations)

    @property
    def has_patterns(self) -> bool:
        """Whether it treats the diagonal of the pairs apart."""
        return any(self._power(place) > 1 or self._indexes_nodes(place) for place in self.leaves)

    def _builds_all_pairs(self) -> bool:
        small = [place for place in self.leaves if self._power(place) < 2]
        made = (k for operation in self.flat.needed_for(small) for k in operation.outputs)
        return any(self._power(place) > 1 for place in (*self.flat.constants, *made))

    def _signature(self, flat: Flat, n: int) -> list[tuple[str, list[int], Any]]:
        kept, signature = {operation.outputs[0] for operation in self.operations}, []
        for operation in flat.operations:
            details: Any = None
            if kept.intersection(operation.outputs[:1]):
                shapes = [flat.avals[k].shape for k in (*operation.inputs, *operation.outputs)]
                details = [resized(shape, n, 0) for shape in shapes]
                if is_closed_function(operation.equation):
                    details += _literals(operation.equation)
                elif not any(power_of(shape, n) for shape in shapes):
                    params = operation.equation.params
                    details += [repr(list(map(str, traces_in(params))))]
                    details += [] if traces_in(params) else [repr(plain_params(operation.equation))]
            signature.append((operation.name, operation.inputs, details))
        return signature

    def numbers(self, n: int) -> Numbers:
        """The leaves at a size, and the rank at which each slice looks up a value."""
        if n not in self._numbers:
            flat, found = self.flat, self._checked
            if n != CHECKED_SIZE:
                flat = self._flattened(self._trace_at(n), n)
                if self._signature(flat, n) != self._signature(self.flat, CHECKED_SIZE):
                    raise UnweighableError("steps that change with n")
                cheap = [k for k in self.varying if self._power(k) < 2 or k in flat.constants]
                found = found | _evaluated(flat, cheap)
            numbers = {k: self._prepared(k, found[k], n) for k in self.varying}
            for ours, theirs in zip(self.flat.operations, flat.operations, strict=True):
                if ours.name == "slice" and self.looks_up(ours):
                    numbers[ours.outputs[0]] = np.array(
                        theirs.equation.params["start_indices"], float
                    )
            self._numbers[n] = numbers
        return self._numbers[n]

    def _prepared(self, place: int, array: np.ndarray, n: int) -> np.ndarray:
        """In a shape that is the same at every size."""
        if not self._power(place):
            return array
        if self._power(place) > 1:
            if array.ndim != 2 or array.shape[0] != array.shape[1]:
                raise UnweighableError("a constant for each pair")
            values = array[[1, 0, 0], [0, 0, 1]].astype(float)
            steps = np.arange(len(array))
            if not np.array_equal(array, values[1 + np.sign(steps - steps[:, None])]):
                raise UnweighableError("a constant for each pair")
            return values
        table = np.moveaxis(array, self._long_dimension(place), -1).astype(float)
        table = table.reshape(*table.shape[:-1], -1, n)
        return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, self.sizes[-1] - n)])

    def _long_dimension(self, place: int) -> int:
        shape = self.flat.avals[place].shape
        return next(k for k, length in enumerate(shape) if axis_of(length, CHECKED_SIZE))

    def leaf(self, place: int, numbers: dict[int, Array], measure: Measure) -> Array:
        if place not in numbers:
            return self._node_indices(self._checked[place], measure.nodes)
        if self._power(place) and set(self.owners(place, self._long_dimension(place))) == {1}:
            measure = measure.second
        if self._power(place) != 1:
            return measure.pattern(numbers[place]) if self._power(place) else numbers[place]
        table = measure.at_ranks(
            numbers[place], jnp.round(lax.stop_gradient(measure.weights).sum())
        )
        return jnp.moveaxis(table.reshape(*table.shape[:-2], -1), -1, self._long_dimension(place))

    @staticmethod
    def _node_indices(indices: np.ndarray, nodes: int) -> Array:
        """Of a diagonal; or for each column, of the smaller or the larger in every pair."""
        if indices.ndim != 2:
            raise UnweighableError("an index for each value")
        if len(indices) == CHECKED_SIZE:
            return jnp.asarray(np.arange(nodes)[:, None].repeat(indices.shape[1], 1))
        larger = indices.mean(axis=0) > CHECKED_SIZE / 2
        return jnp.asarray(np.indices((nodes, nodes)).reshape(2, -1)[larger.astype(int)].T)

    def _cost(self, operation: Operation, nodes: int) -> float:
        shapes = (self.flat.avals[k].shape for k in (*operation.inputs, *operation.outputs))
        sizes = [math.prod(resized(shape, CHECKED_SIZE, nodes)) for shape in shapes]
        if is_search(operation.equation):
            # It compares every point with every entry.
            return _COSTS["lt"] * sizes[0] * sizes[1]
        return max(sizes) * (20 if self.looks_up(operation) else _COSTS.get(operation.name, 1))

    def elements(self, nodes: int, lanes: int = 1) -> float:
        """About how many numbers it makes, when so many changes of the weights are followed."""
        total, weighed = 0.0, {place for place in self.leaves if self._power(place)}
        for operation in self.operations:
            size = self._cost(operation, nodes)
            sums = max(map(self._power, operation.inputs), default=0) > self._power(
                operation.outputs[0]
            )
            follows = not weighed.isdisjoint(operation.inputs)
            # A sum for many weights at once is a product of matrices, which is far quicker.
            total += size * (lanes if follows else 1 + sums * lanes / 10)
            if follows or sums or operation.name == "cumsum":
                weighed.update(operation.outputs)
        return total
