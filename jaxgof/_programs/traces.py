"""Walking through one of JAX's traces, with its calls inlined."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
from jax.core import ShapedArray
from jax.extend.core import JaxprEqn, Literal

#: A jaxpr, with or without its constants. JAX's versions give the two kinds different classes.
Trace = Any
V = TypeVar("V")

CUSTOM_DERIVATIVES = frozenset({"custom_jvp_call", "custom_vjp_call"})
#: Steps on each element that have several operands, and so may broadcast.
ELEMENTWISE = frozenset(
    {"add", "add_any", "sub", "mul", "div", "rem", "pow", "max", "min", "atan2", "select_n"}
    | {"eq", "ne", "lt", "le", "gt", "ge", "and", "or", "xor", "clamp"}
    | {"shift_left", "shift_right_arithmetic", "shift_right_logical"}
)
ELEMENTWISE_FUNCTIONS = frozenset(
    """exp exp2 log log2 log1p expm1 sqrt rsqrt cbrt pow sin cos tan asin acos atan atan2 sinh cosh
    tanh asinh acosh atanh logistic erf erfc erf_inv lgamma digamma polygamma igamma igammac zeta
    regularized_incomplete_beta bessel_i0e bessel_i1e real imag conj complex is_finite fmuladd
    one_minus_square polynomial and or not xor fast_once fast_exp fast_expm1 fast_log fast_log1p
    fast_log1mexp fast_unchecked_log fast_unchecked_log1p""".split()  # noqa: SIM905
)
_CALLS = CUSTOM_DERIVATIVES | {"jit", "closed_call", "eval_jaxpr", "remat2"}
_SPECIAL_FUNCTIONS = frozenset({"ndtr", "log_ndtr", "ndtri", "betaln"})
# What `scan_layout` reads, reads off the shapes, or can ignore.
_SCAN_PARAMETERS = {"jaxpr", "length", "reverse", "unroll", "num_consts", "num_carry"}
_SCAN_PARAMETERS |= {"ft_in", "ft_out"}


def avals_of(variables: Sequence[Any]) -> list[ShapedArray]:
    return [var.aval for var in variables]


def called(equation: JaxprEqn) -> Trace | None:
    """The trace inside an equation that only calls it."""
    if equation.primitive.name in _CALLS:
        return equation.params.get("call_jaxpr") or equation.params["jaxpr"]
    return _expansion(equation) if equation.primitive.name == "call_hi_primitive" else None


def _expansion(equation: JaxprEqn) -> Trace | None:
    """Newer JAX keeps the likes of `searchsorted` whole. This is one in plain steps."""
    avals = avals_of(equation.invars)
    plain = all(isinstance(v.aval, ShapedArray) for v in (*equation.invars, *equation.outvars))
    if not (plain and (expand := getattr(equation.primitive, "to_lojax", None))):
        return None
    return jax.make_jaxpr(lambda *args: expand(*args, **equation.params))(*avals)


def is_special_function(equation: JaxprEqn) -> bool:
    """Whether it calls one of JAX's own that are continuous, though computed in pieces."""
    if equation.primitive.name not in _CALLS:
        return False
    source = called(equation).debug_info  # type: ignore[union-attr]
    name, _, place = source.func_src_info.partition(" at ")
    return name.lstrip("_") in _SPECIAL_FUNCTIONS and place.startswith(jax.__path__[0] + os.sep)


def walk(
    trace: Trace,
    inputs: Sequence[V],
    constant: Callable[[Any, Any], V],
    apply: Callable[[JaxprEqn, list[V]], Sequence[V]],
    opened: Callable[[JaxprEqn], Trace | None] = called,
) -> list[V]:
    """The trace's results, in values of the caller's own kind.

    `constant` makes such a value of an array, and `apply` gives those of one equation's results.
    An equation for which `opened` gives a trace is replaced by that.
    """
    values = dict(zip(trace.invars, inputs, strict=True))
    for var, array in zip(trace.constvars, getattr(trace, "consts", ()), strict=True):
        values[var] = constant(array, var.aval)

    def read(var: Any) -> V:
        return constant(var.val, var.aval) if isinstance(var, Literal) else values[var]

    for equation in trace.eqns:
        given = list(map(read, equation.invars))
        if (inner := opened(equation)) is None:
            results = apply(equation, given)
        else:
            results = walk(inner, given, constant, apply, opened)
        values.update(zip(equation.outvars, results, strict=True))
    return list(map(read, trace.outvars))


