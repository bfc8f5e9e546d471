"""The forms, beside order statistics, in which a built-in statistic may read a sample.

A statistic that can read the form "steps" has a method `of_steps`, and so on.

| Form | Its argument | Of |
| --- | --- | --- |
| steps | `Steps` | A Kaplan-Meier cdf |
| cells | `Cells` | Grouped data and intervals |
| counts | `Frequencies` | A table of counts |
| transforms | `Transforms` | A regression whose units are counts or intervals |
| rows | `Rows` | A multivariate sample |
| groups, pairs, signs, scores | `Arranged` | Data under a null that resamples them |
"""

from collections.abc import Callable
from typing import Any, Literal

from .._numerics.elementary import Scalar

Form = Literal[
    "steps", "cells", "counts", "transforms", "rows", "groups", "pairs", "signs", "scores"
]


def reader_of(statistic: object, form: Form | None) -> Callable[[Any], Scalar] | None:
    """The statistic's method for this form, if it has one. Counts and transforms are cells too."""
    reader = getattr(statistic, f"of_{form}", None)
    if reader is None and form in ("counts", "transforms"):
        return reader_of(statistic, "cells")
    return reader


def least_expected(statistic: object) -> float:
    """A chi-square statistic pools cells until each expects so many units."""
    return getattr(statistic, "expected", 0.0)
