"""Power where the bootstrap's law follows one or two fitted numbers.

The test rejects when T exceeds the critical value at the sample's own estimates. So the critical
values are simulated on a grid that spans the estimates, and each sample is judged by interpolation.
A table is used only where a coarser one gives nearly the same verdicts.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._errors import InputError
from .._kinds.base import Kind
from .._notes import note
from .._numerics.random import Stream
from .._simulation.critical import CriticalPoints
from .._simulation.engine import Replicates
from .._simulation.kernel import Thresholds, interpolated
from .._simulation.run_options import RunOptions
from .calibration import PILOT_REPS, calibrated_at, pilot_values, uncalibrated, with_estimates
from .critical_points import critical_points
from .pivotal import counted_powers, shared_run
from .plan import Plan, engine_for, record_name
from .powers import Powers

# By the count of fitted numbers: the probabilities of the nodes, among the estimates under all the
# alternatives, and among those under one alone.
_SHARED = {
    1: np.array([0.003, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 0.997]),
    2: np.array([0.003, 0.12, 0.5, 0.88, 0.997]),
}
_OWN = {1: special.ndtr(np.linspace(-3.2, 3.2, 17)), 2: special.ndtr(np.linspace(-3, 3, 7))}
# In standard errors of the power. A table's own error is about a third of its doubt.
_MOST_DOUBT = 2.0


def further_reps(plan: Plan, alternatives: int) -> int:
    """Those of the first table."""
    count = len(plan.first.null_law.fitted_numbers or ())
    return _SHARED[count].size ** count * plan.null_reps + PILOT_REPS * alternatives


class _Table(NamedTuple):
    #: With its batteries calibrated.
    kind: Kind
    nodes: list[CriticalPoints]
    thresholds: Thresholds
    #: For each alternative.
    pilots: list[Replicates]


def tabulated_powers(plan: Plan, kind: Kind, alternatives: Mapping[str, Any]) -> dict[str, Powers]:
    """Against those alternatives for which a table is good enough."""
    names = kind.null_law.fitted_numbers
    assert names
    kind = uncalibrated(with_estimates(kind, names))
    run = shared_run(plan, kind, alternatives)
    found = _by_one_table(plan, kind, alternatives, run, _SHARED[len(names)], "")
    for k, (label, law) in enumerate(alternatives.items()):
        # More nodes seldom help where values tie.
        if label not in found and not kind.null_law.has_ties:
            span = _OWN[len(names)]
            run.progress.skip(-(span.size ** len(names) * plan.null_reps) * kind.design.count)
            found |= _by_one_table(plan, kind, {label: law}, run, span, f"/alternative {k}")
    return found


def _by_one_table(
    plan: Plan,
    kind: Kind,
    alternatives: Mapping[str, Any],
    run: RunOptions,
    span: np.ndarray,
    name: str,
) -> dict[str, Powers]:
    notes = list(plan.notes)
    try:
        table = _table(plan, kind, list(alternatives.values()), run, span, name)
    except InputError:
        # A node may be no member of the null. Any other fault will come again without a table.
        if plan.is_as_released:
            raise
        plan.notes = notes
        return {}
    doubtful = [
        label
        for label, pilot in zip(alternatives, table.pilots, strict=True)
        if not _is_good_enough(plan, table, pilot)
    ]
    if plan.is_as_released and doubtful:
        plan.notes.append(note("coarse_table", alternatives=doubtful, n=kind.design.n))
        doubtful = []
    if len(doubtful) == len(alternatives):
        plan.notes = notes
        return {}
    middle = table.nodes[len(table.nodes) // 2]
    found = counted_powers(plan, table.kind, alternatives, run, middle, table.thresholds, name)
    return {label: powers for label, powers in found.items() if label not in doubtful}


def _table(
    plan: Plan, kind: Kind, laws: Sequence[Any], run: RunOptions, span: np.ndarray, name: str
) -> _Table:
    names, rows = kind.null_law.fitted_numbers, len(kind.statistics)
    assert names
    points = np.zeros((rows, 2, 3 * len(plan.levels) * span.size ** len(names)))
    like = Thresholds(points, grid=np.tile(span, (len(names), 1)))
    pilots = pilot_values(kind, laws, run, PILOT_REPS, like)
    with np.errstate(invalid="ignore"):
        grid = np.nanquantile(np.hstack(pilots)[-len(names) :], span, axis=1).T
    if not np.isfinite(grid).all():
        raise InputError(f"Some fits of the {kind.design.null} null are infinite.")
    members = [dict(zip(names, node, strict=True)) for node in itertools.product(*grid)]
    kind = calibrated_at(kind, members[len(members) // 2], run)
    if kind.knots:
        run.progress.skip(-PILOT_REPS * len(laws) * kind.design.count)
        pilots = pilot_values(kind, laws, run, PILOT_REPS, like)
    # The nodes share random numbers, so their errors move together.
    engines = {}
    for k, member in enumerate(members):
        sampler = kind.null_sampler(member, beside_others=True)
        engine = engine_for(kind, [sampler], Stream.NULL, run)
        engines[f"{record_name(kind)}{name}/shape {k}"] = engine
    nodes = critical_points(plan, kind, engines, reps=plan.null_reps, like=like)
    ties = kind.ties(run.dtype)
    runs = np.stack([each.thresholds(ties) for each in nodes], axis=-1)
    return _Table(kind, nodes, Thresholds(runs.reshape(rows, 2, -1), grid=grid), pilots)


def _is_good_enough(plan: Plan, table: _Table, pilot: Replicates) -> bool:
    """Whether other readings of the table give few of the pilot's samples another verdict."""
    points, grid = table.thresholds[:2]
    assert grid is not None
    count = len(points) - len(grid)
    points = points.reshape(len(points), 2, 3, len(plan.levels), *[grid.shape[1]] * len(grid))
    points, values, estimates = points[:count, :, 0], pilot[:count, None], pilot[count:]

    def rejects(points: np.ndarray, grid: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        at = interpolated(points.reshape(count, 2, -1), grid, estimates, np)
        return (values < at[:, 0]) | (values > at[:, 1])

    verdicts, every_other = rejects(points, grid, estimates), [slice(None, None, 2)] * len(grid)
    # The table holds its value beyond its ends. A mirror image shows how much that leaves out.
    mirrored = 2 * estimates.clip(grid[:, :1], grid[:, -1:]) - estimates
    doubt = np.mean(verdicts != rejects(points[..., *every_other], grid[:, ::2], mirrored), -1)
    se, slope = _expected_error(plan, verdicts.mean(axis=-1))
    # Among tied values a critical value jumps, somewhere between two nodes.
    unspent = plan.shares(table.kind) - np.min([node.size for node in table.nodes], axis=0)
    has_jumps = slope * (unspent[:count].sum(axis=1) - 2 / plan.null_reps) > se
    distances = np.abs(estimates[:, :, None] - grid[:, None])
    nearest = np.take_along_axis(grid, distances.argmin(axis=2), axis=1)
    doubt_of_jumps = 3 * np.mean(verdicts != rejects(points, grid, nearest), axis=-1)
    # Two samples of the pilot are within its own noise.
    allowed = _MOST_DOUBT * se + 2 / PILOT_REPS
    return bool(np.all(np.maximum(doubt, has_jumps * doubt_of_jumps) <= allowed))


def _expected_error(plan: Plan, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each power, and its slope in the level, as if the statistic were a shifted normal."""
    level = np.array(plan.levels)
    slope = np.exp((special.ndtri(level) ** 2 - special.ndtri(power) ** 2) / 2)
    of_the_points = slope**2 * level * (1 - level) / plan.null_reps
    return np.sqrt(power * (1 - power) / plan.reps + of_the_points), slope
