"""`asymptotic` and `limit_under`."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import ArrayLike
from scipy import special

from .._errors import InputError, NotApplicableError, probability
from .._kinds.count_cells import NO_VALUES, nearest_member
from .._nulls.multivariate import MultivariateNormal
from .._nulls.registry import NullLike, any_null
from .._numerics.host import on_host
from .._progress import announced
from .._statistics.base import Statistic
from .._statistics.registry import StatisticLike, as_statistic
from .._theory import routes
from .._theory.analysis import UnresolvedError, unresolved
from .._theory.count_model import CountModel
from .._theory.fixed import Limit
from .._theory.limit_laws import LimitLaw, NormalLimit
from .._theory.model import ContinuousModel, contains
from .._theory.routes import AnyModel
from .._types import Known, LawLike
from .._wording import argument
from ..laws._atoms import atoms_of
from ..laws._combined import as_law
from ..laws._discrete import as_discrete_law
from ..laws._host import host_quantiles
from .models import (
    analysis_of,
    critical_points,
    growth_away_from,
    model_for,
    refuse_window_and_at,
    rejection_rate,
    require_a_fixed_centre,
)
from .multivariate import limit_of_rows


@announced("deriving the limit")
@on_host()
def asymptotic(
    null: NullLike,
    statistic: StatisticLike,
    *,
    window: tuple[float, float] = (0.0, 1.0),
    known: Known | None = None,
    at: Known | None = None,
    dimension: int | None = None,
) -> LimitLaw:
    """The law that the statistic tends to under the null.

    Other arguments are those of `test`.

    Args:
        window: The observed range of probabilities: (0, 0.75) censors the top quarter.
        at: The true value of a free shape, or of a count null's parameters, on which the limit
            then depends.
        dimension: The number of columns, under the multivariate normal null: at most 5.
    """
    statistic, family = as_statistic(statistic), any_null(null, known)
    if isinstance(family, MultivariateNormal):
        refuse_window_and_at(family, window, at)
        return limit_of_rows(family, statistic, dimension)
    if dimension is not None:
        raise NotApplicableError(
            f"{argument('dimension', dimension)} cannot go with the {family} null."
        )
    return analysis_of(statistic, model_for([statistic], family, None, window, at)).law


class _Test(NamedTuple):
    law: LimitLaw
    tail: str | None
    alpha: float
    #: The mean of the normal limit under the alternative, about its centre.
    shift: float

    def second_order_term(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and their chances: for a quadratic limit, those of the null law."""
        if self.law.kind != "quadratic":
            return np.zeros(1), np.ones(1)
        edges = np.linspace(self.law.ppf(1e-6), self.law.isf(1e-6), 1001)
        chances = np.diff(self.law.cdf(edges))
        return (edges[1:] + edges[:-1]) / 2, chances / chances.sum()


@dataclasses.dataclass(frozen=True)
class FixedLimit:
    """What a test does as n grows under one fixed alternative."""

    #: The limit of the statistic, after dividing by any power of n that it grows as. It is
    #: infinite if the statistic grows faster.
    centre: float
    null_centre: float
    #: Of the normal limit of √n times that quotient. If it is None, `note` says why.
    variance: float | None
    #: The limit of the power. The test is `consistent` if that is 1.
    power: float
    consistent: bool
    #: Estimates of the numerical errors of `centre` and of `variance`.
    error: float = 0.0
    variance_error: float | None = None
    note: str = ""
    _test: _Test | None = dataclasses.field(default=None, repr=False, compare=False)

    def power_at(self, n: ArrayLike, first_order: bool = False) -> Any:
        """The approximate power at sample size `n`, from the normal limit under the alternative.

        To a quadratic statistic it adds an independent draw from the null law. `first_order`
        leaves that out, as papers do, which underrates a moderate power.
        """
        sizes = np.asarray(n, float)[..., None]
        if not ((sizes >= 1) & np.isfinite(sizes)).all():
            raise InputError(f"n must be a sample size of at least 1, not {n!r}.")
        if self._test is None or self.variance is None:
            raise NotApplicableError(
                f"The power at a given n needs a variance. {self.note} Simulate it with `power`."
            )
        test = self._test
        values, chances = (np.zeros(1), np.ones(1)) if first_order else test.second_order_term()
        factor = sizes ** (test.law.rate + growth_away_from(test.law))
        mean = factor * (self.centre - self.null_centre + test.shift / sizes**0.5) + values
        deviation = factor * (self.variance / sizes) ** 0.5
        low, high = critical_points(test.law, test.tail, test.alpha)
        rates = special.ndtr((low - mean) / deviation) + special.ndtr((mean - high) / deviation)
        return (rates @ chances)[()]


