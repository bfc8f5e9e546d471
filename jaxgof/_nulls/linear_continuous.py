"""Regression for continuous responses: x, or log x, is the predictor plus an error."""

import abc
import functools
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .. import laws
from .._numerics import log_gamma
from .._numerics.elementary import Scalar, Vector, curvature, exp, expm1_excess, log, stored
from .._numerics.gamma_draws import log_gammas
from .._numerics.random import Draws
from .._numerics.special import log_gamma_density
from .base import Null, is_positive
from .gamma import LARGEST_SHAPE, shape_from
from .likelihood import Tails
from .linear import AbstractLinearNull, Common, LinearFit, Member, Units
from .location_scale import swap_shape_and_scale
from .location_scale_search import chain_rule, derivatives_of_a_line, log_density_terms
from .predictors import Derivatives, Weights

# The Laplace density's corner is rounded over these widths in turn, in units of the scale.
_CORNERS = 10.0 ** -np.arange(8)
# In median absolute deviations.
_WILD = 10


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

    def log_stretch(self, y: Vector) -> Any:
        return 0.0 if self.origin is None else y

    def support(self) -> tuple[Any, Any]:
        return -np.inf if self.origin is None else self.origin, np.inf

    @abc.abstractmethod
    def errors(self, common: Common) -> laws.Law:
        """The law of the response less the predictor, on the scale of the fit."""

    def log_density(self, y: Vector, member: Member) -> Vector:
        return self.errors(member.common).logpdf(y - member.predicted - member.change)

    def log_tails(self, y: Array, member: Member) -> Tails:
        law, errors = self.errors(member.common), stored(y - member.predicted - member.change)
        return law.logcdf(errors), law.logsf(errors)

    def quantile(self, p: Array, q: Array, member: Member) -> Array:
        return member.predicted + self.errors(member.common).quantile(p, q)

    @property
    def has_heavy_tails(self) -> bool:
        return self.name in ("cauchy", "t")

    def _least_squares(self, y: Vector) -> tuple[Weights, Vector]:
        """The weights, and the residuals."""
        y = y - self.predictors.offset
        if self.has_heavy_tails:
            # One wild value would start the search far from all the others.
            middle = jnp.median(y)
            reach = _WILD * jnp.median(jnp.abs(y - middle))
            y = jnp.where(reach > 0, y.clip(middle - reach, middle + reach), y)
        weights = self.predictors.projected(y)
        return weights, y - self.predictors.effects(weights)


def _rough_scale(residuals: Vector) -> Scalar:
    """No unit may start so far into a short tail that its likelihood overflows."""
    return jnp.maximum(jnp.sqrt(jnp.mean(residuals**2)), jnp.max(jnp.abs(residuals)) / 10)


def _raised(weights: Weights, level: Scalar) -> Weights:
    return weights + level * np.eye(weights.size)[0]


class _Logarithm(laws.Law):
    """The law of log X."""

    law: laws.Law

    def logpdf(self, x: Any) -> Array:
        return self.law.logpdf(exp(x)) + x

    def cdf(self, x: Any) -> Array:
        return self.law.cdf(exp(x))

    def logcdf(self, x: Any) -> Array:
        return self.law.logcdf(exp(x))

    def logsf(self, x: Any) -> Array:
        return self.law.logsf(exp(x))

    def quantile(self, p: Array, q: Array) -> Array:
        return log(self.law.quantile(p, q))


