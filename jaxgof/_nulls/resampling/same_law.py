"""Several samples are from one law, so their units may be shared among them in any way."""

import math
from functools import cached_property
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.elementary import Vector, stored
from ..._numerics.random import Draws
from ..._numerics.sorting import sorted_finite
from .arrangements import groupings, numbered_keys, random_keys, units_in
from .base import AbstractResamplingNull, Arranged, Arrays, refuse_constant


class SameLaw(AbstractResamplingNull):
    samples: ClassVar[tuple[int, float]] = 2, math.inf
    data_in_words: ClassVar[str] = "two or more samples, as in (x, y)"
    is_paired: ClassVar[bool] = False
    form: ClassVar[str] = "groups"
    usual: ClassVar[tuple[str, ...]] = "kruskal_wallis", "ks", "ad", "energy", "mmd"

    usual_for_rows: ClassVar[tuple[str, ...]] = "energy", "mmd"

    @property
    def z_formula(self) -> str:
        return "the samples, as in f(x, y)"

    def check(self, arrays: Arrays) -> list[str]:
        refuse_constant(np.concatenate(arrays), "The samples together are")
        return []

    def drawn(self, draws: Draws) -> Vector:
        return random_keys(draws, self.units)

    def arrangements(self) -> float:
        return groupings(self.sizes)

    def numbered(self, number: Array) -> Vector:
        return numbered_keys(number, self.sizes)

    def arranged(self, arrays: Arrays, arrangement: Vector | None, fixed: dict) -> "Groups":
        return Groups(self, arrays, arrangement, fixed)


class Groups(Arranged):
    @cached_property
    def pooled(self) -> Float[Array, "units ..."]:
        return jnp.concatenate(self.arrays)

    @property
    def sizes(self) -> np.ndarray:
        return np.array(self.null.sizes, float)

    @cached_property
    def _sorted_keys(self) -> Vector:
        assert self.arrangement is not None
        return sorted_finite(self.arrangement)

    def scored(self, scores: np.ndarray, order: Array | None = None) -> Float[Array, "k units"]:
        """For each row of scores, that of each unit's group; the units in this `order`."""
        ends, keys = np.cumsum(self.null.sizes)[:-1], self.arrangement
        if keys is None:
            keys, firsts = jnp.arange(float(self.null.units)), list(1.0 * ends)
        else:
            firsts = [self._sorted_keys[end] for end in ends]
        keys, found = keys if order is None else keys[order], jnp.asarray(scores[:, :1])
        for group, first in enumerate(firsts, 1):
            found = jnp.where(keys >= first, scores[:, group, None], found)
        return stored(found)

    def arguments(self) -> Arrays:
        if self.arrangement is None:
            return self.arrays
        units = units_in(self._sorted_keys)
        return tuple(
            self.pooled[each] for each in jnp.split(units, np.cumsum(self.null.sizes)[:-1])
        )
