"""A regression of counts, in which a common share of the units is 0 whatever its covariates."""

from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import InputError
from .._notes import note
from .._numerics.elementary import Scalar, Vector, log, log1p
from .._numerics.panjer import Panjer
from .._numerics.random import Draws
from .likelihood import Tails
from .linear import Common, LinearFit, Member
from .linear_counts import AbstractCountRegression

_NO_ZEROS, _EDGE_OF_A_START = 1e-9, 0.02


class ZeroInflatedRegression(AbstractCountRegression):
    """The predictor is the log of the mean of the other units, which follow `base`."""

    base: AbstractCountRegression = eqx.field(kw_only=True)

    draws_for_each: ClassVar[int] = 3

    @classmethod
    def of(cls, base: AbstractCountRegression, known: Common) -> Self:
        reported = (*base.reported, "zeros")
        return cls(
            base.name, reported, base.predictors, base.known | known, base=base, notes=base.notes
        )

    def walking(self, walks: bool) -> Self:
        return self._with(walks=walks, base=self.base.walking(walks))

    def _mixed(self, log_chance: Array, holds_zero: Any, common: Common) -> Array:
        """The log probability of some counts, from that under the base."""
        others = log1p(-jnp.asarray(common["zeros"])) + log_chance
        return jnp.where(holds_zero, jnp.logaddexp(log(common["zeros"] + 1e-300), others), others)

    def log_density(self, y: Vector, member: Member) -> Vector:
        return self._mixed(self.base.log_density(y, member), y == 0, member.common)

    def _log_tails(self, k: Array, predicted: Vector, common: Common) -> Tails:
        lower, upper = self.base._log_tails(k, predicted, common)
        return self._mixed(lower, True, common), self._mixed(upper, False, common)

    def example(self) -> Common:
        return self.base.example() | ({} if "zeros" in self.known else {"zeros": 0.25})

    def rough_fit(self, y: Vector) -> LinearFit:
        return LinearFit(self.base.rough_fit(y).weights, self.known | self.example())

    def moved(self, name: str, start: Common, step: Scalar) -> Scalar:
        """An end of the share's range is where a sine turns, and so a smooth peak."""
        if name != "zeros":
            return self.base.moved(name, start, step)
        share = jnp.clip(start[name], _EDGE_OF_A_START, 1 - _EDGE_OF_A_START)
        return jnp.sin(jnp.arcsin(jnp.sqrt(share)) + step / 2) ** 2

    def settled(self, common: Common) -> Common:
        zeros = jnp.where(common["zeros"] < _NO_ZEROS, 0.0, common["zeros"])
        return self.base.settled(common) | {"zeros": zeros} | self.known

    def cautions(self, common: Common) -> list[str]:
        plain = note("no_extra_zeros", null=self.name.removeprefix("zero_inflated_"))
        is_plain = "zeros" in self.free and common["zeros"] == 0
        return self.base.cautions(common) + ([plain] if is_plain else [])

    def parameter_range(self, name: str) -> tuple[float, float]:
        return (0.0, 1.0) if name == "zeros" else super().parameter_range(name)

    def checked_value(self, name: str, value: Any) -> float:
        number = self.base.checked_value("intercept" if name == "zeros" else name, value)
        if name == "zeros" and not 0 <= number < 1:
            raise InputError(f"zeros must be at least 0 and below 1, not {value!r}.")
        return number

    def laws(self, fit: LinearFit) -> Panjer:
        return self.base.laws(fit)

    def below_and_mass(self, y: Vector, fit: LinearFit) -> tuple[Vector, Vector]:
        zeros, (below, mass) = fit.common["zeros"], self.base.below_and_mass(y, fit)
        return (1 - zeros) * below + zeros * (y > 0), (1 - zeros) * mass + zeros * (y == 0)

    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        n = np.size(self.predictors.offset)
        is_extra = draws.after(2 * n).uniforms(n) < fit.common["zeros"]
        return jnp.where(is_extra, 0.0, self.base.draw(fit, draws))

    def fitted(self, fit: LinearFit) -> Vector:
        return (1 - fit.common["zeros"]) * self.base.fitted(fit)

    def variances(self, fit: LinearFit) -> Vector:
        zeros = fit.common["zeros"]
        return (1 - zeros) * (self.base.variances(fit) + zeros * self.base.fitted(fit) ** 2)
