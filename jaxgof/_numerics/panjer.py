"""The Poisson, negative binomial and binomial laws as one family, with a mean for each unit."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from .elementary import Scalar, Vector, exp, log1p_ratio, stored

_STEPS_IN_A_PASS = 8
# What is left beyond a smaller mass than this is lost in the rounding of a uniform.
_NEGLIGIBLE = 1e-17


class Panjer(NamedTuple):
    """The variance is mean (1 + mean φ). φ is 1/size, None for the Poisson, or -1/trials.

    Its methods walk up from zero, so the chance of zero must not underflow.
    """

    mean: Vector
    phi: Any = None

    def log_first(self) -> Vector:
        return -self.mean if self.phi is None else -self.mean * log1p_ratio(self.mean * self.phi)

    def _rate(self) -> Vector:
        return stored(self.mean if self.phi is None else self.mean / (1 + self.mean * self.phi))

    def _factors(self, k: Scalar) -> list[Scalar]:
        """For one pass from k on: each mass over the one before it, but for the rate."""
        steps = k + np.arange(_STEPS_IN_A_PASS)
        inverses = stored(1 / (steps + 1))
        if self.phi is None:
            return list(inverses)
        return [
            inverse * (1 + step * self.phi) for inverse, step in zip(inverses, steps, strict=True)
        ]

    def below_and_mass(self, y: Vector) -> tuple[Vector, Vector]:
        """By Horner's rule from the top down, in which neither result waits for the other."""
        first, rate = stored(exp(self.log_first())), self._rate()

        def one_pass(state: tuple[Scalar, Vector, Vector]) -> tuple[Scalar, Vector, Vector]:
            k, below, mass = state
            k = k - _STEPS_IN_A_PASS
            for step, factor in reversed(list(enumerate(self._factors(k)))):
                is_below = k + step < y
                below = jnp.where(is_below, 1 + below * rate * factor, 0.0)
                mass = mass * jnp.where(is_below, rate * factor, 1.0)
            return k, below, mass

        top = _STEPS_IN_A_PASS * jnp.ceil(jnp.max(y) * (1 / _STEPS_IN_A_PASS))
        start = top, jnp.zeros_like(first), jnp.ones_like(first)
        _, below, mass = lax.while_loop(lambda state: state[0] > 0, one_pass, start)
        return stored(below * first), stored(mass * first)

    def quantile(self, u: Vector) -> Vector:
        """The loop does not look at u to stop, so replicates of one law share its cdf."""
        first, rate = stored(exp(self.log_first())), self._rate()

        def one_pass(state: tuple[Scalar, Vector, Vector, Vector]) -> Any:
            k, count, cdf, mass = state
            for factor in self._factors(k):
                count = count + jnp.where(u > stored(cdf), 1.0, 0.0)
                mass = mass * rate * factor
                cdf = cdf + mass
            k = k + _STEPS_IN_A_PASS
            # Rounding may leave the cdf short of 1.
            is_over = (mass < _NEGLIGIBLE) & (k > self.mean)
            return k, count, jnp.where(is_over, 1.0, cdf), mass

        start = jnp.zeros(()), jnp.zeros_like(u), jnp.where(first > 0, first, 1.0), first
        return lax.while_loop(lambda state: jnp.min(state[2]) < 1, one_pass, start)[1]
