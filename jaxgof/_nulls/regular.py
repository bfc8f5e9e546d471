"""The t, beta and inverse Gaussian nulls: smooth likelihoods, on a support that does not move."""

import abc
import dataclasses
import functools
import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._numerics.elementary import Scalar, Vector, log, stored
from .._numerics.newton import differenced, expansion_of
from .._numerics.special import stirling_error
from .._order_statistics.ranks import Ranks
from .base import Fit, Normalised, Null, Parameters
from .likelihood import log_likelihood
from .location_scale import centred
from .location_scale_likelihood import rough_fit
from .location_scale_search import Free
from .search import after_steps, climb

_MOST_DEGREES = 1000.0


class AbstractRegularNull(Null):
    """x is loc + scale Z, with Z from `standard_law` at the `shape_names`."""

    known: Parameters

    standard_law: ClassVar[Any]
    shape_names: ClassVar[tuple[str, ...]] = ("shape",)
    #: The parameters that are known unless the user says otherwise.
    usual: ClassVar[Parameters] = {}
    float32_limit: ClassVar[int] = 0

    @abc.abstractmethod
    def guess(self, y: Vector, ranks: Ranks) -> Parameters:
        """A rough fit to the normalised sample, of at least the free parameters."""

    def is_exact(self, ranks: Ranks) -> bool:
        """Whether the guess is the maximum."""
        return False

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(k for k in (*self.shape_names, "loc", "scale") if k not in self.known)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        low, high = self.standardised_support()
        return math.isfinite(low), math.isfinite(high)

    def standardised_support(self) -> tuple[float, float]:
        return self.standard_law(*[1.0] * len(self.shape_names)).support()

    def support(self) -> tuple[Any, Any]:
        loc, scale = self.known.get("loc", 0.0), self.known.get("scale", 1.0)
        low, high = self.standardised_support()
        return loc + scale * low, loc + scale * high

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        return centred(x, ranks, self.known.get("loc"), self.known.get("scale"))

    def objective(self, y: Vector, ranks: Ranks, parameters: Parameters) -> Scalar:
        return log_likelihood(self.member(parameters), y, 0.0, ranks)

    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> Fit:
        exact, converged = self.is_exact(ranks), jnp.asarray(True)
        guess = self.guess(y if exact else lax.stop_gradient(y), ranks)
        found = self.known | {"loc": 0.0, "scale": 1.0} | {k: guess[k] for k in self.free}
        if not exact:
            # The derivatives of a censored tail in its shapes are slow to trace.
            expander = differenced if ranks.censored else expansion_of
            at = functools.partial(after_steps, self, found, self.free)
            expand = expander(lambda steps: self.objective(y, ranks, at(steps)))
            found, converged = climb(self, found, expand, y.dtype)
        return self._as_fit(found)._replace(converged=converged)

    def _as_fit(self, parameters: Parameters) -> Fit:
        shapes = {name: stored(jnp.asarray(parameters[name])) for name in self.shape_names}
        return Fit(
            parameters["loc"],
            parameters["scale"],
            self.standard_law(*shapes.values()),
            shape=shapes,
        )

    def fit_at(self, parameters: Parameters, data: Normalised) -> Fit:
        loc, scale, *_ = super().fit_at(parameters, data)
        return self._as_fit(parameters | {"loc": loc, "scale": scale})

    def parameters(self, fit: Fit, data: Normalised) -> dict[str, Scalar]:
        values = fit.shape | dict(zip(("loc", "scale"), self.placement(fit, data), strict=True))
        return {name: values[name] for name in self.reported}

    def member(self, parameters: Parameters) -> laws.Law:
        values = self.known | parameters
        law = self.standard_law(*(values[name] for name in self.shape_names))
        return laws.Affine(law, values["loc"], values["scale"])

    def typical(self) -> Parameters:
        return {"loc": 0.0, "scale": 1.0} | self.known

    def standard(self, shapes: Parameters) -> tuple[Null, laws.Law]:
        units = {"loc": np.float64(0), "scale": np.float64(1)}
        null = dataclasses.replace(self, known={k: units.get(k, v) for k, v in self.known.items()})
        return null, self.standard_law(*((self.known | shapes)[name] for name in self.shape_names))


