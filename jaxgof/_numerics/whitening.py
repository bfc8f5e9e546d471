"""Uncorrelated columns from correlated ones, in plain steps that run across replicates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .elementary import Scalar, stored

Columns = Float[Array, "d n"]
Square = Float[Array, "d d"]

# A small singular value gains a half in each step, so this serves any scale that a float holds.
_MOST_STEPS = 2000


class Whitened(NamedTuple):
    """The centred columns are `triangle.T @ frame`, so their covariance is its square."""

    #: With mean square 1, and uncorrelated.
    frame: Columns
    triangle: Square


def whitened(centred: Columns) -> Whitened:
    """By modified Gram-Schmidt, which does not square the condition as a covariance would."""
    rest, frame, triangle = centred, [], []
    for k in range(len(centred)):
        products = stored(jnp.mean(stored(rest * rest[0]), axis=1))
        inverse = stored(lax.rsqrt(products[0]))
        frame.append(stored(rest[0] * inverse))
        triangle.append(jnp.pad(products * inverse, (k, 0)))
        if len(rest) > 1:
            rest = stored(rest[1:] - stored(products[1:] * inverse)[:, None] * frame[-1])
    return Whitened(stored(jnp.stack(frame)), stored(jnp.stack(triangle)))


@jax.custom_jvp
def rotation_in(matrix: Square) -> Square:
    """The orthogonal U in its polar form U H, by the Newton-Schulz iteration."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)

    def step(state: tuple[Square, Scalar, int]) -> tuple[Square, Scalar, int]:
        u, _, count = state
        excess = stored(u.T @ u - identity)
        return u - u @ excess / 2, jnp.sum(excess * excess), count + 1

    matrix = matrix / jnp.max(jnp.abs(matrix))
    # No singular value may exceed √3.
    start = matrix * lax.rsqrt(jnp.max(jnp.sum(jnp.abs(matrix.T @ matrix), axis=1)) / 1.3)
    tolerance = float(jnp.finfo(matrix.dtype).eps)
    first = start, jnp.ones((), matrix.dtype), 0
    return lax.while_loop(lambda s: (s[1] > tolerance) & (s[2] < _MOST_STEPS), step, first)[0]


@rotation_in.defjvp
def _turning(primals: tuple[Square], tangents: tuple[Square]) -> tuple[Square, Square]:
    """dU = U W, where H W + W H is the skew part of U' dM."""
    u = rotation_in(*primals)
    values, vectors = jnp.linalg.eigh(u.T @ primals[0])
    change = vectors.T @ u.T @ tangents[0] @ vectors
    return u, u @ vectors @ ((change - change.T) / (values[:, None] + values)) @ vectors.T
