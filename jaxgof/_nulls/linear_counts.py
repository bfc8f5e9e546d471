"""Poisson, negative binomial and binomial regression."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool

from .._numerics import log_gamma
from .._numerics.binomial import LARGEST_SEARCHED, nearly_normal_count
from .._numerics.elementary import (
    Scalar,
    Vector,
    curvature,
    exp,
    log,
    log1p,
    log1p_excess,
    log1p_ratio,
    log_sigmoid,
    magnitude,
    once,
)
from .._numerics.gamma_draws import log_gammas
from .._numerics.panjer import Panjer
from .._numerics.random import Draws
from .._numerics.special import log_beta_tails, stirling_series
from .linear import AbstractLinearNull, LinearFit, Terms, Units

#: A sample with no larger count is walked, and one with a count or a mean beyond these cannot be.
SHORT_WALK, _LONGEST_WALK, _LEAST_LOG_FIRST = 200, 8000, -700.0
# With a smaller relative excess of variance, the negative binomial is taken for the Poisson.
_LEAST_EXCESS = 1e-5
_SUMMED_FACTORS = 10


class AbstractCountRegression(AbstractLinearNull):
    #: Whether its counts are so small that their probabilities are summed from zero.
    walks: bool = eqx.field(static=True, default=True)

    separating: ClassVar[str] = "all have the count 0"

    @property
    def z_formula(self) -> str:
        return "(x - mean)/√variance, sorted"

    @property
    def support_in_words(self) -> str:
        return "counts must be whole numbers from 0"

    @property
    def is_binary(self) -> bool:
        """On the host: whether every unit has one trial."""
        return False

    @property
    def shapes(self) -> tuple[str, ...]:
        return ("intercept", str(self.spread_name)) if self.fits_its_spread else ("intercept",)

    def excludes(self, y: Vector) -> Bool[Array, " n"]:
        return ~((y >= 0) & (y == jnp.floor(y)) & (y < 2.0**53))

    def open_sides(self, units: Units) -> np.ndarray:
        return -1.0 * (np.asarray(units.y) == 0)

    @abc.abstractmethod
    def laws(self, fit: LinearFit) -> Panjer:
        """Of the counts that are `walked`."""

    def walked(self, y: Vector, fit: LinearFit) -> Vector:
        """The counts that are followed, from the responses; or back."""
        return y

    @abc.abstractmethod
    def _cdf(self, k: Array, laws: Panjer) -> Array:
        """At whole numbers from 0, in a time that hardly grows with them."""

    def is_out_of_reach(self, y: Vector, fit: LinearFit) -> Any:
        if not self.walks:
            return jnp.asarray(False)
        too_long = jnp.max(self.walked(y, fit)) > _LONGEST_WALK
        return too_long | (jnp.max(-self.laws(fit).log_first()) > -_LEAST_LOG_FIRST)

    def below_and_mass(self, y: Vector, fit: LinearFit) -> tuple[Vector, Vector]:
        """Each unit's fitted probability below its count, and at it."""
        laws, k = self.laws(fit), jnp.where(self.excludes(y), 0.0, self.walked(y, fit))
        if self.walks:
            return laws.below_and_mass(jnp.minimum(k, _LONGEST_WALK))
        below, up_to = self._cdf(jnp.stack([jnp.maximum(k - 1, 0), k]), laws)
        below = jnp.where(k > 0, below, 0.0)
        return once(below), once(up_to - below)

    def _quantile(self, laws: Panjer, u: Vector, p: Any) -> Vector:
        """Of Poisson laws, for p = 0, or of binomial ones with chances p."""
        if self.walks:
            return laws.quantile(u)
        is_small = laws.mean < LARGEST_SEARCHED
        found = laws._replace(mean=jnp.where(is_small, laws.mean, 0.0)).quantile(u)
        return jnp.where(is_small, found, jnp.maximum(nearly_normal_count(laws.mean, p, u), 0))

    def fitted(self, fit: LinearFit) -> Vector:
        return once(exp(self.predicted(fit)))

    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        mean, phi = self.laws(fit)
        variance = mean if phi is None else mean * (1 + mean * phi)
        return (y - self.fitted(fit)) / jnp.sqrt(jnp.maximum(variance, 1e-300))


