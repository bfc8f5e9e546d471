"""The points t at which a user's process is analysed."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._numerics.intervals import stretched
from .._statistics.base import Statistic
from .._statistics.limit_kinds import ProcessNorm
from .analysis import no_limit, unresolved

#: A grid is of y, and t is `stretched(y)`.
PILOT = np.linspace(-14.0, 14.0, 57)
NULL_POINTS = 97


class WeightedProcess(Protocol):
    statistic: Statistic

    def weights(self, t: np.ndarray) -> np.ndarray: ...


class Grids:
    def __init__(self, real: WeightedProcess, kind: ProcessNorm) -> None:
        self._real, self.kind = real, kind

    def points(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points t, and the width and the weight function at each; ones for a supremum."""
        t, widths = stretched(y, *self.kind.over)
        if self.kind.supremum:
            return t, np.ones_like(t), np.ones_like(t)
        density = np.nan_to_num(self._real.weights(t), posinf=0.0)
        if (density < 0).any():
            raise no_limit(self._real.statistic, "its weight is negative somewhere")
        return t, widths * (y[1] - y[0]), density

    def narrowed(
        self, sizes_at: Callable[[np.ndarray], np.ndarray], least: float
    ) -> tuple[float, float]:
        """The range of y outside which some sizes are less than that share of their largest."""
        y = PILOT
        for _ in range(4):
            sizes = sizes_at(y)
            if not sizes.max() > 0:
                raise unresolved(self._real.statistic, "it does not vary with the samples tried")
            (held,) = np.nonzero(sizes > least * sizes.max())
            low, high = y[max(held[0] - 1, 0)], y[min(held[-1] + 1, y.size - 1)]
            if held[-1] - held[0] > y.size / 3:
                break
            y = np.linspace(low, high, PILOT.size)
        # A weight often has a kink at 0, which should then be the middle point of each grid.
        if -2 * low > high > -low / 2:
            return min(low, -high), max(-low, high)
        return low, high

    def where_it_varies(self, variances_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A grid of y over the range that holds all but a trace of the variance."""
        low, high = self.narrowed(variances_at, 3e-3 if self.kind.supremum else 2e-5)
        return np.linspace(low, high, NULL_POINTS)
