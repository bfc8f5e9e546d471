"""Statistics of the fitted cdf alone see its log odds, which are logistic if the null is right."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from .._nulls.base import Design
from .._nulls.registry import as_null
from .._statistics.base import Statistic
from .._statistics.sample import Frame
from .base import Kind


def logistic_design(design: Design) -> Design:
    return dataclasses.replace(design, null=as_null("logistic(0, 1)"))


def logistic_frame(kind: Kind, *, of_built_ins: bool = True) -> Frame:
    """With the constants of a user's statistics, and of the others if they read the odds."""
    design, constants = logistic_design(kind.design), dict[str, Any]()
    for part in parts_of(kind.statistics):
        is_own = part.reads_any_sample or not of_built_ins
        constants |= part.own_constants() if is_own else part.constants(design)
    return Frame.of(design, constants, kind.knots)


def parts_of(statistics: Iterable[Statistic]) -> list[Statistic]:
    return [part for statistic in statistics for part in statistic.parts()]
