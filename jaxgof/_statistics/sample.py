"""One sample under a null, as the statistics see it."""

import abc
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from .._estimators.base import Estimator
from .._estimators.registry import ESTIMATORS, usual_estimator
from .._nulls.base import Design, Fit, Null
from .._nulls.predictors import UnitResiduals
from .._numerics.elementary import Scalar, Vector, stored
from .._numerics.modules import LeanModule
from .._order_statistics.ranks import Ranks
from .._order_statistics.recorded import Recorded, RecordedUnits
from ..laws import Law
from .empirical import Cells, Steps
from .forms import Form
from .rows import Rows

T = TypeVar("T")


class Frame(LeanModule):
    """All that compiled code needs to know of a design. Its arrays vary without recompiling."""

    null: Null
    constants: dict[str, Any]
    capacity: int = eqx.field(static=True)
    left: int = eqx.field(static=True)
    count: Any
    right: Any
    #: The null quantiles of each battery's members. Unlike the constants, they are never padded.
    knots: dict[str, Any] = eqx.field(default_factory=dict)

    @classmethod
    def of(
        cls, design: Design, constants: dict[str, Any], knots: dict[str, Any] | None = None
    ) -> "Frame":
        count = design.count
        return cls(design.null, constants, count, design.left, count, design.right, knots or {})

    def padded(self, capacity: int | None) -> "Frame":
        """Every count up to `capacity` gives a frame of the same structure."""
        if capacity is None:
            return self

        def pad(array: Any) -> Any:
            widths = [(0, capacity - self.count)] * np.ndim(array)
            return np.pad(array, widths) if widths else array

        return self._with(
            constants={name: pad(array) for name, array in self.constants.items()},
            capacity=capacity,
            count=np.float64(self.count),
            right=np.float64(self.right) if self.right else 0,
        )

    def ranks(self, dtype: Any) -> Ranks:
        count, right = (
            value if isinstance(value, int) else jnp.asarray(value, dtype)
            for value in (self.count, self.right)
        )
        return Ranks(self.capacity, count, self.left, right, dtype)


class AbstractSample(abc.ABC):
    """One sample of any kind, with each fit and transform computed once for all statistics.

    Wherever an `estimator` is asked for, None is the null's usual one.
    """

    #: That of its `empirical` law, if it has one.
    form: Form | None = None

    def __init__(self, constants: dict[str, Any], dtype: Any = float, units: int = 0) -> None:
        """Given the number of `units`, a user's sum over their pairs is made in tiles."""
        self.constants = {name: jnp.asarray(value, dtype) for name, value in constants.items()}
        self.units_to_tile = units
        self._shared: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    @abc.abstractmethod
    def parameters(self, estimator: Any = None) -> dict[str, Scalar]:
        """The fitted parameters that a result reports, such as {"shape": 1.4, "scale": 33.8}."""

    @abc.abstractmethod
    def shown(self, estimator: Any, censored_too: bool) -> tuple[Vector, Recorded | RecordedUnits]:
        """What a user's function gets: z, and the arrays of the same length that it may name.

        Without `censored_too`, these may leave out the censored units.
        """

    def converged(self) -> Any:
        """Whether every fit made so far converged."""
        return jnp.asarray(True)

    def is_impossible(self) -> Bool[Array, ""]:
        """Whether the null could not have given it, so that every test rejects it."""
        return jnp.asarray(False)

    def is_untestable(self) -> Bool[Array, ""]:
        """Whether `test` would refuse it for another reason, such as having no failures."""
        return jnp.asarray(False)

    def comparable(self) -> "AbstractSample":
        """The sample as a p-value ranks it among its replicates."""
        return self

    def pooling_key(self) -> Scalar:
        """The number on which its bootstrap's law depends most, such as the count of failures."""
        return jnp.zeros(())

    def summaries(self) -> dict[str, Any]:
        """What the host needs of the data's fit, beside its parameters."""
        return {}

    def empirical(self, estimator: Any = None) -> Steps | Cells | Rows:
        """The sample beside its fitted law, in its `form`."""
        raise NotImplementedError

    def ordered(self) -> "Sample":
        """The order statistics, for a built-in statistic that cannot read its `form`."""
        raise NotImplementedError

    def unit_residuals(self) -> UnitResiduals:
        """Of a regression."""
        raise NotImplementedError

    def standard_law(self, estimator: Any = None) -> Law | None:
        """The fitted law of z, where a `process` can use it."""
        return None


class Sample(AbstractSample):
    """A sorted sample that is complete or Type II censored."""

    def __init__(self, frame: Frame, x: Vector, truth: dict[str, Any] | None = None) -> None:
        """With `truth`, every fit is held at those parameters."""
        super().__init__(frame.constants | frame.knots, x.dtype)
        self.null, self._truth = frame.null, truth
        self.ranks = frame.ranks(x.dtype)
        self.data = self.null.normalise(x, self.ranks)
        self.x, self.y = x, self.data.y
        self.fits: dict[Hashable, Fit] = {}

    def ordered(self) -> "Sample":
        return self

    def standard_law(self, estimator: Any = None) -> Law:
        return self.fit(estimator).law

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Vector, Recorded]:
        z, left, right = self.standardised(estimator), self.ranks.left, self.ranks.right
        if censored_too:
            return jnp.pad(z, (left, right), "edge"), Recorded.of_type_ii(self.x, left, right)
        return z, Recorded.of_exact(self.x, self.ranks.n)

    def estimator(self, choice: Any = None) -> Estimator:
        choice = choice or usual_estimator(self.null, self.ranks.censored)
        return (
            choice
            if isinstance(choice, Estimator)
            else ESTIMATORS[choice if self.null.free else "ml"]
        )

    def fit(self, estimator: Any = None) -> Fit:
        method = self.estimator(estimator)
        if method not in self.fits:
            self.fits[method] = (
                method.fit_sample(self.null, self.x, self.data, self.ranks, self.constants)
                if self._truth is None
                else self.null.fit_at(self._truth, self.data)
            )
        return self.fits[method]

    def parameters(self, estimator: Any = None) -> dict[str, Scalar]:
        return self.null.parameters(self.fit(estimator), self.data)

    def standardised(self, estimator: Any = None) -> Vector:
        fit = self.fit(estimator)
        inverse = stored(1 / jnp.asarray(fit.scale, self.y.dtype))
        return self.shared(("z", id(fit)), lambda: stored((self.y - fit.loc) * inverse))

    def strays(self, estimator: Any = None) -> Scalar:
        """How many values lie outside the support of the fit."""
        if not self.estimator(estimator).strays:
            return jnp.zeros_like(self.y[0])
        z, (low, high) = self.standardised(estimator), self.fit(estimator).law.support()
        return self.ranks.cheap_sum(((z < low) | (z > high)).astype(z.dtype))

    def gaps(self, values: Vector) -> Vector:
        """Differences of a rising function of the sample, the first from 0.

        A tie gives exactly 0, which a fused multiply-add would not.
        """
        tied = jnp.pad(self.x[1:] == self.x[:-1], (1, 0))
        return jnp.where(tied, 0.0, jnp.maximum(jnp.diff(jnp.pad(values, (1, 0))), 0))

    def converged(self) -> Any:
        return jnp.all(jnp.asarray([True, *(fit.converged for fit in self.fits.values())]))
