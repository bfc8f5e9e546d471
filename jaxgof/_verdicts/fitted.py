"""A sample that is fitted, read and redrawn in a way of its own, and not as order statistics."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array

from .._errors import InputError, NotApplicableError
from .._nulls.base import AbstractNull
from .._programs.machine import host_memory, require_room
from .._programs.program import traced
from .._progress import Progress
from .._simulation.counting import unconverged_note
from .._statistics.base import Statistic
from .pvalues import PValues, from_tails, standard_error, tail_counts

_CHUNK, _SHORT_RUN = 2**15, 5000


class Fitted(abc.ABC):
    """The fit and the `values` of the statistics are computed at once.

    A p-value ranks the `compared` values among the replicates.
    """

    null: AbstractNull
    statistics: tuple[Statistic, ...]
    parameters: dict[str, Any]
    values: np.ndarray
    compared: np.ndarray
    log_likelihood: Any
    #: What `fit` must say too.
    notes: list[str]
    n: int
    censored: tuple[int, int] = (0, 0)
    #: How the sample was observed, unless it is complete or Type II censored.
    scheme: str | None = None
    resolution: float | None = None

    #: Why a replicate may be untestable.
    lacking: ClassVar[str]

    @abc.abstractmethod
    def replicates(self, reps: int, seed: int, progress: Progress) -> np.ndarray:
        """The statistics of the bootstrap samples that can be tested. The others are noted."""

    @abc.abstractmethod
    def evidence(self, index: int) -> Any:
        """What the plots of one statistic's result need."""

    @property
    def params(self) -> dict[str, float]:
        return {name: float(self.parameters[name]) for name in self.null.reported}

    @property
    def estimator(self) -> str | None:
        return "ml" if self.null.free else None

    def warnings(self) -> list[str]:
        if np.isnan(self.values).any():
            name = self.statistics[int(np.isnan(self.values).argmax())].name
            raise InputError(f"The statistic {name} is undefined (NaN) for this sample. Try cvm.")
        return [*self.null.notes, *self.notes]

    def pvalues(self, method: str, reps: int, seed: int, progress: bool | None) -> PValues:
        """Of its one statistic."""
        (statistic,) = self.statistics
        if method in ("exact", "asymptotic"):
            where = (
                f"on this sample ({self.scheme})" if self.scheme else f"under the {self.null} null"
            )
            raise NotApplicableError(
                f"No {method} law is known for {statistic.name} {where}. Use method='simulate'."
            )
        with Progress(reps, progress) as bar:
            (values,) = self.replicates(reps, seed, bar)
        below, above = (1 + tail_counts(values, self.compared, float)) / (1 + values.size)
        pvalue = from_tails(statistic.tail, below, above)
        return PValues(pvalue, standard_error(pvalue, statistic.tail, values.size), "simulate", [])

    def _simulated(
        self, key: Any, one: Callable[[Any, Array], Any], shared: Any, reps: int, progress: Progress
    ) -> np.ndarray:
        """`one` gives a replicate's statistics, and whether its fit converged."""
        program = traced(key, one, shared, np.int64(0))
        require_room(16 * reps * len(self.statistics), host_memory(), "Lower the replicates")
        # A loop over samples meets many shapes, and short runs would not repay each one.
        quick, parts = program.takes_quickly(reps, patient=reps < _SHORT_RUN), []
        for first in range(0, reps, _CHUNK):
            parts.append(
                program.map(shared, np.arange(first, min(first + _CHUNK, reps)), quick=quick)
            )
            progress.advance(len(parts[-1][0]))
        values, converged = map(np.concatenate, zip(*parts, strict=True))
        self.notes += unconverged_note(int(np.sum(~converged)), reps)
        return self._usable(values)

    def _usable(self, values: np.ndarray, least: float = 0.05) -> np.ndarray:
        usable = ~np.isnan(values).any(axis=1)
        lost = f"{np.sum(~usable)} of {len(values)} simulated samples {self.lacking}"
        if usable.mean() < least:
            raise InputError(f"Under the {self.null} null {lost}, so no p-value can be simulated.")
        self.notes += [f"{lost}. The data are not so, and the p-value is from the others."] * (
            not usable.all()
        )
        return values[usable].T