class FamilyRegression(AbstractContinuousRegression):
    """The predictor is the `family`'s location, or with an `origin` the log of its scale."""

    family: Null = eqx.field(kw_only=True)

    @property
    def z_formula(self) -> str:
        return "(x - fitted)/scale, sorted" if self.origin is None else "x/fitted, sorted"

    @property
    def shapes(self) -> tuple[str, ...]:
        return tuple(name for name in self.free_common if name != "scale")

    def errors(self, common: Common) -> laws.Law:
        law = self.family.member({"loc": 0.0, "scale": 1.0} | common)
        return law if self.origin is None else _Logarithm(law)

    def log_density(self, y: Vector, member: Member) -> Vector:
        # Where the density is infinite at an end, so is the likelihood, and that is no fit.
        is_irregular = self.family.is_irregular(member.common)
        return jnp.where(is_irregular, -jnp.inf, super().log_density(y, member))

    def example(self) -> Common:
        """A shape with a sign is small, so that any end of the support is far away."""
        return {name: 1.0 if is_positive(self.family, name) else 0.05 for name in self.free_common}

    def rough_fit(self, y: Vector) -> LinearFit:
        (weights, left), common = self._least_squares(y), self.known | self.example()
        low, high = self.family.member(common | {"loc": 0.0, "scale": 1.0}).support()
        if self.origin is not None:
            level = jnp.maximum(0.0, jnp.max(left) - log(jnp.minimum(high / 2, 10.0)))
            return LinearFit(_raised(weights, level), common)
        # Every value must lie well inside any end.
        least = 2 * jnp.maximum(jnp.min(left) / low, jnp.max(left) / high)
        scale = jnp.maximum(_rough_scale(left), least)
        return LinearFit(weights, common | {"scale": scale} | self.known)

    def moved(self, name: str, start: Common, step: Scalar) -> Scalar:
        return self.family.moved(name, start, step)

    def natural_change(self, common: Common) -> Any:
        return common.get("scale", 1.0)

    def parameter_range(self, name: str) -> tuple[float, float]:
        is_common = name in self.free_common
        return self.family.parameter_range(name) if is_common else super().parameter_range(name)

    def at_its_cap(self, fitted: dict[str, Any]) -> list[str]:
        return self.family.at_its_cap(fitted)

    def fitted(self, fit: LinearFit) -> Vector:
        return self.predicted(fit) if self.origin is None else exp(self.predicted(fit))

    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        errors = y - self.predicted(fit)
        return errors / fit.common["scale"] if self.origin is None else exp(errors)


class GammaRegression(AbstractContinuousRegression):
    """The predictor is the log of the mean."""

    @property
    def z_formula(self) -> str:
        return "shape x/mean, sorted"

    @property
    def shapes(self) -> tuple[str, ...]:
        return self.free_common

    def errors(self, common: Common) -> laws.Law:
        return _Logarithm(laws.Affine(laws.Gamma(common["shape"]), 0.0, 1 / common["shape"]))

    def log_density(self, y: Vector, member: Member) -> Vector:
        shape = member.common["shape"]
        return log_gamma_density(shape, y - member.predicted - member.change + log(shape))

    def log_tails(self, y: Array, member: Member) -> Tails:
        e = stored(lax.rsqrt(member.common["shape"]))
        return log_gamma.log_tails(e, stored((y - member.predicted - member.change) / e))

    def rough_fit(self, y: Vector) -> LinearFit:
        weights, left = self._least_squares(y)
        # Under a small shape the mean log lies far below the log of the mean.
        level = jnp.max(left) + log(jnp.mean(exp(left - jnp.max(left))))
        return LinearFit(_raised(weights, level), {"shape": 0.5 / level.clip(1e-6)} | self.known)

    def tuned_fit(self, units: Units, start: LinearFit | None) -> LinearFit | None:
        if units.event is not None:
            return None
        predictors = self.predictors
        y = units.y - predictors.offset

        def terms(effects: Vector) -> Derivatives:
            ratios = stored(exp(y - effects))
            return Derivatives(jnp.mean(y - effects - ratios), ratios - 1, -ratios)

        first = self.rough_fit(units.y) if start is None else start
        weights, _, converged = predictors.climb(terms, first.weights, must_peak=False)
        if not self.free_common:
            return LinearFit(weights, self.known, converged)
        logs = y - predictors.effects(weights)
        shape = shape_from(jnp.mean(logs * logs * expm1_excess(logs)))
        return LinearFit(weights, {"shape": shape}, converged & (shape < 0.99 * LARGEST_SHAPE))

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        predicted = self.predicted(fit)
        return predicted + log_gammas(draws, jnp.asarray(fit.common["shape"]), predicted.size)

    def fitted(self, fit: LinearFit) -> Vector:
        return self.in_own_units(self.predicted(fit))

    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        return fit.common["shape"] * exp(y - self.predicted(fit))


