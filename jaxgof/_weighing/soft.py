"""Steps, kinks and quantiles of values at nodes, smoothed over the width of about one node.

Autodiff then sees the mass that crosses a threshold. The bias is a series in the nodes' spacing.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._numerics.elementary import Floats, Scalar

# In nodes. A narrower Gaussian would leave ripples as a threshold moves from node to node.
_WIDTH, _WIDTH_AMONG_MANY, _MANY = 0.8, 1.1, 384
# A wave loses its derivative where it turns by about this angle from one node to the next.
_STEEPEST_PHASE = 2.2


def _neighbours(values: Floats, dimension: int, distance: int) -> tuple[Floats, Floats]:
    size = values.shape[dimension]
    ends = [lax.index_in_dim(values, k, dimension) for k in (0, size - 1)]
    padded = lax.concatenate([ends[0]] * distance + [values] + [ends[1]] * distance, dimension)
    before, after = (lax.slice_in_dim(padded, k, k + size, 1, dimension) for k in (0, 2 * distance))
    return before, after


def widths_of(values: Floats, sides: Array, dimensions: Sequence[int]) -> Floats:
    """How far to smooth each value: 0 unless a node nearby is on another of the `sides`.

    `dimensions` run along the nodes.
    """
    values = lax.stop_gradient(values)
    squares, near = jnp.zeros_like(values), jnp.zeros(values.shape, bool)
    nodes = max((values.shape[k] for k in dimensions), default=1)
    spread = _WIDTH_AMONG_MANY if nodes >= _MANY else _WIDTH
    for dimension in dimensions:
        before, after = _neighbours(values, dimension, 1)
        # A gap that only touches zero, as |x - y| does, is not crossed.
        monotone = (after - values) * (values - before) > 0
        squares += jnp.where(monotone, (after - before) ** 2, 0.0)
        for side in _neighbours(sides, dimension, round(6.5 * spread)):
            near |= side != sides
    return jnp.where(near & (squares < jnp.inf), spread / 2 * jnp.sqrt(squares), 0.0)


class Crossing(NamedTuple):
    """A Gaussian step at the zeros of a gap, to second order in any change of that gap."""

    near: Array
    #: Where the gap is 0 but for rounding, as on the diagonal of a kernel. A sample ties there too.
    tied: Array
    gap: Floats
    height: Floats
    slope: Floats
    bend: Floats

    @classmethod
    def of(cls, gap: Floats, widths: Floats, ties: bool = True) -> "Crossing":
        gap = lax.stop_gradient(gap)
        near = jnp.abs(gap) < 8 * widths
        tied = jnp.abs(gap) < ties * 1e-11 * widths
        near &= ~tied
        above, width, gap = gap > 0, jnp.where(near, widths, 1.0), jnp.where(near, gap, 0.0)
        score = gap / width
        slope = jnp.where(near, jnp.exp(score * score * -0.5) / (math.sqrt(2 * math.pi) * width), 0)
        height = jnp.where(near, (1 + lax.erf(score / math.sqrt(2))) / 2, above)
        return cls(near, tied, gap, height, slope, -slope * score / width)

    def _change(self, gap: Floats) -> Floats:
        return jnp.where(self.near, gap, 0.0) - self.gap

    def step(self, gap: Floats) -> Floats:
        """The share of each node for which the gap is positive."""
        change = self._change(gap)
        return self.height + change * (self.slope + change * (self.bend / 2))

    def kink(self, gap: Floats) -> Floats:
        """Zero, with the derivatives that `jnp.maximum(gap, 0)` lacks."""
        change = self._change(gap)
        return change * (self.height - (self.gap > 0) + change * (self.slope / 2))


def quantile(
    values: Floats, weights: Floats, dimensions: Sequence[int], rank: Scalar, softness: Scalar
) -> Scalar:
    """The value of this rank, counted from 0."""
    flat = lax.stop_gradient(values).ravel()
    _, order = lax.sort((flat, lax.iota("int64", flat.size)), num_keys=1)
    below = jnp.cumsum(lax.stop_gradient(weights).ravel()[order])
    point = values.ravel()[order[jnp.sum(below < rank + 0.5).clip(max=flat.size - 1)]]

    def improved(point: Scalar, crossing: Crossing) -> Scalar:
        density = lax.stop_gradient(jnp.sum(weights * crossing.slope))
        excess = jnp.sum(weights * crossing.step(point - values)) - (rank + 0.5)
        return point - jnp.where(density > 0, excess / jnp.where(density > 0, density, 1.0), 0.0)

    start = lax.stop_gradient(point)
    widths = softness * widths_of(values, values < start, dimensions)
    start = lax.stop_gradient(improved(start, Crossing.of(start - values, widths, ties=False)))
    crossing = Crossing.of(start - values, widths, ties=False)
    # Each of Newton's steps makes one more derivative exact.
    smooth = improved(improved(start, crossing), crossing)
    return jnp.where(jnp.any(crossing.near), smooth, point)


def resolved_phase(phase: Floats, dimensions: Sequence[int]) -> Floats:
    """The same, but still where the nodes are too far apart to average its derivative away."""
    still = lax.stop_gradient(phase)
    squares = jnp.zeros_like(still)
    for dimension in dimensions:
        before, after = _neighbours(still, dimension, 1)
        squares += ((after - before) / (2 * _STEEPEST_PHASE)) ** 2
    return still + jnp.exp(-(squares**3)) * (phase - still)


def mixed(share: Floats, first: Floats, second: Floats) -> Floats:
    """`first` where the share is 0, and `second` where it is 1. The one not chosen may be NaN."""
    whole = jnp.isfinite(first) & jnp.isfinite(second)
    blend = (1 - share) * jnp.where(whole, first, 0) + share * jnp.where(whole, second, 0)
    return jnp.where(whole, blend, jnp.where(share > 0.5, second, first))
