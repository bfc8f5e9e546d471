"""Estimates that are linear in the order statistics."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .. import laws
from .._errors import NotApplicableError
from .._nulls.base import Design, Fit, Null
from .._nulls.location_scale import LocationScale, location_scale
from .._nulls.location_scale_likelihood import time_on_test, uniform_ends
from .._numerics.elementary import Vector
from .._order_statistics.ranks import Ranks
from .base import AbstractLocationScaleEstimator


def _has_free_origin(null: Null) -> bool:
    return null.is_family_of(laws.Exponential) and location_scale(null).unknown.loc


class AbstractLeastSquares(AbstractLocationScaleEstimator):
    """The line through the sample against its expected order statistics."""

    def constants(self, design: Design) -> dict[str, Any]:
        null = location_scale(design.null)
        if not null.free:
            return {}
        window = null.window(design)
        weights = np.zeros((2, design.count))
        weights[list(null.unknown)] = window.least_squares(self.name, null.unknown)
        # With the scale known, the location is fitted to y less the means.
        offset = 0.0 if null.unknown.scale else -weights[0] @ window.means()
        values = {"loc": weights[0], "scale": weights[1], "offset": np.float64(offset)}
        return {f"{self.name} {name}": value for name, value in values.items()}

    def fit(self, null: LocationScale, y: Vector, ranks: Ranks, constants: dict[str, Any]) -> Fit:
        loc = ranks.dot(constants[f"{self.name} loc"], y) + constants[f"{self.name} offset"]
        scale = ranks.dot(constants[f"{self.name} scale"], y) if null.unknown.scale else 1.0
        return Fit(loc, scale, null.law)


class OrdinaryLeastSquares(AbstractLeastSquares):
    name = "ols"
    efficient: ClassVar[bool] = False


class GeneralisedLeastSquares(AbstractLeastSquares):
    """The best linear unbiased estimates, in closed form where there is one."""

    name = "gls"

    def is_usual(self, null: Null, censored: bool) -> bool:
        return _has_free_origin(null) and not null.logarithmic

    def constants(self, design: Design) -> dict[str, Any]:
        closed_form = design.null.is_family_of(laws.Uniform) or _has_free_origin(design.null)
        return {} if closed_form else super().constants(design)

    def fit(self, null: LocationScale, y: Vector, ranks: Ranks, constants: dict[str, Any]) -> Fit:
        if null.is_family_of(laws.Uniform):
            return Fit(*uniform_ends(y, ranks, null.unknown, 1), null.law)
        if not _has_free_origin(null):
            return super().fit(null, y, ranks, constants)
        fit = Docked().fit(null, y, ranks, constants)
        first_mean = jnp.sum(1 / (ranks.n - jnp.arange(ranks.left + 1, dtype=y.dtype)))
        return fit._replace(loc=fit.loc - fit.scale * first_mean)


class Docked(AbstractLocationScaleEstimator):
    """Subtracts the minimum, which leaves n - 1 exponential values."""

    name = "docked"
    spent: ClassVar[int] = 1

    def check(self, design: Design) -> None:
        if not _has_free_origin(design.null):
            raise NotApplicableError(
                "Subtracting the minimum ('docked') needs the exponential2 null, not "
                f"{design.null.name}."
            )

    def fit(self, null: LocationScale, y: Vector, ranks: Ranks, constants: dict[str, Any]) -> Fit:
        scale = time_on_test(y, ranks, y[0]) / (ranks.count - 1) if null.unknown.scale else 1.0
        return Fit(y[0], scale, null.law)
