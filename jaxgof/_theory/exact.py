"""The exact null laws that are known."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from .._nulls.base import Design
from .._statistics import edf, exponentiality, spacings
from .._statistics.base import Statistic, window
from .._statistics.uniform_spacings import AlamSaxena
from .uniform_sums import continuous_cdf, inversions_cdf, most_inversions

Tail = Callable[[Any], np.ndarray]


@dataclasses.dataclass(frozen=True)
class ExactLaw:
    """The law of `offset + factor X`, from the tails of X in (0, `most`); both include X."""

    at_most: Tail
    at_least: Tail
    most: float
    factor: float = 1.0
    offset: float = 0.0
    whole: bool = False

    def tails(self, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = (value - self.offset) / self.factor
        lower, upper = self.at_most(x), self.at_least(x)
        return (lower, upper) if self.factor > 0 else (upper, lower)

    def point(self, share: float, upper: bool) -> tuple[float, float]:
        """The value strictly beyond which at most `share` lies, and how much does."""
        if upper == (self.factor > 0):
            x, size = self._solve(self.at_least, share, -1)
        else:
            x, size = self._solve(self.at_most, share, 1)
        return self.offset + self.factor * x, size

    def _solve(self, tail: Tail, share: float, inwards: int) -> tuple[float, float]:
        if not self.whole:
            high = min(self.most, 1.0)
            while high < self.most and inwards * (tail(high) - share) < 0:
                high = min(2 * high, self.most)
            return scipy.optimize.brentq(
                lambda x: tail(x) - share, 0, high, xtol=1e-300, rtol=1e-13
            ), share
        rejected, accepted = (-1, int(self.most) + 1)[::inwards]
        while abs(accepted - rejected) > 1:
            middle = (accepted + rejected) // 2
            if tail(middle) <= share * (1 + 1e-12):
                rejected = middle
            else:
                accepted = middle
        return accepted, float(tail(rejected))


def _of_scipy(law: Any, factor: float = 1.0, offset: float = 0.0) -> ExactLaw:
    return ExactLaw(law.cdf, law.sf, law.support()[1], factor, offset)


def mean_of_uniforms(count: int, factor: float, offset: float = 0.0) -> ExactLaw:
    return ExactLaw(
        lambda x: continuous_cdf(x, count),
        lambda x: continuous_cdf(count - x, count),
        count,
        factor / count,
        offset,
    )


def rank_sum(pieces: Sequence[int], offset: float) -> ExactLaw:
    """The inversions within pieces of these sizes, plus `offset`."""
    most = most_inversions(pieces)
    return ExactLaw(
        lambda x: inversions_cdf(x, pieces),
        lambda x: inversions_cdf(most - x, pieces),
        most,
        offset=offset,
        whole=True,
    )


def _kolmogorov(distance: type, count: int) -> ExactLaw | None:
    if distance is edf.KolmogorovSmirnov:
        return _of_scipy(scipy.stats.kstwo(count))
    if distance in (edf.SmirnovPlus, edf.SmirnovMinus):
        return _of_scipy(scipy.stats.ksone(count))
    return None


def exact_law(statistic: Statistic, design: Design) -> ExactLaw | None:
    if isinstance(statistic, spacings.AbstractSpacingsStatistic):
        applies = not isinstance(statistic, exponentiality.AbstractLifetimeStatistic)
        if applies and statistic.scores == "m" and window(design).independent_spacings:
            return _of_uniform_z_values(statistic, design)
        return None
    if design.null.free or design.censored:
        return None
    if isinstance(statistic, AlamSaxena) and not statistic.change_points:
        return rank_sum([design.n], design.n)
    return _kolmogorov(type(statistic), design.n)


def _of_uniform_z_values(statistic: Statistic, design: Design) -> ExactLaw | None:
    leaps = spacings.leap_count(design)
    r = leaps - 1
    match statistic:
        case exponentiality.TikuU() | spacings.TikuSingh():
            return mean_of_uniforms(r, 2)
        case exponentiality.Lewis():
            return mean_of_uniforms(r, r)
        case exponentiality.Gini():
            return mean_of_uniforms(r, -1, 1)
        case spacings.SpacingsMean():
            return mean_of_uniforms(r, r**0.5, -(r**0.5) / 2)
        case spacings.SpacingsMedian():
            middle = r // 2 + 1
            return _of_scipy(
                scipy.stats.beta(middle, leaps - middle), r**0.5, -(r**0.5) * middle / leaps
            )
        case spacings.MannScheuerFertig():
            return _of_scipy(scipy.stats.beta(leaps // 2, leaps - leaps // 2))
        case exponentiality.TikuRaiMead():
            kept = statistic.kept(design.count, leaps)
            return _of_scipy(scipy.stats.beta(kept, leaps - kept), leaps / kept)
        case exponentiality.Gnedenko():
            first = statistic.split(leaps)
            return _of_scipy(scipy.stats.f(2 * first, 2 * (leaps - first)))
        case exponentiality.ProschanPyke():
            return rank_sum([leaps], 0)
        case spacings.AbstractSpacingsEdf():
            return _kolmogorov(statistic.edf, r)
    return None


def exact_tails(
    statistic: Statistic, design: Design, values: np.ndarray, details: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The lower and upper tail probabilities of observed values, if their law is known."""
    if law := exact_law(statistic, design):
        return law.tails(values)
    if not (isinstance(statistic, AlamSaxena) and "count 1" in details) or design.null.free:
        return None
    # With known change points the law is conditional on each sample's counts.
    counts = np.array([value for name, value in details.items() if name.startswith("count")], int)
    lower, upper = np.empty((2, values.size))
    for pieces in np.unique(counts, axis=1).T:
        same = (pieces == counts.T).all(axis=1)
        lower[same], upper[same] = rank_sum(pieces.tolist(), design.n).tails(details["T"][same])
    return lower, upper
