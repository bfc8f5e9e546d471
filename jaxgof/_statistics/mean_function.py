"""Statistics of a regression's mean: whether its residuals follow the covariates or the fit."""

from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._nulls.predictors import UnitResiduals
from .._numerics.elementary import Scalar, Vector, running_sum, stored
from .._numerics.sorting import sorted_finite
from .base import Statistic, count_option
from .pair_sums import Ranked, by_strips
from .sample import AbstractSample

# Fitted values that are closer than this share of their range are equal but for rounding.
_ROUNDING = 1e-10


def cumulated(values: Vector, along: Vector) -> tuple[Vector, Vector]:
    """The rising values of `along`, and the sum of `values` at or below each."""
    ranked = Ranked.of(along)
    return ranked.values, running_sum(values[ranked.order])[ranked.up_to.astype(int) - 1]


class AbstractMeanStatistic(Statistic):
    reads_any_sample: ClassVar[bool] = True
    reads_units: ClassVar[bool] = True

    def settled(self, design: Design) -> Self:
        if not (hasattr(design.null, "predictors") and design.null.slopes):
            raise NotApplicableError(
                f"The statistic {self.name} tests a regression's mean. It needs covariates, under "
                "the linear_mean null or with the slopes by maximum likelihood."
            )
        if len(np.unique(design.null.predictors.columns, axis=0)) <= design.null.slopes + 1:
            raise NotApplicableError(
                f"The statistic {self.name} has nothing to test: each setting of the covariates "
                "has a coefficient of its own, so the model fits any means."
            )
        return super().settled(design)


class Stute(AbstractMeanStatistic):
    """Stute's: the mean square of the residuals, cumulated along the covariates."""

    def __call__(self, sample: AbstractSample) -> Scalar:
        values, _, columns, *_ = sample.unit_residuals()

        def up_to(some: Array) -> Vector:
            is_below = jnp.all(columns.T[:, None] <= some.T[:, :, None], axis=0)
            return stored(1.0 * is_below) @ values

        if columns.shape[1] == 1:
            sums = cumulated(values, columns[:, 0])[1]
        else:
            sums = by_strips(up_to, columns)
        return jnp.mean(sums**2) / jnp.sum(values**2)


class HosmerLemeshow(AbstractMeanStatistic):
    """Hosmer and Lemeshow's: a chi-square of the residuals, in groups by the fitted value."""

    groups: int = count_option("groups", 10)

    def __call__(self, sample: AbstractSample) -> Scalar:
        found = sample.unit_residuals()
        members = _by_quantiles(found.predicted, self.groups)
        sums, variances = members @ found.values, _variances(found, members)
        return jnp.sum(sums**2 / jnp.where(variances > 0, variances, jnp.inf))


def _by_quantiles(x: Vector, groups: int) -> Array:
    """1 where each unit is in each group. A group holds its upper edge, and so all of a tie."""
    rising = sorted_finite(x)
    # No value lies between an interpolated quantile and the value below it.
    edges = rising[(x.size - 1) * np.arange(1, groups + 1) // groups]
    up_to = 1.0 * (x <= edges[:, None] + _ROUNDING * (rising[-1] - rising[0]))
    return stored(jnp.diff(up_to, axis=0, prepend=0.0))


def _variances(found: UnitResiduals, members: Array) -> Vector:
    if found.variances is None:
        return jnp.sum(members, axis=1) * jnp.mean(found.values**2)
    if found.trials is None:
        return members @ found.variances
    # Theirs takes each group's units to share one chance.
    trials, means = members @ found.trials, members @ found.means
    return means * (1 - means / jnp.maximum(trials, 1))
