"""Checking the covariates of a regression."""

import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.regression import Covariates, named_columns
from .._programs.machine import host_memory, require_room
from .observations import Observations, as_observations, file_notes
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


class RegressionRows(NamedTuple):
    y: np.ndarray
    #: Which responses are exact, unless all are; and 1 if the others lie above their values.
    event: np.ndarray | None
    side: int
    covariates: Covariates
    offset: np.ndarray
    trials: np.ndarray | None
    notes: list[str]


def has_censored_rows(x: Any) -> bool:
    rows = as_observations(x)
    return rows is not None and bool(np.less(*rows.intervals()).any())


def _one_for_each(name: str, given: Any, n: int) -> np.ndarray:
    try:
        values = as_floats(np.full(n, given) if isinstance(given, numbers.Real) else given)
    except InputError:
        raise InputError(f"`{name}` must be numbers, one for each value.") from None
    if values.shape != (n,):
        raise InputError(f"`{name}` has the shape {values.shape}, but there are {n} values.")
    if np.isinf(values).any():
        raise InputError(
            f"`{name}` is infinite in row {np.isinf(values).argmax() + 1}, as the log of an "
            "exposure of 0 is. Leave that row out."
        )
    return values


def planned_rows(
    n: int, covariates: Any, offset: Any, trials: np.ndarray | None, nan_policy: str = "raise"
) -> tuple[Covariates, np.ndarray, np.ndarray | None]:
    """What a regression knows of n units before their responses."""
    none = Covariates([], np.empty((n, 0)))
    offset = _one_for_each("offset", 0.0 if offset is None else offset, n)
    if nan_policy == "raise" and np.isnan(offset).any():
        raise InputError(
            f"`offset` is missing in row {np.isnan(offset).argmax() + 1}. Fill it in, or pass "
            "nan_policy='omit'."
        )
    columns = none if covariates is None else as_covariates(covariates, n, nan_policy)
    return columns, offset, None if trials is None else _one_for_each("trials", trials, n)


def _responses(x: Any) -> tuple[Any, np.ndarray | None, int, np.ndarray | None]:
    """The values, which are exact, the side of the others, and the units in each row."""
    if (rows := as_observations(x)) is None:
        return x, None, 1, None
    if not isinstance(x, Observations) and file_notes(x) is None:
        raise NotApplicableError(
            "SciPy's CensoredData lose the order of the rows, so they cannot go with covariates. "
            "Give Observations(values, event=...)."
        )
    low, high = rows.intervals()
    above, below = (low < high) & np.isinf(high), (low < high) & np.isinf(low)
    faults = {
        "intervals": ((low < high) & ~above & ~below).any(),
        "censoring on both sides": above.any() and below.any(),
        "truncation": rows.truncated is not None,
        "late entry": rows.entry is not None,
        "progressive withdrawals": rows.removed is not None,
    }
    for fault in (name for name, holds in faults.items() if holds):
        raise NotApplicableError(
            f"Covariates cannot go with {fault}. Each response must be exact, or censored on one "
            "side."
        )
    event = ~(above | below) if (above | below).any() else None
    return np.where(below, high, low), event, -1 if below.any() else 1, rows.counts


def regression_rows(
    x: Any, covariates: Any, nan_policy: str, offset: Any = None, trials: np.ndarray | None = None
) -> RegressionRows:
    """Those that lack nothing, one for each unit, with a note on the others."""
    y, event, side, counts = _responses(x)
    if getattr(y, "dtype", None) == np.bool_:
        y = 1 * y
    sorted_rows(y, None, nan_policy)
    y = as_floats(y).ravel()
    (names, columns), offset, trials = planned_rows(y.size, covariates, offset, trials, nan_policy)
    is_whole = ~(np.isnan(y) | np.isnan(columns).any(axis=1) | np.isnan(offset))
    note = f"Omitted {np.sum(~is_whole)} of {y.size} rows, for a missing value or covariate."
    kept = np.flatnonzero(is_whole)
    if counts is not None:
        needed = 8 * counts.sum() * (columns.shape[1] + 4)
        require_room(needed, host_memory() / 2, "A regression has a row for each unit counted")
        kept = np.repeat(kept, counts[kept].astype(int))
    event, trials = (None if each is None else each[kept] for each in (event, trials))
    found = Covariates(names, columns[kept])
    return RegressionRows(
        y[kept], event, side, found, offset[kept], trials, [] if is_whole.all() else [note]
    )
