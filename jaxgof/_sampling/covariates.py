"""Checking the covariates of a regression."""

import numbers
import re
from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._columns import (
    Factor,
    Index,
    as_category,
    as_cells,
    as_floats,
    check_pairing,
    check_rows_agree,
    index_of,
    named_columns,
)
from .._errors import InputError, NotApplicableError
from .._nulls.linear_registry import Trials
from .._nulls.regression import Covariates
from .._programs.machine import host_memory, require_room
from .._types import Evidence
from .observations import Observations, as_observations, file_notes
from .values import sorted_rows


def _by_name(covariates: Any) -> dict[str, Any]:
    """From a table of named columns, an array with a row for each unit, or one column."""
    if (columns := named_columns(covariates)) is not None:
        if not columns:
            raise InputError("`covariates` needs one or more columns of the same length.")
        _refuse_repeats([name for name, _ in columns], "covariates")
        return dict(columns)
    check_rows_agree(covariates)
    cells = as_cells(covariates, "`covariates`")
    if cells.ndim == 1 or as_category(covariates):
        return {"covariate 1": covariates}
    if cells.ndim != 2 or not cells.size:
        found = f"the shape {cells.shape}" if cells.ndim else type(covariates).__name__
        raise InputError(f"`covariates` needs a row for each unit, not {found}.")
    return {f"covariate {k + 1}": column for k, column in enumerate(cells.T)}


def _refuse_repeats(names: list[str], things: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} {things} have the name {name!r}. Rename all but one.")


def _checked(name: str, given: Any, n: int) -> Factor | np.ndarray:
    what = f"The covariate {name!r}"
    category = as_category(given)
    cells = category.codes if category else as_cells(given, what)
    if cells.shape != (n,):
        found = f"{cells.size} rows" if cells.ndim == 1 else f"the shape {cells.shape}"
        raise InputError(f"{what} has {found}, but there are {n} values.")
    if category:
        return category
    if cells.dtype == object and any(isinstance(cell, str | bytes) for cell in cells):
        return _factor_of_text(what, cells)
    values = as_floats(cells, what, flags=True)
    if np.isinf(values).any():
        raise InputError(f"{what} has an infinite value.")
    return values


def _factor_of_text(what: str, cells: np.ndarray) -> Factor:
    if any(isinstance(cell, numbers.Number | np.bool_) for cell in cells):
        raise InputError(f"{what} mixes text and numbers. Make it one or the other.")
    if not all(isinstance(cell, Hashable) for cell in cells):
        raise InputError(f"{what} must be numbers, text or a category.")
    factor = Factor.of(cells)
    for level in factor.levels:
        text = level.decode("latin-1") if isinstance(level, bytes) else str(level)
        if re.fullmatch(r"\s*-?\d*[.,]\d+\s*", text):
            raise InputError(
                f"{what} holds numbers as text, such as {level!r}. Convert them, or make it a "
                "category."
            )
    return factor


