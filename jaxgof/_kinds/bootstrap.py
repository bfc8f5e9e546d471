"""The simulated null law that belongs to some data."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .._notes import note
from .._numerics.random import Stream
from .._simulation.counting import infinite_notes, unconverged_note
from .._simulation.engine import Engine, Replicates
from .._simulation.run_options import RunOptions
from .._statistics.evaluation import shared_capacity
from .base import Fitted

#: For remarks and plots.
FIRST_REPLICATES = 20_000


class Bootstrap:
    """Replicates of the statistics under the null, at the first one's fit where that matters."""

    def __init__(self, fitted: Fitted, run: RunOptions, *, enumerates: bool = False) -> None:
        kind, sampler, notes, of_all = fitted.simulation()
        sampler = of_all if enumerates and of_all else sampler
        design, statistics = kind.design, kind.statistics
        run, widened = run.accurate_for(design.n, statistics, [sampler])
        run = dataclasses.replace(run, capacity=shared_capacity(design, statistics))
        self.engine = Engine(design, statistics, [sampler], Stream.NULL, run)
        self.ties = kind.ties(run.dtype)
        self._fitted, self._kind, self._notes = fitted, kind, [*widened, *notes]
        self._reps = self._unconverged = self._refused = 0
        self._infinite = np.zeros(len(statistics), int)
        self._first: list[Replicates] = []

    def values(self, reps: int) -> Iterator[Replicates]:
        """Chunks of replicates, less those that `test` would refuse as data."""
        for chunk in self.engine.values(range(reps)):
            usable = ~np.isnan(chunk.values).any(axis=0)
            part = chunk.values if usable.all() else chunk.values[:, usable]
            if self._reps < FIRST_REPLICATES:
                self._first.append(part[:, : usable[: FIRST_REPLICATES - self._reps].sum()])
            self._reps += usable.size
            self._unconverged += int(chunk.tally.unconverged[0])
            self._refused += usable.size - part.shape[1]
            self._infinite += np.isinf(part).sum(axis=1)
            yield part
        if self._refused > self._kind.untestable.most(self._reps):
            raise InputError(
                f"Under the fitted {self._kind.design.null} null {self._refused} of {self._reps} "
                f"simulated samples {self._kind.untestable.why}, so no p-value can be simulated. "
                "The fit is too extreme, or the data say too little."
            )

    @property
    def first(self) -> Replicates:
        """The testable ones among the first replicates."""
        return np.hstack(self._first)

    @property
    def notes(self) -> list[str]:
        notes = self._notes + unconverged_note(self._unconverged, self._reps)
        if self._refused:
            notes.append(
                note(
                    "untestable_replicates",
                    count=self._refused,
                    reps=self._reps,
                    fault=self._kind.untestable.why,
                )
            )
        notes += infinite_notes(self._kind.statistics, self._infinite, self._reps)
        return notes + self._fitted.remarks(self.first)


def null_values(fitted: Fitted, reps: int) -> np.ndarray:
    """Replicates of its first statistic, for a plot."""
    bootstrap = Bootstrap(fitted, RunOptions(seed=0, reps=reps, planned=reps))
    return np.hstack(list(bootstrap.values(reps)))[0]
