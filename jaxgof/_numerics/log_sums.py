"""Sums of logarithms as logarithms of products, which on a CPU cost a fraction as much."""

import jax.numpy as jnp

from .elementary import Scalar, Vector, once, unchecked_log

_PARTS = 8
#: No product underflows if every factor is at least this.
SMALLEST_FACTOR = 1e-10


def _products(parts: list[Vector]) -> tuple[Vector, Vector]:
    """Of the parts, and of each to the power of its index."""
    plain = weighted = parts[-1]
    for part in parts[-2:0:-1]:
        plain = plain * part
        weighted = weighted * plain
    return plain * parts[0], weighted


def crossed_log_sum(p: Vector, q: Vector, n: Scalar) -> Scalar:
    """Σ (2i - 1) log p + (2n - 2i + 1) log q over i = 1, 2, ..., in float64 and for p, q ≤ 1."""
    height = p.size // _PARTS
    rising, whole = 2 * jnp.arange(p.size, dtype=p.dtype) + 1, height * _PARTS

    def terms(p: Vector, q: Vector, weights: Vector) -> Vector:
        return weights * unchecked_log(p) + (2 * n - weights) * unchecked_log(q)

    total = jnp.sum(once(terms(p[whole:], q[whole:], rising[whole:])))
    if not height:
        return total
    (p, p_weighted), (q, q_weighted) = (
        _products([x[k : k + height] for k in range(0, whole, height)]) for x in (p, q)
    )
    shifts = 2 * height * unchecked_log(p_weighted / q_weighted)
    return total + jnp.sum(once(terms(p, q, rising[:height]) + shifts))
