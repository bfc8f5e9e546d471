"""Which columns are the variables of a multivariate sample, if the user asks for all."""

from collections.abc import Collection

import numpy as np

from .._errors import InputError
from .._notes import note
from .._notes.files import how_to_name_variables
from .columns import Columns
from .dialect import HEAD_ROWS
from .names import is_an_identifier
from .numbers import is_numbering, numbers_in
from .roles import FirstCells

# Fewer rows could rise, or differ, by chance.
_FEWEST_ROWS, _MOST_CODES = 8, 5


def variables(
    columns: Columns, some_cells: FirstCells, taken: Collection[int]
) -> tuple[list[str], list[str]]:
    """Their labels, and notes. Numbers that name the rows are no variable."""
    cells = {k: numbers_in(some_cells(k)[: HEAD_ROWS // 2]) for k in columns.numeric}
    cells = {k: x[~np.isnan(x)] for k, x in cells.items() if k not in taken and not is_numbering(x)}
    whole = [k for k, x in cells.items() if x.size and not (x % 1).any()]
    named = [
        k
        for k in whole
        if is_an_identifier(columns.names[k])
        or not columns.names[k]
        and k == 0
        and any(columns.names)
    ]
    kept = [k for k in cells if k not in named]
    if not kept:
        raise InputError("The file has no column of numbers.")
    doubtful = []
    for k in (k for k in whole if k in kept and cells[k].size >= _FEWEST_ROWS):
        x, distinct = cells[k], np.unique(cells[k]).size
        if distinct == x.size and abs(np.sign(np.diff(x)).sum()) == x.size - 1:
            raise InputError(
                f"Cannot tell whether {columns.label(k)!r} is a variable or names the rows: its "
                f"whole numbers run in order. {how_to_name_variables()}"
            )
        is_unlike_the_rest = distinct == x.size and 2 * len(whole) <= len(cells)
        if is_unlike_the_rest or distinct <= min(_MOST_CODES, x.size / 3):
            doubtful.append(columns.label(k))
    notes = [note("identifiers_left_out", columns=list(map(columns.label, named)))] * bool(named)
    if doubtful:
        notes.append(note("variables_may_be_labels", columns=doubtful))
    return list(map(columns.unique_label, kept)), notes
