"""How each unit of a sample was watched, and would have been had it lived longer or less.

A row shows only part of that. The rest is drawn once, from what the other rows show.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .. import laws
from .._nulls.likelihood import Likelihood, Term
from .._numerics.elementary import AnyArray, Vector, stored
from .._numerics.random import Draws
from .._programs.program import call
from .base import padded
from .censoring_times import CensoringTimes


class IntervalRows(NamedTuple):
    """Each unit lies in (low, high], or at low if the two are equal."""

    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray
    #: -inf where a unit was watched from the start; None if all were.
    entry: np.ndarray | None

    def taken(self, index: np.ndarray) -> "IntervalRows":
        entry = None if self.entry is None else self.entry[index]
        return IntervalRows(self.low[index], self.high[index], self.counts[index], entry)


def _drawn_ends(
    stop: Vector, ended: Array, groups: Array, entry: Vector | None, exponentials: Vector
) -> Vector:
    return CensoringTimes.of(stop, ~ended, groups, entry).ends(exponentials)


def _ends_of_watch(
    stop: np.ndarray,
    ended: np.ndarray,
    groups: np.ndarray,
    rng: np.random.Generator,
    entry: np.ndarray | None = None,
) -> np.ndarray:
    """Where the watch had not `ended` by `stop`, a later end."""
    exponentials = rng.exponential(size=stop.size)
    if not ended.any():
        return np.full(stop.size, np.inf)
    # The padding is a group of its own.
    columns = (
        padded(stop),
        padded(ended),
        padded(groups, -1),
        None if entry is None else padded(entry),
    )
    return call("ends", _drawn_ends, *columns, padded(exponentials))[: stop.size]


def _limits(rows: IntervalRows, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A group ends after some time or at some age: whichever its suspensions share more closely."""
    above = np.isinf(rows.high)
    stop = np.where(above, rows.low, rows.high)
    if rows.entry is None:
        return _ends_of_watch(stop, above, groups, rng)

    def spreads(ends: np.ndarray) -> np.ndarray:
        means = np.bincount(groups, ends * above) / np.bincount(groups, above).clip(1)
        return np.bincount(groups, (ends - means[groups]) ** 2 * above)[groups]

    origin = np.where(np.isfinite(rows.entry), rows.entry, min(0, stop.min()))
    by_time = spreads(stop - origin) < spreads(stop)
    origin, entry = by_time * origin, np.where(by_time, -np.inf, rows.entry)
    return np.where(above, stop, origin + _ends_of_watch(stop - origin, above, groups, rng, entry))


def _common_edges(rows: IntervalRows) -> np.ndarray | None:
    """The ages of inspection, if all units share them and they are unevenly spaced."""
    widths = (rows.high - rows.low)[np.isfinite(rows.high - rows.low)]
    if not widths.all() or np.ptp(widths) < 1e-9 * widths.max():
        return None
    edges = np.unique(np.r_[rows.low, rows.high])
    closed = np.isfinite(rows.high - rows.low)
    cells = np.searchsorted(edges, rows.high[closed]) - np.searchsorted(edges, rows.low[closed])
    return edges[np.isfinite(edges)] if (cells == 1).all() else None


