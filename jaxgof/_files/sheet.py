"""A file's rows as a table, from which columns of cells are taken."""

import array
import collections
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .._errors import InputError
from .columns import Columns, listed_lines
from .dialect import HEAD_ROWS, Row, is_comment
from .layout import Layout, is_numeric, is_rule
from .numbers import stands_for_a_value
from .status import is_a_status

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|median|std\.? ?dev)\W*", re.IGNORECASE
)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Sheet:
    """Rows of text. The first few hundred settle the layout; the rest are only streamed."""

    def __init__(
        self,
        rows: Iterable[Row],
        wanted: Sequence[str],
        header: int | None,
        *,
        spaced: bool = False,
        aligned: bool = False,
    ) -> None:
        """In `spaced` text a short row has lost a cell, unless its cells are `aligned`."""
        self._rest, self._spaced, self._aligned = iter(rows), spaced, aligned
        filled = ((line, trimmed) for line, cells in self._rest if (trimmed := _trimmed(cells)))
        everything = list(itertools.islice(filled, HEAD_ROWS))
        layout = Layout(everything, wanted, spaced, header)
        self._pending = [row for row in everything if row[0] >= layout.start]
        self.head = [row for row in self._pending if not is_comment(row[1][0])]
        self.preamble = " ".join(
            " ".join(cells) for line, cells in everything if line < layout.start
        )
        self._notes, self.has_header = layout.notes, any(layout.names)
        # The lines that were left out as comments though they hold digits, and those with flags.
        self._commented: list[int] = []
        self._flagged: dict[int, str] = {}
        self._last = collections.deque[Row](maxlen=5)
        self._width = max(layout.width, len(layout.names))
        if not (spaced and self._only_flags(self.head[0][1][self._width :])):
            self._width = max(self._width, len(self.head[0][1]))
        numeric = [
            k for k in range(self._width) if is_numeric(k, [cells for _, cells in self.head])
        ]
        self.columns = Columns(layout.names + [""] * (self._width - len(layout.names)), numeric)

    @staticmethod
    def _only_flags(cells: list[str]) -> bool:
        """Whether these are remarks, such as Provisional, that say nothing of censoring."""
        return not any(re.search(r"[\d<>+]", cell) or is_a_status(cell) for cell in cells)

    def notes(self) -> list[str]:
        """What was left out of the rows that have been read."""
        notes = list(self._notes)
        if self._commented:
            notes.append(f"Left out comments among the data, on {listed_lines(self._commented)}.")
        if self._flagged:
            flag = next(iter(self._flagged.values()))
            notes.append(
                f"Ignored remarks such as {flag!r} on {listed_lines(list(self._flagged))}."
            )
        return notes

    def some_cells(self, index: int) -> list[str]:
        """Those of the first rows, and once all have been read, of the last."""
        rows = self.head + [row for row in self._last if row[0] > self.head[-1][0]]
        return [cells[index].strip() if index < len(cells) else "" for _, cells in rows]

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
            self._commented.append(line)
        return comment or not cells or (len(cells) == 1 < self._width and is_rule(cells))

    def _fitted(self, line: int, cells: list[str]) -> list[str] | None:
        """A row of another width as one of the table's; None if it is only a remark."""
        width, short = self._width, len(cells) < self._width
        if (
            self._spaced
            and short
            and self._only_flags(cells)
            and not any(map(stands_for_a_value, cells))
        ):
            self._flagged[line] = " ".join(cells)
            return None
        if self._spaced and len(cells) > width and self._only_flags(cells[width:]):
            self._flagged[line] = " ".join(cells[width:])
        elif len(cells) > width or (short and self._spaced and not self._aligned):
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the table has {width}: "
                f"{' | '.join(cells)[:80]!r}. Correct it, start it with #, or give --skip or "
                "--delimiter."
            )
        return cells + [""] * (width - len(cells))

    def every_cell(self) -> tuple[list[str], Sequence[int]]:
        rows = ((line, _trimmed(cells)) for line, cells in self._rows())
        pairs = [
            (c, line) for line, cells in rows if not self._is_blank(line, cells) for c in cells
        ]
        return [cell for cell, _ in pairs], [line for _, line in pairs]

    def extract(self, indices: Sequence[int]) -> tuple[list[Any], Sequence[int]]:
        """The cells of some columns, and the line of each row."""
        columns: list[list[str]] = [[] for _ in indices]
        lines, width, main, last = array.array("q"), self._width, indices[0], self._last
        pairs = list(zip(columns, indices, strict=True))
        for row in self._rows():
            line, cells = row
            if len(cells) != width or not cells[main].strip() or cells[0][:1] in "#/":
                cells = _trimmed(cells)
                if self._is_blank(line, cells) or (fitted := self._fitted(line, cells)) is None:
                    continue
                cells = fitted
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
