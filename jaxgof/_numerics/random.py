"""Sorted exponential samples without sorting.

Each random number is a hash of (seed, stream, n, replicate, rank), so a replicate is the same
whichever block, thread, device or process draws it.
"""

import enum
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int64, UInt32, UInt64

from .._numerics.elementary import cosine_and_sine, running_sum, stored, unchecked_log

Words = UInt64[Array, "..."]
_ROUNDS, _MULTIPLIER, _LOW = 10, np.uint64(0xD256D193), np.uint64(0xFFFFFFFF)
_OTHER_KEY = np.uint64(0x9E3779B9)


class Stream(enum.IntEnum):
    """Independent streams for the parts of a study."""

    NULL = 0
    ALTERNATIVE = 1
    CALIBRATION = 2
    BOOTSTRAP = 3
    CALIBRATION_BOOTSTRAP = 4


def stream_key(seed: int, stream: Stream, n: int) -> UInt64[np.ndarray, " 11"]:
    """A key for each round, so that the whole seed counts, followed by n."""
    keys = np.random.SeedSequence(seed, spawn_key=(int(stream), n)).generate_state(_ROUNDS)
    return np.array([*keys, n], np.uint64)


def philox(round_keys: Words, counter: Words) -> tuple[Words, Words]:
    """Philox-2x32-10 (Salmon and others, 2011), with each word in the low half of a uint64.

    `jax.random` cannot address one replicate's numbers without a key for each, and on a CPU
    takes several times as long.
    """
    left, right = counter, counter >> 32
    for index in range(_ROUNDS):
        product = (left & _LOW) * _MULTIPLIER
        left, right = (product >> 32) ^ round_keys[index] ^ right, product
    return left & _LOW, right & _LOW


def uniforms(key: Words, counter: Words, dtype: Any) -> Array:
    """Uniforms strictly inside (0, 1). Float32 ones are the float64 ones, rounded."""
    high, low = philox(key, counter)
    one_to_two = (high << 20) | (low >> 12) | np.uint64(0x3FF << 52)
    u = lax.bitcast_convert_type(one_to_two, jnp.float64) - (1 - 2.0**-53)
    return u if dtype == jnp.float64 else jnp.minimum(u.astype(dtype), 1 - 2.0**-24)


def exponentials(
    key: Words, replicates: Int64[Array, " block"], rates: Float[Array, " n"]
) -> Float[Array, "n block"]:
    """`rates[i] E_i`, for standard exponentials E."""
    first = stored(replicates.astype(jnp.uint64) * key[_ROUNDS])
    counter = first[None, :] + lax.iota(jnp.uint64, rates.size)[:, None]
    return unchecked_log(stored(uniforms(key, counter, rates.dtype))) * -rates[:, None]


def sorted_exponentials(
    key: Words, replicates: Int64[Array, " block"], rates: Float[Array, " n"]
) -> Float[Array, "n block"]:
    """Their running sums. With rates 1/(n - i) those are a sorted sample (Rényi)."""
    return running_sum(exponentials(key, replicates, rates))


class Draws(NamedTuple):
    """The random numbers of one replicate. Its key's last word is how many it may use."""

    key: Words
    replicate: Int64[Array, ""]
    #: How many earlier uses have taken.
    used: int = 0

    def after(self, count: int) -> "Draws":
        return self._replace(used=self.used + count)

    def aside(self, count: int) -> "Draws":
        """`count` further numbers, from another key, so that these ones do not change."""
        round_keys = self.key[:_ROUNDS] ^ _OTHER_KEY
        return Draws(jnp.concatenate([round_keys, np.array([count], np.uint64)]), self.replicate)

    @property
    def _first(self) -> Words:
        return self.replicate.astype(jnp.uint64) * self.key[_ROUNDS] + np.uint64(self.used)

    def uniforms(self, count: int) -> Float[Array, " count"]:
        return stored(uniforms(self.key, self._first + lax.iota(jnp.uint64, count), jnp.float64))

    def exponentials(self, count: int) -> Float[Array, " count"]:
        return stored(-unchecked_log(self.uniforms(count)))

    def normals(self, count: int) -> Float[Array, " count"]:
        """By Box and Muller's method. An odd count takes one number more."""
        half = -(-count // 2)
        radius = stored(jnp.sqrt(-2 * unchecked_log(self.uniforms(half))))
        turned = cosine_and_sine(np.pi * (2 * self.after(half).uniforms(half) - 1))
        return stored(jnp.concatenate([stored(radius * each) for each in turned])[:count])

    def key_words(self) -> UInt32[Array, " 2"]:
        """For a key of `jax.random`. No two replicates get the same."""
        words = philox(self.key, self._first)
        return jnp.stack(words).astype(jnp.uint32)

    def hazards(self, rates: Float[Array, " n"] | np.ndarray) -> Float[Array, " n"]:
        """As `sorted_exponentials`."""
        return stored(running_sum(unchecked_log(self.uniforms(rates.size)) * -rates))
