"""A null whose units each have a law of their own, through a linear predictor."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._errors import finite_number
from .._numerics.elementary import AnyArray, Scalar, Vector, exp, stored
from .._numerics.random import Draws
from .._order_statistics.recorded import RecordedUnits
from .base import AbstractCompoundNull, Shown
from .likelihood import Tails
from .predictors import Predictors, Weights

#: The parameters that all units share, by name, as a result reports them.
Common: TypeAlias = dict[str, Any]


class Units(NamedTuple):
    """The responses, on the scale of the fit."""

    #: The value; the point at which it was censored; or a point of its interval.
    y: Float[AnyArray, " n"]
    #: Which are exact, unless all must be.
    event: Bool[AnyArray, " n"] | None = None
    #: Each lies in (low, high]. Without these, a censored unit lies strictly to one `side` of y.
    bounds: tuple[Float[AnyArray, " n"], Float[AnyArray, " n"]] | None = None


class LinearFit(NamedTuple):
    weights: Weights
    common: Common
    has_maximum: Any = True


class Member(NamedTuple):
    """What decides each unit's law."""

    predicted: Any
    common: Common
    #: Added to `predicted`, but kept apart so that a small one is not lost beside a large one.
    change: Any = 0.0


class AbstractLinearNull(AbstractCompoundNull):
    """It reports the coefficients, and then the common parameters.

    A family needs only the abstract methods. `_sampling/units.py` makes of them its likelihood and
    its draws, however the units were observed.
    """

    predictors: Predictors
    #: The common parameters that are not fitted, whether or not they are reported.
    known: Common
    #: What the family itself adds to the offset.
    shift: float = eqx.field(static=True, default=0.0, kw_only=True)
    #: 1 if a unit that is censored on one side lies above its value, and -1 if below.
    side: int = eqx.field(static=True, default=1, kw_only=True)
    #: A unit outside (floor, ceiling] would never have been recorded. None is an open end.
    floor: Any = eqx.field(default=None, kw_only=True)
    ceiling: Any = eqx.field(default=None, kw_only=True)

    #: Why some units' likelihood may rise for ever, to follow "units that ...".
    separating: ClassVar[str] = "are all censored"
    #: How many random numbers `draw` may use for each unit.
    draws_for_each: ClassVar[int] = 2

    @abc.abstractmethod
    def log_density(self, y: Vector, member: Member) -> Vector: ...

    @abc.abstractmethod
    def log_tails(self, y: Array, member: Member) -> Tails:
        """At finite values, whose last axis is the units'."""

    @abc.abstractmethod
    def quantile(self, p: Array, q: Array, member: Member) -> Array:
        """With the probability p at or below it, and q = 1 - p above."""

    @abc.abstractmethod
    def rough_fit(self, y: Vector) -> LinearFit:
        """A start, under which every one of these values is possible."""

    @abc.abstractmethod
    def fitted(self, fit: LinearFit) -> Vector:
        """See `RecordedUnits`."""

    @abc.abstractmethod
    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        """As `z_formula` says."""

    @property
    @abc.abstractmethod
    def support_in_words(self) -> str: ...

    def tuned_fit(self, units: Units, start: LinearFit | None) -> LinearFit | None:
        """A faster way to the maximum, if it has one for such units. They are not truncated."""
        return None

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        """Responses that are neither censored nor truncated."""
        u = draws.uniforms(self.predictors.offset.size)
        return stored(self.quantile(u, 1 - u, self.member(fit)))

    def moved(self, name: str, start: Common, step: Scalar) -> Scalar:
        """A common parameter after a step, in units in which 1 is a natural step."""
        return start[name] * exp(step)

    def natural_change(self, common: Common) -> Any:
        """In the predictor."""
        return 1.0

    def settled(self, common: Common) -> Common:
        """With a parameter that has all but reached an end of its range put on it."""
        return common

    def is_out_of_reach(self, y: Vector, fit: LinearFit) -> Any:
        """Whether a faster way that it has chosen cannot serve this sample."""
        return False

    def cautions(self, common: Common) -> list[str]:
        """On the host: what a user should know of this fit."""
        return []

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.reported[: self.slopes + 1]

    @property
    def slopes(self) -> int:
        return len(self.predictors.basis) - 1

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.reported if name not in self.known)

    @property
    def free_common(self) -> tuple[str, ...]:
        return self.free[self.slopes + 1 :]

    @property
    def fewest(self) -> int:
        return self.slopes + 1 + max(len(self.free_common) + 1, 2)

    @property
    def largest(self) -> Any:
        """Each unit's largest possible response."""
        return np.inf

    @property
    def is_truncated(self) -> bool:
        return self.floor is not None or self.ceiling is not None

    def known_values(self) -> Common:
        return {name: value for name, value in self.known.items() if name in self.reported}

    def parameter_range(self, name: str) -> tuple[float, float]:
        return -np.inf if name in self.coefficients else 0.0, np.inf

    def checked_value(self, name: str, value: Any) -> float:
        return finite_number(name, value, positive=self.parameter_range(name)[0] == 0)

    def parameters(self, fit: LinearFit) -> dict[str, Scalar]:
        found = self.predictors.to_coefficients @ fit.weights
        found = dict(zip(self.coefficients, found, strict=True)) | fit.common
        return {name: jnp.asarray(found[name]) for name in self.reported}

    def example(self) -> Common:
        """Values of the free common parameters."""
        return dict.fromkeys(self.free_common, 1.0)

    def as_coefficients(self, parameters: Common) -> list[Any]:
        """One that is not given is 0."""
        return [parameters.get(name, 0.0) for name in self.coefficients]

    def fit_at(self, at: dict[str, float]) -> LinearFit:
        """On the host."""
        weights = self.predictors.to_weights @ np.array(self.as_coefficients(at))
        common = {name: np.float64(at.get(name, value)) for name, value in self.example().items()}
        return LinearFit(weights, self.known | common, np.True_)

    def predicted(self, fit: LinearFit) -> Vector:
        return self.predictors.effects(fit.weights) + self.predictors.offset

    def member(self, fit: LinearFit) -> Member:
        return Member(self.predicted(fit), fit.common)

    def bounds(self, units: Units) -> tuple[Vector, Vector]:
        """Each unit lies in (low, high], or at low if the two are equal."""
        y, event, bounds = units
        if bounds is not None or event is None:
            return bounds or (y, y)
        where: Callable[..., Any] = np.where if isinstance(event, np.ndarray) else jnp.where
        if self.side > 0:
            return y, where(event, y, np.inf)
        return where(event, y, -np.inf), where(event, y, y - self.has_whole_values)

    def pooling_key(self, units: Units, fit: LinearFit) -> Scalar:
        """See `Sampler.pooling_key`."""
        return jnp.asarray(fit.common[self.free_common[-1]] if self.free_common else 0.0)

    def shown_like(self, count: int) -> Shown:
        z, recorded, parameters = super().shown_like(count)
        columns = jax.ShapeDtypeStruct((count, self.slopes), float)
        return Shown(z, RecordedUnits._make([*recorded, z, columns]), parameters)

    def further_identity(self) -> Any:
        return [self.coefficients, self.predictors.identity(*self.given_arrays())]

    def given_arrays(self) -> Sequence[Any]:
        """Any others that the user gave."""
        return []

    def straightened(self, x: Vector) -> Vector:
        """The responses on the scale of the fit."""
        return x

    def in_own_units(self, y: Vector) -> Vector:
        return y

    def log_stretch(self, y: Vector) -> Any:
        """The log of the slope of `in_own_units`."""
        return 0.0

    def excludes(self, y: Vector) -> Bool[Array, " n"]:
        """Which exact responses are impossible."""
        return ~jnp.isfinite(y)

    def open_sides(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """On the host: 1 or -1 where a unit's likelihood rises as its predictor runs that way."""
        return 1.0 * np.isinf(high) - np.isinf(low)
