"""From a file to the cells of its wanted columns, each with its role."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, one_of, whole_number
from . import binary, dialect, extent
from .aligned import aligned_rows
from .columns import Columns, listed_lines
from .numbers import Number, parse_column, parse_typed
from .roles import Roles, assign
from .sheet import Sheet
from .source import decode, read_bytes
from .unread import is_numbering, numbers_in, unread_note

EVERY_NUMBER = "*"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Request(NamedTuple):
    """The column of values, the one given for each role, and those that are kept as cells."""

    column: str | None
    roles: dict[str, Any]
    groups: list[str]
    covariates: Sequence[str] = ()
    #: A regression's offset and trials, or the other columns of a multivariate sample.
    numbers: Sequence[str] = ()

    def labels(self) -> list[str]:
        return [*self.groups, *self.covariates, *self.numbers]

    def spelled_out(self, columns: Columns, some_cells: Callable[[int], list[str]]) -> "Request":
        """With every measured column, if it asks for that. Row numbers are not measured."""
        if list(self.numbers) != [EVERY_NUMBER]:
            return self
        taken = set(map(columns.find, self._replace(numbers=()).others()))
        left = [k for k in columns.numeric if k not in taken]
        left = [
            k for k in left if not is_numbering(numbers_in(some_cells(k)[: dialect.HEAD_ROWS // 2]))
        ]
        if not left:
            raise InputError("The file has no column of numbers.")
        first, *others = map(columns.label, left)
        return self._replace(column=first, numbers=others)

    def others(self) -> list[str]:
        given = (name for name in self.roles.values() if name is not None and name is not False)
        return [*(str(name) for name in given if str(name).casefold() != "none"), *self.labels()]


class Column(NamedTuple):
    label: str
    cells: Any


@dataclasses.dataclass
class Extract:
    main: Column
    roles: dict[str, Column]
    guessed: set[str]
    #: Those of `Request.labels`.
    groups: list[Column]
    lines: Sequence[int]
    notes: list[str]
    #: Turns cells into numbers, in the file's way of writing them.
    parse: Callable[[Sequence[str]], np.ndarray]
    preamble: str = ""
    #: The first row, if nothing says whether it is a header.
    doubtful_row: list[str] | None = None
    #: On columns that were not used, which matter less than the notes on those that were.
    last_notes: list[str] = dataclasses.field(default_factory=list)


def _on_the_unread(
    roles: Roles, columns: Columns, some_cells: Callable[[int], list[str]], rows: int
) -> list[str]:
    # A name that several columns share would not find this one.
    labels = [name if columns.names.count(name) == 1 else "" for name in columns.names]
    others = {labels[k] or str(k + 1): some_cells(k) for k in roles.unread}
    return unread_note(some_cells(roles.main), others, roles.settled, rows)


def _from_array(data: bytes, request: Request) -> Extract:
    (names, arrays), column = binary.array_columns(data), request.column
    if column == EVERY_NUMBER:
        names, arrays, column = [""], [np.column_stack(arrays).ravel()], None
    columns = Columns(names, [k for k, array in enumerate(arrays) if array.dtype.kind in "iuf"])

    def some_cells(k: int) -> list[str]:
        return list(map(str, arrays[k][: dialect.HEAD_ROWS]))

    request = request._replace(column=column).spelled_out(columns, some_cells)
    groups = [columns.find(name) for name in request.labels()]
    roles = assign(columns, some_cells, request.column, request.roles, groups)
    if roles.main not in columns.numeric:
        raise InputError(
            f"Column {columns.label(roles.main)} holds {arrays[roles.main].dtype}, not numbers."
        )

    def text(k: int) -> Column:
        cells = arrays[k].astype(str).tolist()
        return Column(columns.label(k), list(map(Number, cells)) if k in columns.numeric else cells)

    def parse(cells: Any) -> np.ndarray:
        if isinstance(cells, np.ndarray):
            return cells.astype(float)
        return parse_typed(cells, lambda k: f"Row {k + 1}", ".", ())

    main = Column(columns.label(roles.main), arrays[roles.main])
    found = {role: text(k) for role, k in roles.found.items()}
    return Extract(
        main,
        found,
        roles.guessed,
        list(map(text, groups)),
        range(1, main.cells.size + 1),
        roles.notes,
        parse,
        last_notes=_on_the_unread(roles, columns, some_cells, main.cells.size),
    )


def _from_sheet(sheet: Sheet, request: Request, parser: Callable[..., np.ndarray]) -> Extract:
    """`parser` takes the cells, their place, and cells nearby."""
    request = request.spelled_out(sheet.columns, sheet.some_cells)
    column, columns, nearby = (
        request.column,
        sheet.columns,
        [cell for _, row in sheet.head for cell in row],
    )

    def parse(cells: Sequence[str]) -> np.ndarray:
        return parser(cells, lambda k: f"Line {lines[k]}", nearby)

    if not request.others() and (column == EVERY_NUMBER or (column is None and sheet.is_a_list())):
        cells, lines = sheet.every_cell()
        ragged = column is None and len(sheet.head) > 1
        notes = ["The lines differ in length, so every number was read as one sample."] * ragged
        return Extract(Column("1", cells), {}, set(), [], lines, notes + sheet.notes(), parse)
    groups = [columns.find(name) for name in request.labels()]
    roles = assign(columns, sheet.some_cells, column, request.roles, groups)
    indices = [roles.main, *roles.found.values(), *groups]
    extracted, lines = sheet.extract(indices)
    main, *rest = map(Column, map(columns.label, indices), extracted)
    found, doubtful = (
        dict(zip(roles.found, rest, strict=False)),
        None if sheet.has_header else sheet.head[0][1],
    )
    return Extract(
        main,
        found,
        roles.guessed,
        rest[len(found) :],
        lines,
        sheet.notes() + roles.notes,
        parse,
        sheet.preamble,
        doubtful,
        _on_the_unread(roles, columns, sheet.some_cells, len(lines)),
    )


def extract(
    source: Any,
    request: Request,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    skip: int | None = None,
) -> Extract:
    if decimal is not None:
        one_of("decimal mark", decimal, ".,")
    skipped = 0 if skip is None else whole_number("--skip", skip)
    if header is not None and not isinstance(header, bool):
        header = whole_number("The line in --header", header, 1)
        skipped = max(skipped, header - 1)
    data, wanted = (
        read_bytes(source),
        [name for name in (request.column, *request.others()) if name],
    )
    if data.startswith(b"\x93NUMPY"):
        return _from_array(data, request)
    if data.startswith(_OLD_EXCEL):
        raise InputError("This is an old .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        rows, hidden = binary.workbook_rows(data, sheet)
        found = _from_sheet(
            Sheet(rows[skipped:], wanted, header),
            request,
            lambda cells, place, nearby: parse_typed(cells, place, decimal, nearby),
        )
        hidden = sorted(set(hidden) & set(found.lines))
        notes = [f"Rows that the workbook hides were read too: {listed_lines(hidden)}."] * bool(
            hidden
        )
    else:
        text = extent.without_first(decode(data, encoding, wanted), skipped)
        text, notes = extent.main_section(text, first=skip is not None)
        by_column = bool(request.others()) or request.column not in (None, "1")
        mark, doubts = dialect.choose_delimiter(text, delimiter, decimal, by_column)
        aligned = aligned_rows(text) if mark == " " else None
        table = Sheet(
            aligned or dialect.rows_of(text, mark),
            wanted,
            header,
            spaced=mark == " ",
            aligned=bool(aligned),
        )
        # Where semicolons separate cells, a point often groups thousands.
        found = _from_sheet(
            table,
            request,
            lambda cells, place, nearby: parse_column(cells, place, decimal, nearby, mark != ";"),
        )
        notes += doubts
    found.notes += notes
    if header is not None:
        found.doubtful_row = None
    return found
