"""The errors of a linear model, seen through its least-squares residuals.

Given the covariates, the residuals' law is free of the coefficients. So simulated errors, once
projected as the data were, give an exact test.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, NotApplicableError
from .._numerics.elementary import Vector, exp, once
from .._numerics.sorting import sorted_finite
from .base import AbstractNull, Null
from .location_scale import LocationScale

_ROUNDING = 1e-13


class Covariates(NamedTuple):
    names: list[str]
    columns: np.ndarray
    #: For each factor, its levels as the names write them, from the base on.
    levels: Mapping[str, Sequence[str]] = {}


class RegressionErrors(LocationScale):
    """`basis` has orthonormal rows that span the centred covariates."""

    basis: Any = None

    independent: ClassVar[bool] = False
    float32_limit: ClassVar[int] = 0

    @property
    def paddable(self) -> bool:
        return False

    @property
    def slopes(self) -> int:
        return len(self.basis)

    def adjusted(self, x: Vector, arrange: Callable[[Vector], Vector] = jnp.asarray) -> Vector:
        """The values with the covariates' effects taken out."""
        y = once(self.straightened(x))
        scores = once(jnp.matmul(self.basis, y))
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
        if np.abs(left).max() <= 100 * _ROUNDING * np.abs(y).max():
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


def orthonormal_basis(covariates: Covariates) -> np.ndarray:
    """Its rows span the centred covariates."""
    names, columns, _ = covariates
    n, count = columns.shape
    if n - count - 1 < 2:
        raise InputError(
            f"Too few residual degrees of freedom: {n} values, less {count} covariate(s) and the "
            f"intercept, leave {max(n - count - 1, 0)}. A test needs at least 2."
        )
    sizes = np.abs(columns).max(axis=0).clip(1e-300)
    q, r = np.linalg.qr(np.column_stack([np.ones(n), columns / sizes]))
    for k in np.flatnonzero(np.abs(np.diag(r)[1:]) < 100 * _ROUNDING * np.sqrt(n))[:1]:
        others = (
            "the intercept" if np.ptp(columns[:, k]) == 0 else "the intercept and those before it"
        )
        raise InputError(
            f"The covariates are collinear: {names[k]!r} follows from {others}. Leave it out; an "
            "intercept is always fitted."
        )
    return np.ascontiguousarray(q[:, 1:].T)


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
