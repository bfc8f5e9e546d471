"""Normal limits, from the influence function at several sizes."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .. import laws
from .._estimators.user import UserEstimator
from .._nulls.base import Design
from .._statistics.base import Statistic
from .analysis import Analysis, Local, extrapolate, extrapolate_in_size, no_limit, power_of_n
from .cells import increments
from .expansion import Expansion
from .families import Direction
from .functional import Functional, levels
from .influence import Influence, measure
from .kernels import Process
from .limit_laws import NormalLimit
from .logit_grid import vanishing_at
from .model import Model

GRADIENT_SIZES = 4 ** np.arange(7, 11)

Extrapolation = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class NormalAnalysis(Analysis):
    """`curves` are at `sizes`, and `ideal` holds the statistic at four sizes of ideal sample."""

    def __init__(
        self,
        statistic: Statistic,
        model: Model | None,
        sizes: np.ndarray,
        curves: Sequence[Influence],
        ideal: dict[int, float],
        rule: Extrapolation,
        process: Process | None = None,
    ) -> None:
        """`model` is None under an alternative."""
        if not curves[-1].variance > 0:
            raise no_limit(statistic, "it does not vary with the sample")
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
            raise no_limit(self._statistic, "its variance does not converge as n grows")
        centre, self.centre_error, shift = _centre(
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
        tested = [curve.without_nuisance(self._model) for curve in self.curves]
        kept = tested[-1].variance / self.curves[-1].variance
        if kept < 1e-4:
            raise no_limit(self._statistic, "to first order it is a function of the fitted shape")
        if kept < 0.9999 and isinstance(self._statistic.fitted_by(), UserEstimator):
            raise no_limit(
                self._statistic, "its centre moves with a shape that your estimator fits"
            )
        return tested

    @property
    def centre_moves_with_the_shape(self) -> bool:
        return self._tested[-1].variance < 0.9999 * self.curves[-1].variance

    def _variance(self, curves: Sequence[Influence]) -> tuple[float, float]:
        variance, error = map(float, self._rule(np.array([curve.variance for curve in curves])))
        return variance, error + _unseen_in_variance(curves)

    def slope(self, move: Callable[[np.ndarray], np.ndarray]) -> tuple[Any, Any]:
        """The derivative of the limiting mean when the cdf changes by `move`, and its error."""
        slopes, noise = _slopes(self.curves, move)
        slope, error = self._rule(slopes)
        return slope, error + noise

    def local(self, direction: Direction) -> Local:
        curves, move = self._tested, functools.partial(vanishing_at, direction.residual_cdf)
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


def _centre(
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
            raise no_limit(statistic, "it needs a centre that grows with n")
        shift = float(shifts[-1]) if (np.abs(ratios - 1) < 0.12).all() else 0.0
    centre, error = extrapolate(values - shift / np.sqrt(sizes))
    return float(centre), float(error), shift


class GradientAnalysis(NormalAnalysis):
    """By autodiff, for smooth code that is cheap enough to run on a million values."""

    def __init__(
        self, statistic: Statistic, model: Model, law: laws.Law, process: Process | None = None
    ) -> None:
        self._source = law
        found = (Expansion(statistic, model.design(int(n)), law).linear() for n in GRADIENT_SIZES)
        values, curves = zip(*found, strict=True)
        ideal = dict(zip(GRADIENT_SIZES, values, strict=True))
        under_null = model if law is model.law else None
        super().__init__(statistic, under_null, GRADIENT_SIZES, curves, ideal, extrapolate, process)

    def standardisation(self, design: Design) -> tuple[float, float]:
        # At the real size, so that any centring constant in the statistic is included.
        _, factor = super().standardisation(design)
        ideal = Expansion(self._statistic, design, self._source).value()
        return ideal - self.law.shift / design.n**self.law.rate, factor


def measured_curves(
    real: Functional,
    probed: Functional,
    n: int,
    copies: int,
    cells: int,
    t: np.ndarray | None = None,
) -> list[Influence]:
    """The influence functions of `real`, found from `probed`, which may be its frozen twin."""
    curves = measure(probed, n, copies, cells, t)
    if not probed.frozen:
        return curves
    drifts = _drifts(real, n) if t is None else None
    return [curve.without_nuisance(real.model, drifts) for curve in curves]


def _drifts(real: Functional, n: int) -> np.ndarray | None:
    """How the statistic's centre moves along each nuisance direction. Only a shape moves it."""
    model = real.model
    if not model.null.shapes:
        return None

    def derivative(name: str) -> float:
        if name not in model.null.shapes:
            return 0.0
        step = 0.03 * model.deviation_of(name)
        up, down = (real.with_known_fit(model.moved(name, k * step)).of_ideal(n) for k in (1, -1))
        return float(up - down) / (2 * step)

    return model.nuisance_directions @ [derivative(name) for name in model.null.free]


class MassAnalysis(NormalAnalysis):
    """By adding mass at points, for code that is costly or not smooth."""

    def __init__(
        self, real: Functional, probed: Functional, heavy: bool, work: float, probe_size: int
    ) -> None:
        rows = 1.5 * len(real.offsets)
        cells = 1024 if probed.affordable(1100 * rows, work, 1024) == 1024 else 400
        largest = probed.affordable((cells + 100) * rows, work, 2**17 if heavy else 2**13)
        sizes, copies = levels(largest, heavy)
        sizes = sizes if real.smooth else np.r_[sizes[0] // 2, sizes]
        curves = [measured_curves(real, probed, int(n), copies, cells)[0] for n in sizes]
        noise = [curve.noise_variance / curve.variance for curve in curves]
        # Noise that lasts as N grows is a staircase with few steps, whose errors do not cancel.
        if copies < 8 and noise[-1] > max(noise[-2] / 2.5, noise[-3] / 7):
            curves = [dataclasses.replace(curve, stepped=True) for curve in curves]
        ideal = {
            int(n): float(real.of_ideal(int(n))) for n in probe_size // 2 ** np.arange(3, -1, -1)
        }
        model = real.model if real.law is real.model.law else None
        super().__init__(real.statistic, model, sizes, curves, ideal, extrapolate_in_size)
