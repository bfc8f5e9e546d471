"""Which steps NumPy may run: a rule for each primitive, with the cases it is known to handle."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from . import numpy_arithmetic as arithmetic
from . import numpy_arrays as arrays
from .graph import Graph, Step
from .numpy_arrays import Formula, side_by_side

# As NumPy names the kinds of dtype.
_FLOATS, _INEXACT, _WHOLE, _BITS = "f", "fc", "iu", "biu"
_REAL, _NUMBERS, _ORDERED, _ALL = "iuf", "iufc", "biuf", "biufc"
# NumPy lacks JAX's keys and narrowest numbers, and XLA computes float16 with further digits.
_DTYPES = frozenset(
    map(np.dtype, ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8", "c8", "c16"])
)
_MODES = frozenset({"CLIP", "FILL_OR_DROP", "PROMISE_IN_BOUNDS"})
_MOST_CHOICES = 32

Condition = Callable[[Graph, Step], bool]


class Rule(NamedTuple):
    """A parameter that `formula` does not name must be None, as a later JAX may add one."""

    formula: Formula
    #: The kinds of dtype that the step's inputs may have.
    kinds: str
    #: What else must hold of its parameters and shapes.
    conditions: tuple[Condition, ...] = ()

    def given(self, step: Step) -> dict[str, Any]:
        return {key: value for key, value in step.params.items() if key in _names(self.formula)}


@functools.cache
def _names(formula: Formula) -> frozenset[str]:
    if not inspect.isfunction(formula):
        return frozenset()
    return frozenset(inspect.signature(formula).parameters)


@functools.cache
def _binds(formula: Formula, inputs: int, params: tuple[str, ...]) -> bool:
    if not inspect.isfunction(formula):
        return getattr(formula, "nin", 1) == inputs
    try:
        inspect.signature(formula).bind(*range(inputs), **dict.fromkeys(params))
    except TypeError:
        return False
    return True


def _not_empty(graph: Graph, step: Step) -> bool:
    return all(map(graph.size, (*step.inputs, *step.outputs)))


def _keeps_its_shape(graph: Graph, step: Step) -> bool:
    return graph.types[step.inputs[0]][0] == graph.types[step.outputs[0]][0]


def _stays_complex(graph: Graph, step: Step) -> bool:
    return graph.dtype(step.inputs[0]).kind != "c" or graph.dtype(step.outputs[0]).kind == "c"


def _has_few_choices(graph: Graph, step: Step) -> bool:
    return len(step.inputs) < _MOST_CHOICES


def _rounds_as_usual(graph: Graph, step: Step) -> bool:
    return step.params["rounding_method"] in (0, 1)


def _loses_no_digits(graph: Graph, step: Step) -> bool:
    """Of a product. A CPU ignores a `Precision`, but not an algorithm."""
    result, precisions = graph.dtype(step.outputs[0]), step.params["precision"] or ()
    usual = isinstance(precisions, tuple) and all(isinstance(p, lax.Precision) for p in precisions)
    widened = all(np.can_cast(graph.dtype(value), result) for value in step.inputs)
    return usual and widened and result == (step.params["preferred_element_type"] or result)


def _gives_numbers(graph: Graph, step: Step) -> bool:
    return graph.dtype(step.outputs[0]).kind != "b"


def _has_one_dtype(graph: Graph, step: Step) -> bool:
    return len(set(map(graph.dtype, (*step.inputs, *step.outputs)))) == 1 or bool(
        step.params["preferred_element_type"]
    )


def _has_one_order(graph: Graph, step: Step) -> bool:
    """An unstable sort may order ties as it likes."""
    return step.params["is_stable"] or step.params["num_keys"] == len(step.inputs)


def _has_signed_indices(first: int, last: int | None = None) -> Condition:
    return lambda graph, step: all(
        np.can_cast(graph.dtype(value), np.intp) for value in step.inputs[first:last]
    )


def _addresses_as_usual(graph: Graph, step: Step) -> bool:
    return step.params["mode"].name in _MODES and len(step.params["dimension_numbers"]) == 5


def _combines_by(*names: str) -> Condition:
    """A scatter carries its own function, which `x.at[k].apply` sets to anything."""

    def holds(graph: Graph, step: Step) -> bool:
        found = [inner.name for body in step.bodies for inner in body.steps]
        return found == list(names) and len(step.bodies) == len(names)

    return holds


def _scatter(combine: np.ufunc | None, kinds: str, *names: str) -> Rule:
    conditions = _not_empty, _has_signed_indices(1, 2), _addresses_as_usual, _combines_by(*names)
    return Rule(arrays.scatter(combine), kinds, conditions)


def _of_a_kind(kinds: str, formulas: dict[str, Formula], *conditions: Condition) -> Any:
    return {name: Rule(formula, kinds, conditions) for name, formula in formulas.items()}


def _same_names(names: str) -> dict[str, Formula]:
    return {name: getattr(np, name) for name in names.split()}


_OF_FLOATS: dict[str, Formula] = {
    **_same_names("floor ceil log log1p expm1 sqrt cbrt sin cos tan sinh cosh tanh"),
    **_same_names("asin acos atan atan2 asinh acosh atanh log2"),
    **{f"fast_{name}": getattr(np, name) for name in ("exp", "log", "log1p", "expm1")},
    "fast_unchecked_log": np.log,
    "fast_unchecked_log1p": np.log1p,
    "fast_log1mexp": arithmetic.log1mexp,
    "fmuladd": lambda x, y, z: x * y + z,
    "polynomial": lambda x, *terms: functools.reduce(lambda sum_, c: sum_ * x + c, terms[::-1]),
    "one_minus_square": lambda x: (1 + x) * (1 - x),
    "times_reciprocal": lambda x, y: x * (1 / y),
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "complex": arithmetic.as_complex,
    "is_finite": np.isfinite,
    "erf": arithmetic.special("erf"),
    "erfc": arithmetic.erfc,
    "erf_inv": lambda x: np.copysign(arithmetic.special("erfinv")(x), x),
    "lgamma": arithmetic.with_jaxs_poles("gammaln", lax.lgamma),
    "digamma": arithmetic.with_jaxs_poles("digamma", lax.digamma),
    "igamma": arithmetic.with_jaxs_poles("gammainc", lax.igamma),
    "igammac": arithmetic.with_jaxs_poles("gammaincc", lax.igammac),
    "polygamma": arithmetic.with_jaxs_poles("polygamma", lax.polygamma),
}
_OF_NUMBERS: dict[str, Formula] = {
    **_same_names("add real imag"),
    "conj": lambda x, input_dtype: np.conj(x.astype(np.result_type(x, np.complex64), copy=False)),
    "abs": arithmetic.with_jaxs_infinities(np.abs, lax.abs),
    "square": arithmetic.with_jaxs_infinities(np.square, lax.square),
    "add_any": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": arithmetic.with_jaxs_infinities(arithmetic.divide, lax.div),
    "neg": np.negative,
    "integer_pow": arithmetic.integer_power,
    "reduce_sum": arrays.total,
    "reduce_prod": arrays.reduction(np.multiply),
    "cumsum": arrays.running(np.add),
    "cumprod": arrays.running(np.multiply),
}
_OF_ORDERED: dict[str, Formula] = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "lt_to": arithmetic.before,
    "le_to": lambda x, y: ~arithmetic.before(y, x),
    "max": arithmetic.maximum,
    "min": arithmetic.minimum,
    "clamp": lambda low, x, high: arithmetic.minimum(arithmetic.maximum(x, low), high),
}
_EXTREMES: dict[str, Formula] = {
    "reduce_max": arrays.reduction(np.maximum),
    "reduce_min": arrays.reduction(np.minimum),
    "argmax": lambda x, axes, index_dtype: x.argmax(axes[0]).astype(index_dtype),
    "argmin": lambda x, axes, index_dtype: x.argmin(axes[0]).astype(index_dtype),
    "cummax": arrays.running(np.maximum),
    "cummin": arrays.running(np.minimum),
    "count_pairs": arrays.count_pairs,
}
_OF_BITS: dict[str, Formula] = {
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "not": np.invert,
    "reduce_and": arrays.reduction(np.bitwise_and),
    "reduce_or": arrays.reduction(np.bitwise_or),
}
#: These only move values.
REARRANGEMENTS: dict[str, Formula] = {
    "broadcast_in_dim": arrays.broadcast,
    "reshape": arrays.reshape,
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, permutation: x.transpose(*permutation, -1),
    "rev": lambda x, dimensions: np.flip(x, tuple(dimensions)),
    "slice": arrays.sliced,
    "tile": lambda x, reps: np.tile(x, (*reps, 1)),
    "pad": arrays.pad,
    "concatenate": lambda *x, dimension: np.concatenate(side_by_side(x), dimension),
    "stack": lambda *x, axis: np.stack(side_by_side(x), axis),
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
}
RULES: dict[str, Rule] = {
    **_of_a_kind(_FLOATS, _OF_FLOATS),
    **_of_a_kind(_NUMBERS, _OF_NUMBERS),
    **_of_a_kind(_ORDERED, _OF_ORDERED),
    **_of_a_kind(_ORDERED, _EXTREMES, _not_empty),
    **_of_a_kind(_BITS, _OF_BITS),
    **_of_a_kind(_ALL, REARRANGEMENTS),
    "eq": Rule(np.equal, _ALL),
    "ne": Rule(np.not_equal, _ALL),
    "exp": Rule(arithmetic.with_jaxs_infinities(np.exp, lax.exp), _INEXACT),
    "pow": Rule(arithmetic.power, _REAL),
    "rem": Rule(arithmetic.remainder, _REAL),
    "sign": Rule(arithmetic.sign, _REAL),
    "round": Rule(arithmetic.rounded, _FLOATS, (_rounds_as_usual,)),
    "fast_sort": Rule(lambda x: np.sort(x, axis=0), _FLOATS + _WHOLE),
    "shift_left": Rule(np.left_shift, _WHOLE),
    "shift_right_arithmetic": Rule(np.right_shift, "i"),
    "shift_right_logical": Rule(arithmetic.shift_logically, _WHOLE),
    "select_n": Rule(arithmetic.select, _ALL, (_has_few_choices, _has_signed_indices(0, 1))),
    "masked": Rule(lambda x, flags: np.where(flags, x, x.dtype.type(0)), _ALL),
    "convert_element_type": Rule(arithmetic.convert, _ALL, (_stays_complex,)),
    "bitcast_convert_type": Rule(
        lambda x, new_dtype: x.view(new_dtype), _REAL, (_keeps_its_shape,)
    ),
    "iota": Rule(arrays.iota, _ALL, (_not_empty,)),
    "count": Rule(arrays.count, "b"),
    "dot_general": Rule(
        arrays.dot, _ALL, (_not_empty, _gives_numbers, _has_one_dtype, _loses_no_digits)
    ),
    "sort": Rule(arrays.sort, _ORDERED, (_not_empty, _has_one_order)),
    "dynamic_slice": Rule(arrays.dynamic_slice, _ALL, (_not_empty, _has_signed_indices(1))),
    "dynamic_update_slice": Rule(arrays.dynamic_update, _ALL, (_not_empty, _has_signed_indices(2))),
    "gather": Rule(arrays.gather, _ALL, (_not_empty, _has_signed_indices(1), _addresses_as_usual)),
    "scatter": _scatter(None, _ALL),
    "scatter-add": _scatter(np.add, _NUMBERS, "add"),
    "scatter-mul": _scatter(np.multiply, _NUMBERS, "mul"),
    "scatter-max": _scatter(np.maximum, _REAL, "max"),
    "scatter-min": _scatter(np.minimum, _REAL, "min"),
}
#: The loops and branches, with their parameters.
CONTROL = {
    "while": {"cond_nconsts", "body_nconsts"},
    "scan": {"length", "reverse", "sliced", "carried"},
    "cond": set(),
}


def has_rules(graph: Graph) -> bool:
    """Whether it is made only of pure steps that are known here, in cases that are known."""
    return not graph.impure and all(has_rule(graph, step) for step in graph.steps)


def has_rule(graph: Graph, step: Step) -> bool:
    dtypes = [graph.types[value][1] for value in (*step.inputs, *step.outputs)]
    if not _DTYPES.issuperset(dtypes):
        return False
    if step.name in CONTROL:
        # Under `vmap` a loop's condition is a vector, whose elements each stop on their own.
        test = step.bodies[0]
        vector = step.name == "while" and test.types[test.outputs[0]][0] != ()
        usual = step.params.keys() == CONTROL[step.name] and step.params.get("length") != 0
        return usual and not vector and all(map(has_rules, step.bodies))
    if (rule := RULES.get(step.name)) is None:
        return False
    if any(dtype.kind not in rule.kinds for dtype in dtypes[: len(step.inputs)]):
        return False
    given = rule.given(step) if step.params else {}
    if any(value is not None and key not in given for key, value in step.params.items()):
        return False
    if not _binds(rule.formula, len(step.inputs), tuple(given)):
        return False
    return all(condition(graph, step) for condition in rule.conditions)
