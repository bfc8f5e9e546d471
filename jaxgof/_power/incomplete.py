"""Power and critical values for censored or rounded samples, whose test is a bootstrap.

Each sample gets one bootstrap sample of its own, as in `warp_speed`. The bootstrap's law depends on
how much was censored or tied, so samples are pooled only with those that are like them in that.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._nulls.location_scale import LocationScale
from .._numerics.elementary import Vector, exp, expm1
from .._numerics.random import Draws, Stream, stream_key
from .._programs.machine import host_memory, require_room
from .._programs.program import Program, traced
from .._sampling.censored import Censored, Progressive
from .._sampling.fitting import is_cornered, rough_start
from .._sampling.mechanisms import Withdrawals
from .._sampling.reading import Reader, bind, is_testable, replicate
from .._sampling.rounded import Rounding, heaps_at_an_end, rounded, rounding_like
from .._simulation.counting import sample_notes
from .._simulation.critical import CriticalPoints, kept_replicates, point_ranks, unused_points
from .._simulation.quantiles import QuantileTable, look_up, stack, table_of
from .._statistics.base import Statistic, all_constants
from .._statistics.battery import Battery
from .._statistics.observation import identities
from .._statistics.sample import Frame, Sample
from .plan import Plan
from .warp_speed import judged

_CHUNK, _MOST_POOLS, _TAIL_IN_A_POOL = 2**13, 12, 40


class Trial(NamedTuple):
    """One sample. Its values are NaN if it cannot be tested."""

    reported: Any
    compared: Any
    bootstrapped: Any
    #: What the bootstrap's law mostly depends on.
    likeness: Any
    impossible: Any
    converged: Any


Trials = Callable[[QuantileTable, Stream], tuple[Program, Any]]


def _censored_trials(plan: Plan, design: Design) -> tuple[Sequence[Statistic], Trials]:
    mechanism, null, n = plan.mechanism, design.null, design.n
    assert mechanism is not None
    mechanism.check(n)
    example = Censored.of(np.arange(1.0, n), np.array([n]), np.ones(1), 1)
    if isinstance(mechanism, Withdrawals):
        example = Progressive.withdrawing(
            np.arange(len(mechanism.removed)), np.array(mechanism.removed)
        )
        Design(null, len(mechanism.removed))
    statistics, frame = bind(list(plan.statistics.values()), null, example)
    reader = Reader(statistics, is_cornered(null) and any(null.moving_ends()))

    def one(shared: Any, index: Array) -> Trial:
        frame, sources, key, again = shared
        sample = mechanism.observed(n, functools.partial(look_up, sources), Draws(key, index))
        impossible = frame.null.excludes(sample.failures) & (sample.count > 0)
        estimate = reader.fit(frame, sample, rough_start(frame.null, sample))
        values = (
            reader.values(frame, each, estimate.parameters)
            for each in (sample, sample.comparable())
        )
        redrawn, converged = replicate(
            reader, frame, sample, estimate.parameters, Draws(again, index), n
        )
        usable = is_testable(frame.null, sample) & ~impossible
        reported, compared, redrawn = (jnp.where(usable, v, jnp.nan) for v in (*values, redrawn))
        converged = (estimate.converged & converged) | ~usable
        return Trial(reported, compared, redrawn, sample.count, impossible, converged)

    def trials(table: QuantileTable, stream: Stream) -> tuple[Program, Any]:
        tables = [table, *map(table_of, mechanism.laws)]
        keys = (stream_key(plan.settings.seed, each, 2 * n) for each in (stream, Stream.BOOTSTRAP))
        shared = frame, stack(tables, len(tables), float), *keys
        key = "censored trial", reader.identity, n, type(mechanism) if mechanism.laws else mechanism
        return traced(key, one, shared, np.int64(0)), shared

    return statistics, trials


def _rounded_trials(plan: Plan, design: Design, statistics: Sequence[Statistic]) -> Trials:
    if any(isinstance(statistic, Battery) for statistic in statistics):
        raise NotApplicableError(
            "`power` with a resolution takes single statistics, not a battery."
        )

    def read(frame: Frame, x: Vector) -> tuple[Sample, Vector, Any]:
        sample = Sample(frame, x)
        values, excluded = (
            jnp.stack([statistic(sample) for statistic in statistics]),
            frame.null.excludes(x),
        )
        return sample, jnp.where(excluded | (x[0] == x[-1]), jnp.nan, values), excluded

    def one(shared: Any, index: Array) -> Trial:
        frame, sources, step, key, again = shared
        null, rates = frame.null, 1 / (design.n - np.arange(design.n - design.right))
        first, second = (Draws(each, index).hazards(rates)[design.left :] for each in (key, again))
        x = rounded(Rounding(step, 0.0), frame, look_up(sources, 0, first))
        sample, values, impossible = read(frame, x)
        law, rounding = null.member(null.typical() | sample.parameters()), Rounding(step, 0.0)
        ties = jnp.mean(law.cdf(x + step / 2) - law.cdf(x - step / 2))
        if isinstance(null, LocationScale) and null.free:
            law, rounding = (
                null.law,
                rounding_like(design, x, step, 0.0, null.placement(sample.fit(), sample.data)),
            )
        other, redrawn, _ = read(
            frame, rounded(rounding, frame, law.quantile(-expm1(-second), exp(-second)))
        )
        unusable = jnp.isnan(values[0])
        converged = (sample.converged() & (other.converged() | jnp.isnan(redrawn[0]))) | unusable
        return Trial(
            values, values, jnp.where(unusable, jnp.nan, redrawn), ties, impossible, converged
        )

    def trials(table: QuantileTable, stream: Stream) -> tuple[Program, Any]:
        keys = (
            stream_key(plan.settings.seed, each, design.n) for each in (stream, Stream.BOOTSTRAP)
        )
        frame = Frame.of(design, all_constants(statistics, design))
        shared = frame, stack([table], 1, float), np.float64(plan.resolution), *keys
        return traced(
            ("rounded trial", identities(design, statistics), design.right),
            one,
            shared,
            np.int64(0),
        ), shared

    return trials


def _run(
    plan: Plan, design: Design, name: str, program: Program, shared: Any, quick: bool
) -> Trial:
    """Every replicate's trial, resuming from the ledger."""
    ledger, progress = plan.settings.ledger, plan.settings.progress
    stored = ledger.get(name)
    parts = [Trial(*(stored[field] for field in Trial._fields))] if stored else []
    done = int(stored.get("done", 0))
    progress.skip(done * design.count)
    for first in range(done, plan.reps, _CHUNK):
        stop = min(first + _CHUNK, plan.reps)
        parts = [
            Trial(
                *map(
                    np.concatenate,
                    zip(
                        *parts,
                        program.map(shared, np.arange(first, stop), quick=quick),
                        strict=True,
                    ),
                )
            )
        ]
        ledger.put(name, done=stop, **parts[0]._asdict())
        progress.advance((stop - first) * design.count)
    return parts[0]


