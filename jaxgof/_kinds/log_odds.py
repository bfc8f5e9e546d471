"""Statistics of the fitted cdf alone see its log odds, which are logistic if the null is right."""

import dataclasses

from .._nulls.base import Design
from .._nulls.registry import as_null
from .._statistics.base import parts_of
from .._statistics.sample import Frame
from .._statistics.users_code import swept_values
from .base import Kind


def logistic_design(design: Design) -> Design:
    return dataclasses.replace(design, null=as_null("logistic(0, 1)"))


def logistic_frame(kind: Kind, *, of_built_ins: bool = True) -> Frame:
    """With the constants of a user's statistics, and of the others if they read the odds."""
    design, constants = logistic_design(kind.design), swept_values(kind.statistics)
    for part in parts_of(kind.statistics):
        if of_built_ins and not part.reads_any_sample:
            constants |= part.constants(design)
    return Frame.of(design, constants, kind.knots)
