"""`rank`: candidate families, best fit first."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .._errors import InputError
from .._kinds import registry as kinds
from .._kinds.base import z_sentence
from .._kinds.setting import Setting
from .._levels import by_level
from .._notes import note, prefixed
from .._nulls.base import require_single_numbers
from .._nulls.registry import Nulls
from .._numerics.host import on_host
from .._progress import announced
from .._reports.table import Table
from .._sampling.observations import Data, as_observations
from .._sampling.values import sorted_rows
from .._simulation import hardware
from .._statistics.fit_summaries import LogLikelihood
from .._statistics.registry import StatisticLike, as_statistic
from .._types import Columns, NanPolicy, Seed, Unseen
from .testing import test

_USUAL = ("normal", "lognormal", "weibull", "gamma", "gumbel", "logistic", "exponential")


@announced("ranking the families")
@on_host()
def rank(
    x: Data,
    nulls: Nulls = _USUAL,
    statistic: StatisticLike = "ad",
    *,
    censored: Unseen | None = None,
    resolution: float | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    reps: int = 9999,
    seed: Seed = 0,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> Table:
    """Fit and test each family, and order them by AIC, smallest first.

    Each AIC is at the maximum of the likelihood. So are the `params`, unless `test` would take the
    slopes by least squares. A family that cannot hold the data comes last, with the `reason`.

    Other arguments are those of `test`.

    Args:
        nulls: The candidates: all continuous, or all for counts.
    """
    families = arguments.labelled("nulls", nulls, functools.partial(kinds.null_for, x))
    for family in families.values():
        require_single_numbers(family, "`rank`")
    if len({family.has_whole_values for family in families.values()}) > 1:
        raise InputError(
            "A probability and a density have no common scale, so AIC cannot compare count nulls "
            "with continuous ones. Rank each kind on its own."
        )
    unbound = as_statistic(statistic)
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    options: dict[str, Any] = {"censored": censored, "covariates": covariates, "offset": offset}
    options |= {"resolution": resolution, "nan_policy": nan_policy}
    setting, likelihood = Setting.of(**options), LogLikelihood(name="likelihood", estimator="ml")
    # A regression checks its own response, which may be True and False.
    if as_observations(x) is None and covariates is None and offset is None:
        sorted_rows(x, None, nan_policy)
    records, n = [], 0
    notes: dict[str, list[str]] = {}
    formulas = []
    for label, family in families.items():
        record: dict[str, Any] = {"null": label}
        record |= dict.fromkeys(("aic", "statistic", "pvalue", "pvalue_se", "params", "reason"))
        records.append(record)
        try:
            (fitted,), found, _ = kinds.fitted(x, family, setting, [likelihood])
            best = fitted
            if fitted.slopes == "least_squares":
                by_ml = dataclasses.replace(setting, slopes="ml")
                (best,) = kinds.fitted(x, family, by_ml, [likelihood]).groups
            if fitted.has_tests:
                result = test(
                    x,
                    family,
                    unbound,
                    reps=reps,
                    seed=seed,
                    progress=progress,
                    **options,
                )
                record |= {
                    key: getattr(result, key) for key in ("statistic", "pvalue", "pvalue_se")
                }
                found = list(result.warnings)
                if result.z:
                    formulas.append(f"{result.z} under {label}")
            else:
                found.append(note("nothing_to_test"))
        except InputError as error:
            record["reason"] = str(error)
            continue
        n = fitted.n
        record["params"] = by_level({key: x.item() for key, x in fitted.seen[0].params.items()})
        record["aic"] = 2 * (best.parameter_count - float(best.log_likelihood()))
        for each in found:
            notes.setdefault(each, []).append(label)
    tested = [record for record in records if record["reason"] is None]
    if not tested:
        raise InputError(" ".join(dict.fromkeys(record["reason"] for record in records)))
    records.sort(key=lambda record: (record["aic"] is None, np.nan_to_num(record["aic"] or 0)))
    warnings = tuple(
        each if len(labels) == len(tested) else prefixed(", ".join(labels), each)
        for each, labels in notes.items()
    )
    name = statistic.strip() if isinstance(statistic, str) else str(unbound)
    title = f"Families by AIC, best first (n = {n}; p-values of {name})"
    if formulas:
        title += "." + z_sentence(", ".join(formulas))
    about = {"reps": reps, "seed": seed, "device": hardware.what_ran()}
    return Table(records, "rank", title, warnings, about)
