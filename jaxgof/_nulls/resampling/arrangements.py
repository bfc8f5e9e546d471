"""Groupings, permutations and signs: at random, or by their number."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from ..._numerics.elementary import Vector, stored
from ..._numerics.random import Draws
from ..._numerics.sorting import sorted_finite

# Any count beyond this is too many to list, and its exact value could take long to find.
_LOG_OF_TOO_MANY = 40 * math.log(2)


def in_order_of(keys: Vector, most: float) -> Int[Array, " n"]:
    """The units by their keys, which are whole numbers up to `most`.

    Each unit's own place goes into the lowest bits of its key, so one plain sort serves.
    """
    n = keys.size
    room = 1 << (n - 1).bit_length()
    dtype = jnp.int32 if (most + 1) * room < 2**31 else jnp.int64
    packed = stored(keys.astype(dtype) * room + jnp.arange(n, dtype=dtype))
    return sorted_finite(packed) & (room - 1)


def random_groups(draws: Draws, sizes: Sequence[int]) -> Vector:
    """Each unit in turn joins a group with a chance that follows the room left in it."""

    def place(room: Vector, target: Array) -> tuple[Vector, Array]:
        is_earlier = jnp.where(target < room, 1.0, 0.0)
        return room - is_earlier, room.size - jnp.sum(is_earlier)

    n = sum(sizes)
    targets = stored(draws.uniforms(n) * np.arange(n, 0, -1.0))
    return stored(lax.scan(place, jnp.asarray(np.cumsum(sizes)[:-1], float), targets)[1])


def random_order(draws: Draws, n: int) -> Int[Array, " n"]:
    # Two keys tie so seldom, even among millions, that it cannot move a p-value.
    most = 2.0 ** min(52, 61 - n.bit_length())
    return in_order_of(jnp.floor(draws.uniforms(n) * most), most)


def groupings(sizes: Sequence[int]) -> float:
    """In how many ways the units can be shared among groups of these sizes."""
    log_count = math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
    if log_count > _LOG_OF_TOO_MANY:
        return math.inf
    return math.prod(map(math.comb, np.cumsum(sizes).tolist(), sizes))


def numbered_groups(number: Array, sizes: Sequence[int]) -> Vector:
    """Of those ways, in the dictionary's order of the units' groups."""

    def place(state: tuple[Array, Vector, Array], units_left: Array) -> tuple[tuple, Array]:
        number, room, ways = state
        # So many of the ways that are left give this unit to each group.
        shares = jnp.round(ways * room / units_left)
        starts = jnp.cumsum(shares) - shares
        chosen = 1.0 * ((starts <= number) & (number < starts + shares))
        state = number - jnp.sum(chosen * starts), room - chosen, jnp.sum(chosen * shares)
        return state, jnp.sum(chosen * np.arange(len(sizes)))

    first = number, jnp.array(sizes, float), jnp.asarray(float(groupings(sizes)))
    return stored(lax.scan(place, first, sum(sizes) - jnp.arange(1.0 * sum(sizes)))[1])


def random_signs(draws: Draws, n: int) -> Vector:
    return stored(jnp.where(draws.uniforms(n) < 0.5, -1.0, 1.0))


def numbered_signs(number: Array, n: int) -> Vector:
    """Its binary digits say which units change sign."""
    halved = jnp.floor(number * 0.5 ** np.arange(n))
    return stored(1 - 2 * (halved - 2 * jnp.floor(halved / 2)))
