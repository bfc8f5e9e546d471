"""Ratio tests for the extreme-value law (Spinelli, 1980, section 4.3)."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp

from .. import laws
from .._nulls.base import Design
from .._numerics.elementary import Scalar, running_sum, stored
from .base import AbstractInvariantStatistic
from .limit_kinds import LimitKind, NoLimit
from .regression import deviations, free_ml_fit, gls_constants, total_squares, weighted
from .sample import Sample


class AbstractExtremeValueStatistic(AbstractInvariantStatistic):
    rejects: ClassVar[str] = "two-sided"

    def bind(self, design: Design) -> Self:
        if not design.null.is_family_of(laws.Gumbel, laws.GumbelMin):
            self.refuse(design, "the gumbel, gumbel_min or weibull null")
        return super().bind(design)


class Bardsley(AbstractExtremeValueStatistic):
    """Bardsley's B: the variance over that of the larger of each pair, jackknife-studentised.

    For gumbel_min and weibull it takes the smaller of each pair.
    """

    fewest: ClassVar[int] = 5
    float32_limit: ClassVar[int] = 200

    def bind(self, design: Design) -> Self:
        if design.censored:
            self.refuse(design, "a complete sample")
        return super().bind(design)

    def __call__(self, sample: Sample) -> Scalar:
        ranks, n = sample.ranks, sample.ranks.n
        y, squares = ranks.masked(deviations(sample)), total_squares(sample)
        minima = sample.null.is_family_of(laws.GumbelMin)
        wins = n - ranks.position if minima else ranks.position - 1

        def ratio(size: Any, spread: Any, first: Any, second: Any) -> Any:
            pairs = size * (size - 1) / 2
            return spread / (size - 1) * (pairs - 1) / (second - first * first / pairs)

        # Leaving a value out removes its own pairs, and one from each value that beats it.
        whole, without = [], []
        for power in (y, y * y):
            upto = running_sum(power)
            beating = upto - power if minima else upto[-1] - upto
            whole.append(ranks.sum(wins * power))
            without.append(whole[-1] - wins * power - beating)
        each = stored(ratio(n - 1, squares - y * y * (n / (n - 1)), *without))
        error = jnp.sqrt((n - 1) * ranks.mean((each - ranks.mean(each)) ** 2))
        return (ratio(n, squares, *whole) - 1) / error


class GlsMlRatio(AbstractExtremeValueStatistic):
    """Spinelli's W': the GLS scale over the maximum-likelihood scale. Its power is poor."""

    limit_kind: ClassVar[LimitKind] = NoLimit(
        "its two estimates are asymptotically equal, so it degenerates"
    )

    def constants(self, design: Design) -> dict[str, Any]:
        return gls_constants(design)

    def __call__(self, sample: Sample) -> Scalar:
        return weighted(sample, "gls slope") / free_ml_fit(sample).scale


class MlSdRatio(AbstractExtremeValueStatistic):
    """Spinelli's W'': the squared maximum-likelihood scale over the sample variance."""

    def __call__(self, sample: Sample) -> Scalar:
        return free_ml_fit(sample).scale ** 2 * (sample.ranks.count - 1) / total_squares(sample)
