"""Any mixture of exact values and intervals, whose units may have entered late."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .. import laws
from .._notes import note
from .._nulls.likelihood import Likelihood, Term
from .._numerics.binomial import multinomial
from .._numerics.elementary import AnyArray, Vector
from .._numerics.random import Draws
from .._programs.program import call
from .._statistics.empirical import Excess
from .._statistics.forms import Form
from ..laws._restricted import Defective
from .base import Room, Scheme, padded
from .excess import Points, as_cells, excess_units
from .intervals import spread_over
from .plans import IntervalRows, Plans

# A table is drawn unit by unit up to this size, or so many units a row.
_MOST_PLANS, _UNITS_A_ROW = 5000, 4
_FEW_TO_RESAMPLE, _FEW_AFTER_LATE_ENTRY = 400, 35


def _points_of(low: np.ndarray, high: np.ndarray, counts: np.ndarray) -> Points:
    exact, closed = low == high, np.isfinite(high - low)
    if exact.any() and (exact == closed).all():
        return Points.of_exact(low[exact], counts[exact])
    # Beside sharper rows, a unit that has not failed yet says little about where to look.
    kept = np.isfinite(high) | ~closed.any()
    ends = np.r_[low[kept], high[kept]]
    return Points.among(ends, np.tile(counts[kept] / 2, 2) * np.isfinite(ends))


def _late(entry: Any) -> Term | None:
    if entry is None:
        return None
    return Term(np.where(np.isfinite(entry), entry, entry.max()), 1.0 * np.isfinite(entry))


class Intervals(Scheme):
    """A replicate follows each unit's plan.

    A table of very many units has its rows drawn again instead, which costs no more than the
    table, and their excess is then taken about the data's.
    """

    terms: Likelihood
    rough: AnyArray
    points: Points
    #: For each row of the terms in turn, or each plan: its entry, and 1 if that was late, else 0.
    late: Term | None = None
    #: A template has its plans, or else the data's own excess.
    plans: Plans | None = None
    baseline: AnyArray | None = None
    #: The resolution, if some of its intervals are the bins of rounded values.
    step: float | None = eqx.field(static=True, default=None)

    form: ClassVar[Form] = "cells"

    @classmethod
    def of(cls, rows: IntervalRows, /, **bounds: Any) -> "Intervals":
        low, high, counts, entry = rows
        above, below = np.isinf(high), np.isinf(low)
        within = (low < high) & ~above & ~below
        kinds = (low == high, [low]), (above, [low]), (below, [high]), (within, [low, high])
        terms: list[Term | None] = []
        for chosen, columns in kinds:
            values = tuple(padded(column[chosen]) for column in columns) if chosen.any() else ()
            ends = values[0] if len(values) == 1 else values
            terms.append(Term(ends, padded(counts[chosen], 0)) if values else None)
        if entry is not None:
            entry = np.concatenate([padded(entry[chosen]) for chosen, _ in kinds if chosen.any()])
        rough, points = spread_over(low, high, counts), _points_of(low, high, counts)
        return cls(Likelihood(*terms), rough, points, _late(entry), **bounds)

    @property
    def n(self) -> Any:
        return sum(term.counts.sum() for term in self.terms if term is not None)

    def _counts(self, xp: Any = jnp) -> Any:
        return xp.concatenate([term.counts for term in self.terms if term is not None])

    def _with_counts(self, counts: Any) -> "Intervals":
        terms, start = [], 0
        for term in self.terms:
            size = 0 if term is None else term.counts.size
            terms.append(term and term._replace(counts=counts[start : start + size]))
            start += size
        return dataclasses.replace(self, terms=Likelihood(*terms))

    def likelihood(self) -> Likelihood:
        return self.terms

    def entries(self) -> Term | None:
        if self.late is None:
            return None
        each = self._counts() if self.plans is None else self.plans.counts
        return Term(self.late.values, self.late.counts * each)

    def informative(self) -> Any:
        exact, _, below, within = self.terms
        if exact is not None and below is None and within is None:
            # Beside exact failures, a suspension is no value to fit.
            return exact.counts.sum()
        return sum((term.counts > 0).sum() for term in self.terms if term is not None) - 1.0

    def can_be_tested(self, free: int) -> bool:
        return self.terms.exact is not None or np.unique(self.points.values).size > free

    def rough_sample(self) -> tuple[Vector, Any]:
        return self.rough, self.rough.size

    def empirical(self, law: laws.Law, straighten: Callable[[Vector], Vector]) -> Excess:
        excess = excess_units(self, law, self.points)
        return as_cells(
            self, law, self.points, excess if self.baseline is None else excess - self.baseline
        )

    @property
    def _is_resampled(self) -> bool:
        return self.n > max(_MOST_PLANS, _UNITS_A_ROW * self._counts(np).size)

    def _rows(self) -> IntervalRows:
        bounds = (
            lambda x: (x, x),
            lambda x: (x, np.full_like(x, np.inf)),
            lambda x: (np.full_like(x, -np.inf), x),
            lambda ends: ends,
        )
        pairs = [of(term.values) for of, term in zip(bounds, self.terms, strict=True) if term]
        entry = self.late and np.where(self.late.counts > 0, self.late.values, -np.inf)
        low, high = np.hstack(pairs)
        return IntervalRows(low, high, self._counts(np), entry)

    def template(self, law: laws.Law) -> "Intervals":
        if self._is_resampled:
            baseline = call("excess", excess_units, self, law, self.points)
            return dataclasses.replace(self, baseline=baseline)
        plans = Plans.of(self._rows(), all_end=isinstance(law, Defective))
        # Its own terms would only give each sample a trace of its own.
        return dataclasses.replace(self, terms=Likelihood(), late=_late(plans.entry), plans=plans)

    def varied(self, rng: np.random.Generator) -> "Intervals":
        if self.plans is not None:
            return self
        counts = self._counts(np)
        return self._with_counts(1.0 * rng.multinomial(int(self.n), counts / counts.sum()))

    def random_numbers(self, room: Room) -> int:
        return (self._counts(np) if self.plans is None else self.plans.counts).size

    def redrawn(self, law: laws.Law, draws: Draws, room: Room) -> "Intervals":
        if self.plans is not None:
            terms, points = self.plans.observed(self.seen(law), draws), self.points
            if terms.exact is not None and not self.plans.has_gaps:
                points = points.moved_to(terms.exact)
            return dataclasses.replace(self, terms=terms, points=points)
        counts = self._counts()
        return self._with_counts(multinomial(self.n, counts, draws.uniforms(counts.size)))

    def cautions(self, statistics: Sequence[str]) -> list[str]:
        """docs/censoring.md has the sizes."""
        failures = self.n - self.unseen()[1]
        if not self._is_resampled:
            few = self.late is not None and failures < _FEW_AFTER_LATE_ENTRY
            return [note("conservative_late_entry")] if few else []
        if failures >= _FEW_TO_RESAMPLE:
            return []
        return [note("rough_resampling")]

    def __str__(self) -> str:
        exact, above, below, within = (
            0 if term is None else int(term.counts.sum()) for term in self.terms
        )
        late = 0 if self.late is None else int(self.late.counts @ self._counts(np))
        parts = {
            "censored on the left": below,
            "in intervals": within,
            "censored on the right": above,
            "entered late": late,
        }
        said = [f"{count} {words}" for words, count in parts.items() if count]
        return ", ".join(filter(None, [*said, self._bounds()]))
