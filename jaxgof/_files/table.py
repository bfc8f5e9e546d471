"""From a file to the cells of its wanted columns, each with its role."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._errors import InputError, one_of, whole_number
from .._notes import note
from .._wording import argument, argument_name
from . import binary, dialect, extent
from .aligned import aligned_rows
from .columns import Columns
from .doubts import unread_note
from .numbers import Number, parse_column, parse_typed
from .roles import FirstCells, assign
from .sheet import Sheet
from .source import decode, read_bytes
from .variables import variables

EVERY_NUMBER = "*"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


Item = TypeVar("Item")
#: Takes cells, and the line of each.
Parser = Callable[[Any, Sequence[int]], np.ndarray]


class Others(NamedTuple, Generic[Item]):
    """The columns that are wanted as they stand."""

    groups: list[Item]
    covariates: list[Item]
    factors: list[Item]
    #: A regression's offset and trials, or the other columns of a multivariate sample.
    numbers: list[Item]


class Request(NamedTuple):
    """The column of values, the one given for each role, and the others."""

    column: str | None
    roles: dict[str, Any]
    others: Others[str]

    def beside(self) -> list[str]:
        """Every name but that of the values."""
        given = (name for name in self.roles.values() if name is not None and name is not False)
        named = [str(name) for name in given if str(name).casefold() != "none"]
        return [*named, *itertools.chain(*self.others)]

    def labels(self) -> list[str]:
        return [*self.others.groups, *self.others.covariates, *self.others.factors]


class Column(NamedTuple):
    label: str
    cells: Any
    place: int


@dataclasses.dataclass
class Extract:
    main: Column
    roles: dict[str, Column]
    others: Others[Column]
    lines: Sequence[int]
    notes: list[str]
    #: Turns cells into numbers, in the file's way of writing them.
    parse: Callable[[Sequence[str]], np.ndarray]
    #: See `Roles`.
    guessed: set[str] = dataclasses.field(default_factory=set)
    unsure: set[str] = dataclasses.field(default_factory=set)
    preamble: str = ""
    #: The first row, if nothing says whether it is a header.
    doubtful_row: list[str] | None = None
    #: On columns that were not used, which matter less than the notes on those that were.
    last_notes: list[str] = dataclasses.field(default_factory=list)


def _from_table(
    columns: Columns,
    some_cells: FirstCells,
    all_cells: Callable[[list[int]], tuple[list[Any], Sequence[int]]],
    request: Request,
    parser: Parser,
) -> Extract:
    column, others = request.column, request.others
    notes: list[str] = []
    if others.numbers == [EVERY_NUMBER]:
        taken = request._replace(others=others._replace(numbers=[])).beside()
        (column, *numbers), notes = variables(columns, some_cells, set(map(columns.find, taken)))
        others = others._replace(numbers=numbers)
    places = [list(map(columns.find, names)) for names in others]
    used = list(itertools.chain(*places))
    roles = assign(columns, some_cells, column, request.roles, used)
    wanted = list(dict.fromkeys([roles.main, *roles.found.values(), *used]))
    cells, lines = all_cells(wanted)
    read = {k: Column(columns.label(k), each, k) for k, each in zip(wanted, cells, strict=True)}
    unread = {columns.unique_label(k): some_cells(k) for k in roles.unread}
    main = columns.names[roles.main], some_cells(roles.main)
    return Extract(
        read[roles.main],
        {role: read[k] for role, k in roles.found.items()},
        Others(*([read[k] for k in each] for each in places)),
        lines,
        notes,
        lambda cells: parser(cells, lines),
        roles.guessed,
        roles.unsure,
        last_notes=unread_note(*main, unread, roles.settled),
    )


def _from_array(data: bytes, request: Request) -> Extract:
    names, arrays = binary.array_columns(data)
    if request.column == EVERY_NUMBER:
        names, arrays = [""], [np.column_stack(arrays).ravel()]
        request = request._replace(column=None)
    columns = Columns(names, [k for k, array in enumerate(arrays) if array.dtype.kind in "iuf"])

    def some_cells(k: int) -> list[str]:
        return list(map(str, arrays[k][: dialect.HEAD_ROWS]))

    def text(k: int) -> list[str]:
        cells = arrays[k].astype(str).tolist()
        return list(map(Number, cells)) if k in columns.numeric else cells

    def all_cells(wanted: list[int]) -> tuple[list[Any], range]:
        main, *others = wanted
        if main not in columns.numeric:
            raise InputError(
                f"Column {columns.label(main)} holds {arrays[main].dtype}, not numbers."
            )
        return [arrays[main], *map(text, others)], range(1, arrays[main].size + 1)

    def parse(cells: Any, lines: Sequence[int]) -> np.ndarray:
        if isinstance(cells, np.ndarray):
            return cells.astype(float)
        return parse_typed(cells, lambda k: f"Row {k + 1}", ".", ())

    return _from_table(columns, some_cells, all_cells, request, parse)


def _from_sheet(sheet: Sheet, request: Request, parser: Callable[..., np.ndarray]) -> Extract:
    """`parser` takes the cells, their place, and cells nearby."""
    column, nearby = request.column, [cell for _, row in sheet.head for cell in row]

    def parse(cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        return parser(cells, lambda k: f"Line {lines[k]}", nearby)

    if not request.beside() and (column == EVERY_NUMBER or (column is None and sheet.is_a_list())):
        cells, lines = sheet.every_cell()
        ragged = column is None and len(sheet.head) > 1
        notes = [note("ragged_lines")] * ragged
        main, notes = Column("1", cells, 0), notes + sheet.notes()
        return Extract(main, {}, Others([], [], [], []), lines, notes, lambda c: parse(c, lines))
    found = _from_table(sheet.columns, sheet.some_cells, sheet.extract, request, parse)
    found.notes[:0], found.preamble = sheet.notes(), sheet.preamble
    found.doubtful_row = None if sheet.has_header else sheet.head[0][1]
    return found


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
    skipped = 0 if skip is None else whole_number(argument_name("skip"), skip)
    if header is not None and not isinstance(header, bool):
        header = whole_number(f"The line in {argument('header')}", header, 1)
        skipped = max(skipped, header - 1)
    data, wanted = (
        read_bytes(source),
        [name for name in (request.column, *request.beside()) if name],
    )
    if data.startswith(b"\x93NUMPY"):
        return _from_array(data, request)
    if data.startswith(_OLD_EXCEL):
        raise InputError("This is an old .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        rows, hidden = binary.workbook_rows(data, sheet)
        found = _from_sheet(
            Sheet(rows[skipped:], wanted, request.labels(), header, typed=True),
            request,
            lambda cells, place, nearby: parse_typed(cells, place, decimal, nearby),
        )
        hidden = sorted(set(hidden) & set(found.lines))
        notes = [note("hidden_rows", lines=hidden)] * bool(hidden)
    else:
        text = extent.without_first(decode(data, encoding, wanted), skipped)
        text, notes = extent.main_section(text, first=skip is not None)
        by_column = bool(request.beside()) or request.column not in (None, "1")
        mark, doubts = dialect.choose_delimiter(text, delimiter, decimal, by_column)
        aligned = aligned_rows(text) if mark == " " else None
        table = Sheet(
            aligned or dialect.rows_of(text, mark),
            wanted,
            request.labels(),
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
