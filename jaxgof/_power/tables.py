"""`critical_values` and `power`."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .._kinds.setting import Setting
from .._nulls.base import true_values
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._numerics.random import Stream
from .._progress import announced
from .._reports.table import Table
from .._simulation.hardware import Devices
from .._simulation.kernel import Thresholds
from .._statistics.registry import Statistics
from .._storage import PathLike
from .._types import (
    Censoring,
    Columns,
    CriticalMethod,
    Known,
    Laws,
    Levels,
    Precision,
    Seed,
    Sizes,
    Tail,
    Unseen,
)
from . import pivotal
from .calibration import calibrated, uncalibrated
from .critical_points import critical_points
from .plan import Options, Plan, engine_for
from .warp_speed import warp_speed_powers

_MOST_NULL_REPS = 1_000_000


@announced("simulating critical values")
@on_host()
def critical_values(
    null: NullLike,
    statistics: Statistics,
    n: Sizes,
    alpha: Levels = 0.05,
    *,
    reps: int = 100_000,
    seed: Seed = 0,
    known: Known | None = None,
    at: Known | None = None,
    censored: Unseen | None = None,
    censoring: Censoring | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    dimension: int | None = None,
    resolution: float | None = None,
    tail: Tail | None = None,
    method: CriticalMethod = "auto",
    dtype: Precision = "float64",
    block_size: int | None = None,
    devices: Devices | None = None,
    checkpoint: PathLike | None = None,
    trust_code: bool = False,
    progress: bool | None = None,
) -> Table:
    """Critical values: a test rejects strictly below `lower` or strictly above `upper`.

    A two-sided test spends half of `alpha` on each side. `lower_se` and `upper_se` are the Monte
    Carlo standard errors.

    Other arguments are those of `power`.

    Args:
        reps: Simulated samples from the null.
        at: The true value of a free shape or of a count null's parameters, such as `{"shape": 2}`.
            With `censoring` or `resolution` every parameter matters, and those not given have their
            standard values.
    """
    setting = Setting.of(
        censored=censored,
        censoring=censoring,
        covariates=covariates,
        offset=offset,
        dimension=dimension,
        resolution=resolution,
        at=at,
    )
    options = Options(
        reps=reps,
        seed=seed,
        setting=setting,
        known=known,
        tail=tail,
        method=method,
        dtype=dtype,
        block_size=block_size,
        devices=devices,
        checkpoint=checkpoint,
        trust_code=trust_code,
        progress=progress,
    )
    plan = Plan(null, statistics, n, alpha, options)
    truth, found = true_values(plan.null, at), []
    as_lists = {name: np.asarray(value).tolist() for name, value in truth.items()}
    like = Thresholds(np.zeros((len(plan.statistics), 2, 3)))
    with plan.running(
        "critical_values", null_reps=plan.reps, total_reps=plan.reps, further={"at": as_lists}
    ):
        for kind in plan.kinds:
            plan.notes += kind.cautions_at(truth)
            settings = plan.settings_for(kind, [uncalibrated(kind).null_sampler(truth)])
            kind = calibrated(kind, lambda members: members.null_sampler(truth), settings)
            engine = engine_for(kind, [kind.null_sampler(truth)], Stream.NULL, settings)
            found.append(critical_points(plan, kind, engine, reps=plan.reps, like=like))
    records = []
    for (s, label), (kind, points), (a, level) in itertools.product(
        enumerate(plan.statistics), zip(plan.kinds, found, strict=True), enumerate(plan.levels)
    ):
        record: dict[str, Any] = {"statistic": label, "n": kind.design.n, "alpha": level}
        is_used = plan.shares(kind)[s, :, a] > 0
        for suffix, numbers in (("", points.points), ("_se", points.errors())):
            for side, name in enumerate(("lower", "upper")):
                record[name + suffix] = float(numbers[s, side, a]) if is_used[side] else None
        records.append(record | {"size": float(points.size[s, :, a].sum())})
    return plan.table("critical_values", records)


@announced("simulating power")
@on_host()
def power(
    null: NullLike,
    statistics: Statistics,
    alternatives: Laws,
    n: Sizes,
    alpha: Levels = 0.05,
    *,
    reps: int = 100_000,
    seed: Seed = 0,
    null_reps: int | None = None,
    known: Known | None = None,
    censored: Unseen | None = None,
    censoring: Censoring | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    dimension: int | None = None,
    resolution: float | None = None,
    tail: Tail | None = None,
    method: CriticalMethod = "auto",
    dtype: Precision = "float64",
    block_size: int | None = None,
    devices: Devices | None = None,
    checkpoint: PathLike | None = None,
    trust_code: bool = False,
    progress: bool | None = None,
) -> Table:
    """The power of each statistic against each alternative, with its standard error.

    Other arguments are those of `test`.

    Args:
        statistics: Names, your own functions, or a dict of them by label.
        alternatives: Names such as "gamma(2)", laws, frozen SciPy distributions, or a dict.
            Under a model, a regression or the multivariate normal, also functions `f(key, n)`.
        n: Sample sizes, censored values included.
        alpha: Levels.
        reps: Simulated samples for each alternative. The alternatives share random numbers.
        null_reps: Simulated samples for the critical values: `reps`, at most a million.
        censoring: A fixed end; a law of censoring times; or a list of the survivors withdrawn at
            each failure. The alternatives are then in the same units.
        covariates: The design of a regression, with n rows. The alternatives are laws of errors.
        dimension: The number of columns, under the multivariate normal null.
        resolution: The unit to which the samples are rounded.
        method: How critical values are found: "exact", "simulate", or "auto" for exact if known.
        dtype: "float64" or "float32".
        block_size: Replicates evaluated together. It changes the speed, never the result.
        devices: How many of JAX's devices to use, or which. By default all, in every process.
        checkpoint: A file that keeps the progress. Call again to resume, or with more `reps`.
        trust_code: Resume although your code is traced differently, as after an upgrade of JAX.
    """
    setting = Setting.of(
        censored=censored,
        censoring=censoring,
        covariates=covariates,
        offset=offset,
        dimension=dimension,
        resolution=resolution,
        alternatives=alternatives,
    )
    options = Options(
        reps=reps,
        seed=seed,
        setting=setting,
        known=known,
        tail=tail,
        method=method,
        dtype=dtype,
        block_size=block_size,
        devices=devices,
        checkpoint=checkpoint,
        trust_code=trust_code,
        progress=progress,
    )
    plan = Plan(null, statistics, n, alpha, options)
    laws = arguments.labelled("alternatives", alternatives, plan.first.as_law)
    return power_table(plan, laws, null_reps)


def power_table(plan: Plan, alternatives: dict[str, Any], null_reps: int | None = None) -> Table:
    given = None if null_reps is None else arguments.replicates("null_reps", null_reps)
    null_reps, total = plan.reps, plan.reps * len(alternatives)
    if pivotal.applies(plan.first):
        null_reps = given or min(plan.reps, _MOST_NULL_REPS)
        total += pivotal.further_reps(plan.first, len(alternatives), null_reps)
    with plan.running(
        "power",
        null_reps=null_reps,
        total_reps=total,
        alternatives=alternatives,
        further={"null_reps": given},
    ):
        found = [
            pivotal.pivotal_powers(plan, kind, alternatives, null_reps)
            if pivotal.applies(kind)
            else warp_speed_powers(plan, kind, alternatives)
            for kind in plan.kinds
        ]
    records = [
        {
            "statistic": label,
            "alternative": name,
            "n": kind.design.n,
            "alpha": level,
            "power": float(powers.power[k, s, a]),
            "se": float(powers.se[k, s, a]),
            "size": float(powers.size[s, a]),
        }
        for (s, label), (k, name), (kind, powers), (a, level) in itertools.product(
            enumerate(plan.statistics),
            enumerate(alternatives),
            zip(plan.kinds, found, strict=True),
            enumerate(plan.levels),
        )
    ]
    return plan.table("power", records, null_reps=null_reps)
