"""A multivariate sample after the normal's fit, as the statistics see it."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .._numerics.elementary import Scalar, Vector, stored
from .._numerics.whitening import Columns, Square, rotation_in
from .._programs.tiles import in_tiles

Pairs = Float[Array, "n n"]

# With more columns, a product of matrices finds the distances sooner.
_MOST_SUBTRACTED = 8


@dataclasses.dataclass
class Rows:
    #: The scaled residuals, up to a rotation. It is all that an affine invariant statistic needs.
    frame: Columns
    #: See `Whitened`. None in limit theory, where the frame is taken as it is.
    triangle: Square | None
    constants: dict[str, Any]

    @property
    def dimension(self) -> int:
        return self.frame.shape[0]

    @property
    def n(self) -> int:
        return self.frame.shape[1]

    @cached_property
    def squares(self) -> Vector:
        """The squared Mahalanobis distances from the mean."""
        return stored(jnp.sum(self.frame**2, axis=0))

    @cached_property
    def scaled(self) -> Float[Array, "n d"]:
        """The residuals, scaled by the symmetric root of the covariance."""
        if self.triangle is None:
            return self.frame.T
        return stored(self.frame.T @ rotation_in(self.triangle))

    @cached_property
    def correlation_root(self) -> Square:
        """Its square, as the triangle's, is the matrix of correlations."""
        assert self.triangle is not None
        return stored(self.triangle * lax.rsqrt(jnp.sum(self.triangle**2, axis=0)))

    def scaled_in_no_units(self) -> Columns:
        """The standard scores, scaled by the symmetric root of their correlations."""
        if self.triangle is None:
            return self.frame
        return stored(rotation_in(self.correlation_root).T @ self.frame)

    def pair_sum(self, term: Callable[[Pairs, Pairs], Pairs]) -> Scalar:
        """Of `term(|a - b|², |a|² + |b|²)` over all n² pairs."""
        frame, squares = self.frame, self.squares

        def total() -> Scalar:
            sums = squares[:, None] + squares
            if self.dimension <= _MOST_SUBTRACTED:
                return jnp.sum(
                    term(jnp.sum((frame[:, :, None] - frame[:, None]) ** 2, axis=0), sums)
                )
            # A root would magnify the rounding on the diagonal.
            gaps = jnp.where(jnp.eye(self.n, dtype=bool), 0.0, sums - 2 * (frame.T @ frame))
            return jnp.sum(term(gaps, sums))

        return in_tiles(total, self.n)
