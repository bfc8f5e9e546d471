"""The log likelihood of a scheme, made smooth and bounded at the ends of a moving support."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .. import laws
from .._nulls.base import Null
from .._numerics.elementary import Floats, Scalar, Vector, once
from ..laws._restricted import log_between
from .base import Likelihood, Scheme, Term

Parameters = dict[str, Any]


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


class _TailsAt(laws.Law):
    """`law`, whose tails at these very arrays are all found in one call.

    A tail may be a long loop, which would otherwise be traced, compiled and run for each array.
    """

    law: laws.Law
    points: list[Any]
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, law: laws.Law, points: list[Any]) -> laws.Law:
        if len(points) < 2:
            return law
        x = once(jnp.concatenate([jnp.ravel(each) for each in points]))
        return cls(law, points, once(law.logcdf(x)), once(law.logsf(x)))

    def _part(self, tails: Vector, x: ArrayLike) -> Floats:
        place = [each is x for each in self.points].index(True)
        start = sum(map(np.size, self.points[:place]))
        return tails[start : start + np.size(x)].reshape(np.shape(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return self.law.cdf(x)

    def logcdf(self, x: ArrayLike) -> Floats:
        return self._part(self.lower, x)

    def logsf(self, x: ArrayLike) -> Floats:
        return self._part(self.upper, x)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self.law.logpdf(x)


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
        self._guard = None if terms.exact is None else guard
        self._ends: list[_GuardedEnd] = []
        if terms.exact is not None and guard is not None:
            values, counts = terms.exact
            for moves, sign in zip(null.moving_ends(), (-1, 1), strict=True):
                if moves:
                    self._ends.append(_GuardedEnd.of(terms.exact, sign, sample.entries()))
                    counts = counts * jnp.where(values == self._ends[-1].extreme, 1 - guard, 1.0)
            terms = terms._replace(exact=Term(values, once(counts)))
        self._parts = [terms, *late]

    def _tail_points(self) -> list[Any]:
        rows = [term.values for terms in self._parts for term in terms[1:] if term is not None]
        ends = [(end.extreme, end.entry) for end in self._ends]
        points = jax.tree.leaves([rows, ends, self._sample.low, self._sample.high])
        # Several terms may share one array.
        return list({id(x): x for x in points}.values())

    def __call__(self, parameters: Parameters) -> Scalar:
        member, guard, logpdf = self._null.member(parameters), self._guard, None
        joined = _TailsAt.of(member, self._tail_points()) if self._joins_tails else member
        law = self._sample.seen(joined)
        if guard is not None and self._null.is_family_of(laws.Laplace):

            def logpdf(x: Vector) -> Vector:
                z = (x - parameters["loc"]) / parameters["scale"]
                rest = law.logpdf(x) - member.logpdf(x)
                return rest - jnp.log(2 * parameters["scale"]) - jnp.sqrt(z * z + guard**2)

        tails = (jnp.where(guard > 0, guard * end.log_tail(law), 0.0) for end in self._ends)
        return _total(law, self._parts, logpdf) + sum(tails)
