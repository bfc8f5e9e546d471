"""Rows that lack a value in some column: refused, or left out and counted once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._notes import note
from .._wording import argument, listed_lines
from .table import Column


class Gap(NamedTuple):
    column: Column
    absent: np.ndarray
    #: The rows with a code that the user gave for no value. They need no further leave.
    coded: np.ndarray | bool = False


def whole_rows(
    gaps: Sequence[Gap], lines: np.ndarray, nan_policy: str
) -> tuple[np.ndarray, list[str]]:
    """With a note on the others. The first of the `gaps` is that of the values."""
    is_coded = np.any([np.broadcast_to(gap.coded, lines.shape) for gap in gaps], axis=0)
    for column, absent, _ in gaps if nan_policy == "raise" else []:
        if (unnamed := absent & ~is_coded).any():
            raise InputError(
                f"Column {column.label!r} has a missing value "
                f"({str(column.cells[int(unnamed.argmax())]).strip()!r}) on "
                f"{listed_lines(lines[unnamed].tolist())}. Fill it in, or leave it out with "
                f"{argument('nan_policy', 'omit')}."
            )
    omitted = np.any([gap.absent for gap in gaps], axis=0)
    if not omitted.any():
        return ~omitted, []
    lacking = [gap.column.label for gap in gaps if gap.absent.any()]
    left_out = lines[omitted].tolist()
    if lacking == [gaps[0].column.label]:
        return ~omitted, [note("omitted_cells", lines=left_out)]
    return ~omitted, [note("omitted_lines", lines=left_out, rows=lines.size, columns=lacking)]
