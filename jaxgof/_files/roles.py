"""Which columns change what the values mean: a status, non-detects, counts or limits."""

import dataclasses
import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from .._errors import InputError
from . import status
from .columns import Columns, folded
from .numbers import is_missing

FLAGS = {
    "status": "--censored-column",
    "nondetect": "--nondetect-column",
    "count": "--count-column",
    "upper": "--upper-column",
}

_STATUS = re.compile(
    r"\b(status|state|cens\w*|event|fail\w*|susp\w*|dead|death|died|delta|observed|runout"
    r"|f (or )?s|s (or )?f)\b"
)
_NONDETECT = re.compile(r"\b((no[nt]|un)? ?detect(s|ed)?|nd|bdl|below|less than|left cens\w*)\b")
_QUALIFIER = re.compile(r"\b(qual\w*|q|remarks?|rmk|flags?|code|cd|sign|prefix|operator)\b")
_LIMIT = re.compile(r".*\b(lo[dq]|m?dl|rl|(detection|reporting) limit)\b.*|limit")
_COUNT = re.compile(
    r"counts?|freq(uency)?|qty|quantity|n|units"
    r"|(number|no|num) (in state|(of )?(units|items|parts))"
)
_PERHAPS_COUNT = re.compile(r"(number|num|no|n|count|freq\w*|weights?|wt|obs\w*)( .*)?|.* count")
_LIFETIME = re.compile(r"time|hour|hrs|life|cycle|day|week|month|year|mile|km|duration|surv|\bt\b")


def _spelled(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def _whole_numbers(cells: list[str]) -> list[int] | None:
    """Of the cells that are numbers. Any other is refused later, with its line."""
    plain = (cell.replace(",", ".") for cell in cells)
    numbers = [
        float(cell) for cell in plain if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?([eE]\+?[0-9]+)?", cell)
    ]
    return list(map(int, numbers)) if all(map(float.is_integer, numbers)) else None


def _could_be_counts(cells: list[str]) -> bool:
    numbers = _whole_numbers(cells) or [1]
    numbering = len(numbers) > 2 and all(b == a + 1 for a, b in pairwise(numbers))
    return max(numbers) > 1 and not numbering


@dataclasses.dataclass
class Roles:
    """The `main` column, those `found` for each role, and `notes` on those passed over."""

    main: int
    found: dict[str, int]
    #: The roles that nobody named, which the result must therefore state.
    guessed: set[str]
    notes: list[str]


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
    candidates["limit"] = [
        k for k in free if k in columns.numeric and _LIMIT.fullmatch(search.names[k])
    ]
    spoken_for = [*taken, *(k for each in candidates.values() for k in each)]
    if named is None:
        named = columns.only_numeric(
            spoken_for if set(columns.numeric) - set(spoken_for) else taken
        )
    roles = Roles(named, found, set(), [])
    rivals = [k for k in columns.numeric if k not in (*spoken_for, named)]
    for role, options in candidates.items():
        search.choose(roles, role, [k for k in options if k != named], rivals)
    search.doubt(roles, given, spoken_for)
    return roles


class _Search:
    def __init__(
        self, columns: Columns, first_cells: Callable[[int], list[str]], free: list[int]
    ) -> None:
        self.columns, self.cells, self.free = columns, first_cells, free
        self.names = list(map(_spelled, columns.names))

    def _words(self, index: int) -> set[str]:
        return {status.word_of(cell) for cell in set(self.cells(index)) if not is_missing(cell)}

    def statuses(self) -> list[int]:
        def fits(name: str, words: set[str]) -> bool:
            named = _STATUS.search(name) and ("2" not in words or re.search("status|cens", name))
            return bool(
                words and named and status.are_statuses(words)
            ) or status.speak_for_themselves(words)

        return [k for k in self.free if fits(self.names[k], self._words(k))]

    def nondetects(self) -> list[int]:
        def fits(name: str, words: set[str]) -> bool:
            if _NONDETECT.search(name) and words and status.are_truths(words):
                return True
            if words and words <= {"<", ">", "="}:
                return True
            # Its first mark may come far down the file.
            named = _QUALIFIER.search(name) or _NONDETECT.search(name)
            return bool(named and (status.are_qualifiers(words) or not words))

        return [k for k in self.free if fits(self.names[k], self._words(k))]

    def counts(self, name: re.Pattern[str]) -> list[int]:
        return [
            k
            for k in self.free
            if name.fullmatch(self.names[k]) and _could_be_counts(self.cells(k))
        ]

    def choose(self, roles: Roles, role: str, options: list[int], rivals: list[int]) -> None:
        """Among several measured columns, a flag belongs to the one that it is named after."""

        def named_after(flag: int, column: int) -> bool:
            own = set(self.names[column].split()) - {"va", "value", "result"}
            return bool(own) and own <= set(self.names[flag].split())

        def is_lifetime(k: int) -> bool:
            return bool(_LIFETIME.search(self.names[k]))

        own = [k for k in options if named_after(k, roles.main)]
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
            roles.notes.append(
                f"{labels} was taken to be the status of another column. If it censors this one, "
                "give --censored-column."
            )
        elif len(options) > 1 and role in FLAGS:
            raise InputError(
                f"{labels} could each be the {role} column. Name one with {FLAGS[role]}, or give "
                f"{FLAGS[role]} none."
            )
        elif len(options) == 1:
            roles.found[role] = options[0]
            roles.guessed.add(role)

    def doubt(self, roles: Roles, given: dict[str, Any], spoken_for: list[int]) -> None:
        """Warn of the columns that only look like a status or like counts."""
        main = _whole_numbers(self.cells(roles.main)) or []
        classes = (
            len(main) > 4 and len({b - a for a, b in pairwise(main)}) == 1 and len(self.names) == 2
        )
        counts = (
            self.counts(_COUNT)
            + self.counts(_PERHAPS_COUNT)
            + (self.counts(re.compile(".*")) if classes else [])
        )
        for k in (k for k in self.free if k not in (*spoken_for, roles.main)):
            words, label = self._words(k), self.columns.label(k)
            marks = {word for word in words if status.is_a_status(word)}
            named = _STATUS.search(self.names[k]) and (marks or words <= {"0", "1", "2"})
            if k in counts and given["count"] is None and "count" not in roles.found:
                roles.notes.append(
                    f"Column {label!r} looks like counts, but each row was taken as one unit. Give "
                    f"--count-column {label!r}, or --count-column none."
                )
            elif (
                given["status"] is None
                and "status" not in roles.found
                and len(words) > 1
                and (named or marks == words or any(len(word) > 7 for word in marks))
            ):
                roles.notes.append(
                    f"Column {label!r} looks like a status, but was not used. Give "
                    f"--censored-column {label!r}, or --censored-column none."
                )
