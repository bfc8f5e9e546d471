"""A traced function as a flat list of steps, with calls inlined and repeats and dead steps gone."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import lax
from jax.core import ShapedArray, Tracer
from jax.extend.core import JaxprEqn

from .._numerics.elementary import EQUIVALENT_FORMS
from .traces import Trace, called, is_special_function, scan_layout, traces_in, walk
from .user_code import MARK

_IDENTITIES = frozenset(
    {"fast_once", "reshard", "optimization_barrier", "stop_gradient", "copy", "copy_p"}
)
# Parameters that change no value.
_HINTS = frozenset({"sharding", "out_sharding", "weak_type", "unroll"})


class Step(NamedTuple):
    """One primitive. Inputs and outputs are the numbers of values in the graph."""

    name: str
    params: dict[str, Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    #: A loop's condition and body, or a conditional's branches.
    bodies: tuple["Graph", ...] = ()
    #: Whether it is part of a special function, whose pieces meet.
    is_seamless: bool = False


@dataclasses.dataclass(eq=False)
class Graph:
    inputs: list[int]
    outputs: list[int]
    steps: list[Step]
    constants: dict[int, Any]
    #: The shape and dtype of each value.
    types: list[tuple[tuple[int, ...], Any]]
    #: Whether it has side effects, such as those of mutable arrays.
    impure: bool = False
    has_users_code: bool = False

    def size(self, value: int) -> int:
        return math.prod(self.types[value][0])

    def dtype(self, value: int) -> Any:
        return self.types[value][1]

    def all_steps(self) -> Iterator[Step]:
        for step in self.steps:
            yield step
            for body in step.bodies:
                yield from body.all_steps()

    def keeping(self, outputs: Sequence[int]) -> "Graph":
        """The part that computes these values."""
        needed, kept = set(outputs), []
        for step in reversed(self.steps):
            if self.impure or not needed.isdisjoint(step.outputs):
                needed.update(step.inputs)
                kept.append(step)
        constants = {value: array for value, array in self.constants.items() if value in needed}
        return dataclasses.replace(
            self, outputs=list(outputs), steps=kept[::-1], constants=constants
        )

    @functools.cached_property
    def last_uses(self) -> list[list[int]]:
        """For each step, the values that nothing needs after it."""
        seen, dying = set(self.outputs), []
        for step in reversed(self.steps):
            dying.append(list({*step.inputs, *step.outputs} - seen))
            seen.update(dying[-1])
        return dying[::-1]


def graph_of(trace: Trace) -> Graph:
    """From the result of `jax.make_jaxpr`."""
    builder = _Builder()
    inputs = [builder.value(var.aval) for var in trace.invars]
    builder.varying.update(inputs)
    outputs = walk(trace, inputs, builder.constant, builder.add, _unopened)
    whole = Graph(inputs, outputs, builder.steps, builder.constants, builder.types)
    whole.impure = bool(trace.effects) or builder.impure
    whole.has_users_code = builder.has_users_code
    return whole.keeping(outputs)


def _unopened(equation: JaxprEqn) -> None:
    """The builder opens each call itself."""


class _Builder:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: dict[int, Any] = {}
        self.types: list[tuple[tuple[int, ...], Any]] = []
        self.impure = self.has_users_code = self._in_a_special_function = False
        self.varying: set[int] = set()
        #: For a value that holds flags as numbers, the flags.
        self._flags: dict[int, int] = {}
        self._known: dict[Any, tuple[int, ...]] = {}
        #: Each with its trace, which keeps that one's `id` from being used again.
        self._calls: dict[Any, tuple[Trace, Sequence[int]]] = {}

    def value(self, aval: Any) -> int:
        self.types.append((getattr(aval, "shape", ()), getattr(aval, "dtype", np.dtype(bool))))
        return len(self.types) - 1

    def constant(self, array: Any, aval: Any) -> int:
        key: Any = len(self.types)
        if is_plain_array(array, aval):
            # A copy, since the user may edit the array.
            array = np.array(array, aval.dtype)
            key = key if array.ndim else (array.dtype, array.tobytes())
        if key not in self._known:
            self._known[key] = (self.value(aval),)
            self.constants[len(self.types) - 1] = array
        return self._known[key][0]

    def add(self, equation: JaxprEqn, given: Sequence[int]) -> Sequence[int]:
        name, params, inputs = equation.primitive.name, equation.params, tuple(given)
        if (inner := called(equation)) is not None:
            return self._call(equation, inner, inputs)
        if name == MARK.name:
            self.has_users_code = True
            return inputs
        if name in _IDENTITIES or (
            name == "convert_element_type" and self.types[inputs[0]][1] == params["new_dtype"]
        ):
            return inputs
        if name == "cond" and EQUIVALENT_FORMS in (params.get("branches_platforms") or [()])[0]:
            return walk(params["branches"][-1], inputs[1:], self.constant, self.add, _unopened)
        bodies = tuple(map(graph_of, traces_in(params)))
        self.has_users_code |= any(body.has_users_code for body in bodies)
        name, inputs, params = self._rewritten(equation, inputs)
        key = name, inputs, repr(params), self._in_a_special_function
        if bodies or equation.effects or key not in self._known:
            self._known[key] = tuple(self.value(var.aval) for var in equation.outvars)
            self.steps.append(Step(name, params, inputs, self._known[key], bodies, key[-1]))
            self.impure |= bool(equation.effects) or any(body.impure for body in bodies)
        if not self.varying.isdisjoint(inputs):
            self.varying.update(self._known[key])
        if name == "convert_element_type":
            source = self._flags.get(inputs[0], inputs[0])
            if self.types[source][1] == np.bool_:
                self._flags[self._known[key][0]] = source
        return self._known[key]

    def _call(self, equation: JaxprEqn, trace: Trace, inputs: tuple[int, ...]) -> Sequence[int]:
        """A second call on the same inputs adds nothing, not even its loops."""
        outside = self._in_a_special_function
        key = id(trace), inputs, outside
        if equation.effects or key not in self._calls:
            self._in_a_special_function |= is_special_function(equation)
            self._calls[key] = trace, walk(trace, inputs, self.constant, self.add, _unopened)
            self._in_a_special_function = outside
        return self._calls[key][1]

    def _rewritten(
        self, equation: JaxprEqn, inputs: tuple[int, ...]
    ) -> tuple[str, tuple[int, ...], dict[str, Any]]:
        """The name, inputs and parameters of the equation's step."""
        name, params = equation.primitive.name, plain_params(equation)
        if name not in ("reduce_sum", "mul", "div") or any(
            value is not None for key, value in params.items() if key != "axes"
        ):
            return name, inputs, params
        result: Any = equation.outvars[0].aval
        if name == "reduce_sum" and inputs[0] in self._flags:
            # Counting flags, without making numbers of them, spares pairwise code its largest
            # array.
            flags = self._flags[inputs[0]]
            if not result.shape and (pairs := self._all_pairs(flags)):
                params = {"comparison": pairs.name, "dtype": result.dtype}
                return "count_pairs", pairs.inputs, params
            return "count", (flags,), params | {"dtype": result.dtype}
        if name == "div" and result.dtype == np.float32 and inputs[1] not in self.varying:
            # XLA does this, and the last digit of `jnp.mean` of flags shows it.
            return "times_reciprocal", inputs, {}
        if name == "mul":
            for mask, other in (inputs, inputs[::-1]):
                flagged = mask in self._flags and mask in self.varying
                if flagged and self.types[mask][0] == result.shape:
                    # So does XLA, in which `jnp.log(z) * (z > 0)` is never NaN.
                    return "masked", (other, self._flags[mask]), {}
        return name, inputs, params

    def _all_pairs(self, flags: int) -> Step | None:
        """The step that made these flags, if it compares all the pairs of two long arrays."""
        step = next((step for step in reversed(self.steps) if flags in step.outputs), None)
        if step is None or step.name not in ("lt", "le", "gt", "ge"):
            return None
        pairs, left, right = (math.prod(self.types[value][0]) for value in (flags, *step.inputs))
        return step if pairs == left * right and pairs >= 2**14 and min(left, right) >= 16 else None


def is_plain_array(array: Any, aval: Any) -> bool:
    """Random keys, mutable arrays and the values of an enclosing trace are not."""
    plain = isinstance(aval, ShapedArray) and isinstance(aval.dtype, np.dtype)
    return plain and not isinstance(array, Tracer)


def plain_params(equation: JaxprEqn) -> dict[str, Any]:
    """The parameters that decide a step's result."""
    if not equation.params:
        return {}
    if equation.primitive.name == "scan":
        return scan_layout(equation)
    params = {
        key: value
        for key, value in equation.params.items()
        if key not in _HINTS and not traces_in({"": value})
    }
    if isinstance(params.get("accuracy"), lax.AccuracyMode):
        # Either mode is right to the last digit or two, which a tolerance is not.
        params["accuracy"] = None
    return params
