"""Permutations and signs: at random, or by their number.

A permutation is held as a key for each unit, and the keys' order is that of the units. A key's
lowest bits are its unit's own place, so one plain sort gives the whole permutation.
"""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from ..._numerics.elementary import Vector, stored
from ..._numerics.random import Draws

# Any count beyond this is too many to list, and its exact value could take long to find.
_LOG_OF_TOO_MANY = 40 * math.log(2)


def _room(n: int) -> float:
    return float(1 << (n - 1).bit_length())


def _keys(places: Vector) -> Vector:
    return stored(places * _room(places.size) + np.arange(float(places.size)))


def random_keys(draws: Draws, n: int) -> Vector:
    return _keys(jnp.floor(draws.uniforms(n) * (2.0**52 / _room(n))))


def units_in(sorted_keys: Vector) -> Int[Array, " n"]:
    """Which unit stands at each place."""
    room = _room(sorted_keys.size)
    return (sorted_keys - room * jnp.floor(sorted_keys * (1 / room))).astype(jnp.int32)


def groupings(sizes: Sequence[int]) -> float:
    """In how many ways the units can be shared among groups of these sizes."""
    log_count = math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
    if log_count > _LOG_OF_TOO_MANY:
        return math.inf
    return math.prod(map(math.comb, np.cumsum(sizes).tolist(), sizes))


def numbered_keys(number: Array, sizes: Sequence[int]) -> Vector:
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
    return _keys(lax.scan(place, first, sum(sizes) - jnp.arange(1.0 * sum(sizes)))[1])


def random_signs(draws: Draws, n: int) -> Vector:
    return stored(jnp.where(draws.uniforms(n) < 0.5, -1.0, 1.0))


def numbered_signs(number: Array, n: int) -> Vector:
    """Its binary digits say which units change sign."""
    halved = jnp.floor(number * 0.5 ** np.arange(n))
    return stored(1 - 2 * (halved - 2 * jnp.floor(halved / 2)))
