"""Binomial and multinomial counts from uniforms, at a cost that does not grow with the count."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array

from .elementary import Floats, Scalar, Vector, exp, log1p, running_sum

# Beyond this mean, a normal quantile corrected for skewness and kurtosis is within 2e-4 of the cdf.
LARGEST_SEARCHED = 25.0


def nearly_normal_count(mean: Floats, p: Floats, u: Floats) -> Floats:
    """The binomial's quantile at u, or for p = 0 the Poisson's."""
    z, variance = ndtri(u), jnp.maximum(mean * (1 - p), 1.0)
    bend = (z**3 * (2 * p * (p - 1) - 1) + z * (14 * p * (1 - p) - 2)) / (72 * jnp.sqrt(variance))
    return jnp.round(mean + jnp.sqrt(variance) * z + (1 - 2 * p) * (z * z - 1) / 6 + bend)


def binomial(trials: Scalar, p: Scalar, u: Scalar) -> Scalar:
    """The quantile at u."""
    flipped = p > 0.5
    p, u = jnp.where(flipped, 1 - p, p), jnp.where(flipped, 1 - u, u)
    mean, odds = trials * p, p / (1 - p)
    searched = mean < LARGEST_SEARCHED

    def step(state: tuple[Scalar, Scalar, Scalar]) -> tuple[Scalar, Scalar, Scalar]:
        k, mass, left = state
        mass = mass * odds * (trials - k) / (k + 1)
        return k + 1, mass, left - mass

    first = exp(trials * log1p(-p))
    start = jnp.zeros_like(u), first, jnp.where(searched, u - first, -1.0)
    found = lax.while_loop(lambda s: (s[2] > 0) & (s[0] < jnp.minimum(trials, 100)), step, start)[0]
    count = jnp.where(searched, found, nearly_normal_count(mean, p, u).clip(0, trials))
    return jnp.where(flipped, trials - count, count)


def multinomial(trials: Scalar, weights: Vector, u: Vector) -> Vector:
    """Counts in cells whose probabilities are proportional to `weights`, one cell at a time."""
    later = running_sum(weights[::-1])[::-1]
    shares = jnp.where(later > 0, weights / jnp.where(later > 0, later, 1.0), 0.0).clip(0, 1)

    def cell(left: Scalar, entry: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        count = binomial(left, *entry)
        return left - count, count

    return lax.scan(cell, trials + 0 * u[0], (shares, u))[1]


class Aliases(NamedTuple):
    """Walker's table: a uniform picks a column, and then its own cell or the column's `other`."""

    own_share: Any
    other: Any

    @classmethod
    def of(cls, chances: np.ndarray) -> "Aliases":
        shares, other = (
            (chances * (chances.size / chances.sum())).tolist(),
            np.arange(chances.size, dtype=np.int32),
        )
        short, tall = (
            [k for k, v in enumerate(shares) if (v < 1) == side] for side in (True, False)
        )
        while short and tall:
            filled = short.pop()
            other[filled] = tall[-1]
            shares[tall[-1]] -= 1 - shares[filled]
            if shares[tall[-1]] < 1:
                short.append(tall.pop())
        return cls(np.array(shares), other)

    def cells(self, u: Vector) -> Array:
        scaled = u * self.other.size
        column = scaled.astype(jnp.int32)
        return jnp.where(scaled - column < self.own_share[column], column, self.other[column])
