"""Any law's quantile function as a table of polynomials in the cumulative hazard H.

An alternative is then an array, so one compiled program serves them all. The cells are 32 to
an octave of H, which a float's leading bits index with no logarithm. A cell that fails its
error check, at a kink or a gap in the law, is split in 16, and so on.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from .._errors import InputError
from .._numerics.elementary import AnyArray, Floats, polynomial, stored
from .._numerics.host import BoundedCache
from ..laws import Law
from ..laws._host import cache_key, host_values, quantiles_to_draw

_LOWEST_OCTAVE, _HIGHEST_OCTAVE, _CELL_BITS = -56, 6, 5
_SPLIT, _DEEPEST, _USUAL_CELLS, _MOST_CELLS = 16, 8, 4096, 65536
_WORST_ERROR = 1e-6
# Chebyshev-Lobatto nodes make neighbouring cells meet; the check falls between them.
_POINTS = (1 - np.cos(np.pi * np.arange(9) / 8)) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS[2::2], 5, increasing=True)[:, 1:])

QuantileFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]


class QuantileTable(NamedTuple):
    """One law's cells."""

    coefficients: Float[np.ndarray, "5 cells"]
    first_child: Int[np.ndarray, " cells"]
    depth: int
    #: The largest probability that float32 would round to one value.
    float32_coarseness: float


class Sources(NamedTuple):
    """The tables of several laws, stacked to a fixed shape."""

    coefficients: Float[AnyArray, "slots cells 5"]
    first_child: Int[AnyArray, "slots cells"]
    depth: Int[AnyArray, " slots"]
    laws: Int[AnyArray, ""]


_tables: BoundedCache[QuantileTable] = BoundedCache(128)
_last_stack: BoundedCache[tuple[tuple[QuantileTable, ...], Sources]] = BoundedCache(1)


def table_of(law: Law) -> QuantileTable:
    return _tables.get(
        cache_key(law), lambda: tabulate(lambda p, q: quantiles_to_draw(law, p, q), str(law))
    )


