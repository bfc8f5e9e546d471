"""Power where the statistics' null laws depend on one shape at most.

With a shape, the test rejects when T exceeds the critical value at the sample's own estimate. So
the critical values are simulated on a grid that spans the estimates under the alternatives, and
each replicate is judged by interpolating at its estimate.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._kinds.base import Kind
from .._numerics.random import Stream
from .._simulation.counting import count_beyond, sample_notes
from .._simulation.critical import KEPT_VALUES, CriticalPoints
from .._simulation.kernel import Tally, Thresholds
from .._simulation.settings import Settings
from .._statistics.fit_summaries import FittedParameter
from .calibration import calibrated_at, uncalibrated
from .critical_points import critical_points
from .plan import Plan, engine_for

_SPAN = np.array([0.003, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 0.997])
_PILOT_REPS = 2000


class Powers(NamedTuple):
    power: Float[np.ndarray, "alternatives statistics levels"]
    se: Float[np.ndarray, "alternatives statistics levels"]
    size: Float[np.ndarray, "statistics levels"]


def power_and_error(rejected: Any, variance: Any, reps: int) -> tuple[Any, Any]:
    """`variance` is what the critical points' own simulation adds to that of the power."""
    # Half a count keeps the error above zero when every replicate, or none, is rejected.
    share = (rejected + 0.5) / (reps + 1)
    return rejected / reps, np.sqrt(share * (1 - share) / reps + variance)


def applies(kind: Kind) -> bool:
    return kind.is_pivotal and len(kind.design.null.shapes) <= 1


def further_reps(kind: Kind, alternatives: int, null_reps: int) -> int:
    """Those besides the alternatives' own."""
    if kind.design.null.shapes:
        return _SPAN.size * null_reps + _PILOT_REPS * alternatives
    return null_reps


def pivotal_powers(plan: Plan, kind: Kind, alternatives: dict[str, Any], null_reps: int) -> Powers:
    laws, count, n = list(alternatives.values()), len(kind.statistics), kind.design.n
    kind = uncalibrated(with_shape_estimates(kind))
    samplers = list(map(kind.sampler, laws))
    slots = samplers[0].most_laws
    settings = plan.settings_for(kind, samplers, slots)
    find = _on_a_grid if kind.design.null.shapes else _at_the_null
    kind, points, thresholds = find(plan, kind, laws, settings, null_reps)
    if kind.knots:
        samplers = list(map(kind.sampler, laws))
    tallies = []
    for first in range(0, len(laws), slots):
        engine = engine_for(kind, samplers[first : first + slots], Stream.ALTERNATIVE, settings)
        name = f"n={n}/alternative counts {first}"
        tallies.append(count_beyond(engine, name, thresholds, range(plan.reps)))
    tally = Tally(*map(np.concatenate, zip(*tallies, strict=True)))
    for label, *counts in zip(alternatives, tally.unconverged, tally.impossible, strict=True):
        plan.notes += sample_notes(label, kind.design, plan.reps, *map(int, counts))
    at, looser, stricter = np.split(tally.beyond, 3, axis=-1)
    rejected = at.sum(axis=2) + tally.impossible[:, None, None]
    variance = (((looser - stricter) / plan.reps * points.noise) ** 2).sum(axis=2)
    power, se = power_and_error(rejected, variance, plan.reps)
    return Powers(power[:, :count], se[:, :count], points.size.sum(axis=1)[:count])


def with_shape_estimates(kind: Kind) -> Kind:
    """Its last statistics are then the shapes at which `test` would simulate."""
    estimates = [
        kind.bind(FittedParameter(name=name, estimator=kind.shared_estimator()))
        for name in kind.design.null.shapes
    ]
    return kind.with_statistics([*kind.statistics, *estimates])


def _at_the_null(
    plan: Plan, kind: Kind, laws: Sequence[Any], settings: Settings, null_reps: int
) -> tuple[Kind, CriticalPoints, Thresholds]:
    kind = calibrated_at(kind, {}, settings)
    like = Thresholds(np.zeros((len(kind.statistics), 2, 3 * len(plan.levels))))
    engine = engine_for(kind, [kind.null_sampler({}, beside_others=True)], Stream.NULL, settings)
    points = critical_points(plan, kind, engine, reps=null_reps, like=like)
    return kind, points, Thresholds(points.thresholds(kind.ties(settings.dtype)))


def _on_a_grid(
    plan: Plan, kind: Kind, laws: Sequence[Any], settings: Settings, null_reps: int
) -> tuple[Kind, CriticalPoints, Thresholds]:
    """The points that it returns are those at the middle shape."""
    if null_reps > KEPT_VALUES:
        raise InputError(f"Under a null with a free shape, null_reps is at most {KEPT_VALUES}.")
    (name,), rows, middle = kind.design.null.shapes, len(kind.statistics), _SPAN.size // 2
    like = Thresholds(np.zeros((rows, 2, 3 * len(plan.levels) * _SPAN.size)), shapes=_SPAN)
    estimates = pilot_values(kind, laws, settings, _PILOT_REPS, like)[-1]
    grid = np.nanquantile(estimates, _SPAN)
    kind, points = calibrated_at(kind, {name: grid[middle]}, settings), []
    # The grid's simulations share random numbers, so their errors move together.
    for k, shape in enumerate(grid):
        sampler = kind.null_sampler({name: shape}, beside_others=True)
        engine = engine_for(kind, [sampler], Stream.NULL, settings)
        label = f"/shape {k}"
        points.append(critical_points(plan, kind, engine, reps=null_reps, like=like, label=label))
    ties = kind.ties(settings.dtype)
    runs = np.stack([each.thresholds(ties) for each in points], axis=-1)
    return kind, points[middle], Thresholds(runs.reshape(rows, 2, -1), shapes=grid)


def pilot_values(
    kind: Kind, laws: Sequence[Any], settings: Settings, reps: int, like: Thresholds | None = None
) -> np.ndarray:
    """Of `reps` samples from each law."""
    parts = []
    for law in laws:
        engine = engine_for(kind, [kind.sampler(law)], Stream.CALIBRATION, settings)
        parts += [chunk.values for chunk in engine.values(range(reps), like)]
    values = np.hstack(parts)
    if np.isnan(values[-1]).all():
        raise InputError(
            f"Every sample from these alternatives lies outside the support of the "
            f"{kind.design.null.name} null, so any test rejects it."
        )
    return values
