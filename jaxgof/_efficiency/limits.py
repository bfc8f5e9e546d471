"""`asymptotic` and `limit_under`, and the check of a derived law by simulation."""

import dataclasses
import weakref
from typing import Any

import numpy as np

from .._errors import probability
from .._nulls.base import Design
from .._nulls.registry import Known, as_null
from .._numerics.host import on_host
from .._progress import announced
from .._simulation.engine import Engine, Settings
from .._simulation.quantiles import table_of
from .._simulation.random import Stream
from .._statistics.base import Statistic
from .._statistics.registry import as_statistic
from .._statistics.user import UserStatistic
from .._theory import routes
from .._theory.analysis import Analysis, extrapolate, no_limit
from .._theory.expansion import Expansion
from .._theory.limit_laws import LimitLaw, NormalLimit
from .._theory.model import Model, as_model, contains
from .._theory.smooth_functionals import LinearAnalysis
from ..laws._combined import as_law

_CHECK_SIZES, _CHECK_REPS = (2**12, 2**16), 4000
# The largest gap allowed between the two cdfs; chance alone exceeds it once in 10^10.
_CHECK_GAP = 0.055
_confirmed: "weakref.WeakSet[Analysis]" = weakref.WeakSet()


def trusted_analysis(statistic: Statistic, model: Model) -> Analysis:
    """The statistic's limit. A user's function must also agree with it in a simulation."""
    analysis = routes.analyse(statistic, model)
    if not isinstance(statistic, UserStatistic) or analysis in _confirmed:
        return analysis
    for n in _CHECK_SIZES:
        design = model.design(n)
        engine = Engine(design, [statistic.bind(design)], Settings(seed=0))
        parts = engine.values(table_of(model.law), Stream.CALIBRATION, range(_CHECK_REPS))
        offset, factor = analysis.standardisation(design)
        values = np.sort(np.hstack([part[0] for part, _ in parts]) - offset) * factor
        ranks = np.arange(_CHECK_REPS // 80, _CHECK_REPS, _CHECK_REPS // 40)
        gap = np.abs(analysis.law.cdf(values[ranks]) - (ranks + 0.5) / _CHECK_REPS).max()
        if gap < _CHECK_GAP:
            _confirmed.add(analysis)
            return analysis
    raise no_limit(
        statistic,
        f"the {analysis.law.kind} law from its derivatives disagrees with a simulation at "
        f"n = {n} (their cdfs differ by {gap:.2f}), as for a supremum or a sum over spacings",
    )


def analysis_at(design: Design, statistic: Statistic, shapes: dict[str, float]) -> Analysis:
    """The limit of designs that are censored in the same proportions as this one."""
    window = design.left / design.n, 1 - design.right / design.n
    return trusted_analysis(statistic, as_model(design.null, window, shapes))


def rejection_rate(null: LimitLaw, other: LimitLaw, tail: str | None, alpha: float) -> float:
    share = alpha / 2 if tail == "two-sided" else alpha
    below = 0.0 if tail == "upper" else other.cdf(null.ppf(share))
    return float(below + (0.0 if tail == "lower" else other.sf(null.isf(share))))


@announced("deriving the limit")
@on_host()
def asymptotic(
    null: Any,
    statistic: Any,
    *,
    window: tuple[float, float] = (0.0, 1.0),
    known: Known | None = None,
    at: Known | None = None,
) -> LimitLaw:
    """The law that the statistic tends to under the null.

    `window` is the observed range of probabilities: (0, 0.75) censors the top quarter. `at` gives
    the true value of a free shape, on which the limit then depends.
    """
    return trusted_analysis(as_statistic(statistic), as_model(as_null(null, known), window, at)).law


@dataclasses.dataclass(frozen=True)
class FixedLimit:
    """What a test does as n grows under one fixed alternative."""

    #: The limit of the statistic, after dividing by any power of n that it grows as.
    centre: float
    null_centre: float
    #: Of the normal limit about `centre`; None for a supremum.
    variance: float | None
    #: The limit of the power. The test is `consistent` if that is 1.
    power: float
    consistent: bool


@announced("deriving the limit")
@on_host()
def limit_under(
    null: Any,
    statistic: Any,
    alternative: Any,
    alpha: float = 0.05,
    *,
    window: tuple[float, float] = (0.0, 1.0),
    known: Known | None = None,
    at: Known | None = None,
) -> FixedLimit:
    """The limit of a statistic under a fixed alternative, and whether the test is consistent."""
    model, law = as_model(as_null(null, known), window, at), as_law(alternative)
    alpha, unbound = probability("alpha", alpha), as_statistic(statistic)
    analysis, bound = trusted_analysis(unbound, model), routes.bound_in_the_limit(unbound, model)
    under_null = analysis.law
    routes.require_functional(unbound, model)
    if contains(model, law):
        return FixedLimit(under_null.centre, under_null.centre, None, alpha, False)
    variance, error = None, 1e-9
    if under_null.kind == "supremum":
        sizes = 4 ** np.arange(5, 9)
        values = [Expansion(unbound, model.design(int(n)), law).value() for n in sizes]
        centre, error = map(float, extrapolate(values * sizes ** (under_null.rate - 0.5)))
    else:
        other = LinearAnalysis(unbound, model, law)
        centre, error, variance = other.law.centre, other.centre_error, other.law.variance
    error += getattr(analysis, "centre_error", 0.0) + 1e-7 * (variance or 0) ** 0.5
    gap = centre - under_null.centre
    if abs(gap) > 10 * error:
        power = float(bound.tail in ("two-sided", "upper" if gap > 0 else "lower"))
    elif variance is not None and under_null.kind == "normal":
        power = rejection_rate(under_null, NormalLimit(variance**0.5), bound.tail, alpha)
    else:
        raise no_limit(bound, "its limit under this alternative cannot be told from the null's")
    return FixedLimit(centre, under_null.centre, variance, power, power == 1)
