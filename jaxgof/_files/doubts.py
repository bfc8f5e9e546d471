"""The columns that were not read, but probably should have been.

Their values must fit a role, and something more must point to it: a part of the name, or that the
column is the only one beside the values.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from .._notes import note
from . import codes
from .dialect import HEAD_ROWS
from .names import ARGUMENTS, HINTS, is_a_duration, is_an_identifier, spelled
from .numbers import are_years, is_missing, is_numbering, numbers_in

# In the order in which the warning names them.
_ROLES = ("status", "nondetect", "count", "limit", "entry", "upper", "suspensions")
_OUTCOMES = {"outcome", "cause", "mode"}
_GROUPINGS = {"sex", "gender", "group", "treatment", "arm"}
_MOST_NUMBERED_CODES, _FEWEST_IN_A_PILE = 9, 3
# The share of a column of numbers that may be something else.
_MOST_STRAYS = 0.2


def _are_codes(cells: Sequence[str]) -> bool:
    """Any number of words may be modes of failure, if they repeat."""
    words = set(map(codes.word_of, set(cells)))
    numbers = numbers_in(list(words))
    are_words = np.isnan(numbers).mean() > 0.5
    are_numbered = len(words) <= _MOST_NUMBERED_CODES and not (numbers % 1 > 0).any()
    repeat = len(words) < len(cells) if len(words) <= 3 else 3 * len(words) <= 2 * len(cells)
    return len(words) > 1 and repeat and bool(are_words or are_numbered)


def _marks_a_pile(cells: Sequence[str], values: np.ndarray) -> bool:
    """Whether one code is that of the largest or smallest value, as at a test's end or a limit."""
    words = np.array(list(map(codes.word_of, cells)))
    for word in set(words):
        own, others = values[words == word], values[words != word]
        is_a_pile = own.size >= _FEWEST_IN_A_PILE and not np.ptp(own) and np.ptp(others) > 0
        is_its_own = is_a_pile and np.sum(others == own[0]) < own.size
        if is_its_own and not others.min() < own[0] < others.max():
            return True
    return False


def _numeric_roles(cells: Sequence[str], values: np.ndarray) -> set[str]:
    """Those that the numbers fit."""
    x = numbers_in(cells)
    blank = np.array([is_missing(cell) or cell.casefold() == "inf" for cell in cells])
    both = ~np.isnan(x + values)
    if not both.any() or np.mean(np.isnan(x) & ~blank) > _MOST_STRAYS or is_numbering(x):
        return set()
    own, main, filled = x[both], values[both], np.isnan(x).mean() <= _MOST_STRAYS
    varies = np.ptp(own) and (own != main).any() and not np.isin(own, (0, 1)).all()
    # A non-detect is often written as its limit, or as half of that.
    is_reached = ((own == main) | (own == 2 * main)).any() and 2 * np.unique(own).size <= own.size
    # A list of further units has a length of its own.
    ends = [np.flatnonzero(~np.isnan(column))[-1] + 1 for column in (x, values)]
    fits = {
        "count": filled and own.min() >= 0 and own.max() > 1 and not (own % 1).any(),
        "upper": varies and (own >= main).all(),
        "limit": is_reached and not np.isin(own, (0, 1)).all(),
        "entry": varies and filled and (own <= main).all() and own.min() >= 0,
        "suspensions": ends[0] != ends[1] and not blank[: ends[0]].any(),
    }
    return set() if are_years(own) else {role for role, holds in fits.items() if holds}


def _roles_of(
    name: str, cells: Sequence[str], values: np.ndarray, of_a_duration: bool, is_alone: bool
) -> set[str]:
    hinted = {role for role, hint in HINTS.items() if hint.search(spelled(name))}
    fitting = _numeric_roles(cells, values)
    are_two = len(set(map(codes.word_of, cells))) == 2
    roles = fitting & hinted
    if is_alone and of_a_duration:
        roles |= fitting & {"limit"} if are_two else fitting
    # A table of frequencies lists each value once, in order.
    if is_alone and (np.diff(values) > 0).all():
        roles |= fitting & {"count"}
    words = codes.words_in(cells)
    # In a long file, the rows that differ may lie beyond those that are judged.
    if len(cells) > HEAD_ROWS and len(words) == 1:
        roles |= hinted & {"status", "nondetect", "count"}
        roles |= {"status"} if words <= codes.FAILURES | codes.LIES_ABOVE else set()
    if not _are_codes(cells):
        return roles
    if "nondetect" in hinted:
        return {"nondetect"}
    is_hinted = "status" in hinted or spelled(name) in _OUTCOMES
    is_named = spelled(name) == "status" or (is_hinted and (of_a_duration or are_two))
    if codes.say_censored(words) or is_named or _marks_a_pile(cells, values):
        return {"status"} | (roles & {"limit"})
    signs = of_a_duration + is_alone + are_two
    return roles | {"status"} if signs > 1 and spelled(name) not in _GROUPINGS else roles


def unread_note(
    name: str, main: Sequence[str], others: Mapping[str, Sequence[str]], settled: Collection[str]
) -> list[str]:
    """One line for all the `others`. The `settled` roles are those that are not in doubt."""
    values = numbers_in(main)
    others = {
        label: cells
        for label, cells in others.items()
        if any(cells) and not is_an_identifier(label) and not is_numbering(numbers_in(cells))
    }
    # Dates and remarks are no company.
    data = [k for k, cells in others.items() if _are_codes(cells) or _are_numbers(cells)]
    named: dict[str, list[str]] = {role: [] for role in _ROLES if role not in settled}
    of_a_duration = is_a_duration(name) and not are_years(values)
    # Values that are two codes themselves pile up under any other codes.
    for label in others if np.unique(values).size > 2 or len(data) == 1 else []:
        found = _roles_of(label, others[label], values, of_a_duration, data == [label])
        for role in named.keys() & found:
            named[role].append(label)
    columns = {ARGUMENTS[role]: labels for role, labels in named.items() if labels}
    return [note("unread_columns", columns=columns)] if columns else []


def _are_numbers(cells: Sequence[str]) -> bool:
    return not np.isnan(numbers_in(cells)).all()
