"""The gamma null."""

import dataclasses
import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import digamma, gammaln, polygamma

from .. import laws
from .._errors import InputError
from .._numerics.elementary import Scalar, Vector, log
from .._numerics.newton import Point, expansion_of, maximise
from .._order_statistics.ranks import Ranks
from .._wording import argument
from .base import Fit, Normalised, Null
from .likelihood import censored_terms

# The incomplete gamma function takes √shape terms, and its prefactor loses digits.
LARGEST_SHAPE, _LARGEST_SIMULATED = 1e7, 1e6


def shape_from(spread: Scalar) -> Scalar:
    """Solve log a - ψ(a) = spread by Newton's method in 1/a, from Minka's (2002) start."""
    spread = jnp.maximum(spread, 0.5 / LARGEST_SHAPE)

    def refine(_: int, a: Scalar) -> Scalar:
        return 1 / (1 / a + (log(a) - digamma(a) - spread) / (a - a * a * polygamma(1, a)))

    start = (3 - spread + jnp.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
    return lax.fori_loop(0, 4, refine, start)


class GammaNull(Null):
    """x - origin is gamma. `shape` and `scale` are None where they are unknown."""

    origin: Any
    shape: Any = None
    scale: Any = None

    float32_limit: ClassVar[int] = 0

    @property
    def free(self) -> tuple[str, ...]:
        return ("shape",) * (self.shape is None) + ("scale",) * (self.scale is None)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return True, False

    def support(self) -> tuple[Any, Any]:
        return self.origin, math.inf

    def limit_reached(self, shapes: np.ndarray) -> str | None:
        return "normal" if self.scale is None and shapes.max() >= 0.99 * LARGEST_SHAPE else None

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        origin = jnp.asarray(self.origin, x.dtype)
        unit = x[-1] - origin if self.scale is None else jnp.asarray(self.scale, x.dtype)
        return Normalised((x - origin) / unit, origin, unit)

    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> Fit:
        mean, mean_log, converged = ranks.average(y), ranks.mean(log(y)), jnp.asarray(True)
        if self.shape is not None:
            shape = jnp.asarray(self.shape, y.dtype)
        elif self.scale is None:
            shape = shape_from(log(mean) - mean_log)
        else:
            shape = jnp.exp(mean_log) + 0.5
        scale = mean / shape if self.scale is None else jnp.ones_like(mean)
        if self.free and (ranks.censored or self.scale is not None):
            rough = lax.stop_gradient((shape, scale))

            def unpack(point: Point) -> tuple[Scalar, Scalar]:
                # The shape and the mean are orthogonal, so Newton's steps stay short.
                growth = jnp.exp(point[0]) if self.shape is None else 1.0
                return rough[0] * growth, rough[1] * (
                    jnp.exp(point[-1]) / growth if self.scale is None else 1.0
                )

            def objective(point: Point) -> Scalar:
                a, unit = unpack(point)
                ends = censored_terms(laws.Gamma(a), jnp.stack([y[0], y[-1]]) / unit, ranks)
                inner = (a - 1) * mean_log - mean / unit - a * jnp.log(unit) - gammaln(a)
                return inner + ends / ranks.count

            point, converged = maximise(expansion_of(objective), (0 * rough[0],) * len(self.free))
            shape, scale = unpack(point)
        return Fit(0.0, scale, laws.Gamma(shape), converged, shape)

    def member(self, parameters: dict[str, Any]) -> laws.Law:
        law = laws.Gamma(parameters["shape"])
        return laws.Affine(law, parameters.get("loc", 0.0), parameters["scale"])

    def costly_law(self, parameters: dict[str, Any]) -> laws.Law:
        return laws.Gamma(parameters["shape"])

    def typical(self) -> dict[str, Any]:
        known = {} if self.shape is None else {"shape": self.shape}
        return {"loc": self.origin, "scale": 1.0 if self.scale is None else self.scale, **known}

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        shape = shapes.get("shape", self.shape)
        if not isinstance(shape, jax.core.Tracer) and shape > _LARGEST_SIMULATED:
            raise InputError(
                f"The gamma shape is above {_LARGEST_SIMULATED:g}, where the law cannot be told "
                "from a normal one. Use the normal null, or give the origin as "
                f"{argument('known', {'loc': ...})}."
            )
        scale = None if self.scale is None else np.float64(1)
        return dataclasses.replace(self, origin=np.float64(0), scale=scale), laws.Gamma(shape)
