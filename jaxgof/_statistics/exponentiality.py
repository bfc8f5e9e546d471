"""Tests made for the exponential law (Spinelli, 1980, section 4.2, and the U paper).

With the origin unknown they first subtract the minimum, which leaves n - 1 exponential values.
"""

import dataclasses
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
import scipy
from scipy import special

from .. import laws
from .._exact_laws.laws import ExactLaw, mean_of_uniforms, of_scipy, rank_sum
from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector, exp, log, stored
from .._numerics.inversions import sequential_ranks
from .._order_statistics.moments import Window
from .._order_statistics.ranks import Ranks
from .base import count_option
from .edf import fitted_uniforms
from .limit_kinds import SINGLE_SPACINGS, LimitKind, NoLimit, SequentialRanks
from .sample import Sample
from .spacings import AbstractSpacingsStatistic, leap_count, starts_at_origin


class AbstractExponentialityStatistic(AbstractSpacingsStatistic):
    def bind(self, design: Design) -> Self:
        if not design.null.is_family_of(laws.Exponential):
            self.refuse(design, "the exponential or exponential2 null")
        return super().bind(design)


class TikuU(AbstractExponentialityStatistic):
    """Tiku's U (U0 with a known origin): twice the mean z-value."""

    def __call__(self, sample: Sample) -> Scalar:
        return 2 * self.leaps(sample).z_mean

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        return mean_of_uniforms(leaps - 1, 2)


class Lewis(AbstractExponentialityStatistic):
    """Lewis's L: the sum of the z-values. The same test as tiku_u."""

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        return (leaps.ranks.count - 1) * leaps.z_mean

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        return mean_of_uniforms(leaps - 1, leaps - 1)


class Gini(AbstractExponentialityStatistic):
    """Gini's index: the mean difference over twice the mean. The same test as tiku_u."""

    def __call__(self, sample: Sample) -> Scalar:
        return 1 - self.leaps(sample).z_mean

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        return mean_of_uniforms(leaps - 1, -1, 1)


class TikuRaiMead(AbstractExponentialityStatistic):
    """Tiku-Rai-Mead T: the mean of the first half of the leaps over the mean of all."""

    fewest: ClassVar[int] = 4

    @staticmethod
    def kept(values: Any, leaps: Any) -> Any:
        return leaps - (values + 1) // 2

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        kept = self.kept(sample.ranks.count, leaps.ranks.count)
        return leaps.first(kept) / kept * leaps.ranks.count / leaps.total

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        kept = self.kept(design.count, leaps)
        return of_scipy(scipy.stats.beta(kept, leaps - kept), leaps / kept)


class Gnedenko(AbstractExponentialityStatistic):
    """Gnedenko's F: the mean of the first r leaps over the mean of the rest; r is half."""

    r: int | None = count_option("r")

    def split(self, leaps: Any) -> Any:
        return self.r or leaps // 2

    def bind(self, design: Design) -> Self:
        bound = super().bind(design)
        if self.split(leap_count(design)) >= leap_count(design):
            self.refuse(design, f"r below the number of spacings, {leap_count(design)}")
        return bound

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        r = self.split(leaps.ranks.count)
        rest = leaps.ranks.count - r
        return leaps.first(r) / r * rest / leaps.last(rest)

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        first = self.split(leaps)
        return of_scipy(scipy.stats.f(2 * first, 2 * (leaps - first)))


