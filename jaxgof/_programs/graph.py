"""A traced function as a flat list of steps, with calls inlined and repeats and dead steps gone."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.core import ShapedArray, Tracer
from jax.extend.core import Literal

CALLS = frozenset(
    {"jit", "closed_call", "eval_jaxpr", "custom_jvp_call", "custom_vjp_call", "checkpoint"}
)
_IDENTITIES = frozenset(
    {"fast_once", "reshard", "optimization_barrier", "stop_gradient", "copy", "copy_p"}
)
_HINTS = frozenset({"sharding", "out_sharding", "precision", "accuracy", "weak_type", "unroll"})


class Step(NamedTuple):
    """One primitive. Inputs and outputs are the numbers of values in the graph."""

    name: str
    params: dict[str, Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    #: A loop's condition and body, or a conditional's branches.
    bodies: tuple["Graph", ...] = ()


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

    def size(self, value: int) -> int:
        return math.prod(self.types[value][0])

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
        return Graph(self.inputs, list(outputs), kept[::-1], constants, self.types, self.impure)

    @functools.cached_property
    def last_uses(self) -> list[list[int]]:
        """For each step, the values that nothing needs after it."""
        seen, dying = set(self.outputs), []
        for step in reversed(self.steps):
            dying.append(list({*step.inputs, *step.outputs} - seen))
            seen.update(dying[-1])
        return dying[::-1]

    @functools.cached_property
    def digest(self) -> bytes:
        """Equal for graphs that compute the same thing in the same way."""
        steps = [(*step[:4], [body.digest for body in step.bodies]) for step in self.steps]
        digest = hashlib.sha256(repr((steps, self.outputs, self.types)).encode())
        for array in self.constants.values():
            digest.update(
                array.tobytes() if isinstance(array, np.ndarray) else repr(array).encode()
            )
        return digest.digest()


def called(equation: Any) -> Any:
    """The program inside one of `CALLS`."""
    return equation.params.get("call_jaxpr") or equation.params["jaxpr"]


def bindings(program: Any) -> Iterator[tuple[Any, Any]]:
    """A program's constant variables with their values."""
    return zip(program.constvars, getattr(program, "consts", ()), strict=True)


def graph_of(program: Any) -> Graph:
    """From the result of `jax.make_jaxpr`."""
    builder = _Builder()
    inputs = [builder.value(var.aval) for var in program.invars]
    outputs = builder.inline(program, inputs)
    whole = Graph(inputs, outputs, builder.steps, builder.constants, builder.types)
    whole.impure = bool(program.effects) or builder.impure
    return whole.keeping(outputs)


