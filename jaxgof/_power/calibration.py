"""Pilot runs: the fits under a law, and the null quantiles by which a battery weighs its members.

The error of those quantiles cannot change the size, as the critical values are simulated anew.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError, NotApplicableError
from .._kinds.base import Kind
from .._numerics.random import Stream
from .._simulation.engine import Replicates
from .._simulation.host import HostSampler
from .._simulation.kernel import Thresholds
from .._simulation.paired import Paired, PairedOnHost
from .._simulation.run_options import RunOptions
from .._simulation.sampler import Sampler
from .._statistics.base import parts_of
from .._statistics.battery import KNOTS, Battery, knot_quantiles
from .._statistics.fit_summaries import FittedParameter
from .plan import engine_for

PILOT_REPS = 2000


def batteries_of(kind: Kind) -> list[Battery]:
    return [statistic for statistic in kind.statistics if isinstance(statistic, Battery)]


def uncalibrated(kind: Kind) -> Kind:
    """With placeholders, for a pilot run that is to share the compiled program."""
    knots = {b.quantiles_key: np.tile(KNOTS, (len(b.members), 1)) for b in batteries_of(kind)}
    return dataclasses.replace(kind, knots=knots)


def calibrated_at(kind: Kind, at: dict[str, float], run: RunOptions) -> Kind:
    """By samples from one member of the null."""
    return calibrated(kind, lambda own: own.null_sampler(at, beside_others=True), run)


def calibrated_under(kind: Kind, law: Any, run: RunOptions) -> Kind:
    """As at a typical fit to this law."""
    if not batteries_of(kind):
        return kind
    if not kind.null_law.is_pivotal:
        stream = Stream.CALIBRATION_BOOTSTRAP
        return calibrated(kind, lambda own: paired(own, law, run.seed, stream), run)
    names = kind.design.null.shapes
    fits = uncalibrated(with_estimates(kind, names))
    (pilot,) = pilot_values(fits, [law], run, PILOT_REPS // 2)
    medians = np.nanmedian(pilot[len(kind.statistics) :], axis=1)
    return calibrated_at(kind, dict(zip(names, medians, strict=True)), run)


def shared_estimator(kind: Kind) -> Any:
    """That at whose estimates `test` simulates all its statistics, unless it is the usual one."""
    estimators = dict.fromkeys(part.users_estimator for part in parts_of(kind.statistics))
    own = next(filter(None, estimators), None)
    if own and len(estimators) > 1:
        raise NotApplicableError(
            f"For {kind.subject}, each estimator has a bootstrap of its own. Study the "
            f"statistics that use {own} in a separate call."
        )
    return kind.bootstrap_estimator(kind.statistics[0])


def paired(kind: Kind, law: Any, seed: int, stream: Stream) -> Paired:
    sampler = kind.sampler(law)
    pairs = PairedOnHost if isinstance(sampler, HostSampler) else Paired
    return pairs.of(sampler, seed, stream, estimator=shared_estimator(kind))


def with_estimates(kind: Kind, names: Sequence[str]) -> Kind:
    """Its last statistics are then those of the parameters at which `test` would simulate."""
    estimator = shared_estimator(kind)
    estimates = [kind.bind(FittedParameter(name=name, estimator=estimator)) for name in names]
    return kind.with_statistics([*kind.statistics, *estimates])


def pilot_values(
    kind: Kind, laws: Sequence[Any], run: RunOptions, reps: int, like: Thresholds | None = None
) -> list[Replicates]:
    """Of `reps` samples from each law."""
    pilots = []
    for law in laws:
        engine = engine_for(kind, [kind.sampler(law)], Stream.CALIBRATION, run)
        pilots.append(np.hstack([chunk.values for chunk in engine.values(range(reps), like)]))
    if all(np.isnan(values[-1]).all() for values in pilots):
        raise InputError(
            f"Every sample from these alternatives lies outside the support of the "
            f"{kind.design.null.name} null, so any test rejects it."
        )
    return pilots


def calibrated(kind: Kind, sampler_of: Callable[[Kind], Sampler], run: RunOptions) -> Kind:
    """`sampler_of` takes the kind that reads a battery's members."""
    knots, reps = {}, kind.calibration_reps
    run = dataclasses.replace(run, planned=max(run.planned, reps), slots=1)
    for battery in batteries_of(kind):
        members = dataclasses.replace(kind, statistics=battery.members, knots={})
        engine = engine_for(members, [sampler_of(members)], Stream.CALIBRATION, run)
        engine.skip(-reps)
        values = np.hstack([chunk.values for chunk in engine.values(range(reps))])
        count = len(battery.members)
        # Of a pair, only the second sample is from the null.
        quantiles = knot_quantiles(values if len(values) == count else values[count:-1])
        if not engine.sampler.is_continuous:
            quantiles = _off_the_ties(members, quantiles)
        knots[battery.quantiles_key] = quantiles
    return dataclasses.replace(kind, knots=knots)


def _off_the_ties(members: Kind, quantiles: Replicates) -> Replicates:
    """Moved outwards, so that a value that ties with a knot gets the larger p-value."""
    moved = []
    for member, ties, row in zip(members.statistics, members.ties(), quantiles, strict=True):
        signs = {"lower": -1, "upper": 1, "two-sided": np.where(KNOTS < 0, -1, 1)}
        moved.append(row + signs[str(member.tail)] * ties.slack(row))
    return np.array(moved)
