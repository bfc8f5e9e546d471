"""Laws that are made from the normal, or that hold it: the usual alternatives to normality."""

import abc
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import ArrayLike

from .._errors import InputError
from .._numerics.elementary import (
    Floats,
    exp,
    expm1_ratio,
    log,
    log1mexp,
    log1p,
    log_sigmoid,
    magnitude,
)
from .._numerics.roots import bisect, log_concave_quantile
from .._numerics.special import both_tails, log_gamma_tails, scaled_normal_tail
from ._base import AbstractBuiltinLaw, parameter
from ._gamma_beta import Gamma
from ._restricted import Truncated
from ._standard import AbstractPositiveLaw, Normal, mirrored, signed, smaller

_LEGENDRE = np.polynomial.legendre.leggauss(16)
_LAGUERRE = np.polynomial.laguerre.laggauss(32)


def _beyond_the_root(p: Floats, q: Floats) -> Floats:
    """A bound on the normal quantile, from which Newton's method cannot overshoot."""
    return lax.stop_gradient(signed(p, q, jnp.sqrt(-2 * log(smaller(p, q)))))


def _quadrature(function: Any, rule: Any, like: Floats) -> Floats:
    nodes, weights = (jnp.asarray(each, like.dtype).reshape(-1, *[1] * like.ndim) for each in rule)
    return jnp.sum(weights * function(nodes), axis=0)


def _scaled_owens_t(h: Floats, a: Floats) -> Floats:
    """2 T(h, a) exp(h²/2), for a at most 1 and a h at most 2."""

    def term(node: Floats) -> Floats:
        square = (a * (1 + node) / 2) ** 2
        return exp(-h * h * square / 2) / (1 + square)

    return a / (2 * math.pi) * _quadrature(term, _LEGENDRE, h)


def _log_thin_tail(h: Floats, a: Floats) -> Floats:
    """log P(X < -h) + h²/2, for a skew-normal X with shape a; neither is negative."""
    far, steep = a * h > 2, a > 1
    near_h, steep_a = jnp.where(far, 0.0, h), jnp.where(steep, a, 1.0)
    gentle = scaled_normal_tail(near_h) - _scaled_owens_t(near_h, jnp.where(steep, 0.0, a))
    k = steep_a * jnp.where(steep, near_h, 0.0)
    reflected = _scaled_owens_t(k, 1 / steep_a) - scaled_normal_tail(k) * jax.scipy.special.erf(
        near_h / math.sqrt(2)
    )
    reflected = reflected * exp((near_h * near_h - k * k) / 2)
    far_h, far_a = jnp.where(far, h, 2.0), jnp.where(far, a, 1.0)

    def term(node: Floats) -> Floats:
        square = far_a * far_a + 2 * node / (far_h * far_h)
        return 1 / (jnp.sqrt(square) * (1 + square))

    distant = _quadrature(term, _LAGUERRE, h) / (math.pi * far_h * far_h)
    value = jnp.where(far, distant, jnp.where(steep, reflected, gentle))
    return log(value) - jnp.where(far, (a * h) ** 2 / 2, 0.0)


class SkewNormal(AbstractBuiltinLaw):
    """Azzalini's density 2 φ(x) Φ(a x)."""

    a: Any = parameter(positive=False)

    def _logpdf(self, x: Floats) -> Floats:
        return math.log(2) + Normal()._logpdf(x) + Normal()._log_tails(self.a * x)[0]

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        h = magnitude(x)
        thin = _log_thin_tail(h, magnitude(self.a))
        thick = log(2 * scaled_normal_tail(h) - exp(thin))
        return both_tails(x < 0, jnp.where((x < 0) == (self.a >= 0), thin, thick) - h * h / 2)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        start = _beyond_the_root(p, q)
        start = start / jnp.where(start * self.a < 0, jnp.hypot(1, self.a), 1.0)
        return log_concave_quantile(self._log_tails, self._logpdf, p, q, lax.stop_gradient(start))


class AbstractJohnsonLaw(AbstractBuiltinLaw):
    """a + b g(x) is standard normal."""

    a: Any = parameter(positive=False)
    b: Any = parameter()

    @staticmethod
    @abc.abstractmethod
    def _forward(x: Floats) -> tuple[Floats, Floats]:
        """g(x), and the log of its slope."""

    @staticmethod
    @abc.abstractmethod
    def _backward(y: Floats) -> Floats: ...

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._logpdf, x, -jnp.inf, -jnp.inf)

    def _logpdf(self, x: Floats) -> Floats:
        y, log_slope = self._forward(x)
        return Normal()._logpdf(self.a + self.b * y) + log(self.b) + log_slope

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return Normal()._log_tails(self.a + self.b * self._forward(x)[0])

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return self._backward((Normal()._quantile(p, q) - self.a) / self.b)