def _notes(trial: Trial, label: str, design: Design) -> list[str]:
    reps = len(trial.converged)
    untestable = int(np.sum(np.isnan(trial.compared).any(axis=1) & ~trial.impossible))
    note = (
        f"{untestable} of {reps} samples from {label} at n = {design.n} have too few distinct "
        "exact values to be tested. They are not rejections."
    )
    failed, impossible = int(np.sum(~trial.converged)), int(trial.impossible.sum())
    return sample_notes(label, design, reps, failed, impossible) + [note] * bool(untestable)


def incomplete_powers(
    plan: Plan, design: Design, statistics: Sequence[Statistic], tables: dict[str, QuantileTable]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The powers and their errors, by alternative, statistic and level; and the sizes."""
    if plan.mechanism is None:
        trials = _rounded_trials(plan, design, statistics)
        if any(heaps_at_an_end(design.null, [statistic]) for statistic in statistics):
            plan.notes.append(
                "These are the powers of the statistics of the rounded values. Where several tie "
                "on a fitted end, `test` takes the counts in the bins instead, and usually has "
                "more power."
            )
    else:
        statistics, trials = _censored_trials(plan, design)
    shares = plan.shares(statistics)
    require_room(64 * len(statistics) * plan.reps, host_memory(), "Lower the replicates")
    found = np.zeros((3, len(tables), len(statistics), len(plan.levels)))
    for k, (label, table) in enumerate(tables.items()):
        program, shared = trials(table, Stream.ALTERNATIVE)
        quick = program.is_quick(plan.reps * len(tables))
        trial = _run(plan, design, f"n={design.n}/trials {k}", program, shared, quick)
        plan.notes += _notes(trial, label, design)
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
    total = np.array([trial.impossible.mean(), 0.25 / reps**2, 0.0])
    for pool in np.array_split(tested[np.argsort(trial.likeness[tested], kind="stable")], pools):
        known = again[pool][~np.isnan(again[pool])]
        if known.size * shares[shares > 0].min() >= 1:
            (power, error, size), weight = judged(values[pool], known, shares), pool.size / reps
            total += weight * power, (weight * error) ** 2, weight * size
    # The pools' shares of all the samples vary too.
    between = (
        max(total[0] * (1 - total[0]) - total[0] * (1 - total[0] * reps / max(tested.size, 1)), 0.0)
        / reps
    )
    return total[0], np.sqrt(total[1] + between), total[2]


def censored_points(plan: Plan, design: Design, parameters: dict[str, float]) -> CriticalPoints:
    """Critical values under one member of the null."""
    statistics, trials = _censored_trials(plan, design)
    shares = plan.shares(statistics)
    require_room(64 * len(statistics) * plan.reps, host_memory(), "Lower the replicates")
    program, shared = trials(table_of(design.null.at(parameters)[1]), Stream.NULL)
    trial = _run(plan, design, f"n={design.n}/trials", program, shared, program.is_quick(plan.reps))
    plan.notes += [
        note.replace("They are not rejections", "They are left out")
        for note in _notes(trial, "the null", design)
    ]
    points = unused_points(shares)
    for s, side, a in np.argwhere(shares > 0):
        values, sign = trial.reported[:, s][~np.isnan(trial.reported[:, s])], 1 - 2 * side
        kept_replicates(shares, values.size)
        rank = point_ranks(shares[s, side, a], values.size)[0][0]
        points.points[s, side, a] = sign * np.sort(sign * values)[rank - 1]
        points.size[s, side, a] = np.mean(sign * values < sign * points.points[s, side, a])
    return points
