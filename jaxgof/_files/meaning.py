"""From cells to observations: values, sides, counts and groups."""

from typing import Any

import numpy as np

from .._errors import InputError
from .._sampling.observations import AtLeast, Observations
from . import marks, status
from .columns import listed_lines
from .numbers import is_missing
from .samples import FileSample, file_sample, sample_of_rows
from .status import ABOVE, BELOW, EXACT, Codes, Flags
from .table import Extract
from .unread import FLAGS, numbers_in

_ROWS_JUDGED = 10_000


def _require_columns(found: Extract, codes: Codes) -> None:
    has_status = "status" in found.roles
    for flag, given, has_column, needed in (
        ("--censored-value", codes.censored, has_status, "status"),
        ("--event-value", codes.event, has_status, "status"),
        (
            "--censored-side",
            codes.side,
            has_status or "limit" in found.roles.keys() - found.guessed,
            "status",
        ),
        ("--detected-value", codes.detected, "nondetect" in found.roles, "nondetect"),
    ):
        if given and not has_column:
            raise InputError(f"{flag} needs {FLAGS[needed]}.")


class Rows:
    """Each row's value and side. Making them adds to the extract's notes."""

    def __init__(self, found: Extract, codes: Codes, missing: Any, nan_policy: str) -> None:
        self._found, self._lines, self._notes = found, np.asarray(found.lines), found.notes
        self._nan_policy = nan_policy
        if not self._lines.size:
            raise InputError("The file holds no numbers.")
        coded = self._read_values(missing)
        self._upper = self._read_upper() if "upper" in found.roles else None
        self._counts = self._read_counts() if "count" in found.roles else None
        self._entry = self._read_entry() if "entry" in found.roles else None
        self._groups = self._read_groups()
        _require_columns(found, codes)
        if "nondetect" in found.roles:
            self._read_nondetects(codes)
        elif "limit" in found.roles and "status" not in found.roles:
            self._censor_at_limits(codes.side)
        self._fill_limits()
        absent = np.isnan(self._values)
        if "status" in found.roles:
            self._read_status(codes, absent)
        self._refuse(
            absent & (self._sides != EXACT),
            "The censored unit on {} has no value, and omitting it would bias the test. Give it "
            "the value at which observation stopped.",
        )
        self._omit(absent, coded, nan_policy)
        exact = ~absent & (self._sides == EXACT) & np.isfinite(self._values)
        self._notes += marks.suspected_codes(self._values if exact.all() else self._values[exact])
        if found.doubtful_row is not None:
            self._notes += marks.suspected_header(
                found.doubtful_row, found.main.cells, self._values
            )

    def _refuse(self, rows: np.ndarray, message: str) -> None:
        if rows.any():
            raise InputError(message.replace("{}", f"line {self._lines[rows.argmax()]}", 1))

    def _flags(self, role: str) -> Flags:
        return Flags.of(*self._found.roles[role], self._found.lines)

    def _read_values(self, missing: Any) -> np.ndarray:
        """Returns which rows hold a code for no value."""
        found, cells = self._found, self._found.main.cells
        self._sides, coded = np.zeros(len(cells), np.int8), np.zeros(len(cells), bool)
        self._at_least = np.zeros(len(cells), bool)
        if missing is not None:
            texts = cells.astype(str).tolist() if isinstance(cells, np.ndarray) else cells
            coded = marks.coded_rows(marks.codes_of(missing, texts), texts)
            cells = (
                np.where(coded, np.nan, cells)
                if isinstance(cells, np.ndarray)
                else ["" if code else cell for code, cell in zip(coded, cells, strict=True)]
            )
        try:
            self._values = found.parse(cells)
        except InputError:
            # Plain numbers are the usual case, and are not slowed by a search for marks.
            plain = marks.unmarked(cells, lambda k: f"Line {self._lines[k]}", found.preamble)
            self._values, self._sides = found.parse(plain.cells), plain.sides
            self._at_least = plain.at_least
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
            "--count-column none.",
        )
        self._announce("count", f"counts: {counts.sum():.0f} units in {len(cells)} rows")
        return counts

    def _read_entry(self) -> np.ndarray:
        entry = self._found.parse(self._found.roles["entry"].cells)
        last = self._values if self._upper is None else self._upper
        self._refuse(
            (np.isnan(entry) & ~np.isnan(self._values)) | (entry > last),
            "The entry on {} is missing, or later than the value. Both must be the unit's own "
            "age. Correct it, or give --entry-column none.",
        )
        self._announce("entry", "each unit's age when it came under observation")
        return entry

    def _read_nondetects(self, codes: Codes) -> None:
        flags = self._flags("nondetect")
        sides = status.nondetect_sides(flags, self._values, codes)
        self._add("nondetect", sides)
        if "nondetect" in self._found.guessed and not sides.any() and len(set(flags.words)) > 1:
            self._found.last_notes.append(
                f"No code in {flags.name!r} is known to mean a non-detect. If one does, name the "
                "others with --detected-value; if it is a status, give --censored-column "
                f"{flags.name!r}."
            )
        historic = [word for word in flags.words if "7" in word]
        if historic and status.word_of(flags.name) == status.PEAK_CODES:
            self._notes.append(
                f"Column {flags.name!r} marks {flags.among(set(historic)).sum()} historic peak(s) "
                "with a 7. They were read as ordinary years, which overstates large floods."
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
                self._notes.append(
                    f"{reached.sum()} value(s) are at or below their limit in {label!r}, but were "
                    f"read as exact. Give --limit-column {label!r} if they are non-detects, or "
                    "--limit-column none."
                )
            return
        self._values = np.where(reached, limits, self._values)
        self._add("limit", sign * reached)

    def _read_groups(self) -> dict[str, np.ndarray]:
        labels = [[cell.strip() for cell in column.cells] for column in self._found.groups]
        if not labels:
            return {"": np.ones(self._lines.size, bool)}
        self._refuse((np.array(labels) == "").any(axis=0), "There is no group on {}.")
        if len(labels) > 1:
            labels = [[repr(cell) if "," in cell else cell for cell in column] for column in labels]
        joined = np.array(list(map(", ".join, zip(*labels, strict=True))))
        return {name: joined == name for name in dict.fromkeys(joined.tolist())}

    def _announce(self, role: str, meaning: str) -> None:
        if role in self._found.guessed:
            label = self._found.roles[role].label
            self._notes.append(
                f"Column {label!r} was read as {meaning}. If that is wrong, give {FLAGS[role]} "
                "none."
            )

    def _add(self, role: str, sides: np.ndarray) -> None:
        self._refuse(
            sides * self._sides < 0, "The value on {} is marked as both too low and too high."
        )
        self._sides = np.where(sides == EXACT, self._sides, sides)
        counts = (
            (np.sum(sides == side), word) for side, word in ((BELOW, "left"), (ABOVE, "right"))
        )
        if said := " and ".join(f"{count} row(s) on the {word}" for count, word in counts if count):
            self._announce(role, f"censoring {said}")

    def _fill_limits(self) -> None:
        if (bare := np.isnan(self._values) & (self._sides == BELOW)).any():
            if "limit" in self._found.roles:
                cells = self._found.roles["limit"].cells
                self._values = np.where(bare, self._found.parse(cells), self._values)
            self._refuse(
                bare & np.isnan(self._values),
                "The non-detect on {} has no limit, and dropping it would bias the test. Write it "
                "as <0.5, or name a column of limits with --limit-column.",
            )

    def _read_status(self, codes: Codes, absent: np.ndarray) -> None:
        flags = self._flags("status")
        # A row with neither a value nor a status is only missing.
        said = ~(absent & flags.among({word for word in flags.words if is_missing(word)}))
        if not said.all():
            flags = Flags.of(
                flags.name, [flags.words[k] for k in flags.rows[said]], self._lines[said].tolist()
            )
        sides, groups = (
            np.zeros(said.size, int),
            [(group & ~absent)[said] for group in self._groups.values()],
        )
        if self._upper is None and status.INTERVALS & set(flags.words):
            raise InputError(
                f"Column {flags.name!r} marks some rows as intervals. Name the column of their "
                "upper ends with --upper-column."
            )
        # Values that are written as <0.5 show the side that a bare flag means.
        if codes.side is None and (self._sides == BELOW).any() and not (self._sides == ABOVE).any():
            codes = codes._replace(side=self._side_of_marks(flags, said))
        if said.any():
            sides[said], notes = status.status_sides(flags, self._values[said], groups, codes)
            self._notes += notes
        if self._upper is not None:
            self._bound_by_the_given_end(sides)
        if sides.all() and not np.ptp(sides):
            raise InputError(
                "Every value is censored: there are no failures. Check the status column, or give "
                "--censored-value."
            )
        self._add("status", sides)

    def _side_of_marks(self, flags: Flags, said: np.ndarray) -> str | None:
        marked = self._sides[said] == BELOW
        own, others = (set(flags.rows[rows].tolist()) for rows in (marked, ~marked))
        return "left" if len(own) == 1 and others - own and len(others) == 1 else None

    def _bound_by_the_given_end(self, sides: np.ndarray) -> None:
        """A row that is marked Left or Right may have its one time in either column."""
        assert self._upper is not None
        by_upper = (sides == BELOW) | ((sides == ABOVE) & np.isinf(self._values))
        self._values = np.where(by_upper & np.isfinite(self._upper), self._upper, self._values)

    def _omit(self, absent: np.ndarray, coded: np.ndarray, nan_policy: str) -> None:
        if nan_policy == "raise" and (unnamed := absent & ~coded).any():
            label, cells = self._found.main
            raise InputError(
                f"Column {label!r} has a missing value "
                f"({str(cells[int(unnamed.argmax())]).strip()!r}) on "
                f"{listed_lines(self._lines[unnamed].tolist())}. Fill it in, or leave it out with "
                "--nan-policy omit."
            )
        if absent.any():
            self._notes.append(
                f"Omitted {absent.sum()} missing value(s), on "
                f"{listed_lines(self._lines[absent].tolist())}."
            )
            self._groups = {name: group & ~absent for name, group in self._groups.items()}

    def omit_without(self, subject: str, column: np.ndarray) -> None:
        """Leave out the rows in which another column is NaN."""
        absent = np.isnan(column) & np.any(list(self._groups.values()), axis=0)
        if absent.any():
            lack = f"{subject} is missing on {listed_lines(self._lines[absent].tolist())}"
            if self._nan_policy == "raise":
                raise InputError(f"{lack}. Fill it in, or give --nan-policy omit.")
            self._notes.append(f"{lack}, which was omitted.")
            self._groups = {name: group & ~absent for name, group in self._groups.items()}

    @property
    def groups(self) -> dict[str, np.ndarray]:
        """Which rows are in each."""
        return self._groups

    def samples(self, truncated: Any, *, in_order: bool = False) -> dict[str, FileSample]:
        """With `in_order`, censored units keep their rows."""
        about = (
            self._found.main.label,
            (int(self._lines.min()), int(self._lines.max())),
            (*self._notes, *self._found.last_notes),
        )
        plain = self._upper is None and self._counts is None and self._entry is None
        plain &= truncated is None
        samples = {}
        for name, rows in self._groups.items():
            values, sides = self._values[rows], self._sides[rows]
            if (plain and not sides.any()) or not values.size:
                samples[name] = FileSample(values, about[0], (0, 0), *about[1:])
                continue
            upper, counts, entry = (
                None if each is None else each[rows]
                for each in (self._upper, self._counts, self._entry)
            )
            lowest_open = values == np.min(values, where=sides == ABOVE, initial=np.inf)
            recorded_as = AtLeast if self._at_least[rows][lowest_open].any() else Observations
            try:
                observed = recorded_as(
                    values, sides != ABOVE, sides == BELOW, upper, counts, truncated, entry=entry
                )
                samples[name] = (sample_of_rows if in_order else file_sample)(observed, *about)
            except InputError as error:
                raise InputError(f"In group {name!r}: {error}" if name else str(error)) from None
        return samples