class JohnsonSU(AbstractJohnsonLaw):
    """a + b asinh(x) is standard normal."""

    @staticmethod
    def _forward(x: Floats) -> tuple[Floats, Floats]:
        return jnp.arcsinh(x), -log1p(x * x) / 2

    @staticmethod
    def _backward(y: Floats) -> Floats:
        return jnp.sinh(y)


class JohnsonSB(AbstractJohnsonLaw):
    """a + b logit(x) is standard normal, on (0, 1)."""

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @staticmethod
    def _forward(x: Floats) -> tuple[Floats, Floats]:
        return log(x) - log1p(-x), -log(x) - log1p(-x)

    @staticmethod
    def _backward(y: Floats) -> Floats:
        return exp(log_sigmoid(y))


class Tukey(AbstractBuiltinLaw):
    """Tukey's lambda law, whose quantile is (p^lam - (1 - p)^lam)/lam."""

    lam: Any = parameter(positive=False)

    def support(self) -> tuple[Any, Any]:
        end = jnp.where(self.lam > 0, 1 / jnp.where(self.lam > 0, self.lam, 1.0), jnp.inf)
        return -end, end

    def _interior_point(self) -> Any:
        return 0.0

    def _at(self, lower: Floats, upper: Floats) -> Floats:
        return lower * expm1_ratio(self.lam * lower) - upper * expm1_ratio(self.lam * upper)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        reach = lax.stop_gradient(700 / jnp.maximum(jnp.abs(self.lam), 1e-3)) + jnp.zeros_like(x)
        logit = bisect(lambda v: self._at(log_sigmoid(v), log_sigmoid(-v)) - x, -reach, reach)
        return log_sigmoid(logit), log_sigmoid(-logit)

    def _logpdf(self, x: Floats) -> Floats:
        return -jnp.logaddexp(*((self.lam - 1) * tail for tail in self._log_tails(x)))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return self._at(log(p), log(q))


class GeneralisedError(AbstractBuiltinLaw):
    """A density proportional to exp(-|x|^beta): Laplace's at 1, and a normal one at 2."""

    beta: Any = parameter()

    def _log_power(self, x: Floats) -> Floats:
        return self.beta * log(jnp.maximum(magnitude(x), jnp.finfo(x.dtype).tiny))

    def _logpdf(self, x: Floats) -> Floats:
        return -exp(self._log_power(x)) - math.log(2) - gammaln(1 + 1 / self.beta)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        near = log_gamma_tails(1 / self.beta, self._log_power(x))[1] - math.log(2)
        return mirrored(x, near, log1mexp(near))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        beyond = 2 * smaller(p, q)
        power = Gamma(1 / self.beta).quantile(1 - beyond, beyond)
        size = jnp.where(power > 0, power, 1.0) ** (1 / self.beta)
        return signed(
            p, q, jnp.where(power > 0, size, (1 - beyond) * exp(gammaln(1 + 1 / self.beta)))
        )


class TruncatedNormal(AbstractBuiltinLaw):
    """A standard normal, given that it lies between a and b."""

    a: Any = parameter(positive=False)
    b: Any = parameter(positive=False)

    def __check_init__(self) -> None:
        numbers = isinstance(self.a, float) and isinstance(self.b, float)
        if numbers and not (self.a < self.b and self.a < 30 and self.b > -30):
            raise InputError("It needs a below b, and some of (a, b) within 30 of zero.")

    def support(self) -> tuple[Any, Any]:
        return self.a, self.b

    def _interior_point(self) -> Any:
        return (self.a + self.b) / 2

    def _whole(self) -> Truncated:
        return Truncated(Normal(), self.a, self.b)

    def _logpdf(self, x: Floats) -> Floats:
        return self._whole().logpdf(x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._whole().logcdf(x), self._whole().logsf(x)
        return both_tails(lower < upper, jnp.minimum(lower, upper))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return self._whole().quantile(p, q).clip(self.a, self.b)


class InverseGaussian(AbstractPositiveLaw):
    """The time for a Brownian motion with drift 1/mu to reach 1. Its mean is mu."""

    mu: Any = parameter()

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._logpdf, x, -jnp.inf, -jnp.inf)

    def _logpdf(self, x: Floats) -> Floats:
        return Normal()._logpdf((x / self.mu - 1) / jnp.sqrt(x)) - 1.5 * log(x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        z, image = ((x / self.mu + sign) / jnp.sqrt(x) for sign in (-1, 1))
        tail = scaled_normal_tail(magnitude(z)) + jnp.where(z < 0, 1, -1) * scaled_normal_tail(
            image
        )
        return both_tails(z < 0, log(tail) - z * z / 2)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        start = log(self.mu) + 2 * jnp.arcsinh(_beyond_the_root(p, q) * jnp.sqrt(self.mu) / 2)
        return jnp.exp(
            log_concave_quantile(
                lambda t: self._log_tails(jnp.exp(t)),
                lambda t: self._logpdf(jnp.exp(t)) + t,
                p,
                q,
                lax.stop_gradient(start),
            )
        )
