"""Power by counting beyond critical values that many samples share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._kinds.base import Kind
from .._numerics.random import Stream
from .._simulation.counting import count_beyond
from .._simulation.critical import CriticalPoints
from .._simulation.kernel import Tally, Thresholds
from .._simulation.run_options import RunOptions
from .calibration import calibrated_at, uncalibrated
from .critical_points import critical_points
from .plan import Plan, engine_for, record_name
from .powers import Powers, power_and_error, sample_notes


def shared_run(plan: Plan, kind: Kind, alternatives: Mapping[str, Any]) -> RunOptions:
    samplers = list(map(kind.sampler, alternatives.values()))
    return plan.run_for(kind, samplers, samplers[0].in_blocks().most_laws)


def pivotal_powers(plan: Plan, kind: Kind, alternatives: Mapping[str, Any]) -> dict[str, Powers]:
    """Where the statistics have one null law, whatever the fit."""
    run = shared_run(plan, uncalibrated(kind), alternatives)
    kind = calibrated_at(kind, {}, run)
    like = Thresholds(np.zeros((len(kind.statistics), 2, 3 * len(plan.levels))))
    engine = engine_for(kind, [kind.null_sampler({}, beside_others=True)], Stream.NULL, run)
    (points,) = critical_points(
        plan, kind, {record_name(kind): engine}, reps=plan.null_reps, like=like
    )
    thresholds = Thresholds(points.thresholds(kind.ties(run.dtype)))
    return counted_powers(plan, kind, alternatives, run, points, thresholds)


def counted_powers(
    plan: Plan,
    kind: Kind,
    alternatives: Mapping[str, Any],
    run: RunOptions,
    points: CriticalPoints,
    thresholds: Thresholds,
    name: str = "",
) -> dict[str, Powers]:
    """The error and the size are those of `points`. `name` goes into those of the records."""
    samplers, tallies = list(map(kind.sampler, alternatives.values())), []
    refuses = kind.refuses_unconverged and not plan.is_as_released
    thresholds = thresholds._replace(skips_unconverged=np.array(refuses))
    for first in range(0, len(samplers), run.slots):
        joined = samplers[first : first + run.slots]
        engine = engine_for(kind, joined, Stream.ALTERNATIVE, run)
        record = f"{record_name(kind)}{name}/alternative counts {first}"
        tallies.append(count_beyond(engine, record, thresholds, range(plan.reps)))
    tally = Tally(*map(np.concatenate, zip(*tallies, strict=True)))
    at, looser, stricter = np.split(tally.beyond, 3, axis=-1)
    rejected = at.sum(axis=2) + tally.impossible[:, None, None]
    variance = (((looser - stricter) / plan.reps * points.noise) ** 2).sum(axis=2)
    power, se = power_and_error(rejected, variance, plan.reps)
    # Further rows are the estimates.
    count, found = len(kind.statistics) - len(kind.null_law.fitted_numbers or ()), {}
    size = points.size.sum(axis=1)[:count]
    for k, label in enumerate(alternatives):
        plan.notes += sample_notes(
            kind,
            label,
            plan.reps,
            unconverged=0 if refuses else tally.unconverged[k],
            impossible=tally.impossible[k],
            untestable=tally.untestable[k]
            + tally.undefined[k].max()
            + refuses * tally.unconverged[k],
        )
        found[label] = Powers(
            power[k, :count], se[k, :count], size, plan.bootstrap, plan.reps, plan.null_reps
        )
    return found
