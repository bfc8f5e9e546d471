"""Quadratic limits, from ever finer approximations to the statistic's kernel."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._errors import NotApplicableError
from .._statistics.base import Statistic
from .analysis import (
    PROCESS_HINT,
    Analysis,
    Extrapolation,
    Local,
    power_of_n,
    too_narrow,
    unresolved,
)
from .cells import increments, masses
from .families import Direction
from .limit_laws import QuadraticLimit, shifted


class Kernel(NamedTuple):
    """√mass h √mass, for the h in T = ∫∫ h d(EDF - cdf) d(EDF - cdf), on cells with these edges."""

    logits: np.ndarray
    matrix: np.ndarray
    #: As shares of the matrix: the part that is linear in the masses, and the rounding of counts.
    linear: float = 0.0
    noise: float = 0.0

    def form(self, moves: np.ndarray) -> np.ndarray:
        """h at changes of the cdf, each given at the edges."""
        vectors = increments(moves) / np.sqrt(masses(self.logits))
        return np.sum(vectors @ self.matrix * vectors, axis=-1)


class QuadraticFormAnalysis(Analysis):
    """`kernels` are at `sizes`, with the best last."""

    # Which kernel is the next best to the last, on cells that are about as fine.
    _previous: ClassVar[int] = -2
    # A relative error that extrapolation cannot see.
    _unseen = 0.0

    def __init__(
        self,
        statistic: Statistic,
        sizes: np.ndarray,
        kernels: Sequence[Kernel],
        rule: Extrapolation,
    ) -> None:
        self._statistic, self._sizes, self._kernels, self._rule = statistic, sizes, kernels, rule

    @abc.abstractmethod
    def _centre(self, rate: float, scale: float) -> tuple[float, float, float]:
        """At the null, n^rate T is n centre + constant. Those two, and the constant's error.

        A U-statistic's constant is -Σλ. `scale` is the first weight.
        """

    def _limit(self, values: Any) -> tuple[Any, Any]:
        return self._rule(np.asarray(values))

    @functools.cached_property
    def _scaled(self) -> tuple[list[Kernel], float, float]:
        """The kernels of n^rate T, made positive; that rate, and their sign."""
        # At each size, the first kernel has the same cells.
        sizes, firsts = np.unique(self._sizes, return_index=True)
        norms = [np.linalg.norm(self._kernels[k].matrix) for k in firsts]
        growth = power_of_n(self._statistic, sizes, norms)
        sign = float(np.sign(max(np.linalg.eigvalsh(self._kernels[-1].matrix), key=abs)))
        kernels = [
            kernel._replace(matrix=kernel.matrix * sign / float(n) ** growth)
            for n, kernel in zip(self._sizes, self._kernels, strict=True)
        ]
        return kernels, 1 - growth, sign

    @functools.cached_property
    def _spectra(self) -> list[np.ndarray]:
        return [np.linalg.eigvalsh(kernel.matrix)[::-1] for kernel in self._scaled[0]]

    @property
    def _floor(self) -> float:
        return self.noisiness**2 + self.noisiness / 8 + self._unseen + self.misfit

    @property
    def relative_error(self) -> float:
        """Of the first weight, which more work can improve as it cannot the centre."""
        try:
            top, error = self._limit([values[0] for values in self._spectra])
        except NotApplicableError:
            return np.inf
        return float(error / top)

    @property
    def lowest(self) -> tuple[float, float]:
        """The last eigenvalue and its error, as shares of the first."""
        lowest, error = self._limit([values[-1] / values[0] for values in self._spectra])
        return float(lowest), float(error)

    @functools.cached_property
    def law(self) -> QuadraticLimit:  # type: ignore[override]
        (_, rate, sign), spectra = self._scaled, self._spectra
        count = len(spectra[0])
        limits, errors = self._limit([values[:count] for values in spectra])
        top = limits[0]
        trace, trace_error = self._limit([values.sum() for values in spectra])
        definite = sum(self.lowest) > -(0.002 + 2 * self.noisiness)
        if not (definite and errors[0] < 0.03 * top and trace_error < 0.05 * trace):
            # A kernel that is narrower than the cells has eigenvalues in proportion to them.
            if definite and spectra[-1][0] < 0.9 * spectra[-2][0]:
                raise too_narrow(self._statistic)
            seen = "its second-order term did not settle as a sum of squares"
            raise unresolved(self._statistic, seen, PROCESS_HINT)
        # Small weights are taken as measured on the finest grid, and the rest join the remainder.
        weights = np.where(errors < limits / 10, limits, spectra[-1][:count])
        errors += np.abs(weights - limits)
        real = (weights > (1e-7 + self.noisiness / 2) * top) & (
            spectra[-1][:count] > 0.7 * spectra[self._previous][:count]
        )
        real[0] = True
        kept = np.cumprod(real) > 0
        centre, constant, constant_error = self._centre(rate, top)
        error = max(errors[kept].max(), trace_error + constant_error) + self._floor * top
        remainder = trace - weights[kept].sum() + sign * constant
        weights = np.sort(weights[kept])[::-1]
        return QuadraticLimit(
            weights, float(remainder), sign=sign, rate=rate, centre=centre, error=float(error)
        )

    def form(self, move: Callable[[np.ndarray], np.ndarray]) -> tuple[Any, Any]:
        """The limit of |T|/ε² when the cdf changes by ε `move`, and its error."""
        return self._limit([kernel.form(move(kernel.logits)) for kernel in self._scaled[0]])

    @property
    def finest(self) -> Kernel:
        return self._scaled[0][-1]

    @property
    def coarser(self) -> Kernel:
        return self._scaled[0][-2]

    def local(self, direction: Direction) -> Local:
        law, move = self.law, direction.move
        ratios = [
            kernel.form(move(kernel.logits)) / values[0]
            for kernel, values in zip(self._scaled[0], self._spectra, strict=True)
        ]
        efficiency, error = (float(v) / direction.information for v in self._limit(ratios))
        efficiency = max(efficiency, 0.0)
        curvature = efficiency * law.weights[0] * direction.information
        values, vectors = np.linalg.eigh(self.finest.matrix)
        along = increments(move(self.finest.logits)) / np.sqrt(masses(self.finest.logits)) @ vectors
        shares = (values.clip(0) * along**2)[::-1]
        parts = curvature * shares[: law.weights.size] / max(shares.sum(), 1e-300)
        law_at = functools.partial(shifted, law, parts, curvature)
        return Local(efficiency, error + 2 * self._floor, curvature**0.5, law.weights[0], law_at)
