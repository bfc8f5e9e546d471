"""JAX's elementwise operations in NumPy, where NumPy's own differ from XLA's."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from .._numerics.host import on_host
from .numpy_arrays import Formula


def flushed(x: np.ndarray) -> np.ndarray:
    """On a CPU, XLA makes a zero of every subnormal number."""
    if x.dtype.kind == "c":
        return as_complex(flushed(x.real), flushed(x.imag))
    return np.where(np.abs(x) < np.finfo(x.dtype).tiny, x * 0, x) if x.dtype.kind == "f" else x


def special(name: str) -> Formula:
    return lambda *x: getattr(scipy.special, name)(*x).astype(x[0].dtype, copy=False)


def erfc(x: np.ndarray) -> np.ndarray:
    value = special("erfc")(x)
    # SciPy does not signal an underflow.
    return flushed(value) if (value < np.finfo(x.dtype).tiny).any() else value


def with_jaxs_poles(name: str, own: Formula) -> Formula:
    """SciPy's function, but JAX's `own` at zeros, poles and infinities, where versions differ."""

    def formula(*x: np.ndarray) -> np.ndarray:
        value = special(name)(*x)
        edge = ~np.isfinite(value) | (value == 0)
        for argument in x:
            edge |= (argument == 0) | np.isinf(argument)
        for argument in x:
            edge &= argument == argument
        return _replaced(value, edge, own, x)

    return formula


def with_jaxs_infinities(ours: Formula, own: Formula) -> Formula:
    """Likewise for complex numbers that are not finite."""

    def formula(*x: np.ndarray) -> np.ndarray:
        value = ours(*x)
        if x[0].dtype.kind != "c":
            return value
        finite = functools.reduce(np.logical_and, map(np.isfinite, (value, *x)))
        return _replaced(value, ~finite, own, x)

    return formula


def _replaced(
    value: np.ndarray, where: np.ndarray, own: Formula, x: Sequence[np.ndarray]
) -> np.ndarray:
    if count := int(np.count_nonzero(where)):
        # Few lengths, since each is compiled.
        length = max(256, 1 << count.bit_length())
        chosen = (np.resize(np.broadcast_to(v, value.shape)[where], length) for v in x)
        with on_host():
            value[where] = np.asarray(own(*chosen))[:count]
    return value


def sign(x: np.ndarray) -> np.ndarray:
    return np.copysign(np.sign(x), x) if x.dtype.kind == "f" else np.sign(x)


def maximum(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """NumPy gives either of 0 and -0, and XLA the former."""
    larger = np.maximum(x, y)
    if x.dtype.kind != "f" or larger.all():
        return larger
    return np.where((x == 0) & (y == 0), x + y, larger)


def minimum(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    smaller = np.minimum(x, y)
    if x.dtype.kind != "f" or smaller.all():
        return smaller
    return np.where((x == 0) & (y == 0), -(-x - y), smaller)


def divide(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if x.dtype.kind in "fc":
        return x / y
    return np.where(y == 0, ~x.dtype.type(0), (x - np.fmod(x, y)) // y)


def remainder(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.fmod(x, y) if x.dtype.kind == "f" else np.where(y == 0, x, np.fmod(x, y))


def as_complex(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """In `x + 1j * y` an infinite y would spoil x."""
    value = np.empty(np.broadcast_shapes(x.shape, y.shape), np.result_type(x, np.complex64))
    value.real, value.imag = x, y
    return value


def shift_logically(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    unsigned = f"u{x.dtype.itemsize}"
    return (x.view(unsigned) >> y.view(unsigned)).view(x.dtype)


def select(which: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    if which.dtype != bool or len(cases) != 2:
        return np.choose(which, cases, mode="clip")
    # Most selections guard a rare case, and counting is far cheaper than choosing.
    chosen = np.count_nonzero(which)
    if chosen in (0, which.size):
        return cases[bool(chosen)]
    return np.where(which, cases[1], cases[0])


def before(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The order of `sort`, in which NaN comes last."""
    return (x < y) | ((y != y) & (x == x))


def log1mexp(x: np.ndarray) -> np.ndarray:
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def convert(x: np.ndarray, new_dtype: Any) -> np.ndarray:
    if x.dtype.kind == "f" and np.dtype(new_dtype).kind in "iu":
        # XLA saturates.
        limits = np.iinfo(new_dtype)
        inside = np.where(x == x, x, 0).clip(limits.min, None).astype(new_dtype)
        return np.where(x >= limits.max, limits.max, inside)
    return x.astype(new_dtype)


def power(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if y.size == 1 and y.item() == 0.5:
        # NumPy would take a square root, which differs at -0 and at minus infinity.
        return np.where(x == -np.inf, np.inf, np.sqrt(x) + 0)
    return np.power(x, y).astype(x.dtype, copy=False)


def integer_power(x: np.ndarray, y: int) -> np.ndarray:
    if y < 2:
        return 1 / integer_power(x, -y) if y < 0 else x if y else np.ones_like(x)
    half = integer_power(x * x, y // 2)
    return half * x if y % 2 else half


def rounded(x: np.ndarray, rounding_method: int) -> np.ndarray:
    halfway = np.abs(x - np.trunc(x)) == 0.5
    return np.rint(x) if rounding_method else np.where(halfway, x + np.sign(x) / 2, np.rint(x))
