"""Influence functions of code that is run on ideal samples: by autodiff, or by adding mass."""

import dataclasses

import numpy as np

from ... import laws
from ..._nulls.base import Design
from ..._statistics.base import Statistic
from ..analysis import extrapolate, extrapolate_in_size
from ..first_order import NormalAnalysis
from ..influence import Influence
from ..kernels import Process
from ..model import ContinuousModel
from .expansion import SampleExpansion
from .functional import Functional, levels
from .masses import measure

GRADIENT_SIZES = 4 ** np.arange(7, 11)


class GradientAnalysis(NormalAnalysis):
    """By autodiff, for smooth code that is cheap enough to run on a million values."""

    def __init__(
        self,
        statistic: Statistic,
        model: ContinuousModel,
        law: laws.Law,
        process: Process | None = None,
    ) -> None:
        self._source = law
        found = (
            SampleExpansion(statistic, model.design(int(n)), law).linear() for n in GRADIENT_SIZES
        )
        values, curves = zip(*found, strict=True)
        ideal = dict(zip(GRADIENT_SIZES, values, strict=True))
        under_null = model if law is model.law else None
        super().__init__(statistic, under_null, GRADIENT_SIZES, curves, ideal, extrapolate, process)

    def standardisation(self, design: Design) -> tuple[float, float]:
        # At the real size, so that any centring constant in the statistic is included.
        _, factor = super().standardisation(design)
        ideal = SampleExpansion(self._statistic, design, self._source).value()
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
        noise = [curve.noise_variance / max(curve.variance, 1e-300) for curve in curves]
        # Noise that lasts as N grows is a staircase with few steps, whose errors do not cancel.
        if copies < 8 and noise[-1] > max(noise[-2] / 2.5, noise[-3] / 7):
            curves = [dataclasses.replace(curve, stepped=True) for curve in curves]
        ideal = {
            int(n): float(real.of_ideal(int(n))) for n in probe_size // 2 ** np.arange(3, -1, -1)
        }
        model = real.model if real.law is real.model.law else None
        super().__init__(real.statistic, model, sizes, curves, ideal, extrapolate_in_size)
