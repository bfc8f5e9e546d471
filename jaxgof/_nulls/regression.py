"""The errors of a linear model, seen through its least-squares residuals.

Given the covariates, the residuals' law is free of the coefficients. So simulated errors, once
projected as the data were, give an exact test.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, NotApplicableError
from .._numerics.elementary import Vector, exp, stored
from .._numerics.sorting import sorted_finite
from .base import AbstractNull, Null
from .location_scale import LocationScale
from .predictors import ROUNDING, Covariates, orthonormal_basis


class RegressionErrors(LocationScale):
    """`basis` has orthonormal rows that span the centred covariates."""

    basis: Any = None

    float32_limit: ClassVar[int] = 0

    @property
    def paddable(self) -> bool:
        return False

    @property
    def slopes(self) -> int:
        return len(self.basis)

    def adjusted(self, x: Vector, arrange: Callable[[Vector], Vector] = jnp.asarray) -> Vector:
        """The values with the covariates' effects taken out."""
        y = stored(self.straightened(x))
        scores = stored(jnp.matmul(self.basis, y))
        residuals = arrange(y - jnp.matmul(self.basis.T, scores))
        return self.origin + exp(residuals) if self.logarithmic else residuals

    def observed(self, draws: Vector) -> Vector:
        return self.adjusted(draws, sorted_finite)

    def excludes(self, x: Vector) -> Any:
        # A draw that has no logarithm spoils every residual.
        return jnp.isnan(x[0]) | super().excludes(x)

    def of_independent_draws(self) -> Null:
        fields = {
            field.name: getattr(self, field.name) for field in dataclasses.fields(LocationScale)
        }
        return LocationScale(**fields)

    def further_identity(self) -> Any:
        # A projection of fixed vectors, which does not depend on the choice of basis.
        probes = np.arange(1, 4 * self.basis.shape[1] + 1).reshape(4, -1) * 0.6180339887 % 1
        return np.sum((probes @ self.basis.T) ** 2, axis=1).tolist()

    def residuals(
        self, y: np.ndarray, covariates: Covariates
    ) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
        """From x or log x: the values less the covariates' effects, residuals and coefficients."""
        scores = self.basis @ (y - y.mean())
        left = y - y.mean() - scores @ self.basis
        if np.abs(left).max() <= ROUNDING * np.abs(y).max():
            raise InputError(
                "The covariates give a perfect fit: the residuals are only rounding, so there are "
                "no errors to test."
            )
        means = covariates.columns.mean(axis=0)
        slopes = np.linalg.solve(self.basis @ (covariates.columns - means), scores)
        coefficients = {"intercept": float(y.mean() - means @ slopes)}
        coefficients |= {
            f"slope of {k}": float(v) for k, v in zip(covariates.names, slopes, strict=True)
        }
        adjusted = y.mean() + left
        adjusted = self.origin + np.exp(adjusted) if self.logarithmic else adjusted
        return adjusted, left, coefficients


def has_free_errors(null: AbstractNull) -> bool:
    """Whether x, or log x, is a free location plus a scale times errors that have no bound."""
    if not isinstance(null, LocationScale):
        return False
    return bool(null.unknown.loc and np.isinf(null.standardised_support()).all())


def with_covariates(errors: AbstractNull, covariates: Covariates) -> RegressionErrors:
    if not has_free_errors(errors):
        raise NotApplicableError(
            f"The {errors} null cannot have its slopes by least squares. The errors, or their "
            "logs, need a free location and no bound, as under normal, gumbel or weibull."
        )
    fields = {
        field.name: getattr(errors, field.name) for field in dataclasses.fields(LocationScale)
    }
    return RegressionErrors(**fields, basis=orthonormal_basis(covariates))
