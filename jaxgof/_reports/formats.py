"""Writing a table as text, CSV or JSON. Users' labels stay text in each."""

import csv
import io
import json
import math
from typing import Any

from .layout import Record, TextGrid


def text(grid: TextGrid) -> str:
    lines = [[one_line(item) for item in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            item.rjust(width) if right else item.ljust(width)
            for item, width, right in zip(line, widths, grid.numeric, strict=True)
        ).rstrip()
        for line in lines
    )


def one_line(label: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in label)


def comma_separated(records: list[Record]) -> str:
    def inert(value: Any) -> Any:
        if isinstance(value, dict):
            value = "; ".join(f"{key}={item}" for key, item in value.items())
        # A spreadsheet runs text that starts like a formula.
        risky = isinstance(value, str) and (
            value.lstrip().startswith(tuple("=+-@")) or value.startswith(tuple("\t\r\n"))
        )
        return f"'{value}" if risky else value

    stream = io.StringIO()
    for row in [list(records[0]), *(record.values() for record in records)] if records else []:
        # The default line end makes the writer quote both kinds of line break.
        line = io.StringIO()
        csv.writer(line).writerow(map(inert, row))
        stream.write(line.getvalue().removesuffix("\r\n") + "\n")
    return stream.getvalue()


def strict_json(value: Any) -> str:
    """JSON has no infinity, so one is written as the text "inf" or "-inf"."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [finite(entry) for entry in item]
        return str(item) if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), indent=2, allow_nan=False)
