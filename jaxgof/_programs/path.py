"""A function f(z, t) of one sample, traced once, whose inner values can be read at any t."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import JaxprEqn
from jaxtyping import Array

from .._numerics.elementary import Scalar, Vector
from .cost import cost_of
from .graph import graph_of
from .rounding import rounding_in
from .traces import (
    CUSTOM_DERIVATIVES,
    Operation,
    Trace,
    all_equations,
    avals_of,
    called,
    flattened,
    is_special_function,
    traces_in,
)

#: The numbers of z and t among the values.
Z, T = 0, 1
_ELEMENTS_AT_ONCE = 2**13


class Path:
    """It runs in the sample's precision, since `jnp.mean` of flags is float32 whatever that is."""

    def __init__(self, function: Callable[[Vector, Scalar], Scalar], z: Vector) -> None:
        trace = jax.make_jaxpr(function)(z, z[0])
        graph = graph_of(trace)
        self.z, self.widest = z, cost_of(graph).widest
        #: Further digits could change a comparison such as `share >= 0.4`.
        self.widens = not rounding_in(graph).decides_a_jump
        self.flat = flattened(trace, _opened)

    def __call__(self, t: Scalar) -> Scalar:
        return self.values(self.flat.outputs, t)[self.flat.outputs[0]]

    def values(self, wanted: Sequence[int], t: Scalar, z: Vector | None = None) -> dict[int, Array]:
        """Those wanted, and all that they come from."""
        values = {Z: self.z if z is None else z, T: t}
        values |= {place: self._wide(array) for place, array in self.flat.constants.items()}
        for operation in self.flat.needed_for(wanted):
            results = self.apply(operation, [values[place] for place in operation.inputs])
            values.update(zip(operation.outputs, results, strict=True))
        return values

    def apply(self, operation: Operation, arrays: Sequence[Array]) -> list[Array]:
        params, changed = operation.equation.params, {}
        if traces_in(params) or operation.name in ("bitcast_convert_type", "pure_callback"):
            dtypes = (self.flat.avals[place].dtype for place in operation.inputs)
            arrays = list(map(jnp.asarray, arrays, dtypes))
        elif self.widens:
            narrow = ("new_dtype", "preferred_element_type")
            changed = {key: self._wider(params[key]) for key in narrow if params.get(key)}
        return list(map(self._wide, operation.bind(*arrays, **changed)))

    def _wider(self, dtype: Any) -> Any:
        if self.widens and dtype in (jnp.float32, jnp.complex64):
            return jnp.promote_types(dtype, self.z.dtype)
        return dtype

    def _wide(self, array: Any) -> Any:
        dtype = jnp.result_type(array)
        return array if self._wider(dtype) == dtype else jnp.asarray(array, self._wider(dtype))

    def over(self, function: Callable[[Any], Any], points: Any) -> Any:
        """`vmap`, in batches small enough for a function that costs as much as this one."""
        batch = max(1, _ELEMENTS_AT_ONCE // self.widest)
        if batch >= len(jax.tree.leaves(points)[0]):
            return jax.vmap(function)(points)
        return lax.map(function, points, batch_size=batch if batch > 1 else None)


def _opened(equation: JaxprEqn) -> Trace | None:
    """Also opens a conditional, as all its branches and a choice among their results."""
    if is_search(equation) or is_solver(equation) or is_special_function(equation):
        return None
    if equation.primitive.name != "cond":
        return called(equation)

    def choose(index: Array, *operands: Array) -> list[Array]:
        results = [
            jax.core.eval_jaxpr(branch.jaxpr, branch.consts, *operands)
            for branch in equation.params["branches"]
        ]
        return [lax.select_n(index, *cases) for cases in zip(*results, strict=True)]

    return jax.make_jaxpr(choose)(*avals_of(equation.invars))


def is_search(equation: JaxprEqn) -> bool:
    """Whether it is `jnp.searchsorted`. A user's function may have the same name."""
    if equation.params.get("name") != "searchsorted" or len(equation.invars) != 2:
        return False
    avals = avals_of(equation.invars)
    if avals[0].ndim != 1:
        return False
    searches = (
        functools.partial(jnp.searchsorted, side=side, method=method)
        for method in ("scan", "scan_unrolled", "sort")
        for side in ("left", "right")
    )
    own = str(called(equation))
    return any(str(called(jax.make_jaxpr(each)(*avals).eqns[-1])) == own for each in searches)


def is_solver(equation: JaxprEqn) -> bool:
    """Whether it declares a derivative for a loop or a callback, as the cdfs of many laws do."""
    return equation.primitive.name in CUSTOM_DERIVATIVES and any(
        inner.primitive.name in ("while", "scan", "pure_callback")
        for inner in all_equations(called(equation))
    )
