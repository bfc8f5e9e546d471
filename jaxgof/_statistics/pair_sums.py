"""What the statistics of a null that resamples share: ranks, distances and sums over pairs."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PyTree

from .._numerics.elementary import Scalar, Vector, stored

Matrix = Float[Array, "some units"]
# A larger matrix is made in strips of about this many elements.
_MOST_ELEMENTS = 2**20
_MOST_IN_A_MEDIAN = 256


class Ranked(NamedTuple):
    #: The units by rising value, and those values.
    order: Int[Array, " n"]
    values: Vector
    #: At each of them, how many values lie below it, and how many at or below.
    below: Vector
    up_to: Vector

    @classmethod
    def of(cls, x: Vector) -> "Ranked":
        order = jnp.argsort(x)
        values = jnp.asarray(x)[order]
        below, up_to = (1.0 * jnp.searchsorted(values, values, side) for side in ("left", "right"))
        return cls(order, values, below.astype(float), up_to.astype(float))

    @property
    def midranks(self) -> Vector:
        return (self.below + self.up_to + 1) / 2


def midranks(x: Vector) -> Vector:
    """In the units' own order."""
    ranked = Ranked.of(x)
    return ranked.midranks[jnp.argsort(ranked.order)]


def as_rows(x: Array) -> Float[Array, "n d"]:
    return jnp.reshape(x, (len(x), -1))


def squared_distances(some: Array, others: Array) -> Matrix:
    return jnp.sum((as_rows(some).T[:, :, None] - as_rows(others).T[:, None]) ** 2, axis=0)


def distances(some: Array, others: Array) -> Matrix:
    if some.ndim == 1:
        return jnp.abs(some[:, None] - others)
    return jnp.sqrt(squared_distances(some, others))


def median_distance(x: Array) -> Scalar:
    """Between units that differ. Of a large sample it takes some, whatever their order."""
    rows = as_rows(x)
    if len(rows) > _MOST_IN_A_MEDIAN:
        order = jnp.argsort(rows @ np.sqrt(np.arange(2.0, rows.shape[1] + 2)))
        places = (np.arange(_MOST_IN_A_MEDIAN) + 0.5) * len(rows) / _MOST_IN_A_MEDIAN
        rows = rows[order[places.astype(int)]]
    squares = jnp.sort(squared_distances(rows, rows)[np.triu_indices(len(rows), 1)])
    middle = squares.size - 1 + jnp.sum(squares == 0)
    found = jnp.mean(
        jnp.sqrt(squares[jnp.stack([middle // 2, (middle + 1) // 2]).clip(max=squares.size - 1)])
    )
    return jnp.where(found > 0, found, 1.0)


def by_strips(function: Callable[[PyTree], Array], units: PyTree) -> Float[Array, "n ..."]:
    """`function(some units)`, which sets them against all the others, for all of them."""
    n = len(jax.tree.leaves(units)[0])
    if n * n <= _MOST_ELEMENTS:
        return function(units)
    strips = -(-n // max(_MOST_ELEMENTS // n, 16))
    height = -(-n // strips)
    places = np.arange(strips * height).clip(max=n - 1).reshape(strips, height)
    found = lax.map(function, jax.tree.map(lambda x: jnp.asarray(x)[places], units))
    return found.reshape(-1, *found.shape[2:])[:n]


def quadratic_form(
    kernel: Callable[[PyTree, PyTree], Matrix], units: PyTree, weights: Float[Array, "k units"]
) -> Scalar:
    """The sum of w K w over the rows of weights. A block of replicates shares the matrix K."""
    products = by_strips(lambda some: stored(kernel(some, units)) @ weights.T, units)
    return jnp.sum(products * weights.T)


def without_rounding(value: Scalar, size: Scalar) -> Scalar:
    """Terms of this size that cancel give exactly 0, which then ties with every other 0."""
    return jnp.where(jnp.abs(value) > 1e-12 * size, value, 0.0)
