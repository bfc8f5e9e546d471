"""`rank`: candidate families, best fit first."""

from typing import Any

import numpy as np

from .. import _arguments as arguments
from .._errors import InputError
from .._nulls.registry import as_null
from .._numerics.host import on_host
from .._progress import announced
from .._reports.table import Table
from .._statistics.fit_summaries import LogLikelihood
from .._statistics.observation import observe
from .._statistics.registry import as_statistic
from .data import sorted_rows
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
    reps: int = 9999,
    seed: Any = 0,
    nan_policy: str = "raise",
    progress: bool | None = None,
) -> Table:
    """Fit and test each family, and order them by AIC, smallest first.

    `params` are the maximum-likelihood estimates. A family that cannot hold the data comes last,
    with the `reason`. The other arguments are those of `test`.
    """
    families = arguments.labelled("nulls", nulls, as_null)
    as_statistic(statistic)
    rows, _ = sorted_rows(x, None, nan_policy)
    shared: dict[str, Any] = {"censored": arguments.censoring(censored), "resolution": resolution}
    shared |= {"reps": arguments.replicates("reps", reps), "seed": arguments.as_seed(seed)}
    records = []
    notes: dict[str, list[str]] = {}
    for label, family in families.items():
        record: dict[str, Any] = {"null": label}
        record |= dict.fromkeys(("aic", "statistic", "pvalue", "pvalue_se", "params", "reason"))
        records.append(record)
        try:
            result = test(
                rows[0], family, statistic, nan_policy="omit", progress=progress, **shared
            )
        except InputError as error:
            record["reason"] = str(error)
            continue
        design, sample = result._evidence.design, result._evidence.rows
        likelihood = LogLikelihood(name="log likelihood", estimator="ml").bind(design)
        (fit,) = observe(design, [likelihood], sample)
        record |= {name: getattr(result, name) for name in ("statistic", "pvalue", "pvalue_se")}
        record["aic"] = 2 * len(family.free) - 2 * fit.value.item()
        record["params"] = {name: value.item() for name, value in fit.params.items()}
        for note in result.warnings:
            notes.setdefault(note, []).append(label)
    tested = [record for record in records if record["reason"] is None]
    if not tested:
        raise InputError(" ".join(dict.fromkeys(record["reason"] for record in records)))
    records.sort(key=lambda record: (record["aic"] is None, np.nan_to_num(record["aic"] or 0)))
    warnings = tuple(
        note if len(labels) == len(tested) else f"{', '.join(labels)}: {note}"
        for note, labels in notes.items()
    )
    title = f"Families by AIC, best first (n = {result.n}; p-values of {result.name})"
    return Table(records, "rank", title, warnings, {"reps": shared["reps"], "seed": shared["seed"]})
