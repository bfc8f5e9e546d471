"""The search for a location and a scale, with or without covariates.

It fits z = b w - a to values w that are roughly standardised. In (a, b) the likelihood of a
log-concave law is concave. The chain rule is written out, so that each log is taken once.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .. import laws
from .._numerics.elementary import (
    Floats,
    Scalar,
    Vector,
    curvature,
    exp,
    log,
    log1p,
    magnitude,
    stored,
)
from .._numerics.newton import Expansion, Point, maximise
from ..laws._restricted import log_between
from .base import Fit
from .likelihood import Likelihood
from .predictors import Derivatives

#: Of a and b: the `chain_rule` for each unit, or summed over some.
Columns = Callable[[Floats, Scalar], list[Floats]]


class Free(NamedTuple):
    loc: bool
    scale: bool


def log_density_terms(law: laws.Law, z: Vector) -> tuple[Vector, Vector, Vector]:
    """The log density and two derivatives; for the usual laws, from one stored exponential."""
    if isinstance(law, laws.Gumbel | laws.GumbelMin):
        sign = -1 if isinstance(law, laws.Gumbel) else 1
        hazard = stored(exp(sign * z))
        return sign * z - hazard, sign * (1 - hazard), -hazard
    if isinstance(law, laws.Exponential):
        return law.logpdf(z), -jnp.ones_like(z), jnp.zeros_like(z)
    if isinstance(law, laws.Logistic):
        tail = stored(1 / (1 + exp(magnitude(z))))
        first = jnp.where(z < 0, 1 - 2 * tail, 2 * tail - 1)
        return stored(2 * log1p(-tail) - magnitude(z)), first, -2 * tail * (1 - tail)
    value, first, second = curvature(law.logpdf, z)
    return stored(value), stored(first), stored(second)


def chain_rule(value: Any, first: Any, second: Any, w: Any) -> list[Any]:
    """A function of z, with its first derivatives in -a and b, and then its three second ones."""
    return [value, first, first * w, second, second * w, second * w * w]


def derivatives_of_a_line(
    columns: Columns, exact: Any, a: Floats, b: Scalar | None = None
) -> Derivatives:
    """`exact` is the share of exact values, each of whose densities has the factor b."""
    if b is None:
        value, first, _, second, _, _ = columns(a, jnp.ones((), a.dtype))
        return Derivatives(jnp.mean(value), -first, second)
    value, first, by_b, second, crossed, twice_by_b = columns(a, b)
    slope, bend = jnp.mean(by_b) + exact / b, jnp.mean(twice_by_b) - exact / (b * b)
    return Derivatives(
        jnp.mean(value) + exact * log(b), -first, second, [slope], [[bend]], [-crossed]
    )


def _of_points(terms: Callable[[Vector], Any], w: Vector, counts: Vector) -> Columns:
    """`terms(z)` gives a log density or log tail, and its two derivatives."""

    def sums(a: Scalar, b: Scalar) -> list[Scalar]:
        value, first, second = (counts * term for term in terms(b * w - a))
        return list(map(jnp.sum, chain_rule(value, first, second, w)))

    return sums


def _of_intervals(law: laws.Law, ends: tuple[Vector, Vector], counts: Vector) -> Columns:
    low, high = ends

    def sums(a: Scalar, b: Scalar) -> list[Scalar]:
        value = stored(log_between(law, b * low - a, b * high - a))
        rows: Any = [0.0] * 6
        for w, sign in ((low, -1), (high, 1)):
            density, score, _ = log_density_terms(law, b * w - a)
            pull = stored(sign * exp(density - value))
            rows = [
                sum(pair)
                for pair in zip(rows, chain_rule(value / 2, pull, pull * score, w), strict=True)
            ]
        _, da, db, daa, dab, dbb = rows
        return [
            jnp.sum(counts * row)
            for row in (value, da, db, daa - da * da, dab - da * db, dbb - db * db)
        ]

    return sums


def _sums_of_extremes(sign: int, is_exact: bool, w: Vector, counts: Vector) -> Columns:
    """Under a Gumbel law, three sums serve for six.

    With h = exp(sign z), the log density is sign z - h, and the log of the short tail is -h.
    """
    units, total = (jnp.sum(counts), jnp.sum(counts * w)) if is_exact else (0.0, 0.0)

    def sums(a: Scalar, b: Scalar) -> list[Scalar]:
        hazard = stored(counts * exp(sign * (b * w - a)))
        h0, h1, h2 = (stored(jnp.sum(x)) for x in (hazard, hazard * w, hazard * w * w))
        value = sign * (b * total - a * units) - h0
        return [value, sign * (units - h0), sign * (total - h1), -h0, -h1, -h2]

    return sums


def _sums(law: laws.Law, parts: Sequence[Likelihood]) -> list[Columns]:
    """One for each term."""

    def tail(function: Callable[[Vector], Vector]) -> Callable[[Vector], Any]:
        return lambda z: map(stored, curvature(function, z))

    kinds: list[Callable[..., Columns]] = [
        functools.partial(_of_points, functools.partial(log_density_terms, law)),
        functools.partial(_of_points, tail(law.logsf)),
        functools.partial(_of_points, tail(law.logcdf)),
        functools.partial(_of_intervals, law),
    ]
    if isinstance(law, laws.Gumbel | laws.GumbelMin):
        sign, short_tail = (-1, 2) if isinstance(law, laws.Gumbel) else (1, 1)
        kinds[0] = functools.partial(_sums_of_extremes, sign, True)
        kinds[short_tail] = functools.partial(_sums_of_extremes, sign, False)
    return [kind(*term) for part in parts for kind, term in zip(kinds, part, strict=True) if term]


def fit_one_sample(
    law: laws.Law, parts: Sequence[Likelihood], free: Free, *, start: tuple[Any, Any], size: Any
) -> Fit:
    """The `parts` have about `size` units, standardised by the location and scale `start`."""
    sums, one = _sums(law, parts), jnp.ones((), jnp.result_type(*jax.tree.leaves(parts)))
    exact = sum(jnp.sum(part.exact.counts) for part in parts if part.exact) / size

    def columns(a: Scalar, b: Scalar) -> list[Scalar]:
        return [sum(column) / size for column in zip(*(each(a, b) for each in sums), strict=True)]

    def a_and_b(point: Point) -> tuple[Scalar, Scalar]:
        return point[0] if free.loc else 0 * one, point[-1] if free.scale else one

    def expand(point: Point) -> Expansion:
        terms = derivatives_of_a_line(columns, exact, *a_and_b(point))
        gradient = terms.first, *terms.slopes
        hessian = (terms.second, *terms.crossed), (*terms.crossed, *terms.bends[0])
        kept = [index for index in range(2) if free[index]]
        return (
            terms.value,
            tuple(gradient[i] for i in kept),
            [[hessian[i][j] for j in kept] for i in kept],
        )

    point, converged = maximise(expand, (0 * one,) * free.loc + (one,) * free.scale)
    (a, b), (loc, scale) = a_and_b(point), start
    return Fit(loc + scale * a / b, scale / b, law, converged)
