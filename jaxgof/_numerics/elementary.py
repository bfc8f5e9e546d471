"""Elementary functions as plain arithmetic, which XLA vectorises and fuses.

On a CPU its own `log` calls libm one value at a time, and its `exp` divides.
"""

import functools
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, ArrayLike, Float

# Built in NumPy on the host, and read as JAX arrays in compiled code.
AnyArray = Any
Floats = Float[Array, "..."]
Scalar = Float[Array, ""]
Vector = Float[Array, " n"]

_LOG2_HIGH, _LOG2_LOW = 0.693145751953125, 1.4286068203094173e-06
_SCAN_LENGTH, _LONGEST_CHAIN = 128, 6
#: The name of no real platform. It tells our choices by platform from a user's in a trace.
EQUIVALENT_FORMS = "jaxgof"


def as_float(x: ArrayLike) -> Floats:
    x = jnp.asarray(x)
    return x.astype(x.dtype if x.dtype in (jnp.float32, jnp.float64) else float)


def polynomial(coefficients: Any, x: Floats) -> Floats:
    """Horner's rule, lowest power first, unrolled so that XLA fuses it."""
    if len(coefficients) > _LONGEST_CHAIN:
        # Two shorter chains of dependent operations run side by side.
        return polynomial(coefficients[::2], x * x) + x * polynomial(coefficients[1::2], x * x)
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def interpolant(
    function: Callable[..., np.ndarray], degree: int, domain: list[float]
) -> list[float]:
    """The coefficients of the polynomial through `function` at Chebyshev points."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain)
    return series.convert(kind=np.polynomial.Polynomial).coef.astype(float).tolist()


def _log_remainder(x: np.ndarray) -> np.ndarray:
    """(log(1 + x) - x)/x²."""
    return np.polynomial.polynomial.polyval(-x, -1 / np.arange(2, 60))


# By the width of the float in bits.
_LOG = {
    bits: interpolant(_log_remainder, degree, [math.sqrt(0.5) - 1, math.sqrt(2) - 1])
    for bits, degree in ((32, 7), (64, 19))
}
_EXPM1 = {bits: [1 / math.factorial(k + 1) for k in range(n)] for bits, n in ((32, 7), (64, 13))}


def _exp_range(dtype: type) -> tuple[float, float]:
    """The least and the greatest float whose exponential is a normal float."""
    info: Any = np.finfo(dtype)
    ends = []
    for limit, inwards in ((info.tiny, 1), (info.max, -1)):
        end = dtype(math.log(limit))
        if inwards * (Decimal(float(end)) - Decimal(float(limit)).ln()) < 0:
            end = np.nextafter(end, dtype(0))
        ends.append(float(end))
    return ends[0], ends[1]


_EXP_RANGE = {32: _exp_range(np.float32), 64: _exp_range(np.float64)}


def _bits(x: Floats) -> Array:
    return lax.bitcast_convert_type(x, jnp.dtype(f"int{jnp.finfo(x.dtype).bits}"))


def _normal_log(x: Floats, minus_one: Floats | None = None, doublings: Any = 0) -> Floats:
    """Of a normal, positive x/2^doublings. `minus_one` is x - 1 where that has more digits."""
    info = jnp.finfo(x.dtype)
    exponent = (_bits(x) - _bits(jnp.asarray(math.sqrt(0.5), x.dtype))) >> info.nmant
    excess = lax.bitcast_convert_type(_bits(x) - (exponent << info.nmant), x.dtype) - 1
    if minus_one is not None:
        excess = jnp.where(exponent == 0, minus_one, excess)
    value = excess + excess * excess * polynomial(_LOG[info.bits], excess)
    return value + (exponent.astype(jnp.int32).astype(x.dtype) - doublings) * math.log(2)


def _log_of(x: Floats, minus_one: Floats | None) -> Floats:
    if minus_one is None:
        # A CPU flushes subnormals to zero, but XLA's constant folding does not.
        small = x < jnp.finfo(x.dtype).tiny
        value = _normal_log(jnp.where(small, x * 2.0**64, x), None, jnp.where(small, 64.0, 0.0))
    else:
        value = _normal_log(x, minus_one)
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, special)


def _doublings_and_rest(x: Floats) -> tuple[Array, Floats]:
    """A whole k, and exp(x)/2^k - 1."""
    info = jnp.finfo(x.dtype)
    # Adding this constant rounds to a whole number and leaves it in the low bits.
    rounder = jnp.asarray(1.5 * 2.0**info.nmant, x.dtype)
    shifted = x * (1 / math.log(2)) + rounder
    # Without the `abs`, which changes nothing in range, XLA would cancel the constant.
    whole, k = _bits(shifted) - _bits(rounder), jnp.abs(shifted) - rounder
    r = (x - k * _LOG2_HIGH) - k * _LOG2_LOW
    return whole, r * polynomial(_EXPM1[info.bits], r)


def _exp(x: Floats) -> Floats:
    info, (doublings, rest) = jnp.finfo(x.dtype), _doublings_and_rest(x)
    # The exponent is added to the bits, since a power of two on its own would leave the range.
    value = lax.bitcast_convert_type(_bits(1 + rest) + (doublings << info.nmant), x.dtype)
    lowest, highest = _EXP_RANGE[info.bits]
    return jnp.where(x < lowest, 0.0, jnp.where(x <= highest, value, x + jnp.inf))


def _expm1(x: Floats) -> Floats:
    doublings, rest = _doublings_and_rest(x)
    return jnp.where(doublings == 0, rest, _exp(x) - 1)


def by_platform(name: str, cpu: Callable[..., Any], elsewhere: Callable[..., Any]) -> Primitive:
    """One step in a trace, which keeps its array's shape. XLA gets the code for its platform."""
    primitive = Primitive(f"fast_{name}")
    primitive.def_abstract_eval(lambda x: x)
    primitive.def_impl(jax.jit(cpu))
    mlir.register_lowering(primitive, mlir.lower_fun(elsewhere, multiple_results=False))
    mlir.register_lowering(primitive, mlir.lower_fun(cpu, multiple_results=False), "cpu")
    return primitive


