"""`jaxgof test` under a null that compares a file's groups, or its columns."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

import jaxgof as gof

from .._errors import InputError
from .._reports.markup import one_line

COMPARING_NULLS = "same_law", "independence", "symmetry"


class Compared(NamedTuple):
    data: Any
    #: The samples in words, and how they were read.
    title: str
    warnings: tuple[str, ...]


def compared(null: str, options: Namespace, reading: dict[str, Any]) -> Compared | None:
    """None where the usual reading serves: one column under symmetry, for all or for each group."""
    columns = list(dict.fromkeys(getattr(options, "columns", [])))
    if null == "symmetry" and len(columns) < 2:
        return None
    if null != "same_law":
        if len(columns) != 2 or options.group:
            raise InputError(f"The {null} null takes pairs: give --column twice, and no --group.")
        pairs = gof.read_sample(options.file, columns, **reading)
        (x, y), names = np.transpose(pairs.values), list(map(one_line, pairs.columns or ()))
        if null == "symmetry":
            # Equal differences of decimals must tie, whatever their last binary digits.
            digits = 12 - int(np.log10(np.abs(pairs.values).max() or 1))
            return Compared(
                np.round(x - y, digits), f"Column {' less '.join(names)}", pairs.warnings
            )
        return Compared((x, y), f"Columns {' and '.join(names)}", pairs.warnings)
    if options.group:
        column = columns if len(columns) > 1 else options.column
        samples = gof.read_groups(options.file, options.group, column, **reading)
    else:
        # Each is read by itself, so that a blank in one leaves out nothing of another.
        read = [gof.read_sample(options.file, column, **reading) for column in columns]
        samples = {sample.column: sample for sample in read}
    if len(samples) < 2:
        raise InputError(
            "The same_law null needs two samples or more: give a --group with several values, or "
            "--column for each sample."
        )
    listed = ", ".join(f"{one_line(name)} ({sample.n})" for name, sample in samples.items())
    what = (
        f"Column {one_line(next(iter(samples.values())).column)}, groups"
        if options.group
        else "Columns"
    )
    return Compared(samples, f"{what} {listed}", ())
