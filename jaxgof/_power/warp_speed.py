"""Power by the warp-speed bootstrap (Giacomini, Politis and White, 2013).

Each sample from an alternative gets one bootstrap sample, drawn at its own fit. Pooled over the
samples that are alike, the bootstrap samples' statistics give their critical value.
"""

from typing import Any

import numpy as np

from .._errors import InputError
from .._kinds.base import Kind
from .._numerics.random import Stream
from .._simulation.counting import count_beyond, infinite_notes, keep_values, sample_notes
from .._simulation.critical import KEPT_VALUES
from .._simulation.paired import Paired
from .._simulation.settings import Settings
from .calibration import batteries_of, calibrated, calibrated_at, uncalibrated
from .pivotal import Powers, pilot_values, power_and_error, with_shape_estimates
from .plan import Plan, engine_for
from .pools import Ladder, Pairs, Verdicts, exact_verdicts

_KEPT_PAIRS, _PILOT_REPS = 2**17, 1000


def warp_speed_powers(plan: Plan, kind: Kind, alternatives: dict[str, Any]) -> Powers:
    powers, errors, sizes = [], [], []
    for k, (label, law) in enumerate(alternatives.items()):
        plan.notes += kind.cautions_under(law)
        verdicts = _verdicts(plan, kind, law, label, f"n={kind.design.n}/alternative {k}")
        power, se = power_and_error(verdicts.rejected, verdicts.variance / plan.reps**2, plan.reps)
        powers.append(power)
        errors.append(se)
        sizes.append(verdicts.spent / plan.reps)
    if kind.is_pivotal:
        plan.notes.append(
            f"With {', '.join(kind.design.null.shapes)} free, the power is by the warp-speed "
            "bootstrap, which is approximate and does not use null_reps."
        )
    return Powers(np.array(powers), np.array(errors), np.max(sizes, axis=0))


def paired(kind: Kind, law: Any, seed: int, stream: Stream) -> Paired:
    sampler = kind.sampler(law)
    return Paired(sampler, sampler.key(seed, stream), kind.shared_estimator())


def _calibrated(kind: Kind, law: Any, settings: Settings) -> Kind:
    """A battery weighs its members as at a typical fit to this law."""
    if not kind.is_pivotal:
        stream = Stream.CALIBRATION_BOOTSTRAP
        return calibrated(kind, lambda own: paired(own, law, settings.seed, stream), settings)
    pilot = pilot_values(uncalibrated(with_shape_estimates(kind)), [law], settings, _PILOT_REPS)
    medians = np.nanmedian(pilot[len(kind.statistics) :], axis=1)
    return calibrated_at(kind, dict(zip(kind.design.null.shapes, medians, strict=True)), settings)


def _verdicts(plan: Plan, kind: Kind, law: Any, label: str, name: str) -> Verdicts:
    """The first pairs are kept. They give a ladder of thresholds, at which the rest are counted."""
    reps, shares, ties = plan.reps, plan.shares(kind), kind.ties()
    sampler = paired(kind, law, plan.settings.seed, Stream.BOOTSTRAP)
    settings = plan.settings_for(kind, [sampler])
    if batteries_of(kind):
        kind = _calibrated(kind, law, settings)
        sampler = paired(kind, law, settings.seed, Stream.BOOTSTRAP)
    engine = engine_for(kind, [sampler], Stream.ALTERNATIVE, settings)
    fewest = KEPT_VALUES if kind.is_pivotal else _KEPT_PAIRS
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
    if verdicts.without_bootstrap > kind.most_untestable(reps):
        raise InputError(
            f"Under the {kind.design.null} null as fitted to {label}, {verdicts.without_bootstrap} "
            f"of {reps} bootstrap samples {kind.lacking}, so no honest answer exists. The fits may "
            "be too extreme."
        )
    plan.notes += sample_notes(label, kind.design, reps, unconverged, impossible)
    if untestable := reps - impossible - verdicts.tested:
        plan.notes.append(
            f"{untestable} of {reps} samples from {label} at n = {kind.design.n} {kind.lacking}. "
            "They are not rejections."
        )
    plan.notes += infinite_notes(kind.statistics, np.isinf(pairs.bootstrapped).sum(axis=1), done)
    return verdicts._replace(rejected=verdicts.rejected + impossible)
