"""The simplest design that gives the statistics the same null law."""

import dataclasses
import math
from collections.abc import Sequence

from .. import laws
from .._nulls.base import Design, Null
from .._nulls.location_scale import LocationScale
from .._nulls.registry import as_null
from .._simulation.quantiles import QuantileTable, table_of, tabulate
from .._statistics.base import Statistic
from ..laws._host import host_values, quantiles_to_draw


def reduces_to_uniform(design: Design, statistics: Sequence[Statistic]) -> bool:
    return not design.null.free and all(s.distribution_free for s in statistics)


def pivotal(design: Design, statistics: Sequence[Statistic]) -> Design:
    if reduces_to_uniform(design, statistics):
        return dataclasses.replace(design, null=as_null("uniform"))
    return design


def stand_in(design: Design, count: int) -> Design:
    """A design of at most `count` observed values, censored in the same proportions."""
    if design.count <= count:
        return design
    left, right = (math.ceil(k * count / design.count) for k in (design.left, design.right))
    return Design(design.null.of_independent_draws(), count + left + right, left, right)


def null_source(design: Design, shapes: dict[str, float]) -> tuple[Null, QuantileTable]:
    """The null in standard units and the table to draw it from."""
    null, law = design.null.source(shapes)
    return null, table_of(law)


def table_through(null: LocationScale, alternative: laws.Law) -> QuantileTable:
    """The table of F(X), for F a fully specified null's cdf and X from the alternative."""
    return tabulate(
        lambda p, q: host_values(
            null.law, "cdf", (quantiles_to_draw(alternative, p, q) - null.loc) / null.scale
        ),
        str(alternative),
    )
