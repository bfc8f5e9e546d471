"""Poisson, negative binomial and binomial regression."""

import abc
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool
from scipy import special

from .._notes import note
from .._numerics import log_gamma
from .._numerics.binomial import LARGEST_SEARCHED, nearly_normal_count
from .._numerics.elementary import (
    Scalar,
    Vector,
    curvature,
    exp,
    expm1,
    log,
    log1p,
    log1p_excess,
    log1p_ratio,
    log_sigmoid,
    magnitude,
    stored,
)
from .._numerics.gamma_draws import log_gammas
from .._numerics.panjer import Panjer
from .._numerics.random import Draws
from .._numerics.special import log_beta_tails, stirling_error, stirling_series
from .likelihood import Tails
from .linear import AbstractLinearNull, Common, LinearFit, Member, Units
from .predictors import Derivatives

#: A sample with no larger count is walked, and one with a count or a mean beyond these cannot be.
SHORT_WALK, _LONGEST_WALK, _LEAST_LOG_FIRST = 200, 8000, -700.0
# With a smaller relative excess of variance, the negative binomial is taken for the Poisson.
_LEAST_EXCESS = 1e-5
_SUMMED_FACTORS = 10
# Where any search but the tuned one stops φ = 1/size.
_LEAST_DISPERSION = 1e-8
_FARTHEST_LOG, _POISSON_SIZE = 600.0, 1e15


