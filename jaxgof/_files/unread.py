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
_MOST_CODES, _MOST_NAMED, _LONGEST_FALLING_TABLE = 3, 50, 20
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
        # Its other code may come further down.
        (word,) = words
        return is_cut_short and (len(word) < 2 or status.are_statuses(words))
    codes = {word for word in words if not is_missing(word)}
    few = len(codes) <= _MOST_CODES and len(words) < len(cells)
    return (
        few
        or codes <= {"0", "1", "2"}
        or status.are_statuses(codes)
        or any(map(status.is_telling, words))
    )


def _could_be_counts(x: np.ndarray) -> bool:
    if not ((x >= 0).all() and (x == np.round(x)).all() and 1 < x.max() > x.min()):
        return False
    steps = np.diff(x)
    is_an_index = (steps > 0).all() and x.size > _LONGEST_FALLING_TABLE
    are_years = x.min() >= 1800 and x.max() <= 2100
    return not (is_numbering(x) or is_an_index or are_years)


def _numeric_roles(cells: Sequence[str], values: np.ndarray) -> list[str]:
    x = numbers_in(cells)
    blank = np.array([is_missing(cell) or cell.casefold() == "inf" for cell in cells])
    both = ~np.isnan(x + values)
    if not both.any() or (np.isnan(x) & ~blank).any() or is_numbering(x):
        return []
    roles = ["count"] if not blank.any() and _could_be_counts(x) else []
    own, main = x[both], values[both]
    repeats = 2 * np.unique(own).size <= own.size
    is_a_flag = np.isin(own, (0, 1)).all()
    if is_a_flag or (own == main).all():
        return roles
    if (own >= main).all():
        roles += ["upper"] if np.ptp(own) else []
    elif (
        (own == main).any()
        and (repeats or (own <= main).all())
        or repeats
        and (own == 2 * main).any()
    ):
        roles.append("limit")
    if (own <= main).all() and np.ptp(own) and own.min() >= 0 and not blank.any():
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
