"""The mean is linear in the covariates. The errors may have any law and unequal variances.

A replicate is the fit plus each residual with a random sign: the wild bootstrap. The residuals are
first divided by √(1 - leverage), which gives them the variance of their errors.
"""

from functools import cached_property
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from ..._errors import InputError
from ..._notes import note
from ..._numerics.elementary import Vector, stored
from ..._numerics.random import Draws
from ..._order_statistics.recorded import Recorded, RecordedUnits
from ..base import Parameters
from ..predictors import ROUNDING, Predictors, UnitResiduals
from .arrangements import random_signs
from .base import AbstractResamplingNull, Arranged, Arrays

_FEW_UNITS = 20


class LinearMean(AbstractResamplingNull):
    #: None until the covariates are known.
    predictors: Any = None

    form: ClassVar[str] = "residuals"
    usual: ClassVar[tuple[str, ...]] = "stute", "hosmer_lemeshow"

    @property
    def z_formula(self) -> str:
        return "the residuals, in the order of the rows"

    @property
    def slopes(self) -> int:
        return len(self.predictors.basis) - 1

    def further_identity(self) -> Any:
        return self.predictors.identity()

    def check(self, arrays: Arrays) -> list[str]:
        (y,), basis = arrays, self.predictors.basis
        y = y - self.predictors.offset
        residuals = y - basis @ y @ basis / y.size
        if np.abs(residuals).max() <= ROUNDING * np.abs(y).max():
            raise InputError(
                "The response is constant, or the covariates fit it perfectly, so there are no "
                "residuals to test."
            )
        effective = _effective_units(residuals, np.asarray(basis))
        if effective >= _FEW_UNITS:
            return []
        return [note("rough_wild_bootstrap", n=y.size, effective=effective, needed=_FEW_UNITS)]

    def drawn(self, draws: Draws) -> Vector:
        return random_signs(draws, self.units)

    def arranged(self, arrays: Arrays, arrangement: Vector | None, fixed: dict) -> "Refitted":
        return Refitted(self, arrays, arrangement, fixed)


def _effective_units(residuals: np.ndarray, basis: np.ndarray) -> float:
    """Kish's count, with each unit's leverage times its variance as the weight.

    The log of the variance is taken to be linear in the covariates and the leverage.
    """
    leverages = np.sum(basis**2, axis=0)
    terms = np.vstack([basis, leverages]).T
    logs = np.log(residuals**2 / np.mean(residuals**2) + 0.01)
    weights = leverages * np.exp(terms @ np.linalg.lstsq(terms, logs)[0])
    return float(weights.sum() ** 2 / np.sum(weights**2))


class Refitted(Arranged):
    @property
    def _predictors(self) -> Predictors:
        return self.null.predictors

    def _line(self, y: Vector) -> Vector:
        return self._predictors.effects(self._predictors.projected(y))

    def _line_and_errors(self) -> tuple[Vector, Vector]:
        y = self.arrays[0] - self._predictors.offset
        line, leverages = self._line(y), jnp.sum(self._predictors.basis**2, axis=0) / y.size
        return line, (y - line) / jnp.sqrt(jnp.maximum(1 - leverages, 1e-8))

    @cached_property
    def _y(self) -> Vector:
        """Less the offset."""
        line, errors = self.once("line and errors", self._line_and_errors)
        if self.arrangement is None:
            return self.arrays[0] - self._predictors.offset
        return stored(line + errors * self.arrangement)

    @cached_property
    def _fitted(self) -> Vector:
        return self._line(self._y) + self._predictors.offset

    def arguments(self) -> Vector:
        return stored(self._y + self._predictors.offset - self._fitted)

    def residuals(self) -> UnitResiduals:
        return UnitResiduals(self.arguments(), self._fitted, self._predictors.columns)

    def shown(self) -> tuple[Vector, RecordedUnits]:
        recorded = Recorded.of_units(self._y + self._predictors.offset, self._y.size)
        columns = jnp.asarray(self._predictors.columns)
        return self.arguments(), RecordedUnits._make([*recorded, self._fitted, columns])

    def parameters(self) -> Parameters:
        found = self._predictors.to_coefficients @ self._predictors.projected(self._y)
        return dict(zip(self.null.reported, found, strict=True))
