"""Where a table's data start, and which row names its columns."""

import collections
import re
from collections.abc import Sequence

from .._errors import InputError
from .._levels import folded
from .._notes import note
from .._wording import argument
from .dialect import Row, is_comment
from .numbers import Unusable, is_missing, readings, stands_for_a_value

_UNDER_A_HEADER = re.compile(r"|[(\[].*[)\]]|[-=:_]{3,}")
_FORMAT = re.compile(r"\d+[sdn]|[-\u2013\u2014]|[(\[].*[)\]]")
_UNIT = (
    r"(?:[kMGcdmnµμu]?(?:m|g|s|l|L|N|Pa|W|J|V|A|Hz|mol)|hPa|m?bar|mb|[kp]si|ft|in|inch(?:es)?|feet"
    r"|n?mi|miles|kts?|knots|mph|cfs|cumecs?|lbs?|pp[mbt]|%|(?:°|deg ?)[CFT]?|[CFK]|h|hrs?|hours|hh"
    r"|min|mn|sec|d|dy|dd|days?|mo|months|yrs?|years|yyyy|cycles|UTC)(?:\^?-?[123]|[²³])?"
)
_UNITS = re.compile(rf"{_UNIT}(?:[/·. ]{_UNIT}){{0,3}}")
# Rows of numbers above a rule are a table of their own, and not part of a preamble.
_SHORTEST_TABLE = 3


def is_numeric(index: int, rows: list[list[str]]) -> bool:
    cells = [row[index] for row in rows if index < len(row) and row[index]]
    return any(map(readings, cells)) and sum(map(stands_for_a_value, cells)) >= len(cells) / 2


