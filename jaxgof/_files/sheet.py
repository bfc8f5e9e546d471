"""A file's rows as a table, from which columns of cells are taken."""

import array
import collections
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .._errors import InputError
from .._levels import folded
from .._notes import note
from .._wording import argument
from .codes import is_a_status
from .columns import Columns
from .dialect import HEAD_ROWS, Row, is_comment
from .layout import FileLayout, is_numeric, is_rule
from .numbers import Typed, is_numbering, numbers_in, stands_for_a_value

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|median|std\.? ?dev)\W*", re.IGNORECASE
)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _with_hashed_labels(rows: Iterator[Row], labels: Sequence[str]) -> Iterator[Row]:
    """If the first column holds labels, #2 is one. A row that is commented out is still none."""
    head = list(itertools.islice(rows, HEAD_ROWS))
    firsts = {cells[0].strip() for _, cells in head if cells}
    names = set(map(folded, labels))
    header = next((row for row in head if row[1] and folded(row[1][0]) in names), None)
    if header is None:
        return itertools.chain(head, rows)

    def marked(line: int, cells: list[str]) -> Row:
        if line > header[0] and len(cells) == len(header[1]) and re.match(r"#[^#\s]", cells[0]):
            label = cells[0].strip()
            if label[1:] not in firsts and not _SUMMARY.fullmatch(label[1:]):
                return line, [Typed(label), *cells[1:]]
        return line, cells

    return itertools.starmap(marked, itertools.chain(head, rows))


def _closes_each_run(label: str, column: Sequence[str]) -> bool:
    """As a subtotal does: it comes once after each level's rows."""
    runs = [(cell, len(list(rows))) for cell, rows in itertools.groupby(column)]
    return runs[1:2] == [(label, 1)] and all(cell == label for cell, _ in runs[1::2])


class Sheet:
    """Rows of text. The first few hundred settle the layout; the rest are only streamed."""

    def __init__(
        self,
        rows: Iterable[Row],
        wanted: Sequence[str],
        labels: Sequence[str],
        header: int | None,
        *,
        typed: bool = False,
        spaced: bool = False,
        aligned: bool = False,
    ) -> None:
        """Of the `wanted` columns, those in `labels` may hold labels.

        In `spaced` text a short row has lost a cell, unless its cells are `aligned`. The `typed`
        cells of a workbook know their columns.
        """
        self._rest = _with_hashed_labels(iter(rows), labels) if labels else iter(rows)
        self._spaced, self._aligned, self._labels = spaced, aligned, labels
        self._are_placed = typed or aligned
        filled = (row for row in self._rest if any(map(str.strip, row[1])))
        written = list(itertools.islice(filled, HEAD_ROWS))
        everything = [(line, _trimmed(cells)) for line, cells in written]
        layout = FileLayout(everything, wanted, spaced, header)
        self._pending = [row for row in written if row[0] >= layout.start]
        self.head = [r for r in everything if r[0] >= layout.start and not is_comment(r[1][0])]
        self.preamble = " ".join(
            " ".join(cells) for line, cells in everything if line < layout.start
        )
        self._notes, self.has_header = layout.notes, any(layout.names)
        # The lines that were left out as comments though they hold digits, and those with flags.
        self._commented: list[int] = []
        self._flagged: dict[int, str] = {}
        self._short: list[int] = []
        self._last = collections.deque[Row](maxlen=5)
        self._width = max(layout.width, len(layout.names))
        if not (spaced and self._only_flags(self.head[0][1][self._width :])):
            self._width = max(self._width, len(self.head[0][1]))
        numeric = [
            k for k in range(self._width) if is_numeric(k, [cells for _, cells in self.head])
        ]
        self.columns = Columns(layout.names + [""] * (self._width - len(layout.names)), numeric)
        self._named = len(layout.names)
        if self.has_header and not typed:
            above = [cells for line, cells in written if line < layout.start]
            own = [len(cells) for cells in above if _trimmed(cells)[1:] == layout.names[1:]]
            self._check_the_header(max([self._named, *own]))

    def _check_the_header(self, count: int) -> None:
        """Names are matched to columns by position, so their number must be that of the cells."""
        usual = collections.Counter(len(cells) for _, cells in self.head).most_common(1)[0][0]
        if count >= self._width and (self._aligned or not self._spaced or count == usual):
            return
        names, numeric = self.columns.names[:count], self.columns.numeric
        line, cells = next((row for row in self.head if len(row[1]) != count), self.head[0])
        may_be_shifted = is_numbering(numbers_in(self.some_cells(0))) or " " in "".join(names)
        if count >= self._width or may_be_shifted or max(numeric, default=0) >= count:
            raise InputError(
                f"The header has {count} cell(s), but line {line} has {len(cells)}, so its names "
                f"cannot be matched to the columns: {' | '.join(names)[:80]!r}. Give it a cell for "
                f"each column, or give {argument('header', False)} and the columns by number."
            )
        self._notes.append(note("text_beyond_header", names=count, line=line, cells=len(cells)))

    @staticmethod
    def _only_flags(cells: list[str]) -> bool:
        """Whether these are remarks, such as Provisional, that say nothing of censoring."""
        return not any(re.search(r"[\d<>+]", cell) or is_a_status(cell) for cell in cells)

    def notes(self) -> list[str]:
        """What was left out of the rows that have been read."""
        notes = list(self._notes)
        if self._commented:
            notes.append(note("comments_among_data", lines=self._commented))
        if self._short:
            notes.append(note("short_rows", names=self._named, lines=self._short))
        if self._flagged:
            flag = next(iter(self._flagged.values()))
            notes.append(note("ignored_remarks", example=flag, lines=list(self._flagged)))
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
                f"{' | '.join(cells)[:80]!r}. Correct it, start it with #, or give "
                f"{argument('skip')} or {argument('delimiter')}."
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
                if len(row[1]) < self._named and any(indices) and not self._are_placed:
                    self._short.append(line)
            for column, index in pairs:
                column.append(cells[index])
            lines.append(line)
            last.append(row)
        self._refuse_summaries()
        return columns, lines

    def _refuse_summaries(self) -> None:
        """A closing row that is labelled as one, unless its label is a level like any other."""
        for line, cells in self._last:
            for index, label in enumerate(map(str.strip, cells[: self._width])):
                if not _SUMMARY.fullmatch(label):
                    continue
                is_used = index in map(self.columns.find, self._labels)
                column = self.some_cells(index)
                # Subtotals fill a third of the rows at most.
                is_common = 3 * column.count(label) > len(column)
                is_likely = is_used or label.casefold() == "average"
                is_likely &= not _closes_each_run(label, column[: len(self.head)])
                if not (column.count(label) > 1 and (is_common or is_likely)):
                    raise InputError(
                        f"Line {line} looks like a summary ({label!r}), not an observation. "
                        "Remove it, or start it with #."
                    )