def _indicators(name: str, factor: Factor, kept: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """A column for each level of the kept rows but the first."""
    codes = factor.codes[kept]
    present = np.unique(codes)
    # A lone level gives a constant column, which is refused as one.
    shown = present[1:] if present.size > 1 else present
    levels = [factor.levels[k] for k in shown]
    # Programs read slopes by name, so numbers keep six digits where those tell them apart.
    labels = [f"{float(k):g}" if isinstance(k, numbers.Real) else str(k) for k in levels]
    if len(set(labels)) < len(labels):
        labels = list(map(str, levels))
    return [(f"{name} = {label}", codes == k) for label, k in zip(labels, shown, strict=True)]


def _design(columns: dict[str, Factor | np.ndarray], kept: np.ndarray) -> Covariates:
    found = []
    for name, column in columns.items():
        if isinstance(column, Factor):
            found += _indicators(name, column, kept)
        else:
            found.append((name, column[kept]))
    names = [name for name, _ in found]
    _refuse_repeats(names, "covariates or levels")
    return Covariates(names, np.column_stack([np.empty((kept.size, 0)), *(x for _, x in found)]))


class RegressionRows(NamedTuple):
    y: np.ndarray
    #: Which responses are exact, unless all are; and 1 if the others lie above their values.
    event: np.ndarray | None
    side: int
    covariates: Covariates
    offset: np.ndarray
    trials: np.ndarray | None
    notes: list[str]

    def as_evidence(self) -> Evidence:
        rows = {"values": self.y}
        if self.event is not None:
            rows |= {"event": self.event} if self.side > 0 else {"nondetect": ~self.event}
        names, columns = self.covariates
        evidence = {"x": rows, "covariates": dict(zip(names, columns.T, strict=True)) or None}
        return evidence if self.trials is None else evidence | {"known": {"trials": self.trials}}


def has_censored_rows(x: Any) -> bool:
    rows = as_observations(x)
    return rows is not None and bool(np.less(*rows.intervals()).any())


def _one_for_each(name: str, given: Any, n: int) -> np.ndarray:
    values = as_floats(np.full(n, given) if isinstance(given, numbers.Real) else given, f"`{name}`")
    if values.shape != (n,):
        raise InputError(f"`{name}` has the shape {values.shape}, but there are {n} values.")
    if np.isinf(values).any():
        raise InputError(
            f"`{name}` is infinite in row {np.isinf(values).argmax() + 1}, as the log of an "
            "exposure of 0 is. Leave that row out."
        )
    return values


class _Units(NamedTuple):
    """What a regression knows of its units before their responses."""

    columns: dict[str, Factor | np.ndarray]
    offset: np.ndarray
    trials: np.ndarray | None
    is_whole: np.ndarray


def _units(
    n: int, covariates: Any, offset: Any, trials: Trials | None, nan_policy: str, response: Index
) -> _Units:
    given = {} if covariates is None else _by_name(covariates)
    columns = {name: _checked(name, column, n) for name, column in given.items()}
    offsets = _one_for_each("offset", 0.0 if offset is None else offset, n)
    each = None if trials is None else _one_for_each("trials", trials.counts, n)
    indexes = {"the response": response}
    indexes |= {f"the covariate {name!r}": index_of(column) for name, column in given.items()}
    check_pairing(indexes | {"`offset`": index_of(offset), "`trials`": trials and trials.labels})
    gaps = {"`offset`": np.isnan(offsets)}
    for name, column in columns.items():
        gap = column.codes < 0 if isinstance(column, Factor) else np.isnan(column)
        gaps[f"The covariate {name!r}"] = gap
    for what, gap in gaps.items():
        if nan_policy == "raise" and gap.any():
            raise InputError(
                f"{what} is missing in row {gap.argmax() + 1}. Fill it in, or pass "
                "nan_policy='omit'."
            )
    return _Units(columns, offsets, each, ~np.any(list(gaps.values()), axis=0))


def planned_rows(
    n: int, covariates: Any, offset: Any, trials: Trials | None
) -> tuple[Covariates, np.ndarray, np.ndarray | None]:
    """The covariates, offsets and trials of a study's n units."""
    units = _units(n, covariates, offset, trials, "raise", None)
    return _design(units.columns, np.arange(n)), units.offset, units.trials


def as_covariates(covariates: Any, n: int) -> Covariates:
    return planned_rows(n, covariates, None, None)[0]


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
    x: Any, covariates: Any, nan_policy: str, offset: Any = None, trials: Trials | None = None
) -> RegressionRows:
    """Those that lack nothing, one for each unit, with a note on the others."""
    y, event, side, counts = _responses(x)
    y = as_floats(y, flags=True)
    sorted_rows(y, None, nan_policy)
    y = y.ravel()
    index = x._index if isinstance(x, Observations) else index_of(x)
    units = _units(y.size, covariates, offset, trials, nan_policy, index)
    is_whole = units.is_whole & ~np.isnan(y)
    note = f"Omitted {np.sum(~is_whole)} of {y.size} rows, for a missing value or covariate."
    kept = np.flatnonzero(is_whole if counts is None else is_whole & (counts > 0))
    if not kept.size:
        raise InputError("Too few values: no unit has both its value and all its covariates.")
    names, columns = _design(units.columns, kept)
    if counts is not None:
        needed = 8 * counts.sum() * (len(names) + 4)
        require_room(needed, host_memory() / 2, "A regression has a row for each unit counted")
        repeats = counts[kept].astype(int)
        kept, columns = np.repeat(kept, repeats), np.repeat(columns, repeats, axis=0)
    event, each = (None if column is None else column[kept] for column in (event, units.trials))
    found, notes = Covariates(names, columns), [] if is_whole.all() else [note]
    return RegressionRows(y[kept], event, side, found, units.offset[kept], each, notes)
