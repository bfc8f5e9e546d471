"""From a status column to Type II censoring."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError

_CENSORED = {"censored", "c", "s", "suspended", "suspension", "running", "survived", "alive", "+"}
_CENSORED |= {"right", "left", "right-censored", "left-censored"}
_OBSERVED = {
    "failed",
    "failure",
    "fail",
    "f",
    "event",
    "observed",
    "dead",
    "died",
    "uncensored",
    "exact",
}
_TRUE, _FALSE = {"1", "1.0", "true", "t", "yes", "y"}, {"0", "0.0", "false", "f", "no", "n"}
_EVENT_NAMES = ("event", "fail", "observed", "uncens", "dead", "death", "delta")


def censored_flags(
    cells: Sequence[str], name: str, values: np.ndarray, marker: str | None, lines: Sequence[int]
) -> np.ndarray:
    words = np.array([cell.strip().casefold() for cell in cells])
    seen = set(words.tolist())
    if marker is not None:
        if len(seen - {marker.casefold()}) > 1:
            raise InputError(
                f"Besides {marker!r} the column {name!r} should hold one other value, but it holds "
                f"{', '.join(sorted(map(repr, seen))[:6])}."
            )
        return words == marker.casefold()
    if seen <= _CENSORED | _OBSERVED:
        return np.isin(words, list(_CENSORED))
    if not seen <= _TRUE | _FALSE:
        odd = seen - _TRUE - _FALSE - _CENSORED - _OBSERVED or seen
        index = int(np.argmax(np.isin(words, list(odd))))
        raise InputError(
            f"Line {lines[index]}: cannot tell whether the status {cells[index]!r} means censored. "
            "Use 0 and 1, or failed and censored, or name the marker with --censored-value."
        )
    ones = np.isin(words, list(_TRUE))
    if any(word in name.casefold() for word in _EVENT_NAMES):
        return ~ones
    if "cens" in name.casefold() or "susp" in name.casefold():
        return ones
    # Censored units share their values with the ends of the sample, so they have the fewest.
    distinct = [np.unique(values[flags]).size for flags in (ones, ~ones)]
    if distinct[0] == distinct[1]:
        raise InputError(f"Say whether 0 or 1 in {name!r} means censored, with --censored-value.")
    return ones if distinct[0] < distinct[1] else ~ones


def type_two(values: np.ndarray, censored: np.ndarray, lines: np.ndarray) -> tuple[int, int]:
    """How many are censored below and above. Each must stand at the nearest observed value."""
    if not censored.any():
        return 0, 0
    if censored.all():
        raise InputError(
            "Every value is censored. Check the status column, or give --censored-value."
        )
    low, high = values[~censored].min(), values[~censored].max()
    cut = values[censored]
    left, right = cut == low, cut == high
    if (stray := ~(left | right)).any():
        inside = (cut > low) & (cut < high)
        one_limit_a_side = all(
            np.unique(side).size <= 1 for side in (cut[cut < low], cut[cut > high])
        )
        kind = (
            "Type I (fixed-limit)"
            if one_limit_a_side and not inside.any()
            else "random or progressive"
        )
        first = np.argmax(inside if inside.any() else stray)
        raise InputError(
            f"This is {kind} censoring, not Type II: line {lines[censored][first]} is censored at "
            f"{cut[first]:g}, and the observed values run from {low:g} to {high:g}. These tests "
            "need every censored unit to have been stopped at the last (or first) observed value."
        )
    return int((left & ~right).sum()), int(right.sum())
