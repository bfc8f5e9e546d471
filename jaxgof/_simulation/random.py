"""Sorted exponential samples without sorting.

Each random number is a hash of (seed, stream, n, replicate, rank), so a replicate is the same
whichever block, thread, device or process draws it.
"""

import enum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int64, UInt32

from .._numerics.elementary import log, running_sum

Words = UInt32[Array, "..."]
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


class Stream(enum.IntEnum):
    """Independent streams for the parts of a study."""

    NULL = 0
    ALTERNATIVE = 1
    CALIBRATION = 2


def stream_key(seed: int, stream: Stream, n: int) -> UInt32[np.ndarray, "2"]:
    return np.random.SeedSequence(seed, spawn_key=(int(stream), n)).generate_state(2)


def threefry(key0: Words, key1: Words, x0: Words, x1: Words) -> tuple[Words, Words]:
    """Threefry-2x32-20 (Salmon and others, 2011), JAX's own generator.

    On a CPU JAX runs it as a loop over memory; unrolled, it fuses with its consumer.
    """
    keys = (key0, key1, key0 ^ key1 ^ np.uint32(0x1BD11BDA))
    x0, x1 = x0 + key0, x1 + key1
    for group in range(5):
        for bits in _ROTATIONS[group % 2]:
            x0 = x0 + x1
            x1 = ((x1 << bits) | (x1 >> (32 - bits))) ^ x0
        x0 = x0 + keys[(group + 1) % 3]
        x1 = x1 + keys[(group + 2) % 3] + np.uint32(group + 1)
    return x0, x1


def uniforms(key: Words, replicate: Int64[Array, "..."], rank: Words, dtype: Any) -> Array:
    """Uniforms strictly inside (0, 1). Float32 ones are the float64 ones, rounded."""
    high_word = (replicate >> 32).astype(jnp.uint32)
    x0, x1 = threefry(key[0], key[1] ^ high_word, replicate.astype(jnp.uint32), rank)
    if dtype == jnp.float32:
        return jnp.minimum((x0.astype(dtype) + 0.5) * 2.0**-32, 1 - 2.0**-24)
    mantissa = (x0.astype(jnp.uint64) << 20) | (x1 >> 12).astype(jnp.uint64)
    one_to_two = lax.bitcast_convert_type(mantissa | np.uint64(0x3FF << 52), jnp.float64)
    return one_to_two - (1 - 2.0**-53)


def sorted_exponentials(
    key: Words, replicates: Int64[Array, " block"], rates: Float[Array, " n"]
) -> Float[Array, "block n"]:
    """Running sums of `rates[i] E_i`. With rates 1/(n - i) they are a sorted sample (Rényi)."""
    rank = lax.iota(jnp.uint32, rates.size)
    if replicates.size >= rates.size:
        steps = -log(uniforms(key, replicates[None, :], rank[:, None], rates.dtype))
        return running_sum(steps * rates[:, None]).T
    steps = -log(uniforms(key, replicates[:, None], rank[None, :], rates.dtype))
    return jax.vmap(running_sum)(steps * rates[None, :])
