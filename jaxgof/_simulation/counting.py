"""Counting the replicates beyond thresholds, resuming from the ledger."""

from collections.abc import Sequence

import numpy as np

from .._nulls.base import Design, Null
from .._numerics.random import Stream
from .._statistics.base import Statistic
from .engine import Engine
from .kernel import Tally, empty_tally
from .quantiles import QuantileTable


def count_beyond(
    engine: Engine,
    tables: Sequence[QuantileTable],
    stream: Stream,
    thresholds: np.ndarray,
    replicates: range,
    null: Null | None = None,
) -> Tally:
    ledger, groups = engine.settings.ledger, []
    for first in range(0, len(tables), engine.slots):
        group = tables[first : first + engine.slots]
        name = f"{engine.label}/{stream.name.lower()} counts {first}"
        job = engine.job(group, stream, thresholds, null)
        tally, done = empty_tally(len(group), job, np.zeros), replicates.start
        stored = ledger.get(name)
        # More null replicates move the thresholds, and the old counts no longer apply.
        if stored and stored["start"] == done and np.array_equal(stored["thresholds"], thresholds):
            tally, done = Tally(*(stored[field] for field in Tally._fields)), int(stored["done"])
        engine.settings.progress.skip((done - replicates.start) * len(group) * engine.design.count)
        for chunk in engine.run(job, range(done, replicates.stop)):
            tally = Tally(*map(np.add, tally, chunk.tally))
            ledger.put(
                name,
                start=replicates.start,
                done=chunk.stop,
                thresholds=thresholds,
                **tally._asdict(),
            )
        groups.append(tally)
    return Tally(*map(np.concatenate, zip(*groups, strict=True)))


def unconverged_note(count: int, reps: int, source: str = "the null") -> list[str]:
    note = (
        f"{count} of {reps} fits under {source} did not converge; their last estimates were used."
    )
    return [note] if count else []


def sample_notes(
    label: str, design: Design, reps: int, unconverged: int, impossible: int
) -> list[str]:
    """What went wrong with the samples from one alternative."""
    note = (
        f"{impossible} of {reps} samples from {label} at n = {design.n} have a value outside the "
        f"support of the {design.null.name} null. They count as rejections."
    )
    return unconverged_note(unconverged, reps, f"{label} at n = {design.n}") + [note] * bool(
        impossible
    )


def swamped_notes(statistics: Sequence[Statistic], infinite: np.ndarray, reps: int) -> list[str]:
    return [
        f"{statistic.name} is infinite on {count / reps:.1%} of the replicates, so its p-value "
        "cannot fall below that. Use a statistic without logarithms, such as cvm."
        for statistic, count in zip(statistics, infinite, strict=True)
        if count > 0.005 * reps
    ]
