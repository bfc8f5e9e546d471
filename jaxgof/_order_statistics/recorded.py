"""A sample as it was recorded. A user's function asks for these by the names of its arguments."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._numerics.elementary import Vector, running_product


class Recorded(NamedTuple):
    #: Sorted, in the data's own units. A censored unit has the value at which it was censored.
    raw: Any
    #: True where the value is exact.
    event: Bool[Array, " n"]
    #: The Kaplan-Meier jump at each value.
    weights: Vector

    @classmethod
    def of_exact(cls, x: Vector, n: int) -> "Recorded":
        """The exact values alone, of a complete or Type II censored sample of n."""
        return cls(x, jnp.ones(x.size, bool), jnp.full_like(x, 1 / n))

    @classmethod
    def of_units(cls, data: Any, n: int) -> "Recorded":
        """Of n exact units in any form, in their own order."""
        return cls(data, jnp.ones(n, bool), jnp.full(n, 1 / n))

    @classmethod
    def of_type_ii(cls, x: Vector, left: int, right: int) -> "Recorded":
        """All the units, with each unseen one at the nearest exact value."""
        event = jnp.pad(jnp.ones(x.size, bool), (left, right))
        return cls(jnp.pad(x, (left, right), "edge"), event, event.astype(x.dtype) / event.size)

    @classmethod
    def abstract(cls, count: int) -> "Recorded":
        """To trace a function with."""
        numbers, flags = (jax.ShapeDtypeStruct((count,), kind) for kind in (np.float64, bool))
        return cls(numbers, flags, numbers)  # type: ignore[arg-type]


class RecordedUnits(NamedTuple):
    """Those of a regression, in the order of its sorted residuals."""

    raw: Vector
    event: Bool[Array, " n"]
    weights: Vector
    #: Each unit's mean, or under a location-scale null the location of x or of log x.
    fitted: Vector
    covariates: Float[Array, "n slopes"]


def reads_censoring(arguments: Iterable[str]) -> bool:
    """Whether a function with these arguments can tell a censored unit from an exact one."""
    return not {"event", "weights"}.isdisjoint(arguments)


def kaplan_meier_jumps(event: Bool[Array, " n"]) -> Vector:
    """For sorted units that are censored on the right."""
    hazards = event / (event.size - jnp.arange(event.size, dtype=float))
    return hazards * jnp.pad(running_product(1 - hazards)[:-1], (1, 0), constant_values=1)
