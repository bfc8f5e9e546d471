"""A trust-region Newton maximiser for a few parameters, made to run under `vmap`.

Parameters are tuples of scalars, so a batch of them stays a set of plain vectors, and the
linear algebra is unrolled. A general optimiser would solve a tiny dense system per replicate.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from .elementary import Scalar, Vector, stored

Point = tuple[Scalar, ...]
Matrix = Sequence[Sequence[Scalar]] | Float[Array, "size size"]
Expansion = tuple[Scalar, Point, Matrix]

_MOST_STEPS, DIFFERENCE = 100, 2e-5
_MOST_UNROLLED = 6


class _State(NamedTuple):
    point: Point
    value: Scalar
    step: Point
    gain: Scalar
    radius: Scalar
    steps: int


def maximise(
    expand: Callable[[Point], Expansion], start: Point, least_curvature: float = 0.0
) -> tuple[Point, Bool[Array, ""]]:
    """The maximiser, and whether it was reached.

    `expand` gives the value, gradient and Hessian of an objective that is of order one, such as
    a mean log likelihood. Outside its domain the value must be NaN or -inf. A point at which
    it bends by less than `least_curvature` along the last step is on a plateau, and is no peak.
    """

    # Traced once, with all it closes over made explicit. `lax.custom_root` would also trace the
    # derivative whether or not it is wanted, which triples the time to compile a simulation.
    program, shapes = jax.make_jaxpr(expand, return_shape=True)(start)

    def expand_with(constants: list[Array], point: Point) -> Expansion:
        outputs = jax.core.eval_jaxpr(program, constants, *point)  # type: ignore[arg-type]
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    @jax.custom_jvp
    def solve(constants: list[Array], start: Point) -> tuple[Point, Scalar]:
        return _search(functools.partial(expand_with, constants), start, least_curvature)

    @solve.defjvp
    def implicit(primals: Any, tangents: Any) -> Any:
        point, converged = solve(*primals)
        (_, _, hessian), (_, change, _) = jax.jvp(
            lambda constants: expand_with(constants, point), primals[:1], tangents[:1]
        )
        return (point, converged), (_ascent(change, hessian), jnp.zeros_like(converged))

    point, converged = solve(list(map(jnp.asarray, program.consts)), start)
    return point, converged > 0


def level_where(
    halts: Callable[[Point], Any], expand: Callable[[Point], Expansion]
) -> Callable[[Point], Expansion]:
    """Without a gradient, so that the search ends, wherever `halts`."""

    def levelled(point: Point) -> Expansion:
        (value, gradient, hessian), halted = expand(point), halts(point)
        return value, tuple(jnp.where(halted, 0.0, entry) for entry in gradient), hessian

    return levelled


def reparametrised(
    expand: Callable[[Point], Expansion], unpack: Callable[[Point], Point]
) -> Callable[[Point], Expansion]:
    """The expansion in `point` of an objective of `unpack(point)`."""

    def composed(point: Point) -> Expansion:
        centre = unpack(point)
        value, gradient, hessian = expand(centre)

        def quadratic(other: Point) -> Scalar:
            steps = [a - b for a, b in zip(unpack(other), centre, strict=True)]
            total = value
            for slope, row, step in zip(gradient, hessian, steps, strict=True):
                total += step * (slope + sum(map(jnp.multiply, row, steps)) / 2)
            return total

        return value, *expansion_of(quadratic)(point)[1:]

    return composed


def expansion_of(objective: Callable[[Point], Scalar]) -> Callable[[Point], Expansion]:
    """Value, gradient and Hessian by autodiff."""

    def expand(point: Point) -> Expansion:
        (value, gradient), line = jax.linearize(jax.value_and_grad(objective), point)
        return value, gradient, [line(basis)[1] for basis in _basis(point)]

    return expand


def differenced(objective: Callable[[Point], Scalar]) -> Callable[[Point], Expansion]:
    """Value, gradient and Hessian by central differences, for parameters of order one."""

    def expand(point: Point) -> Expansion:
        size, unit = range(len(point)), np.eye(len(point))
        pairs = [(i, j) for i in size for j in range(i + 1)]
        moves = np.array([unit[i] + (i != j) * unit[j] for i, j in pairs]) * DIFFERENCE
        moves = np.vstack([0 * moves[0], moves, -moves])
        values = lax.map(lambda move: objective(tuple(point[i] + move[i] for i in size)), moves)
        up, down = (dict(zip(pairs, part, strict=True)) for part in jnp.split(values[1:], 2))
        bend = {pair: (up[pair] + down[pair] - 2 * values[0]) / DIFFERENCE**2 for pair in pairs}
        hessian = [
            [
                bend[i, i] if i == j else (bend[max(i, j), min(i, j)] - bend[i, i] - bend[j, j]) / 2
                for j in size
            ]
            for i in size
        ]
        return values[0], tuple((up[i, i] - down[i, i]) / (2 * DIFFERENCE) for i in size), hessian

    return expand


def _basis(point: Point) -> list[Point]:
    size = range(len(point))
    return [tuple(jnp.full_like(point[j], i == j) for j in size) for i in size]


def _search(
    expand: Callable[[Point], Expansion], start: Point, least_curvature: float
) -> tuple[Point, Scalar]:
    zero = jnp.zeros_like(start[0])
    eps = float(jnp.finfo(zero.dtype).eps)
    # The last step squares this error.
    tolerance = eps**0.72
    # Steps fail below this only at a kink, where the search is stuck.
    least_radius = eps**0.64

    def advance(state: _State) -> _State:
        length = jnp.sqrt(sum(entry * entry for entry in state.step))
        taken = jnp.minimum(length, state.radius)
        shrink = jnp.where(length > state.radius, state.radius / length, 1.0)
        trial = tuple(a + shrink * b for a, b in zip(state.point, state.step, strict=True))
        value, gradient, hessian = expand(trial)
        value, step = stored(value), tuple(map(stored, _ascent(gradient, hessian)))
        gain = sum((a * b for a, b in zip(gradient, step, strict=True)), zero)
        better = (value >= state.value - 64 * eps * (1 + jnp.abs(value))) & jnp.isfinite(
            value + gain
        )
        moved = _State(
            trial, value, step, gain, radius=jnp.maximum(state.radius, 3 * taken), steps=0
        )
        # A start outside the domain has no step to shorten, so it gives up at once.
        stuck = (state.steps == 0) & ~better
        kept = state._replace(radius=taken / 4, gain=jnp.where(stuck, jnp.nan, state.gain))
        chosen = jax.tree.map(lambda a, b: jnp.where(better, a, b), moved, kept)
        return chosen._replace(steps=state.steps + 1)

    def is_going(state: _State) -> Bool[Array, ""]:
        return (
            (state.gain > tolerance) & (state.radius > least_radius) & (state.steps < _MOST_STEPS)
        )

    first = _State(
        point=start,
        value=zero - jnp.inf,
        step=(zero,) * len(start),
        gain=zero + jnp.inf,
        radius=zero + 1,
        steps=0,
    )
    last = lax.while_loop(is_going, advance, first)
    converged = last.gain <= tolerance
    if least_curvature:
        converged &= last.gain >= least_curvature * sum(entry * entry for entry in last.step)
    point = tuple(
        a + jnp.where(converged & (jnp.abs(b) <= last.radius), b, 0.0)
        for a, b in zip(last.point, last.step, strict=True)
    )
    return point, converged.astype(zero.dtype)


def _ascent(gradient: Point, hessian: Matrix) -> Point:
    """Solve -H step = gradient by elimination, with pivots made positive so the step climbs."""
    size, right = len(gradient), list(gradient)
    floor = jnp.finfo(right[0].dtype).tiny ** 0.25
    if size > _MOST_UNROLLED:
        return tuple(_ascent_by_rows(jnp.stack(gradient), jnp.asarray(hessian), floor))
    rows = [[-entry for entry in row] for row in hessian]
    for i in range(size):
        rows[i][i] = jnp.maximum(jnp.abs(rows[i][i]), floor)
        for j in range(i + 1, size):
            factor = rows[j][i] / rows[i][i]
            right[j] = right[j] - factor * right[i]
            for k in range(i + 1, size):
                rows[j][k] = rows[j][k] - factor * rows[i][k]
    for i in reversed(range(size)):
        right[i] = (right[i] - sum(rows[i][k] * right[k] for k in range(i + 1, size))) / rows[i][i]
    return tuple(right)


def _ascent_by_rows(gradient: Vector, hessian: Float[Array, "size size"], floor: Any) -> Vector:
    """The same by Gauss-Jordan elimination, whose trace does not grow with the size."""
    places = jnp.arange(gradient.size)

    def eliminate(rows: Array, k: Array) -> tuple[Array, None]:
        column = lax.dynamic_index_in_dim(rows, k, 1, keepdims=False)
        pivot = jnp.maximum(jnp.abs(lax.dynamic_index_in_dim(column, k, keepdims=False)), floor)
        row = stored(lax.dynamic_index_in_dim(rows, k) / pivot)
        return jnp.where((places == k)[:, None], row, rows - stored(column)[:, None] * row), None

    return lax.scan(eliminate, jnp.column_stack([-hessian, gradient]), places)[0][:, -1]
