"""The finite-sample law of a statistic, and the usual forms that it takes."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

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


def of_scipy(law: Any, factor: float = 1.0, offset: float = 0.0) -> ExactLaw:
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
