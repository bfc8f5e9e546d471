"""Tests of exponentiality against ageing, and by the characterisation |X - X'| ~ 2 min(X, X')."""

from typing import ClassVar

import jax.numpy as jnp

from .._numerics.elementary import Scalar, Vector, log
from .._order_statistics.ranks import Ranks
from .base import bounded_option
from .exponentiality import (
    AbstractExponentialityStatistic,
    AbstractLifetimeStatistic,
    relative_lifetimes,
)
from .limit_kinds import SINGLE_SPACINGS, FromCode, LimitKind
from .sample import Sample

# Whole numbers often tie with a sum of two others, and scaling them must not break the tie.
_ABOVE, _BELOW = 1 + 2e-11, 1 - 2e-11


class AbstractCountingStatistic(AbstractLifetimeStatistic):
    discrete: ClassVar[bool] = True
    limit_kind: ClassVar[LimitKind] = FromCode(smooth=False)


def _below_sums(y: Vector, ranks: Ranks, factor: float) -> Vector:
    """For each k: the pairs (i, j) with y(i) below y(j) + factor y(k)."""
    counts = ranks.below(y, y[:, None] * max(factor, 1) + factor * y)
    return jnp.sum(jnp.where(ranks.position[:, None] <= ranks.count, counts, 0.0), axis=0)


class HollanderProschan(AbstractCountingStatistic):
    """Hollander-Proschan J: the share of triples with x > x' + x''; small if new is better."""

    fewest: ClassVar[int] = 4

    def __call__(self, sample: Sample) -> Scalar:
        y, ranks = relative_lifetimes(sample)
        n, floor = ranks.n, jnp.maximum(y, 1e-30)
        others = _below_sums(floor, ranks, _ABOVE) - ranks.below(floor, 2 * _ABOVE * floor)
        return ranks.cheap_sum(n * (n - 1) - others) / (n * (n - 1) * (n - 2))


class Deshpande(AbstractCountingStatistic):
    """Deshpande's J: the share of pairs with x > b x'; large if ageing. b is 0.44."""

    b: float = bounded_option("b", 0.44, 0.01, 0.99)

    def __call__(self, sample: Sample) -> Scalar:
        y, ranks = relative_lifetimes(sample)
        pairs = ranks.below(y, y * (_BELOW / self.b)) - (y > 0)
        return ranks.cheap_sum(pairs) / (ranks.n * (ranks.n - 1))


class Ahsanullah(AbstractCountingStatistic):
    """Volkova and Nikitin's integral test: the EDF of |x - x'| less that of 2 min(x, x')."""

    def __call__(self, sample: Sample) -> Scalar:
        y, ranks = relative_lifetimes(sample)
        n = ranks.n
        differences = jnp.where(y > 0, 2 * _below_sums(y, ranks, _BELOW) - n * n, 0.0)
        minima = n * n - (n - ranks.below(y, y * (_BELOW / 2))) ** 2
        return ranks.cheap_sum(differences - minima) / n**3


class Kochar(AbstractLifetimeStatistic):
    """Kochar's linear function of the order statistics; large if the mean hazard rises."""

    limit_kind: ClassVar[LimitKind] = FromCode()

    def __call__(self, sample: Sample) -> Scalar:
        y, ranks = relative_lifetimes(sample)
        q = jnp.maximum(ranks.n + 1 - ranks.position, 1) / (ranks.n + 1)
        return ranks.dot(2 * q * (1 - log(q)) - 1, y) * (108 / (17 * ranks.n)) ** 0.5


class Epstein(AbstractExponentialityStatistic):
    """Epstein's test: Bartlett's statistic of the normalized spacings. Infinite with a tie."""

    rejects: ClassVar[str] = "upper"
    limit_kind: ClassVar[LimitKind] = SINGLE_SPACINGS

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        k = leaps.ranks.n
        logs = leaps.ranks.sum(log(leaps.ranks.masked(leaps.values * (k / leaps.total), 1.0)))
        return -2 * logs / (1 + (k + 1) / (6 * k))
