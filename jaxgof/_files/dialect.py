"""Splitting text into cells.

`csv.Sniffer` takes a decimal comma for a delimiter, so the choice is made here from what the
cells would mean. The splitting itself is the `csv` module's.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from .._errors import InputError, one_of
from .._notes import note
from .._wording import argument
from .numbers import Typed, readings, stands_for_a_value

Row = tuple[int, list[str]]

HEAD_ROWS = 400
# No delimiter: each line is one cell.
WHOLE_LINE = "\x1f"
_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "none": WHOLE_LINE,
}
_LOOSE_SIGN = re.compile(r"([<>\u2264\u2265]=?) (?=[-.\d])")
_ROW_OF_NUMBERS = re.compile(r"^(?!#).*\d", re.MULTILINE)
_DECLARED = re.compile(r'\A"?sep=([^"\n])"?[,;\t]*$', re.MULTILINE)


def is_comment(first_cell: str) -> bool:
    """`#N/A` and its kin are a spreadsheet's error values, not comments."""
    cell = first_cell.strip()
    is_marked = cell.startswith(("#", "//")) and not isinstance(cell, Typed)
    return is_marked and not stands_for_a_value(cell)


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Each row, with the number of the line on which it ends."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " " and any(sign in text for sign in "<>\u2264\u2265"):
        lines = (_LOOSE_SIGN.sub(r"\1", line) for line in lines)
    if delimiter == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    if delimiter == WHOLE_LINE:
        # This is how a one-column CSV tells a missing value from an empty line.
        lines = ("missing\n" if line.strip() == '""' else line for line in lines)
    # A stray quotation mark in a comment must not swallow the lines after it.
    lines = (
        line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in lines
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            if reader.line_num > previous + 1 and _swallowed_rows(cells):
                raise csv.Error
            previous = reader.line_num
            yield previous, cells
    except csv.Error:
        raise InputError(f"Line {previous + 1} has a quotation mark that is not closed.") from None


def _swallowed_rows(cells: list[str]) -> bool:
    continued = [line for cell in cells for line in cell.split("\n")[1:]]
    return not continued[-1] or any(
        readings(part) for line in continued for part in re.split("[,;\t]", line)
    )


def _has_words(line: str) -> bool:
    return bool(re.search(r"[^\W\deE]", line)) and not stands_for_a_value(line)


def _sets_numbers_apart(mark: str, lines: list[str]) -> bool:
    return any(readings(cell.strip()) for line in lines for cell in line.split(mark))


def choose_delimiter(
    text: str, delimiter: str | None, decimal: str | None, by_column: bool
) -> tuple[str, list[str]]:
    """The delimiter, and a note if another reading was possible."""
    if delimiter is not None:
        named = len(delimiter) != 1 or delimiter in '"\r\n'
        return _NAMES[one_of("delimiter", delimiter, _NAMES)] if named else delimiter, []
    if declared := _DECLARED.match(text):
        return declared[1], []
    kept = (
        line.strip(" \n") for line in io.StringIO(text) if line.strip() and not is_comment(line)
    )
    if not _ROW_OF_NUMBERS.search(text):
        # Then every row may start with a label such as #1.
        kept = (line.strip(" \n") for line in io.StringIO(text) if line.strip())
    lines = [
        re.sub(r'"[^"]*"', lambda m: "0" if readings(m[0][1:-1]) else "x", line)
        for line in islice(kept, HEAD_ROWS)
    ]
    lines = [re.sub(r"[<>\u2264\u2265]=? ?(?=[-.\d])|(?<=\d)\+(?!\d)", "", line) for line in lines]
    is_data = [any(map(readings, re.split(r"[,;|\s]+", line))) for line in lines]
    # Titles can hold numbers too, so the body is the later half of the lines that do.
    body = [line for line, flag in zip(lines, is_data, strict=True) if flag]
    body = body[len(body) // 2 :]
    usual = [mark for mark in ";\t|," if sum(mark in line for line in body) > len(body) / 2]
    # One that is in no heading, and sets no number apart, is part of a label.
    if headings := "".join(line for line, flag in zip(lines, is_data, strict=True) if not flag):
        usual = [k for k in usual if k in headings or _sets_numbers_apart(k, body)] or usual
    if usual and usual[0] != ",":
        return usual[0], []
    # The header is the last line of words; if the body has words too, the last without a number.
    labelled = any(map(_has_words, body))
    above = [
        k for k, line in enumerate(lines) if _has_words(line) and not (labelled and is_data[k])
    ]
    start = max((k + 1 for k in above if k < len(lines) - len(body)), default=0)
    header, data = lines[start - 1] if start else None, lines[start:]
    if any("," in line for line in body):
        words = [word for line in body for word in line.split() if "," in word]
        if not all(readings(word) and word[0] != "," != word[-1] for word in words):
            return ",", []
        if decimal != "," and (choice := _comma_or_decimal(header, data, decimal, by_column)):
            return choice
    spaced = [line for line in body if " " in line]
    if spaced and all(map(readings, spaced)):
        return _space_or_thousands(header, data)
    return " " if len(spaced) >= len(body) / 2 else WHOLE_LINE, []


def _comma_or_decimal(
    header: str | None, data: list[str], decimal: str | None, by_column: bool
) -> tuple[str, list[str]] | None:
    """Every comma could be part of a number. None means that it is."""
    commas = {line.count(",") for line in data}
    doubt = (
        f"The line {data[0]!r} is ambiguous. Give {argument('delimiter', ',')} if its commas "
        f"separate columns, or {argument('decimal', ',')} if they are decimals."
    )
    if header is not None and (commas == {header.count(",")} or re.search(r",\S", header)):
        if ", " in header and commas == {1} and "." not in "".join(data) and decimal is None:
            raise InputError(doubt)
        return ",", []
    bare = header is None and len(commas) == 1 and not any(" " in line for line in data)
    if bare and ((by_column and decimal is None) or (len(data) == 1 and commas != {1})):
        return ",", []
    if decimal is None and _counts_up([line.partition(",")[0] for line in data]):
        raise InputError(doubt)
    if header is not None or len(commas) > 1:
        return None
    doubts = [note("comma_in_number", line=data[0])]
    if not any(" " in line for line in data):
        return WHOLE_LINE, doubts
    return (" ", doubts) if any(map(_has_words, data)) else None


def _counts_up(cells: list[str]) -> bool:
    """Whether these look like row numbers or years."""
    if len(cells) < 3 or not all(map(str.isdecimal, cells)):
        return False
    return all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _space_or_thousands(header: str | None, data: list[str]) -> tuple[str, list[str]]:
    widths = {len(line.split()) for line in data}
    example = next(line for line in data if " " in line)
    if len(data) == 1:
        return " ", []
    if header is not None and widths != {len(header.split())}:
        return WHOLE_LINE, [note("space_in_number", line=example)]
    raise InputError(
        f"The line {example!r} is ambiguous. Give {argument('delimiter', 'space')} if its spaces "
        f"separate columns, or {argument('delimiter', 'none')} if they group thousands."
    )
