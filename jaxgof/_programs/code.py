"""The identity of a user's code: its trace, and a copy of the constants in it.

A function may read a variable or an array that has since been edited, so nothing less identifies
it. It is traced again in each public call, and at most once.
"""

import dataclasses
import enum
import functools
import hashlib
import types
from collections.abc import Callable, Hashable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import ShapedArray
from jax.extend.core import JaxprEqn

from .._numerics.host import on_host, this_call
from .graph import Graph, graph_of, is_plain_array, plain_params
from .traces import CUSTOM_DERIVATIVES, Trace, all_equations, called, traces_in, walk

# The parameters whose text says all there is to them.
_PLAIN = int, float, complex, str, type, types.NoneType, enum.Enum, np.dtype, np.generic


@dataclasses.dataclass(frozen=True, eq=False)
class Code:
    trace: Trace
    #: A digest of what is done with the inputs and the constants.
    operations: str
    constants: tuple[np.ndarray, ...]
    #: Whether it calls back to Python, where a trace cannot follow.
    opaque: bool

    @functools.cached_property
    def key(self) -> Hashable:
        """Equal for code that computes the same thing in the same way."""
        if self.opaque:
            return object()
        digest = hashlib.sha256(self.operations.encode())
        for array in self.constants:
            digest.update(array.tobytes())
        return digest.digest()

    @functools.cached_property
    def graph(self) -> Graph:
        return graph_of(self.trace)


@on_host()
def code_of(function: Callable[..., Any], *examples: Any, derivatives: bool = False) -> Code:
    """With `derivatives`, any rules that the user wrote for them are part of it."""
    trace, reader = jax.make_jaxpr(lambda *x: function(*x))(*examples), _TraceWriter()
    reader.read(trace)
    if derivatives and (derivative := _derivative(trace)) is not None:
        reader.read(derivative)
    operations = hashlib.sha256("\n".join(reader.lines).encode()).hexdigest()
    return Code(trace, operations, tuple(reader.constants), reader.opaque)


def _derivative(trace: Trace) -> Trace | None:
    """None if JAX's own rules give it, or if there is none."""
    custom = {each.primitive.name for each in all_equations(trace)}
    custom &= CUSTOM_DERIVATIVES | {"call_hi_primitive"}
    run = eqx.Partial(jax.core.eval_jaxpr, trace.jaxpr, trace.consts)

    def forwards(*x: Any) -> Any:
        return eqx.filter_jvp(run, x, eqx.filter(x, eqx.is_inexact_array))

    def backwards(*x: Any) -> Any:
        return eqx.filter_grad(lambda x: sum(map(jnp.sum, run(*x))))(x)

    for mode in (forwards, backwards) if custom else ():
        try:
            derivative = jax.make_jaxpr(mode)(*trace.in_avals)
        except (TypeError, ValueError, NotImplementedError):
            continue
        # This stands for a rule that only works backwards.
        if all(each.primitive.name != "custom_lin" for each in all_equations(derivative)):
            return derivative
    return None


