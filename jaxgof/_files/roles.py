"""Which columns change what the values mean. A whole name and values that fit it settle that."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._wording import argument
from . import codes, names
from .columns import Columns
from .names import ARGUMENTS, HINTS, WHOLE_NAMES, Sense, is_a_duration, is_named_after, spelled
from .nondetects import PEAK_CODES
from .numbers import are_years, is_numbering, numbers_in

_KIND_OF_ROW = {"category", "type", "kind", "class", "outcome", "result"}
_EXIT = re.compile(r"\b(exit|age)\b")
_MOST_CODES = 6

#: A column's first few hundred cells, by its index.
FirstCells = Callable[[int], list[str]]


@dataclasses.dataclass
class Roles:
    """The `main` column, and those `found` for each role."""

    main: int
    found: dict[str, int]
    #: The roles that nobody named, which the result must therefore state.
    guessed: set[str] = dataclasses.field(default_factory=set)
    #: Of those, the ones whose column may describe something other than the values.
    unsure: set[str] = dataclasses.field(default_factory=set)
    #: The columns without a use, and the roles that are not in doubt.
    unread: list[int] = dataclasses.field(default_factory=list)
    settled: set[str] = dataclasses.field(default_factory=set)


def is_measured(name: str, cells: Sequence[str]) -> bool:
    """Whether a column of numbers is neither codes nor the rows' names."""
    x = numbers_in(cells)
    are_codes = set(x[~np.isnan(x)]) <= {0, 1, 2}
    return not (are_codes or is_numbering(x) or names.is_an_identifier(name))


def assign(
    columns: Columns, cells: FirstCells, column: str | None, given: dict[str, Any], used: list[int]
) -> Roles:
    """`given` has a column for a role, None to look for one, or False or "none" to do without."""
    wanted = {
        role: str(name) for role, name in given.items() if name is not None and name is not False
    }
    found = {
        role: columns.find(name)
        for role, name in wanted.items()
        if name.casefold() != "none" or name in columns.names
    }
    taken = [*found.values(), *used]
    free = [k for k in range(len(columns.names)) if k not in taken]
    sought = [role for role, name in given.items() if name is None]
    if found or used:
        sought = [role for role in sought if role != "suspensions"]

    def search_beside(main: int) -> _RoleSearch:
        others = [k for k in free if k != main]
        return _RoleSearch(columns, cells, main, others, sought, bool(found.keys() - {"count"}))

    if column is None:
        measured = [k for k in columns.numeric if k in free and not codes.are_truths(_at(cells, k))]
        spoken_for = {k for main in measured for k in search_beside(main).spoken_for()}
        is_left = set(columns.numeric) - {*taken, *spoken_for}
        main = columns.only_numeric([*taken, *spoken_for] if is_left else taken)
    else:
        main = columns.find(column)
    roles, search = Roles(main, found), search_beside(main)
    search.choose(roles)
    roles.settled = (given.keys() - sought - {"suspensions"}) | roles.found.keys()
    if given["suspensions"] is not None or roles.found.keys() & {"status", "nondetect"}:
        roles.settled |= {"suspensions"}
    if roles.found.keys() & {"status", "nondetect", "upper"}:
        roles.settled |= {"status", "limit"}
    if "status" in roles.guessed and search.has_another_duration(roles):
        roles.settled -= {"status"}
    roles.unread = [k for k in search.free if k not in roles.found.values()]
    return roles


def _at(cells: FirstCells, index: int) -> set[str]:
    return codes.words_in(cells(index))


