"""Gamma regression, and a location-scale law for responses that may be censored."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._numerics import log_gamma
from .._numerics.elementary import Scalar, Vector, curvature, exp, expm1_excess, log, once
from .._numerics.gamma_draws import log_gammas
from .._numerics.random import Draws
from .._numerics.special import log_gamma_density
from .gamma import LARGEST_SHAPE, shape_from
from .linear import AbstractLinearNull, LinearFit, Terms, Units
from .location_scale import swap_shape_and_scale
from .location_scale_likelihood import log_density_terms

# The Laplace density's corner is rounded over these widths in turn, in units of the scale.
_CORNERS = 10.0 ** -np.arange(8)


class AbstractContinuousRegression(AbstractLinearNull):
    #: If set, the fit is to log(x - origin).
    origin: Any = None

    @property
    def support_in_words(self) -> str:
        return f"values must be above {self.origin:g}"

    def given_arrays(self) -> list[Any]:
        return [] if self.origin is None else [self.origin]

    def straightened(self, x: Vector) -> Vector:
        return x if self.origin is None else log(x - self.origin)

    def in_own_units(self, y: Vector) -> Vector:
        return y if self.origin is None else self.origin + exp(y)

    @abc.abstractmethod
    def log_odds(self, y: Vector, fit: LinearFit) -> Vector:
        """Of each unit's fitted cdf."""


class GammaRegression(AbstractContinuousRegression):
    """The predictor is the log of the mean, and the spread is the shape."""

    @property
    def z_formula(self) -> str:
        return "shape x/mean, sorted"

    @property
    def shapes(self) -> tuple[str, ...]:
        return ("shape",) if self.fits_its_spread else ()

    def fit(self, units: Units, start: LinearFit | None) -> LinearFit:
        predictors = self.predictors
        y = units.y - predictors.offset

        def terms(effects: Vector) -> Terms:
            ratios = once(exp(y - effects))
            return Terms(jnp.mean(y - effects - ratios), ratios - 1, -ratios)

        rough = predictors.projected(y)
        # Under a small shape the mean log lies far below the log of the mean.
        left = y - predictors.effects(rough)
        level = jnp.max(left) + log(jnp.mean(exp(left - jnp.max(left))))
        first = rough + level * np.eye(rough.size)[0] if start is None else start.weights
        weights, _, converged = predictors.climb(terms, first, must_peak=False)
        if not self.fits_its_spread:
            return LinearFit(weights, jnp.asarray(self.known_spread), converged)
        logs = y - predictors.effects(weights)
        shape = shape_from(jnp.mean(logs * logs * expm1_excess(logs)))
        return LinearFit(weights, shape, converged & (shape < 0.99 * LARGEST_SHAPE))

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        predicted = self.predicted(fit)
        return predicted + log_gammas(draws, fit.spread, predicted.size)

    def fitted(self, fit: LinearFit) -> Vector:
        return self.in_own_units(self.predicted(fit))

    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        return fit.spread * exp(y - self.predicted(fit))

    def log_odds(self, y: Vector, fit: LinearFit) -> Vector:
        e = once(lax.rsqrt(fit.spread))
        lower, upper = log_gamma.log_tails(e, once((y - self.predicted(fit)) / e))
        return lower - upper

    def log_likelihood(self, units: Units, fit: LinearFit) -> Scalar:
        t = units.y - self.predicted(fit) + log(fit.spread)
        return jnp.sum(log_gamma_density(fit.spread, t) - units.y)


