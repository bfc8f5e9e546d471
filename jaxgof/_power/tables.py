"""`critical_values` and `power`."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .._kinds.base import Kind
from .._kinds.setting import Setting
from .._notes import note
from .._nulls.base import true_values
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._numerics.random import Stream
from .._progress import announced
from .._reports.table import Table
from .._simulation.hardware import Devices
from .._simulation.kernel import Thresholds
from .._simulation.nested import NestedBlocks
from .._statistics.registry import Statistics
from .._storage import PathLike
from .._types import (
    Bootstrap,
    Censoring,
    Columns,
    CriticalMethod,
    Known,
    Laws,
    Levels,
    Precision,
    Seed,
    Sizes,
    Slopes,
    Tail,
    Unseen,
)
from .calibration import batteries_of, calibrated, uncalibrated
from .critical_points import critical_points
from .nested import nested_power
from .pivotal import pivotal_powers
from .plan import Options, Plan, UsualReps, as_bootstrap, engine_for, record_name
from .powers import Powers
from .tabulated import further_reps, tabulated_powers
from .warp_speed import warp_speed_powers

# Each gives a standard error of at most about 0.005.
_USUAL_REPS = UsualReps(cheap=100_000, tabulated=40_000, nested=10_000)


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
    slopes: Slopes | None = None,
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
        slopes=slopes,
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
            run = plan.run_for(kind, [uncalibrated(kind).null_sampler(truth)])
            kind = calibrated(kind, lambda members: members.null_sampler(truth), run)
            engine = engine_for(kind, [kind.null_sampler(truth)], Stream.NULL, run)
            found += critical_points(
                plan, kind, {f"n={kind.design.n}": engine}, reps=plan.reps, like=like
            )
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
    reps: int | None = None,
    seed: Seed = 0,
    null_reps: int | None = None,
    bootstrap: Bootstrap = "auto",
    known: Known | None = None,
    censored: Unseen | None = None,
    censoring: Censoring | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    slopes: Slopes | None = None,
    dimension: int | None = None,
    ratio: float = 1,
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
            Under a model, a regression, the multivariate normal or a null that resamples, also
            functions `f(key, n)`. Under "same_law" each is a tuple, with a law for each sample.
        n: Sample sizes, censored values included.
        alpha: Levels.
        reps: Simulated samples for each alternative, which share random numbers. By default from
            10,000 to 100,000, for a standard error of at most about 0.005.
        null_reps: Simulated samples for the critical values: `reps`, at most a million. In a
            nested bootstrap, the replicates of each sample: 999 at a level of 5%, at most 9,999.
        bootstrap: Where the critical value depends on the sample: "auto" for a table if that is
            accurate, "nested" for a bootstrap of each sample, or the risky shortcut "warp".
        censoring: A fixed end; a law of censoring times; or a list of the survivors withdrawn at
            each failure. The alternatives are then in the same units.
        covariates: The design of a regression, with n rows. The alternatives are laws of errors.
        dimension: The number of columns, where the samples are rows.
        ratio: Under "same_law", the size of each later sample over n, which is the first one's.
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
        slopes=slopes,
        dimension=dimension,
        ratio=ratio,
        resolution=resolution,
        alternatives=alternatives,
    )
    options = Options(
        reps=_USUAL_REPS if reps is None else reps,
        null_reps=null_reps,
        bootstrap=as_bootstrap(bootstrap),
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
    return power_table(plan, laws)


def power_table(plan: Plan, alternatives: dict[str, Any]) -> Table:
    total, kept = plan.reps * len(alternatives), plan.null_reps
    if plan.bootstrap == "none":
        total += plan.null_reps
    elif plan.bootstrap == "table":
        total += further_reps(plan, len(alternatives))
    elif plan.bootstrap == "nested":
        total, kept = total * NestedBlocks.repeats, 0
    else:
        kept = plan.reps
    # Released checkpoints name no bootstrap.
    method = None if plan.is_as_released else plan.bootstrap
    with plan.running(
        "power",
        null_reps=kept,
        total_reps=total,
        alternatives=alternatives,
        further={"null_reps": plan.given_null_reps, "bootstrap": method},
    ):
        found: dict[tuple[int, int], tuple[int, dict[str, Powers]]] = {}
        for kind in plan.kinds:
            for places in _sharing_a_bootstrap(kind):
                group = kind.with_statistics([kind.statistics[s] for s in places])
                shared = _powers(plan, group, alternatives)
                found |= {(s, kind.design.n): (row, shared) for row, s in enumerate(places)}
    records, used = [], {}
    for (s, label), name, kind, (a, level) in itertools.product(
        enumerate(plan.statistics), alternatives, plan.kinds, enumerate(plan.levels)
    ):
        n = kind.design.n
        row, by_alternative = found[s, n]
        powers = by_alternative[name]
        numbers = {key: float(getattr(powers, key)[row, a]) for key in ("power", "se", "size")}
        records.append({"statistic": label, "alternative": name, "n": n, "alpha": level} | numbers)
        used[powers.method] = powers
    methods = [used[name] for name in ("none", "table", "nested", "warp") if name in used]
    return plan.table(
        "power",
        records,
        " ".join(filter(None, (_in_words(plan, each) for each in methods))),
        reps=methods[0].reps,
        null_reps=methods[0].null_reps,
        bootstrap=" and ".join(each.method for each in methods),
    )


def _sharing_a_bootstrap(kind: Kind) -> list[list[int]]:
    """The places of the statistics, by the built-in estimator at whose fit `test` simulates."""
    groups: dict[str, list[int]] = {}
    for place, statistic in enumerate(kind.statistics):
        groups.setdefault(record_name(kind.with_statistics([statistic])), []).append(place)
    return list(groups.values())


def _powers(plan: Plan, kind: Kind, alternatives: dict[str, Any]) -> dict[str, Powers]:
    plan.notes += [each for law in alternatives.values() for each in kind.cautions_under(law)]
    if plan.bootstrap == "none":
        return pivotal_powers(plan, kind, alternatives)
    if any(battery.runs_users_code for battery in batteries_of(kind)):
        plan.notes.append(note("battery_weighed_once"))
    if plan.bootstrap == "warp":
        return warp_speed_powers(plan, kind, alternatives)
    found = tabulated_powers(plan, kind, alternatives) if plan.bootstrap == "table" else {}
    for k, (label, law) in enumerate(alternatives.items()):
        if label not in found:
            name = f"{record_name(kind)}/alternative {k}"
            found[label] = nested_power(plan, kind, label, law, name)
            if plan.bootstrap == "table":
                plan.nested_for.append(f"{label} at n = {kind.design.n}")
    return found


def _in_words(plan: Plan, powers: Powers) -> str:
    if powers.method == "table":
        return (
            f"The bootstrap is tabulated over the fitted "
            f"{' and '.join(plan.first.null_law.fitted_numbers or ())}, and stands for "
            f"{powers.null_reps} replicates."
        )
    if powers.method == "nested":
        start = "Each sample"
        if cases := "; ".join(dict.fromkeys(plan.nested_for)):
            start = f"Where no table is accurate ({cases}), each of {powers.reps} samples"
        return f"{start} has a nested bootstrap, which stands for {powers.null_reps} replicates."
    return "The bootstrap is warp-speed: 1 replicate a sample." if powers.method == "warp" else ""
