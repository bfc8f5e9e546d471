"""The GEV, three-parameter Weibull and generalised Pareto nulls.

Each is a standard law bent by x = (exp(λv) - 1)/λ. The fit scales the sample to w in [0, 1] and
takes z = b v - a with v = log(1 + (e^λ - 1) w)/λ, so xi = λ/b. Every (a, b, λ) then keeps the
whole sample inside the support, and xi passes smoothly through zero.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._numerics.elementary import Scalar, Vector, expm1_ratio, log
from .._numerics.newton import Expansion, Point, maximise, reparametrised
from .._order_statistics.ranks import Ranks
from . import extreme_value_likelihood
from .base import Fit, Normalised, Null, conservative
from .location_scale import placed

# A Weibull bends only one way. At this bend its shape is about 1,000: all but a Gumbel.
_LEAST_WEIBULL_BEND = 0.005
# Beyond this the end of the support is within rounding of the nearest value.
_MOST_BEND = 33.0


class ExtremeValueNull(Null):
    """`straight` is the law at no bend. `shape` and `origin` are None where they are unknown."""

    straight: laws.Law
    shape: Any = None
    origin: Any = None

    float32_limit: ClassVar[int] = 0

    @property
    def _weibull(self) -> bool:
        return isinstance(self.straight, laws.GumbelMin)

    @property
    def free(self) -> tuple[str, ...]:
        return ("shape",) * (self.shape is None) + ("loc",) * (self.origin is None) + ("scale",)

    def support(self) -> tuple[Any, Any]:
        return -math.inf if self.origin is None else self.origin, math.inf

    def standardised_support(self) -> tuple[float, float]:
        return (0.0 if self._weibull or self.origin is not None else -math.inf), math.inf

    def is_positive(self, name: str) -> bool:
        return name == "scale" or (name == "shape" and self._weibull)

    def moving_ends(self) -> tuple[bool, bool]:
        return self.origin is None, not self._weibull

    def shape_cap(self) -> tuple[float, str] | None:
        # The shape is the range over the bend, and a range is at least two Gumbel scales.
        return (2 / _LEAST_WEIBULL_BEND, "gumbel_min") if self._weibull else None

    def is_irregular(self, parameters: dict[str, Any]) -> Any:
        return parameters["shape"] < (1 if self._weibull else -1)

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        start = x[0] if self.origin is None else jnp.asarray(self.origin, x.dtype)
        return Normalised((x - start) / (x[-1] - start), start, x[-1] - start)

    def _unpack(self, point: Point) -> tuple[Any, Scalar, Scalar]:
        b, a = point[0], point[1] if self.origin is None else 0 * point[0]
        if self.shape is not None:
            return a, b, b / self.shape if self._weibull else b * self.shape
        return a, b, _LEAST_WEIBULL_BEND + point[-1] ** 2 if self._weibull else point[-1]

    def _start(self, w: Vector, ranks: Ranks) -> Point:
        """Match the two extremes, and the value that should lie midway between them."""
        observed = jnp.asarray([ranks.left + 1, ranks.left + ranks.count], w.dtype)
        low, high = self.straight.ppf(observed / (ranks.n + 1))
        low = low * (self.origin is None)
        middle = ranks.at(w, self.straight.cdf((low + high) / 2) * (ranks.n + 1) + 0.5 - ranks.left)
        middle = jnp.clip(middle, 1e-5, 1 - 1e-3)
        bend = 2 * log((1 - middle) / middle)
        bend = jnp.sqrt(jnp.maximum(bend, 0.25)) if self._weibull else bend
        return (high - low, *[-low] * (self.origin is None), *[bend] * (self.shape is None))

    def _irregular(self, point: Point) -> Any:
        """Whether the likelihood is unbounded from here: the density is infinite at an end."""
        _, b, bend = self._unpack(point)
        return ((bend > b) if self._weibull else (bend < -b)) | (jnp.abs(bend) > _MOST_BEND)

    def _objective(self, y: Vector, ranks: Ranks, spacings: bool) -> Callable[[Point], Expansion]:
        # A value on a known origin would make the first spacing zero whatever the fit.
        w = jnp.where(y > 0, y, 1e-9) if spacings and self.origin is not None else y
        return reparametrised(
            lambda values: extreme_value_likelihood.expand(
                self.straight, w, ranks, spacings, *values
            ),
            self._unpack,
        )

    # These traces are long, so every statistic, estimator and kernel shares them through `jit`.
    @eqx.filter_jit
    def _best_spacings(self, y: Vector, ranks: Ranks) -> tuple[Point, Any]:
        return maximise(self._objective(y, ranks, True), self._start(lax.stop_gradient(y), ranks))

    def maximise_spacings(self, y: Vector, ranks: Ranks) -> Fit:
        point, converged = self._best_spacings(y, ranks)
        return self._as_fit(*self._unpack(point))._replace(converged=converged)

    @eqx.filter_jit
    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> Fit:
        """Climbs from the best product of spacings, and falls back to it if there is no peak."""
        point, converged = self._best_spacings(y, ranks)
        likelihood = self._objective(y, ranks, False)

        def until_irregular(point: Point) -> Expansion:
            value, gradient, hessian = likelihood(point)
            return (
                value,
                tuple(jnp.where(self._irregular(point), 0.0, g) for g in gradient),
                hessian,
            )

        peak, found = maximise(until_irregular, lax.stop_gradient(point))
        fell_back = ~found | self._irregular(peak)
        point = jax.tree.map(lambda a, b: jnp.where(fell_back, a, b), point, peak)
        fit = self._as_fit(*self._unpack(point))
        return fit._replace(converged=converged | ~fell_back, fell_back=fell_back)

    def _as_fit(self, a: Any, b: Scalar, bend: Scalar) -> Fit:
        stretch = expm1_ratio(bend)
        if self._weibull:
            end = 1 / (bend * stretch)
            return Fit(-end, end * jnp.exp(bend * a / b), laws.Weibull(b / bend), shape=b / bend)
        centre, xi = a / b, bend / b
        loc, scale = centre * expm1_ratio(bend * centre), jnp.exp(bend * centre) / b
        return Fit(loc / stretch, scale / stretch, self._law(xi), shape=xi)

    def _law(self, shape: Any) -> laws.Law:
        if self._weibull:
            return laws.Weibull(shape)
        return laws.GEV(shape) if self.origin is None else laws.Genpareto(shape)

    def member(self, parameters: dict[str, Any]) -> laws.Law:
        return laws.Affine(self._law(parameters["shape"]), parameters["loc"], parameters["scale"])

    def typical(self) -> dict[str, Any]:
        known = {} if self.shape is None else {"shape": self.shape}
        return {"loc": 0.0 if self.origin is None else self.origin, "scale": 1.0, **known}

    def invariant_form(self, x: np.ndarray) -> np.ndarray:
        return placed(x, self.origin, None)

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        null = self if self.origin is None else dataclasses.replace(self, origin=np.float64(0))
        return null, self._law(shapes.get("shape", self.shape))


class ParetoNull(ExtremeValueNull):
    def cautions(self, n: int, fitted: dict[str, Any], rounded: bool) -> list[str]:
        if self.shapes and not rounded and n < 50 and fitted["shape"] > 0.15:
            return [conservative("For a small, heavy-tailed Pareto sample")]
        return super().cautions(n, fitted, rounded)
