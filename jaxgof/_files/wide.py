"""Samples that take several columns of a file: a regression, or multivariate rows."""

import dataclasses
from typing import Any

import numpy as np

from .._errors import InputError
from .._sampling.observations import as_observations
from .meaning import Rows
from .samples import FileSample


def multivariate_samples(
    rows: Rows, truncated: Any, others: dict[str, np.ndarray]
) -> dict[str, FileSample]:
    for label, column in others.items():
        rows.omit_without(f"A row is incomplete: column {label!r}", column)
    samples = rows.samples(truncated, in_order=True)
    for name, first in samples.items():
        if as_observations(first) is not None:
            raise InputError(
                "A multivariate sample needs exact values, with a row for each unit. "
                f"{' '.join(first.warnings)}".strip()
            )
        values = np.column_stack([first.values, *(x[rows.groups[name]] for x in others.values())])
        labels = first.column, *others
        samples[name] = dataclasses.replace(
            first, values=values, column=", ".join(labels), columns=labels
        )
    return samples


def regression_samples(
    rows: Rows,
    truncated: Any,
    covariates: dict[str, np.ndarray],
    numbers: dict[str, tuple[str, np.ndarray]],
) -> dict[str, FileSample]:
    """`numbers` has the label and the values of the offset and the trials, if they were given."""
    for label, column in covariates.items():
        rows.omit_without(f"The covariate {label!r}", column)
    for label, column in numbers.values():
        rows.omit_without(f"Column {label!r}", column)
    samples = rows.samples(truncated, in_order=True)
    for name, sample in samples.items():
        kept = rows.groups[name]
        own = {label: column[kept] for label, column in covariates.items()}
        # A censored sample has no `values`, which `dataclasses.replace` would ask for.
        vars(sample).update({role: x[kept] for role, (_, x) in numbers.items()})
        vars(sample).update(covariates=own or None)
    return samples
