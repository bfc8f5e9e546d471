"""Maximum likelihood, and the product of spacings that stands in where it has no maximum."""

from typing import Any, ClassVar

from .. import laws
from .._nulls.base import Design, Fit, Null
from .._nulls.extreme_value import ExtremeValueNull
from .._nulls.location_scale import location_scale
from .._nulls.pearson import PearsonNull
from .._numerics.elementary import Vector
from .._order_statistics.ranks import Ranks
from .base import Estimator


class MaximumLikelihood(Estimator):
    name = "ml"

    def suits(self, null: Null) -> bool:
        return True

    def fit(self, null: Null, y: Vector, ranks: Ranks, constants: dict[str, Any]) -> Fit:
        return null.maximise_likelihood(y, ranks)

    def touches_the_support(self, design: Design) -> bool:
        null = design.null
        if null.is_family_of(laws.Exponential):
            return location_scale(null).unknown.loc and not design.left
        if not null.is_family_of(laws.Uniform):
            return False
        unknown = location_scale(null).unknown
        if unknown.scale:
            return not design.right or (unknown.loc and not design.left)
        return unknown.loc and bool(design.left) != bool(design.right)


class MaximumProductOfSpacings(Estimator):
    """Cheng and Amin (1983)."""

    name = "mps"
    title: ClassVar[str] = "Maximum product of spacings"

    def suits(self, null: Null) -> bool:
        return isinstance(null, ExtremeValueNull)

    def fit(
        self, null: ExtremeValueNull, y: Vector, ranks: Ranks, constants: dict[str, Any]
    ) -> Fit:
        return null.maximise_spacings(y, ranks)


class GuardedLikelihood(Estimator):
    """Bounded as a product of spacings is, but without a cdf for each value."""

    name = "guarded"
    title: ClassVar[str] = "A likelihood with the extreme values' tails in place of their densities"

    def suits(self, null: Null) -> bool:
        return isinstance(null, PearsonNull)

    def fit(self, null: PearsonNull, y: Vector, ranks: Ranks, constants: dict[str, Any]) -> Fit:
        return null.maximise_guarded(y, ranks)
