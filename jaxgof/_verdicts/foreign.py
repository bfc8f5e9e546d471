"""A sample under a family that only SciPy can fit."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from .._errors import InputError
from .._nulls.foreign import ScipyFamily
from .._numerics.random import Stream
from .._progress import Progress
from .._reports import plots
from .._sampling.foreign import ForeignReader
from .._sampling.values import check_varied, ties_note
from .._simulation.counting import swamped_notes
from .._statistics.base import Statistic
from .diagnostics import simultaneous_band
from .fitted import Fitted

_CHUNK, _FOR_THE_BAND = 250, 1000


class ForeignFit(Fitted):
    null: ScipyFamily
    lacking: ClassVar[str] = "could not be fitted by SciPy"

    def __init__(
        self,
        x: np.ndarray,
        censored: tuple[int, int],
        null: ScipyFamily,
        statistics: Sequence[Statistic] = (),
    ) -> None:
        self.null, self.censored, self.n, self.notes = null, censored, x.size + sum(censored), []
        self._x, self._reader = x, ForeignReader(null, statistics, self.n, *censored)
        check_varied(x[None])
        self.statistics, self.parameters = self._reader.statistics, null.fit(x, *censored)
        self._law = law = null.member(self.parameters)
        low, high = law.support()
        if (outside := x[(x < low) | (x > high)]).size:
            raise InputError(
                f"SciPy's fit of {null} leaves {outside.size} value(s), such as {outside[0]:g}, "
                f"outside its support [{low:g}, {high:g}]. Fix a parameter with known= (--known)."
            )
        with np.errstate(all="ignore"):
            tails = zip(censored, (law.logcdf(x[0]), law.logsf(x[-1])), strict=True)
            self.log_likelihood = law.logpdf(x).sum() + sum(k * tail for k, tail in tails if k)
        if statistics:
            self.values = self.compared = self._reader.values(
                null.log_odds(x, self.parameters)[None]
            )[0]

    def replicates(self, reps: int, seed: int, progress: Progress) -> np.ndarray:
        def one(index: int) -> np.ndarray:
            _, odds = self._reader.refitted(
                self._reader.redrawn(self._law, seed, Stream.NULL, index)
            )
            progress.advance(1)
            return odds

        parts, kept = [], []
        for first in range(0, reps, _CHUNK):
            odds = np.array(list(map(one, range(first, min(first + _CHUNK, reps)))))
            parts.append(self._reader.values(odds))
            kept += [odds] * (first < _FOR_THE_BAND)
        self._replicates = self._usable(np.concatenate(parts), least=0.9)
        self._band = simultaneous_band(special.expit(np.concatenate(kept)))
        self.notes += swamped_notes(self.statistics, np.isinf(self._replicates).sum(axis=1), reps)
        return self._replicates

    def warnings(self) -> list[str]:
        return super().warnings() + ties_note(self._x[None], "a null of jaxgof's own, and the unit")

    def evidence(self, index: int) -> "ForeignEvidence":
        (left, right), x, edge = self.censored, self._x, 0.02 / self.n
        across = self._law.ppf((np.arange(self.n) + 0.5) / self.n)
        below, seen, above = np.split(across, [left, self.n - right])
        centre, spread, reach = self._band
        bounds = (np.sin(np.clip(centre + k * reach * spread, 0, np.pi / 2)) ** 2 for k in (-1, 1))
        low, high = (self._law.ppf(bound.clip(edge, 1 - edge)) for bound in bounds)
        points = plots.PlotPoints(
            (seen, x), (seen, low, high), [(below, x[0]), (above, x[-1])], False
        )
        value = float(self.values[index])
        return ForeignEvidence(points, self._replicates[index], self.statistics[index], value)


class ForeignEvidence(NamedTuple):
    """It keeps what its plots show, since simulating again would be slow."""

    points: plots.PlotPoints
    replicates: np.ndarray
    statistic: Statistic
    value: float

    def null_values(self) -> np.ndarray:
        return self.replicates

    def plot(self, title: str, ax: Any) -> Any:
        return plots.probability(ax, title, self.points)
