"""A file that lists its failures in one column and its suspensions in another."""

import dataclasses

from .._errors import InputError
from .._notes import note
from .numbers import is_missing
from .table import Column, Extract


def _length(column: Column) -> int:
    cells = map(str, column.cells)
    return max((k + 1 for k, cell in enumerate(cells) if not is_missing(cell.strip())), default=0)


def stacked(found: Extract) -> Extract:
    """As if there were a row for each unit, with a status."""
    main, lost = found.main, found.roles["suspensions"]
    counts = [found.roles[role] for role in ("count", "suspension counts") if role in found.roles]
    if any(found.others) or len(counts) == 1 or len(found.roles) > 1 + len(counts):
        raise InputError(
            f"The rows of {lost.label!r} are other units than those of {main.label!r}, so no "
            "further column can describe both. Write a row for each unit, with a status."
        )
    failures, suspensions = _length(main), _length(lost)

    def joined(first: Column, second: Column) -> Column:
        cells = [*first.cells[:failures], *second.cells[:suspensions]]
        return first._replace(cells=[c if isinstance(c, str) else str(c) for c in cells])

    roles = {"status": lost._replace(cells=["failed"] * failures + ["suspended"] * suspensions)}
    notes = list(found.notes)
    if counts:
        roles["count"] = joined(*counts)
    if "suspensions" in found.guessed:
        labels = [column.label for column in counts]
        notes.append(
            note("read_as_suspensions", column=lost.label, rows=suspensions, counts=labels)
        )
    lines = [*found.lines[:failures], *found.lines[:suspensions]]
    return dataclasses.replace(
        found, main=joined(main, lost), roles=roles, guessed=set(), lines=lines, notes=notes
    )
