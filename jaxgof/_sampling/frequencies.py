"""Counts as a frequency table: checked, fitted, and set beside a law."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.base import Parameters
from .._nulls.counts import CountNull, SpecifiedCounts, Values
from .._nulls.modified_counts import ModifiedCounts
from .._numerics.elementary import Vector
from .._programs.program import call
from .._statistics.base import Statistic, parts_of
from ..laws._atoms import Atoms
from ..laws._discrete import DiscreteLaw
from .base import padded
from .observations import AtLeast, Observations, as_observations
from .values import as_floats, omitted_note, sorted_rows

_MOST_DENSE = 1024
# The share of the units that may lie beyond the bound of an open class, and join it.
_MOST_HIDDEN = 0.1


class FrequencyTable(NamedTuple):
    """Distinct rising values, and how often each was seen."""

    values: np.ndarray
    counts: np.ndarray

    def padded(self) -> tuple[Values, np.ndarray]:
        if self.values[0] >= 0 and self.values[-1] < _MOST_DENSE and not (self.values % 1).any():
            counts = padded(np.bincount(self.values.astype(int), self.counts), 0)
            return Values(np.arange(float(counts.size)), dense=True), counts
        return Values(padded(self.values)), padded(self.counts, 0)


class Tabulated(NamedTuple):
    table: FrequencyTable
    #: The null of the values as they were recorded, and in words how that was.
    null: CountNull
    scheme: str | None
    notes: list[str]


def frequency_table(x: Any, null: CountNull, nan_policy: str) -> Tabulated:
    """From raw values, or `Observations` for which `is_a_table` holds."""
    rows = as_observations(x)
    values = as_floats(x if rows is None else rows.values)
    notes = omitted_note(sorted_rows(values, None, nan_policy)[0])
    values = values.ravel()
    counts = np.ones(values.size) if rows is None or rows.counts is None else rows.counts
    is_open = np.zeros(values.size, bool) if rows is None else np.isinf(rows.intervals()[1])
    _check_values(values[~np.isnan(values) & (counts > 0) & ~is_open], null)
    scheme = None
    if rows is not None and (rows.truncated or is_open.any()):
        values, null, scheme = _restricted(rows, is_open, null)
    values, counts = (column[~np.isnan(values) & (counts > 0)] for column in (values, counts))
    values, places = np.unique(values, return_inverse=True)
    return Tabulated(FrequencyTable(values, np.bincount(places, counts)), null, scheme, notes)


def is_a_table(x: Any) -> bool:
    """Whether counts are exact, but for one open class that hides few others."""
    if (rows := as_observations(x)) is None:
        return True
    if rows.removed is not None:
        return False
    low, high = rows.intervals()
    if ((low < high) & np.isfinite(high)).any() or np.any(
        rows.entry is not None and rows.entry > 0
    ):
        return False
    if not (is_open := np.isinf(high)).any():
        return True
    counts = np.ones(low.size) if rows.counts is None else rows.counts
    return bool(counts[low > _top(rows, is_open)].sum() <= _MOST_HIDDEN * counts.sum())


def _top(rows: Observations, is_open: np.ndarray) -> float:
    """The lowest value of the open class."""
    # A class that includes its bound is right however the rows were meant. It is left out only
    # where it is an exact row too, and the open ones are said to lie above it.
    least = rows.values[is_open].min()
    return np.ceil(least) + (least in rows.values[~is_open] and not isinstance(rows, AtLeast))


def _restricted(
    rows: Observations, is_open: np.ndarray, null: CountNull
) -> tuple[np.ndarray, CountNull, str]:
    """Every value from the lowest open row on joins one class."""
    low, high = rows.truncated or (None, None)
    low, high = -np.inf if low is None else np.ceil(low), np.inf if high is None else np.floor(high)
    values, top = rows.values, np.inf
    said = [f"truncated {w} {k:g}" for w, k in (("below", low), ("above", high)) if np.isfinite(k)]
    if is_open.any():
        top = _top(rows, is_open)
        if not max(low, null.support()[0]) < top <= min(high, null.support()[1]):
            raise InputError(
                f"An open class of {top:g} or more holds all the possible values of the {null} "
                "null, or none."
            )
        counts = np.ones(values.size) if rows.counts is None else rows.counts
        values = np.where(is_open, top, np.minimum(values, top))
        units = counts[values == top].sum()
        said.append(f"{units:.0f} in an open class of {top:g} or more")
    restricted = ModifiedCounts.restricting(null, float(low), float(high), float(top))
    return values, restricted, ", ".join(said)


def _check_values(values: np.ndarray, null: CountNull) -> None:
    low, high = null.support()
    outside, listed = (values < low) | (values > high), False
    if isinstance(null, SpecifiedCounts):
        listed = null.given.points is not None or null.given.fractions().size > 0
        outside |= np.isinf(null.given.logpmf(values))
    for wrong, fault in (
        ((values != np.floor(values)) & (not listed), "is not a whole number"),
        ((values < 0) & (low >= 0), "is negative"),
        (np.abs(values) >= 2**53, "is too large to be an exact count"),
        (outside, "lies outside the support"),
    ):
        if wrong.any():
            others = f" So it is with {wrong.sum() - 1} more." if wrong.sum() > 1 else ""
            raise InputError(
                f"The value {values[wrong][0]:.15g} {fault}, so the {null} null cannot give "
                f"it.{others}"
            )


def variance_of(x: Any, chances: Any) -> Any:
    # The square of a value far out in a heavy tail would overflow.
    x = x.clip(-1e100, 1e100)
    return (chances * (x - (chances * x).sum()) ** 2).sum()


def _has_a_variance(atoms: Atoms) -> bool:
    """Whether the far tail adds nothing to it."""
    chances, near = np.exp(atoms.log_mass), np.abs(atoms.values) < 1e17
    return bool(
        variance_of(atoms.values, chances)
        <= 1.000001 * variance_of(atoms.values[near], chances[near])
    )


def ratios_of(law: DiscreteLaw, values: np.ndarray) -> np.ndarray:
    """p(x + 1)/p(x), and 0 where the law cannot give x."""
    x = np.floor(values)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(np.exp(law.logpmf(x + 1) - law.logpmf(x)), posinf=0)


def exact_view(law: DiscreteLaw, atoms: Atoms, table: FrequencyTable) -> dict[str, Any]:
    """The fields of `Frequencies`, padded with empty cells."""
    lower, upper = atoms.log_tails()
    ratios = np.logaddexp(atoms.log_mass[1:], atoms.log_mass[:-1]) - np.log(2) - lower - upper
    # Where the pmf falls by e^d at each value, that ratio is sinh d. A run adds up its values'.
    runs = (atoms.tops - atoms.values)[1:] + (atoms.tops - atoms.values)[:-1] + 1
    falls = np.logaddexp(ratios, np.logaddexp(2 * ratios, 0) / 2) / runs
    extra = 0, (1 << 2 * ((lower.size.bit_length() + 1) // 2)) - lower.size
    return {
        "edges": np.pad(atoms.tops[:-1], extra, "edge"),
        "counts": np.pad(atoms.tallied(*table), extra),
        "below": np.pad(np.exp(lower), extra, constant_values=1),
        "above": np.pad(np.exp(upper), extra),
        "values": np.pad(atoms.values.clip(-1e100, 1e100), extra, "edge"),
        "variance": variance_of(atoms.values, np.exp(atoms.log_mass)),
        "ratios": np.pad(ratios_of(law, atoms.values), extra),
        "lowest": np.float64(law.low),
        "relative_weights": np.pad(runs * np.sinh(falls.clip(max=300)), extra),
    }


def fit_table(null: CountNull, table: FrequencyTable, *, needs_a_law: bool = True) -> Parameters:
    """Every parameter, known or fitted. A mean of 0 is an estimate, but gives no law."""

    def fit(null: CountNull, values: Values, counts: Vector) -> Any:
        return *null.estimates(values, counts), null.is_degenerate(values, counts)

    if not table.values.size:
        raise InputError("Too few values: the sample is empty.")
    if not null.free:
        return {}
    found, converged, degenerate = call("fit counts", fit, null, *table.padded())
    if degenerate and (needs_a_law or not null.fits_an_end):
        raise InputError(
            f"The sample is constant (every value is {table.values[0]:g}), so the {null} null "
            "has no fit."
        )
    if not converged:
        raise InputError(f"The fit of the {null} null did not converge.")
    return {name: np.float64(value) for name, value in (null.known | found).items()}


def check_testable(statistics: Sequence[Statistic], null: CountNull, atoms: Atoms, n: int) -> None:
    if n <= len(null.free):
        raise InputError(f"Too few values: the {null} null needs at least {len(null.free) + 1}.")
    if atoms.values.size <= len(null.free) + 1:
        raise NotApplicableError(
            f"The {null} null has {atoms.values.size} possible value(s) and fits {len(null.free)} "
            "parameter(s), which leaves nothing to test."
        )
    for statistic in parts_of(statistics):
        if statistic.needs_a_variance and not _has_a_variance(atoms):
            raise NotApplicableError(
                f"The statistic {statistic.name} needs a variance, and the tail of this {null} law "
                "is too heavy. Use ad."
            )
