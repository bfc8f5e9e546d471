"""A user's code, run so that a number less itself is 0.

XLA computes a value again in each kernel that uses it, and fuses a product into a difference
without rounding it. Then `x[:, None] - x > 0` holds on the diagonal. A barrier makes it store the
value, on any platform. `once` is only for speed, and does nothing on a GPU.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import JaxprEqn

from .rounding import CHOICES, COMPARISONS
from .traces import Flat, Trace, called, flattened, is_special_function

T = TypeVar("T")


def behind_barriers(tree: T) -> T:
    """Each array has its own barrier, so that one which goes unused is never computed."""

    def store(x: object) -> object:
        is_computed = isinstance(x, jax.core.Tracer) and jnp.issubdtype(x.dtype, jnp.inexact)
        return lax.optimization_barrier(x) if is_computed else x

    return jax.tree.map(store, tree)


def unfused(function: Callable[[], T]) -> T:
    """`function()`, which stores those of its own values that may meet themselves."""
    trace, shapes = jax.make_jaxpr(function, return_shape=True)()
    flat = flattened(trace, _opened)
    values, meeting = dict(flat.constants), _meeting_themselves(flat)
    for operation in flat.operations:
        results = operation.bind(*(values[place] for place in operation.inputs))
        for place, result in zip(operation.outputs, results, strict=True):
            values[place] = behind_barriers(result) if place in meeting else result
    results = [jnp.asarray(values[place]) for place in flat.outputs]
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _opened(equation: JaxprEqn) -> Trace | None:
    """Other readers of the trace need custom derivatives, searches and special functions whole."""
    is_plain = equation.primitive.name == "jit" and equation.params["name"] != "searchsorted"
    return called(equation) if is_plain and not is_special_function(equation) else None


def _meeting_themselves(flat: Flat) -> set[int]:
    """The values that are copied to both sides of a difference, or to a side of one of pairs."""
    sources: dict[int, set[int]] = {}
    meeting: set[int] = set()
    for operation in flat.operations:
        sides = [sources.get(place, {place}) for place in operation.inputs]
        if operation.name in CHOICES:
            sources |= dict.fromkeys(operation.outputs, set().union(*sides))
        # `x != x` only looks for NaN, and a median of pairs would store them all for it.
        elif operation.name in {"sub", *COMPARISONS} and len(set(operation.inputs)) > 1:
            sizes = [flat.avals[place].size for place in operation.inputs]
            is_of_pairs = max(sizes) < flat.avals[operation.outputs[0]].size
            meeting |= sides[0] | sides[1] if is_of_pairs else sides[0] & sides[1]
    return meeting
