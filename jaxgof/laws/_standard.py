"""Laws without a shape parameter, at location 0 and scale 1."""

import abc
import math
from typing import ClassVar

import jax.numpy as jnp

from .._numerics.elementary import (
    Floats,
    exp,
    expm1,
    log,
    log1mexp,
    log1p,
    log_sigmoid,
    magnitude,
    polynomial,
    stored,
    unchecked_log,
    unchecked_log1p,
)
from .._numerics.log_sums import SMALLEST_FACTOR, Factored
from .._numerics.special import log_gamma_tails, ndtri, scaled_normal_tail
from ._base import AbstractBuiltinLaw


def hazard(p: Floats, q: Floats) -> Floats:
    """-log q, keeping the digits of a small p."""
    lower = p <= q
    return -jnp.where(lower, log1p(-jnp.where(lower, p, 0.0)), log(q))


def extreme_tails(log_hazard: Floats) -> tuple[Floats, Floats]:
    """log(1 - exp(-H)) and -H from log H, also where H underflows."""
    tiny, upper = log_hazard < -40, -stored(exp(log_hazard))
    return jnp.where(tiny, log_hazard, log1mexp(jnp.where(tiny, -1.0, upper))), upper


def _factored_extreme_tails(
    log_hazard: Floats, hazard: Floats, failed: Floats
) -> tuple[Factored, Factored]:
    """1 - exp(-H) and exp(-H). `failed` is the first, which may have lost digits for a small H."""
    small = hazard < 1 / 16
    series = polynomial([0, 1 / 24, -1 / 2880, 1 / 181440], hazard * hazard) - hazard / 2
    long_tail = Factored(jnp.where(small, 1.0, failed), jnp.where(small, log_hazard + series, 0.0))
    return long_tail, Factored(jnp.ones_like(hazard), -hazard)


def mirrored(x: Floats, near: Floats, far: Floats) -> tuple[Floats, Floats]:
    """The lower and upper tails of a symmetric law from its smaller and larger ones."""
    return jnp.where(x < 0, near, far), jnp.where(x < 0, far, near)


def signed(p: Floats, q: Floats, distance: Floats) -> Floats:
    return jnp.where(p <= q, -distance, distance)


def smaller(p: Floats, q: Floats) -> Floats:
    return jnp.where(p <= q, p, q)


class AbstractFactoredLaw(AbstractBuiltinLaw):
    """A law whose tails follow from two stored arrays, with no logarithm."""

    @abc.abstractmethod
    def _cdf_and_part(self, x: Floats) -> tuple[Floats, Floats]:
        """The cdf, and one more array that was made on the way to it."""

    @abc.abstractmethod
    def _factored_tails(self, x: Floats, cdf: Floats, part: Floats) -> tuple[Factored, Factored]:
        """The lower and the upper tail."""


