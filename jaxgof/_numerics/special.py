"""Special functions that JAX lacks, or has only slowly or without parameter gradients."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array

from .elementary import (
    Floats,
    exp,
    expm1,
    forward_differentiable,
    interpolant,
    log,
    log1mexp,
    log1p,
    log1p_excess,
    log_sigmoid,
    polynomial,
    stored,
)

_MILLS_PIVOT = 5.0


def _smooth_mills(y: np.ndarray) -> np.ndarray:
    t = (y + 1) / 2
    return scipy.special.erfcx(_MILLS_PIVOT * (1 / t - 1) / math.sqrt(2)) / (2 * t)


_MILLS = {4: interpolant(_smooth_mills, 10, [-1, 1]), 8: interpolant(_smooth_mills, 21, [-1, 1])}


def scaled_normal_tail(z: Floats) -> Floats:
    """exp(z²/2) P(Z > z) for z >= 0, as one polynomial in 1/(5 + z)."""
    t = _MILLS_PIVOT / (_MILLS_PIVOT + z)
    return stored(t * polynomial(_MILLS[max(z.dtype.itemsize, 4)], 2 * t - 1))


@jax.custom_jvp
def ndtri(p: Floats) -> Floats:
    return jax.scipy.special.ndtri(p)


ndtri.defjvps(lambda dp, z, _: dp * math.sqrt(2 * math.pi) * jnp.exp(z * z / 2))


_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]


def stirling_series(inverse: Floats) -> Floats:
    """`stirling_error` for a of at least 10."""
    return inverse * polynomial(_STIRLING, inverse * inverse)


def stirling_error(inverse: Floats) -> Floats:
    """log Γ(a) less Stirling's formula, from 1/a; smooth at 1/a = 0."""
    small = inverse < 0.1
    # Not 1 or 2, at whose zeros NumPy's rule would compile JAX's own function.
    a = 1 / jnp.where(small, 0.25, inverse)
    plain = gammaln(a) - (a - 0.5) * log(a) + a - math.log(2 * math.pi) / 2
    return jnp.where(small, stirling_series(inverse), plain)


def log_half_step(inverse: Floats) -> Floats:
    """log(Γ(a + ½)/(√a Γ(a))) from 1/a, without the cancellation of a large a."""
    errors = stirling_error(inverse / (1 + inverse / 2)) - stirling_error(inverse)
    return errors - inverse / 4 * log1p_excess(inverse / 2)


def _terms(size: Floats, base: int, growth: int) -> Floats:
    # A count fixed in advance: at whole shapes a fraction ends early but its derivative does not.
    largest = jnp.max(jnp.nan_to_num(lax.stop_gradient(size), nan=0.0, posinf=0.0))
    return base + jnp.ceil(growth * jnp.sqrt(jnp.clip(largest, 0, 1e10)))


def gamma_terms(a: Floats) -> Floats:
    return lax.stop_gradient(_terms(a, 28, 9))


