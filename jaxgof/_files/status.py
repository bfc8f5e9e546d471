"""From a status or non-detect column to the side on which each row is censored."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .numbers import is_missing

BELOW, EXACT, ABOVE = -1, 0, 1

_ABOVE = {
    "s",
    "suspended",
    "suspension",
    "suspend",
    "susp",
    "running",
    "survived",
    "survivor",
    "alive",
}
_ABOVE |= {"+", ">", ">=", "right", "right censored", "runout", "run out", "unfailed", "withdrawn"}
_BELOW = {
    "left",
    "left censored",
    "<",
    "<=",
    "nd",
    "nondetect",
    "non detect",
    "not detected",
    "bdl",
}
_EITHER = {"censored", "c", "cens"}
_FAILED = {"failed", "failure", "fail", "f", "dead", "died", "death"}
_OBSERVED = _FAILED | {"event", "observed", "uncensored", "exact", "detect", "detected", "="}
_WORDS = _ABOVE | _BELOW | _EITHER | _OBSERVED
_TRUE, _FALSE = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
# A laboratory's U means undetected. Its other letters, such as J for estimated, qualify a value.
_UNDETECTED = _BELOW | {"u", "uj", "<lod", "<loq", "<dl", "<mdl", "<rl"}
_EVENT_NAME = re.compile(r"event|fail|observed|uncens|dead|death|died|delta")
_CENSORED_NAME = re.compile(r"censored|susp|run.?out|alive|survived")
_LIFE_NAME = re.compile(r"susp|fail|dead|death|died|right|run.?out|alive|survived")


def word_of(cell: str) -> str:
    return re.sub(r"(?<=\w)[-_](?=\w)|(?<=^\d)[.,]0+$", " ", cell.strip().casefold()).strip()


def is_a_status(cell: str) -> bool:
    return word_of(cell) in _WORDS | _UNDETECTED


def are_statuses(words: set[str]) -> bool:
    return words <= _WORDS or are_truths(words) or words == {"1", "2"}


def are_truths(words: set[str]) -> bool:
    return words <= _TRUE | _FALSE


def speak_for_themselves(words: set[str]) -> bool:
    """Whether these are statuses under any name."""
    telling = {word for word in words - _OBSERVED if len(word) > 5}
    return words <= _WORDS and bool(telling)


def are_qualifiers(words: set[str]) -> bool:
    return bool(words & (_UNDETECTED | {">", ">="}))


class Flags(NamedTuple):
    """A column of few distinct `words`, and each row's number among them."""

    name: str
    words: list[str]
    rows: np.ndarray
    lines: Sequence[int]

    @classmethod
    def of(cls, name: str, cells: Sequence[str], lines: Sequence[int]) -> "Flags":
        numbers = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
        rows = np.fromiter(map(numbers.__getitem__, cells), int, len(cells))
        return cls(name, list(map(word_of, numbers)), rows, lines)

    def among(self, words: set[str]) -> np.ndarray:
        return np.array([word in words for word in self.words])[self.rows]

    def refuse(self, known: set[str], meaning: str, remedy: str) -> InputError:
        index = int(np.argmax(~self.among(known)))
        return InputError(
            f"Line {self.lines[index]}: cannot tell whether {self.words[self.rows[index]]!r} in "
            f"{self.name!r} means {meaning}. {remedy}"
        )


def nondetect_sides(flags: Flags) -> np.ndarray:
    seen, name = set(flags.words), flags.name.casefold()
    blank = {word for word in seen if is_missing(word)}
    detected = "detect" in name and not re.search(r"(no[nt]|un).?detect|limit|below", name)
    if are_truths(seen - blank) and not (detected and blank):
        return BELOW * flags.among(_FALSE if detected else _TRUE)
    letters = {word for word in seen if re.fullmatch("[a-z]{1,2}", word)} - _TRUE - _FALSE
    if seen <= _WORDS and not seen & _ABOVE - {">", ">="} and seen & _EITHER and seen & _OBSERVED:
        return BELOW * flags.among(_EITHER)
    if not seen <= (known := _UNDETECTED | _OBSERVED | {">", ">=", "estimated"} | blank | letters):
        raise flags.refuse(
            known, "a non-detect", "Use TRUE and FALSE, or <, or give --nondetect-column none."
        )
    return BELOW * flags.among(_UNDETECTED) + ABOVE * flags.among({">", ">="})


def _at_the_ends(values: np.ndarray, censored: np.ndarray, groups: list[np.ndarray]) -> bool:
    """Whether in each group the censored rows are past the last observed value, or at the first."""
    for group in groups:
        seen, cut = values[group & ~censored], values[group & censored]
        if cut.size and not (seen.size and ((cut >= seen.max()) | (cut == seen.min())).all()):
            return False
    return True


def _censored_rows(flags: Flags, values: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    seen, name = set(flags.words), flags.name.casefold()
    if seen <= _WORDS:
        return ~flags.among(_OBSERVED)
    if not are_statuses(seen):
        known = _WORDS | _TRUE | _FALSE
        raise flags.refuse(
            known if seen - known else _WORDS,
            "censored",
            "Use 0 and 1, or failed and censored, or name the marker with --censored-value.",
        )
    ones = flags.among(_TRUE)
    if "2" not in seen and _EVENT_NAME.search(name):
        return ~ones
    if "2" not in seen and _CENSORED_NAME.search(name):
        return ones
    tidy = [_at_the_ends(values, rows, groups) for rows in (ones, ~ones)]
    if tidy[0] != tidy[1]:
        return ones if tidy[0] else ~ones
    # In R, 1 is censored and 2 an event.
    if "2" in seen or (tidy[0] and "cens" in name):
        return ones
    raise InputError(
        f"Say whether {' or '.join(sorted(seen))} in {flags.name!r} means censored, with "
        "--censored-value: programs differ. If it is no status, give --censored-column none."
    )


def status_sides(
    flags: Flags, values: np.ndarray, groups: list[np.ndarray], marker: str | None
) -> np.ndarray:
    """The words decide the side. Without such words it is the right, but for left Type II."""
    seen, name = set(flags.words), flags.name.casefold()
    if marker is not None and len(seen - {word_of(marker)}) > 1:
        raise InputError(
            f"Besides {marker!r} the column {flags.name!r} should hold one other value, but it "
            f"holds {', '.join(sorted(map(repr, seen))[:6])}."
        )
    censored = (
        _censored_rows(flags, values, groups) if marker is None else flags.among({word_of(marker)})
    )
    sides = np.where(
        censored, np.where(flags.among(_BELOW) | ("left" in name), BELOW, ABOVE), EXACT
    )
    open_sided = censored & ~flags.among(_ABOVE | _BELOW)
    if "left" in name or _LIFE_NAME.search(name):
        return sides
    for group in groups:
        observed, cut = values[group & ~censored], values[group & open_sided]
        if not (observed.size and cut.size):
            continue
        low, high = observed.min(), observed.max()
        if low < high and _at_the_ends(values, censored, [group]):
            sides[group & open_sided & (values == low)] = BELOW
        elif (
            cut.min() <= low
            and cut.max() < high
            and 2 * np.unique(cut).size <= max(cut.size, 2)
            and marker is None
            and not (seen & _FAILED - {"f"} or _EVENT_NAME.search(name))
        ):
            word = flags.words[flags.rows[np.argmax(open_sided)]]
            raise InputError(
                f"The censored values in {flags.name!r} look like detection limits. Give "
                f"--nondetect-column {flags.name!r} if the true values lie below them, or "
                f"--censored-value {word} if above."
            )
    return sides
