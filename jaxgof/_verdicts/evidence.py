"""What a result keeps for its plots: a dict of the test's arguments, from which it is fitted again.

Users pickle results. So the dict holds only names, numbers and arrays, and any function, law or
null of the user's own making.
"""

import dataclasses
from typing import Any

import numpy as np

from .. import laws
from .._kinds import registry as kinds
from .._kinds.base import Fitted
from .._kinds.setting import Setting
from .._nulls.predictors import Covariates
from .._nulls.registry import any_null
from .._nulls.regression import with_covariates
from .._sampling.observations import from_plain
from .._statistics.base import Statistic
from .._statistics.fit_summaries import Estimates
from .._statistics.registry import STATISTICS, as_statistic
from .._types import Evidence

_OPTIONS = "censored", "resolution", "covariates", "offset", "slopes"


# These two also read the objects in a released pickle, of which only the attributes are left.


def null_as_arguments(null: Any, known: dict[str, Any]) -> Evidence:
    """`known` has the values of those reported parameters that were not fitted."""
    if type(null).__name__ == "CustomNull":
        return {"null": null}
    if null.reported:
        return {"null": null.name, "known": known}
    if hasattr(null, "law") and hasattr(null, "loc"):
        return {"null": laws.Affine(null.law, null.loc, null.scale)}
    return {"null": getattr(null, "base", null).given}


def statistic_as_arguments(statistic: Any) -> Evidence:
    if type(statistic).__name__ == "ProcessStatistic":
        return {"statistic": statistic, "options": {}}
    options = dict(vars(statistic))
    if hasattr(options.get("estimator"), "function"):
        options["estimator"] = options["estimator"].function
    if "function" not in options:
        return {"statistic": options.pop("name"), "options": options}
    own = "function", "settings", "tuning", "samples"
    function, settings, *_ = (options.pop(key, None) for key in own)
    return {"statistic": function.call, "options": options | dict(settings)}


def evidence_of(fitted: Fitted, index: int, replicates: np.ndarray | None) -> Evidence:
    """For one of its statistics, given the first of its `replicates` if there were any."""
    statistic, evidence = fitted.kind.statistics[index], dict(fitted.evidence)
    if "x" in evidence and "null" not in evidence:
        null = fitted.given.null
        known = {name: x for name, x in null.known_values().items() if name in null.reported}
        evidence = null_as_arguments(null, known) | evidence
    if fitted.keeps_replicates:
        if replicates is not None and statistic.reported_tail != statistic.tail:
            # They were ranked by their size alone.
            replicates = np.r_[replicates, -replicates]
        return evidence | {"replicates": replicates}
    return evidence | statistic_as_arguments(statistic)


def _statistic(evidence: Evidence) -> Statistic:
    if "statistic" not in evidence:
        return Estimates(name="fit")
    statistic, options = evidence["statistic"], evidence["options"]
    if isinstance(statistic, str):
        current = {f.name for f in dataclasses.fields(STATISTICS[statistic]) if f.kw_only}
        options = {name: value for name, value in options.items() if name in current}
    return as_statistic(statistic, **options)


def fitted_again(evidence: Evidence) -> Fitted:
    null = any_null(evidence["null"], evidence.get("known"))
    if "basis" in evidence:
        # Released results of a linear model kept only the sorted residuals.
        columns = evidence["basis"].T
        null = with_covariates(null, Covariates([""] * columns.shape[1], columns))
    setting = Setting.of(nan_policy="omit", **{k: evidence[k] for k in _OPTIONS if k in evidence})
    samples = kinds.fitted(from_plain(evidence["x"]), null, setting, [_statistic(evidence)])
    return samples.groups[0].for_testing()
