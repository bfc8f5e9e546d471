"""The `Law` interface, and the base of the built-in laws."""

import abc
import dataclasses
import functools
import math
import re
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._errors import InputError, finite_number
from .._numerics.elementary import Floats, as_float, log, slope
from .._numerics.roots import bisect

METHODS = ("cdf", "sf", "logcdf", "logsf", "pdf", "logpdf", "ppf", "isf")


class Law(eqx.Module):
    """A continuous distribution. A subclass needs only `cdf`, `ppf` or a density.

    Define `sf`, `isf` or the logs as well to keep their digits far into the tails.
    """

    # Whether its `tree_key` says all there is to it, so that its tables can be cached.
    _immutable: ClassVar[bool] = False

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Law, method)

    def _has_users_code(self) -> bool:
        """If so, `tree_key` traces `_call_users_code`, to learn what the law now is."""
        return not type(self).__module__.startswith("jaxgof.")

    def _call_users_code(self, x: Floats) -> list[Any]:
        values = [getattr(self, name)(x) for name in METHODS if self._defines(name)]
        own_quantile = type(self).quantile not in (Law.quantile, AbstractBuiltinLaw.quantile)
        return [*values, self.support(), self.quantile(x, x) if own_quantile else None]

    def _is_only_a_density(self) -> bool:
        """Such a law is integrated numerically when it is passed to jaxgof."""
        return not (self._defines("cdf") or self._defines("ppf"))

    def __check_init__(self) -> None:
        if not any(map(self._defines, ("cdf", "ppf", "pdf", "logpdf"))):
            raise InputError(f"The law {type(self).__name__} needs a `cdf`, a `ppf` or a `pdf`.")

    def support(self) -> tuple[Any, Any]:
        """The ends of the interval that holds all the mass."""
        return -math.inf, math.inf

    def cdf(self, x: ArrayLike) -> Floats:
        if self._is_only_a_density():
            raise InputError(f"{self} has only a density. `jaxgof.law` gives it a cdf.")
        x = as_float(x)
        return bisect(lambda p: self.ppf(p) - x, jnp.zeros_like(x), jnp.ones_like(x))

    def sf(self, x: ArrayLike) -> Floats:
        return jnp.exp(self.logsf(x)) if self._defines("logsf") else 1 - self.cdf(x)

    def logcdf(self, x: ArrayLike) -> Floats:
        return log(as_float(self.cdf(x)))

    def logsf(self, x: ArrayLike) -> Floats:
        return log(as_float(self.sf(x)))

    def pdf(self, x: ArrayLike) -> Floats:
        if self._defines("logpdf"):
            return jnp.exp(self.logpdf(x))
        return slope(self.cdf, as_float(x))[1]

    def logpdf(self, x: ArrayLike) -> Floats:
        return log(as_float(self.pdf(x)))

    def ppf(self, p: ArrayLike) -> Floats:
        p = as_float(p)
        return self._invert(p, 1 - p)

    def isf(self, q: ArrayLike) -> Floats:
        q = as_float(q)
        return self.ppf(1 - q) if self._defines("ppf") else self._invert(1 - q, q)

    def quantile(self, p: Floats, q: Floats) -> Floats:
        """The point with mass p below it and q = 1 - p above, from whichever is smaller."""
        if not self._defines("ppf"):
            return self._invert(p, q)
        lower = p <= q
        return jnp.where(
            lower, self.ppf(jnp.where(lower, p, 0.5)), self.isf(jnp.where(lower, 0.5, q))
        )

    def _invert(self, p: Floats, q: Floats) -> Floats:
        def excess(x: Floats) -> Floats:
            value = jnp.where(p <= q, self.cdf(x) - p, q - self.sf(x))
            # A formula for the cdf is often NaN beyond its support.
            return jnp.where(jnp.isnan(value), jnp.where(x > 0, 1.0, -1.0), value)

        low, high = (jnp.full_like(p, jax.lax.stop_gradient(end)) for end in self.support())
        return bisect(excess, low, high)

    def __str__(self) -> str:
        return type(self).__name__


def checked(name: str, value: Any, *, positive: bool = False, nonnegative: bool = False) -> Any:
    """A parameter in float64, which `jnp.asarray` would not keep. Tracers pass unchecked."""
    if isinstance(value, jax.core.Tracer):
        return value
    number = finite_number(name, value, positive=positive)
    if nonnegative and number < 0:
        raise InputError(f"{name} must not be negative, but is {value!r}.")
    return np.float64(number)


def parameter(*, positive: bool = True, nonnegative: bool = False, **options: Any) -> Any:
    """The field for a law's shape parameter."""
    convert = functools.partial(checked, "The shape", positive=positive, nonnegative=nonnegative)
    return eqx.field(converter=convert, **options)


class AbstractBuiltinLaw(Law):
    """Handles types and the ends of the support, so that a law states only its interior."""

    _immutable: ClassVar[bool] = True
    # Whether its formulas hold on the whole line, infinities included.
    _needs_no_guard: ClassVar[bool] = False

    @abc.abstractmethod
    def _logpdf(self, x: Floats) -> Floats: ...

    @abc.abstractmethod
    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]: ...

    @abc.abstractmethod
    def _quantile(self, p: Floats, q: Floats) -> Floats: ...

    def _cdf(self, x: Floats) -> Floats:
        return jnp.exp(self._log_tails(x)[0])

    def _sf(self, x: Floats) -> Floats:
        return jnp.exp(self._log_tails(x)[1])

    def _interior_point(self) -> Any:
        low, high = self.support()
        return 0.5 if (low, high) != (-math.inf, math.inf) else 0.0

    def _as(self, dtype: Any) -> Self:
        return jax.tree.map(lambda v: jnp.asarray(v, dtype) if eqx.is_array(v) else v, self)

    def _on_support(
        self, function: Any, x: ArrayLike, below: float, above: float, closed: bool = False
    ) -> Floats:
        x = as_float(x)
        law = self._as(x.dtype)
        if self._needs_no_guard:
            return function(law, x)
        low, high = law.support()
        under, over = (x < low, x > high) if closed else (x <= low, x >= high)
        under, over = under | (x == -jnp.inf), over | (x == jnp.inf)
        value = function(law, jnp.where(under | over, law._interior_point(), x))
        return jnp.where(under, below, jnp.where(over, above, value))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._cdf, x, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._sf, x, 1.0, 0.0)

    def logcdf(self, x: ArrayLike) -> Floats:
        return self._on_support(lambda law, v: law._log_tails(v)[0], x, -math.inf, 0.0)

    def logsf(self, x: ArrayLike) -> Floats:
        return self._on_support(lambda law, v: law._log_tails(v)[1], x, 0.0, -math.inf)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._on_support(type(self)._logpdf, x, -math.inf, -math.inf, closed=True)

    def ppf(self, p: ArrayLike) -> Floats:
        p = as_float(p)
        return self.quantile(p, 1 - p)

    def isf(self, q: ArrayLike) -> Floats:
        q = as_float(q)
        return self.quantile(1 - q, q)

    def quantile(self, p: Floats, q: Floats) -> Floats:
        law = self._as(p.dtype)
        low, high = law.support()
        inside = (p > 0) & (q > 0)
        value = law._quantile(jnp.where(inside, p, 0.5), jnp.where(inside, q, 0.5))
        return jnp.where(inside, value, jnp.where(p == 0, low, jnp.where(q == 0, high, jnp.nan)))

    def __str__(self) -> str:
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()
        values = ",".join(f"{getattr(self, f.name):.12g}" for f in dataclasses.fields(self))
        return f"{name}({values})" if values else name
