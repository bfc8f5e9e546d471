"""The likelihood and the product of spacings of the extreme-value nulls, with two derivatives.

The chain rule is written out. From autodiff's version XLA recomputes each logarithm in every
term, which is thirty times slower or more.
"""

import jax.numpy as jnp

from .. import laws
from .._numerics.elementary import Scalar, Vector, curvature, exp, expm1_ratio, log, stored
from .._numerics.newton import Expansion
from .._order_statistics.ranks import Ranks
from .location_scale_search import log_density_terms


def _unbent(w: Vector, bend: Scalar) -> tuple[Vector, Vector, Vector, Vector]:
    """v = log(1 - w + e^λ w)/λ, its two derivatives in λ, and the derivative of λ v."""
    gentle, raised = jnp.abs(bend) < 1e-3, stored(jnp.exp(bend)) * w
    inverse = stored(1 / jnp.where(gentle, 1.0, bend))
    share = stored(raised / (1 - w + raised))
    # λ v is the cumulant function of a coin with probability w.
    k2 = w * (1 - w)
    k3, k4 = k2 * (1 - 2 * w), k2 * (1 - 6 * k2)
    series = w + bend * (k2 / 2 + bend * (k3 / 6 + bend * k4 / 24))
    v = stored(jnp.where(gentle, series, log(1 - w + raised) * inverse))
    first = stored(
        jnp.where(gentle, k2 / 2 + bend * (k3 / 3 + bend * k4 / 8), (share - v) * inverse)
    )
    second = jnp.where(gentle, k3 / 3 + bend * k4 / 4, (share * (1 - share) - 2 * first) * inverse)
    return v, first, stored(second), share


def _earlier(values: Vector) -> Vector:
    return jnp.pad(values[:-1], (1, 0))


def _later(values: Vector) -> Vector:
    return jnp.pad(values[1:], (0, 1))


def expand(
    law: laws.Law, w: Vector, ranks: Ranks, spacings: bool, a: Scalar, b: Scalar, bend: Scalar
) -> Expansion:
    """The mean objective of z = b v - a, with its gradient and Hessian in (a, b, λ).

    With `spacings` it is Cheng and Amin's (1983), in which the density stands in for a tie.
    """
    v, dv, ddv, share = _unbent(w, bend)
    z = b * v - a
    log_density, score, bending = log_density_terms(law, z)
    # Which values contribute their density, and which the spacing below them.
    dense = ranks.masked(jnp.ones_like(w))
    if spacings:
        tied = w - _earlier(w) <= 1e-6 * jnp.minimum(w, 1 - _earlier(w))
        inner = (ranks.position > 1) & (dense > 0)
        dense, spaced = (inner & tied).astype(w.dtype), inner & ~tied
    value, first, second = dense * (log_density - bend * v), dense * score, dense * bending
    if spacings:
        lower, upper, density = stored(law.cdf(z)), stored(law.sf(z)), stored(exp(log_density))
        gap = jnp.where(lower < 0.5, lower - _earlier(lower), _earlier(upper) - upper)
        gap = stored(jnp.where(spaced, gap, 1.0))
        inverse = stored(spaced / gap)
        below, above = density * inverse, density * _later(inverse)
        value, first = value + log(gap), first + below - above
        second = second + score * (below - above) - below**2 - above**2
        cross = stored(below * _earlier(density) * inverse)
    for present, unseen, tail, position, end in (
        (ranks.left, ranks.left, law.logcdf, 1, z[0]),
        (ranks.right_censored, ranks.right, law.logsf, ranks.count, z[-1]),
    ):
        if present or spacings:
            weight = jnp.where(ranks.position == position, unseen + spacings, 0).astype(w.dtype)
            terms = [stored(term) for term in curvature(tail, end)]
            value, first, second = (
                total + weight * term
                for total, term in zip((value, first, second), terms, strict=True)
            )
    first, second = stored(first), stored(second)
    moves = [-jnp.ones_like(w), v, b * dv]
    # The Hessian in z is tridiagonal; this is its product with each parameter's move.
    pulls = [second * move for move in moves]
    if spacings:
        pulls = [
            stored(pull + cross * _earlier(move) + _later(cross * move))
            for pull, move in zip(pulls, moves, strict=True)
        ]
    total = ranks.cheap_sum
    gradient = [total(first * move) for move in moves]
    hessian = [[total(pulls[min(i, j)] * moves[max(i, j)]) for j in range(3)] for i in range(3)]
    # The density terms also carry log dz/dw = log b + log((e^λ - 1)/λ) - λ v.
    count, stretch = total(dense), curvature(lambda t: log(expm1_ratio(t)), bend)
    gradient[1] += count / b
    gradient[2] += count * stretch[1] - total(dense * share)
    hessian[1][1] -= count / (b * b)
    hessian[1][2] = hessian[2][1] = hessian[1][2] + total(first * dv)
    hessian[2][2] += count * stretch[2] + total(first * b * ddv - dense * share * (1 - share))
    return (
        (ranks.sum(value) + count * (log(b) + stretch[0])) / ranks.count,
        tuple(entry / ranks.count for entry in gradient),
        [[entry / ranks.count for entry in row] for row in hessian],
    )
