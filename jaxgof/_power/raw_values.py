"""`simulate`: the values of statistics on simulated samples."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._errors import NotApplicableError, whole_number
from .._kinds.setting import Setting
from .._notes import note
from .._nulls.base import true_values
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._numerics.random import Stream
from .._programs.machine import host_memory, require_room
from .._progress import announced
from .._simulation import hardware
from .._simulation.counting import keep_values, unconverged_note
from .._statistics.registry import Statistics
from .._types import Censoring, Columns, Known, LawLike, Seed, Slopes, Unseen
from .calibration import batteries_of
from .plan import Options, Plan, engine_for


@announced("simulating")
@on_host()
def simulate(
    null: NullLike,
    statistics: Statistics,
    n: int,
    alternative: LawLike | None = None,
    reps: int = 10_000,
    seed: Seed = 0,
    *,
    known: Known | None = None,
    at: Known | None = None,
    censored: Unseen | None = None,
    censoring: Censoring | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    slopes: Slopes | None = None,
    dimension: int | None = None,
    ratio: float = 1,
    resolution: float | None = None,
    progress: bool | None = None,
) -> dict[str, np.ndarray]:
    """The values of each statistic on simulated samples, by label.

    They come from the samples that `critical_values` and `power` draw with the same seed. A sample
    that `test` would refuse gives NaN, with a warning.

    Other arguments are those of `critical_values`.

    Args:
        n: The sample size.
        alternative: The law of the samples. By default, the null.
        reps: How many samples.
        ratio: As for `power`.
    """
    setting = Setting.of(
        censored=censored,
        censoring=censoring,
        covariates=covariates,
        offset=offset,
        slopes=slopes,
        dimension=dimension,
        ratio=ratio,
        resolution=resolution,
        at=at,
        alternatives=None if alternative is None else [alternative],
    )
    options = Options(
        reps=reps,
        seed=seed,
        setting=setting,
        known=known,
        devices=[hardware.local_device()],
        progress=progress,
    )
    plan = Plan(null, statistics, whole_number("n", n, 1), 0.05, options)
    kind, reps = plan.first, plan.reps
    require_room(16 * len(kind.statistics) * reps, host_memory(), "Lower the replicates")
    if batteries_of(kind):
        raise NotApplicableError("A battery has no raw value. Simulate its members.")
    if alternative is None:
        truth = true_values(plan.null, at)
        notes, sampler, stream = kind.cautions_at(truth), kind.null_sampler(truth), Stream.NULL
    else:
        law = kind.as_law(alternative)
        notes, sampler, stream = kind.cautions_under(law), kind.sampler(law), Stream.ALTERNATIVE
    with plan.running("simulate", null_reps=0, total_reps=reps):
        kept = keep_values(engine_for(kind, [sampler], stream, plan.run), "values", reps)
    notes += unconverged_note(kept.unconverged, reps, str(alternative or "the null"))
    if kept.impossible:
        notes.append(note("impossible_give_nan", count=kept.impossible, reps=reps))
    if untestable := np.isnan(kept.values).any(axis=0).sum() - kept.impossible:
        notes.append(
            note("untestable_give_nan", count=untestable, reps=reps, fault=kind.untestable.why)
        )
    for each in notes:
        warnings.warn(each, RuntimeWarning, stacklevel=4)
    return dict(zip(plan.statistics, kept.values, strict=True))
