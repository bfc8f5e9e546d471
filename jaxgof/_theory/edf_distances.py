"""Limits of the EDF statistics, as functionals of a Gaussian process with a known kernel."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._numerics.host import on_host
from .._programs.program import call
from .._statistics.limit_kinds import AbsoluteNorm, Norm, SquareNorm
from .._statistics.spacings import leap_count
from . import logit_grid
from .analysis import Analysis, Local
from .families import Direction
from .kernels import EdfProcess, Process
from .limit_laws import LimitLaw, QuadraticLimit, SupremumLimit, shifted

PATHS, _PATH_BATCH, _PATH_POINTS = 200_000, 10_000, 257
# How far a Brownian maximum exceeds its values on a grid, per root step (Siegmund): -ζ(½)/√(2π).
OVERSHOOT = -float(special.zeta(0.5)) / np.sqrt(2 * np.pi)

# Three standard errors of the mean of that many paths, whose deviation is at most a third.
_SIMULATION_ERROR = PATHS**-0.5


def _matrix(process: Process, t: Any) -> Any:
    return process.covariance(t[:, None], t[None, :])


def _drift(process: Process, direction: Direction, t: Any) -> Any:
    return process.drift(direction, t)


@dataclasses.dataclass(eq=False)
class _AbstractKernelAnalysis(Analysis):
    norm: Any
    process: Process
    window: tuple[float, float]

    def _logits(self, u: np.ndarray, complement: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return logit_grid.logit_within(self.window, u, complement, np.log)

    @on_host()
    def _covariance(self, t: np.ndarray) -> np.ndarray:
        return call("matrix", _matrix, self.process, t)

    @on_host()
    def _drift(self, direction: Direction, t: np.ndarray) -> np.ndarray:
        arrays = direction._replace(theta0=0.0, information=0.0, error=0.0)
        return call("drift", _drift, self.process, arrays, t)

    def _size(self, design: Design) -> int:
        return design.n if isinstance(self.process, EdfProcess) else leap_count(design) - 1


class QuadraticAnalysis(_AbstractKernelAnalysis):
    """Nyström's method, on nodes that crowd the ends, where the weight of A² is singular."""

    def _spectrum(self, points: int) -> tuple[np.ndarray, np.ndarray, float, Callable[..., Any]]:
        u, complement, step = logit_grid.clustered(points)
        t, step = self._logits(u, complement), step * (self.window[1] - self.window[0])
        weights = step * (2 + 2 * np.cosh(t) if self.norm.tail_weighted else 1)
        root = np.sqrt(weights)

        def centred(columns: np.ndarray) -> np.ndarray:
            if not self.norm.centred:
                return columns
            return columns - np.multiply.outer(root, root @ columns) / weights.sum()

        matrix = root[:, None] * self._covariance(t) * root
        # The kernel's kink makes the trapezoid rule overshoot by step²/12 (Euler-Maclaurin).
        values, vectors = np.linalg.eigh(centred(centred(matrix - np.diag(weights * step / 12)).T))
        mean = (
            np.trace(matrix)
            - self.norm.centred * (root @ matrix @ root - weights**2 @ step / 12) / weights.sum()
        )
        kept = slice(-1, -points // 3, -1)
        remainder = mean - values[kept].sum()
        return (
            values[kept],
            vectors[:, kept],
            remainder,
            lambda d: centred(root * self._drift(d, t)),
        )

    @functools.cached_property
    def _spectra(self) -> list[tuple[np.ndarray, np.ndarray, float, Callable[..., Any]]]:
        return [self._spectrum(points) for points in (601, 301)]

    @functools.cached_property
    def law(self) -> QuadraticLimit:  # type: ignore[override]
        values, _, remainder, _ = self._spectra[0]
        error = abs(values[0] - self._spectra[1][0][0]) + 1e-10
        return QuadraticLimit(values, remainder, error=error, _process=self.process)

    def local(self, direction: Direction) -> Local:
        drifts = [drift(direction) for *_, drift in self._spectra]
        fine, coarse = (
            drift @ drift / values[0] / direction.information
            for drift, (values, *_) in zip(drifts, self._spectra, strict=True)
        )
        values, vectors, *_ = self._spectra[0]
        curvature, parts = drifts[0] @ drifts[0], (drifts[0] @ vectors) ** 2
        law_at = functools.partial(shifted, self.law, parts, curvature)
        return Local(fine, abs(fine - coarse) + 1e-10, curvature**0.5, values[0], law_at)


class SupremumAnalysis(_AbstractKernelAnalysis):
    """No formula is known once parameters are fitted, so the limiting process is simulated."""

    def _grid(self, points: int) -> np.ndarray:
        u = np.linspace(0, 1, points)
        return self._logits(u, u[::-1])

    def _functional(self, paths: np.ndarray, overshoot: float = 0.0) -> np.ndarray:
        if isinstance(self.norm, AbsoluteNorm):
            return np.trapezoid(np.abs(paths), np.linspace(*self.window, paths.shape[-1]))
        above, below = paths.max(axis=-1) + overshoot, -paths.min(axis=-1) + overshoot
        if not (self.norm.above and self.norm.below):
            return above if self.norm.above else below
        return above + below if self.norm.summed else np.maximum(above, below)

    def _simulate(self, drift: Any = 0.0, paths: int = PATHS) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._covariance(self._grid(_PATH_POINTS)))
        root = ((vectors * np.sqrt(values.clip(0))) @ vectors.T).astype(np.float32)
        overshoot = OVERSHOOT * np.sqrt((self.window[1] - self.window[0]) / (_PATH_POINTS - 1))
        rng, shape = np.random.default_rng(0), (_PATH_BATCH, _PATH_POINTS)
        batches = (rng.standard_normal(shape, np.float32) for _ in range(paths // _PATH_BATCH))
        draws = [self._functional(noise @ root + drift, overshoot) for noise in batches]
        return np.concatenate(draws, dtype=float)

    @functools.cached_property
    def law(self) -> SupremumLimit:  # type: ignore[override]
        t = self._grid(_PATH_POINTS)
        bridge = np.allclose(np.diag(self._covariance(t)), special.expit(t) * special.expit(-t))
        if isinstance(self.norm, AbsoluteNorm):
            return SupremumLimit(
                self._simulate, rate=-0.5, error=_SIMULATION_ERROR, _process=self.process
            )
        exact = self.norm.bridge_sf if bridge and self.window == (0, 1) else None
        return SupremumLimit(
            self._simulate,
            exact,
            rate=0.0 if self.norm.times_root_n else 0.5,
            error=0.0 if exact else _SIMULATION_ERROR,
            _process=self.process,
        )

    def local(self, direction: Direction) -> Local:
        if isinstance(self.norm, AbsoluteNorm):
            raise NotApplicableError(
                "An integrated absolute gap is neither linear, quadratic nor a supremum, so "
                "neither efficiency applies. Compare it by `power`."
            )
        t = self._grid(1025)
        covariance, drift = self._covariance(t), self._drift(direction, t)

        def parts(stride: int) -> tuple[float, float]:
            variances = np.diag(covariance)[::stride]
            if self.norm.summed:
                variances = np.add.outer(variances, variances) - 2 * covariance[::stride, ::stride]
            return max(float(self._functional(drift[::stride])), 0.0), float(variances.max())

        (slope, variance), coarse = parts(1), parts(4)
        efficiency, rough = (b * b / v / direction.information for b, v in (parts(1), coarse))

        def law_at(tau: float) -> LimitLaw:
            return SupremumLimit(lambda: self._simulate(tau * drift[::4], PATHS // 5))

        return Local(efficiency, abs(efficiency - rough) + 1e-6, slope, variance, law_at)

    def standardisation(self, design: Design) -> tuple[float, float]:
        offset = (self.window[1] - self.window[0]) / 2 if self.law.rate < 0 else 0.0
        return offset, self._size(design) ** self.law.rate


def analyse_distance(norm: Norm, process: Process, window: tuple[float, float]) -> Analysis:
    kind = QuadraticAnalysis if isinstance(norm, SquareNorm) else SupremumAnalysis
    return kind(norm, process, window)
