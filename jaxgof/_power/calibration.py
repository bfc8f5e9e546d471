"""The null quantiles by which a battery turns its members' values into p-values.

Their simulation error cannot change the size, as the critical values are simulated anew.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from .._kinds.base import Kind
from .._numerics.random import Stream
from .._simulation.engine import Values
from .._simulation.sampler import Sampler
from .._simulation.settings import Settings
from .._statistics.battery import KNOTS, Battery, knot_quantiles
from .plan import engine_for


def batteries_of(kind: Kind) -> list[Battery]:
    return [statistic for statistic in kind.statistics if isinstance(statistic, Battery)]


def uncalibrated(kind: Kind) -> Kind:
    """With placeholders, for a pilot run that is to share the compiled program."""
    knots = {b.quantiles_key: np.tile(KNOTS, (len(b.members), 1)) for b in batteries_of(kind)}
    return dataclasses.replace(kind, knots=knots)


def calibrated_at(kind: Kind, at: dict[str, float], settings: Settings) -> Kind:
    """By samples from one member of the null."""
    return calibrated(kind, lambda own: own.null_sampler(at, beside_others=True), settings)


def calibrated(kind: Kind, sampler_of: Callable[[Kind], Sampler], settings: Settings) -> Kind:
    """`sampler_of` takes the kind that reads a battery's members."""
    knots, reps = {}, kind.calibration_reps
    settings = dataclasses.replace(settings, planned=max(settings.planned, reps), slots=1)
    for battery in batteries_of(kind):
        members = dataclasses.replace(kind, statistics=battery.members, knots={})
        engine = engine_for(members, [sampler_of(members)], Stream.CALIBRATION, settings)
        engine.skip(-reps)
        values = np.hstack([chunk.values for chunk in engine.values(range(reps))])
        quantiles = knot_quantiles(engine.sampler.null_rows(values))
        if not engine.sampler.is_continuous:
            quantiles = _off_the_ties(members, quantiles)
        knots[battery.quantiles_key] = quantiles
    return dataclasses.replace(kind, knots=knots)


def _off_the_ties(members: Kind, quantiles: Values) -> Values:
    """Moved outwards, so that a value that ties with a knot gets the larger p-value."""
    moved = []
    for member, ties, row in zip(members.statistics, members.ties(), quantiles, strict=True):
        signs = {"lower": -1, "upper": 1, "two-sided": np.where(KNOTS < 0, -1, 1)}
        moved.append(row + signs[str(member.tail)] * ties.slack(row))
    return np.array(moved)
