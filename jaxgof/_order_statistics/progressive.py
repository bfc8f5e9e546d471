"""Expected values of progressively censored order statistics."""

import dataclasses
from typing import Any

import numpy as np
import scipy
from scipy import special

from .. import laws
from ..laws._host import host_quantiles
from .moments import Values, Window

_STEP, _REACH = 0.004, 44.0


def at_risk(removed: Any) -> np.ndarray:
    """How many units are on test just before each failure."""
    return np.cumsum(np.add(removed, 1.0)[::-1])[::-1]


@dataclasses.dataclass(frozen=True, eq=False)
class ProgressiveWindow(Window):
    removed: tuple[int, ...] = ()

    @property
    def independent_spacings(self) -> bool:
        return isinstance(self.law, laws.Exponential)

    def means(self) -> Values:
        rates = at_risk(self.removed)
        if self.independent_spacings:
            return np.cumsum(1 / rates)
        # Raises if the law's tails are too heavy for the means to exist.
        Window(self.law, 20, 1, 20).means()
        coarse, fine = (_means(self.law, rates, step) for step in (2 * _STEP, _STEP))
        return (4 * fine - coarse) / 3


def _means(law: laws.Law, rates: np.ndarray, step: float) -> Values:
    """The cumulative hazard of each failure is that of the last plus an exponential.

    So its density follows from the last one's by one linear ODE, here on a grid in log hazard.
    """
    hazard = np.exp(np.arange(-_REACH, 4.0, step))
    x, widths = host_quantiles(law, -np.expm1(-hazard), np.exp(-hazard)), np.diff(hazard)
    density, means = np.exp(-rates[0] * hazard), []
    for index, rate in enumerate(rates):
        if index:
            # Exact for a density that is linear between the points.
            decay, average = np.exp(-rate * widths), special.exprel(-rate * widths)
            gain = density[1:] * (1 - average) + density[:-1] * (average - decay)
            bands = np.array([np.ones_like(hazard), np.r_[-decay, 0]])
            density = scipy.linalg.solve_banded((1, 0), bands, np.r_[0, gain])
        density = density / (density @ hazard)
        means.append(density * hazard @ x)
    return np.array(means)
