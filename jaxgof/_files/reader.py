"""`read_sample` and `read_groups`."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError, one_of
from .._progress import announced
from . import binary, dialect, status
from .numbers import parse_column
from .sheet import Columns, Sheet
from .source import decode, read_bytes

EVERY_NUMBER = "*"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclasses.dataclass(frozen=True, eq=False)
class FileSample:
    """The observed `values` of one column. Pass `censored` on to the test along with them."""

    values: np.ndarray
    column: str
    censored: tuple[int, int]
    #: The first and last line of the file that were read as data.
    lines: tuple[int, int]
    #: What was left out, and any reading that another was possible for.
    warnings: tuple[str, ...]

    @property
    def n(self) -> int:
        return self.values.size + sum(self.censored)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if any(self.censored):
            raise InputError(
                "This sample is censored. Pass its `.values`, with censored=sample.censored."
            )
        return np.array(self.values, dtype, copy=copy)


@dataclasses.dataclass
class _Read:
    values: np.ndarray
    column: str
    #: The other wanted columns, as (label, cells).
    others: list[tuple[str, Sequence[str]]]
    lines: Sequence[int]
    notes: list[str]
    cell: Callable[[int], str] = lambda index: "nan"


def _listed_lines(lines: list[int]) -> str:
    more = ", ..." if len(lines) > 8 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{more}"


def _indices(columns: Columns, column: str | None, others: list[str]) -> list[int]:
    taken = [columns.find(name) for name in others]
    return [columns.only_numeric(taken) if column is None else columns.find(column), *taken]


def _from_array(data: bytes, column: str | None, others: list[str]) -> _Read:
    names, arrays = binary.array_columns(data)
    if column == EVERY_NUMBER:
        names, arrays, column = [""], [np.column_stack(arrays).ravel()], None
    columns = Columns(names, [k for k, array in enumerate(arrays) if array.dtype.kind in "iuf"])
    main, *rest = _indices(columns, column, others)
    if main not in columns.numeric:
        raise InputError(f"Column {columns.label(main)} holds {arrays[main].dtype}, not numbers.")
    labelled = [(columns.label(k), arrays[k].astype(str).tolist()) for k in rest]
    values = arrays[main].astype(float)
    return _Read(values, columns.label(main), labelled, range(1, values.size + 1), [])


def _from_rows(
    sheet: Sheet, column: str | None, others: list[str], decimal: str | None, point_is_usual: bool
) -> _Read:
    notes, labelled = [], []
    if not others and (column == EVERY_NUMBER or (column is None and sheet.is_a_list())):
        (cells, lines), label = sheet.every_cell(), "1"
        if column is None and len(sheet.head) > 1:
            notes.append("The lines differ in length, so every number was read as one sample.")
    else:
        indices = _indices(sheet.columns, column, others)
        (cells, *rest), lines = sheet.extract(indices)
        label, *labels = map(sheet.columns.label, indices)
        labelled = list(zip(labels, rest, strict=True))
    if sheet.commented:
        notes.append(f"Left out comments among the data, on {_listed_lines(sheet.commented)}.")
    nearby = (cell for _, row in sheet.head for cell in row)
    values = parse_column(cells, lambda k: f"Line {lines[k]}", decimal, nearby, point_is_usual)
    return _Read(values, label, labelled, lines, notes, lambda k: cells[k].strip())


def _read(
    source: Any,
    column: Any,
    others: list[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> _Read:
    column = None if column is None else str(column).strip()
    if decimal is not None:
        one_of("decimal mark", decimal, ".,")
    data, wanted = read_bytes(source), [name for name in (column, *others) if name]
    if data.startswith(b"\x93NUMPY"):
        return _from_array(data, column, others)
    if data.startswith(_OLD_EXCEL):
        raise InputError("This is an old .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _from_rows(
            Sheet(binary.workbook_rows(data, sheet), wanted), column, others, None, True
        )
    text = decode(data, encoding, wanted)
    delimiter, notes = dialect.choose_delimiter(
        text, delimiter, decimal, bool(others) or column not in (None, "1")
    )
    rows = Sheet(dialect.rows_of(text, delimiter), wanted, spaced=delimiter == " ")
    # Where semicolons separate cells, a point often groups thousands.
    read = _from_rows(rows, column, others, decimal, delimiter != ";")
    read.notes += notes
    return read


def _samples(
    source: Any,
    column: Any,
    group: Any,
    censored_column: Any,
    censored_value: Any,
    nan_policy: str,
    options: dict[str, Any],
) -> dict[str, FileSample]:
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    if censored_value is not None and censored_column is None:
        raise InputError("--censored-value needs --censored-column.")
    read = _read(
        source, column, [str(v) for v in (censored_column, group) if v is not None], **options
    )
    lines, missing = np.asarray(read.lines), np.isnan(read.values)
    if not lines.size:
        raise InputError("The file holds no numbers.")
    if missing.any():
        where = _listed_lines(lines[missing].tolist())
        if nan_policy == "raise":
            cell = read.cell(int(missing.argmax()))
            raise InputError(
                f"Column {read.column!r} has a missing value ({cell!r}) on {where}. Fill it in, or "
                "leave it out with --nan-policy omit."
            )
        read.notes.append(f"Omitted {missing.sum()} missing value(s), on {where}.")
    censored = np.zeros(lines.size, bool)
    if censored_column is not None:
        label, cells = read.others[0]
        marker = None if censored_value is None else str(censored_value)
        censored = status.censored_flags(cells, label, read.values, marker, read.lines)
        if (lost := censored & missing).any():
            raise InputError(
                f"The censored unit on line {lines[lost][0]} has no value, and omitting it would "
                "bias the test. Give it the value at which observation stopped."
            )
    members: dict[str, Any] = {"": ~missing}
    if group is not None:
        labels = np.array([cell.strip() for cell in read.others[-1][1]])
        if (labels == "").any():
            raise InputError(f"Line {lines[np.argmax(labels == '')]} has no group.")
        members = {name: (labels == name) & ~missing for name in dict.fromkeys(labels.tolist())}
    return {
        name: FileSample(
            read.values[chosen & ~censored],
            read.column,
            status.type_two(read.values[chosen], censored[chosen], lines[chosen]),
            (int(lines[0]), int(lines[-1])),
            tuple(read.notes),
        )
        for name, chosen in members.items()
    }


@announced("reading")
def read_sample(
    source: Any,
    column: str | int | None = None,
    *,
    censored_column: str | int | None = None,
    censored_value: Any = None,
    nan_policy: str = "raise",
    **options: Any,
) -> FileSample:
    """Read one column from delimited text, a list of numbers, .xlsx or .npy.

    Args:
        source: A path, an open file, or "-" for standard input.
        column: A name, a number from 1, or "*" for every number. Needed if several are numeric.
        censored_column: A status column. The censoring must be of Type II.
        censored_value: The status that means censored, if that is not plain.
        nan_policy: "raise", or "omit" to leave out missing values with a warning.
        **options: `sheet`, `encoding`, `delimiter` and `decimal`, where detection is not enough.
    """
    return _samples(source, column, None, censored_column, censored_value, nan_policy, options)[""]


@announced("reading")
def read_groups(
    source: Any,
    group: str | int,
    column: str | int | None = None,
    *,
    censored_column: str | int | None = None,
    censored_value: Any = None,
    nan_policy: str = "raise",
    **options: Any,
) -> dict[str, FileSample]:
    """As `read_sample`, with one sample for each label in the column `group`."""
    return _samples(source, column, group, censored_column, censored_value, nan_policy, options)
