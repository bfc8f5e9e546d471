"""The kernel Stein discrepancy, for a density that is known up to a constant."""

from typing import ClassVar

from jax import lax
from jaxtyping import Array

from .._nulls.resampling.unnormalised import Scored
from .._numerics.elementary import Scalar
from .pair_sums import (
    Matrix,
    as_rows,
    median_distance,
    products_of_gaps,
    quadratic_form,
    squared_distances,
)
from .two_samples import AbstractKernelStatistic


def _stein_kernel(some: tuple[Array, Array], others: tuple[Array, Array]) -> Matrix:
    """From rows and their scores, for the kernel k = (1 + |x - y|²)^(-1/2)."""
    (x, score), (y, other_score) = some, others
    squares = squared_distances(x, y)
    k = lax.rsqrt(1 + squares)
    middle = products_of_gaps((x, y), (score, other_score)) + x.shape[1]
    return k * (score @ other_score.T + k * k * (middle - 3 * k * k * squares))


class KernelStein(AbstractKernelStatistic):
    """n times the squared kernel Stein discrepancy, under the inverse multiquadric kernel."""

    needs: ClassVar[str] = "a null from `unnormalised`"

    def of_scores(self, scored: Scored) -> Scalar:
        x, (score, signs) = scored.shown()
        width = self.bandwidth or scored.once("median", lambda: median_distance(x))
        units = as_rows(x) / width, as_rows(score) * width
        return quadratic_form(_stein_kernel, units, signs[None]) / len(x)
