"""The columns beside the values: a regression's, or the other variables of multivariate rows."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._levels import by_level
from .._sampling.observations import as_observations
from .._wording import argument
from . import marks
from .gaps import Gap
from .labels import LabelColumn, is_text
from .samples import FileSample
from .table import Column, Extract


class Further:
    """Making it adds to the extract's notes."""

    def __init__(self, found: Extract, missing: Any, nan_policy: str) -> None:
        self._found, self._missing, self._nan_policy = found, missing, nan_policy
        others = found.others
        self.gaps: list[Gap] = []
        #: By label, every column of numbers.
        self.measured: dict[str, np.ndarray] = {}
        covariates = list({c.place: c for c in [*others.covariates, *others.factors]}.values())
        for columns in (covariates, others.numbers):
            self._require_distinct([found.main, *columns])
        declared = {column.place for column in others.factors}
        self._covariates = {c.label: self._covariate(c, c.place in declared) for c in covariates}
        self._numbers = {column.label: self._parsed(column) for column in others.numbers}

    @staticmethod
    def _require_distinct(columns: Sequence[Column]) -> None:
        indices: dict[str, int] = {}
        for label, _, index in columns:
            if indices.get(label) == index:
                raise InputError(f"Column {label!r} is given twice, or is the values themselves.")
            if label in indices:
                raise InputError(
                    f"Columns {indices[label] + 1} and {index + 1} are both named {label!r}. "
                    "Rename one."
                )
            indices[label] = index

    def _parsed(self, column: Column, remedy: str = "") -> np.ndarray:
        cells, coded = marks.without_codes(column.cells, self._missing)
        try:
            self.measured[column.label] = values = self._found.parse(cells)
        except InputError as error:
            raise InputError(f"In column {column.label!r}: {error}{remedy}") from None
        self.gaps.append(Gap(column, np.isnan(values), coded))
        return values

    def _covariate(self, column: Column, declared: bool) -> np.ndarray | LabelColumn:
        cells, coded = marks.without_codes(column.cells, self._missing)
        if not (declared or is_text(cells)):
            return self._parsed(
                column, f" If it holds labels, give {argument('factors', column.label)}."
            )
        factor = LabelColumn.of(column.label, cells, declared, self._nan_policy)
        self._found.notes += factor.notes
        self.gaps.append(Gap(column, factor.labels == "", coded))
        return factor

    def as_rows(self, first: FileSample, rows: np.ndarray) -> FileSample:
        """A multivariate sample, from that of its `first` column."""
        if as_observations(first) is not None:
            raise InputError(
                "A multivariate sample needs exact values, with a row for each unit. "
                f"{' '.join(first.warnings)}".strip()
            )
        values = np.column_stack([first.values, *(x[rows] for x in self._numbers.values())])
        labels = first.column, *self._numbers
        return dataclasses.replace(first, values=values, column=", ".join(labels), columns=labels)

    def add_covariates(self, sample: FileSample, rows: np.ndarray, roles: Sequence[str]) -> None:
        """`roles` says which of the offset and the trials the columns of numbers are."""
        covariates: dict[str, np.ndarray] = {}
        for label, each in self._covariates.items():
            own = each.indicators(rows) if isinstance(each, LabelColumn) else {label: each[rows]}
            if repeated := own.keys() & covariates.keys():
                raise InputError(f"Two covariates are named {repeated.pop()!r}. Rename one.")
            covariates |= own
        factors = (each for each in self._covariates.values() if isinstance(each, LabelColumn))
        vars(sample)["_levels"] = {each.name: each.levels_in(rows) for each in factors}
        numbers = zip(roles, self._numbers.values(), strict=True)
        # A censored sample has no `values`, which `dataclasses.replace` would ask for.
        vars(sample).update(
            {role: x[rows] for role, x in numbers}, covariates=by_level(covariates) or None
        )
