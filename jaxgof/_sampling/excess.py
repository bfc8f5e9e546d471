"""Observed less expected units up to some points, for rows that are intervals or enter late.

A row counts as the chance, under the fit, that its unit lies at or below the point. Such sums have
mean zero under any scheme, and stay steady where few units are watched.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .. import laws
from .._nulls.likelihood import Likelihood, Term
from .._numerics.elementary import AnyArray, Vector, stored
from .._numerics.sorting import sorted_finite
from .._statistics.empirical import Excess
from .base import Scheme, padded

_FEWEST_POINTS, _MOST_POINTS, _UNITS_FOR_A_POINT = 4, 32, 3


def _levels(units: float) -> np.ndarray:
    count = int(np.clip(units / _UNITS_FOR_A_POINT, _FEWEST_POINTS, _MOST_POINTS))
    return (np.arange(count) + 0.5) / count


class Points(NamedTuple):
    """Where a sample is compared with its fit, and the share of its informative units below."""

    values: AnyArray
    shares: AnyArray

    @classmethod
    def among(cls, ends: np.ndarray, units: np.ndarray) -> "Points":
        """Some of these ends of rows, evenly spaced by their units."""
        values, place = np.unique(ends[units > 0], return_inverse=True)
        totals = np.bincount(place, units[units > 0])
        shares = (np.cumsum(totals) - totals / 2) / totals.sum()
        if values.size > (levels := _levels(totals.sum())).size:
            chosen = np.unique(np.searchsorted(np.cumsum(totals), levels * totals.sum()))
        else:
            # An outermost point is there only because its unit is, and would count against the fit.
            chosen = np.minimum(shares, 1 - shares) * totals.sum() > _UNITS_FOR_A_POINT / 2
            chosen |= chosen.sum() < _FEWEST_POINTS
        return cls(padded(values[chosen]), padded(shares[chosen]))

    @classmethod
    def of_exact(cls, values: np.ndarray, counts: np.ndarray) -> "Points":
        """Their quantiles. Those sit where the values do, so each replicate must have its own."""
        order, shares = np.argsort(values), padded(_levels(counts.sum()))
        ranks = np.cumsum(counts[order])[:, None] - np.c_[counts[order] - 0.5, 0.5 + 0 * order]
        return cls(np.interp(shares * counts.sum(), ranks.ravel(), values[order].repeat(2)), shares)

    def moved_to(self, exact: Term) -> "Points":
        """`of_exact` for a replicate, whose rows have one unit or none."""
        used, count = exact.counts > 0, jnp.sum(exact.counts)
        x = sorted_finite(jnp.where(used, exact.values, jnp.max(exact.values)))
        place = (self.shares * count - 0.5).clip(0, jnp.maximum(count - 1, 0))
        low, high = x[jnp.floor(place).astype(int)], x[jnp.ceil(place).astype(int)]
        return self._replace(values=stored(low + (place - jnp.floor(place)) * (high - low)))


def _units_up_to(law: laws.Law, terms: Likelihood, points: Vector) -> Vector:
    t, below, above = (stored(v)[:, None] for v in (points, law.cdf(points), law.sf(points)))

    def ratio(part: Vector, whole: Vector) -> Vector:
        return (part / jnp.where(whole > 0, whole, 1.0)).clip(0, 1)

    def within(low: Vector, high: Vector) -> Vector:
        start, rest = stored(law.cdf(low)), stored(law.sf(low))
        early = start < 0.5
        mass = stored(jnp.where(early, law.cdf(high) - start, rest - law.sf(high)))
        share = ratio(jnp.where(early, below - start, rest - above), mass)
        return jnp.where(t >= high, 1.0, jnp.where(t > low, share, 0.0))

    chances = (
        lambda x: 1.0 * (x <= t),
        lambda x: jnp.where(t > x, 1 - ratio(above, stored(law.sf(x))), 0.0),
        lambda x: jnp.where(t < x, ratio(below, stored(law.cdf(x))), 1.0),
        lambda ends: within(*ends),
    )
    total = jnp.zeros_like(points)
    for chance, term in zip(chances, terms, strict=True):
        if term is not None:
            total += jnp.sum(term.counts * chance(term.values), axis=1)
    return stored(total)


def excess_units(sample: Scheme, law: laws.Law, points: Points) -> Vector:
    """At each point. `law` is that of all units, recorded or not."""
    law, entries = sample.seen(law), sample.entries()
    expected = sample.from_the_start() * law.cdf(points.values)
    if entries is not None:
        expected += _units_up_to(law, Likelihood(above=Term(*entries)), points.values)
    return _units_up_to(law, sample.likelihood(), points.values) - expected


def as_cells(sample: Scheme, law: laws.Law, points: Points, excess: Vector) -> Excess:
    """Cells that the points cut the informative units into, each off by its part of the excess."""
    units = sample.weight()
    counts = jnp.diff(units * points.shares + excess, prepend=0.0, append=units)
    fitted = sample.seen(law).cdf(points.values)
    return Excess(points.values, counts, points.shares, 1 - points.shares, fitted, sample.n)