def is_rule(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[-=_+|]{4,}", "".join(cells)))


def _is_trimming(cells: list[str]) -> bool:
    """Whether this is a rule, units in brackets or dashes for none, or formats such as 5s 10d."""
    filled = list(filter(None, cells))
    formats = len(filled) > 1 and all(map(_FORMAT.fullmatch, filled))
    return formats or is_rule(cells) or all(map(_UNDER_A_HEADER.fullmatch, cells))


def _is_units(cells: list[str]) -> bool:
    words = [cell for cell in cells if not is_missing(cell)]
    units = sum(bool(_UNITS.fullmatch(cell) or _UNDER_A_HEADER.fullmatch(cell)) for cell in words)
    # A header would name every column.
    enough = 2 * units > len(words) or 2 * units == len(words) > 0 and "" in cells[1:]
    return enough and not any(map(readings, words))


class FileLayout:
    """The line on which the data `start`, the `names` and the `width`, from the first rows.

    `header` is True if the first row of numbers may be it, False if there is none, or its line.
    """

    def __init__(
        self, rows: list[Row], wanted: Sequence[str], spaced: bool, header: int | None
    ) -> None:
        line = None if isinstance(header, bool) else header
        self._spaced, self._wanted = spaced, wanted
        self._head = head = [
            row for row in rows if not is_comment(row[1][0]) and row[0] >= (line or 0)
        ]
        body = [cells for number, cells in head if any(map(readings, cells)) and number != line]
        if not body:
            found = f" Line {head[-1][0]} holds {head[-1][1][0][:40]!r}." if head else ""
            raise InputError(
                f"The file holds no numbers.{found} See {argument('skip')} and "
                f"{argument('delimiter')}."
            )
        body = body[len(body) // 2 :]
        self.width = collections.Counter(map(len, body)).most_common(1)[0][0]
        self._numeric = [k for k in range(max(map(len, body))) if is_numeric(k, body)]
        self.notes: list[str] = []
        if line is not None:
            named = [cells for number, cells in rows if number == line]
            if not named:
                raise InputError(
                    f"{argument('header', line)} names a line that is empty, or far down the file."
                )
            self.names = self._uncommented(named[0])
            first = self._below_a_header(int(head[0][0] == line))
        else:
            first = self._first_data_row()
            above = [cells for number, cells in rows if number < head[first][0]]
            self.names = [] if header is False else self._header(above, head[first][1])
            if not self.names and (header or (header is None and _from_pandas(head[first][1]))):
                self.names, first = head[first][1], self._below_a_header(first + 1)
            elif first > 1 and self.names is head[first - 1][1]:
                self._doubt_the_header(*head[first - 2 : first])
        self.start = head[first][0]

    def _doubt_the_header(self, upper: Row, lower: Row) -> None:
        alike = len(upper[1]) == len(lower[1]) > 1 and all(upper[1]) and upper[0] + 1 == lower[0]
        if alike and not self._marks_the_header(lower[1]) and self._is_heading(upper[1]):
            self.notes.append(note("header_may_be_data", line=lower[0], above=upper[0]))

    def _cells_of_numbers(self, cells: list[str]) -> list[str]:
        return [cells[k] for k in self._numeric if k < len(cells) and cells[k]]

    def _is_clean(self, cells: list[str]) -> bool:
        """Whether a row is data beyond doubt."""
        numbers = self._cells_of_numbers(cells)
        fits = len(cells) == self.width or not self._spaced
        return fits and any(map(readings, numbers)) and all(map(stands_for_a_value, numbers))

    def _is_heading(self, cells: list[str]) -> bool:
        """Whether a row has words, and only words, where the data have numbers."""
        words = self._cells_of_numbers(cells)
        doubtful = (
            stands_for_a_value(c) or isinstance(c, Unusable) or re.search(r"\d[.,]\d", c)
            for c in words
        )
        return len(cells) >= self.width and bool(words) and not any(doubtful)

    def _marks_the_header(self, cells: list[str], numbers_too: bool = True) -> bool:
        """A name that was asked for marks the header, whatever stands above it."""
        names = [
            name
            for name in self._wanted
            if not name.isdecimal() or (numbers_too and not 1 <= int(name[:18]) <= self.width)
        ]
        return bool(set(map(folded, names)) & set(map(folded, cells)))

    def _below_a_header(self, index: int) -> int:
        for k, (_, cells) in enumerate(self._head[index:], index):
            units = (
                k < index + 2
                and _is_units(cells)
                and (self._spaced or any(map(_UNITS.fullmatch, self._cells_of_numbers(cells))))
            )
            if not (units or _is_trimming(cells)):
                return k
        raise InputError(
            f"The file holds no rows of numbers below its header. See {argument('header')}."
        )

    def _after_the_preamble(self) -> int:
        """Past the last heading before any data, or the last rule under words before a table."""
        found = run = 0
        clean: list[int] = []
        for k, (line, cells) in enumerate(self._head[:-1]):
            ruled = is_rule(cells) and (not run or self._ends_a_header(k, found, run))
            if ruled or (
                not clean
                and (
                    self._is_heading(cells)
                    and not self._is_like_the_rows_below(k)
                    or _is_trimming(cells)
                    and len(cells) > 1
                )
            ):
                found = k
            run = run + 1 if self._is_clean(cells) and not _is_trimming(cells) else 0
            clean += [line] * bool(run)
            if run == _SHORTEST_TABLE:
                break
        if lost := [line for line in clean if line < self._head[found][0]]:
            self.notes.append(note("numbers_above_table", line=lost[0]))
        return found

    def _ends_a_header(self, rule: int, heading: int, run: int) -> bool:
        """Whether the one row of numbers between a heading and a rule numbers the columns."""
        below = [cells for _, cells in self._head[rule + 1 : rule + 3]]
        adjoins = run == 1 and heading == rule - 2 and self._is_heading(self._head[heading][1])
        return adjoins and not _is_trimming(self._head[heading][1]) and not any(map(is_rule, below))

    def _first_data_row(self) -> int:
        after_data = False
        for k, (_, cells) in enumerate(self._head[:-1]):
            fits = len(cells) >= self.width - 1 and (
                not self._spaced or len(cells) <= self.width or self._is_clean(self._head[k + 1][1])
            )
            following = self._head[k + 1 : k + 5]
            if (
                fits
                and self._marks_the_header(cells, not after_data)
                and not (
                    self._spaced and any(self._marks_the_header(c, False) for _, c in following)
                )
            ):
                return self._below_a_header(k + 1)
            after_data |= self._is_clean(cells)
        for k in range(self._after_the_preamble(), len(self._head)):
            if self._is_data(self._head[k][1]) or self._follows_a_header(k):
                return k
        raise InputError(
            f"The file holds no rows of numbers below its header. See {argument('skip')}."
        )

    def _is_data(self, cells: list[str]) -> bool:
        if _is_trimming(cells) or _is_units(cells):
            return False
        if all(stands_for_a_value(cell) for cell in cells if cell):
            return True
        numbers = self._cells_of_numbers(cells)
        if self._spaced and len(cells) != self.width:
            return len(numbers) == len(self._numeric) > 1 and all(map(readings, numbers))
        # Beside other names, ND is a name too.
        named = not all(map(stands_for_a_value, numbers)) and not re.search(r"\d", "".join(cells))
        return any(map(stands_for_a_value, numbers)) and not (named and cells is self._head[0][1])

    def _follows_a_header(self, index: int) -> bool:
        """Whether a row that could be a header is rather a first row with a bad cell."""
        above, cells = self._head[index - 1][1], self._head[index][1]
        unusable = any(isinstance(cell, Unusable) for cell in self._cells_of_numbers(cells))
        if unusable and self.width == 1:
            return True
        if (
            not index
            or len(above) != self.width
            or not all(above)
            or _is_trimming(cells)
            or _is_units(cells)
        ):
            return False
        if self.width == 1:
            return bool(re.search(r"\d[.,]\d", cells[0])) and not any(
                is_rule(c) for _, c in self._head[index : index + 4]
            )
        if self._is_like_the_rows_below(index):
            return True
        blank = [k for k in self._numeric if k and not "".join(cells[k : k + 1])]
        return (
            unusable
            or bool(blank and len(cells) > 1)
            or sum(bool(re.search(r"\d", cell)) for cell in cells) > 1
        )

    def _is_like_the_rows_below(self, index: int) -> bool:
        """A name does not come again in its own column, as a label or a status does."""
        labels = {
            (k, cell)
            for k, cell in enumerate(self._head[index][1])
            if cell and k not in self._numeric
        }
        return any(labels & set(enumerate(cells)) for _, cells in self._head[index + 1 :])

    def _uncommented(self, cells: list[str]) -> list[str]:
        if not is_comment(cells[0]):
            return cells
        return [cells[0].lstrip("# "), *cells[1:]][self._spaced and cells[0] == "#" :]

    def _header(self, above: list[list[str]], first: list[str]) -> list[str]:
        plain = [cells for cells in above if not is_comment(cells[0]) and not _is_trimming(cells)]
        # NumPy writes the header as a comment, and some agencies the units too.
        commented = [
            self._uncommented(cells)
            for cells in above[-2:]
            if is_comment(cells[0]) and is_comment(above[-1][0])
        ]
        candidates = []
        for rows in (plain, commented):
            under_names = (
                len(rows) > 1 and len(rows[-2]) >= max(self.width, 2) and _is_units(rows[-1])
            )
            candidates += rows[-2:] if under_names else rows[-1:]
        marked = [cells for cells in [*plain, *commented][::-1] if self._marks_the_header(cells)]
        for cells in [*marked, *candidates]:
            # R leaves the column of row names out of the header.
            if self._spaced and len(cells) == self.width - 1 > 0 and first[0] == "1":
                self.notes.append(note("row_names"))
                return ["", *cells]
            if len(cells) in (self.width, len(first)) or (len(cells) > 1 and not self._spaced):
                return cells
        return []


def _from_pandas(cells: list[str]) -> bool:
    """It numbers unnamed columns from 0, beside an index that has no name."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]
