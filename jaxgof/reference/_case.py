"""Samples together with their fits."""

import copy
from typing import Any

import numpy as np

from . import _fits
from ._samples import Samples


class Case(Samples):
    def unconstrained(self) -> "Case":
        """The same samples, with both location and scale to be estimated."""
        if self.loc_free and self.scale_free:
            return self
        case = copy.copy(self)
        case.loc_free, case.scale_free, case._shared = True, True, {}
        return case

    def default_estimator(self) -> str:
        if self.family == "normal" and self.loc_free and self.scale_free and not self.censored:
            return "sd"
        return (
            "gls"
            if self.family == "exponential" and self.loc_free and not self.logarithmic
            else "ml"
        )

    def fit(self, estimator: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Location and scale of `y`, with a last axis of length one."""
        estimator = estimator or self.default_estimator()
        values = self.shared(estimator, lambda: _fits.estimate(self, estimator))
        loc, scale = (np.broadcast_to(value, self.y.shape[:-1])[..., None] for value in values)
        return loc, scale

    def standardised(self, estimator: str | None = None) -> np.ndarray:
        loc, scale = self.fit(estimator)
        return ((self.y - loc) / scale)[..., int(estimator == "docked") :]

    def fitted_law(self, estimator: str | None = None) -> Any:
        """The law of the standardised values."""
        return self.law

    def parameters(self, estimator: str | None = None) -> dict[str, Any]:
        loc, scale = self.fit(estimator)
        loc, scale = (self._centre + self._unit * loc)[..., 0][()], (self._unit * scale)[..., 0][()]
        if not self.logarithmic:
            return {"loc": loc, "scale": scale}
        return {
            "shape": scale if self.family == "normal" else 1 / scale,
            "scale": np.exp(loc) / self._stretch,
        }
