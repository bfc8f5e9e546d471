"""Checking a user's multivariate sample."""

from typing import Any, NamedTuple

import numpy as np

from .._columns import as_floats, check_pairing, check_rows_agree, index_of, named_columns
from .._errors import InputError, NotApplicableError, one_of
from .._notes import note
from .._nulls.multivariate import LEAST_OWN_SPREAD
from .._wording import argument
from .observations import as_observations

# The covariance must hold its square.
_WIDEST_SPREAD = 1e150


class CheckedRows(NamedTuple):
    values: np.ndarray
    notes: list[str]


def _named(x: Any) -> tuple[np.ndarray, list[str]]:
    if as_observations(x) is not None:
        raise NotApplicableError(
            "The multivariate_normal null needs exact values, with a row for each unit."
        )
    if (columns := named_columns(x)) is None:
        check_rows_agree(x)
        # Only a file's sample has names here.
        names = getattr(x, "columns", None)
    else:
        names = [name for name, _ in columns]
        floats = [as_floats(column, f"Column {name!r}", flags=True) for name, column in columns]
        if len({column.shape for column in floats}) != 1:
            raise InputError("The columns differ in length, or there are none.")
        check_pairing({f"column {name!r}": index_of(column) for name, column in columns})
        x = np.transpose(floats)
    values = as_floats(x)
    if values.ndim != 2 or not values.size:
        raise InputError(
            "The multivariate_normal null needs a row for each unit and a column for each "
            f"variable, not the shape {values.shape}. For one column, use the normal null."
        )
    if names is None or len(names) != values.shape[1]:
        return values, [str(k + 1) for k in range(values.shape[1])]
    return values, [repr(str(name)) for name in names]


def checked_rows(x: Any, nan_policy: str) -> CheckedRows:
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    values, names = _named(x)
    for row, column in np.argwhere(np.isinf(values))[:1]:
        raise InputError(f"Row {row + 1} is infinite in column {names[column]}. Correct it.")
    incomplete, notes = np.isnan(values).any(axis=1), []
    if incomplete.any():
        row, column = np.argwhere(np.isnan(values))[0]
        if nan_policy == "raise":
            raise InputError(
                f"{incomplete.sum()} row(s) are incomplete: row {row + 1} has no value in column "
                f"{names[column]}. Fill them in, or pass {argument('nan_policy', 'omit')}."
            )
        notes.append(note("omitted_incomplete_rows", omitted=incomplete.sum(), rows=len(values)))
        values = values[~incomplete]
    n, d = values.shape
    if n < d + 2:
        hint = " Are the rows and the columns exchanged?" if d > n + 1 else ""
        raise InputError(f"Too few rows: {d} column(s) need {d + 2}, but there are {n}.{hint}")
    _check_covariance(values, names)
    return CheckedRows(values, notes)


def _check_covariance(values: np.ndarray, names: list[str]) -> None:
    ranges = values.max(axis=0) / 2 - values.min(axis=0) / 2
    for k in np.flatnonzero(ranges == 0)[:1]:
        raise InputError(
            f"The covariance is singular: column {names[k]} is constant. Leave it out."
        )
    for k in np.flatnonzero((ranges > _WIDEST_SPREAD) | (ranges < 1 / _WIDEST_SPREAD))[:1]:
        raise InputError(f"The variance of column {names[k]} is beyond a float. Change its units.")
    centred = values - values.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    own = np.abs(np.diag(np.linalg.qr(centred / norms, "r")))
    # Far from zero, a sum of other columns is rounded by more.
    rounding = 16 * np.finfo(float).eps * np.linalg.norm(values / norms, axis=0)
    for k in np.flatnonzero(own < np.maximum(2 * LEAST_OWN_SPREAD, rounding))[:1]:
        farthest = np.abs(centred[:, k]).argmax()
        if 0 < np.ptp(np.delete(values[:, k], farthest)) < 1e-4 * ranges[k]:
            raise InputError(
                f"The covariance is singular within rounding: the value {values[farthest, k]:g} "
                f"in column {names[k]} swamps the others."
            )
        raise InputError(
            f"The covariance is singular: column {names[k]} follows from those before it, or "
            "varies only by rounding. Leave it out."
        )
