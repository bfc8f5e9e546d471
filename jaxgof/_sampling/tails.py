"""Derivatives of a costly tail from three shapes, in place of one for each difference."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._nulls.base import Null, Parameters
from .._nulls.likelihood import Tails
from .._numerics.elementary import Floats, Scalar, Vector, exp, slope, stored
from .._numerics.newton import DIFFERENCE


def _finite(x: Floats) -> Floats:
    """Outside the support a tail does not move."""
    return stored(jnp.where(jnp.isfinite(x), x, 0.0))


def tails_nearby(
    null: Null, x: Vector, at_step: Callable[[Scalar], Parameters]
) -> Callable[[Scalar, Parameters], Tails]:
    """The tails to second order, as a function of a step in the shape and of where that leads.

    The density gives their derivatives in z, so three shapes serve for all the differences.
    """
    centre = stored(null.standardised(x, at_step(jnp.zeros(()))))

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
            return stored(tail[0] + (change + move * (by_z + move * twice_by_z)))

        return value

    below, above = quadratic(lower, 1), quadratic(upper, -1)

    def tails(step: Scalar, parameters: Parameters) -> Tails:
        move = _finite(null.standardised(x, parameters) - centre)
        return below(step, move), above(step, move)

    return tails
