"""A column of few codes, and the words that say on which side a row is censored."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._levels import folded
from .._wording import argument, listed
from .numbers import is_missing

BELOW, EXACT, ABOVE = -1, 0, 1


def _words(listed: str) -> set[str]:
    return set(listed.split(", "))


TOO_HIGH = _words(">, >=")
LIES_ABOVE = TOO_HIGH | _words(
    "s, suspended, suspension, suspend, susp, running, survived, survivor, alive, +, right, "
    "right censored, runout, run out, unfailed, withdrawn"
)
LIES_BELOW = _words("left, left censored, <, <=, nd, nondetect, non detect, not detected, bdl")
EITHER_SIDE = _words("censored, c, cens")
DEATHS = _words("dead, died, death")
FAILURES = DEATHS | _words("failed, failure, fail")
INTERVALS = _words("interval, interval censored")
OBSERVED = (
    FAILURES | INTERVALS | _words("f, event, observed, uncensored, exact, detect, detected, =")
)
STATUSES = LIES_ABOVE | LIES_BELOW | EITHER_SIDE | OBSERVED
TRUE, FALSE = _words("1, true, t, yes, y"), _words("0, false, f, no, n")
# A laboratory's U means undetected. Its other letters, such as J for estimated, qualify a value.
UNDETECTED = LIES_BELOW | _words("u, uj, <lod, <loq, <dl, <mdl, <rl")
UNDETECTED |= {
    f"{start}below {kind} limit"
    for start in ("", "present ")
    for kind in ("detection", "reporting", "quantification")
}
OVER_RANGE = TOO_HIGH | {"present above quantification limit"}


def word_of(cell: str) -> str:
    return re.sub(r"(?<=\w)[-_](?=\w)|(?<=^\d)[.,]0+$", " ", folded(cell)).strip()


def words_in(cells: Iterable[str]) -> set[str]:
    return {word for word in map(word_of, set(cells)) if not is_missing(word)}


def is_a_status(cell: str) -> bool:
    return word_of(cell) in STATUSES | UNDETECTED


def are_truths(words: set[str]) -> bool:
    return words <= TRUE | FALSE


def say_censored(words: set[str]) -> bool:
    """Whether one of them, such as `suspended`, can mean little else."""
    return any(len(word) > len("right") and word in STATUSES - OBSERVED for word in words)


def speak_of_deaths(name: str, words: set[str]) -> bool:
    return bool({*name.split(), *words} & (DEATHS | {"deceased", "survived", "alive"}))


def speak_for_themselves(words: set[str]) -> bool:
    """Whether these are statuses under any name."""
    paired = bool(words & FAILURES and words & LIES_ABOVE)
    return words <= STATUSES and (paired or say_censored(words))


def are_like_limits(values: np.ndarray, chosen: np.ndarray) -> bool:
    """Whether these rows hold a few values, among them the lowest and not the highest."""
    cut, seen = (values[rows & ~np.isnan(values)] for rows in (chosen, ~chosen))
    if not (cut.size and seen.size):
        return False
    few = 2 * np.unique(cut).size <= max(cut.size, 2)
    return bool(few and cut.min() <= seen.min() and cut.max() < seen.max())


class Said(NamedTuple):
    """What the user said that the codes of a status or non-detect column mean."""

    censored: set[str]
    event: set[str]
    detected: set[str]
    side: str | None


class Codes(NamedTuple):
    """The distinct cells of a column, their `words`, and each row's number among them."""

    name: str
    written: list[str]
    words: list[str]
    rows: np.ndarray
    lines: np.ndarray

    @classmethod
    def of(cls, name: str, cells: Sequence[str], lines: np.ndarray) -> "Codes":
        numbers = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
        rows = np.fromiter(map(numbers.__getitem__, cells), int, len(cells))
        written = [str(cell).strip() for cell in numbers]
        return cls(name, written, list(map(word_of, written)), rows, lines)

    def only(self, kept: np.ndarray) -> "Codes":
        return self.of(self.name, [self.written[k] for k in self.rows[kept]], self.lines[kept])

    def among(self, words: set[str]) -> np.ndarray:
        return np.array([word in words for word in self.words], bool)[self.rows]

    def on(self, rows: np.ndarray) -> list[str]:
        """The codes of these rows, as they are written."""
        return list(dict.fromkeys(self.written[k] for k in np.unique(self.rows[rows])))

    def named(self, words: set[str], name: str) -> np.ndarray:
        if absent := words - set(self.words):
            raise InputError(
                f"{argument(name)} names {listed(sorted(absent))}, but {self.name!r} holds "
                f"{listed(self.written)}."
            )
        return self.among(words)

    def unknown(self, known: set[str], meaning: str, remedy: str) -> InputError:
        row = int(np.argmax(~self.among(known)))
        return InputError(
            f"Line {self.lines[row]}: cannot tell whether {self.written[self.rows[row]]!r} in "
            f"{self.name!r} means {meaning}. {remedy}"
        )
