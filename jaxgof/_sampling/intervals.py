"""Units known only to lie in cells with common bounds."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .. import laws
from .._nulls.likelihood import Likelihood, Term
from .._numerics.binomial import multinomial
from .._numerics.elementary import Vector
from .._numerics.random import Draws
from .._statistics.empirical import Cells
from .._statistics.forms import Form
from .base import Room, Scheme

_ROUGH_VALUES = 48


def spread_over(low: np.ndarray, high: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Sorted values in the intervals, by their counts, with one in each of the outermost."""
    # An open interval stands at its one finite end.
    low, high = np.where(np.isfinite(low), low, high), np.where(np.isfinite(high), high, low)
    order = np.argsort(low + high)
    ends = np.cumsum(counts[order])
    ranks = np.linspace(0.5, ends[-1] - 0.5, _ROUGH_VALUES)
    place = np.searchsorted(ends, ranks)
    rows = order[place]
    return np.sort(high[rows] - (ends[place] - ranks) / counts[rows] * (high - low)[rows])


class Grouped(Scheme):
    """`counts` in the cells that `edges` cut the line into. A cell holds its upper edge."""

    edges: Any
    counts: Any
    rough: Any

    form: ClassVar[Form] = "cells"
    can_be_mapped: ClassVar[bool] = True

    @classmethod
    def of(
        cls, low: np.ndarray, high: np.ndarray, counts: np.ndarray, /, **bounds: Any
    ) -> "Grouped | None":
        """None unless each interval is one cell."""
        edges = np.unique(np.r_[-np.inf, low, high, np.inf])
        cell = np.searchsorted(edges, low)
        if (low == high).any() or (edges[cell + 1] != high).any():
            return None
        seen = counts > 0
        rough = spread_over(low[seen], high[seen], counts[seen])
        return cls(edges[1:-1], np.bincount(cell, counts, edges.size - 1), rough, **bounds)

    @property
    def n(self) -> Any:
        return self.counts.sum()

    def likelihood(self) -> Likelihood:
        edges, counts = self.edges, self.counts
        within = Term((edges[:-1], edges[1:]), counts[1:-1]) if edges.size > 1 else None
        return Likelihood(None, Term(edges[-1:], counts[-1:]), Term(edges[:1], counts[:1]), within)

    def informative(self) -> Any:
        return (self.counts > 0).sum() - 1.0

    def rough_sample(self) -> tuple[Vector, Any]:
        return self.rough, self.rough.size

    def empirical(self, law: laws.Law, straighten: Any = None) -> Cells:
        law = self.seen(law)
        return Cells(self.edges, self.counts, law.cdf(self.edges), law.sf(self.edges))

    def redrawn(self, law: laws.Law, draws: Draws, room: Room) -> "Grouped":
        chances = self.empirical(law).probabilities
        return dataclasses.replace(
            self, counts=multinomial(self.n, chances, draws.uniforms(chances.size))
        )

    def mapped(self, function: Callable[[Any], Any]) -> Scheme:
        return dataclasses.replace(super().mapped(function), edges=function(self.edges))  # type: ignore[call-arg]

    def __str__(self) -> str:
        return ", ".join(filter(None, [f"grouped in {self.counts.size} cells", self._bounds()]))
