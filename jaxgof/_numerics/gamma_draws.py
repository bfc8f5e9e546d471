"""Gamma variables of a shape that is known only inside compiled code, so that it has no table."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from .elementary import Scalar, Vector, log1p, stored
from .random import Draws

# Each try succeeds 95% of the time, or more often.
_MOST_TRIES = 16


def log_gammas(draws: Draws, shape: Scalar, count: int) -> Vector:
    """log(G/shape), by Marsaglia and Tsang's (2000) method. It takes `count` of the numbers."""
    is_small = shape < 1
    mode = jnp.where(is_small, shape + 1, shape) - 1 / 3
    slope, key = lax.rsqrt(9 * mode), draws.aside(2 * count + 1).key

    def one_try(state: tuple[Array, Vector, Bool[Array, " n"]]) -> tuple[Array, Vector, Array]:
        tries, found, done = state
        own = Draws(key, draws.replicate * _MOST_TRIES + tries)
        z, bar = own.normals(count), -own.after(count + 1).exponentials(count)
        step = jnp.maximum(slope * z, -0.999999)
        log_cube = stored(3 * log1p(step))
        level = z * z / 2 + mode * (log_cube - step * (3 + step * (3 + step)))
        accepted = (bar < level) & (slope * z > -0.999999)
        return tries + 1, jnp.where(done, found, log_cube), done | accepted

    start = jnp.zeros_like(draws.replicate), jnp.zeros(count), jnp.zeros(count, bool)
    found = lax.while_loop(lambda s: ~s[2].all() & (s[0] < _MOST_TRIES), one_try, start)[1]
    shrunk = jnp.where(is_small, -draws.exponentials(count) / shape, 0.0)
    return stored(found + shrunk + jnp.log(mode / shape))
