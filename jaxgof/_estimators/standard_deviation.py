"""The mean and the standard deviation with divisor n - 1."""

from typing import Any

from .. import laws
from .._errors import NotApplicableError
from .._nulls.base import Design, Fit, Null
from .._numerics.elementary import Vector
from .._order_statistics.ranks import Ranks
from .base import AbstractLocationScaleEstimator


class StandardDeviation(AbstractLocationScaleEstimator):
    name = "sd"

    def is_usual(self, null: Null, censored: bool) -> bool:
        return self._applies(null, censored) and not null.slopes

    @staticmethod
    def _applies(null: Null, censored: bool) -> bool:
        return null.is_family_of(laws.Normal) and len(null.free) == 2 and not censored

    def check(self, design: Design) -> None:
        if not self._applies(design.null, design.censored):
            raise NotApplicableError(
                "The estimator 'sd' needs a complete sample and a normal or lognormal null with "
                "both parameters unknown; use 'ml'."
            )

    def fit(self, null: Null, y: Vector, ranks: Ranks, constants: dict[str, Any]) -> Fit:
        fit = null.maximise_likelihood(y, ranks)
        return fit._replace(scale=fit.scale * (ranks.n / (ranks.n - 1)) ** 0.5)