def _poisson_cdf(k: Array, mean: Vector) -> Array:
    root = jnp.sqrt(k + 1)
    return exp(log_gamma.log_tails(1 / root, log(mean.clip(1e-300) / (k + 1)) * root)[1])


class PoissonRegression(AbstractCountRegression):
    def laws(self, fit: LinearFit) -> Panjer:
        return Panjer(self.fitted(fit))

    def _cdf(self, k: Array, laws: Panjer) -> Array:
        return _poisson_cdf(k, laws.mean)

    def fit(self, units: Units, start: LinearFit | None) -> LinearFit:
        y, predictors = units.y, self.predictors

        def terms(effects: Vector) -> Terms:
            mean = once(exp(effects + predictors.offset))
            return Terms(jnp.mean(y * effects - mean), y - mean, -mean)

        rough = predictors.projected(log(y + 0.5) - predictors.offset)
        first = rough if start is None else start.weights
        weights, _, has_maximum = predictors.climb(terms, first, must_peak=True)
        return LinearFit(weights, jnp.zeros(()), has_maximum)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        mean = self.fitted(fit)
        return self._quantile(Panjer(mean), draws.uniforms(mean.size), 0.0)

    def log_likelihood(self, units: Units, fit: LinearFit) -> Scalar:
        return jnp.sum(units.y * self.predicted(fit) - self.fitted(fit) - gammaln(units.y + 1))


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
    """Its spread is φ = 1/size, where the Poisson limit is φ = 0."""

    def reported_spread(self, spread: Any) -> Any:
        return 1 / spread

    def laws(self, fit: LinearFit) -> Panjer:
        return Panjer(self.fitted(fit), fit.spread)

    def _cdf(self, k: Array, laws: Panjer) -> Array:
        is_poisson = laws.phi == 0
        phi = jnp.where(is_poisson, 1.0, laws.phi)
        odds = -log(laws.mean.clip(1e-300) * phi)
        by_beta = exp(log_beta_tails(1 / phi, k + 1, odds, lopsided=True)[0])
        return jnp.where(is_poisson, _poisson_cdf(k, laws.mean), by_beta)

    def fit(self, units: Units, start: LinearFit | None) -> LinearFit:
        """Even where φ = 0 is a peak there may be a higher one, so it always searches."""
        y, predictors, limit = units.y, self.predictors, super().fit(units, start)
        least = _LEAST_EXCESS / jnp.maximum(jnp.max(y), 1)

        def terms(effects: Vector, *log_phi: Scalar) -> Terms:
            phi = once(exp(log_phi[0])) if log_phi else self.known_spread
            mean = once(exp(effects + predictors.offset))
            share = once(1 / (1 + mean * phi))
            first, second = (y - mean) * share, -mean * (1 + y * phi) * share * share
            if not log_phi:
                return Terms(jnp.mean(y * effects) + _mean_kernel(y, mean, phi), first, second)
            value, slope, bend = curvature(lambda t: _mean_kernel(y, mean, exp(t)), *log_phi)
            # At the limit the search for φ is over.
            is_free = phi > least
            crossed = jnp.where(is_free, -first * (1 - share), 0.0)
            further = jnp.where(is_free, slope, 0.0), jnp.where(is_free, bend, -1.0), crossed
            return Terms(jnp.mean(y * effects) + value, first, second, further)

        if not self.fits_its_spread:
            weights, _, converged = predictors.climb(terms, limit.weights, must_peak=False)
            return LinearFit(weights, jnp.asarray(self.known_spread), converged & limit.has_maximum)
        mean = self.fitted(limit)
        excess = (y - mean) ** 2 - y
        guess = jnp.sum(excess / (mean + 1)) / jnp.sum(mean * mean / (mean + 1))
        log_guess = log(jnp.maximum(guess, 0.2 / (1 + jnp.median(mean))))
        weights, (log_phi,), converged = predictors.climb(
            terms, limit.weights, log_guess, must_peak=False
        )
        found = LinearFit(weights, exp(log_phi))
        gain = self._mean_log_likelihood(y, found) - self._mean_log_likelihood(y, limit)
        is_finite = (found.spread > least) & (gain > 0)
        return LinearFit(
            jnp.where(is_finite, weights, limit.weights),
            jnp.where(is_finite, found.spread, 0.0),
            limit.has_maximum & (converged | ~is_finite),
        )

    def _mean_log_likelihood(self, y: Vector, fit: LinearFit) -> Scalar:
        """But for the factorials."""
        return jnp.mean(y * self.predicted(fit)) + _mean_kernel(y, self.fitted(fit), fit.spread)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        laws = self.laws(fit)
        n = laws.mean.size
        if self.walks:
            return laws.quantile(draws.uniforms(n))
        factors = exp(log_gammas(draws.after(n), 1 / jnp.maximum(fit.spread, 1e-20), n))
        mixed = jnp.where(fit.spread > 0, laws.mean * factors, laws.mean)
        return self._quantile(Panjer(once(mixed)), draws.uniforms(n), 0.0)

    def log_likelihood(self, units: Units, fit: LinearFit) -> Scalar:
        y = units.y
        return y.size * self._mean_log_likelihood(y, fit) - jnp.sum(gammaln(y + 1))


