"""Numbers as people write them."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._errors import InputError
from .._wording import argument

_GAPS = " \u00a0\u2009\u202f'\u2019"
_MISSING = re.compile(
    r"|-+|\u2013|\u2014|\.|\?+|\*+|#?n[./]?a\.?|<na>|nan|null|none|missing", re.IGNORECASE
)
_NEARLY_A_NUMBER = re.compile(
    r"[<>\u2264\u2265~=(]*\s*[-+$\u20ac\u00a3]*[.,]?\d[\d.,]*+\s*[^\s\d]{0,3}|[<>].*"
    r"|[-+]?inf(inity)?|n\.?d\.?(\W*\d[\d.,]*\W*)?|bdl|blq|not detected|#[A-Z/0]+[!?]|#{3,}",
    re.IGNORECASE,
)

_ROUGHLY = re.compile(r"[<>=\s]*([-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?)\s*\+?")


class Typed(str):
    """A cell whose type is known, as in a workbook. It prints as text, and is never parsed."""

    def strip(self, chars: str | None = None) -> "Typed":
        return self


class Number(Typed):
    pass


class Unusable(Typed):
    """A date, a boolean or an uncalculated formula."""

    cell: str
    kind: str


def _spelling(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other}{_GAPS}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    mantissa = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+\u2212]?{mantissa}(?:[eE][-+\u2212]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-", **dict.fromkeys(other + _GAPS)})
    for mark, other in ((".", ","), (",", "."))
}


def readings(cell: str) -> list[str]:
    """The decimal marks under which the cell is a number."""
    if isinstance(cell, Number):
        return list(_SPELLINGS)
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def stands_for_a_value(cell: str) -> bool:
    """Whether a cell is data, good or bad, and so must never be taken for a heading."""
    if isinstance(cell, Typed):
        return isinstance(cell, Number) or cell.startswith("=")
    cell = unicodedata.normalize("NFKC", cell)
    return bool(cell and (readings(cell) or is_missing(cell) or _NEARLY_A_NUMBER.fullmatch(cell)))


def numbers_in(cells: Sequence[str]) -> np.ndarray:
    """Roughly, for judging a column: NaN for whatever is no plain number."""
    matches = map(_ROUGHLY.fullmatch, cells)
    x = np.array([float(found[1].replace(",", ".")) if found else np.nan for found in matches])
    return np.where(np.isinf(x), np.nan, x)


def are_years(x: np.ndarray) -> bool:
    return not ((x < 1800) | (x > 2100)).any()


def is_numbering(x: np.ndarray) -> bool:
    return x.size > 2 and bool((np.diff(x) == 1).all())


def _evidence(cells: Iterable[str]) -> str | None:
    return next((marks[0] for cell in cells if len(marks := readings(cell.strip())) == 1), None)


def _decimal_mark(
    cells: Sequence[str], text: str, others: Iterable[str], point_is_usual: bool
) -> str:
    if "," not in text and ("." not in text or point_is_usual and not re.search(r"\.\d+\.", text)):
        return "."
    if mark := _evidence(cells) or _evidence(others):
        return mark
    for cell in cells:
        if ("," in cell or "." in cell) and readings(cell.strip()):
            raise InputError(
                f"{cell.strip()!r} is ambiguous: nothing in the file shows whether that mark "
                f"separates decimals or thousands. Give {argument('decimal', ',')} or "
                f"{argument('decimal', '.')}"
            )
    return "."


def parse_column(
    cells: Sequence[str],
    place: Callable[[int], str],
    decimal: str | None,
    others: Iterable[str],
    point_is_usual: bool,
) -> np.ndarray:
    """The values, with NaN where one is missing. Any other cell that is no number is an error.

    `others` are cells of other columns, which may settle the decimal mark.
    """
    text = "\n".join(cells)
    mark = decimal or _decimal_mark(cells, text, others, point_is_usual)
    values = None
    if not re.search(rf"[^-+0-9eE \n{mark}]", text):
        with contextlib.suppress(ValueError):
            values = np.array(cells if mark == "." else [c.replace(",", ".") for c in cells], float)
    if values is None:
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(map(str.strip, cells)):
            if _SPELLINGS[mark].fullmatch(cell):
                values[index] = float(cell.translate(_TO_PLAIN[mark]))
            elif not is_missing(cell):
                raise InputError(f"{place(index)}: {cell[:60]!r} {_fault(cell, mark)}")
    for index in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"{place(index)}: {cells[index]!r} is too large for a float.")
    return values


def _fault(cell: str, mark: str) -> str:
    if readings(cell):
        return (
            f"does not fit the decimal mark {mark!r} of this column. Correct it, or give "
            f"{argument('decimal')}."
        )
    return (
        f"is not a number. Correct it, name it with {argument('missing')} if it is a code for no "
        f"value, or leave lines above the table out with {argument('skip')}."
    )


def parse_typed(
    cells: Sequence[str], place: Callable[[int], str], decimal: str | None, others: Iterable[str]
) -> np.ndarray:
    """As `parse_column`, for a workbook, in which only the cells of text are parsed."""
    if faults := [(k, cell) for k, cell in enumerate(cells) if isinstance(cell, Unusable)]:
        listed = ", ".join(f"{cell.cell} holds {cell.kind}" for _, cell in faults[:6])
        raise InputError(
            f"{place(faults[0][0])}: cell {listed}{', ...' * (len(faults) > 6)}, where a number "
            "belongs. Correct the workbook, and save it from a program that calculates it."
        )
    texts = ["0" if isinstance(cell, Number) else cell for cell in cells]
    numbers = [float(cell) if isinstance(cell, Number) else 0.0 for cell in cells]
    return parse_column(texts, place, decimal, others, True) + numbers
