"""What a return period means: which tail is the extreme one, and how often a value comes."""

from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, NotApplicableError, finite_number
from .._notes import note
from .._notes.estimates import FOR_PEAKS
from .._nulls.base import AbstractNull
from .._reports.quantile_plot import rate_in_words
from .._sampling.observations import Data, as_observations
from .._wording import argument, argument_name

#: One less the reciprocal of more would round to 1.
MOST_VALUES = 1e15
_OF_MINIMA = ("gumbel_min",)
_OF_MAXIMA = ("gumbel", "gev", "frechet", "weibull_max")
_OF_PEAKS = ("genpareto", "pareto", "lomax", "exponential", "exponential2")


class Extremes(NamedTuple):
    minima: bool
    per_year: float
    is_rate_given: bool
    is_truncated: bool

    @classmethod
    def of(cls, minima: Any, per_year: Any, x: Data) -> "Extremes":
        if not isinstance(minima, bool | np.bool_):
            raise InputError(f"minima must be True or False, not {minima!r}.")
        rows = as_observations(x)
        is_truncated = rows is not None and (rows.truncated is not None or rows.entry is not None)
        if per_year is None:
            return cls(bool(minima), 1.0, False, is_truncated)
        rate = finite_number(argument_name("per_year"), per_year, positive=True)
        if is_truncated:
            raise NotApplicableError(
                f"{argument('per_year')} cannot go with truncation or late entry: it counts the "
                f"recorded values, but the quantiles are of all units. {FOR_PEAKS}"
            )
        return cls(bool(minima), rate, True, False)

    def probability(self, period: float) -> float:
        """Of a value at or below the level that is passed once in `period` years, on average."""
        values = period * self.per_year
        if not 1 < values < MOST_VALUES:
            raise InputError(
                f"With {self}, a return period must be above {1 / self.per_year:.6g} and below "
                f"{MOST_VALUES / self.per_year:.6g} years, not {period:.12g}. "
                f"{argument('per_year')} gives the mean number of values a year."
            )
        return 1 / values if self.minima else 1 - 1 / values

    def __str__(self) -> str:
        return rate_in_words(self.minima, self.per_year)

    def assumed(self, has_periods: bool, has_values: bool) -> str:
        exact = "" if self.per_year == 1 else ", and take that rate as known"
        said = [f"Return periods assume {self}{exact}."] if has_periods else []
        if has_values and self.per_year != 1:
            said.append("A probability is that of one value, not of a year.")
        return " ".join(said)

    def doubts(self, null: AbstractNull) -> list[str]:
        """Where the null or the data suggest another meaning."""
        family, notes = null.name.partition("(")[0], []
        if family in _OF_MINIMA and not self.minima:
            notes.append(note("law_of_minima", null=family))
        if family in _OF_MAXIMA + _OF_PEAKS and self.minima:
            notes.append(note("law_of_maxima", null=family))
        if self.is_truncated:
            notes.append(note("truncated_periods"))
        elif family in _OF_PEAKS and not (self.minima or self.is_rate_given):
            notes.append(note("one_peak_a_year", null=family))
        return notes
