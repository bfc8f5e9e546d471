"""Workbooks and NumPy files."""

import io
import re
import tokenize
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import InputError, unknown_name
from .._silence import silenced
from .._wording import argument
from .dialect import Row
from .numbers import Number, Unusable
from .source import require_size

_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"')


def workbook_rows(data: bytes, sheet: str | None) -> tuple[list[Row], list[int]]:
    """The rows, and the numbers of those that are hidden."""
    import openpyxl

    try:
        # The warnings of openpyxl are about styles and extensions, which are not read.
        with zipfile.ZipFile(io.BytesIO(data)) as archive, silenced(UserWarning):
            require_size(
                sum(item.file_size for item in archive.infolist()), "The unpacked workbook"
            )
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag)
                for flag in (True, False)
            )
            name = _sheet_name(formulas, sheet)
            pairs = zip(_cells(values[name]), _cells(formulas[name]), strict=True)
            rows = [(k + 1, list(map(_text, *pair))) for k, pair in enumerate(pairs)]
            # In its read-only mode openpyxl keeps no row's attributes.
            markup = archive.read(values[name]._worksheet_path)
            return rows, [int(number) for number in _HIDDEN_ROW.findall(markup)]
    except InputError:
        raise
    except Exception as error:
        # openpyxl has no error class of its own for a damaged file.
        raise InputError("The file is damaged, or a zip file but not an .xlsx workbook.") from error


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs record a size that is too small, which would hide rows.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None and (formula.value is None or cell.data_type in ("s", "str")):
        # The second is a formula that gave "".
        return "" if formula.value is None else "n/a"
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(value)
    text = Unusable("=..." if value is None else value)
    text.cell = formula.coordinate
    text.kind = (
        "a formula that was never calculated"
        if value is None
        else "a boolean"
        if isinstance(value, bool)
        else "a date or time"
    )
    return text


def _sheet_name(workbook: Any, wanted: str | None) -> str:
    names = [sheet.title for sheet in workbook.worksheets]
    if wanted is not None:
        for name in names:
            if name.casefold() == wanted.casefold():
                return name
        raise unknown_name("sheet", wanted, names)
    shown = [name for name in names if workbook[name].sheet_state == "visible"] or names
    filled = [
        name
        for name in shown
        if any(cell.value is not None for row in _cells(workbook[name]) for cell in row)
    ]
    if len(filled) > 1:
        raise InputError(
            f"The workbook has several sheets: {', '.join(filled)}. Choose with "
            f"{argument('sheet')}."
        )
    return (filled or shown)[0]


def array_columns(data: bytes) -> tuple[list[str], list[np.ndarray]]:
    """The names (empty where there are none) and the columns of a .npy file."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, MemoryError, tokenize.TokenError) as error:
        raise InputError(f"The .npy file is damaged, or holds Python objects ({error}).") from None
    if array.dtype.names:
        return list(array.dtype.names), [array[name].ravel() for name in array.dtype.names]
    if array.ndim > 2:
        raise InputError(f"The array has shape {array.shape}; it must have one or two dimensions.")
    columns = list(array.T) if array.ndim == 2 and len(array) > 1 else [array.ravel()]
    return [""] * len(columns), columns
