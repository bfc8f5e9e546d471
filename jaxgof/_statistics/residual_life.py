"""Tests of exponentiality by its constant mean residual life. y is a lifetime over the mean."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp

from .._numerics.elementary import Scalar, Vector, exp, running_sum, stored
from .._order_statistics.ranks import Ranks
from .base import bounded_option
from .edf import KolmogorovSmirnov
from .exponentiality import AbstractLifetimeStatistic, relative_lifetimes
from .limit_kinds import FromCode, LimitKind, SpacingsDistance
from .sample import Sample


def _time_on_test(sample: Sample) -> tuple[Vector, Vector, Ranks]:
    """y, and the sum of min(y, t) at each t = y."""
    y, ranks = relative_lifetimes(sample)
    total = sample.shared(
        "time on test", lambda: stored(running_sum(y) + (ranks.count - ranks.position) * y)
    )
    return y, total, ranks


class BaringhausHenzeKS(AbstractLifetimeStatistic):
    """Baringhaus-Henze (2000): √n times the largest gap between mean min(y, t) and the EDF."""

    rejects: ClassVar[str] = "upper"
    limit_kind: ClassVar[LimitKind] = SpacingsDistance(
        dataclasses.replace(KolmogorovSmirnov.norm, times_root_n=True)  # type: ignore[arg-type]
    )

    def __call__(self, sample: Sample) -> Scalar:
        _, total, ranks = _time_on_test(sample)
        return (ranks.max(jnp.abs(total - ranks.position + 0.5)) + 0.5) / ranks.n**0.5


class BaringhausHenzeCvM(AbstractLifetimeStatistic):
    """Baringhaus-Henze (2000): n times the integrated square of that gap, with weight exp(-t)."""

    rejects: ClassVar[str] = "upper"
    limit_kind: ClassVar[LimitKind] = FromCode(smooth=False)

    def __call__(self, sample: Sample) -> Scalar:
        y, total, ranks = _time_on_test(sample)
        n = ranks.n
        return 2 * n + ranks.mean(exp(-y) * (10 * ranks.position - 6 * n - 5 - 4 * total))


class Klar(AbstractLifetimeStatistic):
    """Klar (2001): the weighted squared gap between integrated survival functions; a is 1."""

    a: float = bounded_option("a", 1.0, 0.05, 100)

    rejects: ClassVar[str] = "upper"
    limit_kind: ClassVar[LimitKind] = FromCode(smooth=False)

    def __call__(self, sample: Sample) -> Scalar:
        (y, total, ranks), a = _time_on_test(sample), self.a
        n, later = ranks.n, ranks.n - ranks.position
        pairs = 2 / n * (a * (n - total) - 2 * later - 1)
        terms = exp(-a * y) * (pairs - 2 * a**3 / (1 + a) ** 2 * exp(-y))
        return ranks.sum(terms + 2 * (3 * a + 2) / ((2 + a) * (1 + a) ** 2))


class Pietra(AbstractLifetimeStatistic):
    """Pietra's ratio: half the mean of |y - 1|."""

    limit_kind: ClassVar[LimitKind] = FromCode(smooth=False)

    def __call__(self, sample: Sample) -> Scalar:
        y, ranks = relative_lifetimes(sample)
        return ranks.cheap_sum(jnp.abs(y - 1)) / (2 * ranks.n)
