"""The log likelihood of any law, however its units were observed.

A unit gives its density, or the probability of its interval, over that of being recorded at all.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._numerics.elementary import Floats, Scalar, Vector
from .._order_statistics.ranks import Ranks
from ..laws import Law
from ..laws._restricted import log_between

#: The logs of the probabilities at or below some values, and above them.
Tails = tuple[Floats, Floats]


class Term(NamedTuple):
    """Rows of one kind, and how many units each stands for; 0 for padding."""

    values: Any
    counts: Any


class Likelihood(NamedTuple):
    """The units, by what is known of them. A term with negative counts divides the likelihood."""

    exact: Term | None = None
    #: The true value lies above, at or below, or within the pair (low, high].
    above: Term | None = None
    below: Term | None = None
    within: Term | None = None


def truncated(
    parts: Sequence[Likelihood], low: Vector | None, high: Vector | None, units: Floats | float
) -> list[Likelihood]:
    """Given that so many `units` were recorded only as they lay in (low, high]. None is open."""
    closed = []
    for part in parts:
        if high is not None and part.above is not None:
            closed.append(Likelihood(within=Term((part.above.values, high), part.above.counts)))
            part = part._replace(above=None)
        if low is not None and part.below is not None:
            closed.append(Likelihood(within=Term((low, part.below.values), part.below.counts)))
            part = part._replace(below=None)
        closed.append(part)
    if low is None and high is None:
        return closed
    if low is None:
        return [*closed, Likelihood(below=Term(high, -units))]
    if high is None:
        return [*closed, Likelihood(above=Term(low, -units))]
    return [*closed, Likelihood(within=Term((low, high), -units))]


def log_probabilities(law: Law, parts: Sequence[Likelihood]) -> list[Floats]:
    """For each term, what each of its rows adds to the log likelihood."""
    between = functools.partial(log_between, law)
    functions: list[Callable[..., Floats]] = [law.logpdf, law.logsf, law.logcdf, between]
    return [
        term.counts * jnp.where(term.counts != 0, function(*jax.tree.leaves(term.values)), 0.0)
        for part in parts
        for function, term in zip(functions, part, strict=True)
        if term is not None
    ]


def tail_points(parts: Sequence[Likelihood]) -> list[Vector]:
    """The arrays at which a law's tails are needed. Several terms may share one."""
    arrays = jax.tree.leaves([term.values for part in parts for term in part[1:] if term])
    return list({id(x): x for x in arrays}.values())


class TailsAt(Law):
    """A law whose `tails` at these very `points` were found in one call.

    A tail may be a long loop, which would otherwise be traced, compiled and run for each array.
    """

    log_density: Callable[[Vector], Vector]
    points: Sequence[Vector]
    tails: Sequence[Tails]

    def _at(self, x: ArrayLike) -> Tails:
        return self.tails[[each is x for each in self.points].index(True)]

    def logpdf(self, x: Any) -> Floats:
        return self.log_density(x)

    def cdf(self, x: ArrayLike) -> Floats:
        return jnp.exp(self.logcdf(x))

    def logcdf(self, x: ArrayLike) -> Floats:
        return self._at(x)[0]

    def logsf(self, x: ArrayLike) -> Floats:
        return self._at(x)[1]


def order_statistics(z: Vector, ranks: Ranks) -> Likelihood:
    """Of a sorted sample that is complete or Type II censored."""
    return Likelihood(
        exact=Term(z, ranks.masked(jnp.ones_like(z))),
        above=Term(z[-1], ranks.right) if ranks.right_censored else None,
        below=Term(z[0], ranks.left) if ranks.left else None,
    )


def censored_terms(law: Law, z: Vector, ranks: Ranks) -> Scalar | float:
    return sum(log_probabilities(law, [order_statistics(z, ranks)._replace(exact=None)]))


def log_likelihood(law: Law, z: Vector, log_slope: Vector | float, ranks: Ranks) -> Scalar:
    """The mean over the observed values, from the standardised sample and the log of dz/dx."""
    return (ranks.sum(law.logpdf(z) + log_slope) + censored_terms(law, z, ranks)) / ranks.count