class Operation(NamedTuple):
    equation: JaxprEqn
    inputs: list[int]
    outputs: list[int]

    @property
    def name(self) -> str:
        return self.equation.primitive.name

    def bind(self, *arrays: Any, **changed: Any) -> list[Any]:
        """Its results for these arrays, with any `changed` parameters."""
        primitive = self.equation.primitive
        results = primitive.bind(
            *arrays, **primitive.get_bind_params(self.equation.params | changed)
        )
        return results if primitive.multiple_results else [results]


class Flat(NamedTuple):
    """A trace's own equations in one list. Its values are numbered, from its inputs on."""

    operations: list[Operation]
    constants: dict[int, Any]
    avals: list[ShapedArray]
    outputs: list[int]

    def needed_for(self, outputs: Iterable[int]) -> list[Operation]:
        needed, kept = set(outputs), []
        for operation in reversed(self.operations):
            if not needed.isdisjoint(operation.outputs):
                needed.update(operation.inputs)
                kept.append(operation)
        return kept[::-1]

    def evaluate(self, outputs: Sequence[int], inputs: Sequence[Any] = ()) -> list[Any]:
        values = dict(enumerate(inputs)) | self.constants
        for operation in self.needed_for(outputs):
            results = operation.bind(*(values[place] for place in operation.inputs))
            values.update(zip(operation.outputs, results, strict=True))
        return [values[place] for place in outputs]


def flattened(trace: Trace, opened: Callable[[JaxprEqn], Trace | None] = called) -> Flat:
    flat = Flat([], {}, [var.aval for var in trace.invars], [])

    def number(aval: Any) -> int:
        flat.avals.append(aval)
        return len(flat.avals) - 1

    def constant(array: Any, aval: ShapedArray) -> int:
        flat.constants[len(flat.avals)] = array
        return number(aval)

    def add(equation: JaxprEqn, inputs: list[int]) -> list[int]:
        if equation.primitive.name == "reshard":
            # Derivatives inside `shard_map` hold these, and on one device's part they do nothing.
            return inputs
        outputs = [number(var.aval) for var in equation.outvars]
        flat.operations.append(Operation(equation, inputs, outputs))
        return outputs

    return flat._replace(outputs=walk(trace, range(len(trace.invars)), constant, add, opened))


def traces_in(params: dict[str, Any]) -> list[Trace]:
    """A loop's condition and body, a conditional's branches, and the like."""
    if not params:
        return []
    if "cond_jaxpr" in params:
        return [params["cond_jaxpr"], params["body_jaxpr"]]
    groups = (value if isinstance(value, tuple) else (value,) for value in params.values())
    return [item for group in groups for item in group if hasattr(item, "eqns")]


def all_equations(trace: Trace) -> Iterator[JaxprEqn]:
    for equation in trace.eqns:
        yield equation
        for inner in traces_in(equation.params):
            yield from all_equations(inner)


def scan_layout(equation: JaxprEqn) -> dict[str, Any]:
    """Its length and direction, how many inputs are sliced and carried, and anything unknown."""
    body = equation.params["jaxpr"]
    # JAX's versions name these counts differently, but the shapes tell.
    sliced, stacked = (
        sum(a.ndim > b.ndim for a, b in zip(avals_of(outer), avals_of(inner), strict=True))
        for outer, inner in ((equation.invars, body.invars), (equation.outvars, body.outvars))
    )
    layout = {key: equation.params[key] for key in ("length", "reverse")}
    layout |= {"sliced": sliced, "carried": len(body.outvars) - stacked}
    return layout | {k: v for k, v in equation.params.items() if k not in _SCAN_PARAMETERS}
