"""The values of t at which a path jumps or bends: in closed form, or by a search on a grid."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from .._numerics.elementary import Floats, Scalar, Vector
from .path import Path
from .switches import Switch, switches_of

_NUDGE = 1e-11
# There is room for two jumps of each element of a curved switch, and for these besides.
_SPARE_JUMPS = 16
_NEWTON_STEPS, _MOST_STEPS = 12, 120


class Breaks(NamedTuple):
    """Values of t among which are all the jumps, if it is `complete`."""

    jumps: Vector
    corners: Vector
    complete: Bool[Array, ""]

    def points(self) -> Vector:
        """All of them, and a point on either side of each jump."""
        return jnp.concatenate([_around(self.jumps), self.jumps, self.corners])


def nudge(t: Floats) -> Floats:
    """A step that is sure to pass a jump at t, and too short to change anything else."""
    return max(_NUDGE, 8 * jnp.finfo(t.dtype).eps) * (jnp.abs(t) + 1e-3)


def _around(jumps: Vector) -> Vector:
    return jnp.concatenate([jumps - nudge(jumps), jumps + nudge(jumps)])


def breaks_of(path: Path, grid: Vector, over: tuple[float, float]) -> Breaks:
    found = switches_of(path, bounded=all(map(math.isfinite, over)))

    def joined(parts: Sequence[Vector], inside: bool = False) -> Vector:
        # A root that does not exist is NaN or infinite.
        t = jnp.concatenate([grid[:0], *parts])
        exists = (t > over[0]) & (t < over[1]) if inside else jnp.isfinite(t)
        return jnp.where(exists, t, grid[len(grid) // 2])

    # A guard such as t > 0 at an end is no jump, and a formula has no digits just inside it.
    fixed, corners = joined(found.fixed_jumps, inside=True), joined(found.corners)
    jumps, complete = joined([*found.jumps, fixed]), jnp.array(True)
    for depth in sorted({switch.depth for switch in found.curved}):
        switches = [switch for switch in found.curved if switch.depth == depth]
        points = [grid, _around(jumps if depth else fixed)]
        if any(switch.has_z for switch in switches):
            points.append(path.z)
        edges = lax.stop_gradient(jnp.sort(jnp.concatenate(points).clip(*_span(grid, path, over))))
        roots, fits = _Search(path, switches, spare=len(edges) if depth else _SPARE_JUMPS)(edges)
        jumps, complete = jnp.concatenate([jumps, joined([roots])]), complete & fits
    return Breaks(jumps, corners, complete)


def _span(grid: Vector, path: Path, over: tuple[float, float]) -> tuple[Scalar, Scalar]:
    """The range, but for the very ends, and wide enough for a sample that lies far out."""
    reach = 4 * jnp.abs(path.z).max()
    low = grid[0] if math.isfinite(over[0]) else jnp.minimum(grid[0], -reach)
    return low, grid[-1] if math.isfinite(over[1]) else jnp.maximum(grid[-1], reach)


class _Reading(NamedTuple):
    """Of some elements of the switches, at one t."""

    state: Bool[Array, "..."]
    #: NaN for a switch that does not change where its sides cross.
    gap: Floats
    slope: Floats


class _Search:
    """For the jumps of curved switches. Their elements are numbered one after another."""

    def __init__(self, path: Path, switches: Sequence[Switch], spare: int) -> None:
        self._path, self._switches, self._spare = path, switches, spare
        self._places = [side for switch in switches for side in switch[:2] if side is not None]
        self._steady = lax.stop_gradient(path.z)

    def _sides(self, t: Scalar, z: Vector) -> list[tuple[Array, Array]]:
        values, sides = self._path.values(self._places, t, z), []
        for switch in self._switches:
            right = jnp.asarray(0 if switch.right is None else values[switch.right])
            sides.append(
                (jnp.asarray(values[switch.left]), right[..., None] if switch.outer else right)
            )
        return sides

    def _read(self, t: Scalar, z: Vector, element: Int[Array, ""] | None = None) -> _Reading:
        """All the elements, or one."""

        def gaps(t: Scalar) -> tuple[Floats, Array]:
            found, states, first = [], [], 0
            chosen = jnp.zeros((), int)
            for switch, (left, right) in zip(self._switches, self._sides(t, z), strict=True):
                shape = jnp.broadcast_shapes(left.shape, right.shape)
                if element is not None:
                    # Each side is indexed first, so one without t is not computed for every root.
                    left, right = (_element(side, shape, element - first) for side in (left, right))
                    chosen += element >= first + math.prod(shape)
                first += math.prod(shape)
                gap = jnp.real(left - right).astype(t.dtype).ravel()
                found.append(gap if switch.crosses else jnp.full_like(gap, jnp.nan))
                states.append(switch.compare(left, right).ravel())
            gap, state = jnp.concatenate(found), jnp.concatenate(states)
            return (gap, state) if element is None else (gap[chosen], state[chosen])

        gap, slope, state = jax.jvp(gaps, (t,), (jnp.ones_like(t),), has_aux=True)
        return _Reading(state, gap, slope)

    def __call__(self, edges: Vector) -> tuple[Vector, Bool[Array, ""]]:
        """The roots between these edges, and whether there was room for them all."""
        at = self._path.over(lambda t: self._read(t, self._steady), edges)
        crossed = at.state[1:] != at.state[:-1]
        # A gap that shrinks and then grows may have closed in between.
        growth = jnp.sign(at.gap) * at.slope
        dipped = ~crossed & (growth[:-1] < 0) & (growth[1:] > 0)
        elements = crossed.shape[1]
        passed = jnp.cumsum((crossed + 2 * dipped).ravel(), dtype="int32")
        slots = jnp.arange(2 * elements + self._spare, dtype="int32")
        place = jnp.searchsorted(passed, slots, side="right").clip(max=passed.size - 1)
        cell, element = jnp.divmod(place, elements)
        used, dips = slots < passed[-1], dipped.ravel()[place]
        low = edges[cell]
        high = jnp.where(used, edges[cell + 1], low)
        second = slots + 1 == passed[place]
        roots = self._path.over(lambda x: self._root(*x), (element, low, high, dips, second))
        return jnp.where(used, roots, jnp.nan), passed[-1] <= len(slots)

    def _root(
        self, element: Array, low: Scalar, high: Scalar, dips: Array, second: Array
    ) -> Scalar:
        """In a cell, or on one side of the bottom of its dip."""

        def read(t: Scalar) -> _Reading:
            return self._read(t, self._steady, element)

        start = read(low)

        def descends(t: Scalar) -> tuple[Array, Scalar]:
            return jnp.sign(read(t).slope) == jnp.sign(start.slope), jnp.nan * t

        def unchanged(t: Scalar) -> tuple[Array, Scalar]:
            here = read(t)
            return (here.state == start.state) ^ (dips & second), here.gap / here.slope

        bottom = _boundary(descends, low, jnp.where(dips, high, low))
        low, high = jnp.where(dips & second, bottom, low), jnp.where(dips & ~second, bottom, high)
        root = _boundary(unchanged, low, high)
        # This adds nothing but the root's derivative in z.
        moving = self._read(root, self._path.z, element)
        shift = (moving.gap - lax.stop_gradient(moving.gap)) / lax.stop_gradient(moving.slope)
        return root - jnp.where(jnp.isfinite(shift), shift, 0.0)


def _element(side: Array, shape: tuple[int, ...], index: Array) -> Float[Array, ""]:
    if not side.ndim:
        return side
    return jnp.broadcast_to(side, shape).ravel()[index.clip(0, math.prod(shape) - 1)]


def _boundary(test: Callable[[Scalar], tuple[Array, Scalar]], low: Scalar, high: Scalar) -> Scalar:
    """Where a test that holds at `low` stops holding. It also gives Newton's step, or NaN."""

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, low, high, t, _ = state
        holds, step = test(t)
        low, high = jnp.where(holds, t, low), jnp.where(holds, high, t)
        arrived = jnp.abs(step) <= nudge(t) / 64
        newton = jnp.clip(t - step, low, high)
        useful = jnp.isfinite(step) & (newton != t) & (count < _NEWTON_STEPS)
        t = jnp.where(arrived | useful, newton, (low + high) / 2)
        return count + 1, low, high, t, arrived | (high - low <= nudge(t) / 4)

    first: tuple[Array, ...] = jnp.int32(0), low, high, (low + high) / 2, high <= low
    return lax.while_loop(lambda s: ~s[-1] & (s[0] < _MOST_STEPS), improve, first)[3]
