"""A law's log tails at all the points of a likelihood, found together.

A tail may be a long loop, which would otherwise be traced, compiled and run for each array.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from .. import laws
from .._nulls.base import Null
from .._numerics.elementary import Floats, Scalar, Vector, exp, once, slope
from .._numerics.newton import DIFFERENCE

Parameters = dict[str, Any]
#: The lower and the upper one.
Tails = tuple[Vector, Vector]


def joined(points: list[Any]) -> Vector:
    return once(jnp.concatenate([jnp.ravel(each) for each in points]))


class TailsAt(laws.Law):
    """`law`, with its tails known at these very arrays."""

    law: laws.Law
    points: list[Any]
    #: At the points, `joined`.
    lower: Vector
    upper: Vector

    def _part(self, tails: Vector, x: ArrayLike) -> Floats:
        place = [each is x for each in self.points].index(True)
        start = sum(map(np.size, self.points[:place]))
        return tails[start : start + np.size(x)].reshape(np.shape(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return self.law.cdf(x)

    def logcdf(self, x: ArrayLike) -> Floats:
        return self._part(self.lower, x)

    def logsf(self, x: ArrayLike) -> Floats:
        return self._part(self.upper, x)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self.law.logpdf(x)


def _finite(x: Floats) -> Floats:
    """Outside the support a tail does not move."""
    return once(jnp.where(jnp.isfinite(x), x, 0.0))


def tails_nearby(
    null: Null, x: Vector, at_step: Callable[[Scalar], Parameters]
) -> Callable[[Scalar, Parameters], Tails]:
    """The tails to second order, as a function of a step in the shape and of where that leads.

    The density gives their derivatives in z, so three shapes serve for all the differences.
    """
    centre = once(null.standardised(x, at_step(jnp.zeros(()))))

    def at_shape(step: Scalar) -> tuple[Vector, ...]:
        law = null.costly_law(at_step(step))
        assert law is not None
        return law.logcdf(centre), law.logsf(centre), *slope(law.logpdf, centre)

    lower, upper, density, score = lax.map(at_shape, np.array([0, DIFFERENCE, -DIFFERENCE]))

    def quadratic(tail: Float[Array, "3 n"], sign: int) -> Callable[[Scalar, Vector], Vector]:
        rate = sign * exp(density - tail)
        by_shape = _finite((tail[1] - tail[2]) / (2 * DIFFERENCE))
        twice_by_shape = _finite((tail[1] + tail[2] - 2 * tail[0]) / (2 * DIFFERENCE**2))
        by_both = _finite((rate[1] - rate[2]) / (2 * DIFFERENCE))
        by_z, twice_by_z = _finite(rate[0]), _finite(rate[0] * (score[0] - rate[0]) / 2)

        def value(step: Scalar, move: Vector) -> Vector:
            change = step * (by_shape + step * twice_by_shape + move * by_both)
            return once(tail[0] + (change + move * (by_z + move * twice_by_z)))

        return value

    below, above = quadratic(lower, 1), quadratic(upper, -1)

    def tails(step: Scalar, parameters: Parameters) -> Tails:
        move = _finite(null.standardised(x, parameters) - centre)
        return below(step, move), above(step, move)

    return tails
