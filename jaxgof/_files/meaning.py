"""From cells to observations: each row's value, side, count and entry."""

from typing import Any

import numpy as np

from .._errors import InputError
from .._notes import note
from .._sampling.observations import AtLeast, Observations
from .._wording import argument
from . import codes as vocabulary
from . import marks
from .codes import ABOVE, BELOW, EXACT, Codes, Said, are_like_limits
from .gaps import Gap
from .names import ARGUMENTS, spelled
from .nondetects import PEAK_CODES, nondetect_notes, nondetect_sides
from .numbers import is_missing, numbers_in
from .samples import About, FileSample, UnusableSample, file_sample, sample_of_rows
from .status import Status
from .table import Extract

_ROWS_JUDGED = 10_000
# Codes whose meaning need not be stated.
_PLAIN = vocabulary.STATUSES | vocabulary.UNDETECTED | vocabulary.OVER_RANGE
_ARGUMENT_OF_CODES = {"status": "event_value", "nondetect": "detected_value"}


def _require_columns(found: Extract, said: Said) -> None:
    has_status = "status" in found.roles
    has_limits = "limit" in found.roles.keys() - found.guessed
    for name, given, has_column, needed in (
        ("censored_value", said.censored, has_status, "status"),
        ("event_value", said.event, has_status, "status"),
        ("censored_side", said.side, has_status or has_limits, "status"),
        ("detected_value", said.detected, "nondetect" in found.roles, "nondetect"),
    ):
        if given and not has_column:
            raise InputError(f"{argument(name)} needs {argument(ARGUMENTS[needed])}.")


