"""One sample under a null, as the statistics see it."""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .._estimators.base import Estimator
from .._estimators.registry import ESTIMATORS, usual_estimator
from .._nulls.base import Design, Fit, Null
from .._numerics.elementary import Scalar, Vector, once
from .._order_statistics.ranks import Ranks

T = TypeVar("T")


class Frame(eqx.Module):
    """All that compiled code needs to know of a design. Its arrays vary without recompiling."""

    null: Null
    constants: dict[str, Any]
    capacity: int = eqx.field(static=True)
    left: int = eqx.field(static=True)
    count: Any
    right: Any

    @classmethod
    def of(cls, design: Design, constants: dict[str, Any], capacity: int | None = None) -> "Frame":
        """With a `capacity`, every count up to it gives a frame of the same structure."""
        if capacity is None:
            return cls(
                design.null, constants, design.count, design.left, design.count, design.right
            )

        def pad(array: Any) -> Any:
            widths = [(0, capacity - design.count)] * np.ndim(array)
            return np.pad(array, widths) if widths else array

        constants = {name: pad(array) for name, array in constants.items()}
        right = np.float64(design.right) if design.right else 0
        return cls(design.null, constants, capacity, design.left, np.float64(design.count), right)

    def with_constants(self, constants: dict[str, Any]) -> "Frame":
        """With further constants, which are not padded."""
        return dataclasses.replace(self, constants=self.constants | constants)

    def ranks(self, dtype: Any) -> Ranks:
        count, right = (
            value if isinstance(value, int) else jnp.asarray(value, dtype)
            for value in (self.count, self.right)
        )
        return Ranks(self.capacity, count, self.left, right, dtype)


class Sample:
    """A sorted sample, with each fit and transform computed once for all statistics."""

    def __init__(self, frame: Frame, x: Vector, truth: dict[str, Any] | None = None) -> None:
        """With `truth`, every fit is held at those parameters."""
        self.null, self._truth = frame.null, truth
        self.ranks = frame.ranks(x.dtype)
        self.constants = {k: jnp.asarray(v, x.dtype) for k, v in frame.constants.items()}
        self.data = self.null.normalise(x, self.ranks)
        self.x, self.y = x, self.data.y
        self.fits: dict[Hashable, Fit] = {}
        self._shared: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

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
        """The fitted parameters that a result reports."""
        return self.null.parameters(self.fit(estimator), self.data)

    def standardised(self, estimator: Any = None) -> Vector:
        fit = self.fit(estimator)
        inverse = once(1 / jnp.asarray(fit.scale, self.y.dtype))
        return self.shared(("z", id(fit)), lambda: once((self.y - fit.loc) * inverse))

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
        """Whether every fit made so far converged."""
        return jnp.all(jnp.asarray([True, *(fit.converged for fit in self.fits.values())]))
