"""The GEV, generalised Pareto and logistic, and three-parameter Weibull and lognormal nulls.

Each is a standard law bent by x = (exp(λv) - 1)/λ. The fit scales the sample to w in [0, 1] and
takes z = b v - a with v = log(1 + (e^λ - 1) w)/λ, so xi = λ/b. Every (a, b, λ) then keeps the
whole sample inside the support, and xi passes smoothly through zero.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._notes import note
from .._numerics.elementary import Scalar, Vector, expm1_ratio, log
from .._numerics.newton import Expansion, Point, level_where, maximise, reparametrised
from .._order_statistics.ranks import Ranks
from . import extreme_value_likelihood
from .base import Fit, Normalised, Null
from .location_scale import exponentiated, swap_shape_and_scale

# A Weibull or lognormal bends only one way. At this bend it is all but straight.
_LEAST_BEND = 0.005
# Beyond this the end of the support is within rounding of the nearest value.
MOST_BEND = 33.0


class _Family(NamedTuple):
    #: The law at each xi. A family that bends one way is instead the exponential of its line.
    law: Callable[[Any], laws.Law] | None
    #: The xi beyond which the density is infinite at an end.
    regular: tuple[float, float]
    #: The null at no bend, if the family stops there.
    limit: str | None = None


_FAMILIES: dict[type, _Family] = {
    laws.Gumbel: _Family(laws.GEV, (-1, math.inf)),
    laws.Exponential: _Family(laws.Genpareto, (-1, math.inf)),
    laws.Logistic: _Family(laws.Genlogistic, (-1, 1)),
    laws.GumbelMin: _Family(None, (-math.inf, 1), "gumbel_min"),
    laws.Normal: _Family(None, (-math.inf, math.inf), "normal"),
}


class ExtremeValueNull(Null):
    """`straight` is the law at no bend. `shape` and `origin` are None where they are unknown."""

    straight: laws.Law
    shape: Any = None
    origin: Any = None

    float32_limit: ClassVar[int] = 0

    @property
    def _family(self) -> _Family:
        return _FAMILIES[type(self.straight)]

    @property
    def _one_way(self) -> bool:
        return self._family.law is None

    def _swapped(self, value: Any) -> Any:
        """xi from the shape, or the reverse."""
        return swap_shape_and_scale(self.straight, value) if self._one_way else value

    @property
    def free(self) -> tuple[str, ...]:
        return ("shape",) * (self.shape is None) + ("loc",) * (self.origin is None) + ("scale",)

    def support(self) -> tuple[Any, Any]:
        return -math.inf if self.origin is None else self.origin, math.inf

    def standardised_support(self) -> tuple[float, float]:
        return (0.0 if self._one_way or self.origin is not None else -math.inf), math.inf

    def parameter_range(self, name: str) -> tuple[float, float]:
        return 0.0 if name == "scale" or (
            name == "shape" and self._one_way
        ) else -math.inf, math.inf

    def moving_ends(self) -> tuple[bool, bool]:
        return self.origin is None, not self._one_way

    def limit_reached(self, shapes: np.ndarray) -> str | None:
        # xi is the bend over the range, and a range is at least two of the line's scales.
        return self._family.limit if self._swapped(shapes).min() <= _LEAST_BEND / 2 else None

    def is_irregular(self, parameters: dict[str, Any]) -> Any:
        return self._beyond_regular(self._swapped(parameters["shape"]))

    def _beyond_regular(self, xi: Any) -> Any:
        return (xi < self._family.regular[0]) | (xi > self._family.regular[1])

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        start = x[0] if self.origin is None else jnp.asarray(self.origin, x.dtype)
        return Normalised((x - start) / (x[-1] - start), start, x[-1] - start)

    def _unpack(self, point: Point) -> tuple[Any, Scalar, Scalar]:
        b, a = point[0], point[1] if self.origin is None else 0 * point[0]
        if self.shape is not None:
            return a, b, b * self._swapped(self.shape)
        return a, b, _LEAST_BEND + point[-1] ** 2 if self._one_way else point[-1]

    def _start(self, w: Vector, ranks: Ranks) -> Point:
        """Match the two extremes, and the value that should lie midway between them."""
        observed = jnp.asarray([ranks.left + 1, ranks.left + ranks.count], w.dtype)
        low, high = self.straight.ppf(observed / (ranks.n + 1))
        low = low * (self.origin is None)
        middle = ranks.at(w, self.straight.cdf((low + high) / 2) * (ranks.n + 1) + 0.5 - ranks.left)
        middle = jnp.clip(middle, 1e-5, 1 - 1e-3)
        bend = 2 * log((1 - middle) / middle)
        bend = jnp.sqrt(jnp.maximum(bend, 0.25)) if self._one_way else bend
        return (high - low, *[-low] * (self.origin is None), *[bend] * (self.shape is None))

    def _irregular(self, point: Point) -> Any:
        """Whether the likelihood is unbounded from here: the density is infinite at an end."""
        _, b, bend = self._unpack(point)
        return self._beyond_regular(bend / b) | (jnp.abs(bend) > MOST_BEND)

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
        likelihood = level_where(self._irregular, self._objective(y, ranks, False))
        peak, found = maximise(likelihood, lax.stop_gradient(point))
        fell_back = ~found | self._irregular(peak)
        point = jax.tree.map(lambda a, b: jnp.where(fell_back, a, b), point, peak)
        fit = self._as_fit(*self._unpack(point))
        return fit._replace(converged=converged | ~fell_back, fell_back=fell_back)

    def _as_fit(self, a: Any, b: Scalar, bend: Scalar) -> Fit:
        stretch = expm1_ratio(bend)
        if self._one_way:
            end = 1 / (bend * stretch)
            shape = self._swapped(bend / b)
            return Fit(-end, end * jnp.exp(bend * a / b), self._law(shape), shape=shape)
        centre, xi = a / b, bend / b
        loc, scale = centre * expm1_ratio(bend * centre), jnp.exp(bend * centre) / b
        return Fit(loc / stretch, scale / stretch, self._law(xi), shape=xi)

    def _law(self, shape: Any) -> laws.Law:
        law = self._family.law
        return exponentiated(self.straight, shape) if law is None else law(shape)

    def member(self, parameters: dict[str, Any]) -> laws.Law:
        return laws.Affine(self._law(parameters["shape"]), parameters["loc"], parameters["scale"])

    def typical(self) -> dict[str, Any]:
        known = {} if self.shape is None else {"shape": self.shape}
        return {"loc": 0.0 if self.origin is None else self.origin, "scale": 1.0, **known}

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        null = self if self.origin is None else dataclasses.replace(self, origin=np.float64(0))
        return null, self._law(shapes.get("shape", self.shape))


class ParetoNull(ExtremeValueNull):
    def cautions(self, n: int, fitted: dict[str, Any], rounded: bool) -> list[str]:
        if self.shapes and not rounded and n < 50 and fitted["shape"] > 0.15:
            return [note("conservative_small_pareto")]
        return super().cautions(n, fitted, rounded)
