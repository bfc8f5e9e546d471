"""Looking up a reference statistic by name."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._errors import unknown_name
from .._names import parse_statistic
from . import (
    _counts,
    _edf,
    _exponentiality,
    _general,
    _likelihood_ratio,
    _multivariate,
    _normality,
    _regression,
    _smooth,
    _spacings,
    _user,
)
from ._case import Case
from ._shapes import make_case

STATISTICS: dict[str, Callable[..., Any]] = {
    **{name: _edf.fitted(distance) for name, distance in _edf.DISTANCES.items()},
    **_regression.STATISTICS,
    **_normality.STATISTICS,
    **_likelihood_ratio.STATISTICS,
    **_smooth.STATISTICS,
    **_general.STATISTICS,
    **_spacings.STATISTICS,
    **_exponentiality.STATISTICS,
}


def of_case(case: Case, statistic: Any, **options: Any) -> Any:
    """One statistic. Statistics of the same `case` share its fits."""
    if dataclasses.is_dataclass(statistic) and hasattr(statistic, "tail"):
        fields = [field.name for field in dataclasses.fields(statistic) if field.kw_only]
        options = {name: getattr(statistic, name) for name in fields} | options
        name = options.pop("name")
        if hasattr(statistic, "function") and hasattr(statistic, "settings"):
            statistic = functools.partial(statistic.function.call, **dict(statistic.settings))
        else:
            statistic = name
    options.pop("tail", None)
    if callable(statistic):
        return np.apply_along_axis(statistic, -1, case.standardised(options.get("estimator")))[()]
    name, written = parse_statistic(statistic)
    if name not in STATISTICS:
        raise unknown_name("statistic", name, STATISTICS)
    written.pop("tail", None)
    with np.errstate(divide="ignore"):
        return STATISTICS[name](case, **written | options)[()]


def evaluate(
    x: Any,
    null: Any,
    statistic: Any,
    *,
    known: Mapping[str, float] | None = None,
    censored: tuple[int, int] | None = None,
    **options: Any,
) -> Any:
    """The number that `jaxgof.evaluate` gives, for each sample along the last axis of `x`.

    Under the multivariate normal null, `x` is one sample with a row for each unit.
    """
    if isinstance(null, str) and null == _multivariate.NULL:
        x = np.asarray(x, float)
        if callable(statistic):
            supplied = _multivariate.fit(x)
            return _user.call(statistic, _multivariate.scaled(x), x, supplied)
        name, written = parse_statistic(statistic)
        return _multivariate.STATISTICS[name](x, **written | options)
    if isinstance(null, str) and null in _counts.LAWS or hasattr(null, "pmf"):

        def of_counts(row: np.ndarray) -> float:
            fitted = fit(row, null, known=known) if isinstance(null, str) else {}
            if callable(statistic):
                return _user.call(statistic, np.sort(row), np.sort(row), fitted)
            name, written = parse_statistic(statistic)
            law = _counts.LAWS[null](**fitted) if fitted else null
            return _counts.evaluate(row, law, name, **written | options)

        return np.apply_along_axis(of_counts, -1, np.asarray(x, float))[()]
    if inspect.isfunction(statistic) and _user.wanted(statistic):

        def of_values(row: np.ndarray) -> float:
            case, estimator = make_case(row, null, known, censored), options.get("estimator")
            z, fitted = case.standardised(estimator), case.parameters(estimator)
            return _user.call(statistic, z, np.sort(row)[-z.size :], fitted, censored or (0, 0))

        return np.apply_along_axis(of_values, -1, np.asarray(x, float))[()]
    return of_case(make_case(x, null, known, censored), statistic, **options)


def fit(
    x: Any,
    null: Any,
    *,
    known: Mapping[str, float] | None = None,
    censored: tuple[int, int] | None = None,
    estimator: str | None = None,
) -> dict[str, Any]:
    """The fitted parameters, named as in `TestResult.params`."""
    if isinstance(null, str) and null == _multivariate.NULL:
        return _multivariate.fit(np.asarray(x, float))
    if isinstance(null, str) and null in _counts.LAWS:
        return _counts.fit(np.asarray(x, float), null, known or {})
    return make_case(x, null, known, censored).parameters(estimator)
