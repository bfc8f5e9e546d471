"""The compiled loop: draw a block, read every statistic under every law, count."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int64, UInt64

from .._numerics.elementary import AnyArray, stored
from .._statistics.base import Statistic
from .layout import Layout
from .sampler import Blocks, Reading


class Thresholds(NamedTuple):
    """Values below `points[:, 0]` and above `points[:, 1]` are counted."""

    points: Float[AnyArray, "rows 2 points"]
    #: If set, each point is a table of thresholds at these values of the last rows, to interpolate.
    grid: Float[AnyArray, "numbers nodes"] | None = None
    #: If set, these values of the last row divide the replicates into pools. Each point is then a
    #: run of thresholds, one for each pool, and has a count for each.
    edges: Float[AnyArray, " edges"] | None = None
    #: Whether a sample whose fit did not converge lies beyond none of them.
    skips_unconverged: Bool[AnyArray, ""] = np.array(False)


class Job(NamedTuple):
    """The arguments of a run. None of their values is compiled in."""

    blocks: Blocks
    key: UInt64[AnyArray, " 11"]
    thresholds: Thresholds


class Tally(NamedTuple):
    """Counts of replicates, for each law."""

    beyond: Int64[AnyArray, "laws rows 2 points"]
    #: NaN, though the sample is neither impossible nor untestable.
    undefined: Int64[AnyArray, "laws rows"]
    unconverged: Int64[AnyArray, " laws"]
    impossible: Int64[AnyArray, " laws"]
    untestable: Int64[AnyArray, " laws"]


def empty_tally(laws: int, thresholds: Thresholds, zeros: Any = jnp.zeros) -> Tally:
    rows, sides, points = thresholds.points.shape
    if thresholds.grid is not None:
        points //= thresholds.grid.shape[1] ** len(thresholds.grid)
    shapes = [(laws, rows, sides, points), (laws, rows), (laws,), (laws,), (laws,)]
    return Tally(*(zeros(shape, "int64") for shape in shapes))


def run_blocks(
    statistics: Sequence[Statistic], layout: Layout, job: Job, start: Any, stop: Any
) -> tuple[Tally, Int64[Array, " 2"], Float[Array, "kept rows block"]]:
    """Tally replicates start..stop, and keep the first law's values in as many blocks as fit.

    The second result is the count and the sum of the replicates' numbers, as a receipt.
    """
    block, blocks, points = layout.block, job.blocks, job.thresholds.points

    def one_block(index: Any, state: tuple[Tally, Array, Array]) -> tuple[Tally, Array, Array]:
        replicates = start + index * block + lax.iota(jnp.int64, block)
        numbers = blocks.random_numbers(job.key, replicates)

        def one_law(step: Any, inner: tuple[Tally, Array]) -> tuple[Tally, Array]:
            # Backwards, so that the values left at the end are the first law's.
            slot = blocks.laws - 1 - step
            reading = blocks.read(statistics, numbers, slot)
            values = stored(usable_values(reading))
            counts = tally_of(values, reading, replicates < stop, job.thresholds)
            totals = jax.tree.map(lambda total, new: total.at[slot].add(new), inner[0], counts)
            return totals, values

        tally, receipt, kept = state
        first = tally, jnp.zeros_like(kept[0])
        tally, values = lax.fori_loop(jnp.int32(0), jnp.int32(blocks.laws), one_law, first)
        numbers = jnp.where(replicates < stop, replicates, 0)
        receipt += jnp.stack([jnp.sum(replicates < stop), jnp.sum(numbers)])
        return tally, receipt, lax.dynamic_update_index_in_dim(kept, values, index, 0)

    tally = empty_tally(blocks.slots, job.thresholds)
    kept = jnp.zeros((layout.kept, len(points), block), points.dtype)
    needed = -((start - stop) // block)
    return lax.fori_loop(0, needed, one_block, (tally, jnp.zeros(2, jnp.int64), kept))


def usable_values(reading: Reading, xp: Any = jnp) -> Float[AnyArray, "rows block"]:
    """NaN for each sample that `test` would refuse."""
    return xp.where(reading.impossible | reading.untestable, xp.nan, xp.stack(reading.values))


def tally_of(
    values: AnyArray, reading: Reading, wanted: AnyArray, thresholds: Thresholds, xp: Any = jnp
) -> Tally:
    """The counts of one block under one law, in JAX or with `xp` NumPy."""
    usable = wanted & ~reading.impossible & ~reading.untestable
    counted = usable & (reading.converged | ~thresholds.skips_unconverged)
    return Tally(
        beyond=count_values(values, counted, thresholds, xp),
        undefined=_total(xp.isnan(values) & usable),
        unconverged=_total(~reading.converged & usable),
        impossible=_total(wanted & reading.impossible),
        untestable=_total(wanted & reading.untestable & ~reading.impossible),
    )


def _total(flags: AnyArray) -> AnyArray:
    return flags.sum(axis=-1, dtype="int32").astype("int64")


def interpolated(
    points: AnyArray, grid: AnyArray, places: AnyArray, xp: Any
) -> Float[AnyArray, "rows 2 points block"]:
    """Linearly in each number, and held beyond the ends."""
    weights = xp.ones((1, 1))
    for nodes, x in zip(grid, places, strict=True):
        hats = xp.stack([xp.interp(x, nodes, unit) for unit in np.eye(nodes.size)])
        weights = (weights[:, None] * hats).reshape(-1, x.size)
    at = xp.clip(points, -1e300, 1e300).reshape(len(points), 2, -1, len(weights)) @ weights
    # An infinite threshold stays so, as an infinite value must not lie beyond it.
    return xp.where(xp.abs(at) > 1e280, xp.copysign(np.inf, at), at)


def count_values(
    values: AnyArray, usable: AnyArray, thresholds: Thresholds, xp: Any = jnp
) -> Int64[AnyArray, "rows 2 points"]:
    points, grid, edges, _ = thresholds
    rows, at = len(values), points[..., None]
    if grid is not None:
        at = interpolated(points, grid, values[-len(grid) :], xp)
    if edges is not None:
        pool = (values[-1] > edges[:, None]).sum(axis=0)
        at = points.reshape(rows, 2, -1, edges.size + 1)[..., pool]
    below = (values[:, None, :] < at[:, 0]) & usable
    above = (values[:, None, :] > at[:, 1]) & usable
    if edges is None:
        return xp.stack([_total(below), _total(above)], axis=1)
    # A block's counts are exact in float32, where a product is fastest.
    members = (pool[:, None] == np.arange(edges.size + 1)).astype("float32")
    counts = xp.stack([below, above], axis=1).astype("float32") @ members
    return counts.astype("int64").reshape(points.shape)
