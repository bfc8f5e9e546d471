"""Limits of a user's process, from its influence function at each point of a grid of t."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._numerics.intervals import stretched
from .._progress import waiting
from .._statistics.base import Statistic
from .._statistics.limit_kinds import ProcessNorm
from .analysis import Analysis, Local, extrapolate_in_size, no_limit, power_of_n
from .cells import increments, logits_of, masses
from .edf_distances import OVERSHOOT, PATHS
from .families import Direction
from .first_order import NormalAnalysis, measured_curves
from .from_code import best_of_tries
from .functional import SMALLEST, Functional, levels
from .limit_laws import LimitLaw, QuadraticLimit, SupremumLimit, shifted
from .logit_grid import vanishing_at
from .model import Model
from .probes import Probes

_POINTS, _CELLS, _COMMON_CELLS, _PATH_BATCH = 97, 192, 3000, 10_000
_PILOT_POINTS, _PILOT_CELLS, _PILOT_REACH = 57, 48, 14.0


class ProcessAnalysis(Analysis):
    """`y` places the grid: t is `stretched(y)`."""

    def __init__(
        self, real: Functional, kind: ProcessNorm, y: np.ndarray, heavy: bool, work: float
    ) -> None:
        self._real, self._supremum = real, kind.supremum
        self._t, self._weights = _grid(real, kind, y)
        probed, rows = real.with_known_fit(), 1.7 * y.size * (_CELLS + 20) * len(real.offsets)
        largest = probed.affordable(rows, max(2 * work, 2e9), 2**14 if heavy else 2**11, 0.0)
        self._sizes, copies = levels(largest, heavy)
        self._levels = [
            measured_curves(real, probed, int(n), copies, _CELLS, self._t) for n in self._sizes
        ]
        self._variances = np.array([[curve.variance for curve in level] for level in self._levels])
        self.peak = int(np.argmax(self._variances[-1] * self._weights))
        noise = np.array([curve.noise_variance for curve in self._levels[-1]])
        self.noisiness = float(
            np.sqrt(noise @ self._weights / (self._variances[-1] @ self._weights))
        )

    @property
    def relative_error(self) -> float:
        variance, error = extrapolate_in_size(self._variances @ self._weights)
        # A process is wanted to fewer digits than one number is.
        return float(error / variance) / 4

    def confirm(self) -> None:
        """Check that f vanishes under the null, and is linear at its peak and to one side of it."""
        if power_of_n(self._real.statistic, self._sizes, np.sqrt(self._variances @ self._weights)):
            raise no_limit(
                self._real.statistic,
                "its f(z, t) must be of order 1/√n, as a mean is, with no factor of n",
            )
        sizes = self._variances[-1] * self._weights
        side = int(np.searchsorted(np.cumsum(sizes), 0.8 * sizes.sum()))
        for column in (self.peak, side):
            probes = Probes(self._real, float(self._t[column]))
            ideal = {probes.size // k: 0.0 for k in (8, 4, 2, 1)}
            curves = [level[column] for level in self._levels]
            line = NormalAnalysis(
                self._real.statistic, None, self._sizes, curves, ideal, extrapolate_in_size
            )
            self.misfit = max(self.misfit, probes.misfit_of_line(line))
        coarse, fine = (self._real.of_ideal(probes.size // k, self._t) for k in (2, 1))
        excess = (np.abs(2 * fine - coarse) - np.abs(fine - coarse)).clip(0) ** 2 * self._weights
        if excess.max() > (1e-3 + 2 / probes.size) ** 2 * sizes.max() * 4:
            raise no_limit(
                self._real.statistic,
                "its f(z, t) does not vanish under the null: at t = "
                f"{self._t[excess.argmax()]:.3g} it tends to {fine[excess.argmax()]:.3g}",
            )
        ends = sizes[[0, -1]]
        restless = (ends > 0.05 * sizes.max()) & (self._roughness[[0, -1]] > 0.01 * ends)
        if restless.any() if self._supremum else ends.max() > 2e-4 * sizes.sum():
            raise no_limit(
                self._real.statistic,
                "its variance does not die away at an end of the range of t. Narrow `over`",
            )

    @functools.cached_property
    def _covariances(self) -> np.ndarray:
        """By size. Curves are averaged over common cells, but the diagonal is exact."""
        edges = logits_of(np.linspace(-1, 1, _COMMON_CELLS)[1:-1])
        root, u = np.sqrt(masses(edges)), special.expit(edges)
        matrices = []
        for level, variances in zip(self._levels, self._variances, strict=True):
            sums = [
                np.interp(
                    u,
                    np.r_[0, special.expit(c.logits), 1],
                    np.r_[0, np.cumsum(c.masses * c.values)[:-1], 0],
                )
                for c in level
            ]
            rows = increments(np.array(sums)) / root
            matrices.append(rows @ rows.T + np.diag(variances - np.sum(rows**2, axis=1)))
        return np.array(matrices)

    @functools.cached_property
    def _covariance(self) -> np.ndarray:
        return 2 * self._covariances[-1] - self._covariances[-2]

    @property
    def _roughness(self) -> np.ndarray:
        """The Brownian part of the variance of a step from each point: the part that is not h²."""
        own = np.diag(self._covariance)
        one, two = (own[k:] + own[:-k] - 2 * np.diag(self._covariance, k) for k in (1, 2))
        return np.pad((one[1:] + one[:-1] - two / 2).clip(0), 1, "edge")

    @property
    def _floor(self) -> float:
        """The relative error that extrapolation cannot see."""
        return (
            self.noisiness**2
            + self.noisiness / 4
            + self._levels[-1][self.peak].coarseness
            + 2 * self.misfit
            + 1e-4
        )

    def _drifts(self, direction: Direction) -> np.ndarray:
        moves = [
            vanishing_at(direction.residual_cdf, np.array([c.logits for c in level]))
            for level in self._levels
        ]
        return np.array(
            [
                [c.slope(m) for c, m in zip(*pair, strict=True)]
                for pair in zip(self._levels, moves, strict=True)
            ]
        )


class SupremumProcessAnalysis(ProcessAnalysis):
    def _simulate(self, drift: Any = 0.0, paths: int = PATHS) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._covariance)
        root, overshoot = vectors * np.sqrt(values.clip(0)), OVERSHOOT * np.sqrt(self._roughness)
        rng, shape = np.random.default_rng(0), (_PATH_BATCH, len(root))
        batches = (rng.standard_normal(shape) @ root.T + drift for _ in range(paths // _PATH_BATCH))
        return np.concatenate([np.max(np.abs(batch) + overshoot, axis=1) for batch in batches])

    @functools.cached_property
    def law(self) -> SupremumLimit:  # type: ignore[override]
        variance, error = _peak(self._variances)
        # The correction for the grid leaves an error of the order of its own square.
        relative = (
            error / variance + self._floor + 2 * PATHS**-0.5 + self._roughness.max() / variance / 25
        )
        return SupremumLimit(self._simulate, error=float(relative * variance**0.5))

    def local(self, direction: Direction) -> Local:
        drifts = self._drifts(direction)
        (slope, slope_error), (variance, variance_error) = map(_peak, (drifts, self._variances))
        efficiency = slope**2 / variance / direction.information
        error = (
            2 * slope * slope_error / direction.information + efficiency * variance_error
        ) / variance
        error += self._floor * efficiency**0.5

        def law_at(tau: float) -> LimitLaw:
            return SupremumLimit(
                lambda: self._simulate(tau * (2 * drifts[-1] - drifts[-2]), PATHS // 5)
            )

        return Local(efficiency, error, slope, variance, law_at)


def _peak(values: np.ndarray) -> tuple[float, float]:
    """The limit of the largest size of a function that is given by level and t; and its error.

    The rounding of counts differs from one t to the next, so local parabolas average it away.
    """

    def parabola(row: np.ndarray, centre: int, reach: int) -> tuple[np.ndarray, float]:
        near = np.arange(max(centre - reach, 0), min(centre + reach + 1, len(row)))
        fitted = np.polyfit(near - centre, row[near], 2)
        return fitted, float(np.abs(np.polyval(fitted, near - centre) - row[near]).max())

    k = int(np.argmax(np.abs(values[-1])))
    values = values * np.sign(values[-1, k])
    steps = np.linspace(-min(k, 2), min(values.shape[1] - 1 - k, 2), 41)
    fitted, scatter = parabola(values[-1], k, 3)
    # What is left of the bias in 1/N changes slowly with t, so it can be averaged more widely.
    lags = [parabola(row - values[-1], k, 12)[0][-1] for row in values]
    correction, error = extrapolate_in_size(np.array(lags))
    return float(np.polyval(fitted, steps).max() + correction), float(error / 2 + scatter)


class SquareProcessAnalysis(ProcessAnalysis):
    def _operator(self, covariance: np.ndarray, stride: int = 1) -> np.ndarray:
        root = np.sqrt(self._weights[::stride] * stride)
        return root[:, None] * covariance[::stride, ::stride] * root

    def _on_grids(self, function: Callable[[int, int], Any]) -> tuple[Any, Any]:
        """The limit of `function(level, stride)`, whose error on a ridge is of order h²."""
        fine, coarse, coarsest = (
            np.array([function(k, stride) for k in range(3)]) for stride in (1, 2, 3)
        )
        limit, error = extrapolate_in_size((4 * fine - coarse) / 3)
        return limit, error + np.abs((4 * fine - coarse) / 3 - (9 * fine - coarsest) / 8)[-1]

    def _spectrum(self, level: int, stride: int) -> np.ndarray:
        return np.linalg.eigvalsh(self._operator(self._covariances[level], stride))[::-1][
            : _POINTS // 3
        ]

    @functools.cached_property
    def law(self) -> QuadraticLimit:  # type: ignore[override]
        weights, errors = self._on_grids(self._spectrum)
        weights = np.where(errors < weights / 10, weights, self._spectrum(2, 1))
        weights = np.sort(weights[weights > (1e-7 + self.noisiness**2) * weights[0]])[::-1]
        mean, error = self._on_grids(
            lambda k, stride: np.trace(self._operator(self._covariances[k], stride))
        )
        return QuadraticLimit(
            weights,
            float(mean - weights.sum()),
            error=float(max(error, errors[0]) + self._floor * mean),
        )

    def local(self, direction: Direction) -> Local:
        law, drifts = self.law, self._drifts(direction) * np.sqrt(self._weights)
        ratio, error = self._on_grids(
            lambda k, stride: (
                np.sum(drifts[k, ::stride] ** 2) * stride / self._spectrum(k, stride)[0]
            )
        )
        curvature, efficiency = float(ratio * law.weights[0]), float(ratio / direction.information)
        shares = (drifts[-1] @ np.linalg.eigh(self._operator(self._covariance))[1])[::-1] ** 2
        law_at = functools.partial(
            shifted, law, curvature * shares[: law.weights.size] / shares.sum(), curvature
        )
        error = float(error / direction.information + self._floor * efficiency**0.5)
        return Local(efficiency, error, curvature**0.5, law.weights[0], law_at)


def _grid(real: Functional, kind: ProcessNorm, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points t, and their weights in the square's integral; ones for a supremum."""
    t, widths = stretched(y, *kind.over)
    if kind.supremum:
        return t, np.ones_like(t)
    weights = np.nan_to_num(real.weights(t), posinf=0.0) * widths * (y[1] - y[0])
    if (weights < 0).any():
        raise no_limit(real.statistic, "its weight is negative somewhere")
    return t, weights


