"""A run's values, or its counts beyond thresholds, resumed from the ledger."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._notes import note
from .._statistics.base import Statistic
from .engine import Engine, Replicates
from .kernel import Tally, Thresholds, empty_tally


class Kept(NamedTuple):
    values: Replicates
    unconverged: int
    impossible: int


def keep_values(engine: Engine, name: str, reps: int, like: Thresholds | None = None) -> Kept:
    """The first `reps` replicates, and any more that the record `name` already holds."""
    ledger = engine.run.ledger
    stored = ledger.get(name) if "values" in ledger.get(name) else {}
    done, unconverged, impossible = (
        int(stored.get(field, 0)) for field in ("done", "unconverged", "impossible")
    )
    values = np.empty((engine.rows, max(reps, done)))
    values[:, :done] = stored.get("values", 0)
    engine.skip(done)
    for chunk in engine.values(range(done, reps), like):
        values[:, done : chunk.stop], done = chunk.values, chunk.stop
        unconverged += int(chunk.tally.unconverged[0])
        impossible += int(chunk.tally.impossible[0])
        ledger.put(
            name, done=done, unconverged=unconverged, impossible=impossible, values=values[:, :done]
        )
    return Kept(values, unconverged, impossible)


def count_beyond(engine: Engine, name: str, thresholds: Thresholds, replicates: range) -> Tally:
    ledger, points = engine.run.ledger, thresholds.points
    tally, done = empty_tally(engine.laws, thresholds, np.zeros), replicates.start
    stored = ledger.get(name)
    # More null replicates move the thresholds, and the old counts no longer apply.
    is_within = stored and stored["start"] == done and stored["done"] <= replicates.stop
    if is_within and np.array_equal(stored["thresholds"], points):
        tally, done = Tally(*(stored[field] for field in Tally._fields)), int(stored["done"])
    engine.skip(done - replicates.start)
    for chunk in engine.counts(range(done, replicates.stop), thresholds):
        tally = Tally(*map(np.add, tally, chunk.tally))
        ledger.put(
            name, start=replicates.start, done=chunk.stop, thresholds=points, **tally._asdict()
        )
    return tally


def unconverged_note(count: int, reps: int, source: str = "the null") -> list[str]:
    return (
        [note("replicates_not_converged", count=count, reps=reps, source=source)] if count else []
    )


def infinite_notes(statistics: Sequence[Statistic], infinite: np.ndarray, reps: int) -> list[str]:
    return [
        note("infinite_replicates", statistic=statistic.name, share=count / reps)
        for statistic, count in zip(statistics, infinite, strict=True)
        if count > 0.005 * reps
    ]