class RowMaker:
    """Making them adds to the extract's notes. `groups` has the rows of each."""

    def __init__(self, found: Extract, said: Said, missing: Any, groups: list[np.ndarray]) -> None:
        self._found, self._lines, self._notes = found, np.asarray(found.lines), found.notes
        coded = self._read_values(missing)
        self._upper = self._read_upper() if "upper" in found.roles else None
        self._counts = self._read_counts() if "count" in found.roles else None
        self._entry = self._read_entry() if "entry" in found.roles else None
        _require_columns(found, said)
        if "nondetect" in found.roles:
            self._read_nondetects(said)
        elif "limit" in found.roles and "status" not in found.roles:
            self._censor_at_limits(said.side)
        self._fill_limits()
        absent = np.isnan(self._values)
        self.gaps = [Gap(found.main, absent, coded)]
        #: The sides and the note of a status that nobody asked for, if it censors.
        self._unasked: tuple[np.ndarray, str] | None = None
        if "status" in found.roles:
            self._read_status(said, missing, absent, groups)
        self._refuse(
            absent & (self._sides != EXACT),
            "The censored unit on {} has no value, and omitting it would bias the test. Give it "
            "the value at which observation stopped.",
        )
        if found.doubtful_row is not None:
            self._notes += marks.suspected_header(
                found.doubtful_row, found.main.cells, self._values
            )

    def exact_values(self) -> np.ndarray:
        """NaN for the others."""
        return np.where(self._sides == EXACT, self._values, np.nan)

    def _refuse(self, rows: np.ndarray, message: str) -> None:
        if rows.any():
            raise InputError(message.replace("{}", f"line {self._lines[rows.argmax()]}", 1))

    def _codes(self, role: str) -> Codes:
        column = self._found.roles[role]
        return Codes.of(column.label, column.cells, self._lines)

    def _read_values(self, missing: Any) -> np.ndarray:
        """Returns which rows hold a code for no value."""
        found = self._found
        cells, coded = marks.without_codes(found.main.cells, missing)
        self._sides, self._at_least = np.zeros(len(cells), np.int8), np.zeros(len(cells), bool)
        self._are_one_short = np.zeros(len(cells), bool)
        try:
            self._values = found.parse(cells)
        except InputError:
            # Plain numbers are the usual case, and are not slowed by a search for marks.
            plain = marks.unmarked(cells, lambda k: f"Line {self._lines[k]}", found.preamble)
            self._values, self._sides = found.parse(plain.cells), plain.sides
            self._at_least, self._are_one_short = plain.at_least, plain.are_one_short
            self._notes += plain.notes
        return coded

    def _read_upper(self) -> np.ndarray:
        """A missing bound is an open end."""
        cells = self._found.roles["upper"].cells
        upper = self._found.parse(
            ["" if cell.strip().casefold() in ("inf", "infinity") else cell for cell in cells]
        )
        self._values = np.where(np.isnan(self._values) & ~np.isnan(upper), -np.inf, self._values)
        self._refuse(upper < self._values, "The interval on {} is reversed.")
        return np.where(
            np.isnan(upper), np.where(self._sides == BELOW, self._values, np.inf), upper
        )

    def _read_counts(self) -> np.ndarray:
        cells = self._found.roles["count"].cells
        counts = self._found.parse(cells)
        self._refuse(
            ~((counts >= 0) & (counts == np.round(counts))),
            "The count on {} is missing, negative or fractional. Correct it, or give "
            f"{argument('count_column', False)}.",
        )
        if "count" in self._found.guessed:
            label = self._found.roles["count"].label
            self._notes.append(
                note("read_as_counts", column=label, units=counts.sum(), rows=len(cells))
            )
        return counts

    def _read_entry(self) -> np.ndarray:
        entry = self._found.parse(self._found.roles["entry"].cells)
        last = self._values if self._upper is None else self._upper
        self._refuse(
            (np.isnan(entry) & ~np.isnan(self._values)) | (entry > last),
            "The entry on {} is missing, or later than the value. Both must be the unit's own age. "
            f"Correct it, or give {argument('entry_column', False)}.",
        )
        if "entry" in self._found.guessed:
            self._notes.append(note("read_as_entry", column=self._found.roles["entry"].label))
        return entry

    def _read_nondetects(self, said: Said) -> None:
        codes, declared = self._codes("nondetect"), "nondetect" not in self._found.guessed
        sides = nondetect_sides(codes, self._values, said, self._found.main.label, declared)
        if not (said.detected or spelled(codes.name) == PEAK_CODES or self._are_low(sides < 0)):
            self._ask_if_unsure("nondetect")
        self._add("nondetect", sides, None if said.detected else codes)
        self._notes += nondetect_notes(codes, sides, declared)

    def _are_low(self, rows: np.ndarray) -> bool:
        """Whether these could be the non-detects of this column, rather than of another."""
        own, others = self._values[rows], self._values[~rows & ~np.isnan(self._values)]
        if not (own.size and others.size) or np.isnan(own).any():
            return True
        return are_like_limits(self._values, rows) or np.median(own) <= np.quantile(others, 0.25)

    def _ask_if_unsure(self, role: str) -> None:
        if role in self._found.unsure:
            label, name = self._found.roles[role].label, ARGUMENTS[role]
            raise InputError(
                f"Cannot tell whether {label!r} censors {self._found.main.label!r}. If it does, "
                f"give {argument(name, label)}; if not, {argument(name, False)}."
            )

    def _censor_at_limits(self, side: str | None) -> None:
        """With no flags to go by, a value at or beyond its limit is known only to be so."""
        cells, guessed = self._found.roles["limit"].cells, "limit" in self._found.guessed
        # A column that nobody named must not stop the file from being read.
        limits = numbers_in(cells[:_ROWS_JUDGED]) if guessed else self._found.parse(cells)
        limits = np.pad(limits, (0, len(cells) - limits.size), constant_values=np.nan)
        sign = ABOVE if side == "right" else BELOW
        reached = sign * self._values >= sign * limits
        if guessed:
            label = self._found.roles["limit"].label
            if reached.any() and not self._sides.any():
                self._notes.append(note("limits_not_applied", count=reached.sum(), column=label))
            return
        self._values = np.where(reached, limits, self._values)
        self._add("limit", sign * reached)

    def _add(self, role: str, sides: np.ndarray, codes: Codes | None = None) -> None:
        """`codes` are given if the reader chose what they mean, which it then states."""
        self._refuse(
            sides * self._sides < 0, "The value on {} is marked as both too low and too high."
        )
        self._sides = np.where(sides == EXACT, self._sides, sides)
        censored = [
            (side, rows.sum(), codes.on(rows) if codes else [])
            for rows, side in ((sides == BELOW, "left"), (sides == ABOVE, "right"))
            if rows.any()
        ]
        is_plain = not codes or set(map(vocabulary.word_of, codes.on(sides != 0))) <= _PLAIN
        remedies: dict[str, bool | None] = {} if is_plain else {_ARGUMENT_OF_CODES[role]: None}
        if role in self._found.guessed:
            remedies[ARGUMENTS[role]] = False
        if censored and remedies:
            label = self._found.roles[role].label
            self._notes.append(
                note("read_as_censoring", column=label, sides=censored, remedies=remedies)
            )

    def _fill_limits(self) -> None:
        if (bare := np.isnan(self._values) & (self._sides == BELOW)).any():
            if "limit" in self._found.roles:
                cells = self._found.roles["limit"].cells
                self._values = np.where(bare, self._found.parse(cells), self._values)
            self._refuse(
                bare & np.isnan(self._values),
                "The non-detect on {} has no limit, and dropping it would bias the test. Write it "
                f"as <0.5, or name a column of limits with {argument('limit_column')}.",
            )

    def _read_status(
        self, said: Said, missing: Any, absent: np.ndarray, groups: list[np.ndarray]
    ) -> None:
        codes, declared = self._codes("status"), "status" not in self._found.guessed
        if self._upper is None and vocabulary.INTERVALS & set(codes.words):
            raise InputError(
                f"Column {codes.name!r} marks some rows as intervals. Name the column of their "
                f"upper ends with {argument('upper_column')}."
            )
        known = self._with_a_status(codes, said, missing, absent)
        if not known.any():
            return
        status = Status(
            codes if known.all() else codes.only(known),
            self._values[known],
            self._found.main.label,
            (np.ones(known.size) if self._counts is None else self._counts)[known],
            [(group & ~absent)[known] for group in groups],
            said._replace(side=said.side or self._side_of_marks(codes, known)),
            declared,
        )
        is_said, censored = bool(said.censored or said.event), status.censored()
        if censored.any() and not (is_said or said.side or self._sides[known][censored].all()):
            self._ask_if_unsure("status")
        sides = np.zeros(known.size, int)
        sides[known], notes = status.sides(censored)
        self._notes += notes
        if self._upper is not None:
            self._bound_by_the_given_end(sides)
        if sides.all() and not np.ptp(sides):
            raise InputError(
                f"Every value is censored by {codes.name!r}: there are no failures. Give "
                f"{argument('censored_value')}, or {argument('censored_column', False)}."
            )
        before = self._sides
        self._add("status", sides, None if is_said else codes)
        if (before != self._sides).any() and not (declared or is_said or said.side):
            self._unasked = before, self._notes[-1]

    def _with_a_status(
        self, codes: Codes, said: Said, missing: Any, absent: np.ndarray
    ) -> np.ndarray:
        """Beside a single code, an empty cell is the other one."""
        column, named = self._found.roles["status"], said.censored | said.event
        marks_ = {word for word in codes.words if is_missing(word)} - named
        coded = marks.without_codes(column.cells, missing)[1] & ~codes.among(named)
        # A code for a missing value may be a usual status too, as 0 is.
        coded &= ~codes.among(vocabulary.STATUSES | vocabulary.TRUE | vocabulary.FALSE | {"2"})
        has_others = len(set(codes.words) - marks_) > 1
        unknown = coded | (codes.among(marks_) & (absent | has_others))
        self.gaps.append(Gap(column, unknown & ~absent, coded))
        return ~unknown

    def _side_of_marks(self, codes: Codes, known: np.ndarray) -> str | None:
        """Values that are written as <0.5 show the side that a bare flag means."""
        if (self._sides == ABOVE).any():
            return None
        marked = self._sides == BELOW
        own, others = (set(codes.rows[known & rows].tolist()) for rows in (marked, ~marked))
        return "left" if len(own) == 1 and others - own and len(others) == 1 else None

    def _bound_by_the_given_end(self, sides: np.ndarray) -> None:
        """A row that is marked Left or Right may have its one time in either column."""
        assert self._upper is not None
        by_upper = (sides == BELOW) | ((sides == ABOVE) & np.isinf(self._values))
        self._values = np.where(by_upper & np.isfinite(self._upper), self._upper, self._values)

    def about(self, notes: list[str] | None = None) -> About:
        lines = int(self._lines.min()), int(self._lines.max())
        notes = self._notes if notes is None else notes
        return About(self._found.main.label, lines, (*notes, *self._found.last_notes))

    def sample(self, rows: np.ndarray, truncated: Any, in_order: bool) -> FileSample:
        """With `in_order`, censored units keep their rows."""
        return self._sample(rows, self._sides, truncated, in_order, self.about())

    def as_counts(self, rows: np.ndarray, truncated: Any, in_order: bool) -> FileSample | None:
        """What a null of counts gets, if that differs: nothing censors counts unasked."""
        if self._unasked is None or (self._values[rows] % 1).any():
            return None
        (sides, announced), column = self._unasked, self._found.roles["status"]
        unused = note("status_unused_for_counts", column=column.label)
        about = self.about([unused if each is announced else each for each in self._notes])
        # A death beside a count is most often just another outcome.
        if not vocabulary.speak_of_deaths(spelled(column.label), vocabulary.words_in(column.cells)):
            fault = (
                f"{unused} If it does not censor them, give {argument('censored_column', False)}."
            )
            return UnusableSample(fault, int(rows.sum()), about)
        return self._sample(rows, sides, truncated, in_order, about)

    def _sample(
        self, rows: np.ndarray, sides: np.ndarray, truncated: Any, in_order: bool, about: About
    ) -> FileSample:
        values, sides = self._values[rows], sides[rows]
        upper, counts, entry = (
            None if each is None else each[rows]
            for each in (self._upper, self._counts, self._entry)
        )
        is_plain = all(each is None for each in (upper, counts, entry, truncated))
        if (is_plain and not sides.any()) or not values.size:
            return FileSample(values, about.column, (0, 0), about.lines, about.warnings)
        lowest_open = values == np.min(values, where=sides == ABOVE, initial=np.inf)
        recorded_as = AtLeast if self._at_least[rows][lowest_open].any() else Observations
        observed = recorded_as(
            values, sides != ABOVE, sides == BELOW, upper, counts, truncated, entry=entry
        )
        sample = (sample_of_rows if in_order else file_sample)(observed, about)
        if upper is None and (short := self._are_one_short[rows] & (sides != 0)).any():
            whole = np.where(short, np.floor(values) + 1, values)
            vars(sample)["_marked_counts"] = {**vars(observed), "values": whole}
        return sample
