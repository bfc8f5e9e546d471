"""Finding the header and the columns among a file's rows."""

import array
import collections
import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .._errors import InputError, unknown_name
from .dialect import HEAD_ROWS, Row, is_comment
from .numbers import readings, stands_for_a_value

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|median|std\.? ?dev)\W*", re.IGNORECASE
)
_UNDER_A_HEADER = re.compile(r"|[(\[].*[)\]]|[-=:]{3,}")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclasses.dataclass
class Columns:
    """The names of a table's columns (empty where it has none), and which hold numbers."""

    names: list[str]
    numeric: list[int]

    def label(self, index: int) -> str:
        return self.names[index] or str(index + 1)

    def find(self, wanted: str) -> int:
        for same in (str.__eq__, lambda a, b: _folded(a) == _folded(b)):
            matches = [k for k, name in enumerate(self.names) if same(name, wanted)]
            if len(matches) > 1:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise InputError(f"Columns {numbers} are all named {wanted!r}. Give one's number.")
            if matches:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise unknown_name("column", wanted, map(self.label, range(len(self.names))))

    def only_numeric(self, taken: Sequence[int]) -> int:
        left = [k for k in self.numeric if k not in taken]
        # pandas and R write their row numbers under no name.
        left = (
            left[1:]
            if left[1:] and left[0] == 0 and not self.names[0] and any(self.names)
            else left
        )
        if not left:
            raise InputError("The file has no column of numbers.")
        if len(left) > 1:
            raise InputError(
                f"The file has several numeric columns: {', '.join(map(self.label, left))}. Choose "
                "one with --column, or read every number as one sample with --column '*'."
            )
        return left[0]


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Sheet:
    """Rows of text. The first few hundred settle the layout; the rest are only streamed."""

    def __init__(self, rows: Iterable[Row], wanted: Sequence[str], spaced: bool = False) -> None:
        self._rest, self._spaced = iter(rows), spaced
        filled = ((line, trimmed) for line, cells in self._rest if (trimmed := _trimmed(cells)))
        everything = list(itertools.islice(filled, HEAD_ROWS))
        head = [row for row in everything if not is_comment(row[1][0])]
        body = [cells for _, cells in head if any(map(readings, cells))]
        if not body:
            found = f" Line {head[-1][0]} holds {head[-1][1][0][:40]!r}." if head else ""
            raise InputError(f"The file holds no numbers.{found}")
        body = body[len(body) // 2 :]
        self._width = collections.Counter(map(len, body)).most_common(1)[0][0]
        start = self._first_data_row(head, body, wanted)
        self.head = head[start:]
        self._pending = [row for row in everything if row[0] >= self.head[0][0]]
        #: The lines among the data that were left out as comments, though they hold digits.
        self.commented: list[int] = []
        above = [row for row in everything if row[0] < self.head[0][0]]
        self._width = max(self._width, len(self.head[0][1]))
        names = self._header(above, wanted)
        self.has_header, self._width = any(names), max(self._width, len(names))
        numeric = [
            k for k in range(self._width) if _is_numeric(k, [cells for _, cells in self.head])
        ]
        self.columns = Columns(names + [""] * (self._width - len(names)), numeric)

    def _first_data_row(self, head: list[Row], body: list[list[str]], wanted: Sequence[str]) -> int:
        numeric = [k for k in range(max(map(len, body))) if _is_numeric(k, body)]
        # A name that was asked for marks the header, whatever stands above it.
        names = [
            _folded(name) for name in wanted if not (name.isdecimal() and int(name) <= self._width)
        ]
        marked = (
            k + 1 for k, (_, cells) in enumerate(head[:-1]) if set(names) & set(map(_folded, cells))
        )
        first = next(marked, 0)

        def is_data(cells: list[str]) -> bool:
            if _UNDER_A_HEADER.fullmatch("".join(cells)):
                return False
            if all(stands_for_a_value(cell) for cell in cells if cell):
                return True
            if self._spaced and len(cells) != self._width:
                return False
            return any(stands_for_a_value(cells[k]) for k in numeric if k < len(cells))

        for index in range(first, len(head)):
            cells = head[index][1]
            if is_data(cells) or self._follows_a_header(head, index, numeric):
                return index
            if first and not all(map(_UNDER_A_HEADER.fullmatch, cells)):
                return index
        raise InputError("The file holds no rows of numbers below its header.")

    def _follows_a_header(self, head: list[Row], index: int, numeric: list[int]) -> bool:
        """Whether a row that could be a header is rather a first row with a bad cell."""
        above, cells = head[index - 1][1], head[index][1]
        if not index or len(above) != self._width or not all(above):
            return False
        if self._width == 1:
            return bool(re.search(r"\d[.,]\d", cells[0]))
        blank = [k for k in numeric if k and not "".join(cells[k : k + 1])]
        return (
            bool(blank and len(cells) > 1)
            or sum(bool(re.search(r"\d", cell)) for cell in cells) > 1
        )

    def _header(self, above: list[Row], wanted: Sequence[str]) -> list[str]:
        plain = [cells for _, cells in above if not is_comment(cells[0])]
        plain = [cells for cells in plain if not all(map(_UNDER_A_HEADER.fullmatch, cells))]
        # NumPy writes the header as a comment.
        commented = [
            [cells[0].lstrip("# "), *cells[1:]][self._spaced and cells[0] == "#" :]
            for _, cells in above[-1:]
            if is_comment(cells[0])
        ]
        for cells in [*plain[-1:], *commented]:
            # R leaves the column of row names out of the header.
            if self._spaced and len(cells) == self._width - 1 > 0 and self.head[0][1][0] == "1":
                return ["", *cells]
            if len(cells) == self._width or (len(cells) > 1 and not self._spaced):
                return cells
        return []

    def is_a_list(self) -> bool:
        """Whether this is numbers run on along lines, and not a table."""
        widths = {len(cells) for _, cells in self.head}
        numbers = all(stands_for_a_value(cell) for _, cells in self.head for cell in cells)
        return numbers and not self.has_header and (len(widths) > 1 or len(self.head) == 1)

    def _rows(self) -> Iterator[Row]:
        return itertools.chain(self._pending, self._rest)

    def _is_blank(self, line: int, cells: list[str]) -> bool:
        comment = bool(cells) and is_comment(cells[0])
        if comment and re.search(r"\d", "".join(cells)):
            self.commented.append(line)
        return comment or not cells

    def every_cell(self) -> tuple[list[str], Sequence[int]]:
        rows = ((line, _trimmed(cells)) for line, cells in self._rows())
        pairs = [
            (c, line) for line, cells in rows if not self._is_blank(line, cells) for c in cells
        ]
        return [cell for cell, _ in pairs], [line for _, line in pairs]

    def extract(self, indices: Sequence[int]) -> tuple[list[Any], Sequence[int]]:
        """The cells of some columns, and the line of each row."""
        columns: list[list[str]] = [[] for _ in indices]
        lines, width, main, last = (
            array.array("q"),
            self._width,
            indices[0],
            collections.deque[Row](maxlen=5),
        )
        pairs = list(zip(columns, indices, strict=True))
        for row in self._rows():
            line, cells = row
            if len(cells) != width or not cells[main].strip() or cells[0][:1] in "#/":
                cells = _trimmed(cells)
                if self._is_blank(line, cells):
                    continue
                if len(cells) > width or (len(cells) < width and self._spaced):
                    raise InputError(
                        f"Line {line} has {len(cells)} cells, but the table has {width}: "
                        f"{' | '.join(cells)[:80]!r}. Correct it, or start it with #."
                    )
                cells = cells + [""] * (width - len(cells))
            for column, index in pairs:
                column.append(cells[index])
            lines.append(line)
            last.append(row)
        for line, cells in last:
            if label := next((cell for cell in cells if _SUMMARY.fullmatch(cell.strip())), None):
                raise InputError(
                    f"Line {line} looks like a summary ({label.strip()!r}), not an observation. "
                    "Remove it, or start it with #."
                )
        return columns, lines


def _is_numeric(index: int, rows: list[list[str]]) -> bool:
    cells = [row[index] for row in rows if index < len(row) and row[index]]
    return any(map(readings, cells)) and sum(map(stands_for_a_value, cells)) >= len(cells) / 2
