"""What each command does."""

import sys
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import jax

from .. import _api as gof
from .._files.sample import read_column
from .._nulls.registry import NULLS
from .._reports.formats import strict_json
from .._statistics.registry import STATISTICS
from .._theory.model import FAMILIES
from ..laws._registry import LAWS, signature
from .parser import WRITERS

_SHARED = ("known", "censored", "tail", "method", "reps", "seed", "dtype")
_STUDY = (*_SHARED, "null", "statistics", "n", "alpha", "block_size", "devices", "checkpoint")


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """The flags that were set, as keyword arguments, so that defaults live in one place."""
    values = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    for name in values.keys() & {"known", "at"}:
        values[name] = dict(values[name])
    return values


def show(table: gof.Table, options: Namespace) -> None:
    if jax.process_index():
        return
    if options.format in (None, "text"):
        print(table)
    else:
        print(getattr(table, f"to_{options.format}")().rstrip("\n"))
        for note in table.warnings:
            print(f"Warning: {note}", file=sys.stderr)
    if options.output:
        getattr(table, WRITERS[Path(options.output).suffix.lower()])(options.output)


def run_test(options: Namespace) -> None:
    x = read_column(options.file, options.column)
    settings = given(options, *_SHARED, "nan_policy")
    result = gof.test(x, options.null, options.statistic, **settings)
    print(strict_json(result.to_dict()) if options.format == "json" else result)


def run_power(options: Namespace) -> None:
    show(gof.power(**given(options, *_STUDY, "alternatives", "null_reps")), options)


def run_critical(options: Namespace) -> None:
    show(gof.critical_values(**given(options, *_STUDY)), options)


def run_efficiency(options: Namespace) -> None:
    names = "null", "statistic", "family", "window", "known", "at"
    show(gof.efficiency(**given(options, *names)), options)


def run_reproduce(options: Namespace) -> None:
    show(gof.reproduce(**given(options, "tables", "reps", "seed")), options)


def run_list(options: Namespace) -> None:
    for title, names in (
        ("Nulls", list(NULLS)),
        ("Laws", [*map(signature, LAWS), "mixture"]),
        ("Families", list(FAMILIES)),
    ):
        print(f"{title}:\n{textwrap.indent(textwrap.fill(' '.join(names), 96), '  ')}\n")
    print("Statistics:")
    width = max(map(len, STATISTICS))
    for name, statistic in STATISTICS.items():
        print(f"  {name:{width}}  {(statistic.__doc__ or '').partition(chr(10))[0]}")
