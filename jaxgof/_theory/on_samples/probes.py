"""Checks that a statistic follows its expansion: along smooth paths, and on random samples."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..._errors import NotApplicableError
from ..._wording import argument
from ..analysis import PROCESS_HINT, unresolved
from ..first_order import NormalAnalysis
from ..limit_laws import LimitLaw
from ..second_order import Kernel, QuadraticFormAnalysis
from .functional import Functional, ideal_logits

_STEPS = 0.03 * np.arange(1, 4)
_FREQUENCIES, _PHASES = (
    np.pi * np.array([0.4, 0.9, 1.5, 2.2, 3.1, 4.3]),
    np.array([0.3, 2.0, 0.9, 2.9, 1.4, 0.1]),
)
_WORK, _LARGEST, _SAMPLES = 1.2e9, 2**15, 100
# A larger share of unexplained response is refused, and a smaller one is added to the error.
_MOST_MISFIT = 0.01


def _waves(u: np.ndarray) -> np.ndarray:
    return np.cos(np.multiply.outer(_FREQUENCIES, u) + _PHASES[:, None])


_U = np.linspace(0, 1, 2001)
_INFORMATION = np.sum(np.diff(_waves(_U) * _U * (1 - _U)) ** 2, axis=1) * (_U.size - 1)
# The waves at unit information, then the sums and differences of two pairs of them.
_PAIRS = np.array(
    [[1, 0, 1, 0, 0, 0], [1, 0, -1, 0, 0, 0], [0, 1, 0, 1, 0, 0], [0, 1, 0, -1, 0, 0]]
)
_PATHS = np.vstack([np.eye(6), _PAIRS / 2**0.5]) / np.sqrt(_INFORMATION)


def _moves(logits: np.ndarray) -> np.ndarray:
    """The change in the cdf along each path."""
    u = special.expit(logits)
    return -_PATHS @ _waves(u) * u * special.expit(-logits)


def probe_size(functional: Functional, t: float | None = None) -> int:
    evaluations = 1.3 * len(functional.offsets) * (2 * _STEPS.size * len(_PATHS) + 1)
    return functional.affordable(evaluations, _WORK, _LARGEST, t)


class Probes:
    """The statistic's slope, kink and curvature along a few paths through the ideal sample."""

    def __init__(self, functional: Functional, t: float | None = None) -> None:
        self.functional, self._t = functional, t
        self.size = probe_size(functional, t)
        self._sizes = np.array([self.size // 2, self.size])
        # By size, offset, path and step.
        found = np.array(
            [[self._along(int(n), v) for v in functional.offsets] for n in self._sizes]
        )
        up, down = found[:, :, 0], found[:, :, 1]
        if not (up.any() or down.any()):
            raise unresolved(functional.statistic, "it does not vary with the samples tried")
        odd, even = (up - down) / 2, (up + down) / 2
        self._slope = odd @ np.linalg.inv(_STEPS[:, None] ** [1, 3, 5])[0]
        self._kink = even @ np.linalg.inv(_STEPS[:, None] ** [1, 2, 4])[0]
        self._curvature = even @ np.linalg.pinv(_STEPS[:, None] ** [2, 4])[0]

    def _along(self, n: int, offset: float) -> np.ndarray:
        logits = ideal_logits(n, offset)
        u = special.expit(logits)
        pushes = (_PATHS @ _waves(u))[:, None] * np.array([_STEPS, -_STEPS])[:, None, :, None]
        moved = logits + np.log((1 + pushes * (1 - u)) / (1 - pushes * u))
        values = self.functional.of_samples(np.vstack([logits, moved.reshape(-1, n)]), self._t)
        return (values[1:] - values[0]).reshape(moved.shape[:-1])

    @property
    def is_linear(self) -> bool:
        """Whether the first-order term leads, for the fluctuations of a sample of this size."""
        slope, curvature = (_size(v[-1].mean(axis=0)) for v in (self._slope, self._curvature))
        return slope * self.size**0.5 > 2 * curvature

    def _excess(self, measured: np.ndarray, growth: float, expected: Any, error: Any) -> float:
        """How far the measurements lie from what is expected, beyond their noise and its error."""
        measured = measured / self._sizes[:, None, None] ** float(growth)
        coarse, fine = measured.mean(axis=1)
        noise = _size(measured.std(axis=1)) * 3 + _size(fine - coarse) / 2
        return max(_size(2 * fine - coarse - expected) - noise - _size(error), 0.0)

    def refuse_a_kink(self) -> None:
        sizes = [_size(v[-1]) for v in (self._slope, self._kink, self._curvature * _STEPS[-1])]
        coarse, fine = (_size(np.abs(self._slope[k]) + np.abs(self._kink[k])) for k in (0, 1))
        growth = np.round(2 * np.log2(fine / coarse)) / 2 if coarse and fine else 0.0
        if self._excess(self._kink, growth, 0, 0) * self.size**growth > 0.03 * max(sizes):
            raise self._kinked()

    def refuse_all_but_a_form(self) -> None:
        """A quadratic form obeys the parallelogram law, which the square of a supremum does not."""
        coarse, fine = map(_size, self._curvature)
        growth = np.round(2 * np.log2(fine / coarse)) / 2 if coarse and fine else 0.0
        gaps = (
            self._curvature[..., 6::2]
            + self._curvature[..., 7::2]
            - self._curvature[..., :6] @ _PAIRS[::2].T
        )
        if self._excess(gaps, growth, 0, 0) * self.size**growth > 0.05 * fine:
            raise self._unexplained("its growth under a fixed alternative")

    def _kinked(self) -> NotApplicableError:
        remedy = (
            f"In place of abs(T), test T with {argument('tail', 'two-sided')}. {PROCESS_HINT}"
            if self._t is None
            else "Leave abs out of f(z, t), and write exp(itz) as cos(tz) + sin(tz)"
        )
        return unresolved(
            self.functional.statistic,
            "it did not change smoothly near the null, as when the code has a maximum of several "
            "terms, an order chosen by the data, a root, an absolute value or very quick waves",
            remedy,
        )

    def _unexplained(self, what: str) -> NotApplicableError:
        return _unexplained(self.functional, what)

    def misfit_of_line(self, analysis: NormalAnalysis) -> float:
        law = analysis.law
        kink = self._excess(self._kink, law.growth, 0, 0) / law.deviation
        slope = self._excess(self._slope, law.growth, *analysis.slope(_moves)) / law.deviation
        if max(kink, slope) > _MOST_MISFIT:
            raise self._kinked() if kink > _MOST_MISFIT else self._unexplained("its slope")

        def predicted(logits: np.ndarray) -> np.ndarray:
            return analysis.curves[-1].at(logits).sum(axis=1) / logits.shape[1] ** 0.5

        _simulate(self.functional, self.size, self._t, law, predicted, 0.04)
        # Smooth code has no small corner or step to miss, so what is left is the probes' own error.
        return 0.0 if self.functional.smooth else 2 * (kink + slope)

    def misfit_of_form(self, analysis: QuadraticFormAnalysis) -> float:
        law = analysis.law
        excess = self._excess(law.sign * self._curvature, 1 - law.rate, *analysis.form(_moves))
        if excess > 2 * _MOST_MISFIT * law.weights[0]:
            raise self._unexplained("its growth under a fixed alternative")
        confirm_form(self.functional, self.size, analysis)
        return 0.0 if self.functional.smooth else 2 * excess / law.weights[0]


def _unexplained(functional: Functional, what: str) -> NotApplicableError:
    return unresolved(
        functional.statistic,
        f"its expansion did not predict {what}. It may choose among terms by the data, or depend "
        "on single spacings or extremes",
        PROCESS_HINT,
    )


def confirm_form(
    functional: Functional, size: int, analysis: QuadraticFormAnalysis, small: float = 0.1
) -> None:
    law = analysis.law

    def predicted(logits: np.ndarray, kernel: Kernel = analysis.finest) -> np.ndarray:
        n = logits.shape[1]
        edf = np.array([np.searchsorted(row, kernel.logits) for row in logits]) / n
        return law.sign * n * kernel.form(edf - special.expit(kernel.logits))

    # The cells blur the prediction, by less than the next coarser ones change it.
    logits = np.sort(np.random.default_rng(0).logistic(size=(_SAMPLES, max(size // 2, 128))))
    blur = np.median(np.abs(predicted(logits) - predicted(logits, analysis.coarser)))
    _simulate(functional, size, None, law, predicted, small + min(blur / law.variance**0.5, 0.15))


def _simulate(
    functional: Functional,
    size: int,
    t: float | None,
    law: LimitLaw,
    predicted: Callable[[np.ndarray], np.ndarray],
    small: float,
) -> None:
    """What is left unexplained on random samples must be small, or shrink with n."""
    gaps = []
    for n in (max(size // 32, 16), max(size // 2, 128)):
        logits = np.sort(np.random.default_rng(n).logistic(size=(_SAMPLES, n)))
        found = functional.of_samples(logits, t) - functional.of_ideal(n, t)
        ideal = np.array([ideal_logits(n, offset) for offset in functional.offsets])
        expected = predicted(logits) - predicted(ideal).mean()
        gaps.append(np.median(np.abs(found * n**law.rate - expected)) / law.variance**0.5)
    if gaps[1] > max(small, min(0.8 * gaps[0], 0.5)):
        raise _unexplained(functional, "its values on random samples")


def _size(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
