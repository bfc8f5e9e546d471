"""Several samples are from one law, so their units may be shared among them in any way."""

import math
from functools import cached_property
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.elementary import Vector, stored
from ..._numerics.random import Draws
from .arrangements import groupings, in_order_of, numbered_groups, random_groups
from .base import AbstractResamplingNull, Arranged, Arrays, refuse_constant, rising_order, taken


class SameLaw(AbstractResamplingNull):
    samples: ClassVar[tuple[int, float]] = 2, math.inf
    data_in_words: ClassVar[str] = "two or more samples, as in (x, y)"
    is_paired: ClassVar[bool] = False
    form: ClassVar[str] = "groups"
    usual: ClassVar[tuple[str, ...]] = "kruskal_wallis", "ks", "ad", "energy", "mmd"

    usual_for_rows: ClassVar[tuple[str, ...]] = "energy", "mmd"

    @property
    def z_formula(self) -> str:
        return "the samples, each sorted, as in f(x, y)"

    def check(self, arrays: Arrays) -> list[str]:
        refuse_constant(np.concatenate(arrays), "The samples together are")
        return []

    def drawn(self, draws: Draws) -> Vector:
        return random_groups(draws, self.sizes)

    def arrangements(self) -> float:
        return groupings(self.sizes)

    def numbered(self, number: Array) -> Vector:
        return numbered_groups(number, self.sizes)

    def arranged(self, arrays: Arrays, arrangement: Vector | None, fixed: dict) -> "Groups":
        return Groups(self, arrays, arrangement, fixed)


class Groups(Arranged):
    """An arrangement gives the group of each unit."""

    def _sorted(self) -> tuple[Array, Array]:
        pooled = jnp.concatenate(self.arrays)
        order = rising_order(pooled)
        return order, pooled[order]

    @property
    def pooled(self) -> Float[Array, "units ..."]:
        """In an order that does not depend on the groups."""
        return jnp.asarray(self.once("pooled", self._sorted)[1])

    @property
    def sizes(self) -> np.ndarray:
        return np.array(self.null.sizes, float)

    @cached_property
    def _groups(self) -> Vector:
        """Of the `pooled` units."""
        own = np.repeat(np.arange(float(self.sizes.size)), self.null.sizes)
        groups = jnp.asarray(own if self.arrangement is None else self.arrangement)
        return stored(groups[self.once("pooled", self._sorted)[0]])

    def scored(self, scores: np.ndarray) -> Float[Array, "k units"]:
        """For each row of scores, that of each `pooled` unit's group."""
        found = jnp.asarray(scores[:, :1])
        for group in range(1, self.sizes.size):
            found = jnp.where(self._groups == group, scores[:, group, None], found)
        return stored(found)

    def arguments(self) -> Arrays:
        units = in_order_of(self._groups, self.sizes.size)
        parts = jnp.split(units, np.cumsum(self.null.sizes)[:-1])
        return tuple(taken(self.pooled, part) for part in parts)
