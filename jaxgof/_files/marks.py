"""Cells that say more than a number: `<0.5`, `120+`, `ND`, a footnote, or a code for no value."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._notes import note
from .codes import ABOVE, BELOW
from .numbers import Typed, is_missing, readings

_NO_LIMIT = r"n\.?d\.?|bdl|blq|(?:non|not)[- ]?detect(?:ed)?|< ?(?:lo[dq]|m?dl|rl)"
_BOUNDS = {
    re.compile(rf"(?:(?:{_NO_LIMIT}) ?)?(?:<=?|\u2264) ?(.+)", re.IGNORECASE): BELOW,
    re.compile(rf"(?:{_NO_LIMIT}) ?\(<? ?(.+)\)", re.IGNORECASE): BELOW,
    re.compile(r"(.+?) ?UJ?"): BELOW,
    re.compile(r"(?:>=?|\u2265) ?(.+)"): ABOVE,
    re.compile(r"(.+?) ?\+"): ABOVE,
}
_AT_LEAST = re.compile(r"(>=|\u2265).*|.*\+")
_FOOTNOTES = "*#$"
_NINES = re.compile(r"-?9{2,}(\.9*)?|-?9\.9{2,}|-9|-?([78])\2{2,}|-?3276[78]|-?1e\+[23]\d")


class Unmarked(NamedTuple):
    """The cells as plain numbers, blank for a non-detect without its limit, and each one's side."""

    cells: list[str]
    sides: np.ndarray
    #: Which cells may equal their bound: `4+`, but not `>4`.
    at_least: np.ndarray
    #: Those that as counts are at least, or below, the next whole number: `>4` and `<=4`.
    are_one_short: np.ndarray
    notes: list[str]


def unmarked(cells: Sequence[str], place: Callable[[int], str], preamble: str) -> Unmarked:
    plain, sides, footnotes = list(cells), np.zeros(len(cells), int), []
    for k, cell in enumerate(cell.strip() for cell in cells):
        if isinstance(cell, Typed) or readings(cell) or is_missing(cell):
            continue
        if re.fullmatch(_NO_LIMIT, cell, re.IGNORECASE):
            plain[k], sides[k] = "", BELOW
        elif cell[-1] in _FOOTNOTES and readings(cell[:-1]):
            # In life data a star often marks a suspension.
            if cell[-1] not in preamble or re.search("censor|suspen", preamble, re.IGNORECASE):
                raise InputError(
                    f"{place(k)}: {cell!r} has a mark that could mean censoring or only a "
                    f"footnote. Write {cell[:-1]}+ if the true value lies above, or remove it."
                )
            plain[k] = cell[:-1]
            footnotes.append(cell)
        for pattern, side in _BOUNDS.items():
            if (match := pattern.fullmatch(cell)) and readings(match[1]):
                plain[k], sides[k] = match[1], side
    at_least = sides == ABOVE
    at_least[at_least] = [
        bool(_AT_LEAST.fullmatch(cells[k].strip())) for k in np.flatnonzero(at_least).tolist()
    ]
    are_one_short = (sides == ABOVE) & ~at_least
    for k in np.flatnonzero(sides == BELOW).tolist():
        are_one_short[k] = "<=" in cells[k] or "\u2264" in cells[k]
    ignored = note("ignored_footnotes", count=len(footnotes), examples=footnotes[:3])
    return Unmarked(plain, sides, at_least, are_one_short, [ignored] if footnotes else [])


def codes_of(missing: Any, cells: Sequence[str]) -> set[str]:
    """One code or several. A comma separates them, unless a cell is written so."""
    given = [] if missing is None else [missing] if np.ndim(missing) == 0 else missing
    texts = [str(code).strip() for code in given]
    present = {cell.strip() for cell in cells} if any("," in text for text in texts) else set()
    return {
        code.strip() for text in texts for code in ([text] if text in present else text.split(","))
    }


def without_codes(cells: Any, missing: Any) -> tuple[Any, np.ndarray]:
    """The cells, emptied where they hold a code for no value, and which those are.

    A code that is a number matches however it is written: 99 and 99.00.
    """

    def key(cell: str) -> Any:
        plain = re.fullmatch(r"[-+]?\d*([.,]\d*)?([eE][-+]?\d+)?", cell) and readings(cell)
        return float(cell.replace(",", ".")) if plain else cell.casefold()

    if missing is None:
        return cells, np.zeros(len(cells), bool)
    texts = cells.astype(str).tolist() if isinstance(cells, np.ndarray) else cells
    keys = set(map(key, codes_of(missing, texts)))
    matching = {cell for cell in set(texts) if key(cell.strip()) in keys}
    coded = np.fromiter(map(matching.__contains__, texts), bool, len(texts))
    if isinstance(cells, np.ndarray):
        return np.where(coded, np.nan, cells), coded
    return ["" if cell in matching else cell for cell in cells], coded


def _codes_among(values: np.ndarray) -> dict[float, int]:
    """The extreme values that look like codes, with their counts: nines or repeats, far out."""
    suspects: list[tuple[float, int]] = []
    rest = values[np.isfinite(values)]
    while rest.size > 4 and len(suspects) < 4:
        ends = [(end, int(np.sum(rest == end))) for end in (rest.min(), rest.max())]
        odd = [(end, n) for end, n in ends if n > 2 or _NINES.fullmatch(f"{end:.10g}")]
        if not odd:
            break
        suspects += odd
        rest = rest[~np.isin(rest, [end for end, _ in odd])]
        if all(not _NINES.fullmatch(f"{end:.10g}") for end, _ in odd):
            break
    if not suspects or rest.size < 3:
        return {}
    low, high, found = float(rest.min()), float(rest.max()), {}
    for code, count in dict(suspects).items():
        nines, gap = _NINES.fullmatch(f"{code:.10g}"), max(low - code, code - high)
        far = gap > (high - low) * (5 if not nines else 0.5 if count > 1 else 2)
        if low < high and (far and code != 0 or (nines and code < 0 <= low)):
            found[code] = count
    return found


def suspected_codes(columns: Mapping[str, np.ndarray]) -> list[str]:
    """One warning for all the columns."""
    found = [(label, *code) for label, x in columns.items() for code in _codes_among(x).items()]
    return [note("suspected_codes", found=found)] if found else []


def suspected_header(row: list[str], cells: Sequence[str], values: np.ndarray) -> list[str]:
    """A warning if the first row of a table without names looks like numbered columns."""
    if values.size < 5 or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in row):
        return []
    steps, rest = np.diff([int(cell) for cell in row]), values[1:400]
    rest = rest[~np.isnan(rest)]
    if not rest.size:
        return []
    numbered = (steps == steps[:1]).all() and (steps > 0).all() and (len(row) > 2 or row[0] == "0")
    apart = abs(values[0] - np.median(rest)) > 2 * np.ptp(rest) > 0
    only_whole = all(re.search(r"[.,]\d", cell) for cell in cells[1:400]) and len(rest) > 8
    if not (apart or (only_whole and len(row) > 1) or (numbered and values[0] not in rest)):
        return []
    return [note("first_row_may_be_header", cells=row[:6])]
