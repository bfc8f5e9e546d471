"""The log likelihood of a scheme, made smooth and bounded at the ends of a moving support."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .. import laws
from .._nulls.base import Null, Parameters
from .._nulls.likelihood import (
    Likelihood,
    Tails,
    TailsAt,
    Term,
    log_probabilities,
    tail_points,
    truncated,
)
from .._numerics.elementary import Scalar, Vector, stored
from .base import Scheme


class _RoundedLaplace(laws.Laplace):
    """Its density's corner is rounded over this width."""

    corner: Scalar

    def logpdf(self, x: Any) -> Vector:
        return -jnp.sqrt(x * x + self.corner**2) - np.log(2)


def _harmless(term: Term) -> Term:
    """A row without units may lie outside the support, where even a derivative is NaN."""
    used = term.counts != 0
    values = jax.tree.map(lambda x: stored(jnp.where(used, x, x[jnp.argmax(used)])), term.values)
    return Term(values, term.counts)


def _guarded(null: Null, terms: Likelihood, late: Term | None, guard: Scalar) -> list[Likelihood]:
    """At each end that moves, the extreme value gives its tail in place of its density."""
    assert terms.exact is not None
    (values, counts), tails = terms.exact, []
    for moves, sign in zip(null.moving_ends(), (-1, 1), strict=True):
        if not moves:
            continue
        exact = terms.exact.counts > 0
        extreme = sign * jnp.max(jnp.where(exact, sign * values, -jnp.inf), keepdims=True)
        counts = counts * jnp.where(values == extreme, 1 - guard, 1.0)
        if sign > 0:
            tails.append(Likelihood(above=Term(extreme, guard)))
        elif late is None:
            tails.append(Likelihood(below=Term(extreme, guard)))
        else:
            # What lies before the last entry must not count, or the fit would seek it.
            earlier = (late.counts > 0) & (late.values < extreme)
            entry = jnp.max(jnp.where(earlier, late.values, late.values.min()), keepdims=True)
            since_entry = Term((entry, extreme), guard * earlier.any())
            from_the_start = Term(extreme, guard * ~earlier.any())
            tails.append(Likelihood(below=from_the_start, within=since_entry))
    return [terms._replace(exact=Term(values, stored(counts))), *tails]


def whole_likelihood(sample: Scheme, *parts: Likelihood) -> list[Likelihood]:
    """These parts, over the chance that the sample's units were recorded."""
    if late := sample.entries():
        parts += (Likelihood(above=Term(late.values, -late.counts)),)
    low, high = (None if end is None else jnp.reshape(end, 1) for end in (sample.low, sample.high))
    if low is None and high is None:
        return list(parts)
    units = sum(jnp.sum(term.counts) for part in parts for term in part if term)
    return truncated(parts, low, high, jnp.reshape(units, 1))


class Objective:
    """A function of the parameters. All that does not depend on them is done once, here.

    A `guard` of 1 replaces the density of an extreme value by its tail, as a product of spacings
    does. None is the plain log likelihood. With `joins_tails` it cannot be differentiated.
    """

    def __init__(self, null: Null, sample: Scheme, guard: Any, *, joins_tails: bool) -> None:
        terms = sample.likelihood()
        if not joins_tails:
            terms = Likelihood(*(term and _harmless(term) for term in terms))
        self._null, self._guard = null, None if terms.exact is None else guard
        parts = [terms] if self._guard is None else _guarded(null, terms, sample.entries(), guard)
        self._parts = whole_likelihood(sample, *parts)
        self.points = tail_points(self._parts)
        self._joins_tails = joins_tails and len(self.points) > 1

    @property
    def joined_points(self) -> Vector:
        """All those at which a tail is needed."""
        return stored(jnp.concatenate([jnp.ravel(each) for each in self.points]))

    def __call__(self, parameters: Parameters, tails: Tails | None = None) -> Scalar:
        """`tails` are those at the `joined_points`, if they are known."""
        law = self._null.member(parameters)
        if self._guard is not None and self._null.is_family_of(laws.Laplace):
            law = laws.Affine(_RoundedLaplace(self._guard), parameters["loc"], parameters["scale"])
        if tails is None and self._joins_tails:
            x = self.joined_points
            tails = stored(law.logcdf(x)), stored(law.logsf(x))
        if tails is not None:
            cuts = np.cumsum([x.size for x in self.points])[:-1]
            lower, upper = (jnp.split(tail, cuts) for tail in tails)
            law = TailsAt(law.logpdf, self.points, list(zip(lower, upper, strict=True)))
        return functools.reduce(jnp.add, map(jnp.sum, log_probabilities(law, self._parts)))
