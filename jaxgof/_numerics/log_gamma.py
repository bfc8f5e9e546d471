"""The law of t = log(X/a)/e, for X ~ gamma(a) and a = 1/e².

It is a standard normal at e = 0, and smooth through it. Either sign of e is allowed.
The long functions are under `jit`, so that each is traced once for all its callers.
"""

import math

import jax
import jax.numpy as jnp
from jax import lax

from .elementary import Floats, exp, expm1_excess, log, log1p_ratio, magnitude, polynomial, stored
from .roots import log_concave_quantile
from .special import both_tails, gamma_factor, gamma_terms, scaled_normal_tail, stirling_error

_LARGE_SHAPE, _TERMS = 20.0, 27
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def _temme_series() -> list[float]:
    """The series of η/w in η, where η²/2 = w - log(1 + w); from w w' = η (1 + w)."""
    w = [0.0, 1.0]
    for m in range(2, _TERMS + 2):
        w.append(w[m - 1] / (m + 1) - sum(w[k] * w[m + 1 - k] for k in range(2, m)) / 2)
    series = [1.0]
    for m in range(1, _TERMS + 1):
        series.append(-sum(w[k + 1] * series[m - k] for k in range(1, m + 1)))
    return series


_TEMME = _temme_series()


@jax.jit
def log_density(e: Floats, t: Floats) -> Floats:
    return -t * t * expm1_excess(e * t) - math.log(_ROOT_TWO_PI) - stirling_error(e * e)


@jax.jit
def log_tails(e: Floats, t: Floats) -> tuple[Floats, Floats]:
    """Temme's (1979) uniform expansion where the shape is large, else the incomplete gamma."""
    square = stored(2 * expm1_excess(e * t))
    s, error = t * jnp.sqrt(square), stirling_error(e * e)
    uniform = (e * e < 1 / _LARGE_SHAPE) & (jnp.abs(e * s) < 1)

    inverse = jnp.minimum(e * e, 1 / _LARGE_SHAPE)
    b: list[Floats | float] = [0.0, 0.0]
    for m in range(_TERMS, 0, -1):
        b.insert(0, _TEMME[m] + (m + 1) * inverse * b[1])
    skew = e * exp(-error) / _ROOT_TWO_PI * polynomial(b[:-2], jnp.where(uniform, e * s, 0.0))
    near = scaled_normal_tail(magnitude(s)) + jnp.where(t < 0, -skew, skew)

    a = 1 / jnp.where(e * e > 1e-30, e * e, 1.0)
    x = stored(a * exp(jnp.where(uniform, 0.0, jnp.minimum(e * t, 600.0))))
    terms = gamma_terms(jnp.minimum(a, _LARGE_SHAPE)) * jnp.any(~uniform)
    far = gamma_factor(a, x, lax.stop_gradient(terms)) * jnp.sqrt(a) * exp(-error) / _ROOT_TWO_PI
    is_lower = jnp.where(uniform, t < 0, (x < a + 4) == (e > 0))
    return both_tails(is_lower, stored(log(jnp.where(uniform, near, far)) - t * t * square / 2))


def quantile(e: Floats, p: Floats, q: Floats) -> Floats:
    # Bernstein's bound starts Newton's method outside the root.
    normal = jnp.where(p <= q, -1, 1) * jnp.sqrt(-2 * log(jnp.minimum(p, q)))
    steep = jnp.where(e * normal > 0, normal + e * normal * normal / 2, 0.0)
    start = jnp.where(e * normal > 0, steep * log1p_ratio(e * steep), normal)
    return log_concave_quantile(
        lambda t: log_tails(e, t), lambda t: log_density(e, t), p, q, lax.stop_gradient(start)
    )
