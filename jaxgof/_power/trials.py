"""Power and critical values where the test is a bootstrap that the kernel cannot count.

Each sample gets one bootstrap sample of its own, as in `warp_speed`. The bootstrap's law depends on
the sample, as on how much of it was censored, so it is pooled only with samples that are like it.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._nulls.base import Design
from .._numerics.random import Stream
from .._programs.machine import host_memory, require_room
from .._programs.program import Program
from .._simulation.counting import sample_notes, swamped_notes
from .._simulation.critical import (
    CriticalPoints,
    kept_replicates,
    point_ranks,
    tie_tolerance,
    unused_points,
)
from .._statistics.base import Statistic
from .plan import Plan
from .warp_speed import judged

_MOST_POOLS, _TAIL_IN_A_POOL = 12, 40


class Trial(NamedTuple):
    """One sample. Its values are NaN if it cannot be tested."""

    reported: Any
    compared: Any
    bootstrapped: Any
    #: What the bootstrap's law mostly depends on.
    likeness: Any
    impossible: Any
    converged: Any


class Trials(NamedTuple):
    """A way to try the test on samples of one size."""

    statistics: Sequence[Statistic]
    #: From a law and a stream, to a function from replicates' numbers to their trials.
    under: Callable[[Any, Stream], Callable[[np.ndarray], Trial]]
    #: What a sample that cannot be tested lacks.
    lacking: str = "have too few distinct exact values to be tested"
    chunk: int = 2**13


def mapped(program: Program, shared: Any, planned: int) -> Callable[[np.ndarray], Trial]:
    return functools.partial(program.map, shared, quick=program.is_quick(planned))


def _run(plan: Plan, design: Design, name: str, trials: Trials, law: Any, stream: Stream) -> Trial:
    """Every replicate's trial, resuming from the ledger."""
    require_room(64 * len(trials.statistics) * plan.reps, host_memory(), "Lower the replicates")
    ledger, progress, tried = (
        plan.settings.ledger,
        plan.settings.progress,
        trials.under(law, stream),
    )
    stored = ledger.get(name)
    parts = [Trial(*(stored[field] for field in Trial._fields))] if stored else []
    done = int(stored.get("done", 0))
    progress.skip(done * design.count)
    for first in range(done, plan.reps, trials.chunk):
        stop = min(first + trials.chunk, plan.reps)
        columns = zip(*parts, tried(np.arange(first, stop)), strict=True)
        parts = [Trial(*map(np.concatenate, columns))]
        ledger.put(name, done=stop, **parts[0]._asdict())
        progress.advance((stop - first) * design.count)
    return parts[0]


def _notes(trial: Trial, label: str, design: Design, untested: str) -> list[str]:
    reps = len(trial.converged)
    untestable = int(np.sum(np.isnan(trial.compared).any(axis=1) & ~trial.impossible))
    note = f"{untestable} of {reps} samples from {label} at n = {design.n} {untested}."
    failed, impossible = int(np.sum(~trial.converged)), int(trial.impossible.sum())
    return sample_notes(label, design, reps, failed, impossible) + [note] * bool(untestable)


def trial_powers(
    plan: Plan, design: Design, trials: Trials, alternatives: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The powers and their errors, by alternative, statistic and level; and the sizes."""
    shares = plan.shares(trials.statistics)
    found = np.zeros((3, len(alternatives), len(shares), len(plan.levels)))
    for k, (label, law) in enumerate(alternatives.items()):
        trial = _run(plan, design, f"n={design.n}/trials {k}", trials, law, Stream.ALTERNATIVE)
        plan.notes += _notes(trial, label, design, f"{trials.lacking}. They are not rejections")
        infinite = np.isinf(trial.bootstrapped).sum(axis=0)
        plan.notes += swamped_notes(trials.statistics, infinite, plan.reps)
        for s, a in np.ndindex(found.shape[2:]):
            found[:, k, s, a] = _pooled(trial, s, shares[s, :, a])
    return found[0], found[1], found[2].max(axis=0)


def _pooled(trial: Trial, statistic: int, shares: np.ndarray) -> tuple[float, float, float]:
    """The power, its standard error and the size."""
    values, again, reps = (
        trial.compared[:, statistic],
        trial.bootstrapped[:, statistic],
        len(trial.converged),
    )
    (tested,) = np.nonzero(~np.isnan(values))
    pools = int(np.clip(tested.size * shares[shares > 0].min() / _TAIL_IN_A_POOL, 1, _MOST_POOLS))
    pools = pools if tested.size and np.ptp(trial.likeness[tested]) else 1
    total = np.array([trial.impossible.mean(), 0.25 / reps**2, 0.0])
    for pool in np.array_split(tested[np.argsort(trial.likeness[tested], kind="stable")], pools):
        known = again[pool][~np.isnan(again[pool])]
        if known.size * shares[shares > 0].min() >= 1:
            (power, error, size), weight = judged(values[pool], known, shares), pool.size / reps
            total += weight * power, (weight * error) ** 2, weight * size
    # The shares of impossible, tested and untestable samples vary too.
    impossible, share = trial.impossible.mean(), max(tested.size, 1) / reps
    between = max(impossible + (total[0] - impossible) ** 2 / share - total[0] ** 2, 0.0) / reps
    return total[0], np.sqrt(total[1] + between), total[2]


def trial_values(
    plan: Plan, design: Design, trials: Trials, law: Any, stream: Stream
) -> np.ndarray:
    """A row for each statistic, with NaN for a sample that cannot be tested."""
    trial = _run(plan, design, f"n={design.n}/trials", trials, law, stream)
    label = "the null" if stream == Stream.NULL else str(law)
    plan.notes += _notes(trial, label, design, f"{trials.lacking}. They are left out")
    return trial.reported.T


def trial_points(plan: Plan, design: Design, trials: Trials, law: Any) -> CriticalPoints:
    """Critical values under one member of the null."""
    shares, found = (
        plan.shares(trials.statistics),
        trial_values(plan, design, trials, law, Stream.NULL),
    )
    points = unused_points(shares)
    for s, side, a in np.argwhere(shares > 0):
        sign = 1 - 2 * side
        inwards = np.sort(sign * found[s][~np.isnan(found[s])])
        kept_replicates(shares, inwards.size)
        point = inwards[point_ranks(shares[s, side, a], inwards.size)[0][0] - 1]
        points.points[s, side, a] = sign * point
        points.size[s, side, a] = np.mean(inwards < point - tie_tolerance(float) * abs(point))
    return points