@dataclasses.dataclass
class _RoleSearch:
    """Among the `free` columns, for the roles that are `sought` beside the `main` one."""

    columns: Columns
    cells: FirstCells
    main: int
    free: list[int]
    sought: list[str]
    #: Whether the user has said that some rows are censored.
    is_flagged: bool

    def __post_init__(self) -> None:
        self._values = self.columns.names[self.main]
        self._names = list(map(spelled, self.columns.names))
        tests = {"nondetect": self._is_nondetect, "status": self._is_status}
        tests |= {"count": self._is_count, "limit": self._is_limit, "entry": self._is_entry}
        self._options: dict[str, list[int]] = {}
        for role, fits in tests.items():
            left = [k for k in self.free if k not in self.spoken_for()]
            self._options[role] = list(filter(fits, left)) if role in self.sought else []
        if "suspensions" in self.sought:
            self._options |= self._lists_of_suspensions()

    def spoken_for(self) -> set[int]:
        return {k for options in self._options.values() for k in options}

    def _is_a_duration(self, index: int) -> bool:
        is_named = is_a_duration(self.columns.names[index])
        return is_named and not are_years(numbers_in(self.cells(index)))

    def has_another_duration(self, roles: Roles) -> bool:
        """Then the status may be that one's, and another column that of the values."""
        if is_named_after(self.columns.names[roles.found["status"]], self._values):
            return False
        others = set(self.free) & set(self.columns.numeric) - set(roles.found.values())
        return any(map(self._is_a_duration, others))

    def _is_nondetect(self, index: int) -> bool:
        name, words = self._names[index], _at(self.cells, index)
        sense = names.nondetect_sense(self.columns.names[index], self._values)
        if name == PEAK_CODES or (words and words <= {"<", ">", "="}):
            return True
        if words & (codes.UNDETECTED | codes.OVER_RANGE):
            return bool(sense or HINTS["nondetect"].search(name))
        # Its first mark may come far down the file.
        return bool(sense) and (not words or (sense is not Sense.OPEN and codes.are_truths(words)))

    def _is_status(self, index: int) -> bool:
        """Or so plainly one that the reader must ask what its codes mean."""
        name, words = self._names[index], _at(self.cells, index)
        if codes.speak_for_themselves(words):
            return True
        if name in _KIND_OF_ROW:
            return is_a_duration(self._values) and words in ({"f", "c"}, {"f", "s"})
        are_usual = words <= codes.STATUSES or codes.are_truths(words) or words == {"1", "2"}
        if names.status_sense(self.columns.names[index], self._values) is None:
            is_hinted = HINTS["status"].search(name) and is_a_duration(self._values)
            return bool(is_hinted and words) and are_usual
        if name in ("state", "delta", "observed", "event") and not is_a_duration(self._values):
            return bool(words) and are_usual and "2" not in words
        are_few = len(words) <= min(_MOST_CODES, len(self.cells(index)) - 1) and name != "state"
        return bool(words) and (are_usual or are_few)

    def _is_count(self, index: int) -> bool:
        """A cell that is no number is refused later, with its line."""
        is_flagged = self.is_flagged or self._options["status"] or self._options["nondetect"]
        if not (is_flagged and WHOLE_NAMES["count"].fullmatch(self._names[index])):
            return False
        x = numbers_in(self.cells(index))
        x = x[~np.isnan(x)]
        return bool((x == np.round(x)).all() and (x > 1).any()) and not is_numbering(x)

    def _is_limit(self, index: int) -> bool:
        """A part of a name will do, as a limit only fills in a value that is marked as below it."""
        return index in self.columns.numeric and bool(HINTS["limit"].search(self._names[index]))

    def _is_entry(self, index: int) -> bool:
        """An entry may also be a date or a row's number, so the values must be ages at exit."""
        is_named = WHOLE_NAMES["entry"].fullmatch(self._names[index])
        if not (is_named and _EXIT.search(self._names[self.main])):
            return False
        entry, leaving = (numbers_in(self.cells(k)) for k in (index, self.main))
        return bool((entry <= leaving).all()) and not is_numbering(entry)

    def _lists_of_suspensions(self) -> dict[str, list[int]]:
        """Beside a column of failures, each perhaps with its `number of`."""
        lists = [k for k in self.free if WHOLE_NAMES["suspensions"].fullmatch(self._names[k])]
        lists = [k for k in lists if not codes.are_truths(_at(self.cells, k))]
        if not (len(lists) == 1 and re.match(r"fail(ure|ed)", self._names[self.main])):
            return {}
        # A zero, or a further column, would suggest counts by period.
        own, lost = (numbers_in(self.cells(k)) for k in (self.main, *lists))
        if np.isnan(lost).all() or np.nanmin(np.r_[own, lost]) <= 0:
            return {}
        counts = (f"number of {self._names[k]}" for k in (self.main, *lists))
        first, second = ([k for k in self.free if self._names[k] == name] for name in counts)
        if any(_at(self.cells, k) for k in set(self.free) - {*lists, *first, *second}):
            return {}
        return {"status": [], "suspensions": lists, "count": first, "suspension counts": second}

    def choose(self, roles: Roles) -> None:
        """Among several measured columns, a flag belongs to the one that it is named after."""
        named = self.columns.names
        rivals = [k for k in self.free if k in self.columns.numeric and k not in self.spoken_for()]
        rivals = [k for k in rivals if is_measured(named[k], self.cells(k))]
        for role, options in self._options.items():
            own = [k for k in options if is_named_after(named[k], self._values)]
            if role in ("entry", "suspensions", "suspension counts"):
                own = options
            options = own or [
                k for k in options if not any(is_named_after(named[k], named[j]) for j in rivals)
            ]
            options = [k for k in options if _at(self.cells, k)] or options[:1]
            if role == "status":
                options = self._likeliest(options, [] if own else rivals)
            if role == "count" and not (self.is_flagged or roles.guessed):
                options = options if self._options.get("suspensions") else []
            if len(options) > 1 and role in ARGUMENTS.keys() - {"limit"}:
                labels = " and ".join(repr(self.columns.label(k)) for k in options)
                raise InputError(
                    f"{labels} could each be the {role} column. Name one with "
                    f"{argument(ARGUMENTS[role])}, or give {argument(ARGUMENTS[role], False)}."
                )
            if len(options) == 1:
                roles.found[role] = options[0]
                roles.guessed.add(role)
                if not own and self._may_be_of_another(role, options[0], rivals):
                    roles.unsure.add(role)

    def _likeliest(self, statuses: list[int], rivals: list[int]) -> list[int]:
        """A status is that of a duration, if there is one. A whole name outranks a hint."""
        named, of_a_duration = self.columns.names, is_a_duration(self._values)
        if not of_a_duration and any(map(self._is_a_duration, rivals)):
            return []
        known = [k for k in statuses if codes.speak_for_themselves(_at(self.cells, k))]
        whole = [k for k in statuses if k in known or names.status_sense(named[k], self._values)]
        usual = codes.STATUSES | codes.TRUE | codes.FALSE | {"2"}
        coded = [k for k in whole if _at(self.cells, k) <= usual]
        return coded or (whole or statuses if of_a_duration else [])

    def _may_be_of_another(self, role: str, index: int, rivals: list[int]) -> bool:
        if role != "status":
            return role == "nondetect" and bool(rivals)
        if is_a_duration(self._values) or (self._options["entry"] and not rivals):
            return False
        # A death ends a life, and says nothing of a weight.
        return bool(rivals) or codes.speak_of_deaths(self._names[index], _at(self.cells, index))
