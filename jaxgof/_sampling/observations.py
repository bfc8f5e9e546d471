"""`Observations`: a sample and how it was observed."""

import copy
import dataclasses
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._columns import Index, as_cells, as_floats, check_pairing, index_of
from .._errors import InputError, finite_number
from .._types import Bounds
from .._wording import argument


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Rows of a sample that may be censored, grouped or truncated. Pass it wherever `x` goes.

    Args:
        values: One number a row.
        event: False where the true value lies above: a suspension.
        nondetect: True where the true value lies below.
        upper: The value lies in (values, upper]. Equal bounds are an exact value, and an infinite
            one is an open end.
        counts: How many units each row stands for.
        truncated: (low, high): units outside were never recorded. None is an open end.
        removed: Progressive Type II: the survivors that were withdrawn at each failure.
        entry: Late entry: each unit's own age when it came under observation. Had it failed
            before, it would never have been recorded.
    """

    values: Any
    event: Any = None
    nondetect: Any = None
    upper: Any = None
    counts: Any = None
    truncated: Any = None
    removed: Any = None
    entry: Any = None

    #: Of the series that were given, to compare with a regression's. Most instances set none.
    _index: ClassVar[Index] = None

    if TYPE_CHECKING:
        # The fields hold the checked arrays.
        def __init__(
            self,
            values: ArrayLike,
            event: ArrayLike | None = None,
            nondetect: ArrayLike | None = None,
            upper: ArrayLike | None = None,
            counts: ArrayLike | None = None,
            truncated: Bounds | None = None,
            removed: ArrayLike | None = None,
            entry: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        values = as_floats(self.values)
        if values.ndim != 1 or not values.size:
            raise InputError(f"Observations need one row of values, not the shape {values.shape}.")
        checked = {"values": values, "truncated": _as_bounds(self.truncated)}
        indexes = {"`values`": index_of(self.values)}
        for name, convert in _CONVERTERS.items():
            if (given := getattr(self, name)) is not None:
                cells = as_cells(given, f"`{name}`")
                if cells.shape != values.shape:
                    raise InputError(
                        f"`{name}` must have the length of the values, {values.size}, but has the "
                        f"shape {cells.shape}."
                    )
                checked[name], indexes[f"`{name}`"] = convert(name, cells), index_of(given)
        check_pairing(indexes)
        if labelled := [index for index in indexes.values() if index is not None]:
            checked["_index"] = labelled[0]
        vars(self).update(checked)
        self._check()

    def _check(self) -> None:
        low, high = self.intervals()

        def refuse(rows: np.ndarray, fault: str) -> None:
            if rows.any():
                k = int(rows.argmax())
                raise InputError(f"Row {k + 1} (the value {self.values[k]:g}) {fault}.")

        if self.event is not None and self.nondetect is not None:
            refuse(~self.event & self.nondetect, "is both a suspension and a non-detect")
        if self.upper is not None:
            refuse(
                np.isnan(self.upper) & ~np.isnan(self.values) & np.isnan(high),
                "has a NaN upper bound. Write inf for an open end",
            )
            refuse(low > high, "has a reversed interval: its upper bound is below it")
        refuse(np.isinf(low) & np.isinf(high), "is infinite, so nothing is known of it")
        refuse(
            np.isnan(self.values) & ~self._plain(),
            "is censored but has no value, and omitting it would bias the test",
        )
        floor, ceiling = self.truncated or (None, None)
        for bound, sign in ((floor, 1), (ceiling, -1)):
            if bound is not None:
                outside = [np.isfinite(end) & (sign * end < sign * bound) for end in (low, high)]
                empty = (low < high) & ((high if sign > 0 else low) == bound)
                refuse(outside[0] | outside[1] | empty, f"lies outside the truncation at {bound:g}")
        if self.entry is not None:
            self._check_entry(refuse)
        others = self.counts is not None or self.entry is not None
        if self.removed is not None and (others or (low != high).any()):
            raise InputError(
                "`removed` goes with exact failures alone: no counts or entries, and no NaN or "
                "censored rows."
            )

    def _check_entry(self, refuse: Callable[[np.ndarray, str], None]) -> None:
        low, high = self.intervals()
        refuse(
            np.isnan(self.entry) & ~np.isnan(self.values),
            "has no entry. Write 0 for a unit that was watched from the start",
        )
        last_seen = np.where(np.isinf(high), low, high)
        empty = (low < high) & (self.entry == high)
        refuse((self.entry > last_seen) | empty, "ends before its entry")

    def _plain(self) -> np.ndarray:
        """The rows that no flag marks as censored."""
        plain = np.ones(self.values.size, bool) if self.event is None else self.event
        return plain if self.nondetect is None else plain & ~self.nondetect

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of each row; equal for an exact value."""
        low, high = self.values, self.values if self.upper is None else self.upper
        if self.nondetect is not None:
            low, high = (
                np.where(self.nondetect, -np.inf, low),
                np.where(self.nondetect, self.values, high),
            )
        return low, high if self.event is None else np.where(self.event, high, np.inf)

    def _rows(self, kept: np.ndarray, **changes: Any) -> "Observations":
        given = {name: getattr(self, name) for name in ("values", *_CONVERTERS)}
        columns = {name: column[kept] for name, column in given.items() if column is not None}
        return dataclasses.replace(self, **columns | changes)

    @property
    def n(self) -> int:
        """The number of units."""
        rows = self.values.size if self.counts is None else self.counts.sum()
        return int(rows + (0 if self.removed is None else self.removed.sum()))

    def __repr__(self) -> str:
        return f"Observations({self.n} units in {self.values.size} rows)"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        raise InputError(
            "Observations are no plain array. Pass them to `fit`, `test`, `estimate` or `rank`."
        )


