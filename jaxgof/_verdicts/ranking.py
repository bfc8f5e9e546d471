"""`rank`: candidate families, best fit first."""

from typing import Any

import numpy as np

from .. import _arguments as arguments
from .._errors import InputError
from .._nulls.base import Design
from .._nulls.counts import CountNull
from .._nulls.registry import any_null
from .._numerics.host import on_host
from .._progress import announced
from .._reports.table import Table
from .._sampling.base import Scheme
from .._sampling.observations import as_observations
from .._sampling.values import sorted_rows
from .._simulation import hardware
from .._statistics.fit_summaries import LogLikelihood
from .._statistics.observation import observe
from .._statistics.registry import as_statistic
from .problem import Problem, posed
from .testing import test

_USUAL = ("normal", "lognormal", "weibull", "gamma", "gumbel", "logistic", "exponential")


@announced("ranking the families")
@on_host()
def rank(
    x: Any,
    nulls: Any = _USUAL,
    statistic: Any = "ad",
    *,
    censored: Any = None,
    resolution: float | None = None,
    covariates: Any = None,
    reps: int = 9999,
    seed: Any = 0,
    nan_policy: str = "raise",
    progress: bool | None = None,
) -> Table:
    """Fit and test each family, and order them by AIC, smallest first.

    `params` are the maximum-likelihood estimates, but any slopes are by least squares. A family
    that cannot hold the data comes last, with the `reason`.

    Other arguments are those of `test`.

    Args:
        nulls: The candidates: all continuous, or all for counts.
    """
    families = arguments.labelled("nulls", nulls, any_null)
    if len({isinstance(family, CountNull) for family in families.values()}) > 1:
        raise InputError(
            "A probability and a density have no common scale, so AIC cannot compare count nulls "
            "with continuous ones. Rank each kind on its own."
        )
    as_statistic(statistic)
    cuts = arguments.censoring(censored)
    if as_observations(x) is None:
        sorted_rows(x, None, nan_policy)
    shared: dict[str, Any] = {"censored": cuts, "resolution": resolution, "nan_policy": nan_policy}
    shared |= {"covariates": covariates}
    shared |= {"reps": arguments.replicates("reps", reps), "seed": arguments.as_seed(seed)}
    records, n = [], 0
    notes: dict[str, list[str]] = {}
    for label, family in families.items():
        record: dict[str, Any] = {"null": label}
        record |= dict.fromkeys(("aic", "statistic", "pvalue", "pvalue_se", "params", "reason"))
        records.append(record)
        try:
            problem = posed(x, family, cuts, nan_policy, covariates=covariates)
            sample, found = problem.sample, problem.notes
            if isinstance(sample, Scheme) and sample.reader is None:
                n, found = (
                    int(sample.n),
                    [*found, f"The sample is {sample}, so it has no p-values."],
                )
            else:
                result = test(x, family, statistic, progress=progress, **shared)
                record |= {
                    name: getattr(result, name) for name in ("statistic", "pvalue", "pvalue_se")
                }
                n, found = result.n, list(result.warnings)
            likelihood, record["params"] = _maximum(problem)
        except InputError as error:
            record["reason"] = str(error)
            continue
        record["aic"] = 2 * (len(family.free) + max(len(problem.coefficients) - 1, 0) - likelihood)
        for note in found:
            notes.setdefault(note, []).append(label)
    tested = [record for record in records if record["reason"] is None]
    if not tested:
        raise InputError(" ".join(dict.fromkeys(record["reason"] for record in records)))
    records.sort(key=lambda record: (record["aic"] is None, np.nan_to_num(record["aic"] or 0)))
    warnings = tuple(
        note if len(labels) == len(tested) else f"{', '.join(labels)}: {note}"
        for note, labels in notes.items()
    )
    name = statistic.strip() if isinstance(statistic, str) else str(as_statistic(statistic))
    title = f"Families by AIC, best first (n = {n}; p-values of {name})"
    return Table(
        records,
        "rank",
        title,
        warnings,
        {
            "reps": shared["reps"],
            "seed": shared["seed"],
            "device": hardware.described([hardware.local_device()]),
        },
    )


def _maximum(problem: Problem) -> tuple[float, dict[str, float]]:
    if (sample := problem.order_statistics) is None:
        fitted = problem.fitted()
        return float(fitted.log_likelihood), fitted.params
    null = problem.null
    rows, _ = sorted_rows(sample.values, None, "omit")
    rows = rows[:, ~np.isnan(rows[0])]
    design = Design(null, rows.size + sample.left + sample.right, sample.left, sample.right)
    (fit,) = observe(
        design, [LogLikelihood(name="log likelihood", estimator="ml").bind(design)], rows
    )
    return fit.value.item(), {name: value.item() for name, value in fit.params.items()}
