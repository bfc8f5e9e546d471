"""Arranging records as a grid of text for people to read."""

import math
from typing import Any, NamedTuple

Record = dict[str, Any]


class TextGrid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    # Whether each column holds numbers, and so is aligned right.
    numeric: list[bool]
    # The (row, column) of the best figure in each row.
    best: set[tuple[int, int]]
    legend: str


def cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dict):
        return ", ".join(f"{key} = {cell(item)}" for key, item in value.items())
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def flat(records: list[Record]) -> TextGrid:
    header = (
        [key for key in records[0] if any(r[key] is not None for r in records)] if records else []
    )
    rows = [[cell(record[key]) for key in header] for record in records]
    numeric = [not any(isinstance(record[key], str | dict) for record in records) for key in header]
    return TextGrid(header, rows, numeric, set(), "")


def moves_unwatched(side: str | None, tail: str | None) -> bool:
    """Whether a statistic moves towards a tail in which its test does not reject."""
    return {side, tail} == {"upper", "lower"}


def by_statistic(
    records: list[Record], down: list[str], figure: str, legend: str, digits: int
) -> TextGrid:
    """The papers' layout: alternatives down, statistics across."""
    names = list(dict.fromkeys(record["statistic"] for record in records))
    figures: dict[tuple[Any, ...], dict[str, Any]] = {}
    for record in records:
        text = "" if record[figure] is None else f"{record[figure]:.{digits}f}"
        if moves_unwatched(record.get("side"), record.get("tail")):
            text = f"({text})"
        figures.setdefault(tuple(record[key] for key in down), {})[record["statistic"]] = text
    rows, best = [], set()
    for index, (labels, row) in enumerate(figures.items()):
        shown = [row.get(name, "") for name in names]
        top = max((text for text in shown if text and text[0] != "("), key=float, default=None)
        if len(set(shown)) > 1:
            best |= {(index, len(down) + k) for k, text in enumerate(shown) if text == top}
        rows.append([*map(cell, labels), *shown])
    numeric = [not isinstance(records[0][key], str) for key in down] + [True] * len(names)
    return TextGrid([*down, *names], rows, numeric, best, legend)


def _with_short_errors(record: Record) -> Record:
    """To two digits, and blank for an exact point."""
    errors = {key: record[key] for key in ("lower_se", "upper_se") if key in record}
    return record | {key: float(f"{se:.2g}") if se else None for key, se in errors.items()}


def _told_apart(record: Record) -> list[str]:
    """With more digits where the interval is narrow for its place."""
    numbers = [record[key] for key in ("estimate", "lower", "upper")]
    width, digits = record["upper"] - record["lower"], 5
    if 0 < width < math.inf and record["upper"]:
        digits = max(digits, 3 + math.ceil(math.log10(abs(record["upper"]) / width)))
    if record["quantity"].startswith("probability "):
        # Near 1, what matters is the rest.
        rests = (math.ceil(-math.log10(1 - p)) if p < 1 else 0 for p in numbers)
        return [f"{p:.{max(digits, 2 + rest)}g}" for p, rest in zip(numbers, rests, strict=True)]
    return [f"{number:.{digits}g}" for number in numbers]


def arrange(kind: str, records: list[Record]) -> TextGrid:
    if kind == "power" and records:
        legend = f"Standard errors are at most {max(record['se'] for record in records):.2g}."
        short = {r["statistic"]: r["size"] for r in records if r.get("size", 1) < 0.97 * r["alpha"]}
        if short:
            legend += f" Discrete, with a size below alpha: {', '.join(short)}."
        return by_statistic(records, ["alternative", "n", "alpha"], "power", legend, 3)
    if kind == "efficiency" and records:
        approximate = dict.fromkeys(r["statistic"] for r in records if r["measure"] == "bahadur")
        legend = "Pitman efficiency"
        if approximate:
            legend += f"; local approximate Bahadur efficiency for {', '.join(approximate)}"
        legend += f". Errors are at most {max(record['error'] or 0 for record in records):.1g}."
        if any(moves_unwatched(r.get("side"), r.get("tail")) for r in records):
            legend += " A test in brackets rejects in the wrong tail."
        return by_statistic(records, ["family"], "efficiency", legend, 4)
    if kind == "critical_values":
        return flat([_with_short_errors(record) for record in records])
    if kind == "estimate":
        grid = flat(records)
        return grid._replace(rows=[[r["quantity"], *_told_apart(r)] for r in records])
    if kind == "rank":
        reasons = "\n".join(f"{r['null']}: {r['reason']}" for r in records if r["reason"])
        return flat([record | {"reason": None} for record in records])._replace(legend=reasons)
    return flat(records)
