"""The Poisson, negative binomial and binomial laws as one family, with a mean for each unit."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from .elementary import Scalar, Vector, exp, log1p_ratio, once

_STEPS_IN_A_PASS = 4
# What is left beyond a smaller mass than this is lost in the rounding of a uniform.
_NEGLIGIBLE = 1e-18


class Panjer(NamedTuple):
    """The variance is mean (1 + mean φ). φ is 1/size, None for the Poisson, or -1/trials.

    Its methods walk up from zero, so the chance of zero must not underflow.
    """

    mean: Vector
    phi: Any = None

    def log_first(self) -> Vector:
        return -self.mean if self.phi is None else -self.mean * log1p_ratio(self.mean * self.phi)

    def _next(self, mass: Vector, rate: Vector, k: Scalar) -> Vector:
        """The mass at k + 1 from that at k."""
        growth = 1.0 if self.phi is None else 1 + k * self.phi
        return mass * rate * (growth / (k + 1))

    def _start(self) -> tuple[Vector, Vector]:
        rate = self.mean if self.phi is None else self.mean / (1 + self.mean * self.phi)
        return once(exp(self.log_first())), once(rate)

    def below_and_mass(self, y: Vector) -> tuple[Vector, Vector]:
        first, rate = self._start()
        top = jnp.max(y)

        def one_pass(state: tuple[Scalar, Vector, Vector]) -> tuple[Scalar, Vector, Vector]:
            k, below, mass = state
            for step in range(_STEPS_IN_A_PASS):
                goes_on = k + step < y
                below = below + jnp.where(goes_on, mass, 0.0)
                mass = jnp.where(goes_on, self._next(mass, rate, k + step), mass)
            return k + _STEPS_IN_A_PASS, below, mass

        start = jnp.zeros(()), jnp.zeros_like(first), first
        return lax.while_loop(lambda state: state[0] < top, one_pass, start)[1:]

    def quantile(self, u: Vector) -> Vector:
        first, rate = self._start()

        def one_pass(state: tuple[Scalar, Vector, Vector, Vector]) -> Any:
            k, count, left, mass = state
            for step in range(_STEPS_IN_A_PASS):
                count = count + jnp.where(left > 0, 1.0, 0.0)
                mass = self._next(mass, rate, k + step)
                left = left - mass
            k = k + _STEPS_IN_A_PASS
            return k, count, jnp.where((mass > _NEGLIGIBLE) | (k < self.mean), left, 0.0), mass

        start = jnp.zeros(()), jnp.zeros_like(u), jnp.where(first > 0, u - first, 0.0), first
        return lax.while_loop(lambda state: jnp.max(state[2]) > 0, one_pass, start)[1]
