"""Rounding simulated samples as the data were rounded."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from .._nulls.location_scale import LocationScale
from .._numerics.elementary import Scalar, Vector
from .._statistics.sample import Frame, Sample

_CORRECTIONS = 2


class Rounding(NamedTuple):
    """Round to `anchor` plus a multiple of `step`.

    For a location-scale null, `loc` and `scale` are the data's fit on the scale of the test, and
    the draws are standard ones on that scale. Otherwise they are None and the draws are final.
    """

    step: Any
    anchor: Any
    loc: Any = None
    scale: Any = None


def rounded(rounding: Rounding, frame: Frame, draws: Vector) -> Vector:
    """Each replicate is first moved so that its fit, once rounded, is the data's.

    Rounding inflates a statistic by an amount that depends on step/scale. A plain bootstrap lets
    the fitted scale vary, which widens the null law and makes the test far too conservative.
    """

    def to_grid(x: Vector) -> Vector:
        return rounding.anchor + rounding.step * jnp.round((x - rounding.anchor) / rounding.step)

    null = frame.null
    if rounding.loc is None or not isinstance(null, LocationScale):
        return to_grid(draws)

    def place(loc: Scalar, scale: Scalar) -> Vector:
        y = loc + scale * draws
        return to_grid(null.origin + jnp.exp(y) if null.logarithmic else y)

    def correct(state: tuple[Any, Scalar, Scalar]) -> tuple[Any, Scalar, Scalar]:
        done, loc, scale = state
        sample = Sample(frame, place(loc, scale))
        found_loc, found_scale = null.placement(sample.fit(), sample.data)
        ratio = rounding.scale / found_scale
        moved = rounding.loc + (loc - found_loc) * ratio
        usable = jnp.isfinite(moved) & (ratio > 0)
        return done + 1, jnp.where(usable, moved, loc), jnp.where(usable, scale * ratio, scale)

    start = 0, jnp.asarray(rounding.loc), jnp.asarray(rounding.scale)
    return place(*lax.while_loop(lambda state: state[0] < _CORRECTIONS, correct, start)[1:])
