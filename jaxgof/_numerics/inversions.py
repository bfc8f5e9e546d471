"""Sequential ranks."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from .elementary import Vector, running_sum

_LARGEST_PAIRWISE = 512


def sequential_ranks(values: Vector, piece: Int[Array, " n"] | None = None) -> Vector:
    """For each j, the number of i <= j in the same piece with values[i] <= values[j].

    `piece` must not decrease. Comparing all pairs is fastest for a short array; a long one takes
    O(n log n).
    """
    values, n = lax.stop_gradient(values), values.size
    index = lax.iota(jnp.int32, n)
    if n <= _LARGEST_PAIRWISE:

        def compare(state: tuple[Array, Vector]) -> tuple[Array, Vector]:
            i, counts = state
            counted = (i <= index) & (True if piece is None else piece[i] == piece)
            return i + 1, counts + (counted & (values[i] <= values)).astype(values.dtype)

        start = jnp.int32(0), jnp.zeros_like(values)
        return lax.while_loop(lambda state: state[0] < n, compare, start)[1]
    keys = (values,) if piece is None else (piece, values)
    order = lax.sort((*keys, index), num_keys=len(keys), is_stable=True)[-1]
    bits = (n - 1).bit_length()

    def partition(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        # Values that agree in the higher bits of their rank sit together, in their first order.
        # A value with this bit set exceeds the earlier ones of its group that lack it.
        rank, smaller = state
        bit = bits - 1 - step
        start, high = rank >> (bit + 1) << (bit + 1), (rank >> bit) & 1
        lows_before = running_sum(1 - high) - (1 - high) - start // 2
        place = jnp.where(high == 1, index + (1 << bit) - lows_before, start + lows_before)
        return rank.at[place].set(rank), smaller.at[place].set(smaller + high * lows_before)

    first = index.at[order].set(index), jnp.zeros_like(index)
    _, smaller = lax.fori_loop(jnp.int32(0), jnp.int32(bits), partition, first)
    earlier_pieces = 0 if piece is None else jnp.searchsorted(piece, piece)
    return (smaller.at[order].set(smaller) + 1 - earlier_pieces).astype(values.dtype)
