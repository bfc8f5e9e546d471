"""Laws whose cdf is a function of another law's: the usual families of efficiency papers."""

import abc
import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._errors import InputError
from .._numerics.elementary import Floats, exp, expm1, log1p
from .._numerics.roots import bisect
from ._base import Law, checked
from ._standard import hazard, smaller


class AbstractDistortion(Law):
    """It is `law` at theta = 0. A subclass maps that law's two tails to its own."""

    law: Law
    theta: Any

    # The least and greatest theta.
    bounds: ClassVar[tuple[float, float]]
    name: ClassVar[str]

    def __init__(self, law: Law, theta: Any) -> None:
        if not isinstance(law, Law):
            raise InputError(f"{self.name} needs a Law, such as jaxgof.law({law!r}).")
        self.law, self.theta = law, checked("theta", theta)
        low, high = self.bounds
        if isinstance(self.theta, float) and not low <= self.theta <= high:
            raise InputError(
                f"The theta of {self.name} must lie in [{low:.4g}, {high:.4g}], not {theta!r}."
            )

    @abc.abstractmethod
    def _tails(self, p: Floats, q: Floats) -> tuple[Floats, Floats]: ...

    @abc.abstractmethod
    def _log_ratio(self, p: Floats, q: Floats) -> Floats:
        """The log of its density over that of `law`."""

    def support(self) -> tuple[Any, Any]:
        return self.law.support()

    def cdf(self, x: ArrayLike) -> Floats:
        return self._tails(self.law.cdf(x), self.law.sf(x))[0]

    def sf(self, x: ArrayLike) -> Floats:
        return self._tails(self.law.cdf(x), self.law.sf(x))[1]

    def logpdf(self, x: ArrayLike) -> Floats:
        value = self.law.logpdf(x)
        return jnp.where(
            value > -jnp.inf, value + self._log_ratio(self.law.cdf(x), self.law.sf(x)), value
        )

    def quantile(self, p: Floats, q: Floats) -> Floats:
        def excess(logit: Floats) -> Floats:
            below, above = self._tails(jax.nn.sigmoid(logit), jax.nn.sigmoid(-logit))
            return jnp.where(p <= q, below - p, q - above)

        logit = bisect(excess, jnp.full_like(p, -1e4), jnp.full_like(p, 1e4))
        return self.law.quantile(jax.nn.sigmoid(logit), jax.nn.sigmoid(-logit))

    def __str__(self) -> str:
        return f"{self.name}({self.law},{self.theta:.12g})"


class Lehmann(AbstractDistortion):
    """The cdf F^(1 + theta)."""

    bounds: ClassVar[tuple[float, float]] = (-0.95, math.inf)
    name: ClassVar[str] = "lehmann"

    def _tails(self, p: Floats, q: Floats) -> tuple[Floats, Floats]:
        lower = -(1 + self.theta) * hazard(q, p)
        return exp(lower), -expm1(lower)

    def _log_ratio(self, p: Floats, q: Floats) -> Floats:
        return jnp.log1p(self.theta) - self.theta * hazard(
            q, jnp.maximum(p, jnp.finfo(p.dtype).tiny)
        )


class LeyPaindaveine1(AbstractDistortion):
    """The cdf F exp(-theta (1 - F))."""

    bounds: ClassVar[tuple[float, float]] = (-1, math.inf)
    name: ClassVar[str] = "ley_paindaveine1"

    def _tails(self, p: Floats, q: Floats) -> tuple[Floats, Floats]:
        return p * exp(-self.theta * q), q - p * expm1(-self.theta * q)

    def _log_ratio(self, p: Floats, q: Floats) -> Floats:
        return log1p(self.theta * p) - self.theta * q


class LeyPaindaveine2(AbstractDistortion):
    """The cdf F - theta sin(π F)."""

    bounds: ClassVar[tuple[float, float]] = (-1 / math.pi, 1 / math.pi)
    name: ClassVar[str] = "ley_paindaveine2"

    def _tails(self, p: Floats, q: Floats) -> tuple[Floats, Floats]:
        moved = self.theta * jnp.sin(math.pi * smaller(p, q))
        return p - moved, q + moved

    def _log_ratio(self, p: Floats, q: Floats) -> Floats:
        return log1p(-self.theta * math.pi * jnp.cos(math.pi * p))


DISTORTIONS = {kind.name: kind for kind in (Lehmann, LeyPaindaveine1, LeyPaindaveine2)}