class LocationRegression(AbstractContinuousRegression):
    """x, or log x, is the predictor plus the spread times a draw from `law`."""

    law: laws.Law = eqx.field(default_factory=laws.Normal)
    #: 1 if a censored unit lies above its value, and -1 if below.
    side: int = eqx.field(static=True, default=1)

    separating: ClassVar[str] = "are all censored"

    @property
    def z_formula(self) -> str:
        return f"({'x' if self.origin is None else 'log(x)'} - fitted)/its scale, sorted"

    @property
    def z_is_logarithmic(self) -> bool:
        return self.origin is not None

    @property
    def shapes(self) -> tuple[str, ...]:
        return ()

    def reported_spread(self, spread: Any) -> Any:
        return spread if self.origin is None else swap_shape_and_scale(self.law, spread)

    def open_sides(self, units: Units) -> np.ndarray:
        return super().open_sides(units) if units.event is None else self.side * ~units.event

    def _unit_terms(self, z: Vector, event: Any, corner: Any = None) -> list[Vector]:
        """Each unit's log likelihood in z, and two derivatives."""
        if corner is None:
            exact = log_density_terms(self.law, z)
        else:
            exact = curvature(lambda v: -jnp.sqrt(v * v + corner * corner) - np.log(2), z)
        if event is None:
            return list(exact)
        lost = curvature(self.law.logsf if self.side > 0 else self.law.logcdf, z)
        return [once(jnp.where(event, a, b)) for a, b in zip(exact, lost, strict=True)]

    def _rough_fit(self, y: Vector) -> LinearFit:
        weights = self.predictors.projected(y)
        left = y - self.predictors.effects(weights)
        # No unit may start so far into a short tail that its likelihood overflows.
        spread = jnp.maximum(jnp.sqrt(jnp.mean(left * left)), jnp.max(jnp.abs(left)) / 10)
        return LinearFit(weights, spread)

    def _search(self, y: Vector, event: Any, start: LinearFit, corner: Any = None) -> LinearFit:
        """For z = b w - effects, in which the likelihood of a log-concave law is concave."""
        predictors = self.predictors
        unit = start.spread if self.fits_its_spread else jnp.asarray(self.known_spread)
        w = once((y - predictors.effects(start.weights)) / unit)
        exact = 1.0 if event is None else jnp.mean(event, dtype=float)

        def terms(effects: Vector, b: Scalar | None = None) -> Terms:
            z = (w if b is None else b * w) - effects
            value, first, second = self._unit_terms(z, event, corner)
            if b is None:
                return Terms(jnp.mean(value), -first, second)
            slope, bend = jnp.mean(first * w) + exact / b, jnp.mean(second * w * w) - exact / b**2
            return Terms(
                jnp.mean(value) + exact * log(b), -first, second, (slope, bend, -second * w)
            )

        ones = [jnp.ones(())] if self.fits_its_spread else []
        weights, further, has_maximum = predictors.climb(
            terms, jnp.zeros_like(start.weights), *ones, must_peak=corner is None
        )
        spread = unit / further[0] if further else unit
        return LinearFit(start.weights + spread * weights, spread, has_maximum)

    def fit(self, units: Units, start: LinearFit | None) -> LinearFit:
        y, event = units.y - self.predictors.offset, units.event
        first = self._rough_fit(y) if start is None else start
        if isinstance(self.law, laws.Laplace):
            # Only the first search, which is smooth, shows whether there is a peak.
            found = self._search(y, event, first, _CORNERS[0])
            found = lax.scan(
                lambda fit, corner: (self._search(y, event, fit, corner), None), found, _CORNERS[1:]
            )[0]
        else:
            found = self._search(y, event, first)
        has_enough = True if event is None else jnp.sum(event) >= self.fewest
        has_errors = found.spread > 1e-13 * jnp.max(jnp.abs(y))
        return found._replace(has_maximum=found.has_maximum & has_enough & has_errors)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        u = draws.uniforms(self.predictors.offset.size)
        return once(self.predicted(fit) + fit.spread * self.law.quantile(u, 1 - u))

    def fitted(self, fit: LinearFit) -> Vector:
        return self.predicted(fit)

    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        return once((y - self.predicted(fit)) / fit.spread)

    def log_odds(self, y: Vector, fit: LinearFit) -> Vector:
        z = self.residuals(y, fit)
        return self.law.logcdf(z) - self.law.logsf(z)

    def log_likelihood(self, units: Units, fit: LinearFit) -> Scalar:
        stretch = log(fit.spread) + (0.0 if self.origin is None else units.y)
        values = self._unit_terms(self.residuals(units.y, fit), units.event)[0]
        return jnp.sum(values - jnp.where(True if units.event is None else units.event, stretch, 0))