class _TraceWriter:
    """Writes traces out, without the names and hints that JAX's versions change."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.constants: list[np.ndarray] = []
        self.opaque = False

    def read(self, trace: Trace) -> None:
        inputs = [self._write("input", var.aval) for var in trace.invars]
        outputs = walk(trace, inputs, self._constant, self._equation, self._opened)
        self.lines.append(f"return {outputs}")

    def _write(self, what: str, aval: Any) -> int:
        self.lines.append(f"{what}: {getattr(aval, 'dtype', '')}{getattr(aval, 'shape', '')}")
        return len(self.lines)

    def _opened(self, equation: JaxprEqn) -> Trace | None:
        if equation.primitive.name in CUSTOM_DERIVATIVES:
            self.lines.append("custom derivative")
        return called(equation)

    def _constant(self, array: Any, aval: ShapedArray) -> int:
        if is_plain_array(array, aval):
            self.constants.append(np.array(array, aval.dtype))
        elif isinstance(array, jax.Array) and not isinstance(array, jax.core.Tracer):
            self.constants.append(np.array(jax.random.key_data(array)))
        else:
            self.opaque = True
        return self._write("constant", aval)

    def _equation(self, equation: JaxprEqn, inputs: list[int]) -> list[int]:
        for inner in traces_in(equation.params):
            self.read(inner)
        given = plain_params(equation)
        if "impl" in given:
            # A random generator, which is a tuple of JAX's own functions.
            given["impl"] = getattr(given["impl"], "name", given["impl"])
        params = sorted(given.items())
        text = ", ".join(f"{k}={self._text(v)}" for k, v in params if v is not None)
        self.lines.append(f"{equation.primitive.name}{inputs} {text}")
        return [self._write("result", var.aval) for var in equation.outvars]

    def _text(self, value: Any) -> str:
        if isinstance(value, tuple | list):
            return f"({','.join(map(self._text, value))})"
        if isinstance(value, np.ndarray | jax.Array):
            self.constants.append(np.array(value))
            return f"array{value.shape}"
        if not isinstance(value, _PLAIN):
            self.opaque = True
            return "python"
        return str(value)


Tracing = Callable[[], Code]


def _traced_in_this_call() -> dict[Hashable, tuple[Code, Tracing]]:
    return this_call().setdefault("code", {})


def current(owner: Hashable, tracing: Tracing) -> Code:
    """The owner's code as it is in this public call. `tracing` is kept, so ids stay unique."""
    traced = _traced_in_this_call()
    if owner not in traced:
        traced[owner] = tracing(), tracing
    return traced[owner][0]


class Witness:
    """Tells whether the code that is traced inside its `with` block has changed since."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner

    def __enter__(self) -> "Witness":
        self._before = set(_traced_in_this_call())
        return self

    def __exit__(self, *_: Any) -> None:
        traced = _traced_in_this_call().items()
        self._seen = [(code.key, again) for k, (code, again) in traced if k not in self._before]

    def sees_no_change(self) -> bool:
        return all(tracing().key == key for key, tracing in self._seen)


def tree_key(tree: Any, *, values: bool) -> Hashable:
    """Identifies a pytree by structure and by code, and its arrays by content or shape alone."""
    leaves, structure, holders = _flattened(tree)
    codes = tuple(_abstract_code(holder).key for holder in holders)
    return structure, tuple(_leaf_key(leaf, values) for leaf in leaves), codes


def codes_in(tree: Any) -> list[Code]:
    """Of the laws and nulls in it that a user wrote, with their parameters among the constants."""
    return [_concrete_code(holder) for holder in _flattened(tree)[2]]


def _flattened(tree: Any) -> tuple[list[Any], Any, list[Any]]:
    """Also gives the nodes that say that they have a user's code."""
    holders = []

    def note(node: Any) -> bool:
        if hasattr(kind := type(node), "_call_users_code") and kind._has_users_code(node):
            holders.append(node)
        return False

    return *jax.tree.flatten(tree, note), holders


def _leaf_key(leaf: Any, values: bool) -> Hashable:
    if not eqx.is_array(leaf):
        return leaf
    return leaf.shape, leaf.dtype, np.asarray(leaf).tobytes() if values else None


_POINTS = jax.ShapeDtypeStruct((32,), np.float64)
_UNTRACEABLE = TypeError, ValueError, IndexError


def _concrete_code(holder: Any) -> Code:
    try:
        return code_of(holder._call_users_code, _POINTS)
    except _UNTRACEABLE:
        return _unknown_code()


def _unknown_code() -> Code:
    """For code that needs a sample of its own size, or its parameters as numbers."""
    return dataclasses.replace(code_of(lambda: ()), opaque=True)


def _abstract_code(holder: Any) -> Code:
    """Its arrays are inputs, so that other parameters need no other program."""
    arrays, static = eqx.partition(holder, eqx.is_array)

    def tracing() -> Code:
        try:
            return code_of(
                lambda arrays, x: eqx.combine(arrays, static)._call_users_code(x),
                arrays,
                _POINTS,
                derivatives=True,
            )
        except _UNTRACEABLE:
            return _unknown_code()

    leaves, structure = jax.tree.flatten(holder)
    return current((structure, tuple(_leaf_key(leaf, False) for leaf in leaves)), tracing)
