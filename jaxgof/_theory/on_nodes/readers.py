"""The value and influence function of a number, or of a process's norm, on nodes."""

import abc
from typing import NamedTuple

import numpy as np

from ..._weighing.derivatives import Nodes
from ..first_order import centre_of
from ..process_grid import PILOT, Grids
from .process import WORK_AT_A_POINT
from .quadrature import Refinements
from .weighed import NO_INDEX, WORK, Point, Weighed

_POINTS, _ZOOMS = 257, 4


class PointValue(NamedTuple):
    point: Point
    value: float
    influence: np.ndarray

    @property
    def variance(self) -> float:
        return float(np.sum((self.influence * np.sqrt(self.point.nodes.mass)) ** 2))

    @property
    def spread(self) -> float:
        return float(np.abs(self.influence) @ self.point.nodes.mass)

    @property
    def is_finite(self) -> bool:
        return self.point.is_finite and bool(np.isfinite([self.value, self.spread]).all())


class Reader(abc.ABC):
    """Of a statistic's value and influence function."""

    work: float = WORK

    def __init__(self, weighed: Weighed) -> None:
        self.weighed = weighed

    @abc.abstractmethod
    def read(self, nodes: Nodes, n: int | None = None) -> PointValue: ...

    @abc.abstractmethod
    def centre(self, ladder: Refinements, readings: list[PointValue]) -> tuple[float, float, float]:
        """With its error, and the shift that a term of order 1/√n gives."""

    def focus(self, nodes: Nodes) -> None:
        """Prepare for accurate readings."""
        return None

    def telling(self, reading: PointValue) -> np.ndarray:
        """The t at which to check the code."""
        return NO_INDEX


class OfANumber(Reader):
    def __init__(self, weighed: Weighed, growth: float) -> None:
        super().__init__(weighed)
        self._growth = growth

    def read(self, nodes: Nodes, n: int | None = None) -> PointValue:
        point = self.weighed.at(nodes, n)
        scale = float(point.n) ** -self._growth
        return PointValue(point, point.values[0] * scale, point.influences[0] * scale)

    def centre(self, ladder: Refinements, readings: list[PointValue]) -> tuple[float, float, float]:
        values = np.array([reading.value for reading in readings[2:]])
        limit, error = ladder.law.limit(ladder.levels, values)
        by_size = self.weighed.by_size(ladder.levels[-1])
        spread = max(readings[-1].spread, 1e-3 * abs(values[-1]), 1e-3)
        centre, error_in_n, shift = centre_of(self.weighed.statistic, by_size, self._growth, spread)
        feels = self.weighed.sensitivity(ladder.levels[-1], "extreme_shift")[0]
        if feels > 1e-6 * spread * float(self.weighed.n) ** self._growth:
            # An extreme settles at a rate of its own, among nodes that are far apart.
            error_in_n += abs(centre - values[-1]) / 2
        return centre + float(limit - values[-1]), float(error) + error_in_n, shift


class OfAProcess(Reader):
    work = WORK_AT_A_POINT

    def __init__(self, weighed: Weighed, grids: Grids) -> None:
        super().__init__(weighed)
        self._grids, self._last = grids, NO_INDEX
        self._ends: tuple[float, float] | None = None

    def _points(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        t, widths, density = self._grids.points(y)
        return t[density > 0], widths[density > 0], density > 0

    def focus(self, nodes: Nodes) -> None:
        def sizes_at(y: np.ndarray) -> np.ndarray:
            (t, widths, used), sizes = self._points(y), np.zeros_like(y)
            sizes[used] = widths * self.weighed.values(nodes, t=t) ** 2
            return sizes

        self._ends = self._grids.narrowed(sizes_at, 0.05 if self._grids.kind.supremum else 1e-11)

    def read(self, nodes: Nodes, n: int | None = None) -> PointValue:
        y = PILOT
        if self._ends is not None:
            # The grid of t grows finer with the nodes, so that one limit serves both.
            y = np.linspace(*self._ends, 2 * round(_POINTS / 2 * nodes.count / nodes.x.size) + 1)
        t, widths, _ = self._points(y)
        supremum = self._grids.kind.supremum
        for _ in range(_ZOOMS if supremum and self._ends is not None else 0):
            best = int(np.argmax(np.abs(self.weighed.values(nodes, n, t))))
            t = np.linspace(t[max(best - 1, 0)], t[min(best + 1, t.size - 1)], 11)
        point = self.weighed.at(nodes, n, t)
        best = int(np.argmax(np.abs(point.values) * (1 if supremum else np.sqrt(widths))))
        self._last = t[[best]]
        if supremum:
            return PointValue(point, abs(point.values[best]), point.influences[best])
        weighted = widths * point.values
        return PointValue(point, weighted @ point.values, 2 * weighted @ point.influences)

    def centre(self, ladder: Refinements, readings: list[PointValue]) -> tuple[float, float, float]:
        limit, error = ladder.limit(np.array([reading.value for reading in readings]))
        # An integrand that has not died away at an end of the grid leaves this out.
        ends = 0.0 if self._grids.kind.supremum else self._at_the_ends(ladder.levels[-1])
        return float(limit), float(error) + ends, 0.0

    def _at_the_ends(self, nodes: Nodes) -> float:
        assert self._ends is not None
        t, widths, _ = self._points(np.linspace(*self._ends, _POINTS))
        return float(_POINTS * widths[[0, -1]] @ self.weighed.values(nodes, t=t[[0, -1]]) ** 2)

    def telling(self, reading: PointValue) -> np.ndarray:
        return self._last