def _elementwise(
    name: str,
    cpu: Callable[..., Any],
    elsewhere: Callable[..., Any],
    derivative: Callable[..., Any],
) -> Callable[[Floats], Floats]:
    primitive = by_platform(name, cpu, elsewhere)
    ad.defjvp2(primitive, derivative)
    batching.defvectorized(primitive)
    return primitive.bind


def _plain_log1mexp(x: Floats) -> Floats:
    return jnp.where(x > -0.7, jnp.log(-jnp.expm1(x)), jnp.log1p(-jnp.exp(x)))


log = _elementwise("log", lambda x: _log_of(x, None), jnp.log, lambda dx, _, x: dx / x)
#: These two are for a logarithm of a number that is known to be positive, finite and normal.
unchecked_log = _elementwise("unchecked_log", _normal_log, jnp.log, lambda dx, _, x: dx / x)
log1p = _elementwise("log1p", lambda x: _log_of(1 + x, x), jnp.log1p, lambda dx, _, x: dx / (1 + x))
unchecked_log1p = _elementwise(
    "unchecked_log1p",
    lambda x: _normal_log(1 + x, x) + 0 * x,
    jnp.log1p,
    lambda dx, _, x: dx / (1 + x),
)
exp = _elementwise("exp", _exp, jnp.exp, lambda dx, value, _: dx * value)
expm1 = _elementwise("expm1", _expm1, jnp.expm1, lambda dx, _, x: dx * exp(x))
#: log(1 - exp(x)) for x <= 0.
log1mexp = _elementwise(
    "log1mexp",
    lambda x: _log_of(-_expm1(x), -_exp(x)),
    _plain_log1mexp,
    lambda dx, _, x: dx * exp(x) / expm1(x),
)


def magnitude(x: Floats) -> Floats:
    """|x|, with the derivative of the branch `x >= 0` at zero."""
    return jnp.where(x < 0, -x, x)


def cosine_and_sine(angle: Floats) -> tuple[Floats, Floats]:
    """Of an angle below 4.5, as polynomials, which XLA vectorises."""
    square, orders = -angle * angle / 4, range(0, 26, 2)
    cosine, sine = (
        polynomial([1 / math.factorial(k + odd) for k in orders], square) for odd in (0, 1)
    )
    return 1 + 2 * square * sine * sine, angle * sine * cosine


def log_sigmoid(x: Floats) -> Floats:
    return jnp.where(x < 0, x, 0.0) - log1p(exp(-magnitude(x)))


