"""The Pearson III and log-Pearson III nulls, with a skew of either sign.

As in `extreme_value`, the fit scales the sample to w in [0, 1] and takes t = b v - a with
v = log(1 + (e^λ - 1) w)/λ. Here t has the law in `log_gamma`, with e = λ/b: half the skew.
"""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from .. import laws
from .._numerics import log_gamma
from .._numerics.elementary import (
    Scalar,
    Vector,
    curvature,
    exp,
    expm1_ratio,
    log,
    log1p_excess,
    log1p_ratio,
    stored,
)
from .._numerics.newton import Expansion, Point, differenced, level_where, maximise
from .._order_statistics.ranks import Ranks
from ..laws._pearson import LOG_TEN
from .base import Fit, Normalised, Null
from .extreme_value import MOST_BEND


class _Likelihood:
    """The sample enters through its mean and one function of λ, so each step passes over it once.

    If `guarded`, the extreme values give their tails in place of their densities. A point is
    (log b less its best value for a complete sample, t at the mean, λ).
    """

    def __init__(self, w: Vector, ranks: Ranks, skew: Any, guarded: bool) -> None:
        self._w, self._ranks, self._skew = w, ranks, skew
        self._dense = ranks.masked(jnp.ones_like(w))
        self._unseen: tuple[Any, ...] = ranks.left, ranks.right
        self._has_tails = guarded or ranks.censored
        if guarded:
            ends = [jnp.where(w == w[k], self._dense, 0.0) for k in (0, -1)]
            self._unseen = tuple(k + end.sum() for k, end in zip(self._unseen, ends, strict=True))
            self._dense = self._dense - ends[0] - ends[1]
        self._count = self._dense.sum()
        self._mean = stored(jnp.sum(self._dense * w) / self._count)
        self._variance = stored(jnp.sum(self._dense * (w - self._mean) ** 2) / self._count)
        self.start = (0 * w[0],) * (3 if skew is None else 2)

    def _spread(self, bend: Scalar) -> Scalar:
        """v at the mean less the mean of v, over λ: half the variance at λ = 0."""
        w, mean, raised = self._w, self._mean, exp(bend)
        level = 1 - mean + raised * mean
        factor, deviations = expm1_ratio(bend) / level, w - mean
        excess = log1p_excess(bend * factor * deviations, (1 - w + raised * w) / level)
        return factor**2 * jnp.sum(stored(self._dense * deviations**2 * excess)) / self._count

    def _bend(self, point: Point) -> Scalar:
        return point[2] if self._skew is None else self._skew / 2 * self._slope(point, None)

    def _slope(self, point: Point, spread: Any) -> Scalar:
        return exp(point[0]) / jnp.sqrt(2 * spread if self._skew is None else self._variance)

    def _at_the_mean(self, bend: Scalar) -> Scalar:
        stretched = self._mean * expm1_ratio(bend)
        return stretched * log1p_ratio(bend * stretched)

    def _value(self, point: Point, spread: Scalar) -> Scalar:
        bend, b = self._bend(point), self._slope(point, spread)
        e, middle = bend / b, self._at_the_mean(bend)
        inner = log_gamma.log_density(e, point[1]) + (bend * bend - b * b) * spread
        total = self._count * (inner + log(b * expm1_ratio(bend)) - bend * middle)
        if self._has_tails:
            lower, upper = log_gamma.log_tails(e, point[1] + b * jnp.stack([-middle, 1 - middle]))
            total = total + self._unseen[0] * lower[0] + self._unseen[1] * upper[1]
        return total / self._ranks.count

    def expand(self, point: Point) -> Expansion:
        centre = self._bend(point)
        value, first, second = map(stored, curvature(self._spread, centre))

        def nearby(other: Point) -> Scalar:
            step = self._bend(other) - centre
            return self._value(other, value + step * (first + step * second / 2))

        return differenced(nearby)(point)

    def fit(self, point: Point) -> tuple[Scalar, Scalar, Scalar]:
        """The skew, mean and standard deviation."""
        bend = self._bend(point)
        b = self._slope(point, self._spread(bend))
        e, a = bend / b, b * self._at_the_mean(bend) - point[1]
        scale = exp(e * a) / (b * expm1_ratio(bend))
        return 2 * e, scale * a * expm1_ratio(-e * a), scale

    def is_unbounded(self, point: Point) -> Any:
        return (jnp.abs(self.fit(point)[0]) > 2) | (jnp.abs(self._bend(point)) > MOST_BEND)


