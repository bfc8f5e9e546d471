"""Elementwise inversion of monotone functions, differentiated implicitly."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from .elementary import Floats, log

Elementwise = Callable[[Floats], Floats]


def _implicit(residual: Elementwise, start: Floats, solve: Elementwise) -> Floats:
    return lax.custom_root(
        residual, start, lambda _, x: solve(x), lambda line, y: y / line(jnp.ones_like(y))
    )


def bisect(residual: Elementwise, low: Floats, high: Floats) -> Floats:
    """The least float in (low, high] where the increasing `residual` is not negative.

    Halving the floats' bit patterns reaches any magnitude in one step per bit.
    """
    integer = jnp.dtype(f"int{8 * low.dtype.itemsize}")

    def flip(bits: Floats) -> Floats:
        return jnp.where(bits < 0, jnp.iinfo(integer).min - bits, bits)

    def to_float(order: Floats) -> Floats:
        return lax.bitcast_convert_type(flip(order), low.dtype)

    def halve(_: int, bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        below, above = bounds
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        reached = residual(to_float(middle)) >= 0
        return jnp.where(reached, below, middle), jnp.where(reached, middle, above)

    def solve(_: Floats) -> Floats:
        bounds = tuple(flip(lax.bitcast_convert_type(end, integer)) for end in (low, high))
        return to_float(lax.fori_loop(0, 8 * integer.itemsize, halve, bounds)[1])

    return _implicit(residual, low, solve)


def log_concave_quantile(
    log_tails: Callable[[Floats], tuple[Floats, Floats]],
    log_density: Elementwise,
    p: Floats,
    q: Floats,
    start: Floats,
) -> Floats:
    """The point with probability p below and q above, for a log-concave density.

    Both log tails are then concave, so Newton's method converges from any start.
    """
    lower = p <= q
    target = log(jnp.where(lower, p, q))
    tolerance = jnp.finfo(p.dtype).eps ** 0.6

    def log_tail(t: Floats) -> Floats:
        return jnp.where(lower, *log_tails(t))

    def newton(state: tuple[Floats, Floats, int]) -> tuple[Floats, Floats, int]:
        t, _, count = state
        value = log_tail(t)
        step = jnp.where(lower, 1, -1) * (target - value) * jnp.exp(value - log_density(t))
        return t + step, step, count + 1

    def unsettled(state: tuple[Floats, Floats, int]) -> Floats:
        t, step, count = state
        return jnp.any(jnp.abs(step) > tolerance * (1 + jnp.abs(t))) & (count < 100)

    def solve(t: Floats) -> Floats:
        return lax.while_loop(unsettled, newton, (t, jnp.full_like(t, jnp.inf), 0))[0]

    return _implicit(lambda t: log_tail(t) - target, start, solve)