class AtLeast(Observations):
    """Rows whose lowest open value may equal its bound, as `4+` says. Only counts can tell."""


def _as_numbers(name: str, cells: np.ndarray) -> np.ndarray:
    return as_floats(cells, f"`{name}`")


def _as_flags(name: str, cells: np.ndarray) -> np.ndarray:
    for row in np.flatnonzero(~np.isin(cells, (0, 1)))[:1]:
        raise InputError(
            f"`{name}` must hold only True and False, or 1 and 0, but row {row + 1} has "
            f"{cells.item(row)!r}."
        )
    return cells.astype(bool)


def _as_counts(name: str, cells: np.ndarray) -> np.ndarray:
    if cells.dtype == bool:
        raise InputError(f"`{name}` must hold numbers of units, not True and False.")
    counts = _as_numbers(name, cells)
    if (bad := ~((counts >= 0) & (counts == np.round(counts)) & (counts < 2**53))).any():
        raise InputError(
            f"`{name}` must hold whole numbers, none negative or fractional, but row "
            f"{bad.argmax() + 1} has {counts[bad][0]:g}."
        )
    return counts


def _as_bounds(truncated: Any) -> tuple[float | None, float | None] | None:
    if truncated is None:
        return None
    if isinstance(truncated, str) or np.shape(truncated) != (2,):
        raise InputError(
            f"{argument('truncated')} is a pair (low, high), with None for an open end. Got "
            f"{truncated!r}."
        )
    low, high = (
        None if end is None or end == open_end else finite_number("A truncation bound", end)
        for end, open_end in zip(truncated, (-np.inf, np.inf), strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise InputError(f"The truncation bounds ({low:g}, {high:g}) are reversed.")
    return None if low is None and high is None else (low, high)


_CONVERTERS: dict[str, Callable[[str, np.ndarray], np.ndarray]] = {
    "event": _as_flags,
    "nondetect": _as_flags,
    "upper": _as_numbers,
    "counts": _as_counts,
    "removed": _as_counts,
    "entry": _as_numbers,
}


def as_observations(x: Any) -> Observations | None:
    """From these, a file's sample, or SciPy's `CensoredData`; None for plain values."""
    # Importing SciPy's statistics is slow, and whoever has made its data has done so.
    if "scipy.stats" in sys.modules and isinstance(x, scipy.stats.CensoredData):
        low = np.r_[x._uncensored, np.full(len(x._left), -np.inf), x._right, x._interval[:, 0]]
        high = np.r_[x._uncensored, x._left, np.full(len(x._right), np.inf), x._interval[:, 1]]
        return Observations(low, upper=high)
    found = x if isinstance(x, Observations) else getattr(x, "_observations", None)
    return found if isinstance(found, Observations) else None


#: Values, or `Observations`, which include what `read_sample` returns. SciPy's `CensoredData` too.
Data: TypeAlias = "ArrayLike | Observations | scipy.stats.CensoredData"


def file_notes(x: Any) -> list[str] | None:
    """How a file's sample was read; None for any other."""
    return list(x.warnings) if hasattr(type(x), "_observations") else None


def as_plain(x: Any) -> np.ndarray | dict[str, Any]:
    """A copy of a caller's data, which holds no class of ours or theirs."""
    if (rows := as_observations(x)) is None:
        return as_floats(x, flags=True).copy()
    fields = {
        field.name: copy.copy(getattr(rows, field.name)) for field in dataclasses.fields(rows)
    }
    return fields | {"at_least": isinstance(rows, AtLeast)}


def from_plain(plain: np.ndarray | list[Any] | dict[str, Any]) -> Any:
    if isinstance(plain, list):
        # Samples, each with its name.
        return dict(plain)
    if not isinstance(plain, dict):
        return plain
    fields = dict(plain)
    return (AtLeast if fields.pop("at_least", False) else Observations)(**fields)
