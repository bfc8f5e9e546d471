"""Which columns change what the values mean: their names and content must settle it."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from . import status
from .columns import Columns, folded
from .numbers import is_missing
from .unread import FLAGS, is_numbering, numbers_in

_STATUS = re.compile(
    r"\b(status|state|cens\w*|cen|cnsr|fustat|event|fail\w*|susp\w*|dead|death|died|delta"
    r"|observed|runout|f (or )?s|s (or )?f)\b"
)
_KIND_OF_ROW = re.compile(r"category|type|kind|class|outcome|result")
_ENTRY = re.compile(r"\b(entry|enter|entered|left trunc\w*)\b")
_EXIT = re.compile(r"\b(exit|age)\b")
_SUSPENSIONS = re.compile(r"(right )?censored( times?)?|suspensions?|suspended|survivors")
_NONDETECT = re.compile(r"\b((no[nt]|un)? ?detect(s|ed)?|nd|bdl|below|less than|left cens\w*)\b")
_QUALIFIER = re.compile(
    r"\b(qual\w*|q|remarks?|rmk|flags?|code|cd|sign|prefix|operator)\b|detection ?cond"
)
_LIMIT = re.compile(
    r".*\b(lo[dq]|m?dl|rl|(detection|reporting|quanti\w+) limit)\b.*|limit|.*quantitationlimit.*"
)
_COUNT = re.compile(
    r"counts?|freq(uency)?|qty|quantity|n|units"
    r"|(number|no|num) (in state|(of )?(units|items|parts))"
)
_LIFETIME = re.compile(r"time|hour|hrs|life|cycle|day|week|month|year|mile|km|duration|surv|\bt\b")


def _spelled(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def _are_counts(cells: list[str]) -> bool:
    """A cell that is no number is refused later, with its line."""
    x = numbers_in(cells)
    x = x[~np.isnan(x)]
    return bool((x == np.round(x)).all() and (x > 1).any()) and not is_numbering(x)


@dataclasses.dataclass
class Roles:
    """The `main` column, those `found` for each role, and `notes` on those passed over."""

    main: int
    found: dict[str, int]
    #: The roles that nobody named, which the result must therefore state.
    guessed: set[str]
    notes: list[str]
    #: The columns that no note speaks of, and the roles that are not in doubt.
    unread: list[int] = dataclasses.field(default_factory=list)
    settled: set[str] = dataclasses.field(default_factory=set)


def assign(
    columns: Columns,
    first_cells: Callable[[int], list[str]],
    column: str | None,
    given: dict[str, Any],
    groups: list[int],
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
    named = None if column is None else columns.find(column)
    taken = [*found.values(), *groups]
    free = [k for k in range(len(columns.names)) if k not in (*taken, named)]
    search = _Search(columns, first_cells, free)
    candidates = {
        "nondetect": search.nondetects() if given["nondetect"] is None else [],
        "status": search.statuses() if given["status"] is None else [],
    }
    candidates["status"] = [k for k in candidates["status"] if k not in candidates["nondetect"]]
    flagged = any(candidates.values()) or bool(found.keys() - {"count"})
    candidates["count"] = search.counts(_COUNT) if given["count"] is None and flagged else []
    candidates["limit"] = search.numeric_named(_LIMIT) if given["limit"] is None else []
    candidates["entry"] = search.entries(named) if given["entry"] is None else []
    if given["suspensions"] is None and not (found or groups):
        candidates |= search.lists_of_suspensions(named, candidates["status"])
    spoken_for = [*taken, *(k for each in candidates.values() for k in each)]
    if named is None:
        named = columns.only_numeric(
            spoken_for if set(columns.numeric) - set(spoken_for) else taken
        )
    roles = Roles(named, found, set(), [])
    rivals = [k for k in columns.numeric if k not in (*spoken_for, named)]
    for role, options in candidates.items():
        search.choose(roles, role, [k for k in options if k != named], rivals)
    roles.settled = {role for role, name in given.items() if name is not None}
    roles.settled |= roles.found.keys() - {"status"}
    if roles.found.keys() & {"status", "nondetect"}:
        roles.settled |= {"limit", "suspensions"}
    declined = search.statuses() if given["status"] is not None else []
    known = {named, *roles.found.values(), *search.passed_over, *declined}
    roles.unread = [k for k in free if k not in known]
    return roles


class _Search:
    def __init__(
        self, columns: Columns, first_cells: Callable[[int], list[str]], free: list[int]
    ) -> None:
        self.columns, self.cells, self.free = columns, first_cells, free
        self.names = list(map(_spelled, columns.names))
        self.passed_over: list[int] = []
        self._has_lifetimes = any(_LIFETIME.search(self.names[k]) for k in columns.numeric)

    def _words(self, index: int) -> set[str]:
        return {status.word_of(cell) for cell in set(self.cells(index)) if not is_missing(cell)}

    def statuses(self) -> list[int]:
        def fits(index: int) -> bool:
            name, words = self.names[index], self._words(index)
            if status.speak_for_themselves(words):
                return True
            if _KIND_OF_ROW.fullmatch(name):
                return self._has_lifetimes and words in ({"f", "c"}, {"f", "s"})
            if words and status.are_statuses(words):
                named = _STATUS.search(name) or name.removesuffix("cen") in set(self.names) - {name}
                return bool(named and ("2" not in words or re.search("status|cens|cnsr", name)))
            # Of several codes, the reader must ask which are failures.
            are_codes = 2 < len(words) < min(5, len(self.cells(index))) and words <= set("0123459")
            return are_codes and self._has_lifetimes and name in ("status", "event", "cnsr")

        return list(filter(fits, self.free))

    def nondetects(self) -> list[int]:
        def fits(index: int) -> bool:
            name, words = self.names[index], self._words(index)
            proucl = status.is_proucls(self.columns.names[index], words) and name[2:] in self.names
            if proucl or (_NONDETECT.search(name) and words and status.are_truths(words)):
                return True
            if (words and words <= {"<", ">", "="}) or name == status.PEAK_CODES:
                return True
            # Its first mark may come far down the file.
            named = _QUALIFIER.search(name) or _NONDETECT.search(name)
            return bool(named and (status.are_qualifiers(words) or not words))

        return list(filter(fits, self.free))

    def numeric_named(self, name: re.Pattern[str]) -> list[int]:
        return [k for k in self.free if k in self.columns.numeric and name.fullmatch(self.names[k])]

    def entries(self, main: int | None) -> list[int]:
        """An entry may also be a date or a row's number, so the values must be ages at exit."""
        exits = [k for k in self.columns.numeric if _EXIT.search(self.names[k])]
        exits = [k for k in exits if not _ENTRY.search(self.names[k]) and main in (None, k)]

        def fits(index: int) -> bool:
            entry, leaving = (numbers_in(self.cells(k)) for k in (index, exits[0]))
            return bool((entry <= leaving).all()) and not is_numbering(entry)

        named = [k for k in self.free if _ENTRY.search(self.names[k])]
        return list(filter(fits, named)) if len(exits) == 1 else []

    def lists_of_suspensions(self, main: int | None, statuses: list[int]) -> dict[str, list[int]]:
        """Beside a column of failures, each perhaps with its `number of`."""
        failures = [k for k, name in enumerate(self.names) if re.match(r"fail(ure|ed)", name)]
        lists = [
            k for k in self.free if _SUSPENSIONS.fullmatch(self.names[k]) and k not in statuses
        ]
        if not (len(failures) == len(lists) == 1 and main in (None, failures[0])):
            return {}
        # A zero, or a further column, would suggest counts by period.
        own, lost = (numbers_in(self.cells(k)) for k in (*failures, *lists))
        if np.isnan(lost).all() or np.nanmin(np.r_[own, lost]) <= 0:
            return {}
        counts = (f"number of {self.names[k]}" for k in (*failures, *lists))
        first, second = ([k for k in self.free if self.names[k] == name] for name in counts)
        others = set(self.free) - {*failures, *lists, *first, *second}
        if any(self._words(k) for k in others):
            return {}
        return {"suspensions": lists, "count": first, "suspension counts": second}

    def counts(self, name: re.Pattern[str]) -> list[int]:
        return [
            k for k in self.free if name.fullmatch(self.names[k]) and _are_counts(self.cells(k))
        ]

    def choose(self, roles: Roles, role: str, options: list[int], rivals: list[int]) -> None:
        """Among several measured columns, a flag belongs to the one that it is named after."""

        def named_after(flag: int, column: int) -> bool:
            own = set(self.names[column].split()) - {"va", "value", "result"}
            return bool(own) and own <= set(self.names[flag].split())

        def is_lifetime(k: int) -> bool:
            return bool(_LIFETIME.search(self.names[k]))

        own = [k for k in options if named_after(k, roles.main)]
        if role in ("entry", "suspensions", "suspension counts"):
            own = options
        options = own or [k for k in options if not any(named_after(k, other) for other in rivals)]
        options = [k for k in options if self._words(k)] or options[:1]
        labels = " and ".join(repr(self.columns.label(k)) for k in options)
        if (
            role == "status"
            and options
            and not own
            and not is_lifetime(roles.main)
            and any(map(is_lifetime, rivals))
        ):
            self.passed_over += options
            roles.notes.append(
                f"{labels} was taken to be the status of another column. If it censors this one, "
                f"give --censored-column {self.columns.label(options[0])!r}."
            )
        elif len(options) > 1 and role in FLAGS.keys() - {"limit"}:
            raise InputError(
                f"{labels} could each be the {role} column. Name one with {FLAGS[role]}, or give "
                f"{FLAGS[role]} none."
            )
        elif len(options) == 1:
            roles.found[role] = options[0]
            roles.guessed.add(role)
