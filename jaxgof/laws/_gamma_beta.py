"""Laws whose cdf is an incomplete gamma or beta function."""

import math
from typing import Any

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln

from .._numerics.elementary import Floats, log, log1p, log_sigmoid, magnitude
from .._numerics.roots import log_concave_quantile
from .._numerics.special import (
    log_beta_density,
    log_beta_tails,
    log_gamma_density,
    log_gamma_tails,
    log_half_step,
)
from ._base import AbstractBuiltinLaw, parameter
from ._shaped import power_log
from ._standard import AbstractPositiveLaw, hazard, mirrored, signed, smaller


def _gamma_logpdf(a: Floats, x: Floats) -> Floats:
    return power_log(a - 1, x) - x - gammaln(a)


def _gamma_quantile(a: Floats, p: Floats, q: Floats) -> Floats:
    # Start outside the root, by a tail bound, where Newton's steps cannot overshoot.
    h = hazard(p, q)
    start = jnp.where(p <= q, (log(p) + gammaln(a + 1)) / a, log(a + h + jnp.sqrt(2 * a * h)))
    return jnp.exp(
        log_concave_quantile(
            lambda t: log_gamma_tails(a, t),
            lambda t: log_gamma_density(a, t),
            p,
            q,
            lax.stop_gradient(start),
        )
    )


def _beta_logit(a: Floats, b: Floats, p: Floats, q: Floats) -> Floats:
    return log_concave_quantile(
        lambda t: log_beta_tails(a, b, t),
        lambda t: log_beta_density(a, b, t),
        p,
        q,
        lax.stop_gradient(log(a / b) + 0 * p),
    )


class Gamma(AbstractPositiveLaw):
    a: Any = parameter()

    def _logpdf(self, x: Floats) -> Floats:
        return _gamma_logpdf(self.a, x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log_gamma_tails(self.a, log(x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return _gamma_quantile(self.a, p, q)


class Chi2(AbstractPositiveLaw):
    k: Any = parameter()

    def _logpdf(self, x: Floats) -> Floats:
        return _gamma_logpdf(self.k / 2, x / 2) - math.log(2)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log_gamma_tails(self.k / 2, log(x / 2))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return 2 * _gamma_quantile(self.k / 2, p, q)


class Beta(AbstractBuiltinLaw):
    a: Any = parameter()
    b: Any = parameter()

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _logpdf(self, x: Floats) -> Floats:
        constant = gammaln(self.a + self.b) - gammaln(self.a) - gammaln(self.b)
        return power_log(self.a - 1, x) + power_log(self.b - 1, 1 - x) + constant

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log_beta_tails(self.a, self.b, log(x) - log1p(-x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return jnp.exp(log_sigmoid(_beta_logit(self.a, self.b, p, q)))


class F(AbstractPositiveLaw):
    a: Any = parameter()
    b: Any = parameter()

    def _logpdf(self, x: Floats) -> Floats:
        a, b = self.a / 2, self.b / 2
        constant = gammaln(a + b) - gammaln(a) - gammaln(b) + a * log(a / b)
        return power_log(a - 1, x) - (a + b) * log1p(x * a / b) + constant

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log_beta_tails(self.a / 2, self.b / 2, log(x) + log(self.a / self.b))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return jnp.exp(_beta_logit(self.a / 2, self.b / 2, p, q)) * self.b / self.a


class T(AbstractBuiltinLaw):
    """Student's t, through T = √k sinh(L/2) for L the logit of a beta(k/2, k/2).

    Unlike the usual route through T², this is smooth at zero.
    """

    k: Any = parameter()

    def _logit(self, x: Floats) -> Floats:
        return 2 * jnp.arcsinh(x / jnp.sqrt(self.k))

    def _logpdf(self, x: Floats) -> Floats:
        constant = log_half_step(2 / self.k) - math.log(2 * math.pi) / 2
        return constant - (self.k + 1) / 2 * log1p(x * x / self.k)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return mirrored(x, *log_beta_tails(self.k / 2, self.k / 2, -self._logit(magnitude(x))))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        tail = smaller(p, q)
        logit = _beta_logit(self.k / 2, self.k / 2, tail, 1 - tail)
        return signed(p, q, -jnp.sqrt(self.k) * jnp.sinh(logit / 2))