class BinomialRegression(AbstractCountRegression):
    """It follows each unit's rarer outcome, so that the chance of zero does not underflow."""

    trials: Any = None

    separating: ClassVar[str] = "all succeed or all fail"

    @property
    def support_in_words(self) -> str:
        return f"{super().support_in_words} to the number of trials"

    @property
    def is_binary(self) -> bool:
        return bool(np.max(self.trials) == 1)

    def given_arrays(self) -> list[Any]:
        return [self.trials]

    def excludes(self, y: Vector) -> Bool[Array, " n"]:
        return super().excludes(y) | (y > self.trials)

    def open_sides(self, units: Units) -> np.ndarray:
        return super().open_sides(units) + (np.asarray(units.y) == self.trials)

    def _rarer_chance(self, predicted: Vector) -> Vector:
        odds = once(exp(-magnitude(predicted)))
        return once(odds / (1 + odds))

    def laws(self, fit: LinearFit) -> Panjer:
        return Panjer(self.trials * self._rarer_chance(self.predicted(fit)), -1 / self.trials)

    def walked(self, y: Vector, fit: LinearFit) -> Vector:
        return jnp.where(self.predicted(fit) > 0, self.trials - y, y)

    def _cdf(self, k: Array, laws: Panjer) -> Array:
        odds = log(self.trials - laws.mean) - log(laws.mean.clip(1e-300))
        lower = log_beta_tails(jnp.maximum(self.trials - k, 1), k + 1, odds, lopsided=True)[0]
        return jnp.where(k < self.trials, exp(lower), 1.0)

    def below_and_mass(self, y: Vector, fit: LinearFit) -> tuple[Vector, Vector]:
        below, mass = super().below_and_mass(y, fit)
        return jnp.where(self.predicted(fit) > 0, 1 - below - mass, below), mass

    def fitted(self, fit: LinearFit) -> Vector:
        return self.walked(self.laws(fit).mean, fit)

    def fit(self, units: Units, start: LinearFit | None) -> LinearFit:
        y, predictors, trials = units.y, self.predictors, self.trials

        def terms(effects: Vector) -> Terms:
            predicted = effects + predictors.offset
            p = self._rarer_chance(predicted)
            excess = jnp.where(predicted > 0, trials - y, y)
            value = jnp.mean(once(trials * log1p(-p) - excess * magnitude(predicted)))
            first = jnp.where(predicted > 0, trials * p - excess, excess - trials * p)
            return Terms(value, first, -trials * p * (1 - p))

        rough = predictors.projected(log((y + 0.5) / (trials - y + 0.5)) - predictors.offset)
        first = rough if start is None else start.weights
        weights, _, has_maximum = predictors.climb(terms, first, must_peak=True)
        return LinearFit(weights, jnp.zeros(()), has_maximum)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        laws = self.laws(fit)
        k = self._quantile(laws, draws.uniforms(laws.mean.size), laws.mean / self.trials)
        return self.walked(jnp.minimum(k, self.trials), fit)

    def log_likelihood(self, units: Units, fit: LinearFit) -> Scalar:
        y, trials, predicted = units.y, self.trials, self.predicted(fit)
        ways = gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)
        return jnp.sum(ways + y * log_sigmoid(predicted) + (trials - y) * log_sigmoid(-predicted))
