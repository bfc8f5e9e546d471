"""`FileSample`: what is read from a file."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._errors import InputError
from .._sampling.base import Scheme
from .._sampling.observations import AtLeast, Observations
from .._sampling.schemes import scheme_of, type_ii_rows


class About(NamedTuple):
    column: str
    lines: tuple[int, int]
    warnings: tuple[str, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class FileSample:
    """One column of a file, or several. Pass it whole to `fit`, `test`, `battery` or `rank`.

    `values` and `censored` describe a complete or Type II censored sample. For any other they
    raise an `InputError`, and `observations` has the rows.
    """

    values: np.ndarray
    column: str
    censored: tuple[int, int]
    #: The first and last line of the file that were read as data.
    lines: tuple[int, int]
    #: What was left out, and any reading that another was possible for.
    warnings: tuple[str, ...]
    #: The columns of a regression, by name. A test of the sample is then one of its errors.
    covariates: dict[str, np.ndarray] | None = None
    #: Of a regression: what is added to each unit's predictor, and each one's binomial trials.
    offset: np.ndarray | None = dataclasses.field(default=None, kw_only=True)
    trials: np.ndarray | None = dataclasses.field(default=None, kw_only=True)
    #: Those of a multivariate sample, whose `values` have a row for each unit.
    columns: tuple[str, ...] | None = dataclasses.field(default=None, kw_only=True)
    #: Of each factor, from the base on. `covariates` has a column for each of the others.
    _levels: dict[str, list[str]] | None = dataclasses.field(default=None, repr=False, kw_only=True)
    #: The fields of its rows as counts, if marks such as `>4` and `<=4` move their bounds.
    _marked_counts: ClassVar[dict[str, Any] | None] = None
    _at_least: bool = dataclasses.field(default=False, repr=False, kw_only=True)
    #: What a null of counts gets in its place, if a status censored this one unasked.
    _as_counts: "FileSample | None" = dataclasses.field(default=None, repr=False, kw_only=True)

    @property
    def n(self) -> int:
        return len(self.values) + sum(self.censored)

    @property
    def observations(self) -> Observations:
        rows = type_ii_rows(self.values, self.censored)
        return AtLeast(**vars(rows)) if self._at_least else rows

    @property
    def _observations(self) -> Observations | None:
        """For `as_observations`. A complete sample is an array."""
        return self.observations if any(self.censored) else None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if any(self.censored):
            raise InputError(
                "This sample is censored. Pass it whole, or its `.values` with "
                "censored=sample.censored."
            )
        return np.array(self.values, dtype, copy=copy)


class _IncompleteSample(FileSample):
    """Its exact values alone, taken for the sample, would give a wrong verdict."""

    _rows: Observations
    _scheme: str

    def __init__(self, rows: Observations, scheme: Scheme | str, about: About) -> None:
        vars(self).update(about._asdict(), _rows=rows, _scheme=str(scheme))

    def __getattr__(self, name: str) -> Any:
        if name not in ("values", "censored"):
            raise AttributeError(name)
        raise InputError(
            f"This sample is neither complete nor Type II censored ({self._scheme}), so it has no "
            f"`.{name}`. Pass the sample itself, or use its `.observations`."
        )

    @property
    def n(self) -> int:
        return self._rows.n

    @property
    def observations(self) -> Observations:
        return self._rows

    _observations = observations

    def __repr__(self) -> str:
        return f"FileSample(column {self.column!r}, {self.n} units, {self._scheme})"


class _CountedSample(_IncompleteSample):
    """A frequency table. Its values are spelled out only if they are asked for."""

    def __getattr__(self, name: str) -> Any:
        if name == "values":
            return scheme_of(self._rows).values  # type: ignore[union-attr]
        return (0, 0) if name == "censored" else super().__getattr__(name)


class UnusableSample(FileSample):
    """It raises its fault when it is used, so that the other groups of a file can be."""

    _fault: str
    _n: int

    def __init__(self, fault: str, n: int, about: About) -> None:
        vars(self).update(about._asdict(), _fault=fault, _n=n)

    def __getattr__(self, name: str) -> Any:
        if name not in ("values", "censored"):
            raise AttributeError(name)
        raise InputError(self._fault)

    @property
    def n(self) -> int:
        return self._n

    def __repr__(self) -> str:
        return f"FileSample(column {self.column!r}, {self.n} rows, unusable: {self._fault})"


def sample_of_rows(rows: Observations, about: About) -> FileSample:
    return _IncompleteSample(rows, "each row has its covariates", about)


def file_sample(rows: Observations, about: About) -> FileSample:
    whole = not rows.truncated and rows.entry is None
    if rows.counts is not None and whole and np.equal(*rows.intervals()).all():
        return _CountedSample(rows, "counted", about)
    scheme = scheme_of(rows)
    if isinstance(scheme, Scheme):
        return _IncompleteSample(rows, scheme, about)
    censored, at_least = (scheme.left, scheme.right), isinstance(rows, AtLeast)
    return FileSample(scheme.values, censored=censored, _at_least=at_least, **about._asdict())