class _Builder:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: dict[int, Any] = {}
        self.types: list[tuple[tuple[int, ...], Any]] = []
        self.impure = False
        self._flags: dict[int, int] = {}
        self._known: dict[Any, tuple[int, ...]] = {}

    def value(self, aval: Any) -> int:
        self.types.append((getattr(aval, "shape", ()), getattr(aval, "dtype", np.dtype(bool))))
        return len(self.types) - 1

    def _constant(self, array: Any, aval: Any) -> int:
        key: Any = len(self.types)
        # Random keys, mutable arrays and the values of an enclosing trace stay as they are.
        if (
            isinstance(aval, ShapedArray)
            and isinstance(aval.dtype, np.dtype)
            and not isinstance(array, Tracer)
        ):
            array = np.asarray(array, aval.dtype)
            key = key if array.ndim else (array.dtype, array.tobytes())
        if key not in self._known:
            self._known[key] = (self.value(aval),)
            self.constants[len(self.types) - 1] = array
        return self._known[key][0]

    def inline(self, program: Any, inputs: Sequence[int]) -> list[int]:
        numbers = dict(zip(program.invars, inputs, strict=True))
        numbers |= {var: self._constant(array, var.aval) for var, array in bindings(program)}

        def read(var: Any) -> int:
            return self._constant(var.val, var.aval) if isinstance(var, Literal) else numbers[var]

        for equation in program.eqns:
            outputs = self._add(equation, tuple(map(read, equation.invars)))
            numbers.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, program.outvars))

    def _add(self, equation: Any, inputs: tuple[int, ...]) -> Sequence[int]:
        name, params = equation.primitive.name, equation.params
        if name in CALLS:
            return self.inline(called(equation), inputs)
        if name == "call_hi_primitive" and (expanded := _expansion(equation)) is not None:
            return self.inline(expanded, inputs)
        if name in _IDENTITIES or (
            name == "convert_element_type" and self.types[inputs[0]][1] == params["new_dtype"]
        ):
            return inputs
        if name == "cond" and (platforms := params.get("branches_platforms")):
            wanted = None if None in platforms else next(p for p in platforms if "cpu" in p)
            return self.inline(params["branches"][platforms.index(wanted)], inputs[1:])
        bodies = tuple(map(graph_of, programs_in(params)))
        params = _plain(equation)
        if name == "reduce_sum" and inputs[0] in self._flags:
            # Counting flags, without making numbers of them, spares pairwise code its largest
            # array.
            name, inputs = "count", (self._flags[inputs[0]],)
            params["dtype"] = equation.outvars[0].aval.dtype
            if not equation.outvars[0].aval.shape and (pairs := self._all_pairs(inputs[0])):
                name, inputs = "count_pairs", pairs.inputs
                params = {"comparison": pairs.name, "dtype": params["dtype"]}
        key = name, inputs, repr(params)
        if bodies or equation.effects or key not in self._known:
            self._known[key] = tuple(self.value(var.aval) for var in equation.outvars)
            self.steps.append(Step(name, params, inputs, self._known[key], bodies))
            self.impure |= bool(equation.effects) or any(body.impure for body in bodies)
        if name == "convert_element_type":
            source = self._flags.get(inputs[0], inputs[0])
            if self.types[source][1] == np.bool_:
                self._flags[self._known[key][0]] = source
        return self._known[key]

    def _all_pairs(self, flags: int) -> Step | None:
        """The step that made these flags, if it compares all the pairs of two long arrays."""
        step = next((step for step in reversed(self.steps) if flags in step.outputs), None)
        if step is None or step.name not in ("lt", "le", "gt", "ge"):
            return None
        pairs, left, right = (math.prod(self.types[value][0]) for value in (flags, *step.inputs))
        return step if pairs == left * right and pairs >= 2**14 and min(left, right) >= 16 else None


def programs_in(params: dict[str, Any]) -> list[Any]:
    if "cond_jaxpr" in params:
        return [params["cond_jaxpr"], params["body_jaxpr"]]
    groups = (value if isinstance(value, tuple) else (value,) for value in params.values())
    return [item for group in groups for item in group if hasattr(item, "eqns")]


def _expansion(equation: Any) -> Any:
    """Newer JAX keeps the likes of `searchsorted` whole. This is one in plain steps, or None."""
    avals = [var.aval for var in equation.invars]
    plain = all(isinstance(v.aval, ShapedArray) for v in (*equation.invars, *equation.outvars))
    if not (plain and (expand := getattr(equation.primitive, "to_lojax", None))):
        return None
    return jax.make_jaxpr(lambda *args: expand(*args, **equation.params))(*avals)


def scan_layout(equation: Any) -> dict[str, Any]:
    """Its length and direction, and how many inputs are sliced and carried."""
    body = equation.params["jaxpr"]
    # JAX's versions name these counts differently, but the shapes tell.
    sliced, stacked = (
        sum(a.aval.ndim > b.aval.ndim for a, b in zip(outer, inner, strict=True))
        for outer, inner in ((equation.invars, body.invars), (equation.outvars, body.outvars))
    )
    direction = {key: equation.params[key] for key in ("length", "reverse")}
    return direction | {"sliced": sliced, "carried": len(body.outvars) - stacked}


def _plain(equation: Any) -> dict[str, Any]:
    """The parameters that decide a step's result."""
    if equation.primitive.name == "scan":
        return scan_layout(equation)
    return {
        key: value
        for key, value in equation.params.items()
        if key not in _HINTS and not programs_in({"": value})
    }
