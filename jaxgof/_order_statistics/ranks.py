"""Which order statistics an array holds."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import lax

from .._numerics.elementary import Floats, Scalar, Vector, largest, stored


class Ranks(eqx.Module):
    """`count` sorted values, with `left` smaller and `right` larger ones unseen.

    So that one compiled program can serve many sample sizes, the array may be longer than
    `count`, padded with repeats of its last value. `count` and `right` are then traced, and
    reductions must go through these methods.
    """

    capacity: int
    count: Any
    left: int
    right: Any
    dtype: Any

    @property
    def padded(self) -> bool:
        return not isinstance(self.count, int)

    @property
    def right_censored(self) -> bool:
        return not isinstance(self.right, int) or self.right > 0

    @property
    def censored(self) -> bool:
        return self.left > 0 or self.right_censored

    @property
    def n(self) -> Any:
        """The size of the whole sample. A float, as its powers overflow an int32."""
        return 1.0 * (self.left + self.count + self.right)

    @property
    def position(self) -> Vector:
        """1, 2, ... along the array."""
        return lax.iota(self.dtype, self.capacity) + 1

    @property
    def rank(self) -> Vector:
        """Each value's rank in the whole sample."""
        return self.position + self.left

    def masked(self, values: Vector, fill: float = 0.0) -> Vector:
        return jnp.where(self.position <= self.count, values, fill) if self.padded else values

    def sum(self, values: Vector) -> Scalar:
        """For costly terms, which are computed once, stored, and summed as a product."""
        return jnp.matmul(jnp.ones_like(values), stored(self.masked(values)), precision="highest")

    def cheap_sum(self, values: Vector) -> Scalar:
        """For terms a few operations from stored arrays, which fuse into the sum."""
        return jnp.sum(self.masked(values))

    def dot(self, weights: Vector, values: Vector) -> Scalar:
        """The sum of `weights * values`, for finite values. It never stores the product."""
        return jnp.matmul(self.masked(weights), values, precision="highest")

    def average(self, values: Vector) -> Scalar:
        """`mean`, for finite values that are already stored."""
        return self.dot(jnp.ones_like(values), values) / self.count

    def mean(self, values: Vector) -> Scalar:
        return self.sum(values) / self.count

    def max(self, values: Vector) -> Scalar:
        return largest(self.masked(values, -jnp.inf))

    def at(self, values: Vector, position: Any) -> Scalar:
        """The value at a position counted from 1, moved inside the observed range."""
        if isinstance(position, int | float) and not self.padded:
            return values[min(max(int(position), 1), self.count) - 1]
        return values[jnp.clip(position, 1, self.count).astype(jnp.int32) - 1]

    def median(self, values: Vector) -> Scalar:
        """The median of the whole sample, or the observed value nearest to it."""
        low, high = (self.n + 1) // 2 - self.left, self.n // 2 + 1 - self.left
        return (self.at(values, low) + self.at(values, high)) / 2

    def below(self, values: Vector, points: Floats) -> Floats:
        """How many of the sorted values lie strictly below each point."""
        return jnp.minimum(jnp.searchsorted(values, points).astype(self.dtype), self.count)

    def fewer(self, dropped: int) -> "Ranks":
        """The ranks of a complete sample that is `dropped` values shorter."""
        return Ranks(self.capacity - dropped, self.count - dropped, 0, 0, self.dtype)