def table_through(law: Law, other: Law, loc: float, scale: float) -> QuantileTable:
    """The table of F((X - loc)/scale), for X from `law` and F the cdf of `other`."""

    def quantile(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return host_values(other, "cdf", (quantiles_to_draw(law, p, q) - loc) / scale)

    return tabulate(quantile, str(law))


def tabulate(quantile: QuantileFunction, label: str) -> QuantileTable:
    octaves = 2.0 ** np.arange(_LOWEST_OCTAVE, _HIGHEST_OCTAVE)
    width = np.repeat(octaves, 2**_CELL_BITS) / 2**_CELL_BITS
    start = width * np.tile(np.arange(2**_CELL_BITS, 2 ** (_CELL_BITS + 1)), octaves.size)
    coefficients, children, cells, error, coarseness = [], [], 0, 0.0, 0.0
    for depth in range(_DEEPEST + 1):
        hazard = start[:, None] + width[:, None] * _POINTS
        p, q = -np.expm1(-hazard), np.exp(-hazard)
        tail = np.minimum(p[:, -1], q[:, 0])
        values = _finite(quantile(p, q), np.minimum(p, q), label)
        fitted, misfit = _fit_cells(values)
        mass = q[:, 0] * -np.expm1(-width)
        errors = misfit * mass
        coarseness = max(coarseness, np.max(mass * _share_in_one_float32(values)))
        cells += start.size
        split = errors > np.clip(1e-5 * tail, 1e-14, 1e-9)
        if depth == _DEEPEST or cells + _SPLIT * split.sum() > _MOST_CELLS:
            split[:] = False
        error = max(error, errors[~split].max(initial=0))
        coefficients.append(fitted)
        children.append(np.where(split, cells + _SPLIT * (np.cumsum(split) - 1), 0))
        if not split.any():
            break
        width = np.repeat(width[split], _SPLIT) / _SPLIT
        start = np.repeat(start[split], _SPLIT) + width * np.tile(np.arange(_SPLIT), split.sum())
    if error > _WORST_ERROR:
        raise InputError(
            f"Cannot simulate {label}: its quantile function is too rough or noisy to tabulate "
            f"(error {error:.1g} in probability). The law must be continuous."
        )
    return QuantileTable(
        np.concatenate(coefficients).T, np.concatenate(children), depth, coarseness
    )


def _share_in_one_float32(values: np.ndarray) -> np.ndarray:
    size = np.abs(values).max(axis=1)
    step = np.where(size > 1e30, size, np.maximum(size * 2.0**-24, 1e-36))
    return step / np.maximum(values[:, -1] - values[:, 0], step)


def _finite(values: np.ndarray, tail: np.ndarray, label: str) -> np.ndarray:
    """Hold the quantile constant where it overflows, if that is too rare ever to be drawn."""
    bad = ~(np.abs(values) < 1e300)
    if (tail[bad] > 1e-12).any():
        raise InputError(
            f"Cannot simulate {label}: its quantiles are NaN or overflow at a tail probability "
            f"of {tail[bad].max():.1g}. Check its parameters."
        )
    if bad.any():
        good = np.flatnonzero(~bad)
        nearest = good[np.searchsorted(good, np.arange(values.size)).clip(max=good.size - 1)]
        values = values.ravel()[nearest].reshape(values.shape)
    falls = values[:, -1] < values[:, 0] - 1e-6 * np.abs(values[:, 0]) - 1e-9
    if (falls & (tail[:, 0] > 1e-6)).any():
        raise InputError(f"Cannot simulate {label}: its quantile function decreases.")
    return values


def _fit_cells(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's polynomial, and its error as a share of the cell's rise."""
    rises = values - values[:, :1]
    fitted = np.column_stack([values[:, 0], rises[:, 2::2] @ _TO_COEFFICIENTS.T])
    predicted = fitted[:, 1:] @ np.vander(_POINTS, 5, increasing=True)[:, 1:].T
    rounding = 16 * np.finfo(float).eps * np.abs(values).max(axis=1) + 1e-300
    excess = np.maximum(np.abs(predicted - rises).max(axis=1) - rounding, 0)
    misfit = np.minimum(excess / np.maximum(rises[:, -1], rounding), 1)
    # A polynomial that fits badly may turn back; a line keeps the sample sorted.
    rough = (misfit > 1e-3) | (np.diff(predicted) < 0).any(axis=1)
    line_excess = np.abs(rises[:, -1:] * _POINTS - rises).max(axis=1) - rounding
    line_misfit = np.clip(line_excess / np.maximum(rises[:, -1], rounding), 0, 1)
    fitted[rough, 1:] = 0
    fitted[rough, 1] = rises[rough, -1]
    return fitted, np.where(rough, line_misfit, misfit)


def stack(tables: Sequence[QuantileTable], slots: int, dtype: Any) -> Sources:
    # The entry holds its tables, so that no others can take their ids.
    key = tuple(map(id, tables)), slots, dtype
    return _last_stack.get(key, lambda: (tuple(tables), _stacked(tables, slots, dtype)))[1]


def _stacked(tables: Sequence[QuantileTable], slots: int, dtype: Any) -> Sources:
    needed = max(table.first_child.size for table in tables)
    cells = _USUAL_CELLS if needed <= _USUAL_CELLS else _MOST_CELLS
    coefficients = np.zeros((slots, cells, 5), dtype)
    first_child, depth = np.zeros((slots, cells), np.int32), np.zeros(slots, np.int32)
    limit = np.finfo(dtype).max / 16
    for slot, table in enumerate(tables):
        size = table.first_child.size
        coefficients[slot, :size] = table.coefficients.T.clip(-limit, limit)
        first_child[slot, :size] = table.first_child
        depth[slot] = table.depth
    return Sources(coefficients, first_child, depth, np.int32(len(tables)))


def locate(hazard: Floats) -> tuple[Int[Array, "..."], Floats]:
    """The top-level cell of each hazard, and how far through it the hazard lies."""
    info = jnp.finfo(hazard.dtype)
    shift = info.nmant - _CELL_BITS
    inside = jnp.clip(hazard, 2.0**_LOWEST_OCTAVE, 2.0**_HIGHEST_OCTAVE - 1)
    bits = lax.bitcast_convert_type(inside, jnp.dtype(f"int{info.bits}"))
    cell = (bits >> shift) - ((info.maxexp - 1 + _LOWEST_OCTAVE) << _CELL_BITS)
    one_bits = (info.maxexp - 1) << info.nmant
    remainder = ((bits & (2**shift - 1)) << _CELL_BITS) | one_bits
    return cell.astype(jnp.int32), lax.bitcast_convert_type(remainder, hazard.dtype) - 1


def look_up(sources: Sources, slot: Any, hazard: Floats) -> Floats:
    """The quantiles of law `slot` at these cumulative hazards."""

    table = sources.coefficients.reshape(-1, 5)

    def row_of(cell: Array) -> Array:
        # XLA checks the bounds of every index, unless its type already holds it within them.
        narrow = jnp.uint16 if len(table) <= 2**16 else jnp.int32
        return (cell + slot * sources.first_child.shape[1]).astype(narrow)

    def value(row: Array, fraction: Floats) -> Floats:
        numbers = lax.GatherDimensionNumbers((row.ndim,), (0,), (0,))
        found = lax.gather(table, row[..., None], numbers, (1, 5), mode="promise_in_bounds")
        return polynomial([found[..., power] for power in range(5)], fraction)

    def descend(_: int, place: tuple[Array, Floats]) -> tuple[Array, Floats]:
        (cell, fraction), children = place, sources.first_child[slot]
        child = children.at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)
        part = jnp.floor(fraction * _SPLIT)
        return (
            jnp.where(child > 0, child + part.astype(jnp.int32), cell),
            jnp.where(child > 0, fraction * _SPLIT - part, fraction),
        )

    def in_split_cells() -> Floats:
        cell, fraction = lax.fori_loop(0, sources.depth[slot], descend, locate(hazard))
        return value(row_of(cell), fraction)

    def in_whole_cells() -> Floats:
        cell, fraction = locate(hazard)
        # The gather is scalar on a CPU, and would make all that fuses with it so.
        return value(stored(row_of(cell)), stored(fraction))

    return lax.cond(sources.depth[slot] > 0, in_split_cells, in_whole_cells)
