"""From a status column to the side on which each row is censored."""

import dataclasses
import re

import numpy as np

from .._errors import InputError
from .._notes import note
from .._notes.files import like_detection_limits
from .._wording import argument, arguments_together, listed
from . import codes as vocabulary
from .codes import ABOVE, BELOW, EXACT, TRUE, Codes, Said, are_like_limits, are_truths
from .names import Sense, declared_sense, spelled, status_sense
from .numbers import is_missing

_OF_LIVES = re.compile(r"susp|fail|dead|death|died|right|run ?out|alive|survived")


@dataclasses.dataclass
class Status:
    """A column of `codes` beside the `values` of the column `main`."""

    codes: Codes
    values: np.ndarray
    main: str
    #: How many units each row stands for, and the rows of each group.
    units: np.ndarray
    groups: list[np.ndarray]
    said: Said
    #: Whether the user named the column.
    declared: bool

    def __post_init__(self) -> None:
        self._seen, self._name = set(self.codes.words), spelled(self.codes.name)
        self._sense = (declared_sense if self.declared else status_sense)(
            self.codes.name, self.main
        )

    def censored(self) -> np.ndarray:
        """By the user's word, the codes' own, the name's, or the end of a life test."""
        codes, seen = self.codes, self._seen
        if self.said.censored or self.said.event:
            return self._as_said()
        is_false = seen == {"f"} and self._sense is Sense.OBSERVED and self._name != "failure"
        if seen <= vocabulary.STATUSES and not is_false:
            return ~codes.among(vocabulary.OBSERVED)
        # In clinical trials, each reason for censoring has a number of its own.
        if self._name == "cnsr" and all(map(str.isdecimal, seen)):
            return ~codes.among({"0"})
        ones = codes.among(TRUE)
        if are_truths(seen) and self._sense in (Sense.OBSERVED, Sense.CENSORED):
            return ones if self._sense is Sense.CENSORED else ~ones
        if len(seen) == 1 and (are_truths(seen) or not self.declared):
            return np.zeros_like(ones)
        if are_truths(seen) or seen == {"1", "2"}:
            if self._marks_nondetects() and are_like_limits(self.values, ones):
                return ones
            stopped = [rows for rows in (ones, ~ones) if self._were_stopped(rows)]
            if len(stopped) == 1:
                return stopped[0]
            # In R, 1 is censored and 2 an event, and the column's name is status.
            if "2" in seen and (self.declared or self._name == "status"):
                return ones
        raise self._question()

    def _marks_nondetects(self) -> bool:
        """Environmental data do so in a column such as PbCen."""
        return self._name.endswith("cen")

    def _as_said(self) -> np.ndarray:
        codes, seen, (censored, event, *_) = self.codes, self._seen, self.said
        if not event:
            if len(seen - censored) > 1:
                raise InputError(
                    f"Besides {listed(sorted(censored))} the column {codes.name!r} should hold one "
                    f"other value, but it holds {listed(codes.written)}. Name the failures with "
                    f"{argument('event_value')}."
                )
            return codes.among(censored)
        if event & censored:
            raise InputError(f"{listed(sorted(event & censored))} cannot be failed and censored.")
        others = censored or {word for word in seen if not is_missing(word) or len(seen) == 2}
        if not seen <= event | others:
            raise codes.unknown(
                event | others,
                "censored",
                f"Correct it, or add it to {argument('censored_value')}.",
            )
        return ~codes.named(event, "event_value")

    def _are_at_the_ends(self, censored: np.ndarray, group: np.ndarray) -> bool:
        """Whether they are past the last observed value, or at the first."""
        seen, cut = self.values[group & ~censored], self.values[group & censored]
        return bool(seen.size and ((cut >= seen.max()) | (cut == seen.min())).all())

    def _were_stopped(self, rows: np.ndarray) -> bool:
        """Whether these share each group's last value, as the survivors of a life test do.

        Being later is not enough: in a young fleet it is the failures that are.
        """
        others = self.values[~rows]
        if (self.units[rows].sum() < 2 and not self.declared) or (
            others.size > 1 and not np.ptp(others)
        ):
            return False
        for group in (group for group in self.groups if (group & rows).any()):
            own = self.values[group]
            at_an_end = np.isin(own[rows[group]], (own.min(), own.max())).all()
            if not (at_an_end and self._are_at_the_ends(rows, group)):
                return False
        return True

    def _question(self) -> InputError:
        codes, seen = self.codes, self._seen
        known = vocabulary.STATUSES | TRUE | vocabulary.FALSE
        none = f"If it is no status, give {argument('censored_column', False)}."
        if seen & known and seen - known and not all(map(str.isdecimal, seen)):
            remedy = (
                f"Correct it, or name the failures with {argument('event_value')}, or the other "
                "units"
            )
            return codes.unknown(
                known, "censored", f"{remedy} with {argument('censored_value')}. {none}"
            )
        ask = (
            f"Cannot tell what {listed(codes.written)} mean in {codes.name!r}. Say which are "
            f"failures with {argument('event_value')}, or which are censored with "
            f"{argument('censored_value')}."
        )
        if len(seen) > 2:
            rarest = np.bincount(codes.rows).argmin()
            line = codes.lines[np.argmax(codes.rows == rarest)]
            ask += f" Line {line} is the first with the rarest, {codes.written[rarest]!r}."
        for word in sorted(seen) if len(seen) == 2 else []:
            if are_like_limits(self.values, codes.among({word})):
                remedy = arguments_together(
                    censored_column=codes.name, censored_value=word, censored_side="left"
                )
                ask += f" The rows with {word!r} look like detection limits; if so, give {remedy}."
        return InputError(f"{ask} {none}")

    def sides(self, censored: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """With notes. The words decide. Without them it is the right, but for left Type II."""
        codes, values, side = self.codes, self.values, self.said.side
        open_sided = censored & ~codes.among(vocabulary.LIES_ABOVE | vocabulary.LIES_BELOW)
        leftwards = side == "left" if side else bool(re.search("left ?cen", self._name))
        below = codes.among(vocabulary.LIES_BELOW) | (leftwards & (open_sided | (side is None)))
        sides = np.where(censored, np.where(below, BELOW, ABOVE), EXACT)
        if side or leftwards or _OF_LIVES.search(self._name):
            return sides, []
        of_lives = bool(self._seen & vocabulary.FAILURES) or self._sense is Sense.OBSERVED
        is_said = bool(self.said.censored or self.said.event)
        for group in self.groups:
            observed, cut = values[group & ~censored], group & open_sided
            if not (observed.size and cut.any()):
                continue
            kept = group & (open_sided | ~censored)
            if np.ptp(observed) and self._are_at_the_ends(censored, group):
                sides[cut & (values == observed.min())] = BELOW
            elif are_like_limits(values[kept], cut[kept]) and not of_lives:
                if self._marks_nondetects() and not is_said:
                    return np.where(open_sided, BELOW, sides), []
                if is_said:
                    return sides, [note("limits_taken_as_right_censored", column=codes.name)]
                raise InputError(like_detection_limits(codes.name))
        return sides, []