class AbstractCountRegression(AbstractLinearNull):
    """One sample of censored counts is one too. It reports a `mean` or a `p` for its intercept."""

    #: Whether its counts are so small that their probabilities are summed from zero.
    walks: bool = eqx.field(static=True, default=True)

    has_whole_values: ClassVar[bool] = True
    #: The predictor over the log odds of `p`, which for a geometric law falls as its mean grows.
    odds: ClassVar[int] = -1
    separating: ClassVar[str] = "all have the lowest count, or are all censored"

    @property
    def z_formula(self) -> str:
        return "(x - mean)/√variance, sorted"

    @property
    def support_in_words(self) -> str:
        return "counts must be whole numbers from 0"

    @property
    def shapes(self) -> tuple[str, ...]:
        return (self.reported[0], *self.free_common)

    def walking(self, walks: bool) -> Self:
        return self._with(walks=walks)

    def parameters(self, fit: LinearFit) -> dict[str, Scalar]:
        found, name = super().parameters(fit), self.reported[0]
        if name == "intercept":
            return found
        level = exp(found[name]) if name == "mean" else exp(log_sigmoid(self.odds * found[name]))
        return found | {name: level}

    def as_coefficients(self, parameters: Common) -> list[Any]:
        if (name := self.reported[0]) == "intercept":
            return super().as_coefficients(parameters)
        level = parameters.get(name, 0.5)
        return [np.log(level) if name == "mean" else self.odds * special.logit(level)]

    def parameter_range(self, name: str) -> tuple[float, float]:
        return {"mean": (0.0, np.inf), "p": (0.0, 1.0)}.get(name, super().parameter_range(name))

    def support(self) -> tuple[Any, Any]:
        return 0, np.max(self.largest)

    def excludes(self, y: Vector) -> Bool[Array, " n"]:
        return ~((y >= 0) & (y == jnp.floor(y)) & (y < 2.0**53) & (y <= self.largest))

    def open_sides(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        floor = -1 if self.floor is None else np.maximum(self.floor, -1)
        ceiling = self.largest if self.ceiling is None else np.minimum(self.ceiling, self.largest)
        return 1.0 * (high >= ceiling) - (low - (low == high) <= floor)

    def pooling_key(self, units: Units, fit: LinearFit) -> Scalar:
        return 1 / fit.common["size"] if "size" in self.free else jnp.sum(units.y)

    @abc.abstractmethod
    def _log_tails(self, k: Array, predicted: Vector, common: Common) -> Tails:
        """At possible counts but the largest, in a time that hardly grows with them."""

    def log_tails(self, y: Array, member: Member) -> Tails:
        predicted = (member.predicted + member.change).clip(-_FARTHEST_LOG, _FARTHEST_LOG)
        k = jnp.floor(y)
        lower, upper = self._log_tails(k.clip(0, self.largest - 1), predicted, member.common)
        is_under, is_over = k < 0, k >= self.largest
        return (
            jnp.where(is_under, -jnp.inf, jnp.where(is_over, 0.0, lower)),
            jnp.where(is_under, 0.0, jnp.where(is_over, -jnp.inf, upper)),
        )

    def quantile(self, p: Array, q: Array, member: Member) -> Array:
        """Growing steps find a count that is large enough, and then halve the gap."""

        def narrowed(bounds: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bounds
            k = jnp.where(jnp.isinf(high), 4 * low + 7, jnp.floor((low + high + 1) / 2))
            lower, upper = self.log_tails(k, member)
            falls_short = jnp.where(p <= q, lower < log(p), upper > log(q)) & (k < 2.0**52)
            return jnp.where(falls_short, k, low), jnp.where(falls_short, high, k)

        none = jnp.full(jnp.broadcast_shapes(p.shape, jnp.shape(member.predicted)), -1.0)
        bounds = lax.while_loop(
            lambda b: jnp.any(b[1] - b[0] > 1), narrowed, (none, none + jnp.inf)
        )
        return jnp.where(bounds[1] < 2.0**52, bounds[1], jnp.inf)

    @abc.abstractmethod
    def laws(self, fit: LinearFit) -> Panjer:
        """Of the counts that are `walked`."""

    def walked(self, y: Vector, fit: LinearFit) -> Vector:
        """The counts that are followed, from the responses; or back."""
        return y

    def is_out_of_reach(self, y: Vector, fit: LinearFit) -> Any:
        if not self.walks:
            return jnp.asarray(False)
        too_long = jnp.max(self.walked(y, fit)) > _LONGEST_WALK
        return too_long | (jnp.max(-self.laws(fit).log_first()) > -_LEAST_LOG_FIRST)

    def below_and_mass(self, y: Vector, fit: LinearFit) -> tuple[Vector, Vector]:
        """Each unit's fitted probability below its count, and at it."""
        y = jnp.where(self.excludes(y), 0.0, y)
        if self.walks:
            return self.laws(fit).below_and_mass(jnp.minimum(self.walked(y, fit), _LONGEST_WALK))
        below, up_to = exp(self.log_tails(jnp.stack([y - 1, y]), self.member(fit))[0])
        return stored(below), stored(up_to - below)

    def _quantile(self, laws: Panjer, u: Vector, p: Any) -> Vector:
        """Of Poisson laws, for p = 0, or of binomial ones with chances p."""
        if self.walks:
            return laws.quantile(u)
        is_small = laws.mean < LARGEST_SEARCHED
        found = laws._replace(mean=jnp.where(is_small, laws.mean, 0.0)).quantile(u)
        return jnp.where(is_small, found, jnp.maximum(nearly_normal_count(laws.mean, p, u), 0))

    def fitted(self, fit: LinearFit) -> Vector:
        return stored(exp(self.predicted(fit)))

    def variances(self, fit: LinearFit) -> Vector:
        mean, phi = self.laws(fit)
        return mean if phi is None else mean * (1 + mean * phi)

    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        return (y - self.fitted(fit)) / jnp.sqrt(jnp.maximum(self.variances(fit), 1e-300))


class PoissonRegression(AbstractCountRegression):
    def laws(self, fit: LinearFit) -> Panjer:
        return Panjer(self.fitted(fit))

    def log_density(self, y: Vector, member: Member) -> Vector:
        # About its peak, so that a large count keeps the digits that depend on the mean.
        k = jnp.maximum(y, 1)
        t = member.predicted - log(k) + member.change
        return jnp.where(
            y > 0, k * (t - expm1(t)) + stored(k * log(k) - k - gammaln(k + 1)), -exp(t)
        )

    def _log_tails(self, k: Array, predicted: Vector, common: Common) -> Tails:
        root = jnp.sqrt(k + 1)
        upper, lower = log_gamma.log_tails(1 / root, (predicted - log(k + 1)) * root)
        return lower, upper

    def rough_fit(self, y: Vector) -> LinearFit:
        weights = self.predictors.projected(log(y.clip(0) + 0.5) - self.predictors.offset)
        return LinearFit(weights, self.known | self.example())

    def tuned_fit(self, units: Units, start: LinearFit | None) -> LinearFit | None:
        return self._poisson_fit(units.y, start) if units.event is None else None

    def _poisson_fit(self, y: Vector, start: LinearFit | None) -> LinearFit:
        predictors = self.predictors

        def terms(effects: Vector) -> Derivatives:
            mean = stored(exp(effects + predictors.offset))
            return Derivatives(jnp.mean(y * effects - mean), y - mean, -mean)

        first = self.rough_fit(y) if start is None else start
        weights, _, has_maximum = predictors.climb(terms, first.weights, must_peak=True)
        return LinearFit(weights, {}, has_maximum)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        mean = self.fitted(fit)
        return self._quantile(Panjer(mean), draws.uniforms(mean.size), 0.0)


def _mean_log_rising(y: Vector, phi: Scalar) -> Scalar:
    """The mean over the units of the sum of log(1 + jφ) over j < y.

    After the first factors Stirling's series holds, so no gamma function is needed.
    """
    j = np.arange(float(_SUMMED_FACTORS))
    first = jnp.sum(jnp.mean(jnp.where(y > j[:, None], 1.0, 0.0), axis=1) * log1p(j * phi))
    x, rest = jnp.maximum(y - _SUMMED_FACTORS, 0), phi / (1 + _SUMMED_FACTORS * phi)
    errors = stirling_series(rest / (1 + x * rest)) - stirling_series(rest)
    others = (x - 0.5) * log1p(x * rest) - x * x * rest * log1p_excess(x * rest) + errors
    return first + jnp.mean(x * log1p(_SUMMED_FACTORS * phi) + others)


def _mean_kernel(y: Vector, mean: Vector, phi: Scalar) -> Scalar:
    """The part of the mean log likelihood that holds φ."""
    return _mean_log_rising(y, phi) - jnp.mean((y * phi + 1) * mean * log1p_ratio(mean * phi))


class NegativeBinomialRegression(PoissonRegression):
    """It is fitted in φ = 1/size, where the Poisson limit is φ = 0."""

    def laws(self, fit: LinearFit) -> Panjer:
        return Panjer(self.fitted(fit), 1 / jnp.asarray(fit.common["size"]))

    def log_density(self, y: Vector, member: Member) -> Vector:
        """About its peak too, where Stirling's formula holds (Loader, 2000)."""
        k, phi = jnp.maximum(y, 1), 1 / jnp.asarray(member.common["size"])
        t, spread = member.predicted - log(k) + member.change, 1 + k * phi
        errors = stirling_error(phi / spread) - stirling_error(phi) - stirling_error(1 / k)
        peak, rise = errors - log(2 * np.pi * k * spread) / 2, expm1(t)
        # One fall from it keeps its digits near the Poisson limit, and the other far from that.
        near = k * (rise * log1p_ratio(k * phi * rise / spread) - t)
        far = (t + spread * log1p(expm1(-t) / spread)) / phi
        of_zero = -exp(t) * log1p_ratio(exp(t) * phi)
        return jnp.where(y > 0, peak - jnp.where(spread < 2, near, far), of_zero)

    def _log_tails(self, k: Array, predicted: Vector, common: Common) -> Tails:
        size = jnp.minimum(common["size"], _POISSON_SIZE)
        return log_beta_tails(size, k + 1, log(size) - predicted, lopsided=True)

    def moved(self, name: str, start: Common, step: Scalar) -> Scalar:
        """φ is a square, so that a fit at the Poisson limit is a smooth peak."""
        root = jnp.sqrt(jnp.maximum(1 / start[name], 0.01))
        return 1 / (_LEAST_DISPERSION + (root * (1 + step)) ** 2)

    def settled(self, common: Common) -> Common:
        is_poisson = common["size"] > 0.1 / _LEAST_DISPERSION
        return {"size": jnp.where(is_poisson, jnp.inf, common["size"])} | self.known

    def cautions(self, common: Common) -> list[str]:
        return [note("poisson_limit")] if np.isinf(common["size"]) else []

    def tuned_fit(self, units: Units, start: LinearFit | None) -> LinearFit | None:
        """Even where φ = 0 is a peak there may be a higher one, so it always searches."""
        if units.event is not None:
            return None
        y, predictors, limit = units.y, self.predictors, self._poisson_fit(units.y, start)
        least = _LEAST_EXCESS / jnp.maximum(jnp.max(y), 1)

        def terms(effects: Vector, *log_phi: Scalar) -> Derivatives:
            phi = stored(exp(log_phi[0])) if log_phi else 1 / self.known["size"]
            mean = stored(exp(effects + predictors.offset))
            share = stored(1 / (1 + mean * phi))
            first, second = (y - mean) * share, -mean * (1 + y * phi) * share * share
            if not log_phi:
                return Derivatives(
                    jnp.mean(y * effects) + _mean_kernel(y, mean, phi), first, second
                )
            value, slope, bend = curvature(lambda t: _mean_kernel(y, mean, exp(t)), *log_phi)
            # At the limit the search for φ is over.
            is_free = phi > least
            crossed = jnp.where(is_free, -first * (1 - share), 0.0)
            slope, bend = jnp.where(is_free, slope, 0.0), jnp.where(is_free, bend, -1.0)
            return Derivatives(
                jnp.mean(y * effects) + value, first, second, [slope], [[bend]], [crossed]
            )

        if not self.free_common:
            weights, _, converged = predictors.climb(terms, limit.weights, must_peak=False)
            return LinearFit(weights, self.known, converged & limit.has_maximum)
        mean = self.fitted(limit)
        excess = (y - mean) ** 2 - y
        guess = jnp.sum(excess / (mean + 1)) / jnp.sum(mean * mean / (mean + 1))
        log_guess = log(jnp.maximum(guess, 0.2 / (1 + jnp.median(mean))))
        weights, (log_phi,), converged = predictors.climb(
            terms, limit.weights, log_guess, must_peak=False
        )
        found, phi = LinearFit(weights, {}), exp(log_phi)
        gain = self._mean_log_kernel(y, found, phi) - self._mean_log_kernel(y, limit, jnp.zeros(()))
        is_finite = (phi > least) & (gain > 0)
        return LinearFit(
            jnp.where(is_finite, weights, limit.weights),
            {"size": jnp.where(is_finite, 1 / phi, jnp.inf)},
            limit.has_maximum & (converged | ~is_finite),
        )

    def _mean_log_kernel(self, y: Vector, fit: LinearFit, phi: Scalar) -> Scalar:
        return jnp.mean(y * self.predicted(fit)) + _mean_kernel(y, self.fitted(fit), phi)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        laws = self.laws(fit)
        n = laws.mean.size
        if self.walks:
            return laws.quantile(draws.uniforms(n))
        factors = exp(log_gammas(draws.after(n), 1 / jnp.maximum(laws.phi, 1e-20), n))
        mixed = jnp.where(laws.phi > 0, laws.mean * factors, laws.mean)
        return self._quantile(Panjer(stored(mixed)), draws.uniforms(n), 0.0)


class BinomialRegression(AbstractCountRegression):
    """It follows each unit's rarer outcome, so that the chance of zero does not underflow."""

    trials: Any = None

    odds: ClassVar[int] = 1
    separating: ClassVar[str] = "all succeed or all fail"

    @property
    def support_in_words(self) -> str:
        return f"{super().support_in_words} to the number of trials"

    def given_arrays(self) -> list[Any]:
        return [self.trials]

    @property
    def largest(self) -> Any:
        return self.trials

    def log_density(self, y: Vector, member: Member) -> Vector:
        trials, predicted = self.trials, member.predicted + member.change
        ways = stored(gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1))
        return ways + y * log_sigmoid(predicted) + (trials - y) * log_sigmoid(-predicted)

    def _rarer_chance(self, predicted: Vector) -> Vector:
        odds = stored(exp(-magnitude(predicted)))
        return stored(odds / (1 + odds))

    def laws(self, fit: LinearFit) -> Panjer:
        return Panjer(self.trials * self._rarer_chance(self.predicted(fit)), -1 / self.trials)

    def walked(self, y: Vector, fit: LinearFit) -> Vector:
        return jnp.where(self.predicted(fit) > 0, self.trials - y, y)

    def _log_tails(self, k: Array, predicted: Vector, common: Common) -> Tails:
        return log_beta_tails(self.trials - k, k + 1, -predicted, lopsided=True)

    def below_and_mass(self, y: Vector, fit: LinearFit) -> tuple[Vector, Vector]:
        below, mass = super().below_and_mass(y, fit)
        return jnp.where(self.walks & (self.predicted(fit) > 0), 1 - below - mass, below), mass

    def fitted(self, fit: LinearFit) -> Vector:
        return self.walked(self.laws(fit).mean, fit)

    def rough_fit(self, y: Vector) -> LinearFit:
        y = y.clip(0, self.trials)
        log_odds = log((y + 0.5) / (self.trials - y + 0.5))
        return LinearFit(self.predictors.projected(log_odds - self.predictors.offset), {})

    def tuned_fit(self, units: Units, start: LinearFit | None) -> LinearFit | None:
        if units.event is not None:
            return None
        y, predictors, trials = units.y, self.predictors, self.trials

        def terms(effects: Vector) -> Derivatives:
            predicted = effects + predictors.offset
            p = self._rarer_chance(predicted)
            excess = jnp.where(predicted > 0, trials - y, y)
            value = jnp.mean(stored(trials * log1p(-p) - excess * magnitude(predicted)))
            first = jnp.where(predicted > 0, trials * p - excess, excess - trials * p)
            return Derivatives(value, first, -trials * p * (1 - p))

        first = self.rough_fit(y) if start is None else start
        weights, _, has_maximum = predictors.climb(terms, first.weights, must_peak=True)
        return LinearFit(weights, {}, has_maximum)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        laws = self.laws(fit)
        k = self._quantile(laws, draws.uniforms(laws.mean.size), laws.mean / self.trials)
        return self.walked(jnp.minimum(k, self.trials), fit)
