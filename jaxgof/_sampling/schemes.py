"""The simplest scheme that describes some observations."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._wording import argument
from .base import Scheme
from .censored import Censored, Progressive
from .coarse import Coarse
from .intervals import Grouped
from .observations import Observations, as_observations, file_notes
from .overlapping import Intervals
from .plans import IntervalRows
from .values import grid_of, omitted_note, sorted_rows

# Beyond this many exact values, rows with counts are not spelled out.
_MOST_EXACT = 10**8


class TypeII(NamedTuple):
    """A complete sample, or one whose `left` smallest and `right` largest values are unseen.

    Its law is free of the censoring times, so it has the order statistics' own tests, fits and
    kernel: see `Design`.
    """

    values: Any
    left: int = 0
    right: int = 0


@dataclasses.dataclass(frozen=True)
class Context:
    """What decides a scheme, besides the rows."""

    support: tuple[float, float] = (-np.inf, np.inf)
    resolution: float | None = None
    #: Whether even a complete or Type II sample is wanted as a `Scheme`.
    general: bool = False


def _opened(rows: IntervalRows, floor: float, ceiling: float) -> IntervalRows:
    """An interval that reaches an end of what is possible is open there."""
    within = np.isfinite(rows.high - rows.low) & (rows.low < rows.high)
    low = np.where(within & (rows.low <= floor), -np.inf, rows.low)
    high = np.where(within & np.isfinite(low) & (rows.high >= ceiling), np.inf, rows.high)
    return rows._replace(low=low if rows.entry is None else np.maximum(low, rows.entry), high=high)


def _rows_and_range(
    observations: Observations, support: tuple[float, float]
) -> tuple[IntervalRows, tuple[float, float]]:
    """The range is that in which a unit could be recorded."""
    low, high = observations.intervals()
    counts = np.ones(low.size) if observations.counts is None else observations.counts
    if not counts.any():
        raise InputError("Too few values: every count is 0.")
    floor, ceiling = observations.truncated or (None, None)
    floor = support[0] if floor is None else max(floor, support[0])
    ceiling = support[1] if ceiling is None else min(ceiling, support[1])
    entry = observations.entry
    if entry is not None and np.ptp(np.maximum(entry, max(floor, -1e300))) == 0:
        floor, entry = max(floor, entry[0]), None
    if entry is not None:
        entry = np.where(entry > floor, entry, -np.inf)
    return IntervalRows(low, high, counts, entry), (floor, ceiling)


def scheme_of(observations: Observations, context: Context | None = None) -> TypeII | Scheme:
    context = context or Context()
    rows, possible = _rows_and_range(observations, context.support)
    bounds = {
        name: None if end == unbounded else np.float64(end)
        for name, end, unbounded in zip(("low", "high"), possible, context.support, strict=True)
    }
    if (removed := observations.removed) is not None:
        order = np.argsort(rows.low, kind="stable")
        if removed[order[:-1]].any():
            sample = Progressive.withdrawing(rows.low[order], removed[order], **bounds)
            return _rounded(sample, context, possible)
        low, high = np.r_[rows.low, rows.low.max()], np.r_[rows.high, np.inf]
        rows = IntervalRows(low, high, np.r_[rows.counts, removed.sum()], None)
    has_cells = (np.isfinite(rows.high - rows.low) & (rows.low < rows.high)).any()
    rows = _opened(rows, *possible)
    only_cells = has_cells and not (rows.counts * ~(rows.low < rows.high)).any()
    if only_cells and rows.entry is None and (grouped := Grouped.of(*rows[:3], **bounds)):
        return grouped
    rows = rows.taken(rows.counts > 0)
    exact, above, below = ~(rows.low < rows.high), np.isinf(rows.high), np.isinf(rows.low)
    if not exact.any() and (above.all() or below.all()):
        missing = "failures" if above.all() else "detected values"
        raise InputError(
            f"There are no {missing}: every value is censored, so nothing can be fitted."
        )
    if rows.entry is not None or not (exact.any() and (exact | above | below).all()):
        return _intervals(rows, context, possible, bounds)
    if rows.counts[exact].sum() > _MOST_EXACT:
        raise InputError(
            f"The counts make over {_MOST_EXACT:,} exact values. Give them as intervals, with "
            "`upper`."
        )
    values = np.repeat(rows.low[exact], rows.counts[exact].astype(int))
    at_the_ends = exact.all() or (
        (rows.low[above] == np.nanmax(values)).all()
        and (rows.high[below] == np.nanmin(values)).all()
    )
    if at_the_ends and possible == context.support and not context.general:
        return TypeII(values, int(rows.counts[below].sum()), int(rows.counts[above].sum()))
    if above.any() and below.any():
        return _intervals(rows, context, possible, bounds)
    times, sign = (rows.high, -1) if below.any() else (rows.low, 1)
    censored = Censored.of(values, times[~exact], rows.counts[~exact], sign, **bounds)
    return _rounded(censored, context, possible)


def _check_bins(values: np.ndarray, step: float, possible: tuple[float, float]) -> None:
    grid_of(values, step)
    if (outside := (values + step / 2 <= possible[0]) | (values - step / 2 >= possible[1])).any():
        raise InputError(
            f"The value {values[outside][0]:g} lies outside the support of the null, even if it "
            f"was rounded to {step:g}."
        )


def _rounded(sample: Censored, context: Context, possible: tuple[float, float]) -> Scheme:
    if context.resolution is None:
        return sample
    _check_bins(sample.sign * sample.failures, context.resolution, possible)
    return Coarse.of(sample, context.resolution, possible)


def _in_bins(rows: IntervalRows, step: float | None, possible: tuple[float, float]) -> IntervalRows:
    exact = rows.low == rows.high
    if step is None or not exact.any():
        return rows
    _check_bins(rows.low[exact], step, possible)
    half = exact * step / 2
    return _opened(rows._replace(low=rows.low - half, high=rows.high + half), *possible)


def _intervals(
    rows: IntervalRows, context: Context, possible: tuple[float, float], bounds: dict[str, Any]
) -> Intervals:
    step = context.resolution
    return Intervals.of(_in_bins(rows, step, possible), step=step, **bounds)


def unit_rows(
    observations: Observations, context: Context
) -> tuple[IntervalRows, tuple[float, float]]:
    """The rows in their own order, and the range in which a unit could be recorded."""
    rows, possible = _rows_and_range(observations, context.support)
    return _in_bins(_opened(rows, *possible), context.resolution, possible), possible


def type_ii_rows(values: np.ndarray, censored: tuple[int, int]) -> Observations:
    if not values.size:
        raise InputError("The sample is empty.")
    cut = np.greater(censored, 0)
    ends = np.r_[np.nanmin(values), np.nanmax(values)][cut]
    sides = np.r_[np.zeros(values.size), np.array([-1, 1])[cut]]
    counts = np.r_[np.ones(values.size), np.array(censored)[cut]]
    return Observations(np.r_[values, ends], sides <= 0, sides < 0, counts=counts)


def sample_of(
    x: Any, context: Context, censored: tuple[int, int], nan_policy: str
) -> tuple[TypeII | Scheme, list[str]]:
    """What the `x` and `censored` of a test amount to, and notes on any rows left out."""
    notes = file_notes(x) or []
    if (observations := as_observations(x)) is None:
        if not context.general:
            return TypeII(x, *censored), notes
        rows, _ = sorted_rows(x, None, nan_policy)
        if np.isnan(rows).all():
            raise InputError("Too few values: the sample is empty.")
        observations, censored = type_ii_rows(rows[0], censored), (0, 0)
    if (missing := np.isnan(observations.values)).any():
        rows, _ = sorted_rows(np.where(missing, np.nan, 0), None, nan_policy)
        observations, notes = observations._rows(~missing), notes + omitted_note(rows)
    if not any(censored):
        return scheme_of(observations, context), notes
    sample = scheme_of(observations, dataclasses.replace(context, general=False))
    if not isinstance(sample, TypeII) or sample[1:] not in ((0, 0), censored):
        raise InputError(
            f"These observations say how they are censored, so leave {argument('censored')} out."
        )
    return sample_of(sample.values, context, censored, nan_policy)[0], notes
