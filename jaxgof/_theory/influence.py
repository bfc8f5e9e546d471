"""An influence function, as a step function of the probability."""

import dataclasses
import functools
from typing import Any

import numpy as np

from .cells import increments, masses, nuisance_basis
from .model import ContinuousModel


@dataclasses.dataclass(frozen=True)
class Influence:
    """A step function of u with mean zero: its `values` between the inner edges `logits`."""

    logits: np.ndarray
    values: np.ndarray
    #: One draw of the error that rounding of counts leaves in `values`.
    noise: Any = 0.0
    #: The share of the variance that steps of this width may misplace.
    coarseness: float = 0.0
    #: Whether the noise is the same over long runs of cells.
    stepped: bool = False

    @classmethod
    def of_rows(cls, logits: np.ndarray, rows: np.ndarray) -> list["Influence"]:
        """They share their `masses`, which cost as much as a row does."""
        curves, shared = [cls(logits, row) for row in rows], masses(logits)
        for curve in curves:
            vars(curve)["masses"] = shared
        return curves

    @functools.cached_property
    def masses(self) -> np.ndarray:
        return masses(self.logits)

    @property
    def variance(self) -> float:
        return float(self.masses @ self.values**2)

    @property
    def noise_variance(self) -> float:
        return float(np.sum(self.masses * self.noise**2))

    def noise_along(self, weights: np.ndarray) -> Any:
        """The error that noise leaves in a weighted sum of the values."""
        if self.stepped:
            return np.sqrt(np.sum(weights**2 / self.masses, axis=-1) * self.noise_variance)
        return np.linalg.norm(weights * self.noise, axis=-1)

    def at(self, logits: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.logits, logits)]

    def slope(self, move: np.ndarray) -> Any:
        """The derivative of the statistic when the cdf at the edges changes by `move`."""
        return increments(move) @ self.values

    def scaled(self, factor: float) -> "Influence":
        return dataclasses.replace(self, values=self.values * factor, noise=self.noise * factor)

    def without_nuisance(self, model: ContinuousModel, drift: Any = None) -> "Influence":
        """After an efficient fit. The statistic's centre moves by `drift` with each parameter."""
        (basis, triangle), root = nuisance_basis(model, self.logits), np.sqrt(self.masses)
        parts = basis.T @ (root * self.values)
        if drift is not None:
            parts = parts - np.linalg.solve(triangle.T, np.r_[0, drift])
        absorbed = basis @ parts / root
        values = self.values - absorbed
        lost = self.coarseness * self.variance + np.diff(absorbed) ** 2 @ self.masses[1:] / 6
        coarseness = lost / max(self.masses @ values**2, 1e-300) if self.coarseness else 0.0
        return dataclasses.replace(self, values=values, coarseness=coarseness)
