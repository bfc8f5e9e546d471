"""Sorted samples under a null, on the scale where the null is a location-scale family."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from . import _moments
from ._laws import frozen

_FAMILIES = {
    **{name: name for name in ("normal", "logistic", "gumbel", "gumbel_min", "laplace", "cauchy")},
    "exponential": "exponential",
    "exponential2": "exponential",
    "uniform": "uniform",
    "uniform2": "uniform",
}
_THROUGH_LOG = {"weibull": "gumbel_min", "lognormal": "normal", "loglogistic": "logistic"}
_THROUGH_LOG |= {"frechet": "gumbel", "pareto": "exponential", "rayleigh": "gumbel_min"}
_IMPLIED = {"exponential": {"loc": 0.0}, "uniform": {"loc": 0.0, "scale": 1.0}}
_IMPLIED |= {"rayleigh": {"shape": 2.0}}


class Samples:
    """`y` is sorted along its last axis; a known location is 0 there and a known scale is 1."""

    def __init__(
        self,
        x: Any,
        null: Any,
        known: Mapping[str, float] | None = None,
        censored: tuple[int, int] | None = None,
    ) -> None:
        x = np.sort(np.asarray(x, float), axis=-1)
        self.left, self.right = censored or (0, 0)
        self.count = x.shape[-1]
        self.n = self.left + self.count + self.right
        self.rank = np.arange(1, self.count + 1) + self.left
        name = null if isinstance(null, str) else ""
        known = {**_IMPLIED.get(name, {}), **(known or {})}
        self.logarithmic = name in _THROUGH_LOG
        self._stretch = np.sqrt(2) if name == "rayleigh" else 1.0
        self.family = _THROUGH_LOG.get(name) or _FAMILIES.get(name)
        self.law = frozen(self.family or name) if name else null
        loc, scale = (known.get("loc"), known.get("scale")) if self.family else (0.0, 1.0)
        if self.logarithmic:
            x = np.log(x - known.get("loc", 0.0))
            shape = next((v for k, v in known.items() if k not in ("loc", "scale")), None)
            loc = None if scale is None else np.log(scale * self._stretch)
            scale = shape if shape is None or name == "lognormal" else 1 / shape
        self.loc_free, self.scale_free = loc is None, scale is None
        self._centre = np.median(x, axis=-1, keepdims=True) if loc is None else np.array([loc])
        reach = np.abs(x - self._centre).max(axis=-1, keepdims=True)
        self._unit = reach if scale is None else np.array([scale])
        self.y = (x - self._centre) / self._unit
        self._shared: dict[Hashable, Any] = {}

    @property
    def censored(self) -> bool:
        return self.count < self.n

    def units(self) -> np.ndarray:
        """What each sample was divided by."""
        return np.broadcast_to(self._unit[..., 0], self.y.shape[:-1])

    def shared(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def scores(self, kind: str = "m") -> np.ndarray:
        """The expected order statistics ("m"), or the quantiles at i/(n + 1) ("h")."""
        if kind == "h":
            return self.law.ppf(self.rank / (self.n + 1))
        return _moments.means(self.family or self.law, self.n, self.left + 1, self.n - self.right)

    def covariance(self) -> np.ndarray:
        window = self.n, self.left + 1, self.n - self.right
        return _moments.covariance(self.family or self.law, *window)

    def least_squares(self, estimator: str, free: tuple[bool, bool] = (True, True)) -> np.ndarray:
        """Rows of weights for the free ones of location and scale."""
        design = np.column_stack([np.ones(self.count), self.scores()])[:, list(free)]
        if estimator == "ols":
            return np.linalg.pinv(design)
        weighted = np.linalg.solve(self.covariance(), design).T
        return np.linalg.solve(weighted @ design, weighted)
