"""Where a function f(z, t) jumps in t, read from the comparisons in its code."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Literal
from jaxtyping import Array

from .._errors import InputError
from .._numerics.elementary import Scalar, Vector, slope
from .cost import cost_of, is_smooth
from .graph import CALLS, bindings, called, graph_of, programs_in

_COMPARISONS = frozenset({"lt", "le", "gt", "ge"})
_KINKS = frozenset({"abs", "max", "min"})
_LINEAR = frozenset({"add", "add_any", "sub", "neg", "convert_element_type", "copy", "reshape"})
_LINEAR |= {"broadcast_in_dim", "squeeze", "slice", "transpose", "concatenate", "reduce_sum"}
_STAIRCASES = frozenset({"floor", "ceil", "round", "rem"})
_CONSTANT, _AFFINE, _CURVED = range(3)
_NEWTON_STEPS = 5


class _Value(NamedTuple):
    array: Any
    has_z: bool = False
    #: How it depends on t.
    degree: int = _CONSTANT


class Switch(NamedTuple):
    """The function may jump or bend where an element of `left` passes that of `right`."""

    left: Array
    right: Any
    affine: bool


class Switching:
    """A scalar function of a sample and t, traced once. It runs in the sample's precision.

    `jnp.mean` of booleans is float32 whatever the sample is, which would blur ties.
    """

    def __init__(self, function: Callable[[Vector, Scalar], Scalar], z: Vector) -> None:
        self._z, self._program = z, jax.make_jaxpr(function)(z, z[0])
        self.widest = cost_of(graph_of(self._program)).widest

    def __call__(self, t: Scalar) -> Scalar:
        return self._evaluate(t, None)

    def switches(self, t: Scalar) -> list[Switch]:
        found: list[Switch] = []
        self._evaluate(t, found)
        return found

    def _evaluate(self, t: Scalar, found: list[Switch] | None) -> Scalar:
        inputs = [_Value(self._z, has_z=True), _Value(t, degree=_AFFINE)]
        return self._run(self._program, inputs, found)[0].array

    def _wide(self, array: Any) -> Any:
        narrow = jnp.result_type(array) == jnp.float32
        return jnp.asarray(array, self._z.dtype) if narrow else array

    def _run(self, program: Any, inputs: list[_Value], found: list[Switch] | None) -> list[_Value]:
        values = dict(zip(program.invars, inputs, strict=True))
        values |= {var: _Value(self._wide(constant)) for var, constant in bindings(program)}

        def read(var: Any) -> _Value:
            return _Value(self._wide(var.val)) if isinstance(var, Literal) else values[var]

        for equation in program.eqns:
            outputs = self._apply(equation, list(map(read, equation.invars)), found)
            values.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, program.outvars))

    def _apply(
        self, equation: Any, inputs: list[_Value], found: list[Switch] | None
    ) -> list[_Value]:
        name, params = equation.primitive.name, equation.params
        has_z, degree = any(v.has_z for v in inputs), max((v.degree for v in inputs), default=0)
        searches = name == "jit" and params["name"].endswith("searchsorted")
        if name in CALLS and not searches:
            return self._run(called(equation), inputs, found)
        arrays = [value.array for value in inputs]
        if found is not None and has_z and degree:
            found += _switches_of(equation, arrays, searches, degree == _AFFINE)
        if programs_in(params):
            arrays = [
                jnp.asarray(x, v.aval.dtype) for x, v in zip(arrays, equation.invars, strict=True)
            ]
        elif "preferred_element_type" in params:
            params = params | {"preferred_element_type": None}
        outputs = equation.primitive.bind(*arrays, **equation.primitive.get_bind_params(params))
        scaled = name == "mul" and not all(v.degree for v in inputs)
        scaled |= name == "div" and not inputs[1].degree
        degree = degree if scaled or name in _LINEAR else degree and _CURVED
        outputs = outputs if equation.primitive.multiple_results else [outputs]
        return [_Value(self._wide(output), has_z, degree) for output in outputs]

    def roots(self, grid: Vector) -> Vector:
        """Values of t among which are the jumps. A curved switch gives its first and last."""
        zero = jnp.zeros_like(grid[0])
        found = [grid[:0]]
        for index, switch in enumerate(self.switches(zero)):
            if switch.affine:
                gap, change = slope(functools.partial(self._gap, index), zero)
                found.append(-gap / change)
            else:
                found.append(self._curved_roots(index, grid))
        return jnp.concatenate(found)

    def _gap(self, index: int, t: Scalar) -> Vector:
        left, right, _ = self.switches(t)[index]
        return jnp.ravel(left - right).astype(t.dtype)

    def _curved_roots(self, index: int, grid: Vector) -> Vector:
        above = lax.map(lambda t: self._gap(index, t) > 0, grid)
        crossed = above[1:] != above[:-1]
        cells = jnp.concatenate([crossed.argmax(0), len(crossed) - 1 - crossed[::-1].argmax(0)])

        def gap(t: Scalar, element: Array) -> Scalar:
            # Each side is indexed first, so that a side without t is not computed for every root.
            sides = self.switches(t)[index][:2]
            shape = jnp.broadcast_shapes(*map(jnp.shape, sides))
            left, right = (
                jnp.broadcast_to(x, shape).ravel()[element] if jnp.ndim(x) else x for x in sides
            )
            return (left - right).astype(t.dtype)

        def solve(place: tuple[Array, Array]) -> Scalar:
            element, cell = place
            low, high = grid[cell], grid[cell + 1]

            def improve(_: int, t: Scalar) -> Scalar:
                value, change = slope(lambda v: gap(v, element), t)
                return jnp.clip(t - jnp.nan_to_num(value / change), low, high)

            return lax.fori_loop(0, _NEWTON_STEPS, improve, (low + high) / 2)

        places = jnp.tile(jnp.arange(crossed.shape[1]), 2), cells
        return self.over(solve, places)

    def over(self, function: Callable[[Any], Any], points: Any) -> Any:
        """`vmap`, in batches small enough for a function that costs as much as this one."""
        batch = max(1, 2**13 // self.widest)
        if batch >= len(jax.tree.leaves(points)[0]):
            return jax.vmap(function)(points)
        return lax.map(function, points, batch_size=batch if batch > 1 else None)


def _switches_of(equation: Any, arrays: list[Any], searches: bool, affine: bool) -> list[Switch]:
    name = equation.primitive.name
    if searches:
        return [Switch(arrays[0], jnp.asarray(arrays[1])[..., None], affine)]
    if not jnp.issubdtype(jnp.result_type(arrays[0]), jnp.floating) and name not in (
        "while",
        "scan",
    ):
        return []
    if name in _COMPARISONS or name == "sign" or (name in _KINKS and affine):
        return [Switch(arrays[0], arrays[1] if len(arrays) > 1 else 0.0, affine)]
    whole = name == "convert_element_type" and jnp.issubdtype(
        equation.params["new_dtype"], jnp.integer
    )
    loops = map(graph_of, programs_in(equation.params) if name in ("while", "scan") else [])
    floats = ((g, {v for v in g.inputs if np.issubdtype(g.types[v][1], np.inexact)}) for g in loops)
    if (
        whole
        or name in _STAIRCASES
        or not all(is_smooth(*pair, but_for_kinks=True) for pair in floats)
    ):
        raise InputError(
            f"The jumps of this process cannot be found, because z and t meet in a `{name}`. "
            "Write its steps as comparisons of whole arrays, such as jnp.mean(z <= t)."
        )
    return []
