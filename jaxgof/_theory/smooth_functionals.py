"""Limits from a statistic's own derivatives, on ever larger ideal samples."""

import dataclasses
import functools

import numpy as np

from .. import laws
from .._nulls.base import Design
from .._statistics.base import Statistic
from .analysis import Analysis, Local, extrapolate, no_limit
from .edf_distances import shifted
from .expansion import Expansion
from .kernels import Process
from .limit_laws import NormalLimit, QuadraticLimit
from .model import Direction, Model

_LINEAR_SIZES = 4 ** np.arange(7, 11)
_QUADRATIC_SIZES = 4 ** np.arange(5, 9)


class _AbstractAutodiffAnalysis(Analysis):
    sizes: np.ndarray

    def __init__(self, statistic: Statistic, model: Model, law: laws.Law) -> None:
        self.statistic = statistic
        self.levels = [Expansion(statistic, model.design(int(n)), law) for n in self.sizes]

    def _power_of_n(self, sizes_of_term: np.ndarray) -> float:
        """The multiple of ½ at which a term grows with N."""
        with np.errstate(all="ignore"):
            powers = np.diff(np.log(sizes_of_term)) / np.log(4)
        power = np.round(2 * powers[-1]) / 2
        if not abs(powers[-1] - power) < 0.06:
            raise no_limit(self.statistic, "its spread does not settle at a power of n")
        return float(power) + 0.0

    def _settled(self, values: np.ndarray) -> tuple[float, float]:
        limit, error = extrapolate(values)
        if not error < 0.02 * abs(limit):
            raise no_limit(self.statistic, "its variance does not converge as n grows")
        return float(limit), float(error)

    def standardisation(self, design: Design) -> tuple[float, float]:
        # At the real size, so that any centring constant in the statistic is included.
        return Expansion(
            self.statistic, design, self.levels[0].law
        ).value(), design.n**self.law.rate


class LinearAnalysis(_AbstractAutodiffAnalysis):
    sizes = _LINEAR_SIZES

    def __init__(
        self, statistic: Statistic, model: Model, law: laws.Law, process: Process | None = None
    ) -> None:
        super().__init__(statistic, model, law)
        values, variances = np.array([level.linear[::2] for level in self.levels]).T
        growth = self._power_of_n(np.sqrt(variances))
        self._units = self.sizes.astype(float) ** growth
        self._variances = variances / self._units**2
        variance, _ = self._settled(self._variances)
        centre, self.centre_error = map(float, extrapolate(values / self._units))
        self.law = NormalLimit(variance**0.5, rate=0.5 - growth, centre=centre, _process=process)

    def local(self, direction: Direction) -> Local:
        slopes = [level.linear[1] @ level.bridge_drift(direction) for level in self.levels]
        slope, slope_error = map(float, extrapolate(slopes / self._units))
        variance, variance_error = self._settled(self._variances)
        scale = variance * direction.information
        error = (2 * abs(slope) + slope_error) * slope_error + slope**2 * variance_error / variance
        law = self.law
        assert isinstance(law, NormalLimit)
        return Local(
            slope**2 / scale,
            error / scale,
            slope,
            variance,
            lambda tau: dataclasses.replace(law, shift=tau * slope),
        )

    def influence(self, u: np.ndarray) -> np.ndarray:
        finest = self.levels[-1]
        steps = np.r_[0, finest.linear[1].cumsum()] / self._units[-1]
        steps -= np.diff(finest.u, prepend=0, append=1) @ steps
        return steps[np.searchsorted(finest.u, u)]


class HessianAnalysis(_AbstractAutodiffAnalysis):
    sizes = _QUADRATIC_SIZES

    def __init__(self, statistic: Statistic, model: Model, law: laws.Law) -> None:
        super().__init__(statistic, model, law)
        values = np.array([level.spectrum[0] for level in self.levels])
        growth = self._power_of_n(np.abs(values[:, 0]))
        sign = float(np.sign(values[-1, 0]))
        self._units = sign * self.sizes.astype(float) ** growth
        self._values = values / self._units[:, None]
        top, _ = self._settled(self._values[:, 0])
        weights = extrapolate(self._values)[0]
        # Weights that shrink with N come from the gradient's not quite vanishing at finite N.
        self._kept = (weights > 1e-6 * top) & (self._values[-1] > 0.6 * self._values[-2])
        if weights.min() < -0.02 * top:
            raise no_limit(statistic, "its Hessian has eigenvalues of both signs")
        rest = np.array([level.spectrum[2] for level in self.levels]) / self._units
        if abs(rest[-1] - rest[-2]) > 0.02 * top:
            raise no_limit(statistic, "its mean diverges, so it needs a centre that grows with n")
        self.law = QuadraticLimit(
            weights[self._kept],
            max(float(rest[-1]), 0.0) if self._kept.all() else 0.0,
            sign=sign,
            rate=0.0 - growth,
            centre=float(extrapolate(np.array([level.linear[0] for level in self.levels]))[0]),
        )

    def local(self, direction: Direction) -> Local:
        drifts = [level.bridge_drift(direction) for level in self.levels]
        images = [level.quadratic(d[None])[0] for level, d in zip(self.levels, drifts, strict=True)]
        curvatures = np.array(list(map(np.dot, drifts, images))) / self._units
        efficiency, error = extrapolate(curvatures / self._values[:, 0] / direction.information)
        law = self.law
        assert isinstance(law, QuadraticLimit)
        curvature = max(float(efficiency), 0.0) * law.weights[0] * direction.information
        along = (self.levels[-1].spectrum[1] @ images[-1] / self._units[-1])[self._kept]
        parts = along**2 / self._values[-1][self._kept] * curvature / max(curvatures[-1], 1e-300)
        law_at = functools.partial(shifted, law, parts, curvature)
        return Local(
            max(float(efficiency), 0.0), float(error), curvature**0.5, law.weights[0], law_at
        )


def analyse_code(statistic: Statistic, model: Model) -> Analysis:
    """The linear or the quadratic analysis, whichever term leads."""
    probe = Expansion(statistic, model.design(int(_LINEAR_SIZES[0])), model.law)
    linear = np.sqrt(probe.linear[2] / probe.design.n)
    if not np.isfinite(linear):
        raise no_limit(statistic, "its gradient is not finite at a perfect sample")
    if probe.quadratic_deviation() > linear:
        return HessianAnalysis(statistic, model, model.law)
    if not linear:
        raise no_limit(statistic, "its derivatives vanish, as those of ranks and counts do")
    return LinearAnalysis(statistic, model, model.law)
