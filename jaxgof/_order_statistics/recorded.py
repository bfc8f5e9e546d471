"""A sample as it was recorded. A user's function asks for these by the names of its arguments."""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from .._numerics.elementary import Vector


class Recorded(NamedTuple):
    #: Sorted, in the data's own units. A censored unit has the value at which it was censored.
    raw: Vector
    #: True where the value is exact.
    event: Bool[Array, " n"]
    #: The Kaplan-Meier jump at each value.
    weights: Vector

    @classmethod
    def of_exact(cls, x: Vector, n: int) -> "Recorded":
        """The exact values alone, of a complete or Type II censored sample of n."""
        return cls(x, jnp.ones(x.size, bool), jnp.full_like(x, 1 / n))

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


def reads_censoring(arguments: Iterable[str]) -> bool:
    """Whether a function with these arguments can tell a censored unit from an exact one."""
    return not {"event", "weights"}.isdisjoint(arguments)
