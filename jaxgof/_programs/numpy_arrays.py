"""JAX's operations on whole arrays, in NumPy: shapes, sums, products and indexing.

Every array has one more axis than JAX sees, at the end: the lanes, one for each sample. It has
length one where a value is the same for all of them.
"""

import functools
import string
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Formula = Callable[..., Any]


def side_by_side(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The arrays with the same number of lanes."""
    lanes = max(x.shape[-1] for x in arrays)
    return [
        x if x.shape[-1] == lanes else np.broadcast_to(x, (*x.shape[:-1], lanes)) for x in arrays
    ]


def broadcast(x: np.ndarray, shape: Any, broadcast_dimensions: Any) -> np.ndarray:
    placed = [1] * len(shape) + [x.shape[-1]]
    for axis, length in zip(broadcast_dimensions, x.shape, strict=False):
        placed[axis] = length
    if len(shape) >= x.ndim > 1 and 1 < x.shape[-1] < x.shape[-2]:
        # Pairs are about to be formed. Stored lane by lane, their inner loops run along the sample.
        x = np.moveaxis(np.ascontiguousarray(np.moveaxis(x, -1, 0)), 0, -1)
    x, shape = x.reshape(placed), (*shape, x.shape[-1])
    return x if x.shape == shape else np.broadcast_to(x, shape)


def _along(values: np.ndarray, axis: int, rank: int) -> np.ndarray:
    return values.reshape([-1 if k == axis else 1 for k in range(rank + 1)])


def iota(dtype: Any, shape: Any, dimension: int) -> np.ndarray:
    steps = _along(np.arange(shape[dimension]).astype(dtype), dimension, len(shape))
    return np.broadcast_to(steps, (*shape, 1))


def reshape(x: np.ndarray, new_sizes: Any, dimensions: Any) -> np.ndarray:
    x = x if dimensions is None else x.transpose(*dimensions, -1)
    return x.reshape(*new_sizes, x.shape[-1])


def sliced(x: np.ndarray, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def pad(x: np.ndarray, fill: np.ndarray, padding_config: Any) -> np.ndarray:
    shape, placed, kept = [], [], []
    for length, (low, high, between) in zip(x.shape, padding_config, strict=False):
        stop = max(low, 0) + length + between * max(length - 1, 0)
        shape.append(stop + max(high, 0))
        placed.append(slice(max(low, 0), stop, between + 1))
        kept.append(slice(max(-low, 0), stop + high))
    padded = np.empty((*shape, max(x.shape[-1], fill.shape[-1])), x.dtype)
    padded[...] = fill
    padded[tuple(placed)] = x
    return padded[tuple(kept)]


def total(x: np.ndarray, axes: Any) -> np.ndarray:
    # NumPy adds rows one by one, which single precision cannot afford.
    sums = np.add.reduce(x, tuple(axes), float if x.dtype == np.float32 else x.dtype)
    return sums.astype(x.dtype, copy=False)


def count(flags: np.ndarray, axes: Any, dtype: Any) -> np.ndarray:
    """The sum of flags, without first making numbers of them."""
    if len(axes) == flags.ndim - 1 and flags.shape[-1] == 1:
        return np.array([np.count_nonzero(flags)], dtype)
    return np.add.reduce(flags, tuple(axes), np.int64 if flags.size >> 31 else np.int32).astype(
        dtype
    )


def count_pairs(x: np.ndarray, y: np.ndarray, comparison: str, dtype: Any) -> np.ndarray:
    """How many pairs of an x and a y pass a comparison, by sorting the longer."""
    if x[..., 0].size < y[..., 0].size:
        return count_pairs(y, x, comparison.translate(str.maketrans("lg", "gl")), dtype)
    x, y = (np.moveaxis(v, -1, 0).reshape(v.shape[-1], -1) for v in side_by_side([x, y]))
    counts = []
    for many, few in zip(np.sort(x), y, strict=True):
        few = few[few == few]
        below = np.searchsorted(many, few, "left" if comparison in ("lt", "ge") else "right").sum()
        ordered = np.searchsorted(many, np.nan) if many[-1] != many[-1] else many.size
        counts.append(below if comparison[0] == "l" else ordered * few.size - below)
    return np.array(counts).astype(dtype)


def running(function: np.ufunc) -> Formula:
    def rule(x: np.ndarray, axis: int, reverse: bool) -> np.ndarray:
        flip = functools.partial(np.flip, axis=axis) if reverse else np.asarray
        return flip(function.accumulate(flip(x), axis, x.dtype))

    return rule


def dot(
    x: np.ndarray,
    y: np.ndarray,
    dimension_numbers: Any,
    precision: Any,
    preferred_element_type: Any,
) -> np.ndarray:
    (x_summed, y_summed), (x_batch, y_batch) = dimension_numbers
    dtype = preferred_element_type or x.dtype
    x, y = x.astype(dtype, copy=False), y.astype(dtype, copy=False)
    if not x_batch and x.shape[-1] == 1:
        return np.tensordot(x[..., 0], y, (x_summed, y_summed))
    if not x_batch and y.shape[-1] == 1:
        product = np.tensordot(x, y[..., 0], (x_summed, y_summed))
        return np.moveaxis(product, x.ndim - len(x_summed) - 1, -1)
    left, right = string.ascii_lowercase[: x.ndim - 1], list(string.ascii_uppercase[: y.ndim - 1])
    for ours, theirs in zip((*x_summed, *x_batch), (*y_summed, *y_batch), strict=True):
        right[theirs] = left[ours]
    result = [left[axis] for axis in x_batch] + [letter for letter in left if letter not in right]
    result += [letter for letter in right if letter.isupper()]
    return np.einsum(f"{left}...,{''.join(right)}...->{''.join(result)}...", x, y)


def sort(*arrays: np.ndarray, dimension: int, is_stable: bool, num_keys: int) -> list[np.ndarray]:
    if len(arrays) == 1:
        return [np.sort(arrays[0], dimension)]
    wide = side_by_side(arrays)
    order = np.lexsort(wide[:num_keys][::-1], dimension)
    return [np.take_along_axis(x, order, dimension) for x in wide]


def _pick(x: np.ndarray, indices: Sequence[Any]) -> np.ndarray:
    """`x` at an index for each axis, each lane from its own."""
    if x.shape[-1] > 1:
        return x[(*indices, np.arange(x.shape[-1]))]
    return x[:, 0].take(indices[0]) if len(indices) == 1 else x[..., 0][tuple(indices)]


def _window(shape: Any, starts: Sequence[np.ndarray], sizes: Any) -> list[Any]:
    """Slices if the lanes share their starts, else indices."""
    if all(start.size == 1 for start in starts):
        firsts = [
            min(max(s.item(), 0), n - k) for s, n, k in zip(starts, shape, sizes, strict=False)
        ]
        return [slice(first, first + size) for first, size in zip(firsts, sizes, strict=True)]
    return [
        start.astype(np.intp).clip(0, length - size) + _along(np.arange(size), axis, len(sizes))
        for axis, (start, length, size) in enumerate(zip(starts, shape, sizes, strict=False))
    ]


def dynamic_slice(x: np.ndarray, *starts: np.ndarray, slice_sizes: Any) -> np.ndarray:
    window = _window(x.shape, starts, slice_sizes)
    return x[tuple(window)] if all(start.size == 1 for start in starts) else _pick(x, window)


def dynamic_update(x: np.ndarray, update: np.ndarray, *starts: np.ndarray) -> np.ndarray:
    x = side_by_side([x, update, *starts])[0].copy()
    lanes = slice(None) if all(start.size == 1 for start in starts) else np.arange(x.shape[-1])
    x[(*_window(x.shape, starts, update.shape[:-1]), lanes)] = update
    return x


def _addresses(
    shape: Any, starts: np.ndarray, sizes: Any, numbers: Any
) -> tuple[list[np.ndarray], Any]:
    """Where each element of a gather or scatter lies on each axis, and whether it is in bounds."""
    window_axes, collapsed, indexed, batched, batched_in_starts = numbers
    rank = starts.ndim - 2 + len(window_axes)
    batch_axes = [axis for axis in range(rank) if axis not in window_axes]
    windows = iter(window_axes)
    indices, inside = [], True
    for axis, length in enumerate(shape[:-1]):
        index: Any = np.zeros((1,) * (rank + 1), np.intp)
        if axis in indexed:
            start = np.expand_dims(starts[..., indexed.index(axis), :], tuple(window_axes))
            start = start.astype(np.intp, copy=False)
            index = start.clip(0, length - sizes[axis])
            inside = inside & (index == start)
        if axis in batched:
            index = _along(
                np.arange(length), batch_axes[batched_in_starts[batched.index(axis)]], rank
            )
        elif axis not in collapsed:
            index = index + _along(np.arange(sizes[axis]), next(windows), rank)
        indices.append(index)
    return indices, inside


def gather(
    x: np.ndarray,
    starts: np.ndarray,
    dimension_numbers: Any,
    slice_sizes: Any,
    mode: Any,
    fill_value: Any,
    unique_indices: bool,
    indices_are_sorted: bool,
) -> np.ndarray:
    indices, inside = _addresses(x.shape, starts, slice_sizes, dimension_numbers)
    picked = _pick(x, indices)
    if mode.name != "FILL_OR_DROP" or np.all(inside):
        return picked
    return np.where(inside, picked, np.asarray(fill_value, x.dtype))


def scatter(combine: np.ufunc | None) -> Formula:
    def rule(
        x: np.ndarray,
        starts: np.ndarray,
        updates: np.ndarray,
        dimension_numbers: Any,
        mode: Any,
        update_consts: Any,
        unique_indices: bool,
        indices_are_sorted: bool,
    ) -> np.ndarray:
        numbers = dimension_numbers
        widths = (updates.shape[axis] for axis in numbers[0])
        sizes = [1 if k in (*numbers[1], *numbers[3]) else next(widths) for k in range(x.ndim - 1)]
        indices, inside = _addresses(x.shape, starts, sizes, numbers)
        x = side_by_side([x, starts, updates])[0].copy()
        inside = inside | (mode.name == "CLIP")
        inside, *arrays = np.broadcast_arrays(inside, updates, *indices, np.arange(x.shape[-1]))
        updates, *place = (array[inside] for array in arrays)
        if combine is None:
            x[tuple(place)] = updates
        else:
            combine.at(x, tuple(place), updates)
        return x

    return rule


def reduction(function: np.ufunc) -> Formula:
    return lambda x, axes: function.reduce(x, tuple(axes)).astype(x.dtype, copy=False)