def _continuous(
    statistic: Statistic, model: ContinuousModel, alternative: Any, law: LimitLaw
) -> Limit | None:
    """None if the alternative belongs to the null."""
    other = as_law(alternative)
    routes.require_functional(statistic, model)
    if contains(model, other):
        return None
    try:
        return routes.limit_under(
            statistic, model, other, growth_away_from(law), law.kind != "supremum"
        )
    except UnresolvedError:
        (low, high), ends = model.null.support(), host_quantiles(other, [1e-4, 1 - 1e-4])
        if ends[0] < low or ends[1] > high:
            raise _outside(model) from None
        raise


def _outside(model: AnyModel) -> NotApplicableError:
    return NotApplicableError(
        f"The alternative gives values that the {model.null.name} null cannot, so a large sample "
        "is sure to refute it, whatever the statistic."
    )


def _counts(
    statistic: Statistic, model: CountModel, alternative: Any, law: LimitLaw
) -> Limit | None:
    other = as_discrete_law(alternative)
    fitted = CountModel(model.null, nearest_member(model.null, other))
    ours, theirs = (each.log_mass for each in atoms_of([fitted.law, other], NO_VALUES))
    if (np.isinf(ours) & np.isfinite(theirs)).any():
        raise _outside(model)
    if np.abs(np.exp(ours) - np.exp(theirs)).sum() < 1e-7:
        return None
    if not np.isfinite(list(fitted.parameters.values())).all():
        raise unresolved(statistic, "under this alternative its fit lies at a limit of the family")
    return routes.count_limit_under(
        statistic, fitted, other, growth_away_from(law), law.kind != "supremum"
    )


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
        alpha: The level at which the power is found.
    """
    alpha, unbound = probability("alpha", alpha), as_statistic(statistic)
    model = model_for([unbound], null, known, window, at)
    analysis, bound = analysis_of(unbound, model), routes.bound_in_the_limit(unbound, model)
    law = analysis.law
    if isinstance(model, CountModel):
        limit = _counts(unbound, model, alternative, law)
    else:
        limit = _continuous(unbound, model, alternative, law)
    if limit is None:
        note = "The alternative belongs to the null, so `asymptotic` gives the law."
        return FixedLimit(
            law.centre, law.centre, None, alpha, False, analysis.centre_error, note=note
        )
    require_a_fixed_centre(analysis, bound)
    gap = limit.centre - law.centre
    doubt = limit.error + analysis.centre_error + 1e-7 * law.variance**0.5
    if abs(gap) > 10 * doubt or (abs(gap) > 2 * doubt and law.kind != "normal"):
        power = float(bound.tail in ("two-sided", "upper" if gap > 0 else "lower"))
    elif limit.variance and law.kind == "normal" and doubt < 1e-3 * law.variance**0.5:
        other = NormalLimit(limit.variance**0.5, limit.shift)
        power = rejection_rate(law, other, bound.tail, alpha)
    else:
        raise unresolved(
            bound, "its limit under this alternative could not be told from the null's"
        )
    return FixedLimit(
        centre=float(limit.centre),
        null_centre=law.centre,
        variance=limit.variance,
        power=power,
        consistent=power == 1,
        error=float(limit.error),
        variance_error=limit.variance_error,
        note=limit.note,
        _test=None if limit.variance is None else _Test(law, bound.tail, alpha, limit.shift),
    )
