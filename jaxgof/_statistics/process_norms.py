"""The integrated square and the supremum of a path: by a fixed rule, or refined to settle."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._numerics.elementary import Scalar, Vector
from .._programs.breaks import Breaks, nudge
from .._programs.path import Path

Weight = Callable[[Scalar], Scalar]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_ZOOMS, _ZOOM_POINTS = 6, 9
_MOST_PARTS, _MOST_WORK = 4096, 1e8
# A path may have a narrow feature at an outlier, where the panels are wide.
_OUTLIERS, _AROUND_ONE = 6, np.array([-3.2, -0.8, -0.2, -0.05, 0, 0.05, 0.2, 0.8, 3.2])


def _nodes(lows: Vector, widths: Vector) -> tuple[Vector, Vector]:
    """Those of Gauss's rule on each panel, and their weights."""
    half = widths[:, None] / 2
    t = lows[:, None] + half * (1 + _NODES.astype(lows.dtype))
    return t.ravel(), (half * _WEIGHTS.astype(lows.dtype)).ravel()


def _square(path: Path, t: Vector, widths: Vector, weight: Weight) -> Scalar:
    squares, weights = path.over(path, t) ** 2, jax.vmap(weight)(t) * widths
    # Far out, one factor has vanished where the other overflows.
    vanished = (squares < 1e-28) & ~jnp.isfinite(weights) | (weights == 0) | (widths == 0)
    return jnp.sum(jnp.where(vanished, 0.0, squares * weights))


def integral(path: Path, edges: Vector, weight: Weight) -> Scalar:
    """Of the weighted square."""
    return _square(path, *_nodes(edges[:-1], jnp.diff(edges)), weight)


def _zoomed(path: Path, low: Scalar, high: Scalar) -> Vector:
    """The largest |f| on ever closer grids."""

    def zoom(bounds: tuple[Scalar, Scalar], _: None) -> tuple[tuple[Scalar, Scalar], Scalar]:
        points = jnp.linspace(*bounds, _ZOOM_POINTS + 2)
        found = jnp.abs(path.over(path, points[1:-1]))
        k = jnp.argmax(found)
        return (points[k], points[k + 2]), found[k]

    return lax.scan(zoom, (low, high), length=_ZOOMS)[1]


def largest(
    path: Path, grid: Vector, breaks: Breaks, ends: list[float], over: tuple[float, float]
) -> Scalar:
    """The largest |f| on both sides of each jump and on a grid, then ever closer round the best."""

    def sizes(t: Vector) -> Vector:
        return jnp.abs(path.over(path, t))

    t = jnp.concatenate([grid, breaks.points()]).clip(*over)
    # At an end a formula may be 0/0, and the grid comes as near as matters.
    at_ends = jnp.nan_to_num(sizes(jnp.asarray(ends, grid.dtype)), posinf=0.0) if ends else grid[:0]
    inside = (t > over[0]) & (t < over[1])
    values = jnp.where(inside, sizes(t), 0.0)
    best = t[jnp.argmax(values)]
    gap = 4 * nudge(best)
    low = jnp.max(jnp.where(inside & (t < best - gap), t, grid[0]))
    high = jnp.min(jnp.where(inside & (t > best + gap), t, grid[-1]))
    return jnp.max(jnp.concatenate([values, at_ends, _zoomed(path, low, high)]))


def with_outliers(edges: Vector, z: Vector) -> Vector:
    around = jnp.concatenate([z[:_OUTLIERS], z[-_OUTLIERS:]])[:, None] + _AROUND_ONE.astype(z.dtype)
    return jnp.sort(jnp.concatenate([edges, around.ravel().clip(edges[0], edges[-1])]))


def _halved(
    path: Path, edges: Vector, read: Callable[[Vector, Vector], Vector], tolerance: float
) -> tuple[Vector, Scalar]:
    """Halve every panel until a sum settles. Gives the last reading, and the sum's relative error.

    `read(t, widths)` gives a part of that sum; then a largest value, its t and the spacing there.
    """
    most = np.clip(_MOST_WORK / (edges.size * _NODES.size * path.widest), 2, _MOST_PARTS)
    tolerance = max(tolerance, 300 * float(jnp.finfo(edges.dtype).eps))

    def halve(state: tuple[Array, Vector, Scalar, Scalar]) -> tuple[Array, Vector, Scalar, Scalar]:
        parts, before, change, _ = state
        widths = jnp.diff(edges) / parts

        def add(part: Array, total: Vector) -> Vector:
            found = read(*_nodes(edges[:-1] + part * widths, widths))
            peak = jnp.where(found[1] > total[1], found[1:], total[1:])
            return jnp.concatenate([total[:1] + found[:1], peak])

        after = lax.fori_loop(0, parts, add, jnp.zeros_like(before))
        gap = jnp.where(after[0] == before[0], 0.0, jnp.abs(after[0] - before[0]) / after[0])
        return 2 * parts, after, jnp.where(parts == 1, jnp.inf, gap), change

    unknown = jnp.asarray(jnp.inf, edges.dtype)
    start = jnp.int32(1), jnp.zeros(4, edges.dtype), unknown, unknown
    _, reading, change, earlier = lax.while_loop(
        lambda state: (state[0] <= most) & (state[2] > tolerance), halve, start
    )
    # An unresolved wave can give two sums that agree by chance.
    settled = (change <= tolerance) | jnp.isinf(earlier)
    return reading, jnp.where(settled, change, jnp.maximum(change, earlier / 4))


def refined_integral(path: Path, edges: Vector, weight: Weight) -> tuple[Scalar, Scalar]:
    """With its relative error."""

    def read(t: Vector, widths: Vector) -> Vector:
        return jnp.pad(_square(path, t, widths, weight)[None], (0, 3))

    reading, error = _halved(path, edges, read, 1e-7)
    return reading[0], error


def refined_largest(path: Path, edges: Vector) -> tuple[Scalar, Scalar]:
    """Once the mean square on each panel has settled, no peak lies between the nodes."""
    lengths = jnp.diff(edges).repeat(_NODES.size)

    def read(t: Vector, widths: Vector) -> Vector:
        inside = lengths > 4 * nudge(t)
        sizes = jnp.where(inside, jnp.nan_to_num(jnp.abs(path.over(path, t)), posinf=0.0), 0.0)
        shares, best = widths / jnp.where(inside, lengths, 1.0), jnp.argmax(sizes)
        return jnp.stack([jnp.sum(shares * sizes**2), sizes[best], t[best], 2 * widths[best]])

    (_, size, t, step), error = _halved(path, edges, read, 1e-5)
    closer = _zoomed(path, jnp.maximum(t - step, edges[0]), jnp.minimum(t + step, edges[-1]))
    return jnp.fmax(size, closer.max()), error
