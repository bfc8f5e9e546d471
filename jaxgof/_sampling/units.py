"""A regression's units: their likelihood, its maximum, their fitted cdf and their draws."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from .._nulls.likelihood import Likelihood, TailsAt, Term, log_probabilities, tail_points, truncated
from .._nulls.linear import AbstractLinearNull, LinearFit, Member, Units
from .._nulls.predictors import Derivatives
from .._nulls.search import after_steps
from .._numerics.elementary import Scalar, Vector, exp, stored
from .._numerics.newton import DIFFERENCE, Point, differenced
from .._numerics.random import Draws
from ..laws._restricted import log_between_tails

# Less curvature than this leaves a standard error of 100 natural steps; and than this share of
# the log likelihood, only the rounding of its differences.
_LEAST_INFORMATION, _NOISE = 1e-4, 1e-5


class Edge(NamedTuple):
    """For each unit, the logs of its fitted probabilities at or below a value, and above it."""

    lower: Vector
    upper: Vector


_BOTTOM, _TOP = (-np.inf, 0.0), (0.0, -np.inf)


def _edges(null: AbstractLinearNull, member: Member, *values: Vector | None) -> list[Edge | None]:
    """All in one call, since the code of a tail may be long."""
    given = [value for value in values if value is not None]
    if not given:
        return [None] * len(values)
    y = jnp.stack(given)
    tails = null.log_tails(jnp.where(jnp.isinf(y), 0.0, y), member)
    lower, upper = (
        stored(jnp.where(y == -np.inf, bottom, jnp.where(y == np.inf, top, tail)))
        for tail, bottom, top in zip(tails, _BOTTOM, _TOP, strict=True)
    )
    found = map(Edge, lower, upper)
    return [None if value is None else next(found) for value in values]


def _log_between(low: Edge | None, high: Edge | None) -> Vector | float:
    """None is an open end."""
    if low is None or high is None:
        return high.lower if high else low.upper if low else 0.0
    return log_between_tails(*low, *high)


def _within_the_window(null: AbstractLinearNull, *values: Vector) -> list[Vector]:
    return [jnp.clip(y, null.floor, null.ceiling) for y in values]


def _likelihood(null: AbstractLinearNull, units: Units) -> list[Likelihood]:
    """Each term has a row for every unit."""
    y, event, bounds = units
    if event is None:
        terms = Likelihood(Term(y, 1.0))
    elif bounds is not None:
        within = Term(tuple(_within_the_window(null, *bounds)), ~event)
        terms = Likelihood(Term(y, event), within=within)
    elif null.side > 0:
        terms = Likelihood(Term(y, event), above=Term(y, ~event))
    else:
        terms = Likelihood(Term(y, event), below=Term(null.bounds(units)[1], ~event))
    return truncated([terms], null.floor, null.ceiling, 1.0)


def _log_likelihoods(null: AbstractLinearNull, parts: list[Likelihood], member: Member) -> Vector:
    """Each unit's, on the scale of the fit."""
    points = tail_points(parts)
    tails = [edge for edge in _edges(null, member, *points) if edge]
    law = TailsAt(lambda y: null.log_density(y, member), points, tails)
    return functools.reduce(jnp.add, log_probabilities(law, parts))


def log_likelihood(null: AbstractLinearNull, units: Units, fit: LinearFit) -> Scalar:
    """Of the responses in their own units."""
    stretch = jnp.where(True if units.event is None else units.event, null.log_stretch(units.y), 0)
    return jnp.sum(_log_likelihoods(null, _likelihood(null, units), null.member(fit)) - stretch)


def unit_scores(null: AbstractLinearNull, units: Units, fit: LinearFit) -> Vector:
    """The slope of each unit's log likelihood in its predictor."""
    parts, member = _likelihood(null, units), null.member(fit)
    unit = null.natural_change(fit.common)

    def at(step: Scalar) -> Vector:
        return _log_likelihoods(null, parts, member._replace(change=unit * step))

    up, down = lax.map(at, np.array([DIFFERENCE, -DIFFERENCE]))
    return stored((up - down) / (2 * DIFFERENCE))


