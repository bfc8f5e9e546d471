"""`critical_values` and `power`."""

import functools
import itertools
from typing import Any

import numpy as np

from .. import _arguments as arguments
from .. import laws
from .._nulls.base import true_values
from .._nulls.location_scale import LocationScale
from .._nulls.registry import Known
from .._numerics.host import on_host
from .._numerics.random import Stream
from .._progress import announced
from .._reports.table import Table
from .._simulation.counting import count_beyond, sample_notes
from .._simulation.critical import CriticalPoints
from .._simulation.kernel import Tally
from .._simulation.pivot import pivotal, reduces_to_uniform, table_through
from .._simulation.quantiles import table_of
from .._storage import PathLike
from ..laws._combined import is_builtin
from .free_shape import GRID_SIZE, PILOT_REPS, adaptive_points
from .plan import Options, Plan, fingerprint
from .routes import as_alternative, member_at, trials_for
from .trials import trial_points, trial_powers
from .warp_speed import warp_speed_powers

_NULL_REPS_CAP, _SLOTS = 1_000_000, 16


@announced("simulating critical values")
@on_host()
def critical_values(
    null: Any,
    statistics: Any,
    n: Any,
    alpha: Any = 0.05,
    *,
    reps: int = 100_000,
    seed: Any = 0,
    known: Known | None = None,
    at: Known | None = None,
    censored: Any = None,
    censoring: Any = None,
    covariates: Any = None,
    tail: str | None = None,
    method: str = "auto",
    dtype: Any = "float64",
    block_size: int | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Table:
    """Critical values: a test rejects strictly below `lower` or strictly above `upper`.

    A two-sided test spends half of `alpha` on each side.

    Other arguments are those of `power`.

    Args:
        reps: Simulated samples from the null.
        at: The true value of a free shape or of a count null's parameters, such as `{"shape": 2}`.
            With `censoring` every parameter matters, and those not given have their standard
            values.
    """
    options = Options(
        reps,
        seed,
        known,
        censored,
        tail,
        method,
        dtype,
        block_size,
        devices,
        checkpoint,
        progress,
        censoring,
        covariates=covariates,
    )
    plan = Plan(null, statistics, n, alpha, options)
    shapes, found = true_values(plan.null, at), []
    with plan.running("critical_values", plan.reps, plan.reps, lambda: {"at": shapes}):
        for design, bound in zip(plan.designs, plan.bound, strict=True):
            if plan.by_trials:
                trials = trials_for(plan, design, bound)
                found.append(trial_points(plan, design, trials, member_at(plan.null, at)))
                continue
            engine = plan.calibrated(plan.engine(pivotal(design, bound), bound), shapes)
            found.append(plan.critical_points(engine, plan.reps, shapes))
    records = []
    for (s, label), (d, design), (a, level) in itertools.product(
        enumerate(plan.statistics), enumerate(plan.designs), enumerate(plan.levels)
    ):
        lower, upper = found[d].points[s, :, a].tolist()
        side = plan.bound[d][s].tail
        records.append(
            {
                "statistic": label,
                "n": design.n,
                "alpha": level,
                "lower": None if side == "upper" else lower,
                "upper": None if side == "lower" else upper,
                "size": float(found[d].size[s, :, a].sum()),
            }
        )
    return plan.table("critical_values", records)


@announced("simulating power")
@on_host()
def power(
    null: Any,
    statistics: Any,
    alternatives: Any,
    n: Any,
    alpha: Any = 0.05,
    *,
    reps: int = 100_000,
    seed: Any = 0,
    null_reps: int | None = None,
    known: Known | None = None,
    censored: Any = None,
    censoring: Any = None,
    covariates: Any = None,
    resolution: float | None = None,
    tail: str | None = None,
    method: str = "auto",
    dtype: Any = "float64",
    block_size: int | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Table:
    """The power of each statistic against each alternative, with its standard error.

    Other arguments are those of `test`.

    Args:
        statistics: Names, your own functions, or a dict of them by label.
        alternatives: Names such as "gamma(2)", laws, frozen SciPy distributions, or a dict.
        n: Sample sizes, censored values included.
        alpha: Levels.
        reps: Simulated samples for each alternative. The alternatives share random numbers.
        null_reps: Simulated samples for the critical values: `reps`, at most a million.
        censoring: A fixed end; a law of censoring times; or a list of the survivors withdrawn at
            each failure. The alternatives are then in the same units.
        covariates: The design of a regression, with n rows. The alternatives are laws of errors.
        resolution: The unit to which the samples are rounded.
        method: How critical values are found: "exact", "simulate", or "auto" for exact if known.
        dtype: "float64" or "float32".
        block_size: Replicates evaluated together. It changes the speed, never the result.
        devices: How many of JAX's devices to use, or which. By default all, in every process.
        checkpoint: A file that keeps the progress. Call again to resume, or with more `reps`.
    """
    options = Options(
        reps,
        seed,
        known,
        censored,
        tail,
        method,
        dtype,
        block_size,
        devices,
        checkpoint,
        progress,
        censoring,
        resolution,
        covariates,
    )
    plan = Plan(null, statistics, n, alpha, options)
    convert = functools.partial(as_alternative, plan.null)
    return power_table(plan, arguments.labelled("alternatives", alternatives, convert), null_reps)


def power_table(plan: Plan, alternatives: dict[str, laws.Law], null_reps: Any = None) -> Table:
    reps = plan.reps
    given = None if null_reps is None else arguments.replicates("null_reps", null_reps)
    null_reps = given or min(reps, _NULL_REPS_CAP)

    def description() -> dict[str, Any]:
        described = {label: fingerprint(law) for label, law in alternatives.items()}
        return {"alternatives": described, "null_reps": given}

    total = null_reps + reps * len(alternatives)
    if len(plan.null.shapes) > 1 or plan.by_trials:
        null_reps, total = reps, reps * len(alternatives)
    elif plan.null.shapes:
        total += (GRID_SIZE - 1) * null_reps + PILOT_REPS * len(alternatives)
    with plan.running("power", null_reps, total, description):
        found = _simulate(plan, alternatives, null_reps)
    records = [
        {
            "statistic": label,
            "alternative": name,
            "n": design.n,
            "alpha": level,
            "power": float(found[d][0][k, s, a]),
            "se": float(found[d][1][k, s, a]),
            "size": float(found[d][2][s, a]),
        }
        for (s, label), (k, name), (d, design), (a, level) in itertools.product(
            enumerate(plan.statistics),
            enumerate(alternatives),
            enumerate(plan.designs),
            enumerate(plan.levels),
        )
    ]
    return plan.table("power", records, null_reps=null_reps)


def _simulate(
    plan: Plan, alternatives: dict[str, laws.Law], null_reps: int
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The powers, their errors and the sizes, for each design."""
    null, designs = plan.null, plan.designs
    if plan.by_trials:
        return [
            trial_powers(plan, design, trials_for(plan, design, bound), alternatives)
            for design, bound in zip(designs, plan.bound, strict=True)
        ]
    if (
        isinstance(null, LocationScale)
        and not is_builtin(null.law)
        and reduces_to_uniform(designs[0], plan.bound[0])
    ):
        # A cdf that JAX may be unable to compile is folded into the alternatives' tables.
        tables = [table_through(null, law) for law in alternatives.values()]
        designs = [pivotal(design, plan.bound[0]) for design in designs]
    else:
        tables = [table_of(law) for law in alternatives.values()]
    found = []
    for design, bound in zip(designs, plan.bound, strict=True):
        if len(null.shapes) > 1:
            labelled = dict(zip(alternatives, tables, strict=True))
            found.append(warp_speed_powers(plan, design, bound, labelled))
            continue
        if null.shapes:
            engine, points, thresholds = adaptive_points(
                plan, design, bound, tables, null_reps, _SLOTS
            )
        else:
            engine = plan.calibrated(plan.engine(design, bound, tables, _SLOTS), {})
            points = plan.critical_points(engine, null_reps, {})
            thresholds = points.thresholds(engine.settings.dtype)
        tally = count_beyond(engine, tables, Stream.ALTERNATIVE, thresholds, range(plan.reps))
        for label, *counts in zip(alternatives, tally.unconverged, tally.impossible, strict=True):
            plan.notes += sample_notes(label, design, plan.reps, *map(int, counts))
        found.append((*_powers(tally, points, plan.reps), points.size.sum(axis=1)))
    return found


def _powers(tally: Tally, points: CriticalPoints, reps: int) -> tuple[np.ndarray, np.ndarray]:
    at, looser, stricter = np.split(tally.beyond, 3, axis=-1)
    rejected = at.sum(axis=2) + tally.impossible[:, None, None]
    # Half a count keeps the error above zero when every replicate, or none, is rejected.
    share = (rejected + 0.5) / (reps + 1)
    from_points = ((looser - stricter) / reps * points.noise) ** 2
    return rejected / reps, np.sqrt(share * (1 - share) / reps + from_points.sum(axis=2))
