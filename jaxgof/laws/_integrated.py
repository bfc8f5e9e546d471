"""A law that is known only by its density."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy
from scipy import special

from .._errors import InputError
from .._numerics.host import on_host
from .._numerics.intervals import stretched
from ._base import Law

_Y = np.linspace(-64, 64, 2**15 + 1)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Integrated:
    """The cdf and the quantiles, by quadrature on the host."""

    def __init__(self, law: Law, support: Any, normalise: bool = False) -> None:
        self._law, self._support = law, tuple(map(float, support))
        half = (_Y[1] - _Y[0]) / 2
        parts = self._in_y(_Y[:-1, None] + half * (1 + _NODES)) @ _WEIGHTS * half
        self._total = parts.sum()
        if not (0 < self._total < np.inf and (normalise or abs(self._total - 1) < 1e-4)):
            raise InputError(
                f"The density of {law} integrates to {self._total:.6g}, not 1. If it holds only on "
                "an interval, return that from a `support` method."
            )
        below, above = np.r_[0, parts.cumsum()], np.r_[parts[::-1].cumsum()[::-1], 0]
        with np.errstate(all="ignore"):
            logits = np.log(below / above)
            slopes = self._in_y(_Y) * (1 / below + 1 / above)
            kept = np.isfinite(logits) & (np.abs(logits) < 200) & (slopes > 0)
            kept &= np.diff(logits, prepend=-np.inf) > 0
        self._x, self._logits = stretched(_Y[kept], *self._support)[0], logits[kept]
        self._y_of = scipy.interpolate.CubicHermiteSpline(logits[kept], _Y[kept], 1 / slopes[kept])

    def _density(self, x: np.ndarray) -> np.ndarray:
        with on_host():
            return np.nan_to_num(np.asarray(self._law.pdf(jnp.asarray(x)), float), posinf=0.0)

    def _in_y(self, y: np.ndarray) -> np.ndarray:
        x, widths = stretched(y, *self._support)
        return self._density(x) * widths

    def support(self) -> tuple[float, ...]:
        return self._support

    def pdf(self, x: Any) -> np.ndarray:
        x = np.asarray(x, float)
        inside = (x >= self._support[0]) & (x <= self._support[1])
        return np.where(inside, self._density(x) / self._total, 0.0)

    def _at(self, logits: np.ndarray) -> np.ndarray:
        return stretched(self._y_of(logits.clip(*self._logits[[0, -1]])), *self._support)[0]

    def ppf(self, p: Any) -> np.ndarray:
        return self._at(special.logit(np.asarray(p, float)))

    def isf(self, q: Any) -> np.ndarray:
        return self._at(-special.logit(np.asarray(q, float)))

    def _logit(self, x: Any) -> np.ndarray:
        return np.interp(np.asarray(x, float), self._x, self._logits, -np.inf, np.inf)

    def cdf(self, x: Any) -> np.ndarray:
        return special.expit(self._logit(x))

    def sf(self, x: Any) -> np.ndarray:
        return special.expit(-self._logit(x))

    def __str__(self) -> str:
        return str(self._law)
