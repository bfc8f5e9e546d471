"""What a bound on a count means. Unlike a measurement, a count may well equal its bound."""

import numpy as np

from .._errors import InputError
from .._notes import note
from .observations import AtLeast, Observations
from .plans import IntervalRows


def _classes(low: np.ndarray, high: np.ndarray) -> tuple[bool, list[str]]:
    """Whether they hold their lower bounds, as 0-2, 3-5 and 6-8 must if 3 is to have a class."""
    lows, highs = low[(low < high) & np.isfinite(low)], high[np.isfinite(high)]
    holds = not np.isin(lows, highs).any() and bool(np.isin(lows - 1, highs).any())
    said = note("classes_hold_both_bounds") if holds else note("classes_hold_upper_bounds")
    return holds, [said]


def _open_rows(given: Observations, low: np.ndarray, high: np.ndarray) -> tuple[bool, list[str]]:
    """Whether a count that is censored on the right may equal its value."""
    lost, largest = low[np.isinf(high)], low[low == high].max(initial=-1)
    if isinstance(given, AtLeast) or not lost.size:
        return True, []
    if np.ptp(lost) == 0 and lost[0] >= largest:
        # As in a table, one open class leaves out its bound where that is an exact value too.
        return lost[0] > largest, []
    return True, [note("counts_at_least")]


def count_rows(given: Observations) -> tuple[IntervalRows, tuple[float, float], list[str]]:
    """The rows and the window of any truncation, each without its lower end; and any notes."""
    low, high = given.intervals()
    is_exact = low == high
    has_classes = (~is_exact & np.isfinite(high - low)).any()
    holds_low, notes = _classes(low, high) if has_classes else _open_rows(given, low, high)
    low = np.where(is_exact, low, np.ceil(low) - 1 if holds_low else np.floor(low))
    high = np.where(is_exact, high, np.floor(high))
    if given.nondetect is not None and given.nondetect.any():
        high = np.where(given.nondetect, np.ceil(given.values) - 1, high)
        notes += [] if isinstance(given, AtLeast) else [note("counts_below")]
    if (is_empty := ~is_exact & (low >= high)).any():
        raise InputError(f"The class from {given.values[is_empty][0]:g} holds no whole number.")
    floor, ceiling = given.truncated or (None, None)
    entry = None
    if given.entry is not None and (given.entry > 0).any():
        entry = np.where(given.entry > 0, np.ceil(given.entry) - 1, -np.inf)
    window = np.ceil(floor) - 1 if floor else -np.inf, np.inf if ceiling is None else ceiling // 1
    return IntervalRows(low, high, np.ones(low.size), entry), window, notes
