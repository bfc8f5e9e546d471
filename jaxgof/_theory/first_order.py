"""Normal limits, from ever finer approximations to the influence function."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .._nulls.base import Design
from .._statistics.base import Statistic
from .analysis import (
    SUMS_HINT,
    Analysis,
    Extrapolation,
    Local,
    extrapolate,
    no_limit,
    power_of_n,
    unresolved,
)
from .cells import increments
from .families import Direction
from .influence import Influence
from .kernels import Process
from .limit_laws import NormalLimit
from .model import ContinuousModel, is_fitted_efficiently


class NormalAnalysis(Analysis):
    """`curves` are at `sizes`, and `ideal` holds the statistic at four sizes of ideal sample."""

    def __init__(
        self,
        statistic: Statistic,
        model: ContinuousModel | None,
        sizes: np.ndarray,
        curves: Sequence[Influence],
        ideal: dict[int, float],
        rule: Extrapolation,
        process: Process | None = None,
    ) -> None:
        """`model` is None under an alternative."""
        if not curves[-1].variance > 0:
            raise unresolved(statistic, "it does not vary with the samples tried")
        self._statistic, self._model, self._sizes, self._measured = statistic, model, sizes, curves
        self._ideal, self._rule, self._process = ideal, rule, process
        self.noisiness = (curves[-1].noise_variance / curves[-1].variance) ** 0.5

    @functools.cached_property
    def _growth(self) -> float:
        return power_of_n(self._statistic, self._sizes, [c.variance**0.5 for c in self._measured])

    @functools.cached_property
    def curves(self) -> list[Influence]:
        return [
            c.scaled(float(n) ** -self._growth)
            for n, c in zip(self._sizes, self._measured, strict=True)
        ]

    @functools.cached_property
    def law(self) -> NormalLimit:  # type: ignore[override]
        variance, error = self._variance(self.curves)
        if not error < 0.04 * variance:
            raise unresolved(self._statistic, "its variance did not settle", SUMS_HINT)
        centre, self.centre_error, shift = centre_of(
            self._statistic, self._ideal, self._growth, variance**0.5
        )
        return NormalLimit(
            variance**0.5,
            shift,
            rate=0.5 - self._growth,
            centre=centre,
            error=error,
            _process=self._process,
        )

    @functools.cached_property
    def _tested(self) -> list[Influence]:
        """Under a free shape, a test compares the statistic with its centre at the fitted shape."""
        if self._model is None or not self._model.null.shapes:
            return self.curves
        tested = self._centred_at_the_fit(self._model)
        if tested[-1].variance < 1e-4 * self.curves[-1].variance:
            raise no_limit(self._statistic, "to first order it is a function of the fitted shape")
        return tested

    def _centred_at_the_fit(self, model: ContinuousModel) -> list[Influence]:
        tested = [curve.without_nuisance(model) for curve in self.curves]
        moves = tested[-1].variance < 0.9999 * self.curves[-1].variance
        if moves and not is_fitted_efficiently(self._statistic, model):
            raise unresolved(
                self._statistic, "its centre moves with a shape that is not fitted efficiently"
            )
        return tested

    @property
    def centre_moves_with_the_shape(self) -> bool:
        return abs(self._tested[-1].variance / self.curves[-1].variance - 1) > 1e-4

    def _variance(self, curves: Sequence[Influence]) -> tuple[float, float]:
        variance, error = map(float, self._rule(np.array([curve.variance for curve in curves])))
        return variance, error + _unseen_in_variance(curves)

    def slope(self, move: Callable[[np.ndarray], np.ndarray]) -> tuple[Any, Any]:
        """The derivative of the limiting mean when the cdf changes by `move`, and its error."""
        slopes, noise = _slopes(self.curves, move)
        slope, error = self._rule(slopes)
        return slope, error + noise

    def local(self, direction: Direction) -> Local:
        curves, move = self._tested, direction.move
        (slopes, noise), variances = _slopes(curves, move), np.array([c.variance for c in curves])
        slope, variance = (float(self._rule(values)[0]) for values in (slopes, variances))
        ratio, error = self._rule(slopes**2 / variances)
        value, doubt = (
            slope**2 / variance,
            noise + self.misfit * (variance * direction.information) ** 0.5,
        )
        error += (
            abs(ratio - value)
            + ((2 * abs(slope) + doubt) * doubt + value * _unseen_in_variance(curves)) / variance
        )
        shift = slope * (self.law.variance / variance) ** 0.5

        def law_at(tau: float) -> NormalLimit:
            return dataclasses.replace(self.law, shift=self.law.shift + tau * shift)

        return Local(
            value / direction.information,
            float(error) / direction.information,
            slope,
            variance,
            law_at,
        )

    def influence(self, u: np.ndarray) -> np.ndarray:
        return self._tested[-1].at(special.logit(u))

    def standardisation(self, design: Design) -> tuple[float, float]:
        offset, factor = super().standardisation(design)
        return offset, factor * (self.curves[-1].variance / self._tested[-1].variance) ** 0.5


def _slopes(
    curves: Sequence[Influence], move: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, Any]:
    """The slope at each size, and the error that noise leaves in their limit."""
    pairs = [(curve, move(curve.logits)) for curve in curves]
    noise = [curve.noise_along(increments(moved)) for curve, moved in pairs]
    return np.array([curve.slope(moved) for curve, moved in pairs]), noise[-1] + noise[-2] / 2


def _unseen_in_variance(curves: Sequence[Influence]) -> float:
    """The errors that extrapolation cannot see: of noise, of the cells' width, and of the tails."""
    finest = curves[-1]
    noise = [2 * c.noise_along(c.masses * c.values) + c.noise_variance for c in curves]
    # The outermost cells of a measured curve stand for all the tail beyond them.
    tails = 30 * finest.masses[[0, -1]] @ finest.values[[0, -1]] ** 2 if finest.coarseness else 0.0
    return float(noise[-1] + noise[-2] / 2 + finest.coarseness * finest.variance + tails)


def centre_of(
    statistic: Statistic, ideal: dict[int, float], growth: float, deviation: float
) -> tuple[float, float, float]:
    """The centre and its error, and the mean that a term of order 1/√n gives the limit."""
    sizes, values = np.array(list(ideal.items()), float).T
    values = values / sizes**growth
    shifts = np.diff(values) / np.diff(sizes**-0.5)
    shift = 0.0
    if abs(shifts[-1]) > deviation * max(0.01, 8 / sizes[-1] ** 0.5):
        ratios = shifts[1:] / shifts[:-1]
        if (ratios > 1.04).all():
            raise unresolved(statistic, "its centre did not settle as n grew")
        shift = float(shifts[-1]) if (np.abs(ratios - 1) < 0.12).all() else 0.0
    centre, error = extrapolate(values - shift / np.sqrt(sizes))
    return float(centre), float(error), shift
