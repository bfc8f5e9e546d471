"""Matching the sample's L-moments, or its ordinary moments."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import lax

from .._errors import NotApplicableError
from .._notes import note
from .._nulls.base import Design, Fit, Normalised, Null
from .._nulls.location_scale import LocationScale
from .._nulls.pearson import LogPearsonNull, PearsonNull
from .._numerics.elementary import Scalar, Vector, log, stored
from .._numerics.roots import bisect
from .._order_statistics.l_moments import sample_l_moments
from .._order_statistics.ranks import Ranks
from ..laws._l_moments import Formula, formula_for, l_moments
from ..laws._pearson import LOG_TEN
from .base import Estimator

# Where a family with a free origin turns into its limit, as it does under maximum likelihood.
_SHAPES_WITH_AN_ORIGIN = 1e-3, 1e3


def _linear_form(null: Null) -> tuple[Null, Callable[[Vector], Vector]]:
    """The family whose moments are matched to fit this one, and the map of x to its scale."""
    if isinstance(null, LogPearsonNull):
        return null.of_logs, lambda x: log(x) / LOG_TEN
    return null, lambda x: x


class AbstractMatchingEstimator(Estimator):
    efficient: ClassVar[bool] = False
    strays: ClassVar[bool] = True

    @abc.abstractmethod
    def estimates(self, null: Null, x: Vector, ranks: Ranks) -> dict[str, Any]:
        """Of at least the free parameters."""

    def check(self, design: Design) -> None:
        if design.censored:
            raise NotApplicableError(f"The estimator {self.name!r} needs a complete sample.")

    def fit_sample(
        self, null: Null, x: Vector, data: Normalised, ranks: Ranks, constants: dict[str, Any]
    ) -> Fit:
        linear, to_its_scale = _linear_form(null)
        found = self.estimates(linear, to_its_scale(x), ranks)
        return null.fit_at(null.known_values() | {k: stored(found[k]) for k in null.free}, data)


class MethodOfMoments(AbstractMatchingEstimator):
    """The mean, s with n - 1, and the skew times √(n (n - 1))/(n - 2), as in Bulletin 17."""

    name = "moments"

    def suits(self, null: Null) -> bool:
        return isinstance(null, PearsonNull)

    def cautions(self, design: Design) -> list[str]:
        return [note("rough_moments")] * ("shape" in design.null.free)

    def estimates(self, null: Null, x: Vector, ranks: Ranks) -> dict[str, Any]:
        n, mean, unit = ranks.n, x[0] + ranks.average(x - x[0]), x[-1] - x[0]
        y = stored((x - mean) / unit)
        variance = ranks.cheap_sum(y * y) / (n - 1)
        skew = n / ((n - 1) * (n - 2)) * ranks.cheap_sum(y**3) / variance**1.5
        return {"shape": skew, "loc": mean, "scale": unit * jnp.sqrt(variance)}


def _formula(null: Null) -> Formula | None:
    linear = _linear_form(null)[0]
    return formula_for(linear.member(linear.example()))


def _solve(function: Callable[[Scalar], Scalar], target: Scalar, bounds: Any) -> Scalar:
    """Where a monotone function is nearest the target."""
    low, high = (jnp.full_like(target, end) for end in bounds)
    rises = lax.stop_gradient(jnp.sign(function(high) - function(low)))
    return bisect(lambda value: rises * (function(value) - target), low, high)


class MethodOfLMoments(AbstractMatchingEstimator):
    """Hosking (1990): as many L-moments of x as there are free parameters."""

    name = "lmoments"

    def suits(self, null: Null) -> bool:
        return bool(null.free) and _formula(null) is not None

    def cautions(self, design: Design) -> list[str]:
        few = isinstance(design.null, PearsonNull) and design.null.shapes and design.n < 60
        return [note("conservative_small_pearson")] * bool(few)

    def relevant(self, null: Null) -> tuple[str, ...]:
        # Other fits see only log x. This one is also changed by a power, even a known one.
        return null.free[-1:] if isinstance(null, LocationScale) and null.logarithmic else ()

    def check(self, design: Design) -> None:
        super().check(design)
        null, formula = design.null, _formula(design.null)
        assert formula is not None
        low, high = formula.shapes
        if not low <= (shape := null.known_values().get("shape", low)) <= high:
            raise NotApplicableError(
                f"At a shape of {shape:g} the {null} null has no mean, so no L-moments."
            )
        if set(null.free) in ({"shape"}, {"shape", "loc"}, {"a"}, {"b"}):
            raise NotApplicableError(
                f"L-moments cannot fit the {null} null with these parameters known; use 'ml'."
            )
        if "loc" in null.free and "shape" in null.free and design.n < formula.order:
            raise NotApplicableError(f"This fit by L-moments needs {formula.order} values.")

    def estimates(self, null: Null, x: Vector, ranks: Ranks) -> dict[str, Any]:
        known, formula = null.known_values(), _formula(null)
        assert formula is not None
        origin = known.get("loc", 0.0)
        mean, spread, *higher = sample_l_moments(x - origin, ranks, formula.order)

        def standard(shapes: dict[str, Any]) -> Any:
            return l_moments(null.member(known | shapes | {"loc": 0.0, "scale": 1.0}))

        if null.free == ("a", "b"):

            def shapes_at(total: Scalar) -> dict[str, Any]:
                return {
                    "a": total * mean / known["scale"],
                    "b": total * (1 - mean / known["scale"]),
                }

            target = spread / known["scale"]
            return shapes_at(_solve(lambda v: standard(shapes_at(v)).scale, target, formula.shapes))
        shapes = {}
        if "shape" in null.free:
            by_ratio = "loc" in null.free or formula.order == 4
            low, high = formula.shapes
            if by_ratio and low > 0:
                low, high = (
                    max(low, _SHAPES_WITH_AN_ORIGIN[0]),
                    min(high, _SHAPES_WITH_AN_ORIGIN[1]),
                )

            def ratio(shape: Scalar) -> Scalar:
                law = standard({"shape": shape})
                return law.ratio if by_ratio else law.scale / law.mean

            target = higher[-1] / spread if by_ratio else spread / mean
            shapes["shape"] = _solve(ratio, target, (low, high))
        law = standard(shapes)
        # With a known origin the mean fixes the scale, unless the law is centred there.
        by_mean = "loc" in known and (null.logarithmic or null.standardised_support()[0] == 0)
        scale = known.get("scale", mean / law.mean if by_mean else spread / law.scale)
        return shapes | {"loc": mean - scale * law.mean, "scale": scale}
