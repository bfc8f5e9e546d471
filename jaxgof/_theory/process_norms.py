"""Limits of a user's process, from its influence function at each point of a grid of t."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from .._errors import NotApplicableError
from .._statistics.base import Statistic
from .._statistics.limit_kinds import ProcessNorm
from .analysis import Analysis, Extrapolation, Local, no_limit, power_of_n, unresolved
from .cells import increments, logits_of, masses
from .edf_distances import OVERSHOOT, PATHS
from .families import Direction
from .influence import Influence
from .limit_laws import LimitLaw, QuadraticLimit, SupremumLimit, shifted
from .process_grid import NULL_POINTS

_COMMON_CELLS, _PATH_BATCH = 3000, 10_000
# A larger `grid_error` is refused.
_COARSEST = 0.1


class Measured(NamedTuple):
    """A process on a grid of t, with the `weights` of its square's integral."""

    t: np.ndarray
    weights: np.ndarray
    #: Ever better influence functions at each t, and the sample size of each set.
    levels: Sequence[Sequence[Influence]]
    sizes: np.ndarray
    rule: Extrapolation


class ProcessAnalysis(Analysis):
    #: The `grid_error` that is not worth a finer grid of t, and the most points that one may have.
    fine_enough: ClassVar[float]
    most_points: ClassVar[int]

    def __init__(self, statistic: Statistic, measured: Measured) -> None:
        self._statistic, self.measured = statistic, measured
        self._t, self._weights, self._levels, self._sizes, self._rule = measured
        self._variances = np.array([[curve.variance for curve in level] for level in self._levels])
        #: What each t adds to the variance.
        self.shares = self._variances[-1] * self._weights
        self.peak = int(np.argmax(self.shares))
        noise = np.array([curve.noise_variance for curve in self._levels[-1]])
        self.noisiness = float(np.sqrt(noise @ self._weights / self.shares.sum()))

    @property
    def relative_error(self) -> float:
        variance, error = self._rule(self._variances @ self._weights)
        # A process is wanted to fewer digits than one number is.
        return float(error / variance) / 4

    @property
    @abc.abstractmethod
    def grid_error(self) -> float:
        """The relative error from what the process does between the points of the grid.

        The corrections for the grid hold for a path that is smooth or Brownian at that scale.
        """

    @property
    def telling_columns(self) -> list[int]:
        """The peak, and a t to one side of it."""
        return [self.peak, int(np.searchsorted(np.cumsum(self.shares), 0.8 * self.shares.sum()))]

    def require_root_n(self) -> None:
        if power_of_n(self._statistic, self._sizes, np.sqrt(self._variances @ self._weights)):
            raise no_limit(
                self._statistic,
                "its f(z, t) must be of order 1/√n, as a mean is, with no factor of n",
            )

    def require_vanishing(self, limits: np.ndarray, errors: np.ndarray, share: float) -> None:
        """f's `limits` at the null must be within their errors of 0, or a `share` of its spread."""
        excess = (np.abs(limits) - errors).clip(0) ** 2 * self._weights
        if excess.max() > share**2 * self.shares.max():
            place = f"as at t = {self._t[excess.argmax()]:.3g}"
            raise no_limit(self._statistic, f"its f(z, t) does not vanish under the null, {place}")

    @property
    def _is_cut_short(self) -> bool:
        return bool(self.shares[[0, -1]].max() > 2e-4 * self.shares.sum())

    def require_a_good_grid(self) -> None:
        if not self.grid_error < _COARSEST:
            seen = f"it changes with t too quickly for a grid of {self._t.size} points"
            refusal = unresolved(self._statistic, seen, "Narrow `over` or the weight")
            # After a finer grid has failed it is final, since a coarser one could pass by chance.
            raise NotApplicableError(str(refusal)) if self._t.size > NULL_POINTS else refusal
        if self._is_cut_short:
            seen = "its variance had not died away at an end of the range of t"
            raise unresolved(self._statistic, seen, "Narrow `over`")

    @functools.cached_property
    def _covariances(self) -> np.ndarray:
        """By level. Curves are averaged over common cells, but the diagonal is exact."""
        if all(curve.logits is level[0].logits for level in self._levels for curve in level):
            tables = ([c.values * np.sqrt(c.masses) for c in level] for level in self._levels)
            return np.array([np.inner(table, table) for table in tables])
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
        return self._rule(self._covariances)[0]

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
        moves = [direction.move(np.array([c.logits for c in level])) for level in self._levels]
        return np.array(
            [
                [c.slope(m) for c, m in zip(*pair, strict=True)]
                for pair in zip(self._levels, moves, strict=True)
            ]
        )


def _roughness(covariance: np.ndarray, stride: int) -> np.ndarray:
    """The part of the variance of a step from each point that is not h².

    As the stride doubles, it doubles for a Brownian path, grows 16-fold for a smooth one, and stays
    the same for one that jumps or is too quick for the grid.
    """
    own = np.diag(covariance)
    one, two = (own[k:] + own[:-k] - 2 * np.diag(covariance, k) for k in (stride, 2 * stride))
    return np.pad((one[stride:] + one[:-stride] - two / 2).clip(0), stride, "edge")


