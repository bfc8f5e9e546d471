"""The compiled loop: draw a block, evaluate every statistic under every law, count."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int64, UInt64

from .._numerics.elementary import AnyArray, Vector, once
from .._numerics.random import exponentials, sorted_exponentials
from .._programs.batching import map_lanes
from .._sampling.rounded import Rounding, rounded
from .._statistics.base import Statistic
from .._statistics.sample import Frame, Sample
from .layout import Layout
from .quantiles import Sources, look_up


class Job(NamedTuple):
    """The arguments of a run. None of their values is compiled in."""

    frame: Frame
    sources: Sources
    key: UInt64[AnyArray, " 11"]
    # Values below thresholds[:, 0] and above thresholds[:, 1] are counted.
    thresholds: Float[AnyArray, "statistics 2 points"]
    rounding: Rounding | None = None
    # If set, each point is a run of thresholds at these values of the last statistic.
    shapes: Float[AnyArray, " shapes"] | None = None


class Tally(NamedTuple):
    """Counts of replicates, for each law."""

    beyond: Int64[AnyArray, "laws statistics 2 points"]
    undefined: Int64[AnyArray, "laws statistics"]
    unconverged: Int64[AnyArray, " laws"]
    impossible: Int64[AnyArray, " laws"]


def empty_tally(laws: int, job: Job, zeros: Any = jnp.zeros) -> Tally:
    statistics, sides, points = job.thresholds.shape
    points //= 1 if job.shapes is None else job.shapes.size
    shapes = [(laws, statistics, sides, points), (laws, statistics), (laws,), (laws,)]
    return Tally(*(zeros(shape, "int64") for shape in shapes))


def as_observed(rounding: Rounding | None, frame: Frame, draws: Vector) -> Vector:
    return frame.null.observed(draws) if rounding is None else rounded(rounding, frame, draws)


def hazards(key: Any, replicates: Array, rates: Vector, in_order: bool) -> Float[Array, "n block"]:
    if in_order:
        return sorted_exponentials(key, replicates, rates)
    return exponentials(key, replicates, jnp.ones_like(rates))


def _evaluate_one(
    statistics: Sequence[Statistic], job: Job, x: Vector
) -> tuple[list[Any], Bool[Array, ""], Bool[Array, ""]]:
    """Every statistic of one sample, whether its fits converged, and whether it is impossible."""
    x = as_observed(job.rounding, job.frame, x)
    sample = Sample(job.frame, x)
    values = [statistic(sample) for statistic in statistics]
    return values, sample.converged(), is_impossible(job, x, job.frame.null.excludes(x))


def is_impossible(job: Job, x: Any, excluded: Any) -> Any:
    if job.rounding is not None:
        return excluded | (x[0] == x[-1])
    # A fully specified cdf has a value everywhere, so its statistics need no special case.
    return excluded & (bool(job.frame.null.free) or job.frame.null.logarithmic)


def spacing_rates(n: Any, last: Any, length: int, dtype: Any) -> Vector:
    """1/n, 1/(n - 1), ... A zero rate repeats the value of rank `last` through the padding."""
    drawn = lax.iota(dtype, length)
    return once(jnp.where(drawn < last, 1 / (n - drawn), 0.0))


def run_blocks(
    statistics: Sequence[Statistic], layout: Layout, job: Job, start: Any, stop: Any
) -> tuple[Tally, Int64[Array, " 2"], Float[Array, "kept statistics block"]]:
    """Tally replicates start..stop, and keep the first law's values in as many blocks as fit.

    The second result is the count and the sum of the replicates' numbers, as a receipt.
    """
    block = layout.block
    frame, dtype = job.frame, job.sources.coefficients.dtype
    ranks = frame.ranks(dtype)
    rates = spacing_rates(ranks.n, frame.left + ranks.count, frame.left + frame.capacity, dtype)

    def one_block(index: Any, state: tuple[Tally, Array, Array]) -> tuple[Tally, Array, Array]:
        replicates = start + index * block + lax.iota(jnp.int64, block)
        hazard = once(hazards(job.key, replicates, rates, frame.null.independent)[frame.left :])

        def one_law(step: Any, inner: tuple[Tally, Array]) -> tuple[Tally, Array]:
            # Backwards, so that the values left at the end are the first law's.
            slot = job.sources.laws - 1 - step
            x = look_up(job.sources, slot, hazard)
            rows, converged, impossible = map_lanes(lambda v: _evaluate_one(statistics, job, v), x)
            values = once(jnp.where(impossible, jnp.nan, jnp.stack(rows)))
            counts = tally_of(values, converged, impossible, replicates < stop, job)
            return jax.tree.map(
                lambda total, new: total.at[slot].add(new), inner[0], counts
            ), values

        tally, receipt, kept = state
        empty = jnp.zeros_like(kept[0])
        tally, values = lax.fori_loop(jnp.int32(0), job.sources.laws, one_law, (tally, empty))
        numbers = jnp.where(replicates < stop, replicates, 0)
        receipt += jnp.stack([jnp.sum(replicates < stop), jnp.sum(numbers)])
        return tally, receipt, lax.dynamic_update_index_in_dim(kept, values, index, 0)

    tally = empty_tally(job.sources.depth.size, job)
    kept = jnp.zeros((layout.kept, len(statistics), block), dtype)
    needed = -((start - stop) // block)
    return lax.fori_loop(0, needed, one_block, (tally, jnp.zeros(2, jnp.int64), kept))


def tally_of(
    values: Any, converged: Any, impossible: Any, wanted: Any, job: Job, xp: Any = jnp
) -> Tally:
    """The counts of one block under one law, in JAX or with `xp` NumPy."""

    def total(flags: Any) -> Any:
        return xp.sum(flags, axis=-1, dtype="int32").astype("int64")

    usable, at = wanted & ~impossible, job.thresholds[..., None]
    if (shapes := job.shapes) is not None:
        hats = xp.stack([xp.interp(values[-1], shapes, unit) for unit in np.eye(shapes.size)])
        runs = xp.clip(job.thresholds, -1e300, 1e300).reshape(len(values), 2, -1, len(hats))
        at = runs @ hats
    below = total((values[:, None, :] < at[:, 0]) & usable)
    above = total((values[:, None, :] > at[:, 1]) & usable)
    return Tally(
        xp.stack([below, above], axis=1),
        total(xp.isnan(values) & usable),
        total(~converged & usable),
        total(wanted & impossible),
    )
