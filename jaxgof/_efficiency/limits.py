"""`asymptotic` and `limit_under`."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import ArrayLike
from scipy import special

from .._errors import InputError, NotApplicableError, probability
from .._kinds.count_cells import NO_VALUES, nearest_member
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._progress import announced
from .._statistics.base import Statistic
from .._statistics.registry import StatisticLike, as_statistic
from .._theory import routes
from .._theory.analysis import unresolved
from .._theory.count_model import CountModel
from .._theory.fixed import Limit
from .._theory.limit_laws import LimitLaw, NormalLimit
from .._theory.model import Model, contains
from .._types import Known, LawLike
from ..laws._atoms import atoms_of
from ..laws._combined import as_law
from ..laws._discrete import as_discrete_law
from .models import analysis_of, model_for, rejection_rate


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
        at: The true value of a free shape, or of a count null's parameters, on which the limit
            then depends.
    """
    statistic = as_statistic(statistic)
    return analysis_of(statistic, model_for([statistic], null, known, window, at)).law


class _Rejection(NamedTuple):
    """The test rejects where n^exponent times the gap from the null's centre is outside these."""

    low: float
    high: float
    exponent: float
    #: The mean of the normal limit about the centre.
    shift: float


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
    _rejection: _Rejection | None = dataclasses.field(default=None, repr=False, compare=False)

    def power_at(self, n: ArrayLike) -> Any:
        """The power at sample size `n`, by the normal limit. `power` simulates the true one."""
        sizes = np.asarray(n, float)
        if not ((sizes >= 1) & np.isfinite(sizes)).all():
            raise InputError(f"n must be a sample size of at least 1, not {n!r}.")
        if self._rejection is None or self.variance is None:
            raise NotApplicableError(
                f"The power at a given n needs a variance. {self.note} Simulate it with `power`."
            )
        low, high, exponent, shift = self._rejection
        gap = self.centre - self.null_centre

        def below(point: float) -> np.ndarray:
            return (sizes**0.5 * (point / sizes**exponent - gap) - shift) / self.variance**0.5

        return (special.ndtr(below(low)) + special.ndtr(-below(high)))[()]


def growth_away_from(law: LimitLaw) -> float:
    """The power of n as which a statistic with this null law grows under an alternative."""
    return (1 if law.kind == "quadratic" else 0.5) - law.rate


def _rejection(law: LimitLaw, tail: str | None, alpha: float, shift: float) -> _Rejection:
    share = alpha / 2 if tail == "two-sided" else alpha
    low = -math.inf if tail == "upper" else float(law.ppf(share))
    high = math.inf if tail == "lower" else float(law.isf(share))
    return _Rejection(low, high, law.rate + growth_away_from(law), shift)


def _continuous(statistic: Statistic, model: Model, alternative: Any, law: LimitLaw) -> Limit | None:
    """None if the alternative belongs to the null."""
    other = as_law(alternative)
    routes.require_functional(statistic, model)
    if contains(model, other):
        return None
    return routes.limit_under(statistic, model, other, growth_away_from(law), law.kind != "supremum")


def _counts(statistic: Statistic, model: CountModel, alternative: Any, law: LimitLaw) -> Limit | None:
    other = as_discrete_law(alternative)
    fitted = CountModel(model.null, nearest_member(model.null, other))
    ours, theirs = (np.exp(each.log_mass) for each in atoms_of([fitted.law, other], NO_VALUES))
    if np.abs(ours - theirs).sum() < 1e-7:
        return None
    if not np.isfinite(list(fitted.parameters.values())).all():
        raise unresolved(statistic, "under this alternative its fit lies at a limit of the family")
    return routes.count_limit_under(statistic, fitted, other, growth_away_from(law), law.kind != "supremum")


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
        return FixedLimit(law.centre, law.centre, None, alpha, False, analysis.centre_error, note=note)
    if analysis.centre_moves_with_the_shape:
        raise NotApplicableError(
            f"The centre of {bound.name} under the null depends on the shape that is fitted. "
            "Subtract that centre inside the statistic, or simulate it with `power`."
        )
    gap = limit.centre - law.centre
    doubt = limit.error + analysis.centre_error + 1e-7 * (limit.variance or 0) ** 0.5
    if abs(gap) > 10 * doubt or (abs(gap) > 2 * doubt and law.kind != "normal"):
        power = float(bound.tail in ("two-sided", "upper" if gap > 0 else "lower"))
    elif limit.variance and law.kind == "normal" and doubt < 1e-3 * limit.variance**0.5:
        other = NormalLimit(limit.variance**0.5, limit.shift)
        power = rejection_rate(law, other, bound.tail, alpha)
    else:
        raise unresolved(bound, "its limit under this alternative could not be told from the null's")
    note, rejection = "", None
    if limit.variance is not None:
        rejection = _rejection(law, bound.tail, alpha, limit.shift)
    elif limit.withheld:
        note = f"The variance {limit.withheld}."
    else:
        note = "A supremum gets no variance, as its limit need not be normal."
    return FixedLimit(
        limit.centre, law.centre, limit.variance, power, power == 1, limit.error, limit.variance_error, note, rejection
    )