def maximise_likelihood(
    null: AbstractLinearNull, units: Units, start: LinearFit | None
) -> LinearFit:
    """A replicate starts from the member that it was drawn from."""
    if not null.is_truncated and (found := null.tuned_fit(units, start)):
        return found
    first = null.rough_fit(units.y) if start is None else start
    predictors, predicted = null.predictors, stored(null.predicted(first))
    parts, unit = _likelihood(null, units), null.natural_change(first.common)
    common_at = functools.partial(after_steps, null, first.common, null.free_common)

    def terms(effects: Vector, *steps: Scalar) -> Derivatives:
        def of_each(point: Point) -> Vector:
            member = Member(predicted, common_at(point[1:]), unit * (effects + point[0]))
            return _log_likelihoods(null, parts, member)

        # A unit depends on its own predictor alone, so one difference serves them all.
        value, (own, *slopes), hessian = differenced(of_each)((jnp.zeros(()), *steps))
        (second, *crossed), *rows = hessian
        bends = [list(map(jnp.mean, row[1:])) for row in rows]
        return Derivatives(
            jnp.mean(value), own, second, list(map(jnp.mean, slopes)), bends, crossed
        )

    origin = [jnp.zeros(())] * len(null.free_common)
    weights, steps, has_maximum = predictors.climb(
        terms, jnp.zeros_like(first.weights), *origin, must_peak=False
    )
    if start is None:
        value, _, hessian = predictors.expansion(terms(predictors.effects(weights), *steps))
        least = _LEAST_INFORMATION / predicted.size + _NOISE * jnp.abs(value)
        has_maximum &= _is_positive_definite(-jnp.asarray(hessian) - least * np.eye(len(hessian)))
    return LinearFit(first.weights + unit * weights, null.settled(common_at(steps)), has_maximum)


def _is_positive_definite(matrix: Array) -> Bool[Array, ""]:
    """By the pivots of an elimination, which unlike LAPACK runs on every route."""
    holds = jnp.asarray(True)
    while matrix.size:
        holds &= matrix[0, 0] > 0
        matrix = matrix[1:, 1:] - matrix[1:, :1] * (matrix[:1, 1:] / matrix[0, 0])
    return holds


def log_odds(null: AbstractLinearNull, y: Vector, fit: LinearFit) -> Vector:
    """Of each unit's fitted cdf at y, given that it is recorded."""
    at, floor, ceiling = _edges(null, null.member(fit), y, null.floor, null.ceiling)
    return jnp.subtract(_log_between(floor, at), _log_between(at, ceiling))


def cdf_between(
    null: AbstractLinearNull, low: Vector, high: Vector, fit: LinearFit
) -> tuple[Vector, Vector]:
    """Given that it is recorded: each unit's fitted probability up to low, and then up to high."""
    ends = _within_the_window(null, low, high)
    start, stop, floor, ceiling = _edges(null, null.member(fit), *ends, null.floor, null.ceiling)
    recorded = _log_between(floor, ceiling)
    below, mass = _log_between(floor, start), _log_between(start, stop)
    return stored(exp(jnp.subtract(below, recorded))), stored(exp(jnp.subtract(mass, recorded)))


def draw_responses(null: AbstractLinearNull, fit: LinearFit, draws: Draws) -> Vector:
    """Of units that are recorded, before any censoring."""
    if not null.is_truncated:
        return null.draw(fit, draws)
    member, u = null.member(fit), draws.uniforms(null.predictors.offset.size)
    floor, ceiling = _edges(null, member, null.floor, null.ceiling)
    mass = exp(jnp.asarray(_log_between(floor, ceiling)))
    below, above = exp(floor.lower) if floor else 0.0, exp(ceiling.upper) if ceiling else 0.0
    (y,) = _within_the_window(null, null.quantile(below + u * mass, above + (1 - u) * mass, member))
    return stored(y)
