"""Other people's distributions, such as SciPy's frozen ones, as laws."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax
from jaxtyping import ArrayLike

from .._errors import InputError
from .._numerics.elementary import Floats, as_float
from .._numerics.host import on_host
from .._silence import silenced
from ._base import METHODS, Law
from ._scipy_tails import with_direct_tails

# The names in SciPy's newer distribution classes.
_SYNONYMS = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}


class _Source:
    """The wrapped object and its methods. Compared by identity, as it may be mutable."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.methods: dict[str, Callable[..., Any]] = {}
        for name in METHODS:
            owner = with_direct_tails(source) if name in ("logcdf", "logsf") else source
            method = getattr(owner, name, None) or getattr(owner, _SYNONYMS.get(name, ""), None)
            if callable(method) and not (isinstance(source, Law) and not source._defines(name)):
                self.methods[name] = method
        self.traceable = all(map(is_traceable, self.methods.values()))

    @functools.cached_property
    def interpolated_ppf(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """Good to 1e-12 in probability, where SciPy's own would search for one value at a time."""
        family = getattr(self.source, "dist", self.source)
        if not hasattr(family, "_ppf") or type(family)._ppf is not scipy.stats.rv_continuous._ppf:
            return None
        from scipy.stats import sampling

        failures = sampling.UNURANError, RuntimeError, ValueError
        with contextlib.suppress(*failures), silenced(), np.errstate(all="ignore"):
            # Not the support, which for a law on a circle is the whole line.
            low, centre, high = self.source.ppf([1e-12, 0.5, 1 - 1e-12])
            ppf = sampling.NumericalInversePolynomial(
                self.source, center=centre, domain=(low, high), u_resolution=1e-12
            ).ppf
            # It follows the density from the centre, and would miss a far second hump.
            checks = np.linspace(0.001, 0.999, 41)
            if np.allclose(self.source.cdf(ppf(checks)), checks, 0, 1e-7):
                return lambda p: ppf(p.clip(1e-15, 1 - 1e-15))
        return None


def is_traceable(method: Callable[..., Any]) -> bool:
    try:
        with on_host():
            jax.eval_shape(lambda x: method(x), jnp.zeros(2))
    except (TypeError, ValueError, IndexError):
        return False
    return True


class ForeignLaw(Law):
    """Any object with a `cdf` or a `ppf`. NumPy code is called back on the host."""

    wrapped: _Source = eqx.field(static=True)

    def __init__(self, source: Any) -> None:
        self.wrapped = _Source(source)

    def _defines(self, method: str) -> bool:
        return method in self.wrapped.methods

    def _has_users_code(self) -> bool:
        return True

    def _call_users_code(self, x: Floats) -> list[Any]:
        # NumPy code is no part of a program, which calls it as it then is.
        return super()._call_users_code(x) if self.wrapped.traceable else [self.support()]

    def support(self) -> tuple[Any, Any]:
        support = getattr(self.wrapped.source, "support", None)
        low, high = support() if callable(support) else (-math.inf, math.inf)
        if np.ndim(low) or np.isnan(low):
            raise InputError(f"The parameters of {self} must be valid single numbers.")
        return float(low), float(high)

    def on_numpy(self, name: str, x: np.ndarray) -> np.ndarray:
        method = self.wrapped.methods[name]
        with np.errstate(all="ignore"):
            try:
                return np.asarray(method(x), float)
            except (TypeError, ValueError):
                # Written for one number at a time.
                return np.vectorize(method, otypes=[float])(x)

    def _call(self, name: str, x: ArrayLike) -> Floats:
        x = as_float(x)
        if not self._defines(name):
            return getattr(Law, name)(self, x)
        if self.wrapped.traceable:
            return as_float(self.wrapped.methods[name](x))
        call = jax.custom_jvp(functools.partial(self._call_back, name))
        call.defjvps(lambda dx, value, x: dx * self._derivative(name, x, value))
        return call(x)

    def _call_back(self, name: str, x: Floats) -> Floats:
        # A callback's thread lacks our float64 setting, so the numbers cross as 32-bit words.
        whole, shifts = np.dtype(f"u{x.dtype.itemsize}"), range(0, 8 * x.dtype.itemsize, 32)

        def split(bits: Any) -> list[Any]:
            return [(bits >> shift).astype(np.uint32) for shift in shifts]

        def join(words: Any) -> Any:
            return sum(
                word.astype(whole) << shift for word, shift in zip(words, shifts, strict=True)
            )

        def call(*words: Any) -> list[np.ndarray]:
            values = np.asarray(join(map(np.asarray, words))).view(x.dtype)
            result = self.on_numpy(name, values.ravel().astype(float)).astype(x.dtype)
            return [word.reshape(values.shape) for word in split(result.view(whole))]

        words = split(lax.bitcast_convert_type(x, whole))
        shapes = [jax.ShapeDtypeStruct(x.shape, np.uint32)] * len(words)
        results = jax.pure_callback(call, shapes, *words, vmap_method="expand_dims")
        return lax.bitcast_convert_type(join(results), x.dtype)

    def _derivative(self, name: str, x: Floats, value: Floats) -> Floats:
        if "pdf" in name or not (self._defines("pdf") or self._defines("logpdf")):
            # Root finders trace this rule even when no derivative is wanted.
            return jnp.full_like(x, jnp.nan)
        sign = -1 if name.endswith("sf") else 1
        if name in ("ppf", "isf"):
            return sign / self.pdf(value)
        return sign * jnp.exp(self.logpdf(x) - (value if name.startswith("log") else 0))

    cdf = functools.partialmethod(_call, "cdf")  # type: ignore[assignment]
    sf = functools.partialmethod(_call, "sf")  # type: ignore[assignment]
    logcdf = functools.partialmethod(_call, "logcdf")  # type: ignore[assignment]
    logsf = functools.partialmethod(_call, "logsf")  # type: ignore[assignment]
    pdf = functools.partialmethod(_call, "pdf")  # type: ignore[assignment]
    logpdf = functools.partialmethod(_call, "logpdf")  # type: ignore[assignment]
    ppf = functools.partialmethod(_call, "ppf")  # type: ignore[assignment]
    isf = functools.partialmethod(_call, "isf")  # type: ignore[assignment]

    def __str__(self) -> str:
        source = self.wrapped.source
        if hasattr(source, "dist") and hasattr(source, "kwds"):
            given = [*map(str, source.args), *(f"{k}={v}" for k, v in source.kwds.items())]
            return f"{source.dist.name}({','.join(given)})"
        if type(source).__str__ is not object.__str__:
            return str(source)
        return getattr(source, "name", None) or type(source).__name__
