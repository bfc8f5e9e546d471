"""The columns that were not read, but whose content could change what the values mean."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from . import status
from .numbers import is_missing

FLAGS = {
    "status": "--censored-column",
    "nondetect": "--nondetect-column",
    "count": "--count-column",
    "upper": "--upper-column",
    "entry": "--entry-column",
    "limit": "--limit-column",
    "suspensions": "--suspensions-column",
}
_MEANINGS = {
    "status": "a status",
    "count": "counts",
    "limit": "detection limits",
    "entry": "entry times",
    "upper": "upper bounds",
    "suspensions": "suspended units",
}
_FEW_CODES, _MOST_NUMBERED_CODES, _LONGEST_CODE = 3, 9, 20
_MOST_NAMED, _LONGEST_RISING_TABLE = 50, 20
# The share of a column of numbers that may be something else.
_MOST_STRAYS = 0.2
_NUMBER = re.compile(r"[<>=\s]*([-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?)\s*\+?")


def numbers_in(cells: Sequence[str]) -> np.ndarray:
    """Roughly, for judging a column: NaN for whatever is no plain number."""
    matches = map(_NUMBER.fullmatch, cells)
    return np.array([float(found[1].replace(",", ".")) if found else np.nan for found in matches])


def is_numbering(x: np.ndarray) -> bool:
    return x.size > 2 and bool((np.diff(x) == 1).all())


def _could_be_codes(cells: Sequence[str], is_cut_short: bool) -> bool:
    words = set(map(status.word_of, set(cells)))
    if len(words) == 1:
        # Its other code may come further down, unless this one is a long number or text.
        (word,) = words
        return is_cut_short and len(word) < (3 if _NUMBER.fullmatch(word) else _LONGEST_CODE)
    codes = {word for word in words if not is_missing(word)}
    if codes <= {"0", "1", "2"} or status.are_statuses(codes):
        return True
    if any(map(status.is_telling, words)):
        return True
    if len(codes) <= _FEW_CODES:
        return len(words) < len(cells)
    # Any number of words may be modes of failure, if they repeat.
    numbers = numbers_in(list(codes))
    are_words = np.isnan(numbers).mean() > 0.5
    are_numbered = len(codes) <= _MOST_NUMBERED_CODES and not (numbers % 1 > 0).any()
    return bool(are_words or are_numbered) and 3 * len(words) <= 2 * len(cells)


def _could_be_counts(x: np.ndarray) -> bool:
    if not ((x >= 0).all() and (x == np.round(x)).all() and 1 < x.max() > x.min()):
        return False
    steps = np.diff(x)
    is_an_index = (steps > 0).all() and x.size > _LONGEST_RISING_TABLE
    are_years = x.min() >= 1800 and x.max() <= 2100
    return not (is_numbering(x) or is_an_index or are_years)


def _could_be_limits(own: np.ndarray, main: np.ndarray) -> bool:
    """A non-detect is often written as its limit, or as half of that."""
    repeats, reached = 2 * np.unique(own).size <= own.size, (own == main).any()
    if repeats:
        return bool(reached or (own == 2 * main).any())
    return bool(reached and (own <= main).all())


def _numeric_roles(cells: Sequence[str], values: np.ndarray) -> list[str]:
    x = numbers_in(cells)
    blank = np.array([is_missing(cell) or cell.casefold() == "inf" for cell in cells])
    both = ~np.isnan(x + values)
    if not both.any() or np.mean(np.isnan(x) & ~blank) > _MOST_STRAYS or is_numbering(x):
        return []
    own, main, filled = x[both], values[both], np.isnan(x).mean() <= _MOST_STRAYS
    roles = ["count"] if filled and _could_be_counts(x[~np.isnan(x)]) else []
    if np.isin(own, (0, 1)).all() or (own == main).all():
        return roles
    if (own >= main).all() and np.ptp(own):
        roles.append("upper")
    if _could_be_limits(own, main):
        roles.append("limit")
    if filled and (own <= main).all() and np.ptp(own) and own.min() >= 0:
        roles.append("entry")
    # A list of further units has a length of its own.
    ends = [np.flatnonzero(~np.isnan(column))[-1] + 1 for column in (x, values)]
    if ends[0] != ends[1] and not blank[: ends[0]].any():
        roles.append("suspensions")
    return roles


def unread_note(
    main: Sequence[str], others: Mapping[str, Sequence[str]], settled: Collection[str], rows: int
) -> list[str]:
    """One line for all the columns. Their cells are some of the file's `rows`.

    The `settled` roles are those that the user has spoken of.
    """
    values = numbers_in(main)
    named: dict[str, list[str]] = {role: [] for role in _MEANINGS if role not in settled}
    for label, cells in others.items():
        roles = _numeric_roles(cells, values)
        if _could_be_codes(cells, rows > len(cells)):
            roles = ["status", *(role for role in roles if role in ("count", "limit"))]
        for role in named.keys() & roles:
            named[role].append(label)
    parts = []
    for role, labels in named.items():
        if labels:
            listed = ", ".join(map(repr, labels[:_MOST_NAMED]))
            more = f" and {len(labels) - _MOST_NAMED} more" if labels[_MOST_NAMED:] else ""
            parts.append(f"{listed}{more} as {_MEANINGS[role]} ({FLAGS[role]} {labels[0]!r})")
    if not parts:
        return []
    return [
        f"Not read, but could change the result: {'; '.join(parts)}. Give such a flag a column, "
        "or none."
    ]
