"""Rounding simulated samples as the data were rounded."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._nulls.base import AbstractNull, Design
from .._nulls.location_scale import LocationScale, location_scale
from .._numerics.elementary import Scalar, Vector
from .._statistics.base import Statistic
from .._statistics.forms import reader_of
from .._statistics.sample import Frame, Sample
from .intervals import Grouped
from .schemes import TypeII
from .values import grid_of, omitted_note, sorted_rows

_CORRECTIONS = 2
_HEAP, _FEWEST_CELLS, _MOST_CELLS = 5, 5, 256


class Rounding(NamedTuple):
    """Round to `anchor` plus a multiple of `step`.

    For a location-scale null, `loc` and `scale` are the data's fit on the scale of the test, and
    the draws are standard ones on that scale. Otherwise they are None and the draws are final.
    """

    step: Any
    anchor: Any
    loc: Any = None
    scale: Any = None
    #: Where an end of the support is fitted: the data's extreme value there, and how many share it.
    lowest: tuple[Any, Any] | None = None
    highest: tuple[Any, Any] | None = None


def rounding_like(
    design: Design | Frame, x: Any, step: Any, anchor: Any, placement: tuple[Any, Any]
) -> Rounding:
    """For replicates of the sorted sample x, whose fit has this location and scale."""
    moving, seen = design.null.moving_ends(), (not design.left, not design.right)
    ends = (
        (x[k], 1.0 * (x == x[k]).sum()) if moves and shown else None
        for k, moves, shown in zip((0, -1), moving, seen, strict=True)
    )
    return Rounding(step, anchor, *placement, *ends)


def _pinned(rounding: Rounding, frame: Frame, draws: Vector, loc: Scalar, scale: Scalar) -> Vector:
    """The draws, placed so that each fitted end's bin holds as many as it does in the data.

    The true end may lie anywhere in its bin, and only that count tells where.
    """
    ranks, half = frame.ranks(draws.dtype), rounding.step / 2

    def boundary(inside: Any, outside: Any) -> Scalar:
        return 0.999 * ranks.at(draws, inside) + 0.001 * ranks.at(draws, outside)

    null = location_scale(frame.null)
    free_scale = null.unknown.scale

    def tested(x: Scalar) -> Scalar:
        return jnp.log(x - null.origin) if null.logarithmic else x

    start: Any = 0.0
    floor: Any = -jnp.inf
    bottom, ceiling = loc, jnp.inf
    if rounding.lowest is not None:
        floor, count = rounding.lowest
        start, bottom = boundary(count, count + 1), tested(floor + half)
        floor = tested(floor)
    if rounding.highest is not None and (free_scale or rounding.lowest is None):
        ceiling, count = rounding.highest
        stop, top = boundary(ranks.count - count + 1, ranks.count - count), ceiling - half
        if free_scale:
            scale = jnp.where(top - bottom > half / 2, (top - bottom) / (stop - start), scale)
        else:
            start, bottom = stop, top
    y = bottom + scale * (draws - start)
    return y if rounding.lowest is rounding.highest is None else y.clip(floor, ceiling)


def rounded(rounding: Rounding, frame: Frame, draws: Vector) -> Vector:
    """Each replicate is first moved so that its fit, once rounded, is the data's.

    Rounding inflates a statistic by an amount that depends on step/scale. A plain bootstrap lets
    the fitted scale vary, which widens the null law and makes the test far too conservative.
    """

    def to_grid(x: Vector) -> Vector:
        return rounding.anchor + rounding.step * jnp.round((x - rounding.anchor) / rounding.step)

    null = frame.null
    if rounding.loc is None or not isinstance(null, LocationScale):
        return to_grid(draws)

    def place(loc: Scalar, scale: Scalar) -> Vector:
        y = _pinned(rounding, frame, draws, loc, scale)
        return to_grid(null.origin + jnp.exp(y) if null.logarithmic else y)

    def correct(state: tuple[Any, Scalar, Scalar]) -> tuple[Any, Scalar, Scalar]:
        done, loc, scale = state
        sample = Sample(frame, place(loc, scale))
        found_loc, found_scale = null.placement(sample.fit(), sample.data)
        ratio = rounding.scale / found_scale
        moved = rounding.loc + (loc - found_loc) * ratio
        usable = jnp.isfinite(moved) & (ratio > 0)
        return done + 1, jnp.where(usable, moved, loc), jnp.where(usable, scale * ratio, scale)

    start = 0, jnp.asarray(rounding.loc), jnp.asarray(rounding.scale)
    return place(*lax.while_loop(lambda state: state[0] < _CORRECTIONS, correct, start)[1:])


class Binned(Grouped):
    """A rounded sample, as the counts in its bins. The outer bins are open."""

    step: float = eqx.field(static=True, default=0.0)

    def unseen(self) -> tuple[int, int]:
        return 0, 0


def heaps_at_an_end(null: AbstractNull, statistics: Sequence[Statistic]) -> bool:
    """Whether ties on a fitted end of the support would swamp these statistics."""
    readable = (reader_of(each, "cells") and each.fitted_by() is None for each in statistics)
    return isinstance(null, LocationScale) and any(null.moving_ends()) and all(readable)


def binned(
    sample: TypeII,
    null: AbstractNull,
    statistics: Sequence[Statistic],
    resolution: float | None,
    nan_policy: str,
) -> tuple[Binned, list[str]] | None:
    """The sample as counts, with notes, if several of its values are tied on a fitted end.

    A distance to the ungrouped fit would mostly measure that heap, and have little power.
    """
    if resolution is None or sample.left or sample.right or not heaps_at_an_end(null, statistics):
        return None
    assert isinstance(null, LocationScale)
    rows, _ = sorted_rows(sample.values, None, nan_policy)
    x = rows[~np.isnan(rows)]
    grid = grid_of(x, resolution) if x.size else None
    if grid is None or np.ptp(x) >= _MOST_CELLS * grid.step:
        return None
    counts = np.bincount(np.round((x - x[0]) / grid.step).astype(int))
    if (
        np.count_nonzero(counts) < _FEWEST_CELLS
        or counts[[0, -1]][list(null.moving_ends())].min() < _HEAP
    ):
        return None
    edges = np.r_[-np.inf, x[0] + grid.step * (np.arange(counts.size - 1) + 0.5), np.inf]
    cells = Grouped.of(edges[:-1], edges[1:], counts)
    assert cells is not None
    return Binned(cells.edges, cells.counts, cells.rough, grid.step), omitted_note(rows)