def _count_down(step: Callable[[Floats, Floats], Floats], terms: Floats, start: Floats) -> Floats:
    """Apply `step(k, value)` for k = terms..1, four to a loop pass so that they fuse."""

    def four(state: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        k, value = state
        for offset in range(4):
            value = step(k - offset, value)
        return k - 4, value

    # A quotient here would look to `rounding.py` like a last digit that decides a jump.
    rounded_up = 4 * jnp.ceil(terms * 0.25)
    return lax.while_loop(lambda state: state[0] > 0, four, (rounded_up, start))[1]


@forward_differentiable
def gamma_factor(a: Floats, x: Floats, terms: Floats) -> Floats:
    """The series for P below a + 4 and the continued fraction for Q above, less x^a e^-x/Γ(a)."""
    below = x < a + 4

    def step(k: Floats, value: Floats) -> Floats:
        top = jnp.where(below, x * (1 + value), k * (a - k))
        return top / jnp.where(below, a + k, x + 2 * k + 1 - a + value)

    value = _count_down(step, terms, jnp.zeros_like(a + x))
    return jnp.where(below, 1 + value, 1.0) / jnp.where(below, a, x + 1 - a + value)


def both_tails(is_lower: Floats, log_tail: Floats) -> tuple[Floats, Floats]:
    other = log1mexp(jnp.minimum(log_tail, 0.0))
    return jnp.where(is_lower, log_tail, other), jnp.where(is_lower, other, log_tail)


def log_gamma_density(a: Floats, t: Floats) -> Floats:
    """The log density of log X at t, for X ~ gamma(a)."""
    return a * t - jnp.exp(t) - gammaln(a)


@jax.jit
def log_gamma_tails(a: Floats, t: Floats) -> tuple[Floats, Floats]:
    """log P(X <= e^t) and log P(X > e^t) for X ~ gamma(a)."""
    x = jnp.exp(t)
    factor = gamma_factor(a, x, gamma_terms(a))
    return both_tails(x < a + 4, stored(log_gamma_density(a, t) + log(factor)))


@forward_differentiable
def _beta_fraction(a: Floats, b: Floats, x: Floats, terms: Floats) -> Floats:
    def step(k: Floats, value: Floats) -> Floats:
        even = k * (b - k) * x / ((a + 2 * k - 1) * (a + 2 * k))
        odd = -(a + k - 1) * (a + b + k - 1) * x / ((a + 2 * k - 2) * (a + 2 * k - 1))
        return 1 + odd * value / (value + even)

    return _count_down(step, terms, jnp.ones_like(a + b + x))


def log_beta_density(a: Floats, b: Floats, t: Floats) -> Floats:
    """The log density of logit X at t, for X ~ beta(a, b)."""
    return a * log_sigmoid(t) + b * log_sigmoid(-t) + gammaln(a + b) - gammaln(a) - gammaln(b)


# From this shape on, the density is integrated within so many deviations of its mode.
_LEAST_INTEGRATED, _CENTRE, _FRACTION_TERMS = 100.0, 2.5, 40
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(11)


@jax.jit
def _fall_from_mode(small: Floats, large: Floats, shift: Floats) -> Floats:
    """Of the log density of logit X, for X ~ beta(small, large), at a `shift` from its mode."""
    # Beyond this the exponential would overflow, and the fall is a straight line.
    cap = 0.9 * math.log(jnp.finfo(shift.dtype).max)
    capped, beyond, total = jnp.minimum(shift, cap), jnp.maximum(shift - cap, 0), small + large
    return total * log1p(small / total * expm1(capped)) - small * capped + large * beyond


@forward_differentiable
def _mean_density(small: Floats, large: Floats, start: Floats, width: Floats) -> Floats:
    """Over these shifts, as a share of its peak. It costs nothing if they have no width."""
    rule = jnp.asarray(np.c_[_NODES + 1, _WEIGHTS] / 2, start.dtype)

    def add(k: Array, total: Floats) -> Floats:
        share, weight = lax.dynamic_index_in_dim(rule, k, 0, False, allow_negative_indices=False)
        return total + weight * exp(-_fall_from_mode(small, large, start + width * share))

    return lax.fori_loop(0, len(rule) * jnp.any(width != 0), add, jnp.zeros_like(start))


def _lower_tail_over_density(a: Floats, b: Floats, shift: Floats) -> Floats:
    """The beta's fraction in DiDonato and Morris's (1992) λ = a - (a + b) x, so nothing cancels."""
    odds = a / b * exp(shift)
    rest = 1 / (1 + odds)
    x, shortfall = odds * rest, -a * rest * expm1(shift)

    def step(value: Floats, k: Floats) -> tuple[Floats, None]:
        # Both partial numerators are multiplied by `middle`, which spares a division.
        middle = a + (2 * k + 1)
        even = (k + 1) * (b - (k + 1)) * x / (middle + 1)
        uncancelled = (a + k) * (shortfall + k * rest) + k * (2 * a + (3 * k + 2)) + a
        return (value * uncancelled / (a + 2 * k) + even) / (value * middle + even), None

    passes = jnp.asarray(np.arange(_FRACTION_TERMS)[::-1], x.dtype)
    return 1 / (a * lax.scan(step, jnp.ones_like(x), passes)[0])


def _tails_in_fixed_time(a: Floats, b: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The fraction is slow only near the mode of large shapes, where quadrature takes over."""
    error = jax.jit(stirling_error)
    variance = 1 / a + 1 / b
    log_peak = error(1 / (a + b)) - error(1 / a) - error(1 / b) - log(2 * math.pi * variance) / 2

    below, a_is_small = t < log((a + 1) / (b + 1)), a < b
    near, far = jnp.where(below, a, b), jnp.where(below, b, a)
    small, large = jnp.where(a_is_small, a, b), jnp.where(a_is_small, b, a)
    # Mirrored where need be, so that the lower tail is the one to find.
    shift, reach = jnp.where(below, 1, -1) * (t - log(a / b)), _CENTRE * jnp.sqrt(variance)
    is_central = (small >= _LEAST_INTEGRATED) & (shift > -reach)
    edge, width = jnp.where(is_central, -reach, shift), jnp.where(is_central, shift + reach, 0.0)

    side = jnp.where(below == a_is_small, 1, -1)
    fall = stored(_fall_from_mode(small, large, side * edge))
    centre = _mean_density(small, large, side * edge, side * width)
    ratio = _lower_tail_over_density(near, far, edge)
    ratio += width * centre * exp(jnp.where(is_central, fall, 0.0))
    return both_tails(below, stored(log_peak - fall + log(ratio)))


@functools.partial(jax.jit, static_argnames="lopsided")
def log_beta_tails(
    a: Floats, b: Floats, t: Floats, lopsided: bool = False
) -> tuple[Floats, Floats]:
    """log P(logit X <= t) and log P(logit X > t) for X ~ beta(a, b).

    `lopsided` is for shapes of any size and ratio, and takes the same time for all.
    """
    if lopsided:
        return _tails_in_fixed_time(a, b, t)
    terms = _terms(jnp.maximum(a, b), 32, 5)
    below = t < log((a + 1) / (b + 1))
    near, far = jnp.where(below, a, b), jnp.where(below, b, a)
    x = jnp.exp(log_sigmoid(jnp.where(below, t, -t)))
    fraction = _beta_fraction(near, far, x, lax.stop_gradient(terms))
    return both_tails(below, log_beta_density(a, b, t) - log(near * fraction))