def _where_it_varies(real: Functional, kind: ProcessNorm) -> np.ndarray:
    """A grid of y over the range that holds all but a trace of the variance."""
    low, high, probed = -_PILOT_REACH, _PILOT_REACH, real.with_known_fit()
    for _ in range(4):
        y = np.linspace(low, high, _PILOT_POINTS)
        t, weights = _grid(real, kind, y)
        used = weights > 1e-14 * weights.max()
        sizes = np.zeros_like(t)
        curves = measured_curves(real, probed, 2 * SMALLEST, 1, _PILOT_CELLS, t[used])
        sizes[used] = [curve.variance for curve in curves] * weights[used]
        if not sizes.max() > 0:
            raise no_limit(real.statistic, "it does not vary with the sample")
        (held,) = np.nonzero(sizes > (3e-3 if kind.supremum else 2e-5) * sizes.max())
        low, high = y[max(held[0] - 1, 0)], y[min(held[-1] + 1, y.size - 1)]
        if held[-1] - held[0] > y.size / 3:
            break
    Probes(real, float(t[sizes.argmax()])).refuse_a_kink()
    return np.linspace(low, high, _POINTS)


def analyse_process(statistic: Statistic, model: Model, kind: ProcessNorm) -> Analysis:
    real = Functional(statistic, model, model.law, kind.smooth)
    analysis = SupremumProcessAnalysis if kind.supremum else SquareProcessAnalysis
    with waiting("measuring its process"):
        attempt = functools.partial(analysis, real, kind, _where_it_varies(real, kind))
        rows = _POINTS * _CELLS * len(real.offsets) / 4
        found = best_of_tries(attempt, lambda work: real.affordable(rows, work, 2**14, 0.0))
        found.confirm()
    return found
