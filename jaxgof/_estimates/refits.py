"""The fits of samples that are simulated like the data."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError
from .._kinds.base import Fitted
from .._notes import note
from .._numerics.random import Stream
from .._simulation.counting import unconverged_note
from .._simulation.engine import Engine
from .._simulation.run_options import RunOptions
from .._statistics.fit_summaries import OneEstimate

_LEAST_FITTED = 0.5


class Refits:
    """Each array of fits has a row for each of the `names`, and a column for each fit."""

    def __init__(self, fitted: Fitted, names: Sequence[str], run: RunOptions) -> None:
        self._fitted, self._names, self._run_options = fitted, names, run
        self.notes: list[str] = []

    def _drawn(self, fits: np.ndarray, reps: int) -> list[tuple[np.ndarray, int]]:
        """At each fit, from the same random numbers; and how many did not converge."""
        members = [dict(zip(self._names, fit, strict=True)) for fit in fits.T]
        kind, samplers = self._fitted.samplers_at(members)
        estimator = kind.statistics[0].fitted_by()
        wanted = kind.reading([OneEstimate(name=k, estimator=estimator) for k in self._names])
        found = []
        for sampler in samplers:
            engine = Engine(
                kind.design, wanted.statistics, [sampler], Stream.NULL, self._run_options
            )
            chunks = list(engine.values(range(reps)))
            values = np.hstack([chunk.values for chunk in chunks])
            unconverged = sum(int(chunk.tally.unconverged[0]) for chunk in chunks)
            found.append((values[:, (values > -np.inf).all(axis=0)], unconverged))
        return found

    def at_the_fit(self, fit: np.ndarray, reps: int) -> np.ndarray:
        ((values, unconverged),) = self._drawn(fit, reps)
        lost = reps - values.shape[1]
        if values.shape[1] < _LEAST_FITTED * reps:
            raise InputError(
                f"{lost} of {reps} simulated samples could not be fitted, so there is no interval. "
                "The data say too little."
            )
        self.notes += unconverged_note(unconverged, reps)
        if lost:
            self.notes.append(note("unfitted_replicates", count=lost, reps=reps))
        return values

    def at_others(self, fits: np.ndarray, reps: int) -> list[np.ndarray]:
        """Less any at which most samples have no fit."""
        found = (values for values, _ in self._drawn(fits, reps))
        return [values for values in found if values.shape[1] >= _LEAST_FITTED * reps]
