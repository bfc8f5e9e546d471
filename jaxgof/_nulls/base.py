"""The interface of a null hypothesis, and the design of a test of it."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from .._errors import InputError
from .._numerics.elementary import Scalar, Vector
from ..laws import Law
from .ranks import Ranks


class Normalised(NamedTuple):
    """Sorted data as `y = (x - centre)/spread`, of order one whatever their units."""

    y: Vector
    centre: Scalar
    spread: Scalar


class Fit(NamedTuple):
    """Under the fitted null, `(y - loc)/scale` has the law `law`."""

    loc: Any
    scale: Any
    law: Law
    converged: Any = True


class Null(eqx.Module):
    """A family of laws, some of whose parameters may be known."""

    name: str = eqx.field(static=True)
    # The parameters that a result shows.
    reported: tuple[str, ...] = eqx.field(static=True)

    # The largest n at which float32 is accurate enough for the fit.
    float32_limit: ClassVar[int] = 10_000

    @property
    @abc.abstractmethod
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to estimate."""

    @abc.abstractmethod
    def support(self) -> tuple[Any, Any]:
        """Bounds on the data that hold for every member of the family."""

    @property
    def excludes_lower_bound(self) -> bool:
        return False

    @abc.abstractmethod
    def normalise(self, x: Vector, ranks: Ranks) -> Normalised: ...

    @abc.abstractmethod
    def fit(self, y: Vector, ranks: Ranks, estimator: str, constants: dict[str, Any]) -> Fit: ...

    @abc.abstractmethod
    def parameters(self, fit: Fit, data: Normalised) -> dict[str, Scalar]:
        """The reported parameters of a fit, in order and in the data's units."""

    @abc.abstractmethod
    def member(self, parameters: dict[str, Any]) -> Law:
        """The law of the data at these parameters."""

    @abc.abstractmethod
    def standard(self) -> tuple["Null", Law]:
        """An equivalent null in standard units, and a law to simulate it from."""

    @abc.abstractmethod
    def typical(self) -> dict[str, Any]:
        """The known parameters, and standard values of the free ones that no law depends on."""

    @abc.abstractmethod
    def invariant_form(self, x: np.ndarray) -> np.ndarray:
        """Quantiles with the free location and scale taken out, to compare laws by."""

    def default_estimator(self, censored: bool) -> str:
        return "ml"

    def ml_touches_the_support(self, design: "Design") -> bool:
        """Whether the ML fit puts a value on an end of the support, where a log tail is -inf."""
        return False

    def estimator_constants(self, estimator: str, design: "Design") -> dict[str, Any]:
        """The arrays that `fit` needs. Raises if the estimator does not apply."""
        if estimator != "ml":
            raise InputError(f"The {self.name} null has no estimator {estimator!r}; use 'ml'.")
        return {}

    def excludes(self, x: Vector) -> Bool[Array, ""]:
        """Whether this sorted sample is impossible under the null."""
        low, high = self.support()
        below = x[0] <= low if self.excludes_lower_bound else x[0] < low
        return jnp.asarray(below | (x[-1] > high))


@dataclasses.dataclass(frozen=True)
class Design:
    """A null, and a sample of size `n` whose `left` smallest and `right` largest are unseen."""

    null: Null
    n: int
    left: int = 0
    right: int = 0
    # Whether this stands for n → ∞, where expected order statistics are just quantiles.
    limiting: bool = False

    def __post_init__(self) -> None:
        fewest = max(2, len(self.null.free) + 1)
        if self.count < fewest:
            raise InputError(
                f"Too few values: the {self.null.name} null needs at least {fewest} observed "
                f"values, but there are {max(self.count, 0)}."
            )

    @property
    def count(self) -> int:
        return self.n - self.left - self.right

    @property
    def censored(self) -> bool:
        return self.count < self.n
