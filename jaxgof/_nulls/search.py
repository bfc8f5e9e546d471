"""The search for a null's maximum likelihood: Newton's method, in steps of a natural size."""

from collections.abc import Callable, Sequence
from typing import Protocol

import jax.numpy as jnp
from jaxtyping import Array, Bool, DTypeLike

from .._numerics.elementary import Scalar
from .._numerics.newton import Expansion, Point, maximise
from .base import Null, Parameters


class Movable(Protocol):
    def moved(self, name: str, start: Parameters, step: Scalar) -> Scalar: ...


def after_steps(null: Movable, start: Parameters, names: Sequence[str], steps: Point) -> Parameters:
    moves = zip(names, steps, strict=True)
    return start | {name: null.moved(name, start, step) for name, step in moves}


def climb(
    null: Null, start: Parameters, expand: Callable[[Point], Expansion], dtype: DTypeLike = float
) -> tuple[Parameters, Bool[Array, ""]]:
    """The parameters at the peak, and whether it was reached. A point is steps from `start`."""
    point, converged = maximise(expand, (jnp.zeros((), dtype),) * len(null.free))
    return after_steps(null, start, null.free, point), converged