class SupremumProcessAnalysis(ProcessAnalysis):
    fine_enough, most_points = 0.03, 769

    def _brownian(self, stride: int = 1) -> np.ndarray:
        """The variance of a Brownian step. A lone jump in t has no peaks to miss, and is cut."""
        steps = _roughness(self._covariance, stride) / stride
        near = sliding_window_view(np.pad(steps, 2 * stride, "edge"), 4 * stride + 1)
        return np.minimum(steps, 2 * np.median(near, axis=1))

    @functools.cached_property
    def grid_error(self) -> float:
        """How far two strides disagree on the overshoot, where the maximum is likely to lie."""
        gaps = OVERSHOOT * np.abs(self._brownian(1) ** 0.5 - self._brownian(2) ** 0.5)
        top = self.shares.max()
        return float(np.max(gaps * (self.shares / top) ** 2) / top**0.5)

    @property
    def _is_cut_short(self) -> bool:
        ends = self.shares[[0, -1]]
        restless = (ends > 0.05 * self.shares.max()) & (self._brownian()[[0, -1]] > 0.01 * ends)
        return bool(restless.any())

    def _simulate(self, drift: Any = 0.0, paths: int = PATHS) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._covariance)
        root, overshoot = vectors * np.sqrt(values.clip(0)), OVERSHOOT * np.sqrt(self._brownian())
        rng, shape = np.random.default_rng(0), (_PATH_BATCH, len(root))
        batches = (rng.standard_normal(shape) @ root.T + drift for _ in range(paths // _PATH_BATCH))
        return np.concatenate([np.max(np.abs(batch) + overshoot, axis=1) for batch in batches])

    @functools.cached_property
    def law(self) -> SupremumLimit:  # type: ignore[override]
        variance, error = _peak(self._variances, self._rule)
        # The correction for the grid leaves an error of the order of its own square.
        grid = self._brownian().max() / variance / 25 + self.grid_error
        relative = error / variance + self._floor + 2 * PATHS**-0.5 + grid
        return SupremumLimit(self._simulate, error=float(relative * variance**0.5))

    def local(self, direction: Direction) -> Local:
        drifts = self._drifts(direction)
        (slope, slope_error), (variance, variance_error) = (
            _peak(values, self._rule) for values in (drifts, self._variances)
        )
        efficiency = slope**2 / variance / direction.information
        error = (
            2 * slope * slope_error / direction.information + efficiency * variance_error
        ) / variance
        error += self._floor * efficiency**0.5

        def law_at(tau: float) -> LimitLaw:
            return SupremumLimit(lambda: self._simulate(tau * self._rule(drifts)[0], PATHS // 5))

        return Local(efficiency, error, slope, variance, law_at)


def _peak(values: np.ndarray, rule: Extrapolation) -> tuple[float, float]:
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
    correction, error = rule(np.array(lags))
    # A cusp rises above the points that the parabola misses, by about as much again.
    return float(np.polyval(fitted, steps).max() + correction), float(error / 2 + 2 * scatter)


class SquareProcessAnalysis(ProcessAnalysis):
    fine_enough, most_points = 0.003, 1537

    @functools.cached_property
    def grid_error(self) -> float:
        """What one point does apart from its neighbours passes for an eigenvalue of that size."""
        fine, coarse = (_roughness(self._covariances[-1], stride) for stride in (1, 2))
        return float(np.max((2 * fine - coarse).clip(0) * self._weights) / self._spectrum(-1, 1)[0])

    def _operator(self, covariance: np.ndarray, stride: int = 1) -> np.ndarray:
        root = np.sqrt(self._weights[::stride] * stride)
        return root[:, None] * covariance[::stride, ::stride] * root

    def _on_grids(self, function: Callable[[int, int], Any]) -> tuple[Any, Any]:
        """The limit of `function(level, stride)`, whose error on a ridge is of order h²."""
        fine, coarse, coarsest = (
            np.array([function(k, stride) for k in range(len(self._levels))])
            for stride in (1, 2, 3)
        )
        limit, error = self._rule((4 * fine - coarse) / 3)
        return limit, error + np.abs((4 * fine - coarse) / 3 - (9 * fine - coarsest) / 8)[-1]

    @functools.cached_property
    def _spectrum(self) -> Callable[[int, int], np.ndarray]:
        """By level and stride."""

        @functools.cache
        def spectrum(level: int, stride: int) -> np.ndarray:
            values = np.linalg.eigvalsh(self._operator(self._covariances[level], stride))
            return values[::-1][: self._t.size // 3]

        return spectrum

    @functools.cached_property
    def law(self) -> QuadraticLimit:  # type: ignore[override]
        limits, errors = self._on_grids(self._spectrum)
        weights = np.where(errors < limits / 10, limits, self._spectrum(-1, 1))
        errors += np.abs(weights - limits)
        weights = np.sort(weights[weights > (1e-7 + self.noisiness**2) * weights[0]])[::-1]
        mean, error = self._on_grids(
            lambda k, stride: np.trace(self._operator(self._covariances[k], stride))
        )
        error = max(error, errors.max()) + self._floor * mean + self.grid_error * weights[0]
        return QuadraticLimit(weights, float(mean - weights.sum()), error=float(error))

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
        error += self.grid_error * efficiency
        return Local(efficiency, error, curvature**0.5, law.weights[0], law_at)


def analysis_of_process(
    statistic: Statistic, kind: ProcessNorm, measured: Measured
) -> ProcessAnalysis:
    norm = SupremumProcessAnalysis if kind.supremum else SquareProcessAnalysis
    return norm(statistic, measured)
