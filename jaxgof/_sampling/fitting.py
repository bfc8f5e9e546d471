"""Maximum likelihood for any null under any scheme."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .. import laws
from .._estimators.registry import ESTIMATORS
from .._nulls.base import Null, Parameters
from .._nulls.defective import DefectiveWeibull
from .._nulls.likelihood import Term
from .._nulls.location_scale import LocationScale
from .._nulls.search import after_steps, climb
from .._numerics.elementary import Scalar
from .._numerics.newton import Expansion, Point, differenced, expansion_of, level_where
from .._order_statistics.ranks import Ranks
from .base import Scheme
from .location_scale import fit_location_scale, start_by_moments
from .objective import Objective
from .tails import tails_nearby

# Lowering the guard by steps follows the maximum to an end of the support, or to a corner of the
# density.
_GUARDED, _TO_THE_LIMIT = (1.0,), (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


class Estimate(NamedTuple):
    parameters: Parameters
    converged: Any
    #: Whether the likelihood had no maximum, so that the ends were guarded.
    fell_back: Any = False


def _expansion(
    null: Null, sample: Scheme, start: Parameters, guard: Any
) -> Callable[[Point], Expansion]:
    """Of the mean log likelihood, in steps from `start`."""
    # Differences trace in a tenth of the time, but need steps of order one to be natural and
    # smooth.
    by_differences = not (is_cornered(null) or null.pivots_on_trust)
    objective, size = Objective(null, sample, guard, joins_tails=by_differences), sample.weight()
    at = functools.partial(after_steps, null, start, null.free)

    def from_three_shapes(point: Point) -> Expansion:
        index = null.free.index("shape")

        def at_step(step: Scalar) -> Parameters:
            return at(point) | {"shape": null.moved("shape", start, point[index] + step)}

        tails = tails_nearby(null, objective.joined_points, at_step)

        def nearby(other: Point) -> Scalar:
            return objective(at(other), tails(other[index] - point[index], at(other))) / size

        return differenced(nearby)(point)

    has_a_shape_and_more = "shape" in null.free and len(null.free) > 1
    is_costly = null.costly_law(start) is not None and objective.points
    if by_differences and has_a_shape_and_more and is_costly:
        return from_three_shapes
    return (differenced if by_differences else expansion_of)(lambda x: objective(at(x)) / size)


def _climb(
    null: Null, sample: Scheme, start: Parameters, guard: Any
) -> tuple[Parameters, Estimate]:
    def halts(point: Point) -> Any:
        return null.is_irregular(after_steps(null, start, null.free, point)) & (guard == 0)

    found = climb(null, start, level_where(halts, _expansion(null, sample, start, guard)))
    return found[0], Estimate(*found)


def is_cornered(null: Null) -> bool:
    """Whether the maximum is not a smooth peak: it is at an end of the support, or at a kink."""
    return isinstance(null, LocationScale) and (
        any(null.moving_ends()) or null.is_family_of(laws.Laplace)
    )


def maximise_likelihood(
    null: Null, sample: Scheme, start: Parameters, guarded: Any = False
) -> Estimate:
    """From `start`, which must make every unit possible. With `guarded`, the ends stay guarded."""
    terms = sample.likelihood()
    if not null.free:
        return Estimate(start, jnp.asarray(True))
    if isinstance(null, LocationScale) and not is_cornered(null):
        return Estimate(*fit_location_scale(null, sample, start))

    stage = functools.partial(_climb, null, sample)
    start = {name: jnp.asarray(value, float) for name, value in start.items()}
    if terms.exact is None or not (is_cornered(null) or any(null.moving_ends())):
        return stage(start, None)[1]
    if is_cornered(null):
        stages = (
            _GUARDED if guarded else _TO_THE_LIMIT[: 5 if null.is_family_of(laws.Laplace) else None]
        )
        found, path = lax.scan(stage, start, np.array(stages))
        return Estimate(found, path.converged[0])
    # The guarded fit is the start of the plain one, and stands in where that has no peak.
    path = lax.scan(stage, start, np.array([1.0, 0.0][: 1 if guarded else 2]))[1]
    first, last = (jax.tree.map(lambda x, k=k: x[k], path) for k in (0, -1))
    fell_back = ~last.converged | null.is_irregular(last.parameters) | guarded
    chosen = jax.tree.map(lambda a, b: jnp.where(fell_back, a, b), first, last)
    return chosen._replace(fell_back=fell_back)


def _start_with_survivors(null: DefectiveWeibull, sample: Scheme) -> Parameters:
    """From the failures alone, as if a few more were still to come."""
    exact, _, below, within = sample.likelihood()
    known = [term for term in (exact, below) if term is not None]
    if within is not None:
        known.append(Term(sum(within.values) / 2, within.counts))
    x, counts = map(jnp.concatenate, zip(*known, strict=True))
    y, failures = jnp.log(jnp.where(counts > 0, x, 1.0)), jnp.maximum(jnp.sum(counts), 1)
    mean = jnp.sum(counts * y) / failures
    deviation = jnp.sqrt(jnp.sum(counts * (y - mean) ** 2) / failures).clip(0.05)
    share = jnp.minimum(1.5 * failures / sample.n, 0.9)
    guess = {"shape": 1 / deviation, "scale": jnp.exp(mean + deviation), "share": share}
    return guess | null.known


def rough_start(null: Null, sample: Scheme) -> Parameters:
    """The fit to the values as if they were complete, with all of them inside its support."""
    if not null.free:
        return null.typical()
    terms = sample.likelihood()
    if isinstance(null, DefectiveWeibull):
        return _start_with_survivors(null, sample)
    concave = null.is_family_of(laws.Normal, laws.Logistic, laws.Gumbel, laws.GumbelMin)
    one_sided = terms.exact is not None and terms.within is None and not sample.truncated
    if concave and one_sided and isinstance(null, LocationScale) and all(null.unknown):
        return start_by_moments(null, terms)
    x, count = sample.rough_sample()
    ranks = Ranks(x.size, count, 0, 0, x.dtype)
    data = null.normalise(x, ranks)
    name = "gls" if isinstance(null, LocationScale) else null.fallback
    fit = ESTIMATORS[name if any(null.moving_ends()) else "ml"].fit(null, data.y, ranks, {})
    return null.typical() | null.parameters(fit, data)


def information(null: Null, sample: Scheme, estimate: Estimate) -> Float[Array, "free free"]:
    """The observed information, which is all but singular where the likelihood has no maximum."""
    # An exact value keeps a location and a scale from running off, unless truncation frees them.
    truncated = sample.truncated or sample.entries() is not None
    regular = isinstance(null, LocationScale) and sample.likelihood().exact and not truncated
    if regular or not null.free:
        return jnp.ones((1, 1))
    guard = (
        1.0 if is_cornered(null) else 1.0 * estimate.fell_back if any(null.moving_ends()) else None
    )
    no_steps = (jnp.zeros(()),) * len(null.free)
    _, _, hessian = _expansion(null, sample, estimate.parameters, guard)(no_steps)
    return -jnp.array(hessian) * sample.weight()