def log1p_ratio(x: Floats) -> Floats:
    """log(1 + x)/x, with accurate derivatives through zero."""
    return _ratio(log1p, [(-1) ** k / (k + 1) for k in range(10)], x)


def expm1_ratio(x: Floats) -> Floats:
    """(exp(x) - 1)/x, with accurate derivatives through zero."""
    return _ratio(expm1, [1 / math.factorial(k + 1) for k in range(10)], x)


def expm1_excess(x: Floats) -> Floats:
    """(exp(x) - 1 - x)/x², likewise."""
    series = [1 / math.factorial(k + 2) for k in range(12)]
    return _ratio(lambda v: (expm1(v) - v) / v, series, x, 0.3)


def log1p_excess(x: Floats, one_plus: Floats | None = None) -> Floats:
    """(x - log(1 + x))/x², likewise. Give 1 + x where that is known to more digits."""
    series = [(-1) ** k / (k + 2) for k in range(15)]
    return _ratio(
        lambda v: 1 - (log1p(v) if one_plus is None else log(one_plus)) / v, series, x, 0.1
    )


def _ratio(
    function: Callable[[Floats], Floats], series: list[float], x: Floats, radius: float = 0.02
) -> Floats:
    near = jnp.abs(x) < radius
    far = jnp.where(near, 1.0, x)
    return jnp.where(near, polynomial(series, jnp.where(near, x, 0.0)), function(far) / far)


@jax.custom_jvp
def largest(x: Vector) -> Scalar:
    return jnp.max(x)


# JAX's rule looks for x == max(x), which fails when XLA computes x twice and rounds differently.
largest.defjvps(lambda dx, _, x: dx[jnp.argmax(x)])


# Checkpoints know a user's code by the names of its operations, so this one stays.
_stored = by_platform("once", lax.optimization_barrier, lambda x: x)
_stored.def_impl(jnp.asarray)
ad.deflinear2(_stored, lambda cotangent, _: [_stored.bind(cotangent)])
batching.defvectorized(_stored)


def stored(x: Floats) -> Floats:
    """Store `x`, which XLA would otherwise compute inside every consumer. Only on a CPU.

    A GPU has arithmetic to spare, and is held back by what it stores.
    """
    return _stored.bind(x)


def equivalent_forms(*args: Any, cpu: Callable[..., Any], **others: Callable[..., Any]) -> Any:
    """`lax.platform_dependent` for forms that give the same result. NumPy runs the `default`."""
    return lax.platform_dependent(*args, cpu=cpu, **{EQUIVALENT_FORMS: cpu}, **others)


def running_sum(x: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """Cumulative sum along the first axis: a scan on a CPU, a parallel form elsewhere."""
    return equivalent_forms(
        x, cpu=_scanned_sum, cuda=_parallel_sum, default=lambda v: jnp.cumsum(v, axis=0)
    )


def _parallel_sum(x: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """A product with a triangle passes over the array once, where `cumsum` takes several passes."""
    if len(x) > _SCAN_LENGTH:
        return jnp.cumsum(x, axis=0)
    return jnp.tensordot(jnp.tri(len(x), dtype=x.dtype), x, 1, precision="highest")


def _scanned_sum(x: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    n, rest = x.shape[0], x.shape[1:]
    if n <= _SCAN_LENGTH:
        return lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(x[0]), x, unroll=2)[1]
    # Scan many short runs side by side, so that each step is a vector operation.
    length = 32
    runs = -(-n // length)
    padded = jnp.pad(x, [(0, runs * length - n)] + [(0, 0)] * len(rest))
    within = _scanned_sum(padded.reshape(runs, length, *rest).swapaxes(0, 1))
    ends = _scanned_sum(within[-1])
    before = jnp.concatenate([jnp.zeros_like(ends[:1]), ends[:-1]])
    return (within + before[None]).swapaxes(0, 1).reshape(-1, *rest)[:n]


def running_product(x: Vector) -> Vector:
    """Of numbers in [0, 1]. A long one is a sum of logs, which needs no long scan."""
    if len(x) > _SCAN_LENGTH:
        return exp(running_sum(log(x)))
    return equivalent_forms(
        x,
        cpu=lambda v: lax.scan(
            lambda total, row: (total * row,) * 2, jnp.ones_like(v[0]), v, unroll=2
        )[1],
        default=jnp.cumprod,
    )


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
