"""Checking a user's sample."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from .._columns import as_floats
from .._errors import InputError, one_of
from .._notes import note
from .._nulls.base import Null, beyond_the_support
from .._numerics.host import on_host
from .._wording import argument


def sorted_rows(x: Any, axis: int | None, nan_policy: str) -> tuple[np.ndarray, tuple[int, ...]]:
    """One sorted sample a row, omitted values last as NaN, and the shape of the batch."""
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    array = as_floats(x)
    if axis is None and sum(length > 1 for length in array.shape) > 1:
        raise InputError(
            f"The sample has shape {array.shape}. Pass one dimension, or axis= to test many."
        )
    if axis is not None and not (
        isinstance(axis, numbers.Integral) and -array.ndim <= axis < array.ndim
    ):
        raise InputError(f"axis={axis!r} does not exist in an array of shape {array.shape}.")
    array = array.ravel() if axis is None else np.moveaxis(array, axis, -1)
    if not array.size:
        raise InputError("Too few values: the sample is empty.")
    if infinite := np.isinf(array).sum():
        raise InputError(f"The sample has {infinite} infinite value(s). Remove or correct them.")
    if nan_policy == "raise" and (missing := np.isnan(array).sum()):
        kind = "masked or NaN" if np.ma.is_masked(x) else "NaN (missing)"
        raise InputError(
            f"The sample has {missing} {kind} value(s). Remove them, or pass "
            f"{argument('nan_policy', 'omit')}."
        )
    return np.sort(array.reshape(-1, array.shape[-1]), axis=1), array.shape[:-1]


def omitted_note(rows: np.ndarray) -> list[str]:
    dropped = np.isnan(rows).sum()
    return [note("omitted_values", omitted=dropped, values=rows.size)] if dropped else []


def check_varied(rows: np.ndarray) -> None:
    constant = rows[:, 0] == rows[:, -1]
    if constant.any():
        raise InputError(
            f"The sample is constant (every value is {rows[constant][0, 0]:g}), so there is no "
            "distribution to test."
        )


@on_host()
def check_support(rows: np.ndarray, null: Null) -> None:
    low, high = map(float, null.support())
    outside = np.logical_or(*beyond_the_support(null, rows, rows))
    if outside.any():
        bound = f"above {low:g}" if null.open_ends[0] else f"in [{low:g}, {high:g}]"
        bound += " (positive)" if low == 0 and null.open_ends[0] else ""
        bound += f" and below {high:g}" if null.open_ends[1] else ""
        origin = f", or give its origin as {argument('known', {'loc': ...})}"
        raise InputError(
            f"{outside.sum()} value(s), such as {rows[outside][0]:g}, lie outside the support of "
            f"the {null.name} null: values must be {bound}. Choose another null"
            f"{origin * ('loc' not in null.free)}."
        )


def check_as_given(x: Any, null: Null) -> None:
    """Check the support before the values are sorted, so that an error names the first."""
    if np.isinf(np.array(null.support(), float)).all():
        return
    values = as_floats(x)
    values = values[np.isfinite(values)]
    # A sample that is empty, constant or not finite has an error of its own.
    if values.size and np.ptp(values):
        check_support(values, null)


class Grid(NamedTuple):
    """The data were rounded to `anchor` plus a multiple of `step`."""

    step: float
    anchor: float


def grid_of(row: np.ndarray, step: float) -> Grid:
    steps = (row - row[0]) / step
    # Loose enough for data that were stored in float32.
    if (
        np.abs(steps - np.round(steps)) > np.minimum(1e-3 + 2e-7 * np.abs(row).max() / step, 0.2)
    ).any():
        raise InputError(
            f"The values do not differ by multiples of {argument('resolution', step)}. Give the "
            "unit to which all of them were rounded."
        )
    nearest = step * np.round(row[0] / step)
    return Grid(step, 0.0 if abs(nearest - row[0]) < 1e-6 * step else float(row[0]))


def ties_note(rows: np.ndarray, remedy: str | None = None, units: int | None = None) -> list[str]:
    """A warning if ties are heavy enough to move a statistic."""
    n = rows.shape[1]
    ends = np.flatnonzero(
        np.pad(rows[:, 1:] != rows[:, :-1], [(0, 0), (0, 1)], constant_values=True)
    )
    runs, row = np.diff(ends, prepend=-1).astype(float), ends // n
    repeats = np.bincount(row, runs - 1)
    # What the ties add to W², whose null mean is 0.06 to 0.17.
    inflation = np.bincount(row, runs**3 - runs) / (12 * n * (units or n))
    heavy = (repeats >= (3 if units is None else 5)) & ((inflation > 0.004) | (repeats > n / 4))
    if not heavy.any():
        return []
    return [note("heavy_ties", repeats=int(repeats[heavy].max()), values=n, remedy=remedy)]
