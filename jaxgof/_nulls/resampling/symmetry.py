"""The law is symmetric about a known centre, so each unit may lie on either side of it."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._errors import InputError
from ..._numerics.elementary import Vector, stored
from ..._numerics.random import Draws
from ..base import Parameters
from .arrangements import numbered_signs, random_signs
from .base import AbstractResamplingNull, Arranged, Arrays

_MOST_LISTED_UNITS = 40


class Symmetry(AbstractResamplingNull):
    centre: Any = 0.0

    data_in_words: ClassVar[str] = "one sample, such as the differences x - y of pairs"
    form: ClassVar[str] = "signs"
    usual: ClassVar[tuple[str, ...]] = "wilcoxon", "sign"

    @property
    def z_formula(self) -> str:
        return "x - centre"

    def known_values(self) -> Parameters:
        return {"centre": self.centre}

    def check(self, arrays: Arrays) -> list[str]:
        if np.all(arrays[0] == self.centre):
            raise InputError(
                f"Every value is the centre, {self.centre:g}: a constant sample cannot be tested."
            )
        return []

    def drawn(self, draws: Draws) -> Vector:
        return random_signs(draws, self.units)

    def arrangements(self) -> float:
        return 2**self.units if self.units <= _MOST_LISTED_UNITS else math.inf

    def numbered(self, number: Array) -> Vector:
        return numbered_signs(number, self.units)

    def arranged(self, arrays: Arrays, arrangement: Vector | None, fixed: dict) -> "Signed":
        return Signed(self, arrays, arrangement, fixed)


class Signed(Arranged):
    @property
    def observed(self) -> Array:
        """The data less the centre, with their own signs."""
        return self.once("gaps", self._gaps)

    def _gaps(self) -> Array:
        """To 15 digits of the centre, so that 0.1 and 0.5 are equally far from 0.3."""
        x, centre = jnp.asarray(self.arrays[0]), jnp.asarray(self.null.centre, float)
        unit = 10 ** (jnp.floor(jnp.log10(jnp.maximum(jnp.abs(centre), 1e-280))) - 14)
        is_near = jnp.abs(x) < 100 * jnp.abs(centre)
        return jnp.where(is_near, jnp.round((x - centre) / unit) * unit, x - centre)

    def _varies(self, x: Array) -> Array:
        return jnp.any(x != self.null.centre)

    def arguments(self) -> Array:
        if self.arrangement is None:
            return self.observed
        return stored((self.observed.T * self.arrangement).T)
