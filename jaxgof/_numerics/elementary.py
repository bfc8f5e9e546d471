"""Elementary functions, where XLA's are slow on a CPU or lose digits."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

Floats = Float[Array, "..."]
Scalar = Float[Array, ""]
Vector = Float[Array, " n"]

_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SCAN_LENGTH = 128


def as_float(x: ArrayLike) -> Floats:
    x = jnp.asarray(x)
    return x.astype(x.dtype if jnp.issubdtype(x.dtype, jnp.floating) else float)


def polynomial(coefficients: Any, x: Floats) -> Floats:
    """Horner's rule, lowest power first, unrolled so that XLA fuses it."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _log_of(x: Floats, minus_one: Floats | None) -> Floats:
    """Float64 log as k log 2 + 2 atanh(s). XLA calls libm one value at a time."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    excess = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    if minus_one is not None:
        excess = jnp.where(exponent == 0, minus_one, excess)
    s = excess / (2 + excess)
    series = polynomial([2 / (2 * k + 1) for k in range(10)], s * s)
    value = s * series + exponent.astype(jnp.int32).astype(x.dtype) * math.log(2)
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, special)


@jax.custom_jvp
@jax.jit
def log(x: Floats) -> Floats:
    return _log_of(x, None) if x.dtype == jnp.float64 else jnp.log(x)


@jax.custom_jvp
@jax.jit
def log1p(x: Floats) -> Floats:
    return _log_of(1 + x, x) if x.dtype == jnp.float64 else jnp.log1p(x)


log.defjvps(lambda dx, _, x: dx / x)
log1p.defjvps(lambda dx, _, x: dx / (1 + x))


@jax.custom_jvp
@jax.jit
def expm1(x: Floats) -> Floats:
    near = jnp.abs(x) < 0.35
    series = x * polynomial([1 / math.factorial(k + 1) for k in range(13)], x)
    return jnp.where(near, series, jnp.exp(x) - 1)


expm1.defjvps(lambda dx, _, x: dx * jnp.exp(x))


def log1mexp(x: Floats) -> Floats:
    """log(1 - exp(x)) for x <= 0."""
    near = x > -math.log(2)
    return jnp.where(near, log(-expm1(x)), log1p(-jnp.exp(jnp.where(near, -1.0, x))))


def magnitude(x: Floats) -> Floats:
    """|x|, with the derivative of the branch `x >= 0` at zero."""
    return jnp.where(x < 0, -x, x)


def log_sigmoid(x: Floats) -> Floats:
    return jnp.where(x < 0, x, 0.0) - log1p(jnp.exp(-magnitude(x)))


def log1p_ratio(x: Floats) -> Floats:
    """log(1 + x)/x, with accurate derivatives through zero."""
    return _ratio(log1p, [(-1) ** k / (k + 1) for k in range(10)], x)


def expm1_ratio(x: Floats) -> Floats:
    """(exp(x) - 1)/x, with accurate derivatives through zero."""
    return _ratio(expm1, [1 / math.factorial(k + 1) for k in range(10)], x)


def _ratio(function: Callable[[Floats], Floats], series: list[float], x: Floats) -> Floats:
    near = jnp.abs(x) < 0.02
    far = jnp.where(near, 1.0, x)
    return jnp.where(near, polynomial(series, jnp.where(near, x, 0.0)), function(far) / far)


def once(x: Floats) -> Floats:
    """Store `x`; otherwise XLA computes it again inside every consumer."""
    return lax.optimization_barrier(x)


def running_sum(x: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """Cumulative sum along the first axis: a scan on a CPU, the parallel form elsewhere."""
    return lax.platform_dependent(x, cpu=_scanned_sum, default=lambda v: jnp.cumsum(v, axis=0))


def _scanned_sum(x: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    n, rest = x.shape[0], x.shape[1:]
    if n <= _SCAN_LENGTH:
        return lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(x[0]), x)[1]
    # Scan many short runs side by side, so that each step is a vector operation.
    length = 32
    runs = -(-n // length)
    padded = jnp.pad(x, [(0, runs * length - n)] + [(0, 0)] * len(rest))
    within = _scanned_sum(padded.reshape(runs, length, *rest).swapaxes(0, 1))
    ends = _scanned_sum(within[-1])
    before = jnp.concatenate([jnp.zeros_like(ends[:1]), ends[:-1]])
    return (within + before[None]).swapaxes(0, 1).reshape(-1, *rest)[:n]


def slope(function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats]:
    """The value and the derivative of an elementwise function."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def curvature(function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats, Floats]:
    """The value and the first two derivatives of an elementwise function."""
    (value, first), (_, second) = jax.jvp(lambda v: slope(function, v), (x,), (jnp.ones_like(x),))
    return value, first, second


def forward_differentiable(function: Callable[..., Floats]) -> Callable[..., Floats]:
    """Let an elementwise function with a `while_loop` be differentiated in any mode and order."""

    def partial(index: int, *args: Floats) -> Floats:
        return slope(lambda v: function(*args[:index], v, *args[index + 1 :]), args[index])[1]

    def rule(args: tuple[Floats, ...], tangents: tuple[Any, ...]) -> tuple[Floats, Floats]:
        value = wrapped(*args)
        terms = [
            forward_differentiable(functools.partial(partial, index))(*args) * tangent
            for index, tangent in enumerate(tangents)
            if not isinstance(tangent, jax.custom_derivatives.SymbolicZero)
        ]
        return value, sum(terms, jnp.zeros_like(value))

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped
