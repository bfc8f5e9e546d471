"""Nulls that are a location-scale family in x or in log x, and fully specified ones."""

import dataclasses
import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .. import laws
from .._errors import NotApplicableError
from .._numerics.elementary import Scalar, Vector, log, once
from .base import Design, Fit, Normalised, Null
from .likelihood import Free, maximum_likelihood, time_on_test, uniform_ends
from .moments import Window
from .ranks import Ranks

_EXPONENTIATED: dict[type, Any] = {
    laws.GumbelMin: laws.Weibull,
    laws.Normal: laws.Lognormal,
    laws.Logistic: laws.Loglogistic,
}


def centred(x: Vector, ranks: Ranks, loc: Any, scale: Any) -> Normalised:
    """Normalise by the known location and scale, or else by the middle value and the range."""
    centre = ranks.at(x, (ranks.count + 1) // 2) if loc is None else jnp.asarray(loc, x.dtype)
    reach = jnp.maximum(jnp.abs(x[0] - centre), jnp.abs(x[-1] - centre))
    spread = reach if scale is None else jnp.asarray(scale, x.dtype)
    # Multiplying by the reciprocal could move a value off an end of the support.
    y = (x - centre) * (1 / spread) if scale is None else (x - centre) / spread
    return Normalised(once(y), centre, spread)


def placed(x: np.ndarray, loc: Any, scale: Any) -> np.ndarray:
    y = x - (x.mean() if loc is None else loc)
    return y / (np.abs(y).mean() if scale is None else scale)


class LocationScale(Null):
    """x, or log(x - origin) if `origin` is set, is `loc + scale Z` with Z drawn from `law`.

    `loc` and `scale` are None where they are unknown.
    """

    law: laws.Law
    loc: Any = None
    scale: Any = None
    origin: Any = None

    estimators: ClassVar[tuple[str, ...]] = ("ml", "sd", "gls", "ols", "docked")

    @property
    def unknown(self) -> Free:
        return Free(self.loc is None, self.scale is None)

    @property
    def logarithmic(self) -> bool:
        return self.origin is not None

    @property
    def free(self) -> tuple[str, ...]:
        names = ("scale", "shape") if self.logarithmic else ("loc", "scale")
        return tuple(name for name, free in zip(names, self.unknown, strict=True) if free)

    @property
    def shapes(self) -> tuple[str, ...]:
        return ()

    @property
    def excludes_lower_bound(self) -> bool:
        return self.logarithmic

    def support(self) -> tuple[Any, Any]:
        if self.logarithmic:
            return self.origin, math.inf
        if self.loc is None:
            return -math.inf, math.inf
        low, high = self.law.support()
        if self.scale is None:
            return self.loc if low == 0 else -math.inf, math.inf
        return self.loc + self.scale * low, self.loc + self.scale * high

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        if not self.logarithmic:
            return centred(x, ranks, self.loc, self.scale)
        x = x - jnp.asarray(self.origin, x.dtype)
        # The log of a ratio keeps the digits that the log of a large number would spend.
        unit = ranks.at(x, (ranks.count + 1) // 2)
        loc = None if self.loc is None else jnp.asarray(self.loc, x.dtype) - log(unit)
        y, centre, spread = centred(once(log(x / unit)), ranks, loc, self.scale)
        return Normalised(y, centre + log(unit), spread)

    def default_estimator(self, censored: bool) -> str:
        if isinstance(self.law, laws.Normal) and all(self.unknown) and not censored:
            return "sd"
        return "gls" if isinstance(self.law, laws.Exponential) and self.unknown.loc else "ml"

    def ml_touches_the_support(self, design: Design) -> bool:
        if isinstance(self.law, laws.Uniform) and self.unknown.scale:
            return not design.right or (self.unknown.loc and not design.left)
        if isinstance(self.law, laws.Uniform) and self.unknown.loc:
            return bool(design.left) != bool(design.right)
        return isinstance(self.law, laws.Exponential) and self.unknown.loc and not design.left

    def estimator_constants(self, estimator: str, design: Design) -> dict[str, Any]:
        super().estimator_constants(estimator, design)
        exponential = isinstance(self.law, laws.Exponential)
        if estimator == "sd" and self.default_estimator(design.censored) != "sd":
            raise NotApplicableError(
                "The estimator 'sd' needs a complete sample and a normal or lognormal null with "
                "both parameters unknown; use 'ml'."
            )
        if estimator == "docked" and not (exponential and self.unknown.loc):
            raise NotApplicableError(
                f"Subtracting the minimum ('docked') needs the exponential2 null, not {self.name}."
            )
        if not self._by_weights(estimator):
            return {}
        window = self.window(design)
        weights = np.zeros((2, design.count))
        weights[list(self.unknown)] = window.least_squares(estimator, self.unknown)
        # With the scale known, the location is fitted to y less the means.
        offset = 0.0 if self.unknown.scale else -weights[0] @ window.means()
        values = {"loc": weights[0], "scale": weights[1], "offset": np.float64(offset)}
        return {f"{estimator} {name}": value for name, value in values.items()}

    def window(self, design: Design) -> Window:
        return Window(self.law, design.n, design.left + 1, design.n - design.right, design.limiting)

    def _by_weights(self, estimator: str) -> bool:
        closed_form = isinstance(self.law, laws.Uniform) or (
            isinstance(self.law, laws.Exponential) and self.unknown.loc
        )
        return any(self.unknown) and (estimator == "ols" or estimator == "gls" and not closed_form)

    def fit(self, y: Vector, ranks: Ranks, estimator: str, constants: dict[str, Any]) -> Fit:
        free = self.unknown
        if estimator == "ml" or not any(free):
            return maximum_likelihood(self.law, y, ranks, free)
        if estimator == "sd":
            fit = maximum_likelihood(self.law, y, ranks, free)
            return fit._replace(scale=fit.scale * (ranks.n / (ranks.n - 1)) ** 0.5)
        if self._by_weights(estimator):
            loc = ranks.dot(constants[f"{estimator} loc"], y) + constants[f"{estimator} offset"]
            scale = ranks.dot(constants[f"{estimator} scale"], y) if free.scale else 1.0
            return Fit(loc, scale, self.law)
        if isinstance(self.law, laws.Uniform):
            return Fit(*uniform_ends(y, ranks, free, 1), self.law)
        scale = time_on_test(y, ranks, y[0]) / (ranks.count - 1) if free.scale else 1.0
        if estimator == "docked":
            return Fit(y[0], scale, self.law)
        first_mean = jnp.sum(1 / (ranks.n - jnp.arange(ranks.left + 1, dtype=y.dtype)))
        return Fit(y[0] - scale * first_mean, scale, self.law)

    def parameters(self, fit: Fit, data: Normalised) -> dict[str, Scalar]:
        loc, scale = self.placement(fit, data)
        values = {"loc": loc, "scale": scale}
        if self.logarithmic:
            shape = scale if isinstance(self.law, laws.Normal) else 1 / scale
            values = {"shape": shape, "scale": jnp.exp(loc), "loc": self.origin + 0 * loc}
        return {name: values[name] for name in self.reported}

    def on_test_scale(self, parameters: dict[str, Any]) -> tuple[Any, Any]:
        """The location and scale of x, or of log x, at these parameters."""
        if not self.logarithmic:
            return parameters["loc"], parameters["scale"]
        shape = parameters["shape"]
        return np.log(parameters["scale"]), shape if isinstance(
            self.law, laws.Normal
        ) else 1 / shape

    def member(self, parameters: dict[str, Any]) -> laws.Law:
        law = self.law
        if self.logarithmic:
            law = _EXPONENTIATED[type(law)](parameters["shape"])
        return laws.Affine(law, parameters.get("loc", 0.0), parameters.get("scale", 1.0))

    def typical(self) -> dict[str, Any]:
        loc, scale = (
            0.0 if self.loc is None else self.loc,
            1.0 if self.scale is None else self.scale,
        )
        if not self.logarithmic:
            return {"loc": loc, "scale": scale}
        shape = scale if isinstance(self.law, laws.Normal) else 1 / scale
        return {"shape": shape, "scale": np.exp(loc), "loc": self.origin}

    def invariant_form(self, x: np.ndarray) -> np.ndarray:
        return placed(np.log(x - self.origin) if self.logarithmic else x, self.loc, self.scale)

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        def reset(value: Any, to: float) -> Any:
            return None if value is None else np.float64(to)

        null = dataclasses.replace(
            self, loc=reset(self.loc, 0), scale=reset(self.scale, 1), origin=reset(self.origin, 0)
        )
        return null, _EXPONENTIATED[type(self.law)](1.0) if self.logarithmic else self.law
