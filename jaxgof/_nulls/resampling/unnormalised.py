"""A density that is known up to a constant. Its score, by autodiff, is free of that constant.

By Stein's identity some functions of a value and its score have mean zero. A replicate gives each
unit's term a random sign: the wild bootstrap.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy import special

from ..._errors import InputError
from ..._notes import note
from ..._numerics.elementary import Vector
from ..._numerics.random import Draws
from ..._programs.code import Code
from ..._programs.frozen import Frozen
from ..._programs.program import call
from ..._programs.user_code import Opaque
from .arrangements import random_signs
from .base import AbstractResamplingNull, Arranged, Arrays, refuse_constant

# A correlation of neighbours is reported if it is this large, and significant at this level.
_LEAST_CORRELATION, _LEVEL = 0.05, 0.002


class ScoresAndSigns(NamedTuple):
    """What a user's function may name."""

    #: The gradient of the log density at each unit.
    score: Float[Array, "n ..."]
    #: 1 for the data, and random in a replicate.
    signs: Vector


class Unnormalised(AbstractResamplingNull):
    #: The user's function; and once the shapes are known, its values and gradients on a sample.
    log_density: Opaque | Frozen = eqx.field(static=True, kw_only=True)

    form: ClassVar[str] = "scores"
    usual: ClassVar[tuple[str, ...]] = ("kernel_stein",)

    usual_for_rows: ClassVar[tuple[str, ...]] = usual

    @property
    def z_formula(self) -> str:
        return "x"

    def for_samples(self, layout: tuple[tuple[int, ...], ...]) -> Self:
        null, function = super().for_samples(layout), self.log_density
        assert isinstance(function, Opaque)

        def of_one(x: Array) -> Array:
            value = function.call(x)
            if jnp.size(value) != 1:
                raise InputError(
                    f"The log density must give one number for one value or row, not the shape "
                    f"{jnp.shape(value)}."
                )
            return jnp.sum(value, dtype=float)

        example = jax.ShapeDtypeStruct(layout[0], np.float64)
        frozen = Frozen("The log density", jax.vmap(jax.value_and_grad(of_one)), example)
        return dataclasses.replace(null, log_density=frozen)

    def values_and_scores(self, x: Array) -> tuple[Vector, Array]:
        assert isinstance(self.log_density, Frozen)
        return self.log_density(x)

    def users_code(self, n: int) -> list[Code]:
        assert isinstance(self.log_density, Frozen)
        return [self.log_density.code]

    def check(self, arrays: Arrays) -> list[str]:
        (x,) = arrays
        refuse_constant(x, "The sample is")
        found = call("log density", Unnormalised.values_and_scores, self, x)
        for what, values in zip(("log density", "log density's gradient"), found, strict=True):
            for row in np.argwhere(~np.isfinite(values))[:1, 0]:
                raise InputError(
                    f"The {what} is not finite at row {row + 1} of the data: {x[row]}."
                )
        notes = [note("bounded_density")] if self._has_an_edge(x, found[0]) else []
        return notes + _autocorrelation_note(np.column_stack([x, found[0]]))

    def _has_an_edge(self, x: np.ndarray, logs: np.ndarray) -> bool:
        """Whether in some column it ends near the data, or does not fall far beyond them."""
        rows = x.reshape(len(x), -1)
        low, high, likeliest = rows.min(axis=0), rows.max(axis=0), rows[logs.argmax()]

        def logs_beyond(ranges: float) -> np.ndarray:
            ends = np.array([low - ranges * (high - low), high + ranges * (high - low)])
            probes = np.where(np.eye(low.size), ends[:, None], likeliest).reshape(-1, low.size)
            blocks = np.resize(probes, (-(-len(probes) // len(x)), *x.shape))
            values = Unnormalised.values_and_scores
            return np.array([call("log density", values, self, each)[0] for each in blocks])

        return not np.isfinite(logs_beyond(1.0)).all() or (logs_beyond(1e3) > logs.max()).any()

    def drawn(self, draws: Draws) -> Vector:
        return random_signs(draws, self.units)

    def arranged(self, arrays: Arrays, arrangement: Vector | None, fixed: dict) -> "Scored":
        return Scored(self, arrays, arrangement, fixed)


class Scored(Arranged):
    def arguments(self) -> Array:
        return jnp.asarray(self.arrays[0])

    def shown(self) -> tuple[Array, ScoresAndSigns]:
        x = self.arguments()
        score = self.once("score", lambda: self.null.values_and_scores(x)[1])
        return x, ScoresAndSigns(
            score, jnp.ones(len(x)) if self.arrangement is None else self.arrangement
        )


def _autocorrelation_note(columns: np.ndarray) -> list[str]:
    """By the ranks of neighbours, in each column and in the log density."""
    n = len(columns)
    ranks = np.column_stack([np.searchsorted(np.sort(each), each) for each in columns.T])
    centred = (ranks - ranks.mean(axis=0))[:, np.ptp(ranks, axis=0) > 0]
    found = np.sum(centred[1:] * centred[:-1], axis=0) / np.sum(centred**2, axis=0)
    worst = found[np.abs(found).argmax()]
    chance = 2 * found.size * special.ndtr(-abs(worst) * np.sqrt(n))
    is_plain = abs(worst) > _LEAST_CORRELATION and chance < _LEVEL
    return [note("autocorrelated_rows", correlation=worst)] if is_plain else []


def unnormalised(
    log_density: Callable[[Any], ArrayLike], *, name: str = "unnormalised"
) -> Unnormalised:
    """A null whose density is known up to a constant. Test it with "kernel_stein".

    The data must be independent draws, and the density smooth and positive everywhere.

    Args:
        log_density: A JAX function of one value or row, which gives one number.
        name: What results call it.
    """
    if not callable(log_density):
        raise InputError(f"`unnormalised` needs a function of one value, not {log_density!r}.")
    return Unnormalised(str(name), (), log_density=Opaque(log_density))
