"""What the statistics of a null that resamples share: ranks, distances and sums over pairs."""

import itertools
from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PyTree

from .._nulls.resampling.base import rising_order
from .._numerics.elementary import Scalar, Vector, stored

Matrix = Float[Array, "some units"]
# A larger matrix is made in strips of about this many elements.
_MOST_ELEMENTS = 2**20
_MOST_IN_A_MEDIAN = 256
# With more columns, a product of matrices finds the distances sooner.
_MOST_SUBTRACTED = 8
_ROWS_IN_A_BAND = 64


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


def products_of_gaps(x: tuple[Array, Array], y: tuple[Array, Array]) -> Matrix:
    """(x_i - x_j)·(y_i - y_j). Each argument has some rows, and then all of them."""
    (some_x, all_x), (some_y, all_y) = ([as_rows(each) for each in pair] for pair in (x, y))
    if all_x.shape[1] <= _MOST_SUBTRACTED:
        gaps = (a.T[:, :, None] - b.T[:, None] for a, b in ((some_x, all_x), (some_y, all_y)))
        return jnp.sum(jnp.multiply(*gaps), axis=0)
    # About a point of theirs, so that a large mean does not cost the digits.
    some_x, all_x, some_y, all_y = (
        some_x - all_x[0],
        all_x - all_x[0],
        some_y - all_y[0],
        all_y - all_y[0],
    )
    own = jnp.sum(some_x * some_y, axis=1)[:, None] + jnp.sum(all_x * all_y, axis=1)
    return own - some_x @ all_y.T - some_y @ all_x.T


def squared_distances(some: Array, others: Array) -> Matrix:
    squares = products_of_gaps((some, others), (some, others))
    if as_rows(some).shape[1] <= _MOST_SUBTRACTED:
        return squares
    # A root would magnify the rounding between equal rows.
    return jnp.where(squares > 1e-13 * jnp.sum((others - others[0]) ** 2, axis=1), squares, 0.0)


def distances(some: Array, others: Array) -> Matrix:
    if some.ndim == 1:
        return jnp.abs(some[:, None] - others)
    return jnp.sqrt(squared_distances(some, others))


def median_distance(x: Array) -> Scalar:
    """Between units that differ. Of a large sample it takes some, whatever their order."""
    rows = as_rows(x)
    if len(rows) > _MOST_IN_A_MEDIAN:
        places = (np.arange(_MOST_IN_A_MEDIAN) + 0.5) * len(rows) / _MOST_IN_A_MEDIAN
        rows = rows[rising_order(rows)[places.astype(int)]]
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
    w, n = weights.T, weights.shape[1]
    if n * n > _MOST_ELEMENTS:
        return jnp.sum(w * by_strips(lambda some: stored(kernel(some, units)) @ w, units))
    # K is symmetric, so each band of its rows stops at the diagonal and counts double before it.
    total, edges = (
        jnp.zeros(()),
        np.linspace(0, n, min(max(n // _ROWS_IN_A_BAND, 1), 6) + 1).astype(int),
    )
    for start, stop in itertools.pairwise(edges):
        some, earlier = (
            jax.tree.map(itemgetter(part), units) for part in (slice(start, stop), slice(stop))
        )
        band = stored(kernel(some, earlier) * np.where(np.arange(stop) < start, 2.0, 1.0))
        total += jnp.sum(w[start:stop] * (band @ w[:stop]))
    return total


def without_rounding(value: Scalar, size: Scalar) -> Scalar:
    """Terms of this size that cancel give exactly 0, which then ties with every other 0."""
    return jnp.where(jnp.abs(value) > 1e-12 * size, value, 0.0)
