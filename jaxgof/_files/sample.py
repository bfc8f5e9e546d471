"""Reading one column of numbers."""

import csv
from pathlib import Path

import numpy as np

from .._errors import InputError, unknown_name


def read_column(path: str, column: str | None) -> np.ndarray:
    rows = [row for row in csv.reader(Path(path).read_text("utf-8-sig").splitlines()) if row]
    try:
        float(rows[0][0])
        names = [str(k + 1) for k in range(len(rows[0]))]
    except ValueError:
        names = rows.pop(0)
    if column is None and len(names) > 1:
        raise InputError(f"Choose a column with --column: {', '.join(names)}.")
    if column is not None and column not in names:
        raise unknown_name("column", column, names)
    return np.array([float(row[names.index(column or names[0])]) for row in rows])
