"""The two halves of each pair are independent, so the second ones may be in any order."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.elementary import Vector
from ..._numerics.random import Draws
from .arrangements import groupings, numbered_groups, random_order
from .base import AbstractResamplingNull, Arranged, Arrays, refuse_constant, taken


class Independence(AbstractResamplingNull):
    samples: ClassVar[tuple[int, float]] = 2, 2
    data_in_words: ClassVar[str] = "two paired samples, as in (x, y)"
    form: ClassVar[str] = "pairs"
    usual: ClassVar[tuple[str, ...]] = "spearman", "kendall", "distance_covariance"

    usual_for_rows: ClassVar[tuple[str, ...]] = ("distance_covariance",)

    @property
    def z_formula(self) -> str:
        return "the pairs, as in f(x, y)"

    def check(self, arrays: Arrays) -> list[str]:
        for word, values in zip(("first", "second"), arrays, strict=True):
            refuse_constant(values, f"The {word} sample is")
        return []

    def drawn(self, draws: Draws) -> Vector:
        return random_order(draws, self.units)

    def arrangements(self) -> float:
        return groupings([1] * self.units)

    def numbered(self, number: Array) -> Vector:
        return numbered_groups(number, [1] * self.units).astype(jnp.int32)

    def arranged(self, arrays: Arrays, arrangement: Vector | None, fixed: dict) -> "Matched":
        return Matched(self, arrays, arrangement, fixed)


class Matched(Arranged):
    def shuffled(self, values: Array) -> Array:
        """Something of each unit of the second sample, in the order of its new partners."""
        return values if self.arrangement is None else taken(values, self.arrangement)

    def arguments(self) -> Arrays:
        return self.arrays[0], self.shuffled(self.arrays[1])
