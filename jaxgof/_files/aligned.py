"""Fixed-width text, where a blank cell or a space in a name upsets splitting at the spaces."""

import io
import re
from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .._wording import argument
from .dialect import HEAD_ROWS, Row, is_comment
from .numbers import readings, stands_for_a_value

Span = tuple[int, int]
_WORD, _PHRASE = re.compile(r"[^ ]+"), re.compile(r"[^ ]+(?: [^ ]+)*")
_HEADING_LINES, _HEAD_LETTERS = 3, 2**17


def _columns_of(lines: list[str]) -> list[Span]:
    """The stretches between the positions that are blank on every line."""
    used = np.zeros(max(map(len, lines)) + 2, bool)
    for line in lines:
        used[1 : len(line) + 1] |= [letter != " " for letter in line]
    return [(int(a), int(b)) for a, b in np.flatnonzero(np.diff(used)).reshape(-1, 2)]


def _placed(line: str, columns: list[Span]) -> list[str] | None:
    """The cells by position; None if a word stands over two columns."""
    cells, beyond = [""] * len(columns), []
    for word in _WORD.finditer(line):
        under = [k for k, (a, b) in enumerate(columns) if a < word.end() and word.start() < b]
        if word.start() >= columns[-1][1]:
            beyond.append(word[0])
        elif len(under) == 1:
            cells[under[0]] = f"{cells[under[0]]} {word[0]}".strip()
        else:
            return None
    return cells + beyond


def _block(head: list[str]) -> tuple[int, list[Span]] | None:
    """The first line of data that line up, and their columns."""
    data = [
        k
        for k, line in enumerate(head)
        if not is_comment(line) and any(map(readings, line.split()))
    ]
    first = len(data) // 2
    if len(data) < 4 or not any("  " in head[k] for k in data[first:]):
        return None
    columns = _columns_of([head[k] for k in data[first:]])
    # The earlier lines may have wider numbers, or the only cells of a column.
    while first and data[first - 1] == data[first] - 1:
        wider = _columns_of([head[data[first - 1]], _stencil(columns)])
        if len(wider) < len(columns):
            break
        first, columns = first - 1, wider
    # Numbers that merely follow one another can leave no gap in common.
    body = [head[k] for k in data[len(data) // 2 :]]
    counts = {len(line.split()) for line in body}
    cells = [cell.split() for line in body for cell in _placed(line, columns) or []]
    merged = any(len(words) > 1 and all(map(stands_for_a_value, words)) for words in cells)
    if (
        merged
        or not 2 <= len(columns) <= max(counts)
        or (len(counts) == 1 and counts != {len(columns)})
    ):
        return None
    return data[first], columns


def _stencil(columns: list[Span]) -> str:
    return "".join(
        "x" if any(a <= k < b for a, b in columns) else " " for k in range(columns[-1][1])
    )


def aligned_rows(text: str) -> Iterator[Row] | None:
    """The rows, if the columns line up and yet the lines differ in their numbers of words."""
    head = [line.rstrip() for line in text[:_HEAD_LETTERS].split("\n")[:HEAD_ROWS]]
    if any(mark in line for line in head for mark in '"\t') or not (block := _block(head)):
        return None
    (start, columns), width = block, len(block[1])
    top = max(start - _HEADING_LINES, 0)
    if all(len(line.split()) == width for line in head[top:] if line and not is_comment(line)):
        return None
    phrased = any(" " in cell for line in head[start:] for cell in _placed(line, columns) or [])

    def cells_of(index: int, line: str) -> list[str]:
        words = line.split()
        if (len(words) == width and not phrased) or index < top or is_comment(line):
            return words
        if index < start:
            # Names are often set off from their columns, so there a matching count decides.
            return phrases if len(phrases := _PHRASE.findall(line.rstrip())) == width else words
        if not re.search(r"\d", line):
            return words
        cells = _placed(line.rstrip(), columns)
        if cells is None and len(words) < width:
            raise InputError(
                f"Line {index + 1} does not line up with the columns. Correct it, start it with #, "
                f"or give {argument('skip')}."
            )
        return cells or words

    return ((k + 1, cells_of(k, line)) for k, line in enumerate(io.StringIO(text)))
