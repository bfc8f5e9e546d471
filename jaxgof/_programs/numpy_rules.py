"""JAX's primitives in NumPy.

Every array has one more axis than JAX sees, at the end: the lanes, one for each sample. It has
length one where a value is the same for all of them.
"""

import functools
import string
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

Rule = Callable[..., Any]


def _special(name: str) -> Rule:
    return lambda *x: getattr(scipy.special, name)(*x).astype(x[0].dtype, copy=False)


def _divide(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x / y if x.dtype.kind in "fc" else (x - np.fmod(x, y)) // y


def _shift_logically(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    unsigned = f"u{x.dtype.itemsize}"
    return (x.view(unsigned) >> y.view(unsigned)).view(x.dtype)


def _select(which: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    if which.dtype != bool or len(cases) != 2:
        return np.choose(which, cases, mode="clip")
    # Most selections guard a rare case, and counting is far cheaper than choosing.
    chosen = np.count_nonzero(which)
    if chosen in (0, which.size):
        return cases[bool(chosen)]
    return np.where(which, cases[1], cases[0])


def _before(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The order of `sort`, in which NaN comes last."""
    return (x < y) | ((y != y) & (x == x))


def _log1mexp(x: np.ndarray) -> np.ndarray:
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


_SAME_NAME = "add abs sign floor ceil exp exp2 log log1p expm1 sqrt cbrt square sin cos tan sinh"
_SAME_NAME += " cosh tanh asin acos atan atan2 asinh acosh atanh nextafter real imag conj"
ELEMENTWISE: dict[str, Rule] = {
    **{name: getattr(np, name) for name in _SAME_NAME.split()},
    **{f"fast_{name}": getattr(np, name) for name in ("exp", "log", "log1p", "expm1")},
    **{name: _special(name) for name in ("erf", "erfc", "digamma")},
    "fast_unchecked_log": np.log,
    "fast_unchecked_log1p": np.log1p,
    "fast_log1mexp": _log1mexp,
    "fast_sort": lambda x: np.sort(x, axis=0),
    "add_any": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "fmuladd": lambda x, y, z: x * y + z,
    "polynomial": lambda x, *terms: functools.reduce(lambda sum_, c: sum_ * x + c, terms[::-1]),
    "div": _divide,
    "rem": np.fmod,
    "neg": np.negative,
    "pow": lambda x, y: np.power(x, y).astype(x.dtype, copy=False),
    "max": np.maximum,
    "min": np.minimum,
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "complex": lambda x, y: x + 1j * y,
    "is_finite": np.isfinite,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "lt_to": _before,
    "le_to": lambda x, y: ~_before(y, x),
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "not": np.invert,
    "shift_left": np.left_shift,
    "shift_right_arithmetic": np.right_shift,
    "shift_right_logical": _shift_logically,
    "select_n": _select,
    "lgamma": _special("gammaln"),
    "erf_inv": _special("erfinv"),
    "igamma": _special("gammainc"),
    "igammac": _special("gammaincc"),
    "polygamma": _special("polygamma"),
}


def side_by_side(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The arrays with the same number of lanes."""
    lanes = max(x.shape[-1] for x in arrays)
    return [
        x if x.shape[-1] == lanes else np.broadcast_to(x, (*x.shape[:-1], lanes)) for x in arrays
    ]


def _convert(x: np.ndarray, new_dtype: Any) -> np.ndarray:
    if x.dtype.kind == "f" and np.dtype(new_dtype).kind in "iu":
        # XLA saturates.
        limits = np.iinfo(new_dtype)
        inside = np.where(x == x, x, 0).clip(limits.min, None).astype(new_dtype)
        return np.where(x >= limits.max, limits.max, inside)
    return x.astype(new_dtype)


def _integer_power(x: np.ndarray, y: int) -> np.ndarray:
    if y < 2:
        return 1 / _integer_power(x, -y) if y < 0 else x if y else np.ones_like(x)
    half = _integer_power(x * x, y // 2)
    return half * x if y % 2 else half


def _round(x: np.ndarray, rounding_method: int) -> np.ndarray:
    halfway = np.abs(x - np.trunc(x)) == 0.5
    return np.rint(x) if rounding_method else np.where(halfway, x + np.sign(x) / 2, np.rint(x))


def _broadcast(x: np.ndarray, shape: Any, broadcast_dimensions: Any) -> np.ndarray:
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


def _iota(dtype: Any, shape: Any, dimension: int) -> np.ndarray:
    steps = _along(np.arange(shape[dimension], dtype=dtype), dimension, len(shape))
    return np.broadcast_to(steps, (*shape, 1))


def _reshape(x: np.ndarray, new_sizes: Any, dimensions: Any) -> np.ndarray:
    x = x if dimensions is None else x.transpose(*dimensions, -1)
    return x.reshape(*new_sizes, x.shape[-1])


def _slice(x: np.ndarray, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _pad(x: np.ndarray, fill: np.ndarray, padding_config: Any) -> np.ndarray:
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


def _sum(x: np.ndarray, axes: Any) -> np.ndarray:
    # NumPy adds rows one by one, which single precision cannot afford.
    total = np.add.reduce(x, tuple(axes), float if x.dtype == np.float32 else x.dtype)
    return total.astype(x.dtype, copy=False)


def _count(flags: np.ndarray, axes: Any, dtype: Any) -> np.ndarray:
    """The sum of flags, without first making numbers of them."""
    if len(axes) == flags.ndim - 1 and flags.shape[-1] == 1:
        return np.array([np.count_nonzero(flags)], dtype)
    return np.add.reduce(flags, tuple(axes), np.int64 if flags.size >> 31 else np.int32).astype(
        dtype
    )


def _count_pairs(x: np.ndarray, y: np.ndarray, comparison: str, dtype: Any) -> np.ndarray:
    """How many pairs of an x and a y pass a comparison, by sorting the longer."""
    if x[..., 0].size < y[..., 0].size:
        return _count_pairs(y, x, comparison.translate(str.maketrans("lg", "gl")), dtype)
    x, y = (np.moveaxis(v, -1, 0).reshape(v.shape[-1], -1) for v in side_by_side([x, y]))
    counts = []
    for many, few in zip(np.sort(x), y, strict=True):
        few = few[few == few]
        below = np.searchsorted(many, few, "left" if comparison in ("lt", "ge") else "right").sum()
        ordered = np.searchsorted(many, np.nan) if many[-1] != many[-1] else many.size
        counts.append(below if comparison[0] == "l" else ordered * few.size - below)
    return np.array(counts).astype(dtype)


def _running(function: np.ufunc) -> Rule:
    def rule(x: np.ndarray, axis: int, reverse: bool) -> np.ndarray:
        flip = functools.partial(np.flip, axis=axis) if reverse else np.asarray
        return flip(function.accumulate(flip(x), axis, x.dtype))

    return rule


def _dot(x: np.ndarray, y: np.ndarray, dimension_numbers: Any, preferred_element_type: Any) -> Any:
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


def _sort(*arrays: np.ndarray, dimension: int, is_stable: bool, num_keys: int) -> list[np.ndarray]:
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
        start.clip(0, length - size) + _along(np.arange(size), axis, len(sizes))
        for axis, (start, length, size) in enumerate(zip(starts, shape, sizes, strict=False))
    ]


def _dynamic_slice(x: np.ndarray, *starts: np.ndarray, slice_sizes: Any) -> np.ndarray:
    window = _window(x.shape, starts, slice_sizes)
    return x[tuple(window)] if all(start.size == 1 for start in starts) else _pick(x, window)


def _dynamic_update(x: np.ndarray, update: np.ndarray, *starts: np.ndarray) -> np.ndarray:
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


def _gather(
    x: np.ndarray, starts: np.ndarray, dimension_numbers: Any, slice_sizes: Any, **params: Any
) -> np.ndarray:
    indices, inside = _addresses(x.shape, starts, slice_sizes, dimension_numbers)
    picked = _pick(x, indices)
    if params["mode"].name != "FILL_OR_DROP" or np.all(inside):
        return picked
    return np.where(inside, picked, np.asarray(params["fill_value"], x.dtype))


def _scatter(combine: np.ufunc | None) -> Rule:
    def rule(x: np.ndarray, starts: np.ndarray, updates: np.ndarray, **params: Any) -> np.ndarray:
        numbers = params["dimension_numbers"]
        widths = (updates.shape[axis] for axis in numbers[0])
        sizes = [1 if k in (*numbers[1], *numbers[3]) else next(widths) for k in range(x.ndim - 1)]
        indices, inside = _addresses(x.shape, starts, sizes, numbers)
        x = side_by_side([x, starts, updates])[0].copy()
        inside = inside | (params["mode"].name == "CLIP")
        inside, *arrays = np.broadcast_arrays(inside, updates, *indices, np.arange(x.shape[-1]))
        updates, *place = (array[inside] for array in arrays)
        if combine is None:
            x[tuple(place)] = updates
        else:
            combine.at(x, tuple(place), updates)
        return x

    return rule


def _reduce(function: np.ufunc) -> Rule:
    return lambda x, axes: function.reduce(x, tuple(axes)).astype(x.dtype, copy=False)


WITH_PARAMETERS: dict[str, Rule] = {
    "convert_element_type": _convert,
    "bitcast_convert_type": lambda x, new_dtype: x.view(new_dtype),
    "integer_pow": _integer_power,
    "round": _round,
    "iota": _iota,
    "broadcast_in_dim": _broadcast,
    "reshape": _reshape,
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, permutation: x.transpose(*permutation, -1),
    "rev": lambda x, dimensions: np.flip(x, tuple(dimensions)),
    "slice": _slice,
    "pad": _pad,
    "concatenate": lambda *x, dimension: np.concatenate(side_by_side(x), dimension),
    "stack": lambda *x, axis: np.stack(side_by_side(x), axis),
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
    "reduce_sum": _sum,
    "count": _count,
    "count_pairs": _count_pairs,
    "reduce_prod": _reduce(np.multiply),
    "reduce_max": _reduce(np.maximum),
    "reduce_min": _reduce(np.minimum),
    "reduce_and": _reduce(np.bitwise_and),
    "reduce_or": _reduce(np.bitwise_or),
    "argmax": lambda x, axes, index_dtype: x.argmax(axes[0]).astype(index_dtype),
    "argmin": lambda x, axes, index_dtype: x.argmin(axes[0]).astype(index_dtype),
    "cumsum": _running(np.add),
    "cumprod": _running(np.multiply),
    "cummax": _running(np.maximum),
    "cummin": _running(np.minimum),
    "dot_general": _dot,
    "sort": _sort,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "gather": _gather,
    "scatter": _scatter(None),
    "scatter-add": _scatter(np.add),
    "scatter-mul": _scatter(np.multiply),
    "scatter-max": _scatter(np.maximum),
    "scatter-min": _scatter(np.minimum),
}
