"""Sums of logarithms as logarithms of products, which on a CPU cost a fraction as much."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp

from .elementary import Floats, Scalar, Vector, stored, unchecked_log

_PARTS = 8
#: No product underflows if every factor is at least this.
SMALLEST_FACTOR = 1e-10


class Factored(NamedTuple):
    """The number `factor` exp(`exponent`), with a factor from `SMALLEST_FACTOR` to 1."""

    factor: Floats
    exponent: Floats


def _products(parts: Sequence[Factored]) -> tuple[Vector, Vector]:
    """Of the factors, and of each to the power of its index."""
    plain = weighted = parts[-1].factor
    for part in parts[-2:0:-1]:
        plain = plain * part.factor
        weighted = weighted * plain
    return plain * parts[0].factor, weighted


def crossed_log_sum(
    pair: Callable[..., tuple[Factored, Factored]], columns: Sequence[Vector], n: Scalar
) -> Scalar:
    """Σ (2i - 1) log p + (2n - 2i + 1) log q over i = 1, 2, ..., in float64.

    `pair` gives p and q from slices of the columns. XLA would store what it made of whole ones.
    """
    size = columns[0].size
    height = size // _PARTS
    rising, whole = 2 * jnp.arange(size, dtype=columns[0].dtype) + 1, height * _PARTS

    def weighed(of_p: Vector, of_q: Vector, rows: slice) -> Vector:
        return rising[rows] * of_p + (2 * n - rising[rows]) * of_q

    rest = slice(whole, size)
    log_p, log_q = (unchecked_log(x.factor) + x.exponent for x in pair(*(x[rest] for x in columns)))
    total = jnp.sum(stored(weighed(log_p, log_q, rest)))
    if not height:
        return total
    parts = [slice(first, first + height) for first in range(0, whole, height)]
    ps, qs = zip(*(pair(*(x[part] for x in columns)) for part in parts), strict=True)
    (p, p_weighted), (q, q_weighted) = _products(ps), _products(qs)
    terms = weighed(unchecked_log(p), unchecked_log(q), parts[0])
    terms += 2 * height * unchecked_log(p_weighted / q_weighted)
    for one_p, one_q, part in zip(ps, qs, parts, strict=True):
        terms += weighed(one_p.exponent, one_q.exponent, part)
    return total + jnp.sum(stored(terms))
