"""From a caller's null and statistic to the analysis of its limit."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._errors import InputError, NotApplicableError
from .._kinds.counts import Counts
from .._kinds.resampled import Resampled
from .._kinds.setting import Setting
from .._nulls.base import AbstractNull, Design, require_one_law, true_values
from .._nulls.counts import CountNull
from .._nulls.multivariate import MultivariateNormal
from .._nulls.registry import any_null, as_null
from .._nulls.resampling.base import AbstractResamplingNull
from .._sampling.frequencies import check_testable
from .._statistics.base import Statistic
from .._statistics.invariance import declared_relevant, may_feel_units, with_relevant_parameters
from .._theory import routes
from .._theory.analysis import Analysis
from .._theory.count_model import CountModel
from .._theory.limit_laws import LimitLaw
from .._theory.model import as_model
from .._theory.on_nodes.counts import require_fixed_cells
from .._theory.resampled.independent import IndependenceModel
from .._theory.resampled.mirrored import SameLawModel, SymmetryModel
from .._theory.resampled.model import ResampledModel
from .._theory.routes import AnyModel
from .._types import Known
from .._wording import argument
from ..laws._combined import as_law
from .multivariate import RowsAnalysis, limit_of_rows

_SOME_SIZE = 256
_RESAMPLED_MODELS: dict[str, type[ResampledModel]] = {
    "groups": SameLawModel,
    "signs": SymmetryModel,
    "pairs": IndependenceModel,
}


def _model_at(null: AbstractNull, window: Any, at: Any) -> AnyModel:
    if not isinstance(null, CountNull):
        return as_model(as_null(null), window, at)
    if not np.array_equal(window, (0, 1)):
        raise NotApplicableError(
            f"{argument('window')} does not apply to counts, which must be exact."
        )
    return CountModel(null, null.known | true_values(null, at))


def model_for(
    statistics: Iterable[Statistic], null: Any, known: Any, window: Any, at: Any
) -> AnyModel:
    if isinstance(found := any_null(null, known), CountNull):
        require_one_law(found, "This")
        return _model_at(found, window, at)
    family = as_null(found)
    suspect = [s for s in statistics if may_feel_units(family, s) or declared_relevant(family, [s])]
    if suspect:
        design = Design(family, _SOME_SIZE)
        family = with_relevant_parameters(design, [statistic.bind(design) for statistic in suspect])
    return _model_at(family, window, at)


def refuse_window_and_at(null: AbstractNull, window: tuple[float, float], at: Known | None) -> None:
    if at or not np.array_equal(window, (0, 1)):
        raise NotApplicableError(
            f"{argument('window')} and {argument('at')} do not apply to the {null} null."
        )


def resampled_model(null: AbstractResamplingNull, law: Any) -> ResampledModel:
    def binder(design: Design, statistic: Statistic) -> Statistic:
        return Resampled(design=design, setting=Setting()).bind(statistic)

    if null.form not in _RESAMPLED_MODELS:
        raise NotApplicableError(f"No efficiency is derived under the {null} null. Use `power`.")
    count = 2 if null.form == "pairs" else 1
    given = law.split(" and ") if isinstance(law, str) else law
    given = given if isinstance(given, tuple | list) else [given]
    if len(given) not in (1, count):
        raise InputError(
            f"{argument('law')} is the one law that the data have under the {null} null."
        )
    found = tuple(as_law(each) for each in given)
    return _RESAMPLED_MODELS[null.form](null, found * (count // len(found)), binder)


def analysis_of(statistic: Statistic, model: AnyModel | ResampledModel) -> Analysis:
    if isinstance(model, CountModel):
        Counts.of_size(_SOME_SIZE, model.null, Setting()).bind(statistic)
        check_testable([statistic], model.null, model.atoms, _SOME_SIZE)
    return routes.analyse(statistic, model)


def analysis_at(design: Design, statistic: Statistic, shapes: dict[str, float]) -> Analysis:
    """The limit of designs that are censored in the same proportions as this one."""
    if isinstance(design.null, MultivariateNormal):
        return RowsAnalysis(limit_of_rows(design.null, statistic, design.null.dimension))
    if not np.isfinite(list(shapes.values())).all():
        raise NotApplicableError(
            f"The fit of the {design.null} null lies at a limit of the family, where it has no "
            f"root-n theory. Use {argument('method', 'simulate')}."
        )
    model = _model_at(design.null, (design.left / design.n, 1 - design.right / design.n), shapes)
    if isinstance(model, CountModel):
        require_fixed_cells(statistic, model, design.n)
    return analysis_of(statistic, model)


def growth_away_from(law: LimitLaw) -> float:
    """The power of n as which a statistic with this null law grows under an alternative."""
    return (1 if law.kind == "quadratic" else 0.5) - law.rate


def require_a_fixed_centre(analysis: Analysis, statistic: Statistic) -> None:
    if analysis.centre_moves_with_the_shape:
        raise NotApplicableError(
            f"The centre of {statistic.name} under the null depends on the shape that is fitted. "
            "Subtract that centre inside the statistic, or simulate it with `power`."
        )


def critical_points(law: LimitLaw, tail: str | None, alpha: float) -> tuple[float, float]:
    """The test rejects outside these. That of an unused tail is infinite."""
    share = alpha / 2 if tail == "two-sided" else alpha
    low = -np.inf if tail == "upper" else law.ppf(share)
    return low, np.inf if tail == "lower" else law.isf(share)


def rejection_rate(null: LimitLaw, other: LimitLaw, tail: str | None, alpha: float) -> float:
    low, high = critical_points(null, tail, alpha)
    below = other.cdf(low) if np.isfinite(low) else 0.0
    return float(below + (other.sf(high) if np.isfinite(high) else 0.0))
