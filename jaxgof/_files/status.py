"""From a status or non-detect column to the side on which each row is censored."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .columns import folded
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
INTERVALS = {"interval", "interval censored"}
_OBSERVED |= INTERVALS
_WORDS = _ABOVE | _BELOW | _EITHER | _OBSERVED
_TRUE, _FALSE = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
# A laboratory's U means undetected. Its other letters, such as J for estimated, qualify a value.
_UNDETECTED = _BELOW | {"u", "uj", "<lod", "<loq", "<dl", "<mdl", "<rl"}
_UNDETECTED |= {
    f"{start}below {kind} limit"
    for start in ("", "present ")
    for kind in ("detection", "reporting", "quantification")
}
_TOO_HIGH = {">", ">=", "present above quantification limit"}
#: The column in which USGS marks a peak as below (4) or above (8) its value, or as historic (7).
PEAK_CODES = "peak cd"
_EVENT_NAME = re.compile(r"fustat|event|fail|observed|uncens|dead|death|died|delta")
_CENSORED_NAME = re.compile(r"censored|cnsr|susp|run.?out|alive|survived")
_LIFE_NAME = re.compile(r"susp|fail|dead|death|died|right|run.?out|alive|survived")


def word_of(cell: str) -> str:
    return re.sub(r"(?<=\w)[-_](?=\w)|(?<=^\d)[.,]0+$", " ", folded(cell)).strip()


def is_a_status(cell: str) -> bool:
    return word_of(cell) in _WORDS | _UNDETECTED


def are_statuses(words: set[str]) -> bool:
    return words <= _WORDS or are_truths(words) or words == {"1", "2"}


def are_truths(words: set[str]) -> bool:
    return words <= _TRUE | _FALSE


def speak_for_themselves(words: set[str]) -> bool:
    """Whether these are statuses under any name."""
    return words <= _WORDS and any(map(is_telling, words - _OBSERVED))


def is_telling(word: str) -> bool:
    return len(word) > 5 and is_a_status(word)


def is_proucls(name: str, words: set[str]) -> bool:
    """ProUCL's D_Lead is 1 where lead was detected."""
    return name.casefold().startswith("d_") and words == {"0", "1"}


def are_qualifiers(words: set[str]) -> bool:
    return bool(words & (_UNDETECTED | _TOO_HIGH))


class Codes(NamedTuple):
    """What the user said that the codes of a status or non-detect column mean."""

    censored: set[str]
    event: set[str]
    detected: set[str]
    side: str | None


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


def _listed(words: set[str]) -> str:
    return ", ".join(sorted(map(repr, words))[:6])


def _are_like_limits(values: np.ndarray, chosen: np.ndarray) -> bool:
    """Whether these rows hold a few values, among them the lowest and not the highest."""
    cut, seen = (values[rows & ~np.isnan(values)] for rows in (chosen, ~chosen))
    if not (cut.size and seen.size):
        return False
    few = 2 * np.unique(cut).size <= max(cut.size, 2)
    return bool(few and cut.min() <= seen.min() and cut.max() < seen.max())


def _named(flags: Flags, words: set[str], flag: str) -> np.ndarray:
    if absent := words - set(flags.words):
        raise InputError(
            f"{flag} names {_listed(absent)}, but {flags.name!r} holds {_listed(set(flags.words))}."
        )
    return flags.among(words)


def _ones_are_undetected(flags: Flags, values: np.ndarray) -> np.ndarray:
    ones, name = flags.among(_TRUE), flags.name.casefold()
    says_so = re.search(r"(no[nt]|un).?detect|nd|bdl|below|less|cen", name)
    if not says_so and _are_like_limits(values, ~ones) and not _are_like_limits(values, ones):
        true, false = (flags.words[flags.rows[rows.argmax()]] for rows in (ones, ~ones))
        raise InputError(
            f"In {flags.name!r} it is the rows with {false!r} that look like detection limits. "
            f"Give --detected-value {true!r} if they are, or else --detected-value {false!r}."
        )
    return ones


def nondetect_sides(flags: Flags, values: np.ndarray, codes: Codes) -> np.ndarray:
    seen, name = set(flags.words), flags.name.casefold()
    blank = {word for word in seen if is_missing(word)}
    if codes.detected:
        return BELOW * ~_named(flags, codes.detected, "--detected-value")
    if word_of(name) == PEAK_CODES:
        below, above = (flags.among({word for word in seen if k in word}) for k in "48")
        return BELOW * below + ABOVE * above
    detected = "detect" in name and not re.search(r"(no[nt]|un).?detect|limit|below", name)
    detected |= is_proucls(name, seen)
    if are_truths(seen - blank) and not (detected and blank):
        return BELOW * (flags.among(_FALSE) if detected else _ones_are_undetected(flags, values))
    letters = {word for word in seen if re.fullmatch("[a-z]{1,2}", word)} - _TRUE - _FALSE
    if seen <= _WORDS and not seen & _ABOVE - {">", ">="} and seen & _EITHER and seen & _OBSERVED:
        return BELOW * flags.among(_EITHER)
    known = _UNDETECTED | _OBSERVED | _TOO_HIGH | {"estimated"} | blank
    # Other letters qualify a value, but where every row has one, some must mean undetected.
    if seen & known or len(seen) == 1:
        known |= letters
    if not seen <= known:
        raise flags.refuse(
            known,
            "a non-detect",
            f"Name those of {_listed(seen)} that mean detected with --detected-value, or give "
            "--nondetect-column none.",
        )
    return BELOW * flags.among(_UNDETECTED) + ABOVE * flags.among(_TOO_HIGH)


