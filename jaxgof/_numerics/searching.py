"""Where some values lie among others. On a CPU, comparing all the pairs beats a short search."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from .elementary import Scalar, Vector, equivalent_forms, running_sum, stored

_MOST_UNROLLED, _MOST_COMPARED, _RUN = 8, 256, 8

Term = Callable[[Scalar, Scalar, Vector], Vector]


def _summed(term: Term, points: Vector, weights: Vector, x: Vector) -> Vector:
    """The sum of `term(point, weight, x)`, which must be zero for a weight of zero."""

    def add(total: Vector, run: tuple[Vector, ...]) -> tuple[Vector, None]:
        for point, weight in zip(*run, strict=True):
            total = total + term(point, weight, x)
        return total, None

    if points.size <= _MOST_UNROLLED:
        return add(jnp.zeros_like(x), (points, weights))[0]
    runs = (jnp.pad(v, (0, -v.size % _RUN)).reshape(-1, _RUN) for v in (points, weights))
    return lax.scan(add, jnp.zeros_like(x), tuple(runs))[0]


def _by_pairs_or(
    search: Callable[[Vector, Vector, Vector], Vector], term: Term, *arrays: Vector
) -> Vector:
    points, weights, x = map(jnp.asarray, arrays)
    if points.size <= _MOST_UNROLLED:
        return _summed(term, points, weights, x)
    if points.size > _MOST_COMPARED:
        return search(points, weights, x)
    return equivalent_forms(
        stored(points), stored(weights), stored(x), cpu=lambda *v: _summed(term, *v), default=search
    )


def _bisected(points: Vector, x: Vector, side: str) -> Int[Array, " n"]:
    is_before = jnp.less if side == "left" else jnp.less_equal

    def advance(place: Int[Array, " n"], step: Int[Array, ""]) -> tuple[Int[Array, " n"], None]:
        further = lax.min(place + step, np.int32(points.size))
        point = points.at[further - 1].get(mode="promise_in_bounds")
        return lax.select(is_before(point, x), further, place), None

    widest, *steps = 2 ** np.arange(points.size.bit_length(), dtype=np.int32)[::-1]
    # XLA would be slow to fold a first step from a constant place.
    first = jnp.where(is_before(points[widest - 1], x), widest, 0)
    return lax.scan(advance, first, jnp.array(steps, jnp.int32), unroll=True)[0]


def _places_among(points: Vector, x: Vector, side: str = "left") -> Int[Array, " n"]:
    """`jnp.searchsorted` without NaN. A GPU would run several kernels in each pass of its loop."""
    usual, unrolled = (functools.partial(way, side=side) for way in (jnp.searchsorted, _bisected))
    return equivalent_forms(jnp.asarray(points), x, cpu=usual, cuda=unrolled, default=usual)


def _totals(weights: Vector) -> Vector:
    return jnp.pad(running_sum(weights), (1, 0))


def weight_below(points: Vector, weights: Vector, x: Vector, side: str = "left") -> Vector:
    """The weight of the sorted `points` below each x; with side "right", at or below it."""

    def term(point: Scalar, weight: Scalar, x: Vector) -> Vector:
        return jnp.where(point < x if side == "left" else point <= x, weight, 0.0)

    def search(points: Vector, weights: Vector, x: Vector) -> Vector:
        return _totals(weights)[_places_among(points, x, side)]

    return _by_pairs_or(search, term, points, weights, x)


def broken_line(corners: Vector, bends: Vector, x: Vector) -> Vector:
    """The line that starts flat at zero, and whose slope gains `bends` at the sorted `corners`."""

    def term(corner: Scalar, bend: Scalar, x: Vector) -> Vector:
        return bend * jnp.where(x > corner, x - corner, 0.0)

    def search(corners: Vector, bends: Vector, x: Vector) -> Vector:
        piece = _places_among(corners, x)
        return _totals(bends)[piece] * x - _totals(bends * corners)[piece]

    return _by_pairs_or(search, term, corners, bends, x)


def cell_counts(u: Vector, weights: Vector, edges: Vector) -> Vector:
    """The weight of the values u, in any order, in each of the cells that `edges` separate."""

    def term(value: Scalar, weight: Scalar, edges: Vector) -> Vector:
        return jnp.where(value <= edges, weight, 0.0)

    def search(u: Vector, weights: Vector, tops: Vector) -> Vector:
        return running_sum(jnp.zeros_like(tops).at[_places_among(tops, u)].add(weights))

    tops = jnp.pad(edges, (0, 1), constant_values=jnp.inf)
    return jnp.diff(stored(_by_pairs_or(search, term, u, weights, tops)), prepend=0.0)
