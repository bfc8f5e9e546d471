"""The fit of a location-scale null, with the chain rule written out and each log taken once."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from .. import laws
from .._nulls.base import Fit, Normalised
from .._nulls.location_scale import LocationScale
from .._nulls.location_scale_likelihood import (
    Sums,
    best_line,
    chain_rule,
    log_density_terms,
    sums_of_extremes,
)
from .._numerics.elementary import Scalar, Vector, curvature, exp, once
from ..laws._restricted import log_between
from .base import Likelihood, Scheme, Term


def _of_points(terms: Callable[[Vector], Any], w: Vector, counts: Vector) -> Sums:
    """`terms(z)` gives a log density or log tail, and its two derivatives."""

    def sums(a: Scalar, b: Scalar) -> list[Scalar]:
        value, first, second = (counts * term for term in terms(b * w - a))
        return list(map(jnp.sum, chain_rule(value, first, second, w)))

    return sums


def _of_intervals(law: laws.Law, low: Vector, high: Vector, counts: Vector) -> Sums:
    def sums(a: Scalar, b: Scalar) -> list[Scalar]:
        value = once(log_between(law, b * low - a, b * high - a))
        rows: Any = [0.0] * 6
        for w, sign in ((low, -1), (high, 1)):
            density, score, _ = log_density_terms(law, b * w - a)
            pull = once(sign * exp(density - value))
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


def start_by_moments(null: LocationScale, terms: Likelihood) -> dict[str, Any]:
    """For a concave likelihood, which only needs a start at which none of its terms overflows."""
    assert terms.exact is not None
    x, exact = terms.exact.values, terms.exact.counts > 0
    y = once(null.straightened(jnp.where(exact, x, x[jnp.argmax(exact)])))
    count = jnp.maximum(jnp.sum(exact, dtype=y.dtype), 1)
    loc = jnp.sum(jnp.where(exact, y, 0.0)) / count
    deviation = jnp.sqrt(jnp.sum(jnp.where(exact, (y - loc) ** 2, 0.0)) / count)
    reach = jnp.max(jnp.abs(y - loc))
    for term, sign in ((terms.above, 1), (terms.below, -1)):
        if term is not None:
            farthest = sign * jnp.max(jnp.where(term.counts > 0, sign * term.values, -jnp.inf))
            distance = sign * (null.straightened(farthest) - loc)
            reach = jnp.where(distance > reach, distance, reach)
    scale = jnp.maximum(deviation, reach / 4)
    unit = Normalised(jnp.zeros(0), loc, scale)
    return null.typical() | null.parameters(Fit(0.0, 1.0, null.law), unit)


def fit_by_the_chain_rule(
    null: LocationScale, sample: Scheme, start: dict[str, Any]
) -> tuple[dict[str, Any], Any]:
    """The parameters, and whether they converged."""
    law, (loc, scale), terms = null.law, null.on_test_scale(start), sample.untruncated_terms()
    exact_rows = terms[0].exact

    def placed(term: Term) -> tuple[Vector, ...]:
        """Its columns on the standard scale, and its counts."""
        columns = term.values if isinstance(term.values, tuple) else (term.values,)
        w = [(null.straightened(x) - loc) / scale for x in columns]
        # A unit that is censored at the origin carries no information.
        used = (term.counts != 0) & ((w[-1] > law.support()[0]) | (term is exact_rows))
        if len(w) == 2:
            used &= w[0] > -jnp.inf
        harmless = [jnp.where(used, column, 0.5 + k) for k, column in enumerate(w)]
        return tuple(map(once, [*harmless, jnp.where(used, term.counts, 0.0)]))

    def tail(function: Any) -> Callable[[Vector], Any]:
        return lambda z: map(once, curvature(function, z))

    kinds: list[Callable[..., Sums]] = [
        functools.partial(_of_points, functools.partial(log_density_terms, law)),
        functools.partial(_of_points, tail(law.logsf)),
        functools.partial(_of_points, tail(law.logcdf)),
        functools.partial(_of_intervals, law),
    ]
    if isinstance(law, laws.Gumbel | laws.GumbelMin):
        sign, short_tail = (-1, 2) if isinstance(law, laws.Gumbel) else (1, 1)
        kinds[0] = functools.partial(sums_of_extremes, sign, True)
        kinds[short_tail] = functools.partial(sums_of_extremes, sign, False)
    present = [pair for part in terms for pair in zip(kinds, part, strict=True)]
    parts = [kind(*placed(term)) for kind, term in present if term is not None]
    exact, size = 0.0 if exact_rows is None else jnp.sum(exact_rows.counts), sample.weight()

    def mean_terms(a: Scalar, b: Scalar) -> list[Scalar]:
        return [sum(column) / size for column in zip(*(part(a, b) for part in parts), strict=True)]

    a, b, converged = best_line(mean_terms, null.unknown, jnp.ones(()), exact / size)
    return start | null.parameters(
        Fit(a / b, 1 / b, law), Normalised(jnp.zeros(0), loc, scale)
    ), converged
