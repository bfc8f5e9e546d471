"""A censored or truncated sample whose exact values were then rounded."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .. import laws
from .._nulls.likelihood import Likelihood, Term
from .._numerics.elementary import Vector
from .._numerics.random import Draws
from .._order_statistics.recorded import Recorded
from .._statistics.empirical import Excess
from .._statistics.forms import Form
from .base import Room, Scheme
from .censored import Censored
from .excess import Points, as_cells, excess_units


def _joined(first: Term | None, value: Any, count: Any) -> Term:
    one = Term(jnp.reshape(value, 1), jnp.reshape(count, 1))
    return one if first is None else Term(*map(jnp.concatenate, zip(first, one, strict=True)))


class Coarse(Scheme):
    """Each exact value of `inner` stands for its bin. Replicates are censored, then rounded."""

    inner: Censored
    #: Some value on the grid.
    anchor: Any
    points: Points
    step: float = eqx.field(static=True)
    #: The centres of the bins that hold the ends of what is possible. They are open outwards.
    first: Any = None
    last: Any = None

    form: ClassVar[Form] = "cells"
    shows_units: ClassVar[bool] = True

    @classmethod
    def of(cls, inner: Censored, step: float, possible: tuple[float, float]) -> "Coarse":
        x = inner.sign * inner.failures[: int(inner.count)]
        first, last = (
            np.float64(x[0] + step * (np.floor(side * (end - x[0]) / step + 0.5 + 1e-9) * side))
            if np.isfinite(end)
            else None
            for end, side in zip(possible, (1, -1), strict=True)
        )
        edges = x[0] + step * (np.round((x - x[0]) / step) + np.array([[-0.5], [0.5]])).ravel()
        points = Points.among(edges, 0.5 * ((possible[0] < edges) & (edges < possible[1])))
        return cls(inner, x[0], points, step, first, last, low=inner.low, high=inner.high)

    @property
    def n(self) -> Any:
        return self.inner.n

    def likelihood(self) -> Likelihood:
        exact, above, below, _ = self.inner.likelihood()
        assert exact is not None
        (x, counts), half = exact, self.step / 2
        if self.first is not None:
            opened = counts * (x < self.first + half)
            below, counts = _joined(below, self.first + half, opened.sum()), counts - opened
        if self.last is not None:
            opened = counts * (x > self.last - half)
            above, counts = _joined(above, self.last - half, opened.sum()), counts - opened
        return Likelihood(None, above, below, Term((x - half, x + half), counts))

    def weight(self) -> Any:
        return self.inner.weight()

    def unseen(self) -> tuple[int, int]:
        return self.inner.unseen()

    def informative(self) -> Any:
        failures = self.inner.failures
        return 1.0 * (failures[1:] - failures[:-1] > self.step / 2).sum()

    def rough_sample(self) -> tuple[Vector, Any]:
        x, count = self.inner.rough_sample()
        # The centre of an open bin may be impossible, but its inner edge is not.
        low = None if self.first is None else self.first + 0.49 * self.step
        high = None if self.last is None else self.last - 0.49 * self.step
        return jnp.clip(x, low, high), count

    def empirical(self, law: laws.Law, straighten: Callable[[Vector], Vector]) -> Excess:
        return as_cells(self, law, self.points, excess_units(self, law, self.points))

    def recorded(self, n: int) -> Recorded:
        recorded = self.inner.recorded(n)
        if self.first is None or self.low is not None:
            return recorded
        # A value that was rounded to the origin would have no logarithm.
        return recorded._replace(raw=jnp.maximum(recorded.raw, self.first + self.step / 4))

    def expected_exact(self, law: laws.Law) -> Any:
        return self.inner.expected_exact(law)

    def cautions(self, statistics: Sequence[str]) -> list[str]:
        return self.inner.cautions(statistics)

    def template(self, law: laws.Law) -> "Coarse":
        return dataclasses.replace(self, inner=self.inner.template(law))

    def redrawn(self, law: laws.Law, draws: Draws, room: Room) -> "Coarse":
        drawn, anchor = self.inner.redrawn(law, draws, room), self.inner.sign * self.anchor
        failures = anchor + self.step * jnp.round((drawn.failures - anchor) / self.step)
        return dataclasses.replace(self, inner=drawn.with_failures(failures))

    def __str__(self) -> str:
        return str(self.inner) or f"in bins of {self.step:g}"
