"""Estimators by name."""

from .._errors import NotApplicableError
from .._nulls.base import Design, Null
from .base import Estimator
from .least_squares import Docked, GeneralisedLeastSquares, OrdinaryLeastSquares
from .maximum_likelihood import MaximumLikelihood, MaximumProductOfSpacings
from .standard_deviation import StandardDeviation

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in (
        MaximumLikelihood(),
        StandardDeviation(),
        GeneralisedLeastSquares(),
        OrdinaryLeastSquares(),
        Docked(),
        MaximumProductOfSpacings(),
    )
}


def usual_estimator(null: Null, censored: bool) -> str:
    return next((name for name, e in ESTIMATORS.items() if e.is_usual(null, censored)), "ml")


def estimator_for(name: str, design: Design) -> Estimator:
    """The estimator of that name. Raises if it does not apply."""
    choices = [key for key, estimator in ESTIMATORS.items() if estimator.suits(design.null)]
    if name not in choices:
        raise NotApplicableError(
            f"The {design.null} null has no estimator {name!r}; use {' or '.join(choices)}."
        )
    ESTIMATORS[name].check(design)
    return ESTIMATORS[name]
