"""Tests on normalized spacings (Lockhart, O'Reilly and Stephens, 1986).

Each gap between neighbouring values is divided by its expectation under the null. The running
sums of these leaps, as shares of their total, are the z-values.
"""

import dataclasses
from functools import cached_property
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
import scipy

from .. import laws
from .._exact_laws.laws import ExactLaw, mean_of_uniforms, of_scipy
from .._nulls.base import Design, Null
from .._nulls.location_scale import location_scale
from .._numerics.elementary import Scalar, Vector, log, running_sum, stored
from .._order_statistics.ranks import Ranks
from .base import AbstractInvariantStatistic, window
from .edf import AbstractEdfStatistic, Uniforms
from .limit_kinds import LimitKind, LinearInSpacings, SpacingsDistance
from .sample import Sample


def starts_at_origin(null: Null, left: int) -> bool:
    """Whether the distance from a known origin to the minimum is a spacing too."""
    null = location_scale(null)
    return null.is_family_of(laws.Exponential) and not null.unknown.loc and not left


def leap_count(design: Design) -> int:
    return design.count - 1 + starts_at_origin(design.null, design.left)


@dataclasses.dataclass
class Leaps:
    """Normalized spacings; zero through any padding."""

    values: Vector
    ranks: Ranks

    @cached_property
    def total(self) -> Scalar:
        return self.ranks.dot(jnp.ones_like(self.values), self.values)

    def first(self, count: Any) -> Scalar:
        return self.ranks.dot((self.ranks.position <= count).astype(self.ranks.dtype), self.values)

    def last(self, count: Any) -> Scalar:
        wanted = self.ranks.position > self.ranks.count - count
        return self.ranks.dot(wanted.astype(self.ranks.dtype), self.values)

    @cached_property
    def z_mean(self) -> Scalar:
        later = self.ranks.count - self.ranks.position
        return self.ranks.dot(later, self.values) / ((self.ranks.count - 1) * self.total)

    @cached_property
    def z(self) -> Uniforms:
        z = stored(running_sum(self.values)[:-1] * stored(1 / self.total))

        def log_tails() -> tuple[Vector, Vector]:
            # Summed from the top, since 1 - z would turn a tie there into rounding noise.
            above = running_sum(self.values[::-1])[-2::-1]
            return log(z), log(above * stored(1 / self.total))

        return Uniforms(z, log_tails, self.ranks.fewer(1))


class AbstractSpacingsStatistic(AbstractInvariantStatistic):
    scores: ClassVar[str] = "m"
    rejects: ClassVar[str] = "two-sided"
    float32_limit: ClassVar[int] = 200
    limit_kind: ClassVar[LimitKind] = LinearInSpacings()
    allows_withdrawals: ClassVar[bool] = True

    def constants(self, design: Design) -> dict[str, Any]:
        scores = window(design).scores(self.scores)
        if starts_at_origin(design.null, design.left):
            scores = np.r_[0, scores]
        return {f"leap factors {self.scores}": 1 / np.diff(scores)}

    def leaps(self, sample: Sample) -> Leaps:
        key = f"leap factors {self.scores}"

        def make() -> Leaps:
            origin = starts_at_origin(sample.null, sample.ranks.left)
            values = stored(sample.gaps(sample.y)[int(not origin) :] * sample.constants[key])
            return Leaps(values, sample.ranks.fewer(int(not origin)))

        return sample.shared(key, make)

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw | None:
        """Its law when the z-values are exactly a sorted uniform sample, if that is known."""
        return None

    def exact_law(self, design: Design) -> ExactLaw | None:
        exact = self.scores == "m" and window(design).independent_spacings
        return self.law_of_exponential_leaps(leap_count(design), design) if exact else None


class AbstractSpacingsEdf(AbstractSpacingsStatistic):
    edf: ClassVar[type[AbstractEdfStatistic]]
    rejects: ClassVar[str] = "upper"

    def __call__(self, sample: Sample) -> Scalar:
        return self.edf.distance(self.leaps(sample).z)

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw | None:
        return self.edf.law_of_uniforms(leaps - 1)

    def limit(self, design: Design) -> LimitKind:
        return SpacingsDistance(self.edf.norm)


