"""The normal law of rows of numbers, with any mean and covariance."""

from typing import Any

import equinox as eqx
import jax
import numpy as np

from .._errors import InputError
from .._order_statistics.recorded import Recorded
from ..laws._multivariate import root_of
from .base import AbstractCompoundNull, Shown, finite_array

#: A column counts as a combination of the others if less of its spread than this is its own.
LEAST_OWN_SPREAD = 1e-7


class MultivariateNormal(AbstractCompoundNull):
    #: The number of columns; 0 until it is known.
    dimension: int = eqx.field(static=True, default=0)
    #: The parameters on which some statistic's law depends.
    relevant: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def z_formula(self) -> str:
        return "(x - mean) covariance^(-1/2)"

    @property
    def free(self) -> tuple[str, ...]:
        return self.reported

    @property
    def shapes(self) -> tuple[str, ...]:
        return self.relevant

    @property
    def fewest(self) -> int:
        """With one row less, the scaled residuals of every sample are a regular simplex."""
        return self.dimension + 2

    def checked_value(self, name: str, value: Any) -> np.ndarray:
        array, shape = finite_array(name, value), self.shown_like(1).parameters[name].shape
        if array.shape != shape and (array.ndim or name != "mean"):
            raise InputError(f"The {name} must have the shape {shape}, not {array.shape}.")
        if name == "covariance":
            root_of(array, "The covariance")
        return np.broadcast_to(array, shape)

    def shown_like(self, count: int) -> Shown:
        d = self.dimension
        rows, mean, square = (jax.ShapeDtypeStruct(k, float) for k in ((count, d), (d,), (d, d)))
        parameters = {"mean": mean, "covariance": square}
        return Shown(rows, Recorded.abstract(count)._replace(raw=rows), parameters)
