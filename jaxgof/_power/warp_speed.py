"""Power by the warp-speed bootstrap (Giacomini, Politis and White, 2013).

Each sample from an alternative gets one bootstrap sample, drawn at its own fit. Pooled over the
samples that are alike, the bootstrap samples' statistics give their critical value.
"""

from typing import Any

import numpy as np

from .._errors import InputError
from .._kinds.base import Kind
from .._notes import note
from .._numerics.random import Stream
from .._simulation.counting import count_beyond, infinite_notes, keep_values
from .._simulation.critical import KEPT_VALUES
from .calibration import calibrated_under, paired, uncalibrated
from .plan import Plan, engine_for, record_name
from .pools import Ladder, Pairs, Verdicts, exact_verdicts
from .powers import Powers, power_and_error, sample_notes

_KEPT_PAIRS = 2**17


def warp_speed_powers(plan: Plan, kind: Kind, alternatives: dict[str, Any]) -> dict[str, Powers]:
    reps, found = plan.reps, {}
    for k, (label, law) in enumerate(alternatives.items()):
        found[label] = _verdicts(plan, kind, law, label, f"{record_name(kind)}/alternative {k}")
    size = np.max([verdicts.spent for verdicts in found.values()], axis=0) / reps
    plan.notes.append(note("warp_speed"))
    return {
        label: Powers(
            *power_and_error(each.rejected, each.variance / reps**2, reps), size, "warp", reps, reps
        )
        for label, each in found.items()
    }


def _verdicts(plan: Plan, kind: Kind, law: Any, label: str, name: str) -> Verdicts:
    """The first pairs are kept. They give a ladder of thresholds, at which the rest are counted."""
    reps, shares, ties = plan.reps, plan.shares(kind), kind.ties()
    sampler = paired(uncalibrated(kind), law, plan.run.seed, Stream.BOOTSTRAP)
    run = plan.run_for(kind, [sampler])
    kind = calibrated_under(kind, law, run)
    if kind.knots:
        sampler = paired(kind, law, run.seed, Stream.BOOTSTRAP)
    engine = engine_for(kind, [sampler], Stream.ALTERNATIVE, run)
    fewest = KEPT_VALUES if kind.null_law.is_pivotal else _KEPT_PAIRS
    wanted = min(reps, max(fewest, int(200 / shares[shares > 0].min())))
    like = Ladder.placeholder(shares) if reps > wanted else None
    kept = keep_values(engine, f"{name}/pairs", wanted, like)
    pairs, done = Pairs.of(kept.values), kept.values.shape[1]
    unconverged, impossible = kept.unconverged, kept.impossible
    if reps == wanted:
        verdicts = exact_verdicts(pairs, shares, ties)
    else:
        ladder = Ladder(Pairs.of(kept.values[:, :wanted]), shares, ties)
        tally = count_beyond(engine, f"{name}/counts", ladder.thresholds, range(done, reps))
        verdicts = ladder.verdicts(ladder.count(kept.values) + tally.beyond[0])
        unconverged += int(tally.unconverged[0])
        impossible += int(tally.impossible[0])
    if verdicts.without_bootstrap > kind.untestable.most(reps):
        raise InputError(
            f"Under the {kind.design.null} null as fitted to {label}, {verdicts.without_bootstrap} "
            f"of {reps} bootstrap samples {kind.untestable.why}, so no honest answer exists. The "
            "fits may be too extreme."
        )
    untestable = reps - impossible - verdicts.tested
    plan.notes += sample_notes(
        kind, label, reps, unconverged=unconverged, impossible=impossible, untestable=untestable
    )
    plan.notes += infinite_notes(kind.statistics, np.isinf(pairs.bootstrapped).sum(axis=1), done)
    return verdicts._replace(rejected=verdicts.rejected + impossible)
