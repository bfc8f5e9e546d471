"""Checking the covariates of a regression."""

import numbers
import re
from typing import Any

import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.regression import Covariates, named_columns
from .observations import as_observations
from .values import as_floats, sorted_rows


def _is_a_factor(given: Any) -> bool:
    if str(getattr(given, "dtype", "")) == "category":
        return True
    cells = np.asarray(given, object if isinstance(given, list | tuple) else None)
    return cells.dtype.kind in "OUS" and any(isinstance(cell, str | bytes) for cell in cells.flat)


def _indicators(name: str, given: Any) -> dict[str, np.ndarray]:
    """A column for each level but the first."""
    cells: np.ndarray = np.ma.asarray(
        given if hasattr(given, "dtype") else np.array(given, object), object
    )
    labels = [cell if isinstance(cell, str | bytes) else _label(cell) for cell in cells.tolist()]
    levels = [level for level in dict.fromkeys(labels) if level is not None]
    if len({type(level) is float for level in levels}) > 1 and not hasattr(given, "cat"):
        raise InputError(
            f"The covariate {name!r} mixes text and numbers. Make it one or the other."
        )
    decimals = [level for level in levels if re.fullmatch(r"\s*-?\d*[.,]\d+\s*", str(level))]
    if any(isinstance(level, str) for level in decimals) and not hasattr(given, "cat"):
        raise InputError(
            f"The covariate {name!r} holds numbers as text, such as {decimals[0]!r}. Convert them, "
            "or make it a category."
        )
    absent = np.where([label is None for label in labels], np.nan, 0.0)
    return {
        f"{name} = {level:g}" if isinstance(level, float) else f"{name} = {level!s}": (
            absent + [label == level for label in labels]
        )
        for level in levels[1:] or levels
    }


def _label(cell: Any) -> Any:
    """None where it is missing."""
    if cell is None or type(cell).__name__ in ("NAType", "NaTType") or cell != cell:
        return None
    return float(cell) if isinstance(cell, numbers.Real) else str(cell)


def _columns(covariates: Any) -> Covariates:
    found: dict[str, np.ndarray] = {}
    for name, given in named_columns(covariates).items():
        if _is_a_factor(given):
            found |= _indicators(name, given)
            continue
        try:
            found[name] = as_floats(
                1 * np.asarray(given) if np.asarray(given).dtype == bool else given
            )
        except InputError:
            raise InputError(
                f"The covariate {name!r} must be numbers, text or a category."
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
