"""`simulate`: the values of statistics on simulated samples."""

import warnings
from typing import Any

import numpy as np

from .._errors import NotApplicableError, whole_number
from .._nulls.base import true_values
from .._nulls.registry import Known
from .._numerics.host import on_host
from .._numerics.random import Stream
from .._programs.machine import host_memory, require_room
from .._progress import announced
from .._simulation import hardware
from .._simulation.counting import unconverged_note
from .._simulation.pivot import null_source, pivotal
from .._simulation.quantiles import table_of
from .._statistics.battery import Battery
from ..laws._combined import as_law
from .plan import Options, Plan
from .routes import as_alternative, member_at, trials_for
from .trials import trial_values


@announced("simulating")
@on_host()
def simulate(
    null: Any,
    statistics: Any,
    n: int,
    alternative: Any = None,
    reps: int = 10_000,
    seed: Any = 0,
    *,
    known: Known | None = None,
    at: Known | None = None,
    censored: Any = None,
    covariates: Any = None,
    progress: bool | None = None,
) -> dict[str, np.ndarray]:
    """The values of each statistic on simulated samples, by label.

    They come from the samples that `critical_values` and `power` draw with the same seed. A sample
    outside the null's support gives NaN, with a warning.

    Other arguments are those of `critical_values`.

    Args:
        n: The sample size.
        alternative: The law of the samples. By default, the null.
        reps: How many samples.
    """
    options = Options(
        reps,
        seed,
        known,
        censored,
        devices=[hardware.local_device()],
        progress=progress,
        covariates=covariates,
    )
    plan = Plan(null, statistics, whole_number("n", n, 1), 0.05, options)
    (design,), (bound,) = plan.designs, plan.bound
    require_room(16 * len(bound) * plan.reps, host_memory(), "Lower the replicates")
    if any(isinstance(statistic, Battery) for statistic in bound):
        raise NotApplicableError("A battery has no raw value. Simulate its members.")
    if plan.by_trials:
        law = (
            member_at(plan.null, at)
            if alternative is None
            else as_alternative(plan.null, alternative)
        )
        with plan.running("simulate", 0, plan.reps, dict):
            stream = Stream.NULL if alternative is None else Stream.ALTERNATIVE
            values = trial_values(plan, design, trials_for(plan, design, bound), law, stream)
        return _labelled(plan, values, plan.notes)
    if alternative is None:
        design = pivotal(design, bound)
        (fitted_by, table), stream = null_source(design, true_values(plan.null, at)), Stream.NULL
    else:
        fitted_by, table, stream = None, table_of(as_law(alternative)), Stream.ALTERNATIVE
    with plan.running("simulate", 0, plan.reps, dict):
        engine = plan.engine(design, bound, repeatable=True)
        parts, failed = zip(*engine.values(table, stream, range(plan.reps), fitted_by), strict=True)
    values = np.hstack(parts)
    outside = np.isnan(values[0]).sum()
    note = f"{outside} of {plan.reps} samples lie outside the support of the null, and give NaN."
    notes = unconverged_note(sum(failed), plan.reps, str(alternative or "the null"))
    return _labelled(plan, values, notes + [note] * bool(outside))


def _labelled(plan: Plan, values: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    for text in notes:
        warnings.warn(text, RuntimeWarning, stacklevel=5)
    return dict(zip(plan.statistics, values, strict=True))
