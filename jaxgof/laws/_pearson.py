"""Pearson's type III: the gamma law by its mean, standard deviation and skew of either sign."""

import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._numerics import log_gamma
from .._numerics.elementary import Floats, expm1_ratio, log, log1p_ratio
from ._base import AbstractBuiltinLaw, parameter
from ._standard import AbstractPositiveLaw

LOG_TEN = math.log(10)


class Pearson3(AbstractBuiltinLaw):
    """With mean 0 and standard deviation 1. It is normal at a skew of 0."""

    skew: Any = parameter(positive=False)

    def support(self) -> tuple[Any, Any]:
        end = -2 / jnp.where(self.skew == 0, 1.0, self.skew)
        return jnp.where(self.skew > 0, end, -jnp.inf), jnp.where(self.skew < 0, end, jnp.inf)

    def _interior_point(self) -> Any:
        return 0.0

    def _logged(self, x: Floats) -> Floats:
        return x * log1p_ratio(jnp.maximum(self.skew / 2 * x, jnp.finfo(x.dtype).eps / 2 - 1))

    def _logpdf(self, x: Floats) -> Floats:
        t = self._logged(x)
        return log_gamma.log_density(self.skew / 2, t) - self.skew / 2 * t

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return log_gamma.log_tails(self.skew / 2, self._logged(x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        t = log_gamma.quantile(self.skew / 2, p, q)
        return t * expm1_ratio(self.skew / 2 * t)


class LogPearson3(AbstractPositiveLaw):
    """log10 x is Pearson III with this skew, mean and standard deviation."""

    skew: Any = parameter(positive=False)
    mean: Any = parameter(positive=False, default=0.0)
    sd: Any = parameter(default=1.0)

    def _raised(self, z: Any) -> Floats:
        return jnp.exp(LOG_TEN * (self.mean + self.sd * z))

    def _standard(self, x: Floats) -> Floats:
        return (log(x) / LOG_TEN - self.mean) / self.sd

    def support(self) -> tuple[Any, Any]:
        low, high = Pearson3(self.skew).support()
        return self._raised(low), self._raised(high)

    def _interior_point(self) -> Any:
        return self._raised(0.0)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._logpdf, x, -jnp.inf, -jnp.inf)

    def _logpdf(self, x: Floats) -> Floats:
        return Pearson3(self.skew)._logpdf(self._standard(x)) - log(x * self.sd * LOG_TEN)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return Pearson3(self.skew)._log_tails(self._standard(x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return self._raised(Pearson3(self.skew)._quantile(p, q))
