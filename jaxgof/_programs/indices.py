"""A trace in index notation: which axes a step ties together, and whether two can be exchanged."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .traces import ELEMENTWISE, ELEMENTWISE_FUNCTIONS, Flat, Operation

REDUCTIONS = frozenset(f"reduce_{way}" for way in ("sum", "prod", "max", "min", "and", "or"))
_OF_EACH_ELEMENT = ELEMENTWISE | ELEMENTWISE_FUNCTIONS
_OF_EACH_ELEMENT |= {"neg", "abs", "sign", "square", "integer_pow", "convert_element_type", "copy"}
_OF_EACH_ELEMENT |= {"optimization_barrier", "stop_gradient"}
_MOVES = {"broadcast_in_dim", "transpose", "squeeze", "copy", "optimization_barrier"}
_COMMUTATIVE, _EVEN = (
    {"max", "min", "eq", "ne", "and", "or", "xor"},
    {"abs", "square", "cos", "cosh"},
)
_DEEPEST = 100


def indices_of(flat: Flat, operation: Operation) -> list[list[int]] | None:
    """For each axis of each input, that of the result; or a later number, if it is reduced.

    None for a step that mixes its elements in any other way.
    """
    name, params = operation.name, operation.equation.params
    ranks = [flat.avals[place].ndim for place in operation.inputs]
    if name in _OF_EACH_ELEMENT or name == "iota":
        return [list(range(rank)) for rank in ranks]
    if name == "broadcast_in_dim":
        return [list(params["broadcast_dimensions"])]
    if name == "transpose":
        return [[params["permutation"].index(k) for k in range(ranks[0])]]
    if name in REDUCTIONS or name == "squeeze":
        gone = params["dimensions" if name == "squeeze" else "axes"]
        order = [*(k for k in range(ranks[0]) if k not in gone), *gone]
        return [[order.index(k) for k in range(ranks[0])]]
    if name != "dot_general":
        return None
    summed, batch = params["dimension_numbers"]
    left, right = (
        [k for k in range(ranks[side]) if k not in (*summed[side], *batch[side])] for side in (0, 1)
    )
    orders = (
        [*batch[0], *left, *[None] * len(right), *summed[0]],
        [*batch[1], *[None] * len(left), *right, *summed[1]],
    )
    return [
        [order.index(k) for k in range(rank)] for order, rank in zip(orders, ranks, strict=True)
    ]


class _Term(NamedTuple):
    """The sign times a product of numbered expressions."""

    sign: int
    factors: tuple[int, ...]


class _Formulas:
    """Gives equal terms to values that are equal but for the order of their sums and products."""

    def __init__(self, flat: Flat) -> None:
        self._flat, self._numbers = flat, dict[Hashable, int]()
        self._makers = {place: each for each in flat.operations for place in each.outputs}
        self._sums: dict[tuple[int, ...], list[_Term]] = {}
        self.of = functools.cache(self._of)

    def _named(self, *expression: Hashable, sign: int = 1) -> _Term:
        return _Term(sign, (self._numbers.setdefault(expression, len(self._numbers)),))

    def _added(self, *parts: _Term) -> _Term:
        """Its terms are in order, and the first is positive."""
        terms = sorted(
            (term.factors, part.sign * term.sign)
            for part in parts
            for term in self._sums.get(part.factors, [part._replace(sign=1)])
        )
        sign = terms[0][1]
        in_order = [_Term(sign * own, factors) for factors, own in terms]
        total = self._named("add", *in_order, sign=sign)
        self._sums[total.factors] = in_order
        return total

    def _of(self, place: int, labels: tuple[str, ...], depth: int = 0) -> _Term:
        """The element at these indices."""
        shape, operation = self._flat.avals[place].shape, self._makers.get(place)
        labels = tuple(label if size > 1 else "" for label, size in zip(labels, shape, strict=True))
        indices = operation and depth < _DEEPEST and indices_of(self._flat, operation)
        if operation is not None and operation.name == "slice":
            return self._named(*operation.inputs, str(operation.equation.params), labels)
        if operation is None or not isinstance(indices, list):
            return self._named(place, labels)
        # An index that is summed over differs from every one in use.
        fresh = max((len(label) for label in labels), default=0) + 1
        every = [*labels, *(str(k).rjust(fresh + 1, "k") for k in range(8))]
        given = [
            self.of(source, tuple(every[k] for k in axes), depth + 1)
            for source, axes in zip(operation.inputs, indices, strict=True)
        ]
        return self._applied(operation, given, labels, fresh)

    def _applied(
        self, operation: Operation, given: list[_Term], labels: tuple[str, ...], fresh: int
    ) -> _Term:
        name, params = operation.name, operation.equation.params
        if name in _MOVES:
            return given[0]
        if name == "iota":
            return self._named(name, labels[params["dimension"]])
        if name == "neg":
            return given[0]._replace(sign=-given[0].sign)
        if name == "sub":
            return self._added(given[0], given[1]._replace(sign=-given[1].sign))
        if name == "add":
            # An identity matrix compares one index plus zero with the other.
            constant = self._flat.constants.get(operation.inputs[1])
            is_zero = isinstance(constant, int | np.ndarray | np.generic) and not np.any(constant)
            return given[0] if is_zero else self._added(*given)
        if name in ("mul", "dot_general"):
            factors = tuple(sorted(given[0].factors + given[1].factors))
            given = [_Term(given[0].sign * given[1].sign, factors)]
            if name == "mul":
                return given[0]
        if name in REDUCTIONS or name == "dot_general":
            gone = params["axes"] if name in REDUCTIONS else params["dimension_numbers"][0][0]
            sizes = tuple(self._flat.avals[operation.inputs[0]].shape[k] for k in gone)
            if name not in ("reduce_sum", "dot_general"):
                return self._named(name, fresh, sizes, given[0])
            return self._named("sum", fresh, sizes, given[0].factors, sign=given[0].sign)
        if name in _EVEN or (name == "integer_pow" and params["y"] % 2 == 0):
            given = [given[0]._replace(sign=1)]
        in_order = sorted(given) if name in _COMMUTATIVE else given
        return self._named(name, fresh, str(params), *in_order)


def is_symmetric(flat: Flat, place: int) -> bool:
    """Whether a matrix is its own transpose by the way it is made. If in doubt, it is not."""
    formulas = _Formulas(flat)
    return formulas.of(place, ("i", "j")) == formulas.of(place, ("j", "i"))
