"""What is estimated, and the scales on which its estimates are nearly normal."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._nulls.base import AbstractNull
from .._nulls.counts import CountNull
from .._nulls.location_scale import LocationScale
from .where import AtCovariates

# A share this near an end of its range is on it.
_NEAR_AN_END = 1e-6


class Range(NamedTuple):
    """The values that a quantity can take."""

    low: float = -math.inf
    high: float = math.inf

    def opened(self, x: np.ndarray) -> np.ndarray:
        """On the whole line, where its ends are infinite."""
        if self.low == -math.inf:
            return x
        if self.high == math.inf:
            return np.log(x - self.low)
        share = (x - self.low) / (self.high - self.low)
        return special.logit(np.where(share > 1 - _NEAR_AN_END, 1.0, share))

    def closed(self, y: np.ndarray) -> np.ndarray:
        if self.low == -math.inf:
            return y
        if self.high == math.inf:
            return self.low + np.exp(y)
        return self.low + (self.high - self.low) * special.expit(y)


@dataclasses.dataclass(frozen=True)
class Quantities:
    """A null's free parameters, then its quantiles or its cdf. Arrays have a row for each."""

    null: AbstractNull
    probabilities: np.ndarray
    #: The names of the first rows after the parameters. The rest are only for a plot.
    asked: Sequence[str] = ()
    #: Where the cdf of counts is wanted. That of other nulls is found from their quantiles.
    values: Sequence[float] = ()

    @property
    def labels(self) -> list[str]:
        return [*self.names, *self.asked]

    @property
    def names(self) -> list[str]:
        return [name for name in self.null.reported if name in self.null.free]

    @property
    def are_whole(self) -> bool:
        """Whether the quantiles are."""
        return self.null.has_whole_values

    @property
    def ranges(self) -> list[Range]:
        null = self.null
        low, high = map(float, null.support())
        if isinstance(null, LocationScale):
            # The pivots are on the scale of the test.
            low, high = float(null.origin) if null.logarithmic else -math.inf, math.inf
        own = [Range(*null.parameter_range(name)) for name in self.names]
        return own + [Range(low, high)] * self.probabilities.size + [Range(0, 1)] * len(self.values)

    def at(self, fits: np.ndarray) -> np.ndarray:
        """`fits` has a row for each of the `names`, and a column for each fit."""
        parameters = dict(zip(self.names, fits, strict=True))
        rows = [fits, self.null.quantiles(parameters, self.probabilities).T]
        if self.values:
            assert isinstance(self.null, CountNull | AtCovariates)
            rows.append(self.null.cdf(parameters, np.array(self.values)).T)
        return np.vstack(rows)

    def unmixed(self, fits: np.ndarray) -> np.ndarray:
        """With a regression's coefficients, which move together, as the weights of its basis."""
        if not isinstance(self.null, AtCovariates):
            return fits
        to_weights = self.null.regression.predictors.to_weights
        return np.vstack([to_weights @ fits[: len(to_weights)], fits[len(to_weights) :]])

    def opened(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([r.opened(row) for r, row in zip(self.ranges, values, strict=True)])

    def closed(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.array([r.closed(row) for r, row in zip(self.ranges, values, strict=True)])
