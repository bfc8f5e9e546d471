"""`asymptotic` and `limit_under`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from .._errors import probability
from .._nulls.base import Design
from .._nulls.registry import NullLike, as_null
from .._numerics.host import on_host
from .._progress import announced
from .._statistics.base import Statistic
from .._statistics.invariance import declared_relevant, with_relevant_parameters
from .._statistics.limit_kinds import ProcessNorm
from .._statistics.registry import StatisticLike, as_statistic
from .._theory import routes
from .._theory.analysis import Analysis, no_limit
from .._theory.limit_laws import LimitLaw
from .._theory.model import Model, as_model, contains
from .._types import Known, LawLike
from ..laws._combined import as_law


def model_for(
    statistics: Iterable[Statistic], null: Any, known: Any, window: Any, at: Any
) -> Model:
    family = as_null(null, known)
    suspect = [
        s
        for s in statistics
        if family.pivots_on_trust or s.may_depend_on_units or declared_relevant(family, [s])
    ]
    if suspect:
        design = Design(family, 256)
        family = with_relevant_parameters(design, [statistic.bind(design) for statistic in suspect])
    return as_model(family, window, at)


def analysis_at(design: Design, statistic: Statistic, shapes: dict[str, float]) -> Analysis:
    """The limit of designs that are censored in the same proportions as this one."""
    window = design.left / design.n, 1 - design.right / design.n
    return routes.analyse(statistic, as_model(design.null, window, shapes))


def rejection_rate(null: LimitLaw, other: LimitLaw, tail: str | None, alpha: float) -> float:
    share = alpha / 2 if tail == "two-sided" else alpha
    below = 0.0 if tail == "upper" else other.cdf(null.ppf(share))
    return float(below + (0.0 if tail == "lower" else other.sf(null.isf(share))))


@announced("deriving the limit")
@on_host()
def asymptotic(
    null: NullLike,
    statistic: StatisticLike,
    *,
    window: tuple[float, float] = (0.0, 1.0),
    known: Known | None = None,
    at: Known | None = None,
) -> LimitLaw:
    """The law that the statistic tends to under the null.

    Other arguments are those of `test`.

    Args:
        window: The observed range of probabilities: (0, 0.75) censors the top quarter.
        at: The true value of a free shape, on which the limit then depends.
    """
    statistic = as_statistic(statistic)
    return routes.analyse(statistic, model_for([statistic], null, known, window, at)).law


@dataclasses.dataclass(frozen=True)
class FixedLimit:
    """What a test does as n grows under one fixed alternative."""

    #: The limit of the statistic, after dividing by any power of n that it grows as.
    centre: float
    null_centre: float
    #: Of the normal limit about `centre`; None for a supremum or a `process`.
    variance: float | None
    #: The limit of the power. The test is `consistent` if that is 1.
    power: float
    consistent: bool
    #: An estimate of the numerical error of `centre`.
    error: float = 0.0


@announced("deriving the limit")
@on_host()
def limit_under(
    null: NullLike,
    statistic: StatisticLike,
    alternative: LawLike,
    alpha: float = 0.05,
    *,
    window: tuple[float, float] = (0.0, 1.0),
    known: Known | None = None,
    at: Known | None = None,
) -> FixedLimit:
    """The limit of a statistic under a fixed alternative, and whether the test is consistent.

    Other arguments are those of `asymptotic`.

    Args:
        alternative: The law of the data.
        alpha: The level at which the limiting power is found.
    """
    alpha, unbound, law = probability("alpha", alpha), as_statistic(statistic), as_law(alternative)
    model = model_for([unbound], null, known, window, at)
    analysis, bound = routes.analyse(unbound, model), routes.bound_in_the_limit(unbound, model)
    under_null = analysis.law
    routes.require_functional(unbound, model)
    if contains(model, law):
        return FixedLimit(
            under_null.centre, under_null.centre, None, alpha, False, analysis.centre_error
        )
    other = None
    if under_null.kind == "supremum" or isinstance(
        routes.kind_of_limit(unbound, model), ProcessNorm
    ):
        growth = (0.5 if under_null.kind == "supremum" else 1) - under_null.rate
        centre, error = routes.norm_under(unbound, model, law, growth)
    else:
        found = routes.analyse_under(unbound, model, law)
        other, centre, error = found.law, found.law.centre, found.centre_error
    if analysis.centre_moves_with_the_shape:
        raise no_limit(bound, "its centre under the null depends on the shape that is fitted")
    variance = None if other is None else other.variance
    doubt, gap = (
        error + analysis.centre_error + 1e-7 * (variance or 0) ** 0.5,
        centre - under_null.centre,
    )
    if abs(gap) > 10 * doubt:
        power = float(bound.tail in ("two-sided", "upper" if gap > 0 else "lower"))
    elif other is not None and under_null.kind == "normal" and other.rate == under_null.rate:
        power = rejection_rate(under_null, other, bound.tail, alpha)
    else:
        raise no_limit(bound, "its limit under this alternative cannot be told from the null's")
    return FixedLimit(centre, under_null.centre, variance, power, power == 1, error)
