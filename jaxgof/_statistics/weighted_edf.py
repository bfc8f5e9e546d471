"""Gaps between the EDF and the cdf, on scales that even out their variance."""

import math
from typing import ClassVar

import jax.numpy as jnp

from .._numerics.elementary import Scalar, Vector, exp, log, stored
from .edf import AbstractCompleteUniformStatistic, fitted_uniforms
from .limit_kinds import LimitKind, NoLimit
from .sample import Sample


class AbstractEvenedStatistic(AbstractCompleteUniformStatistic):
    limit_kind: ClassVar[LimitKind] = NoLimit(
        "it weighs the extreme values as much as the rest, so it grows as log log n"
    )
    float32_limit: ClassVar[int] = 200


class BerkJones(AbstractEvenedStatistic):
    """Berk-Jones: n times the largest Kullback-Leibler divergence of the EDF from the cdf."""

    takes_logs: ClassVar[bool] = True

    def __call__(self, sample: Sample) -> Scalar:
        values = fitted_uniforms(sample, self.estimator)
        ranks, (lower, upper) = values.ranks, map(stored, values.log_tails())

        def part(count: Vector, log_tail: Vector) -> Vector:
            return jnp.where(count > 0, count * (log(count.clip(1) / ranks.n) - log_tail), 0.0)

        before, after = (
            part(k, lower) + part(ranks.n - k, upper) for k in (ranks.position - 1, ranks.position)
        )
        return ranks.max(stored(jnp.maximum(before, after)))


class StabilisedPlot(AbstractEvenedStatistic):
    """Michael's D_SP: the largest gap on the probability plot, on the arcsine scale."""

    def __call__(self, sample: Sample) -> Scalar:
        values = fitted_uniforms(sample, self.estimator)
        ranks = values.ranks
        # A fit can put a value on an end, where the root would magnify its rounding.
        u = jnp.where(jnp.abs(values.u - 0.5) > 0.5 - 5e-16, jnp.round(values.u), values.u)
        middle = (jnp.minimum(ranks.position, ranks.n) - 0.5) / ranks.n
        sines = jnp.sqrt(u * (1 - middle)) - jnp.sqrt((1 - u) * middle)
        return 2 / math.pi * jnp.arcsin(ranks.max(stored(jnp.abs(sines))))


class LiaoShimokawa(AbstractEvenedStatistic):
    """Liao-Shimokawa L: the larger gap at each step over √(u(1 - u)), summed, over √n."""

    takes_logs: ClassVar[bool] = True
    limit_kind: ClassVar[LimitKind] = NoLimit(
        "a weighted absolute gap is neither linear, quadratic nor a supremum"
    )

    def __call__(self, sample: Sample) -> Scalar:
        values = fitted_uniforms(sample, self.estimator)
        (lower, upper), n = values.log_tails(), values.ranks.n
        gaps = jnp.abs(values.residual) + 0.5 / n
        return values.ranks.sum(gaps * exp(-(lower + upper) / 2)) / n**0.5
