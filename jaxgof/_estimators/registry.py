"""Estimators by name."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from jax.typing import ArrayLike

from .._errors import NotApplicableError
from .._nulls.base import Design, Null
from .base import Estimator
from .least_squares import Docked, GeneralisedLeastSquares, OrdinaryLeastSquares
from .maximum_likelihood import GuardedLikelihood, MaximumLikelihood, MaximumProductOfSpacings
from .moments import MethodOfLMoments, MethodOfMoments
from .standard_deviation import StandardDeviation
from .user import UserEstimator

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in (
        MaximumLikelihood(),
        StandardDeviation(),
        GeneralisedLeastSquares(),
        OrdinaryLeastSquares(),
        Docked(),
        MaximumProductOfSpacings(),
        GuardedLikelihood(),
        MethodOfLMoments(),
        MethodOfMoments(),
    )
}


def usual_estimator(null: Null, censored: bool) -> str:
    return next((name for name, e in ESTIMATORS.items() if e.is_usual(null, censored)), "ml")


#: A name such as "lmoments", or your own function from a sample to its parameters by name.
EstimatorLike: TypeAlias = str | Callable[..., Mapping[str, ArrayLike]]


def as_estimator(estimator: Any) -> Any:
    """A function becomes an estimator. A name stays one, until it meets its null."""
    return UserEstimator(estimator) if callable(estimator) else estimator


def estimator_for(choice: Any, design: Design) -> Estimator:
    """The estimator that a name stands for, or the user's own. Raises if it does not apply."""
    estimator = choice if isinstance(choice, Estimator) else ESTIMATORS.get(str(choice))
    if estimator is None or not estimator.suits(design.null):
        names = [name for name, other in ESTIMATORS.items() if other.suits(design.null)]
        raise NotApplicableError(
            f"The {design.null} null has no estimator {str(choice)!r}; use {' or '.join(names)}."
        )
    estimator.check(design)
    return estimator