class Normal(AbstractFactoredLaw):
    _needs_no_guard: ClassVar[bool] = True

    def _logpdf(self, x: Floats) -> Floats:
        return -x * x / 2 - math.log(2 * math.pi) / 2

    def _smaller_tail(self, x: Floats) -> Floats:
        return stored(scaled_normal_tail(magnitude(x)) * exp(-x * x / 2))

    def _cdf(self, x: Floats) -> Floats:
        tail = self._smaller_tail(x)
        return jnp.where(x < 0, tail, 1 - tail)

    def _sf(self, x: Floats) -> Floats:
        return self._cdf(-x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        scaled = scaled_normal_tail(magnitude(x))
        return mirrored(
            x, unchecked_log(scaled) - x * x / 2, unchecked_log1p(-self._smaller_tail(x))
        )

    def _cdf_and_part(self, x: Floats) -> tuple[Floats, Floats]:
        scaled = scaled_normal_tail(magnitude(x))
        tail = scaled * exp(-x * x / 2)
        return jnp.where(x < 0, tail, 1 - tail), scaled

    def _factored_tails(self, x: Floats, cdf: Floats, part: Floats) -> tuple[Factored, Factored]:
        # Where this floor matters, x² hides it.
        scaled = jnp.where(part > SMALLEST_FACTOR, part, SMALLEST_FACTOR)
        lower, upper = mirrored(x, -x * x / 2, jnp.zeros_like(x))
        return (
            Factored(jnp.where(x < 0, scaled, cdf), lower),
            Factored(jnp.where(x < 0, 1 - cdf, scaled), upper),
        )

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return signed(p, q, -ndtri(smaller(p, q)))


class Logistic(AbstractFactoredLaw):
    def _logpdf(self, x: Floats) -> Floats:
        return log_sigmoid(x) * 2 - x

    def _cdf(self, x: Floats) -> Floats:
        odds = exp(-magnitude(x))
        return jnp.where(x < 0, odds, 1.0) / (1 + odds)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        far = -log1p(exp(-magnitude(x)))
        return mirrored(x, far - magnitude(x), far)

    def _cdf_and_part(self, x: Floats) -> tuple[Floats, Floats]:
        return self._cdf(x), x

    def _factored_tails(self, x: Floats, cdf: Floats, part: Floats) -> tuple[Factored, Factored]:
        larger = jnp.where(x < 0, 1 - cdf, cdf)
        lower, upper = mirrored(x, -magnitude(x), jnp.zeros_like(x))
        return Factored(larger, lower), Factored(larger, upper)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return log(p) - log(q)


class Laplace(AbstractBuiltinLaw):
    def _logpdf(self, x: Floats) -> Floats:
        return -magnitude(x) - math.log(2)

    def _cdf(self, x: Floats) -> Floats:
        tail = exp(-magnitude(x)) / 2
        return jnp.where(x < 0, tail, 1 - tail)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return mirrored(x, self._logpdf(x), log1p(-exp(-magnitude(x)) / 2))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return signed(p, q, -log(2 * smaller(p, q)))


class Cauchy(AbstractBuiltinLaw):
    def _logpdf(self, x: Floats) -> Floats:
        huge = jnp.abs(x) > 1e9
        safe = jnp.where(huge, 0.0, x)
        size = jnp.where(huge, jnp.abs(x), 1 + safe * safe)
        return -jnp.where(huge, 2.0, 1.0) * log(size) - math.log(math.pi)

    def _cdf(self, x: Floats) -> Floats:
        tail = jnp.arctan2(1.0, magnitude(x)) / math.pi
        return jnp.where(x < 0, tail, 1 - tail)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        tail = jnp.arctan2(1.0, magnitude(x)) / math.pi
        return mirrored(x, log(tail), log1p(-tail))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        tail = smaller(p, q)
        return signed(p, q, jnp.sin(math.pi * (0.5 - tail)) / jnp.sin(math.pi * tail))


class Gumbel(AbstractFactoredLaw):
    """The extreme-value law of largest values."""

    def _logpdf(self, x: Floats) -> Floats:
        return -x - exp(-x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        upper, lower = extreme_tails(-x)
        return lower, upper

    def _cdf_and_part(self, x: Floats) -> tuple[Floats, Floats]:
        hazard = stored(exp(-x))
        return exp(-hazard), hazard

    def _factored_tails(self, x: Floats, cdf: Floats, part: Floats) -> tuple[Factored, Factored]:
        upper, lower = _factored_extreme_tails(-x, part, 1 - cdf)
        return lower, upper

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return -log(hazard(q, p))


class GumbelMin(AbstractFactoredLaw):
    """The extreme-value law of smallest values: the log of an exponential."""

    def _logpdf(self, x: Floats) -> Floats:
        return x - exp(x)

    def _cdf(self, x: Floats) -> Floats:
        return -expm1(-stored(exp(x)))

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return extreme_tails(x)

    def _cdf_and_part(self, x: Floats) -> tuple[Floats, Floats]:
        return self._cdf(x), stored(exp(x))

    def _factored_tails(self, x: Floats, cdf: Floats, part: Floats) -> tuple[Factored, Factored]:
        return _factored_extreme_tails(x, part, cdf)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return log(hazard(p, q))


class Uniform(AbstractBuiltinLaw):
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _logpdf(self, x: Floats) -> Floats:
        return 0 * x

    def _cdf(self, x: Floats) -> Floats:
        return x

    def _sf(self, x: Floats) -> Floats:
        return 1 - x

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log(x), log1p(-x)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return p


class AbstractPositiveLaw(AbstractBuiltinLaw):
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf


class Exponential(AbstractPositiveLaw):
    def _logpdf(self, x: Floats) -> Floats:
        return -x

    def _cdf(self, x: Floats) -> Floats:
        return -expm1(-x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log1mexp(-x), -x

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return hazard(p, q)


class HalfNormal(AbstractPositiveLaw):
    def _logpdf(self, x: Floats) -> Floats:
        return Normal()._logpdf(x) + math.log(2)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log_gamma_tails(jnp.asarray(0.5, x.dtype), 2 * log(x) - math.log(2))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        # 1/2 + p/2 drops the digits of a small p; the series in p keeps them.
        v = p * math.sqrt(math.pi / 2)
        series = v * (1 + v * v * (1 / 6 + v * v * 7 / 120))
        return jnp.where(p < 2e-3, series, -ndtri(q / 2))


class HalfCauchy(AbstractPositiveLaw):
    def _logpdf(self, x: Floats) -> Floats:
        return Cauchy()._logpdf(x) + math.log(2)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        tail = jnp.where(x < 1, jnp.arctan(x), jnp.arctan2(1.0, x)) * (2 / math.pi)
        return mirrored(x - 1, log(tail), log1p(-tail))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return jnp.sin(p * (math.pi / 2)) / jnp.sin(q * (math.pi / 2))
