"""The axes of a trace that run along the sample, and what they become on weighted nodes."""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._numerics.elementary import Scalar, Vector

Shape = tuple[int, ...]
_MOST_COPIES = 16


class UnweighableError(Exception):
    """The code has a step whose meaning on weighted nodes is not known."""


class Axis(NamedTuple):
    """Of length copies × n^power; or of the pairs i < j, or i <= j, if `diagonal` is -1 or 1."""

    copies: int
    power: int
    diagonal: int = 0

    def grid(self, nodes: int) -> Shape:
        return (self.copies, *(nodes,) * self.power)


def axis_of(length: int, n: int) -> Axis | None:
    """None for a short axis. n is prime, so that no other length is mistaken for a long one."""
    for diagonal in (-1, 1):
        if 2 * length == n * (n + diagonal):
            return Axis(1, 2, diagonal)
    for power in (3, 2, 1):
        copies, rest = divmod(length, n**power)
        if not rest and 0 < copies <= _MOST_COPIES:
            return Axis(copies, power)
    return None


def power_of(shape: Shape, n: int) -> int:
    """How many indices of the sample an array has."""
    return sum(axis.power for length in shape if (axis := axis_of(length, n)))


def resized(shape: Shape, n: int, nodes: int) -> Shape:
    axes = (axis_of(length, n) for length in shape)
    return tuple(
        math.prod(axis.grid(nodes)) if axis else length
        for axis, length in zip(axes, shape, strict=True)
    )


#: The sample, 0 or 1, of each copy along an axis, or of each index of its pairs. Empty for all 0.
Owners = tuple[int, ...]


class TwoSamples(NamedTuple):
    """Code of two samples of one size. A trace with the second doubled tells their axes apart."""

    #: Lengths do not show which sample comes first in a pool (power 1) or in its pairs (power 2).
    swapped_powers: tuple[int, ...]

    def owners(self, length: int, if_doubled: int, n: int) -> Owners:
        axis = axis_of(length, n)
        if axis is None or length == if_doubled:
            return ()
        if axis.power == 1:
            seconds = (if_doubled - length) // n
            owners = (0,) * (axis.copies - seconds) + (1,) * seconds
        elif axis[:2] == (1, 2):
            owners = (0, 1) if if_doubled == 2 * length else (1, 1)
        else:
            raise UnweighableError("a list of the pooled sample's pairs")
        return owners[::-1] if axis.power in self.swapped_powers else owners


class Measure:
    """Rising nodes, each of which stands for so many values of a sample.

    Shapes are those of a trace at `n`. The weights may have another total. A node whose weight is
    at most `negligible` gets no diagonal of its own in a `pattern`.
    """

    def __init__(self, n: int, weights: Vector, negligible: Scalar) -> None:
        self.n, self.weights, self._negligible = n, weights, negligible
        #: That of a second sample, if there is one.
        self.second = self

    @property
    def nodes(self) -> int:
        return self.weights.size

    def is_long(self, length: int) -> bool:
        return axis_of(length, self.n) is not None

    def resized(self, shape: Shape) -> Shape:
        return resized(shape, self.n, self.nodes)

    def grid(self, shape: Shape) -> tuple[Shape, list[int]]:
        """A shape with one dimension for each index of the sample, and those dimensions."""
        grid: list[int] = []
        dimensions: list[int] = []
        for length in shape:
            axis = axis_of(length, self.n)
            if axis:
                dimensions += range(len(grid) + 1, len(grid) + 1 + axis.power)
            grid += axis.grid(self.nodes) if axis else [length]
        return tuple(grid), dimensions

    def along(self, length: int, owners: Owners = ()) -> Vector:
        """The weights of a long axis."""
        axis = axis_of(length, self.n)
        assert axis is not None
        if owners and all(owners):
            return self.second.along(length)
        if owners:
            parts = [(self, self.second)[owner].weights for owner in owners]
            return (
                jnp.concatenate(parts) if axis.power == 1 else jnp.outer(parts[0], parts[1]).ravel()
            )
        weights = functools.reduce(lambda a, b: a[..., None] * b, [self.weights] * axis.power)
        if axis.diagonal:
            weights = weights * self.pattern(np.array([0.0, axis.diagonal > 0, 1.0]))
        return jnp.broadcast_to(weights, axis.grid(self.nodes)).ravel()

    @functools.cached_property
    def ranks(self) -> Vector:
        """The middle of each node's ranks, counted from 0."""
        return jnp.cumsum(self.weights) - (self.weights + 1) / 2

    def pattern(self, values: Vector | np.ndarray) -> Array:
        """The matrix that has these three values below, on and above its diagonal.

        Of the w² pairs within a node, only w are on the diagonal.
        """
        below, on, above = values
        empty, off = self.weights <= self._negligible, (below + above) / 2
        within = off + (on - off) * ~empty / jnp.where(empty, 1.0, self.weights)
        lower = np.tri(self.nodes, k=-1)
        return below * lower + above * lower.T + within * np.eye(self.nodes)

    def at_ranks(self, table: Array, total: Scalar) -> Array:
        """Of a table whose last axis starts with `total` ranks. Parabolas keep its curvature."""
        nearest = jnp.clip(jnp.floor(self.ranks + 0.5), 1, total - 2).astype(int)
        before, here, after = (table[..., nearest + k] for k in (-1, 0, 1))
        step = self.ranks - nearest
        return here + step * ((after - before) / 2 + step * (after - 2 * here + before) / 2)
