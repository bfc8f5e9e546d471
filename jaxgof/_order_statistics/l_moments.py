"""Sample L-moments (Hosking, 1990)."""

import jax.numpy as jnp

from .._numerics.elementary import Scalar, Vector
from .ranks import Ranks


def sample_l_moments(x: Vector, ranks: Ranks, count: int) -> list[Scalar]:
    """The first `count` of a complete sorted sample. Their weights are Legendre's on the ranks."""
    n, centred = ranks.n, 2 * ranks.position - ranks.n - 1
    earlier, weights, found = jnp.zeros_like(x), jnp.ones_like(x), [x[0] + ranks.average(x - x[0])]
    for r in range(count - 1):
        later = ((2 * r + 1) * centred * weights - r * (n + r) * earlier) / ((r + 1) * (n - r - 1))
        earlier, weights = weights, later
        found.append(ranks.dot(weights, x - x[0]) / n)
    return found