class LocationRegression(AbstractContinuousRegression):
    """The errors are a scale times draws from `law`. A law of log x reports that as a shape."""

    law: laws.Law = eqx.field(default_factory=laws.Normal)

    @property
    def z_formula(self) -> str:
        return f"({'x' if self.origin is None else 'log(x)'} - fitted)/its scale, sorted"

    @property
    def logarithmic(self) -> bool:
        return self.origin is not None

    @property
    def shapes(self) -> tuple[str, ...]:
        return ()

    def scale(self, common: Common) -> Any:
        """Of the errors."""
        if self.origin is None:
            return common["scale"]
        return swap_shape_and_scale(self.law, common["shape"])

    natural_change = scale

    def _with_scale(self, scale: Scalar) -> Common:
        if self.origin is None:
            return {"scale": scale} | self.known
        return {"shape": swap_shape_and_scale(self.law, scale)} | self.known

    def pooling_key(self, units: Units, fit: LinearFit) -> Scalar:
        return jnp.asarray(self.scale(fit.common))

    def errors(self, common: Common) -> laws.Law:
        return laws.Affine(self.law, 0.0, self.scale(common))

    def _unit_terms(self, z: Vector, event: Any, corner: Any = None) -> list[Vector]:
        """Each unit's log likelihood in z, and two derivatives."""
        if corner is None:
            exact = log_density_terms(self.law, z)
        else:
            exact = curvature(lambda v: -jnp.sqrt(v * v + corner * corner) - np.log(2), z)
        if event is None:
            return list(exact)
        lost = curvature(self.law.logsf if self.side > 0 else self.law.logcdf, z)
        return [stored(jnp.where(event, a, b)) for a, b in zip(exact, lost, strict=True)]

    def rough_fit(self, y: Vector) -> LinearFit:
        weights, left = self._least_squares(y)
        return LinearFit(weights, self._with_scale(_rough_scale(left)))

    def _search(self, y: Vector, event: Any, start: LinearFit, corner: Any = None) -> LinearFit:
        predictors = self.predictors
        unit = jnp.asarray(self.scale(start.common))
        w = stored((y - predictors.effects(start.weights)) / unit)
        exact = 1.0 if event is None else jnp.mean(event, dtype=float)

        def columns(effects: Vector, b: Scalar) -> list[Vector]:
            value, first, second = self._unit_terms(b * w - effects, event, corner)
            return chain_rule(value, first, second, w)

        terms = functools.partial(derivatives_of_a_line, columns, exact)
        ones = [jnp.ones(())] if self.free_common else []
        weights, further, has_maximum = predictors.climb(
            terms, jnp.zeros_like(start.weights), *ones, must_peak=corner is None
        )
        scale = unit / further[0] if further else unit
        return LinearFit(start.weights + scale * weights, self._with_scale(scale), has_maximum)

    def tuned_fit(self, units: Units, start: LinearFit | None) -> LinearFit | None:
        if units.bounds is not None:
            return None
        y, event = units.y - self.predictors.offset, units.event
        first = self.rough_fit(units.y) if start is None else start
        if isinstance(self.law, laws.Laplace):
            # Only the first search, which is smooth, shows whether there is a peak.
            found = self._search(y, event, first, _CORNERS[0])
            found = lax.scan(
                lambda fit, corner: (self._search(y, event, fit, corner), None), found, _CORNERS[1:]
            )[0]
        else:
            found = self._search(y, event, first)
        has_enough = True if event is None else jnp.sum(event) >= self.fewest
        has_errors = self.scale(found.common) > 1e-13 * jnp.max(jnp.abs(y))
        return found._replace(has_maximum=found.has_maximum & has_enough & has_errors)

    def fitted(self, fit: LinearFit) -> Vector:
        return self.predicted(fit)

    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        return stored((y - self.predicted(fit)) / self.scale(fit.common))
