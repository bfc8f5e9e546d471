"""The log likelihood of a scheme, made smooth and bounded at the ends of a moving support."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .. import laws
from .._nulls.base import Null
from .._numerics.elementary import Scalar, Vector, once
from ..laws._restricted import log_between
from .base import Likelihood, Scheme, Term
from .tails import Parameters, Tails, TailsAt, joined


def _harmless(terms: Likelihood) -> Likelihood:
    """A row without units may lie outside the support, where even a derivative is NaN."""

    def filled(term: Term) -> Term:
        used = term.counts != 0
        values = jax.tree.map(lambda x: once(jnp.where(used, x, x[jnp.argmax(used)])), term.values)
        return Term(values, term.counts)

    return Likelihood(*(term and filled(term) for term in terms))


def _sum(function: Callable[..., Vector], term: Term | None) -> Scalar:
    if term is None:
        return jnp.zeros(())
    values = function(*jax.tree.leaves(term.values))
    return jnp.sum(term.counts * jnp.where(term.counts != 0, values, 0.0))


def _total(law: laws.Law, parts: Sequence[Likelihood], logpdf: Any = None) -> Scalar:
    functions = logpdf or law.logpdf, law.logsf, law.logcdf, functools.partial(log_between, law)
    return functools.reduce(jnp.add, (s for terms in parts for s in map(_sum, functions, terms)))


class _GuardedEnd(NamedTuple):
    extreme: Scalar
    is_lower: bool
    #: The last entry before the lowest value, and whether there is one. What lies before an entry
    #: must not count, or the fit would seek it.
    entry: Scalar | None = None
    has_entry: Any = None

    @classmethod
    def of(cls, exact: Term, sign: int, entries: Term | None) -> "_GuardedEnd":
        extreme = sign * jnp.max(jnp.where(exact.counts > 0, sign * exact.values, -jnp.inf))
        if sign > 0 or entries is None:
            return cls(extreme, sign < 0)
        earlier = (entries.counts > 0) & (entries.values < extreme)
        last = jnp.max(jnp.where(earlier, entries.values, entries.values.min()))
        return cls(extreme, True, last, earlier.any())

    def log_tail(self, law: laws.Law) -> Scalar:
        if not self.is_lower:
            return law.logsf(self.extreme)
        if self.entry is None:
            return law.logcdf(self.extreme)
        since_entry = log_between(law, self.entry, self.extreme)
        return jnp.where(self.has_entry, since_entry, law.logcdf(self.extreme))


class Objective:
    """A function of the parameters. All that does not depend on them is done once, here.

    A `guard` of 1 replaces the density of an extreme value by its tail, as a product of spacings
    does. None is the plain log likelihood. With `joins_tails` it cannot be differentiated.
    """

    def __init__(self, null: Null, sample: Scheme, guard: Any, *, joins_tails: bool) -> None:
        self._null, self._sample, self._joins_tails = null, sample, joins_tails
        seen = sample.seen_terms()
        terms, *late = seen if joins_tails else map(_harmless, seen)
        self._guard: Any = None if terms.exact is None else guard
        self._ends: list[_GuardedEnd] = []
        if terms.exact is not None and guard is not None:
            values, counts = terms.exact
            for moves, sign in zip(null.moving_ends(), (-1, 1), strict=True):
                if moves:
                    self._ends.append(_GuardedEnd.of(terms.exact, sign, sample.entries()))
                    counts = counts * jnp.where(values == self._ends[-1].extreme, 1 - guard, 1.0)
            terms = terms._replace(exact=Term(values, once(counts)))
        self._parts = [terms, *late]

    def tail_points(self) -> list[Any]:
        rows = [term.values for terms in self._parts for term in terms[1:] if term is not None]
        ends = [(end.extreme, end.entry) for end in self._ends]
        points = jax.tree.leaves([rows, ends, self._sample.low, self._sample.high])
        # Several terms may share one array.
        return list({id(x): x for x in points}.values())

    def __call__(self, parameters: Parameters, tails: Tails | None = None) -> Scalar:
        """`tails` are those at the `tail_points`, if they are known."""
        member, guard, logpdf = self._null.member(parameters), self._guard, None
        points = self.tail_points()
        if tails is None and self._joins_tails and len(points) > 1:
            x = joined(points)
            tails = once(member.logcdf(x)), once(member.logsf(x))
        law = self._sample.seen(member if tails is None else TailsAt(member, points, *tails))
        if guard is not None and self._null.is_family_of(laws.Laplace):

            def logpdf(x: Vector) -> Vector:
                z = (x - parameters["loc"]) / parameters["scale"]
                rest = law.logpdf(x) - member.logpdf(x)
                return rest - jnp.log(2 * parameters["scale"]) - jnp.sqrt(z * z + guard**2)

        ends = (jnp.where(guard > 0, guard * end.log_tail(law), 0.0) for end in self._ends)
        return _total(law, self._parts, logpdf) + sum(ends)
