"""Tests on the n spacings D of F(x), the first from 0 (Alam and Saxena, 1980)."""

import dataclasses
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, finite_number, one_of, probability
from .._exact_laws.laws import ExactLaw, rank_sum
from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector, log, running_sum, stored
from .._numerics.inversions import sequential_ranks
from .base import AbstractFittedStatistic, HasDetails, option
from .edf import fitted_uniforms
from .limit_kinds import BEYOND_RANK_THEORY, SINGLE_SPACINGS, LimitKind, SequentialRanks
from .sample import Sample


class AbstractUniformSpacingsStatistic(AbstractFittedStatistic):
    distribution_free: ClassVar[bool] = True
    takes_logs: ClassVar[bool] = True
    float32_limit: ClassVar[int] = 50
    limit_kind: ClassVar[LimitKind] = SINGLE_SPACINGS

    def bind(self, design: Design) -> Self:
        if design.censored or self.spent:
            self.refuse(design, "a complete sample")
        return super().bind(design)

    def spacings(self, sample: Sample) -> Vector:
        u = fitted_uniforms(sample, self.estimator).u
        return sample.shared(("spacings", self.estimator), lambda: stored(sample.gaps(u)))


class Sherman(AbstractUniformSpacingsStatistic):
    """Sherman's Σ|nD - 1|."""

    def __call__(self, sample: Sample) -> Scalar:
        return sample.ranks.sum(jnp.abs(sample.ranks.n * self.spacings(sample) - 1))


class LogSpacings(AbstractUniformSpacingsStatistic):
    """Σ log D. Small values reject, and any tie makes it infinite."""

    rejects: ClassVar[str] = "lower"

    def __call__(self, sample: Sample) -> Scalar:
        return sample.ranks.sum(log(self.spacings(sample)))


def _as_exponent(r: Any) -> float:
    if (number := finite_number("The option r", r)) in (0, 1):
        raise InputError("The exponent r must not be 0 or 1: those sums test nothing.")
    return number


class PowerSpacings(AbstractUniformSpacingsStatistic):
    """Σ D^r, with r = -1/2 by default. For r < 0 any tie makes it infinite."""

    r: float = option(-0.5, converter=_as_exponent)

    def bind(self, design: Design) -> Self:
        tail = self.tail or ("lower" if 0 < self.r < 1 else "upper")
        return dataclasses.replace(super().bind(design), tail=tail)

    def __call__(self, sample: Sample) -> Scalar:
        return sample.ranks.sum(jnp.exp(self.r * log(self.spacings(sample))))


def _as_change_points(points: Any) -> tuple[float, ...] | str:
    if isinstance(points, str):
        return one_of("change_points", points, ["estimate"])
    name = "A change point, given as the null's cdf there,"
    values = tuple(probability(name, point) for point in np.ravel(points).tolist())
    if (np.diff(values) <= 0).any():
        raise InputError(f"The change points must increase, but are {values}.")
    return values


def rank_sum_moments(count: Any) -> tuple[Any, Any]:
    """The null mean and variance of the sum of `count` sequential ranks."""
    return count * (count + 3) / 4, count * (count - 1) * (2 * count + 5) / 72


class AlamSaxena(AbstractUniformSpacingsStatistic, HasDetails):
    """Alam-Saxena T: counts pairs of spacings against a piecewise monotone density ratio.

    `slope` is the first slope of the alternative's density over the null's, and `change_points`
    are the values of the null's cdf where it turns, or "estimate" for one unknown point. Small
    values reject. With change points the statistic is T standardised given the counts in the
    pieces, and a result's `details` hold T itself.
    """

    change_points: tuple[float, ...] | str = option((), converter=_as_change_points)
    slope: str = option("rising", converter=lambda s: one_of("slope", s, ("rising", "falling")))

    rejects: ClassVar[str] = "lower"
    discrete: ClassVar[bool] = True

    def __call__(self, sample: Sample) -> Scalar:
        return self._compute(sample)[0]

    def details(self, sample: Sample) -> dict[str, Scalar]:
        return self._compute(sample)[1]

    def exact_law(self, design: Design) -> ExactLaw | None:
        return None if design.null.free or self.change_points else rank_sum([design.n], design.n)

    def conditional_tails(
        self, design: Design, details: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        if design.null.free or "count 1" not in details:
            return None
        # With known change points the law is conditional on each sample's counts.
        counts = np.array([v for name, v in details.items() if name.startswith("count")], int)
        lower, upper = np.empty((2, counts.shape[1]))
        for pieces in np.unique(counts, axis=1).T:
            same = (pieces == counts.T).all(axis=1)
            lower[same], upper[same] = rank_sum(pieces.tolist(), design.n).tails(details["T"][same])
        return lower, upper

    def limit(self, design: Design) -> LimitKind:
        if design.null.free or isinstance(self.change_points, str):
            return BEYOND_RANK_THEORY
        return SequentialRanks(self.change_points, self.slope == "rising")

    def _compute(self, sample: Sample) -> tuple[Scalar, dict[str, Scalar]]:
        ranks, u = sample.ranks, fitted_uniforms(sample, self.estimator).u
        signed = self.spacings(sample) * (1 if self.slope == "rising" else -1)
        if not self.change_points:
            return ranks.sum(sequential_ranks(signed)), {}
        if isinstance(self.change_points, str):
            return self._scan(sample, signed)
        points = jnp.asarray((0.0, *self.change_points), u.dtype)
        piece = jnp.sum(u[:, None] >= points[None, 1:], axis=1, dtype=jnp.int32)
        # The first spacing of a piece starts at its change point.
        signed = jnp.sign(signed) * jnp.minimum(jnp.abs(signed), u - points[piece])
        total = ranks.sum(sequential_ranks(jnp.where(piece % 2 == 0, signed, -signed), piece))
        counts = [ranks.sum((piece == k).astype(u.dtype)) for k in range(points.size)]
        mean, variance = (moment.sum() for moment in rank_sum_moments(jnp.stack(counts)))
        details = {"T": total, **{f"count {k + 1}": count for k, count in enumerate(counts)}}
        return (total - mean) / jnp.sqrt(jnp.maximum(variance, 1 / 4)), details

    def _scan(self, sample: Sample, signed: Vector) -> tuple[Scalar, dict[str, Scalar]]:
        """The least standardised T over all splits. Raw T would always split near the middle."""
        ranks = sample.ranks
        from_right = ranks.masked(sequential_ranks(ranks.masked(signed, jnp.inf)[::-1])[::-1])
        before = running_sum(ranks.masked(sequential_ranks(signed)))
        totals = jnp.pad(before, (1, 0)) + jnp.pad(running_sum(from_right[::-1])[::-1], (0, 1))
        split = jnp.pad(ranks.position, (1, 0))
        mean, variance = (
            a + b for a, b in zip(*map(rank_sum_moments, (split, ranks.n - split)), strict=True)
        )
        scores = (totals - mean) / jnp.sqrt(jnp.maximum(variance, 1 / 4))
        best = jnp.argmin(jnp.where(split <= ranks.count, scores, jnp.inf))
        return scores[best], {"T": totals[best], "change point": split[best] / ranks.n}