def of_z_values(statistic: type[AbstractEdfStatistic]) -> type[AbstractSpacingsEdf]:
    class SpacingsEdf(AbstractSpacingsEdf):
        edf: ClassVar[type[AbstractEdfStatistic]] = statistic

    title = str(statistic.__doc__).partition(":")[0]
    SpacingsEdf.__doc__ = f"{title} of the z-values of the normalized spacings."
    # Pickle finds a class by its name in the module.
    SpacingsEdf.__qualname__ = f"Spacings{statistic.__name__}"
    globals()[SpacingsEdf.__qualname__] = SpacingsEdf
    return SpacingsEdf


class SpacingsMedian(AbstractSpacingsStatistic):
    """Z1: the median z-value, centred and scaled. Inconsistent against symmetric laws."""

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        r = leaps.ranks.count - 1
        middle = r // 2 + 1
        return r**0.5 * (leaps.first(middle) / leaps.total - middle / (r + 1))

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        middle, root = (leaps - 1) // 2 + 1, (leaps - 1) ** 0.5
        return of_scipy(scipy.stats.beta(middle, leaps - middle), root, -root * middle / leaps)


class SpacingsMean(AbstractSpacingsStatistic):
    """Z2: the mean z-value, centred and scaled. Inconsistent and biased for symmetric laws."""

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        return (leaps.ranks.count - 1) ** 0.5 * (leaps.z_mean - 0.5)

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        root = (leaps - 1) ** 0.5
        return mean_of_uniforms(leaps - 1, root, -root / 2)


class TikuSingh(AbstractSpacingsStatistic):
    """Tiku-Singh S*: twice the mean z-value. The same test as Z2, with the same faults."""

    def __call__(self, sample: Sample) -> Scalar:
        return 2 * self.leaps(sample).z_mean

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        return mean_of_uniforms(leaps - 1, 2)


def _of_minima(null: Null) -> bool:
    return null.is_family_of(laws.GumbelMin)


class MannScheuerFertig(AbstractSpacingsStatistic):
    """Mann-Scheuer-Fertig S: the share of the leaps in the half with the short tail.

    That is the upper half for gumbel_min and weibull, and the lower half otherwise.
    """

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        half = leaps.last if _of_minima(sample.null) else leaps.first
        return half(leaps.ranks.count // 2) / leaps.total

    def law_of_exponential_leaps(self, leaps: int, design: Design) -> ExactLaw:
        return of_scipy(scipy.stats.beta(leaps // 2, leaps - leaps // 2))


class MannScheuerFertigH(MannScheuerFertig):
    """Mann-Scheuer-Fertig S with the quantiles h in place of the expected order statistics."""

    scores: ClassVar[str] = "h"
    allows_withdrawals: ClassVar[bool] = False


class VanMontfortOtten(AbstractSpacingsStatistic):
    """Van Montfort-Otten A: the leaps' score for a shape parameter (GEV, or t for the normal)."""

    scores: ClassVar[str] = "h"
    fewest: ClassVar[int] = 4
    allows_withdrawals: ClassVar[bool] = False

    def constants(self, design: Design) -> dict[str, Any]:
        ranks = window(design)
        upper = ranks.ranks[-leap_count(design) :]
        if isinstance(ranks.law, laws.Normal):
            slopes = 1 / 4 + 3 / 4 * ranks.quantiles(upper - 7 / 8, design.n + 1 / 4) ** 2
        else:
            slopes = ranks.quantiles(upper - 1 / 2, design.n + 1)
            slopes = slopes if _of_minima(design.null) else -slopes
        standardised = (slopes - slopes.mean()) / np.sqrt(slopes.var() / design.count)
        return super().constants(design) | {"shape slopes": standardised}

    def __call__(self, sample: Sample) -> Scalar:
        leaps = self.leaps(sample)
        return leaps.ranks.dot(sample.constants["shape slopes"], leaps.values) / leaps.total
