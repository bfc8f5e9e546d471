"""Power by giving each sample the bootstrap that `test` would give it."""

import dataclasses
from typing import Any

import numpy as np

from .._kinds.base import Kind
from .._notes import note
from .._numerics.random import Stream
from .._simulation.counting import count_beyond, infinite_notes
from .._simulation.critical import Sides, kept_replicates
from .._simulation.host import HostSampler
from .._simulation.kernel import Thresholds
from .._simulation.nested import Nested, NestedOnHost, Wanted
from .._simulation.sequential import StoppingRule
from .calibration import calibrated_under, shared_estimator, uncalibrated
from .plan import Plan, engine_for
from .powers import Powers, power_and_error, sample_notes

# With so many replicates in its tail, a bootstrap is within 0.002 of the power of one without end.
_IN_THE_TAIL, _FEWEST_IN_THE_TAIL = 50, 10
# The default of `test`. Beyond so many samples their error would show the difference from it.
_AS_TEST, _MANY_SAMPLES = 9999, 100_000


def inner_replicates(shares: Sides, reps: int, given: int | None) -> int:
    smallest = shares[shares > 0].min()
    most = max(_AS_TEST, round(_FEWEST_IN_THE_TAIL / smallest) - 1)
    usual = most if reps > _MANY_SAMPLES else max(round(_IN_THE_TAIL / smallest) - 1, 999)
    # It refuses too few.
    return kept_replicates(shares, min(given or usual, most))


def nested(kind: Kind, law: Any, shares: Sides, *, inner: int, reps: int, seed: int) -> Nested:
    sampler, ties = kind.sampler(law), kind.ties()
    enumerates = inner + 1 == kind.null_law.arrangements
    if enumerates:
        sampler = dataclasses.replace(sampler, enumerates=True)  # type: ignore[call-arg]
    rule = StoppingRule(
        replicates=np.float64(inner),
        shares=shares,
        relative=np.array([each.relative for each in ties]),
        floor=np.array([each.floor(np.zeros(1)) for each in ties]),
        most_refused=np.float64(kind.untestable.most_share),
        enumerates=enumerates,
    )
    fields: dict[str, Any] = {
        "estimator": shared_estimator(kind),
        "rule": rule,
        "reps": np.int64(reps),
        "refuses_unconverged": kind.refuses_unconverged,
        "measures_size": kind.null_law.has_ties or any(each.discrete for each in kind.statistics),
    }
    if isinstance(sampler, HostSampler):
        wanted = Wanted(kind.design, kind.statistics)
        return NestedOnHost.of(sampler, seed, Stream.BOOTSTRAP, **fields, wanted=wanted)
    return Nested.of(sampler, seed, Stream.BOOTSTRAP, **fields)


def nested_power(plan: Plan, kind: Kind, label: str, law: Any, name: str) -> Powers:
    """Against one alternative, whose records' names start with `name`."""
    reps, shares, seed = plan.nested_reps, plan.shares(kind), plan.run.seed
    inner, levels = inner_replicates(shares, reps, plan.given_null_reps), shares
    if (count := kind.null_law.arrangements) <= min(plan.given_null_reps or _AS_TEST, _AS_TEST):
        # `test` would list them all, and can then spend only whole arrangements.
        inner, levels = int(count) - 1, np.floor(shares * count + 1e-9) / count
    options = {"inner": inner, "reps": reps, "seed": seed}
    run = plan.run_for(kind, [nested(uncalibrated(kind), law, shares, **options)])
    kind = calibrated_under(kind, law, run)
    sampler = nested(kind, law, shares, **options)
    run = dataclasses.replace(run, reps=reps)
    engine = engine_for(kind, [sampler], Stream.ALTERNATIVE, run)
    if plan.bootstrap != "nested":
        engine.skip(-reps)
    halves = Thresholds(np.full((engine.rows, 2, 1), 0.5))
    tally = count_beyond(engine, f"{name}/nested {inner}", halves, range(reps))
    found = sampler.outcomes(tally.beyond[0, :, 1, 0])
    plan.notes += sample_notes(
        kind,
        label,
        reps,
        unconverged=0,
        impossible=tally.impossible[0],
        untestable=tally.untestable[0] + tally.undefined[0].max(),
    )
    if unconverged := tally.unconverged[0]:
        plan.notes.append(
            note(
                "nested_not_converged",
                count=unconverged,
                reps=reps,
                alternative=label,
                n=kind.design.n,
            )
        )
    plan.notes += infinite_notes(kind.statistics, found.infinite, reps)
    own, *probes = found.rejected.transpose(0, 2, 1)
    # A probe whose ties are broken at random spends the whole level.
    unspent = (probes[1] - probes[0]) / max(found.drawn, 1) if probes else 0.0
    power, se = power_and_error(own + tally.impossible[0], 0.0, reps)
    return Powers(power, se, np.maximum(levels.sum(axis=1) - unspent, 0), "nested", reps, inner)