class StudentNull(AbstractRegularNull):
    """`shape` is the degrees of freedom."""

    standard_law: ClassVar[Any] = laws.T

    def guess(self, y: Vector, ranks: Ranks) -> Parameters:
        loc, scale = rough_fit(
            laws.Cauchy(), y, ranks, Free("loc" in self.free, "scale" in self.free)
        )
        return {"shape": 5.0, "loc": loc, "scale": 1.4 * scale}

    def moved(self, name: str, start: Parameters, step: Scalar) -> Scalar:
        if name != "shape":
            return super().moved(name, start, step)
        # Tails that are lighter than the normal's then have a smooth maximum at the cap.
        return 1 / (1 / _MOST_DEGREES + (start[name] ** -0.5 + step / 2) ** 2)

    def member(self, parameters: Parameters) -> laws.Law:
        if "shape" in self.free and not isinstance(parameters["shape"], float):
            parameters = parameters | {"shape": jnp.minimum(parameters["shape"], 2 * _MOST_DEGREES)}
        return super().member(parameters)

    def costly_law(self, parameters: Parameters) -> laws.Law:
        return self.member(parameters | {"loc": 0.0, "scale": 1.0})

    def limit_reached(self, shapes: np.ndarray) -> str | None:
        return "normal" if shapes.max() > 0.9 * _MOST_DEGREES else None


class BetaNull(AbstractRegularNull):
    """On (0, 1), or on (loc, loc + scale)."""

    standard_law: ClassVar[Any] = laws.Beta
    shape_names: ClassVar[tuple[str, ...]] = ("a", "b")
    usual: ClassVar[Parameters] = {"loc": np.float64(0), "scale": np.float64(1)}

    def guess(self, y: Vector, ranks: Ranks) -> Parameters:
        mean = ranks.average(y)
        total = jnp.maximum(mean * (1 - mean) / ranks.mean((y - mean) ** 2) - 1, 0.1)
        return {"a": total * mean, "b": total * (1 - mean)}

    def objective(self, y: Vector, ranks: Ranks, parameters: Parameters) -> Scalar:
        if ranks.censored:
            return super().objective(y, ranks, parameters)
        # About the mean, and by Stirling's formula, so that large shapes lose no digits.
        a, b, mean = parameters["a"], parameters["b"], ranks.average(y)
        total, spreads = a + b, (_log_spread(v, ranks) for v in (y, 1 - y))
        inner = sum(
            shape * (log(share * total / shape) - spread)
            + log(shape) / 2
            - stirling_error(1 / shape)
            for shape, share, spread in zip((a, b), (mean, 1 - mean), spreads, strict=True)
        )
        return inner - log(total) / 2 + stirling_error(1 / total)


def _log_spread(y: Vector, ranks: Ranks) -> Scalar:
    """The log of the mean, less the mean of the log."""
    ratios = y / ranks.average(y)
    return ranks.mean(ratios - 1 - log(ratios))


class InverseGaussianNull(AbstractRegularNull):
    """As in SciPy, the mean is `shape` times `scale`, and `scale` is the usual λ."""

    standard_law: ClassVar[Any] = laws.InverseGaussian
    usual: ClassVar[Parameters] = {"loc": np.float64(0)}

    def is_exact(self, ranks: Ranks) -> bool:
        return "shape" in self.free and not ranks.censored

    def guess(self, y: Vector, ranks: Ranks) -> Parameters:
        mean = ranks.average(y)
        if "shape" in self.known:
            return {"scale": mean / self.known["shape"]}
        scale = mean**2 / ranks.mean((y - mean) ** 2 / y) if "scale" in self.free else 1.0
        return {"shape": mean / scale, "scale": scale}