def _at_the_ends(values: np.ndarray, censored: np.ndarray, groups: list[np.ndarray]) -> bool:
    """Whether in each group the censored rows are past the last observed value, or at the first."""
    for group in groups:
        seen, cut = values[group & ~censored], values[group & censored]
        if cut.size and not (seen.size and ((cut >= seen.max()) | (cut == seen.min())).all()):
            return False
    return True


def _are_one_limit(values: np.ndarray) -> bool:
    return values.size > 1 and np.ptp(values) == 0


def _question(flags: Flags, values: np.ndarray) -> InputError:
    seen, column = set(flags.words), f"--censored-column {flags.name!r}"
    ask = (
        f"Programs differ over codes such as {_listed(seen)} in {flags.name!r}. Say which are "
        "failures with --event-value, or which are censored with --censored-value."
    )
    if len(seen) > 2:
        rarest = np.bincount(flags.rows).argmin()
        line = flags.lines[int(np.argmax(flags.rows == rarest))]
        ask += f" Line {line} is the first with the rarest, {flags.words[rarest]!r}."
    for word in sorted(seen) if len(seen) == 2 else []:
        if _are_like_limits(values, flags.among({word})):
            ask += (
                f" The rows with {word!r} look like detection limits; if so, give {column} "
                f"--censored-value {word!r} --censored-side left."
            )
    return InputError(f"{ask} If it is no status, give --censored-column none.")


def _censored_as_said(flags: Flags, codes: Codes) -> np.ndarray:
    seen = set(flags.words)
    if not codes.event:
        if len(seen - codes.censored) > 1:
            raise InputError(
                f"Besides {_listed(codes.censored)} the column {flags.name!r} should hold one "
                f"other value, but it holds {_listed(seen)}. Name the failures with --event-value."
            )
        return flags.among(codes.censored)
    if codes.event & codes.censored:
        raise InputError(f"{_listed(codes.event & codes.censored)} cannot be failed and censored.")
    others = codes.censored or {word for word in seen if not is_missing(word) or len(seen) == 2}
    if not seen <= codes.event | others:
        raise flags.refuse(
            codes.event | others, "censored", "Correct it, or add it to --censored-value."
        )
    return ~_named(flags, codes.event, "--event-value")


def _censored_rows(flags: Flags, values: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    seen, name = set(flags.words), flags.name.casefold()
    if seen <= _WORDS:
        return ~flags.among(_OBSERVED)
    # In clinical trials, each reason for censoring has a number of its own.
    if name == "cnsr" and all(map(str.isdecimal, seen)):
        return ~flags.among({"0"})
    if not are_statuses(seen):
        known = _WORDS | _TRUE | _FALSE
        if not seen & known or all(map(str.isdecimal, seen)):
            raise _question(flags, values)
        raise flags.refuse(
            known if seen - known else _WORDS,
            "censored",
            "Correct it, or name the failures with --event-value, or the other units with "
            "--censored-value.",
        )
    ones = flags.among(_TRUE)
    if "2" not in seen and _EVENT_NAME.search(name):
        return ~ones
    if "2" not in seen and _CENSORED_NAME.search(name):
        return ones
    if name.endswith("cen") and _are_like_limits(values, ones):
        return ones
    tidy = [
        _at_the_ends(values, rows, groups) and not _are_one_limit(values[~rows])
        for rows in (ones, ~ones)
    ]
    if tidy[0] != tidy[1]:
        return ones if tidy[0] else ~ones
    # In R, 1 is censored and 2 an event.
    if "2" in seen or (tidy[0] and "cens" in name):
        return ones
    raise _question(flags, values)


def status_sides(
    flags: Flags, values: np.ndarray, groups: list[np.ndarray], codes: Codes
) -> tuple[np.ndarray, list[str]]:
    """With notes. The words decide the side. Without them it is the right, but for left Type II."""
    seen, name, said = set(flags.words), flags.name.casefold(), codes.censored or codes.event
    censored = _censored_as_said(flags, codes) if said else _censored_rows(flags, values, groups)
    open_sided = censored & ~flags.among(_ABOVE | _BELOW)
    leftwards = codes.side == "left" if codes.side else "left" in name
    below = flags.among(_BELOW) | (leftwards & (open_sided | (codes.side is None)))
    sides = np.where(censored, np.where(below, BELOW, ABOVE), EXACT)
    if codes.side or leftwards or _LIFE_NAME.search(name):
        return sides, []
    of_lives = bool(seen & _FAILED - {"f"} or _EVENT_NAME.search(name))
    for group in groups:
        observed, cut = values[group & ~censored], group & open_sided
        if not (observed.size and cut.any()):
            continue
        kept = group & (open_sided | ~censored)
        if np.ptp(observed) and _at_the_ends(values, censored, [group]):
            sides[cut & (values == observed.min())] = BELOW
        elif _are_like_limits(values[kept], cut[kept]) and not of_lives:
            # Environmental data mark their non-detects in a column such as PbCen.
            if name.endswith("cen") and not said:
                return np.where(open_sided, BELOW, sides), []
            doubt = (
                f"The censored values in {flags.name!r} look like detection limits. Give "
                "--censored-side left if the true values lie below them, or --censored-side right."
            )
            if said:
                return sides, [f"{doubt} They were taken as censored on the right."]
            raise InputError(doubt)
    return sides, []
