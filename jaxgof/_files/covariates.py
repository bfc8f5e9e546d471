"""The columns beside the main one, such as a regression's covariates, from a file's cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from . import marks
from .columns import folded
from .numbers import is_missing
from .table import Column, Extract


def _without_codes(cells: Sequence[str], missing: Any) -> Sequence[str]:
    if missing is None:
        return cells
    coded = marks.coded_rows(marks.codes_of(missing, cells), cells)
    return ["" if code else cell for code, cell in zip(coded, cells, strict=True)]


def numbers_of(found: Extract, columns: Sequence[Column], missing: Any) -> dict[str, np.ndarray]:
    """By label, with NaN where there is none."""
    numbers: dict[str, np.ndarray] = {}
    for label, cells in columns:
        if label in (found.main.label, *numbers):
            raise InputError(f"Column {label!r} is given twice.")
        try:
            numbers[label] = values = found.parse(_without_codes(cells, missing))
        except InputError as error:
            raise InputError(f"In column {label!r}: {error}") from None
        suspected = marks.suspected_codes(values[np.isfinite(values)])
        found.notes += [f"In column {label!r}: {note}" for note in suspected]
    return numbers


def covariates_of(found: Extract, columns: Sequence[Column], missing: Any) -> dict[str, np.ndarray]:
    """Numbers, with NaN where there is none. A column of words is a factor, whatever their case."""
    covariates: dict[str, np.ndarray] = {}
    for label, given in columns:
        if label == found.main.label:
            raise InputError(f"Column {label!r} cannot be both the values and a covariate.")
        cells = _without_codes(given, missing)
        words = list(map(folded, cells))
        levels = [word for word in dict.fromkeys(words) if not is_missing(word)]
        if not (levels and all(level[0].isalpha() for level in levels)):
            covariates[label] = found.parse(cells)
            continue
        shown = ", ".join(map(repr, levels[:8])) + ", ..." * (len(levels) > 8)
        found.notes.append(
            f"Column {label!r} was read as a factor with {len(levels)} levels: {shown}."
        )
        absent = np.where([is_missing(word) for word in words], np.nan, 0.0)
        for level in levels[1:] or levels:
            covariates[f"{label} = {level}"] = absent + (np.array(words) == level)
    return covariates
