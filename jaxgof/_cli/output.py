"""Passing flags on, and printing and saving results."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._reports.plots import literal
from .._reports.table import Table
from .parser import WRITERS


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """The flags that were set, as keyword arguments, so that defaults live in one place."""
    values = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    for name in values.keys() & {"known", "at", "where"}:
        if name == "where" and len(dict(values[name])) < len(values[name]):
            raise InputError("--where sets one covariate twice. Run once for each setting.")
        values[name] = dict(values[name])
    return values


def print_table(table: Table, options: Namespace) -> None:
    if options.format in (None, "text"):
        print(table)
        return
    print(getattr(table, f"to_{options.format}")().rstrip("\n"))
    print_notes(table)


def print_notes(table: Table) -> None:
    """What bare records have no place for."""
    if "assumed" in table.about:
        print(f"Note: {table.about['assumed']}", file=sys.stderr)
    for note in table.warnings:
        print(f"Warning: {note}", file=sys.stderr)


def save(table: Table, results: dict[str, Any], options: Namespace) -> None:
    """Write any --output and --plot. Each result gets a panel, headed by its name."""
    if options.output:
        getattr(table, WRITERS[Path(options.output).suffix.lower()])(options.output)
    if not options.plot:
        return
    from matplotlib.figure import Figure

    columns = min(len(results), 2)
    rows = -(-len(results) // columns)
    figure = Figure((7.5 * columns, 4.8 * rows), layout="constrained")
    for index, (name, result) in enumerate(results.items()):
        ax = result.plot(options.plot_kind, ax=figure.add_subplot(rows, columns, index + 1))
        if name:
            ax.set_title(f"{literal(name)}\n{ax.get_title()}", fontsize="medium")
    figure.savefig(options.plot, dpi=150)
