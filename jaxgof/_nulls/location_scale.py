"""Nulls that are a location-scale family in x or in log x, and fully specified ones."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .. import laws
from .._numerics.elementary import Scalar, Vector, log, stored
from .._order_statistics.moments import Window
from .._order_statistics.progressive import ProgressiveWindow
from .._order_statistics.ranks import Ranks
from .base import Design, Fit, Normalised, Null
from .location_scale_likelihood import fit_location_and_scale
from .location_scale_search import Free

# For Z's law: the law of exp(scale Z), and whether its shape is that scale or the reciprocal.
_EXPONENTIATED: dict[type, tuple[Any, bool]] = {
    laws.GumbelMin: (laws.Weibull, False),
    laws.Normal: (laws.Lognormal, True),
    laws.Logistic: (laws.Loglogistic, False),
    laws.Gumbel: (laws.Frechet, False),
    laws.Exponential: (laws.Pareto, False),
}


def exponentiated(law: laws.Law, shape: Any) -> laws.Law:
    """The law of x, where `law` is that of log x."""
    return _EXPONENTIATED[type(law)][0](shape)


def swap_shape_and_scale(law: laws.Law, value: Any) -> Any:
    """The scale of log x from the shape of x, or the reverse. `law` is that of log x."""
    return value if _EXPONENTIATED[type(law)][1] else 1 / value


def _exp(value: Any) -> Any:
    return np.exp(value) if isinstance(value, float) else jnp.exp(value)


def centred(x: Vector, ranks: Ranks, loc: Any, scale: Any) -> Normalised:
    """Normalise by the known location and scale, or else by the middle value and the range."""
    centre = ranks.at(x, (ranks.count + 1) // 2) if loc is None else jnp.asarray(loc, x.dtype)
    reach = jnp.maximum(jnp.abs(x[0] - centre), jnp.abs(x[-1] - centre))
    spread = reach if scale is None else jnp.asarray(scale, x.dtype)
    # Multiplying by the reciprocal could move a value off an end of the support.
    y = (x - centre) * (1 / spread) if scale is None else (x - centre) / spread
    return Normalised(stored(y), centre, spread)


class LocationScale(Null):
    """x, or log(x - origin) if `origin` is set, is `loc + scale Z` with Z drawn from `law`.

    `loc` and `scale` are None where they are unknown.
    """

    law: laws.Law
    loc: Any = None
    scale: Any = None
    origin: Any = None
    #: exp(loc) over the scale that a logarithmic null reports.
    unit: float = eqx.field(static=True, default=1.0)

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
        return tuple(name for name in self.relevant if name in self.free)

    @property
    def z_formula(self) -> str:
        if not self.logarithmic:
            return super().z_formula
        x = "(x - loc)" if "loc" in self.reported else "x"
        if "shape" not in self.reported:
            return f"log({x}²/(2 scale²))"
        return (
            f"log({x}/scale)/shape" if self.is_family_of(laws.Normal) else f"shape log({x}/scale)"
        )

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return self.logarithmic and not self._has_a_threshold, False

    @property
    def _has_a_threshold(self) -> bool:
        return self.logarithmic and self.loc is not None and self.is_family_of(laws.Exponential)

    @property
    def log_origin(self) -> Any:
        return self.origin

    def support(self) -> tuple[Any, Any]:
        if self._has_a_threshold:
            # A little less, since the known scale has been through a logarithm.
            return self.origin + _exp(self.loc) * (1 - 1e-13), math.inf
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
        y, centre, spread = centred(stored(log(x / unit)), ranks, loc, self.scale)
        return Normalised(y, centre + log(unit), spread)

    def window(self, design: Design) -> Window:
        if design.removed:
            return ProgressiveWindow(self.law, design.n, 1, design.n, removed=design.removed)
        return Window(self.law, design.n, design.left + 1, design.n - design.right, design.limiting)

    def is_family_of(self, *kinds: type[laws.Law]) -> bool:
        return isinstance(self.law, kinds)

    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> Fit:
        return fit_location_and_scale(self.law, y, ranks, self.unknown)

    def parameters(self, fit: Fit, data: Normalised) -> dict[str, Scalar]:
        loc, scale = self.placement(fit, data)
        values = {"loc": loc, "scale": scale}
        if self.logarithmic:
            shape = swap_shape_and_scale(self.law, scale)
            values = {
                "shape": shape,
                "scale": jnp.exp(loc) / self.unit,
                "loc": self.origin + 0 * loc,
            }
        return {name: values[name] for name in self.reported}

    def on_test_scale(self, parameters: dict[str, Any]) -> tuple[Any, Any]:
        """The location and scale of x, or of log x, at these parameters."""
        if not self.logarithmic:
            return parameters["loc"], parameters["scale"]
        scale = parameters["scale"] * self.unit
        loc = np.log(scale) if isinstance(scale, float) else jnp.log(scale)
        return loc, swap_shape_and_scale(self.law, parameters["shape"])

    def scales(self, fits: dict[str, np.ndarray]) -> Any:
        """On the host: those of x, or of log x, at these fits of the free parameters."""
        parameters = self.typical() | fits
        if self.logarithmic:
            return swap_shape_and_scale(self.law, parameters["shape"])
        return parameters["scale"]

    def fit_at(self, parameters: dict[str, Any], data: Normalised) -> Fit:
        loc, scale = self.on_test_scale(parameters)
        return Fit((loc - data.centre) / data.spread, scale / data.spread, self.law)

    def standardised_support(self) -> tuple[float, float]:
        low, high = self.law.support()
        return float(low), float(high)

    def moving_ends(self) -> tuple[bool, bool]:
        low, high = np.isfinite(self.standardised_support()).tolist()
        return low and self.unknown.loc, high and any(self.unknown)

    def member(self, parameters: dict[str, Any]) -> laws.Law:
        law = self.law
        if self.logarithmic:
            law = exponentiated(law, parameters["shape"])
        return laws.Affine(
            law, parameters.get("loc", 0.0), parameters.get("scale", 1.0) * self.unit
        )

    def typical(self) -> dict[str, Any]:
        loc, scale = (
            0.0 if self.loc is None else self.loc,
            1.0 if self.scale is None else self.scale,
        )
        if not self.logarithmic:
            return {"loc": loc, "scale": scale}
        shape = swap_shape_and_scale(self.law, scale)
        return {"shape": shape, "scale": _exp(loc) / self.unit, "loc": self.origin}

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        def reset(value: Any, to: float) -> Any:
            return None if value is None else np.float64(to)

        null = self._with(
            loc=reset(self.loc, 0), scale=reset(self.scale, 1), origin=reset(self.origin, 0)
        )
        return null, exponentiated(self.law, 1.0) if self.logarithmic else self.law


def location_scale(null: Null) -> LocationScale:
    assert isinstance(null, LocationScale)
    return null
