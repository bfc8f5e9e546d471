"""A scheme under a location-scale null: a start for its search, and its terms on that scale."""

from typing import Any

import jax
import jax.numpy as jnp

from .._nulls.base import Fit, Normalised, Parameters
from .._nulls.likelihood import Likelihood, Term
from .._nulls.location_scale import LocationScale
from .._nulls.location_scale_search import fit_one_sample
from .._numerics.elementary import stored
from .base import Scheme
from .objective import whole_likelihood


def start_by_moments(null: LocationScale, terms: Likelihood) -> dict[str, Any]:
    """For a concave likelihood, which only needs a start at which none of its terms overflows."""
    assert terms.exact is not None
    x, exact = terms.exact.values, terms.exact.counts > 0
    y = stored(null.straightened(jnp.where(exact, x, x[jnp.argmax(exact)])))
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


def fit_location_scale(
    null: LocationScale, sample: Scheme, start: Parameters
) -> tuple[Parameters, Any]:
    """The parameters, and whether they converged."""
    loc, scale = null.on_test_scale(start)

    def standardised(term: Term, is_exact: bool) -> Term:
        columns, structure = jax.tree.flatten(term.values)
        w = [(null.straightened(x) - loc) / scale for x in columns]
        # A unit that is censored at the origin carries no information.
        used = (term.counts != 0) & ((w[-1] > null.law.support()[0]) | is_exact)
        if len(w) == 2:
            used &= w[0] > -jnp.inf
        harmless = [stored(jnp.where(used, column, 0.5 + k)) for k, column in enumerate(w)]
        return Term(
            jax.tree.unflatten(structure, harmless), stored(jnp.where(used, term.counts, 0.0))
        )

    parts = [
        Likelihood(*(term and standardised(term, term is part.exact) for term in part))
        for part in whole_likelihood(sample, sample.likelihood())
    ]
    fit = fit_one_sample(null.law, parts, null.unknown, start=(0.0, 1.0), size=sample.weight())
    return start | null.parameters(fit, Normalised(jnp.zeros(0), loc, scale)), fit.converged