class Plans(eqx.Module):
    """For each unit. Below its `floor` or above its `limit`, no more is known of its value."""

    counts: AnyArray
    entry: AnyArray | None
    floor: AnyArray
    limit: AnyArray
    #: In between it is inspected at its `phase` plus any multiple of its `gap`; 0 is without pause.
    phase: AnyArray
    gap: AnyArray
    #: Or else at these ages, which all units share.
    edges: AnyArray | None
    #: Which terms of a `Likelihood` can have units.
    gives: tuple[bool, ...] = eqx.field(static=True)
    has_gaps: bool = eqx.field(static=True)
    #: Whether all units are watched without pause from one floor to one limit.
    are_alike: bool = eqx.field(static=True)

    @classmethod
    def of(cls, rows: IntervalRows, all_end: bool, groups: np.ndarray | int = 0) -> "Plans":
        """With `all_end`, no unit is watched beyond the last recorded age.

        Units that are watched alike, such as those at one stress, share a number in `groups`.
        """
        rows = rows.taken(np.repeat(np.arange(rows.low.size), rows.counts.astype(int)))
        rng, (low, high, _, entry) = np.random.default_rng(0), rows
        below, widths = np.isinf(low), high - low
        seen_at, sharp = np.where(below, high, low), np.isfinite(widths)
        floor, limit, gap, edges = seen_at, seen_at, np.zeros(low.size), None
        if sharp.any():
            groups = np.broadcast_to(groups, low.shape)
            floor = -_ends_of_watch(-seen_at, below, groups, rng)
            limit = _limits(rows, groups, rng)
            edges = _common_edges(rows)
            gap = np.where(sharp, widths, rng.choice(widths[sharp], low.size))
        if all_end or edges is not None:
            limit = np.minimum(limit, max(seen_at.max(), high[np.isfinite(high)].max()))
        has_floors, has_gaps = np.isfinite(floor).any(), gap.any()
        gives = (
            (widths == 0).any(),
            np.isfinite(limit).any(),
            has_floors or has_gaps,
            has_gaps or (has_floors and entry is not None),
        )
        return cls(
            counts=padded(np.ones(low.size), 0),
            entry=None if entry is None else padded(entry),
            floor=padded(floor),
            limit=padded(limit),
            phase=padded(seen_at),
            gap=padded(gap),
            edges=None if edges is None else padded(edges),
            gives=tuple(map(bool, gives)),
            has_gaps=bool(has_gaps),
            are_alike=entry is None
            and not has_gaps
            and len({*zip(floor, limit, strict=True)}) == 1,
        )

    def _values(self, law: laws.Law, draws: Draws) -> Vector:
        u = draws.uniforms(self.counts.size)
        if self.entry is None:
            return stored(law.quantile(1 - u, u))
        late = jnp.isfinite(self.entry)
        entry = jnp.where(late, self.entry, jnp.max(self.entry))
        before, after = jnp.where(late, law.cdf(entry), 0.0), jnp.where(late, law.sf(entry), 1.0)
        return stored(jnp.maximum(law.quantile(before + after * (1 - u), after * u), self.entry))

    def _cells(self, x: Vector) -> tuple[Vector, Vector]:
        if self.edges is not None:
            edges, cell = jnp.pad(self.edges, (1, 0)), jnp.searchsorted(self.edges, x)
            return jnp.where(cell > 0, edges[cell], -jnp.inf), edges[
                (cell + 1).clip(max=edges.size - 1)
            ]
        steps = jnp.ceil((x - self.phase) / jnp.where(self.gap > 0, self.gap, 1.0))
        high = jnp.where(self.gap > 0, self.phase + self.gap * steps, x)
        return high - self.gap, high

    def bounds_of(self, x: Vector) -> tuple[Vector, Vector]:
        """The interval (low, high] in which each value would be recorded; or the value, twice."""
        x, n = jnp.pad(x, (0, self.counts.size - x.size), "edge"), x.size
        inside = jnp.clip(x, self.floor, self.limit)
        low, high = self._cells(inside) if self.has_gaps else (inside, inside)
        over, under = x > self.limit, x <= self.floor
        low = jnp.where(over, self.limit, jnp.where(under, -jnp.inf, jnp.maximum(low, self.floor)))
        high = jnp.where(over, jnp.inf, jnp.where(under, inside, jnp.minimum(high, self.limit)))
        return (low if self.entry is None else jnp.maximum(low, self.entry))[:n], high[:n]

    def observed(self, law: laws.Law, draws: Draws) -> Likelihood:
        """A sample from `law`. Each term has a row for every unit, unless they `are_alike`."""
        x = self._values(law, draws)
        (low, high), over = self.bounds_of(x), x > self.limit
        high = jnp.where(over, self.limit, high)
        exact = ~over & (low == high)
        below = ~(over | exact) & (low <= law.support()[0])
        low, high = stored(jnp.where(below, high, low)), stored(high)
        kinds = (exact, high), (over, high), (below, high), (~(exact | over | below), (low, high))
        terms = [Term(values, stored(self.counts * chosen)) for chosen, values in kinds]
        if self.are_alike:
            for k, ends in ((1, self.limit), (2, self.floor)):
                terms[k] = Term(ends[:1], jnp.sum(terms[k].counts, keepdims=True))
        return Likelihood(
            *(t if given else None for t, given in zip(terms, self.gives, strict=True))
        )