class LinMudholkar(AbstractExponentialityStatistic):
    """Lin-Mudholkar: F tests of the first and last r leaps against the middle; r is n/10.

    The statistic is -log of the smaller two-sided p-value, so large values reject.
    """

    r: int | None = count_option("r")

    rejects: ClassVar[str] = "upper"
    fewest: ClassVar[int] = 4
    limit_kind: ClassVar[LimitKind] = NoLimit("it is the larger of two dependent statistics")

    def _ends(self, design: Design) -> int:
        return self.r or max(1, design.count // 10)

    def bind(self, design: Design) -> Self:
        bound = super().bind(design)
        if 2 * self._ends(design) >= leap_count(design):
            self.refuse(design, f"r below half the number of spacings, {leap_count(design)}")
        return bound

    def constants(self, design: Design) -> dict[str, Any]:
        r, k = self._ends(design), np.arange(leap_count(design))
        trials = k.size - r - 1
        log_choose = -special.betaln(k + 1, np.maximum(trials - k, 0) + 1) - np.log(trials + 1)
        return super().constants(design) | {
            f"ends {self.r}": np.float64(r),
            f"log binomials {self.r}": log_choose,
        }

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        ranks, r = leaps.ranks, sample.constants[f"ends {self.r}"]
        k, trials = ranks.position - 1, ranks.count - r - 1
        middle = ranks.sum(jnp.where((k >= r) & (k <= trials), leaps.values, 0.0))

        def pvalue(end: Scalar) -> Scalar:
            # With whole degrees of freedom, the F law's tails are binomial sums.
            log_p, log_q = stored(log(end / (end + middle))), stored(log(middle / (end + middle)))
            terms = exp(
                sample.constants[f"log binomials {self.r}"]
                + jnp.where(k > 0, k * log_p, 0.0)
                + jnp.where(k < trials, (trials - k) * log_q, 0.0)
            )
            upper = ranks.sum(jnp.where(k < r, terms, 0.0))
            return 2 * jnp.minimum(
                upper, ranks.sum(jnp.where((k >= r) & (k <= trials), terms, 0.0))
            )

        return -log(jnp.minimum(pvalue(leaps.first(r)), pvalue(leaps.last(r))))


class ProschanPyke(AbstractExponentialityStatistic):
    """Proschan-Pyke V: the pairs of leaps in which the earlier is larger; large if ageing."""

    discrete: ClassVar[bool] = True
    limit_kind: ClassVar[LimitKind] = SequentialRanks(of_leaps=True)

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        return leaps.ranks.sum(leaps.ranks.position - sequential_ranks(leaps.values))

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        return rank_sum([leaps], 0)


def relative_lifetimes(sample: Sample) -> tuple[Vector, Ranks]:
    """The distances from the origin, or from the minimum, over their mean."""

    def make() -> tuple[Vector, Ranks]:
        y, ranks = sample.y, sample.ranks
        if not starts_at_origin(sample.null, 0):
            y, ranks = jnp.where(sample.x[1:] > sample.x[0], y[1:] - y[0], 0.0), ranks.fewer(1)
        return stored(y * stored(1 / ranks.mean(y))), ranks

    return sample.shared("relative lifetimes", make)


class AbstractLifetimeStatistic(AbstractExponentialityStatistic):
    allows_withdrawals: ClassVar[bool] = False

    def bind(self, design: Design) -> Self:
        bound = super().bind(design)
        if design.censored:
            self.refuse(design, "a complete sample (tiku_u and spacings_ad allow censoring)")
        return bound

    def constants(self, design: Design) -> dict[str, Any]:
        return {}

    def exact_law(self, design: Design) -> None:
        return None


class Moran(AbstractLifetimeStatistic):
    """Moran's M = -2 Σ log(x/mean): the best test against gamma alternatives."""

    def __call__(self, sample: Sample) -> Scalar:
        x, ranks = relative_lifetimes(sample)
        return -2 * ranks.sum(log(x))


class Jackson(AbstractLifetimeStatistic):
    """Jackson's T = Σ m x / Σ x, with m the expected order statistics."""

    def constants(self, design: Design) -> dict[str, Any]:
        count = leap_count(design)
        return {"lifetime means": Window(laws.Exponential(), count, 1, count).means()}

    def __call__(self, sample: Sample) -> Scalar:
        x, ranks = relative_lifetimes(sample)
        return ranks.dot(sample.constants["lifetime means"], x) / ranks.count


class CoxOakes(AbstractLifetimeStatistic):
    """Cox-Oakes n + Σ (1 - y) log y, y = x/mean: the score test against Weibull alternatives."""

    def __call__(self, sample: Sample) -> Scalar:
        x, ranks = relative_lifetimes(sample)
        return ranks.sum(1 + (1 - x) * log(x))


class Greenwood(AbstractLifetimeStatistic):
    """Greenwood's Σx²/(Σx)²; for a fully specified null, ΣD² over all n + 1 spacings of F(x)."""

    distribution_free: ClassVar[bool] = True

    def bind(self, design: Design) -> Self:
        if design.null.free:
            if not design.null.is_family_of(laws.Exponential):
                self.refuse(design, "an exponential or a fully specified null")
            return super().bind(design)
        if design.censored:
            self.refuse(design, "a complete sample")
        return dataclasses.replace(self, tail=self.tail or "upper")

    def cautions(self, design: Design) -> list[str]:
        return super().cautions(design) if design.null.free else []

    def limit(self, design: Design) -> LimitKind:
        return self.limit_kind if design.null.free else SINGLE_SPACINGS

    def __call__(self, sample: Sample) -> Scalar:
        if sample.null.free:
            x, ranks = relative_lifetimes(sample)
            return ranks.mean(x * x) / ranks.count
        u = fitted_uniforms(sample, "ml").u
        return sample.ranks.sum(sample.gaps(u) ** 2) + (1 - u[-1]) ** 2
