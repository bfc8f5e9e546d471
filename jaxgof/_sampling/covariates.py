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
from .._notes import note
from .._nulls.linear_registry import Trials
from .._nulls.predictors import Covariates
from .._programs.machine import host_memory, require_room
from .._types import Evidence
from .._wording import argument
from .observations import AtLeast, Observations, as_observations, as_plain, file_notes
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


def _indicators(factor: Factor, kept: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """A column for each level of the kept rows, with its label."""
    codes = factor.codes[kept]
    present = np.unique(codes)
    levels = [factor.levels[k] for k in present]
    # Programs read slopes by name, so numbers keep six digits where those tell them apart.
    labels = [f"{float(k):g}" if isinstance(k, numbers.Real) else str(k) for k in levels]
    if len(set(labels[1:])) < len(labels[1:]):
        labels = list(map(str, levels))
    if labels[0] in labels[1:]:
        labels[0] = repr(levels[0])
    return [(label, codes == k) for label, k in zip(labels, present, strict=True)]


def _design(columns: dict[str, Factor | np.ndarray], kept: np.ndarray) -> Covariates:
    found, levels = [], {}
    for name, column in columns.items():
        if isinstance(column, Factor):
            indicators = _indicators(column, kept)
            levels[name] = [label for label, _ in indicators]
            # A lone level gives a constant column, which is refused as one.
            found += [(f"{name} = {label}", x) for label, x in indicators[1:] or indicators]
        else:
            found.append((name, column[kept]))
    names = [name for name, _ in found]
    _refuse_repeats(names, "covariates or levels")
    stacked = np.column_stack([np.empty((kept.size, 0)), *(x for _, x in found)])
    return Covariates(names, stacked, levels)


class RegressionRows(NamedTuple):
    #: With a row for each unit.
    responses: Observations
    #: Each unit's among the caller's rows.
    places: np.ndarray
    covariates: Covariates
    offset: np.ndarray | None
    trials: np.ndarray | None
    notes: list[str]

    def as_evidence(self) -> Evidence:
        names, columns, _ = self.covariates
        covariates = dict(zip(names, columns.T, strict=True)) or None
        evidence = {"x": as_plain(self.responses), "covariates": covariates, "offset": self.offset}
        return evidence if self.trials is None else evidence | {"known": {"trials": self.trials}}


def is_incomplete(x: Any) -> bool:
    """Whether some value is censored, or some unit could not have been recorded."""
    if (rows := as_observations(x)) is None:
        return False
    is_late = rows.entry is not None and bool(np.any(rows.entry > -np.inf))
    return bool(np.less(*rows.intervals()).any() or rows.truncated or is_late)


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
    offset: np.ndarray | None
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
                f"{argument('nan_policy', 'omit')}."
            )
    return _Units(
        columns, None if offset is None else offsets, each, ~np.any(list(gaps.values()), axis=0)
    )


def planned_rows(
    n: int, covariates: Any, offset: Any, trials: Trials | None
) -> tuple[Covariates, np.ndarray | None, np.ndarray | None]:
    """The covariates, offsets and trials of a study's n units."""
    units = _units(n, covariates, offset, trials, "raise", None)
    return _design(units.columns, np.arange(n)), units.offset, units.trials


def _responses(x: Any, has_columns: bool) -> Observations | None:
    if (rows := as_observations(x)) is None:
        return None
    if has_columns and not isinstance(x, Observations) and file_notes(x) is None:
        raise NotApplicableError(
            "SciPy's CensoredData lose the order of the rows, so they cannot go with covariates. "
            "Give Observations(values, event=...)."
        )
    if rows.removed is not None:
        raise NotApplicableError(
            "Covariates and counts cannot go with progressive withdrawals, as each withdrawn unit "
            "needs a row of its own. Give them as suspensions, with `event`."
        )
    return rows


def regression_rows(
    x: Any,
    covariates: Any,
    nan_policy: str,
    offset: Any = None,
    trials: Trials | None = None,
    are_counts: bool = False,
) -> RegressionRows:
    """Those that lack nothing, one for each unit, with a note on the others."""
    rows = _responses(x, any(each is not None for each in (covariates, offset, trials)))
    if are_counts and file_notes(x) is not None and x._marked_counts:
        rows = AtLeast(**x._marked_counts)
    y, counts = (as_floats(x, flags=True), None) if rows is None else (rows.values, rows.counts)
    # An infinite value is the open end of an interval.
    sorted_rows(y if rows is None else np.where(np.isinf(y), 0.0, y), None, nan_policy)
    y = y.ravel()
    index = x._index if isinstance(x, Observations) else index_of(x)
    units = _units(y.size, covariates, offset, trials, nan_policy, index)
    is_whole = units.is_whole & ~np.isnan(y)
    omitted = note("omitted_units", omitted=np.sum(~is_whole), rows=y.size)
    kept = np.flatnonzero(is_whole if counts is None else is_whole & (counts > 0))
    if not kept.size:
        raise InputError("Too few values: no unit has both its value and all its covariates.")
    found = _design(units.columns, kept)
    if file_notes(x) is not None and covariates is x.covariates:
        found = found._replace(levels=x._levels or {})
    if counts is not None:
        needed = 8 * counts.sum() * (len(found.names) + 4)
        require_room(needed, host_memory() / 2, "A regression has a row for each unit counted")
        repeats = counts[kept].astype(int)
        kept = np.repeat(kept, repeats)
        found = found._replace(columns=np.repeat(found.columns, repeats, axis=0))
    responses = Observations(y[kept]) if rows is None else rows._rows(kept, counts=None)
    offsets, each = (None if x is None else x[kept] for x in (units.offset, units.trials))
    return RegressionRows(
        responses, kept, found, offsets, each, [] if is_whole.all() else [omitted]
    )
