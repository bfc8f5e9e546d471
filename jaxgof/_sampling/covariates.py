"""Checking the covariates of a regression."""

from typing import Any

import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.regression import Covariates, named_columns
from .observations import as_observations
from .values import as_floats, sorted_rows


def _columns(covariates: Any) -> Covariates:
    found = {}
    for name, given in named_columns(covariates).items():
        try:
            found[name] = as_floats(
                1 * np.asarray(given) if np.asarray(given).dtype == bool else given
            )
        except InputError:
            raise InputError(
                f"The covariate {name!r} must be numbers. Give a factor as columns of 0 and 1."
            ) from None
        if np.isinf(found[name]).any():
            raise InputError(f"The covariate {name!r} has an infinite value.")
    if (
        len({column.shape for column in found.values()}) != 1
        or np.ndim(next(iter(found.values()))) != 1
    ):
        raise InputError("`covariates` needs one or more columns of the same length.")
    return Covariates(list(found), np.column_stack(list(found.values())))


def as_covariates(covariates: Any, n: int, nan_policy: str = "raise") -> Covariates:
    names, columns = found = _columns(covariates)
    if len(columns) != n:
        raise InputError(f"`covariates` has {len(columns)} rows, but there are {n} values.")
    if nan_policy == "raise" and np.isnan(columns).any():
        row, column = np.argwhere(np.isnan(columns))[0]
        raise InputError(
            f"The covariate {names[column]!r} is missing in row {row + 1}. Fill it in, or pass "
            "nan_policy='omit'."
        )
    return found


def complete_rows(
    y: Any, covariates: Any, nan_policy: str
) -> tuple[np.ndarray, Covariates, list[str]]:
    """The responses and covariates of the rows that lack nothing, and a note on the others."""
    if as_observations(y) is not None:
        raise NotApplicableError(
            "Covariates need a plain complete sample, with a row for each unit."
        )
    sorted_rows(y, None, nan_policy)
    y = as_floats(y).ravel()
    names, columns = as_covariates(covariates, y.size, nan_policy)
    kept = ~(np.isnan(y) | np.isnan(columns).any(axis=1))
    note = f"Omitted {np.sum(~kept)} of {y.size} rows, for a missing value or covariate."
    return y[kept], Covariates(names, columns[kept]), [] if kept.all() else [note]