class PearsonNull(Null):
    """`shape` is the skew, or None if that is unknown; `loc` and `scale` are always fitted."""

    shape: Any = None

    float32_limit: ClassVar[int] = 0
    fallback: ClassVar[str] = "guarded"

    @property
    def free(self) -> tuple[str, ...]:
        return ("shape",) * (self.shape is None) + ("loc", "scale")

    def support(self) -> tuple[Any, Any]:
        return -math.inf, math.inf

    def standardised_support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def parameter_range(self, name: str) -> tuple[float, float]:
        return 0.0 if name == "scale" else -math.inf, math.inf

    def moving_ends(self) -> tuple[bool, bool]:
        return True, True

    def is_irregular(self, parameters: dict[str, Any]) -> Any:
        return jnp.abs(parameters["shape"]) > 2

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        return Normalised((x - x[0]) / (x[-1] - x[0]), x[0], x[-1] - x[0])

    def _guarded(self, y: Vector, ranks: Ranks, needed: Any) -> tuple[Any, Any]:
        likelihood = _Likelihood(y, ranks, self.shape, guarded=True)
        point, converged = maximise(
            level_where(lambda _: ~jnp.asarray(needed), likelihood.expand), likelihood.start
        )
        return likelihood.fit(point), converged

    @eqx.filter_jit
    def maximise_guarded(self, y: Vector, ranks: Ranks) -> Fit:
        (skew, loc, scale), converged = self._guarded(y, ranks, True)
        return Fit(loc, scale, laws.Pearson3(skew), converged, skew)

    @eqx.filter_jit
    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> Fit:
        """Climbs from the normal fit, and falls back to the guarded one if there is no peak."""
        likelihood = _Likelihood(y, ranks, self.shape, guarded=False)
        peak, found = maximise(
            level_where(likelihood.is_unbounded, likelihood.expand), likelihood.start
        )
        fell_back = ~found | likelihood.is_unbounded(peak)
        guarded, converged = self._guarded(y, ranks, fell_back)
        skew, loc, scale = jax.tree.map(
            lambda a, b: stored(jnp.where(fell_back, a, b)), guarded, likelihood.fit(peak)
        )
        return Fit(loc, scale, laws.Pearson3(skew), converged | ~fell_back, skew, fell_back)

    def member(self, parameters: dict[str, Any]) -> laws.Law:
        law = laws.Pearson3(parameters["shape"])
        return laws.Affine(law, parameters["loc"], parameters["scale"])

    def costly_law(self, parameters: dict[str, Any]) -> laws.Law:
        return laws.Pearson3(parameters["shape"])

    def typical(self) -> dict[str, Any]:
        return {"loc": 0.0, "scale": 1.0} | ({} if self.shape is None else {"shape": self.shape})

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        return self, laws.Pearson3(shapes.get("shape", self.shape))


class LogPearsonNull(PearsonNull):
    """Its parameters are those of log10 x, as in Bulletin 17."""

    @property
    def logarithmic(self) -> bool:
        return True

    @property
    def z_formula(self) -> str:
        return "(log10(x) - loc)/scale"

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return True, False

    def support(self) -> tuple[Any, Any]:
        return 0.0, math.inf

    @property
    def of_logs(self) -> PearsonNull:
        return PearsonNull(self.name, self.reported, self.shape)

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        y, _, spread = super().normalise(stored(log(x / x[0])), ranks)
        return Normalised(y, log(x[0]), spread)

    def placement(self, fit: Fit, data: Normalised) -> tuple[Scalar, Scalar]:
        loc, scale = super().placement(fit, data)
        return loc / LOG_TEN, scale / LOG_TEN

    def fit_at(self, parameters: dict[str, Any], data: Normalised) -> Fit:
        in_tens = Normalised(data.y, data.centre / LOG_TEN, data.spread / LOG_TEN)
        return self.of_logs.fit_at(parameters, in_tens)

    def member(self, parameters: dict[str, Any]) -> laws.Law:
        return laws.LogPearson3(parameters["shape"], parameters["loc"], parameters["scale"])

    def typical(self) -> dict[str, Any]:
        return super().typical() | {"scale": 0.25}

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        return self.at(shapes)
