"""A law seen only between bounds or in a mirror, or that only a share of the units follow."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._numerics.elementary import Floats, exp, log1mexp
from ._base import Law


def log_between(law: Law, low: ArrayLike, high: ArrayLike) -> Floats:
    """The log of the probability of (low, high]."""
    return log_between_tails(law.logcdf(low), law.logsf(low), law.logcdf(high), law.logsf(high))


def log_between_tails(
    below_low: Floats, above_low: Floats, below_high: Floats, above_high: Floats
) -> Floats:
    """The same from the logs of the tails at each end, by whichever keep their digits."""
    early = below_low < -0.7
    larger = jnp.where(early, below_high, above_low)
    smaller = jnp.where(early, below_low, above_high)
    empty = ~(smaller < larger)
    gap = jnp.where(empty, -1.0, jnp.maximum(smaller, -1e300) - larger)
    return jnp.where(empty, -jnp.inf, larger + log1mexp(gap))


class Truncated(Law):
    """`law`, given that it falls between `low` and `high`. None is an open end."""

    law: Law
    low: Any
    high: Any

    def support(self) -> tuple[Any, Any]:
        low, high = self.law.support()
        return low if self.low is None else self.low, high if self.high is None else self.high

    def _log_mass(self, low: Any, high: Any) -> Floats:
        if low is None or high is None:
            return self.law.logcdf(high) if low is None else self.law.logsf(low)
        return log_between(self.law, low, high)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self.law.logpdf(x) - self._log_mass(self.low, self.high)

    def logcdf(self, x: ArrayLike) -> Floats:
        return self._log_mass(self.low, x) - self._log_mass(self.low, self.high)

    def logsf(self, x: ArrayLike) -> Floats:
        return self._log_mass(x, self.high) - self._log_mass(self.low, self.high)

    def cdf(self, x: ArrayLike) -> Floats:
        return exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Floats:
        return exp(self.logsf(x))

    def quantile(self, p: Floats, q: Floats) -> Floats:
        mass = exp(self._log_mass(self.low, self.high))
        below = 0.0 if self.low is None else self.law.cdf(self.low)
        above = 0.0 if self.high is None else self.law.sf(self.high)
        return self.law.quantile(below + p * mass, above + q * mass)


class Defective(Law):
    """A `share` of the units follow `law`, and the rest never fail: their value is infinite."""

    law: Law
    share: Any

    def support(self) -> tuple[Any, Any]:
        return self.law.support()

    def logpdf(self, x: ArrayLike) -> Floats:
        return jnp.log(self.share) + self.law.logpdf(x)

    def logcdf(self, x: ArrayLike) -> Floats:
        return jnp.log(self.share) + self.law.logcdf(x)

    def logsf(self, x: ArrayLike) -> Floats:
        failed = self.cdf(x)
        return jnp.where(failed < 0.5, jnp.log1p(-failed.clip(max=0.5)), jnp.log(self.sf(x)))

    def cdf(self, x: ArrayLike) -> Floats:
        return self.share * self.law.cdf(x)

    def sf(self, x: ArrayLike) -> Floats:
        return 1 - self.share + self.share * self.law.sf(x)

    def quantile(self, p: Floats, q: Floats) -> Floats:
        rest = jnp.where(p < 0.5, self.share - p, q - (1 - self.share)) / self.share
        return self.law.quantile((p / self.share).clip(max=1), rest.clip(0))


class Reflected(Law):
    """The law of -X."""

    law: Law

    def logcdf(self, x: Any) -> Floats:
        return self.law.logsf(-x)

    def logsf(self, x: Any) -> Floats:
        return self.law.logcdf(-x)

    def cdf(self, x: Any) -> Floats:
        return self.law.sf(-x)

    def sf(self, x: Any) -> Floats:
        return self.law.cdf(-x)

    def quantile(self, p: Floats, q: Floats) -> Floats:
        return -self.law.quantile(q, p)
