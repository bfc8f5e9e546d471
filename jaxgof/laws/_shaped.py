"""Laws with a shape parameter and a closed-form cdf."""

import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._errors import InputError
from .._numerics.elementary import Floats, expm1, expm1_ratio, log, log1mexp, log1p, log1p_ratio
from .._numerics.roots import bisect
from ._base import AbstractBuiltinLaw, parameter
from ._standard import (
    AbstractPositiveLaw,
    Exponential,
    Gumbel,
    GumbelMin,
    Logistic,
    Normal,
    hazard,
)


class AbstractLogLaw(AbstractPositiveLaw):
    """The law of exp(Z/power) for a standard Z."""

    def _of_log(self) -> tuple[AbstractBuiltinLaw, Any]:
        raise NotImplementedError

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._logpdf, x, -jnp.inf, -jnp.inf)

    def _logpdf(self, x: Floats) -> Floats:
        law, power = self._of_log()
        return law._logpdf(power * log(x)) + log(power) - log(x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        law, power = self._of_log()
        return law._log_tails(power * log(x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        law, power = self._of_log()
        return jnp.exp(law._quantile(p, q) / power)


class Weibull(AbstractLogLaw):
    k: Any = parameter()

    def _of_log(self) -> tuple[AbstractBuiltinLaw, Any]:
        return GumbelMin(), self.k


class Lognormal(AbstractLogLaw):
    sigma: Any = parameter(default=1.0)

    def _of_log(self) -> tuple[AbstractBuiltinLaw, Any]:
        return Normal(), 1 / self.sigma


class Loglogistic(AbstractLogLaw):
    k: Any = parameter()

    def _of_log(self) -> tuple[AbstractBuiltinLaw, Any]:
        return Logistic(), self.k


class Frechet(AbstractLogLaw):
    """The cdf exp(-x^-k)."""

    k: Any = parameter()

    def _of_log(self) -> tuple[AbstractBuiltinLaw, Any]:
        return Gumbel(), self.k


class Pareto(AbstractLogLaw):
    """The upper tail x^-b, from x = 1."""

    b: Any = parameter()

    def support(self) -> tuple[float, float]:
        return 1.0, math.inf

    def _interior_point(self) -> Any:
        return 2.0

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._logpdf, x, -jnp.inf, -jnp.inf, closed=True)

    def _of_log(self) -> tuple[AbstractBuiltinLaw, Any]:
        return Exponential(), self.b


class Rayleigh(AbstractPositiveLaw):
    """The upper tail exp(-x²/2)."""

    def _logpdf(self, x: Floats) -> Floats:
        return log(x) - x * x / 2

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return Exponential()._log_tails(x * x / 2)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return jnp.sqrt(2 * hazard(p, q))


class AbstractGeneralisedLaw(AbstractBuiltinLaw):
    """The law of (exp(xi Z) - 1)/xi for a standard Z; xi > 0 is heavy-tailed."""

    xi: Any = parameter(positive=False)

    def _straight(self) -> AbstractBuiltinLaw:
        raise NotImplementedError

    def support(self) -> tuple[Any, Any]:
        end = -1 / jnp.where(self.xi == 0, 1.0, self.xi)
        low = jnp.maximum(jnp.where(self.xi > 0, end, -jnp.inf), self._straight().support()[0])
        return low, jnp.where(self.xi < 0, end, jnp.inf)

    def _interior_point(self) -> Any:
        return 0.5 / (1 + jnp.abs(self.xi))

    def _logpdf(self, x: Floats) -> Floats:
        z = x * log1p_ratio(self.xi * x)
        return self._straight()._logpdf(z) - self.xi * z

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return self._straight()._log_tails(x * log1p_ratio(self.xi * x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        z = self._straight()._quantile(p, q)
        return z * expm1_ratio(self.xi * z)


class GEV(AbstractGeneralisedLaw):
    """The generalised extreme-value law. SciPy's `genextreme` has c = -xi."""

    def _straight(self) -> AbstractBuiltinLaw:
        return Gumbel()


class Genpareto(AbstractGeneralisedLaw):
    def _straight(self) -> AbstractBuiltinLaw:
        return Exponential()


class Genlogistic(AbstractGeneralisedLaw):
    """Hosking's generalised logistic, with xi = -k. SciPy's `genlogistic` is another law."""

    def _straight(self) -> AbstractBuiltinLaw:
        return Logistic()


class Makeham(AbstractPositiveLaw):
    """Hazard rate 1 + theta (1 - exp(-x)), for theta >= 0."""

    theta: Any = parameter(nonnegative=True, positive=False)

    def _hazard(self, x: Floats) -> Floats:
        return x + self.theta * (x + expm1(-x))

    def _logpdf(self, x: Floats) -> Floats:
        return log1p(-self.theta * expm1(-x)) - self._hazard(x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return Exponential()._log_tails(self._hazard(x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        target = hazard(p, q)
        return bisect(lambda x: self._hazard(x) - target, jnp.zeros_like(p), jnp.full_like(p, 1e3))


class LinearFailureRate(AbstractPositiveLaw):
    """Hazard rate 1 + theta x, for theta >= 0."""

    theta: Any = parameter(nonnegative=True, positive=False)

    def _logpdf(self, x: Floats) -> Floats:
        return log1p(self.theta * x) + self._log_tails(x)[1]

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return Exponential()._log_tails(x * (1 + self.theta * x / 2))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        target = hazard(p, q)
        return 2 * target / (1 + jnp.sqrt(1 + 2 * self.theta * target))


class EMNW(AbstractPositiveLaw):
    """Exponentials mixed with a negative weight: the density (1 + θ) e^-x - θ β e^-βx."""

    theta: Any = parameter(nonnegative=True, positive=False)
    beta: Any = parameter(default=3.0)

    def __check_init__(self) -> None:
        numbers = isinstance(self.theta, float) and isinstance(self.beta, float)
        if numbers and not (self.beta > 1 and self.theta * (self.beta - 1) <= 1 + 1e-12):
            raise InputError("It needs beta > 1, and theta at most 1/(beta - 1).")

    def _logpdf(self, x: Floats) -> Floats:
        return log1p(self.theta * (1 - self.beta * jnp.exp((1 - self.beta) * x))) - x

    def _hazard(self, x: Floats) -> Floats:
        return x - log1p(-self.theta * expm1((1 - self.beta) * x))

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return Exponential()._log_tails(self._hazard(x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        target = hazard(p, q)
        return bisect(lambda x: self._hazard(x) - target, jnp.zeros_like(p), jnp.full_like(p, 1e3))


class Power(AbstractBuiltinLaw):
    """Density theta x^(theta - 1) on (0, 1)."""

    theta: Any = parameter()

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _logpdf(self, x: Floats) -> Floats:
        return log(self.theta) + power_log(self.theta - 1, x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        lower = self.theta * log(x)
        return lower, log1mexp(lower)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return jnp.exp(-hazard(q, p) / self.theta)


def power_log(exponent: Floats, x: Floats) -> Floats:
    """log(x^exponent), with 0^0 = 1."""
    return exponent * log(jnp.where((x == 0) & (exponent == 0), 1.0, x))
