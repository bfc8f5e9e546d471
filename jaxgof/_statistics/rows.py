"""A multivariate sample after the normal's fit, as the statistics see it."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._numerics.elementary import AnyArray, Scalar, Vector, once
from .._numerics.whitening import Columns, Square, rotation_in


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
        return once(jnp.sum(self.frame**2, axis=0))

    @cached_property
    def scaled(self) -> Float[Array, "n d"]:
        """The residuals, scaled by the symmetric root of the covariance."""
        if self.triangle is None:
            return self.frame.T
        return once(self.frame.T @ rotation_in(self.triangle))

    @cached_property
    def correlation_root(self) -> Square:
        """Its square, as the triangle's, is the matrix of correlations."""
        assert self.triangle is not None
        return once(self.triangle * lax.rsqrt(jnp.sum(self.triangle**2, axis=0)))

    def scaled_in_no_units(self) -> Columns:
        """The standard scores, scaled by the symmetric root of their correlations."""
        if self.triangle is None:
            return self.frame
        return once(rotation_in(self.correlation_root).T @ self.frame)

    def pair_sum(self, term: Callable[[Vector, Vector], Vector]) -> Scalar:
        """Of `term(|a - b|², |a|² + |b|²)` over all n² pairs, in the memory of one sample.

        Each pass pairs every row with the one so many places on, so no pair is found twice.
        """
        frame, squares, n = self.frame, self.squares, self.n
        frames, twice = (once(jnp.concatenate([x, x], axis=-1)) for x in (frame, squares))

        def add(total: Vector, shift: tuple[AnyArray, AnyArray]) -> tuple[Vector, None]:
            others = lax.dynamic_slice_in_dim(frames, shift[0], n, axis=1)
            gaps = jnp.sum((frame - others) ** 2, axis=0)
            sums = squares + lax.dynamic_slice_in_dim(twice, shift[0], n)
            return total + shift[1] * term(gaps, sums), None

        shifts = np.arange(1, n // 2 + 1)
        orders = np.where(2 * shifts == n, 1, 2).astype(frame.dtype)
        diagonal = term(jnp.zeros_like(squares), 2 * squares)
        return jnp.sum(lax.scan(add, diagonal, (shifts, orders))[0])
