"""What each command does."""

from argparse import Namespace
from typing import Any

import jax

import jaxgof as gof

from .._errors import InputError
from .._files.study import read_study
from .._papers import published
from .listing import listing
from .output import given, print_table, save

_STUDY = (
    *("null", "statistics", "n", "alpha", "known", "censored", "censoring", "tail", "method"),
    *("resolution", "reps", "seed", "dtype", "block_size", "devices", "checkpoint", "trust_code"),
    "dimension",
)


def _show(table: gof.Table, options: Namespace) -> None:
    if jax.process_index() == 0:
        print_table(table, options)
        save(table, {"": table}, options)


def _complete(study: dict[str, Any], *required: str) -> dict[str, Any]:
    if missing := [name for name in required if name not in study]:
        raise InputError(f"The study needs {', '.join(f'--{name}' for name in missing)}.")
    return study


def run_power(options: Namespace) -> None:
    study = read_study(options.study) if options.study else {}
    study |= given(options, *_STUDY, "alternatives", "null_reps", "bootstrap", "ratio")
    _show(gof.power(**_complete(study, "null", "statistics", "alternatives", "n")), options)


def run_critical(options: Namespace) -> None:
    study = _complete(given(options, *_STUDY, "at"), "null", "statistics", "n")
    _show(gof.critical_values(**study), options)


def run_efficiency(options: Namespace) -> None:
    table = gof.efficiency(
        **given(options, "null", "statistic", "family", "window", "known", "at", "law")
    )
    if all(value is None for value in table["efficiency"]):
        raise InputError(" ".join(table.warnings))
    _show(table, options)


def run_reproduce(options: Namespace) -> None:
    _show(gof.reproduce(**given(options, "tables", "reps", "seed")), options)


def run_example(options: Namespace) -> None:
    print(options.name, *published.sample(options.name).tolist(), sep="\n")


def run_list(options: Namespace) -> None:
    if options.known and not options.null:
        raise InputError("--known goes with --null.")
    print(listing(gof.null(options.null, **given(options, "known")) if options.null else None))
