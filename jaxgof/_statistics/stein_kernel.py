"""The kernel Stein discrepancy, for a density that is known up to a constant."""

from typing import ClassVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._nulls.resampling.unnormalised import Scored
from .._numerics.elementary import Scalar
from .pair_sums import Matrix, as_rows, median_distance, quadratic_form
from .two_samples import AbstractKernelStatistic


def _stein_kernel(some: tuple[Array, Array], others: tuple[Array, Array]) -> Matrix:
    """From rows and their scores, for the kernel k = (1 + |x - y|²)^(-1/2)."""
    gaps, pulls = (a.T[:, :, None] - b.T[:, None] for a, b in zip(some, others, strict=True))
    squares = jnp.sum(gaps**2, axis=0)
    k = lax.rsqrt(1 + squares)
    middle = jnp.sum(gaps * pulls, axis=0) + len(gaps)
    return k * (some[1] @ others[1].T + k * k * (middle - 3 * k * k * squares))


class KernelStein(AbstractKernelStatistic):
    """n times the squared kernel Stein discrepancy, under the inverse multiquadric kernel."""

    needs: ClassVar[str] = "a null from `unnormalised`"

    def of_scores(self, scored: Scored) -> Scalar:
        x, (score, signs) = scored.shown()
        width = self.bandwidth or scored.once("median", lambda: median_distance(x))
        units = as_rows(x) / width, as_rows(score) * width
        return quadratic_form(_stein_kernel, units, signs[None]) / len(x)
