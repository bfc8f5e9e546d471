"""The centre and the variance under a fixed alternative, on weighted nodes.

Each is followed as the nodes reach out into the alternative's tails, to see whether it settles.
"""

import abc
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .._weighing.axes import UnweighableError
from .._weighing.derivatives import Nodes
from . import by_weights
from .analysis import unresolved
from .first_order import centre_of
from .process_grid import PILOT, Grids
from .processes import WORK_AT_A_POINT
from .quadrature import Ladder, beyond
from .weighed import NO_INDEX, Point, Weighed

#: The reach from which the tails are followed: a tail probability of 0.03.
NEAREST = 0.4
_USUAL, _STRIDE = 1.0, 0.08
_POINTS, _ZOOMS = 257, 4
# No finite limit is taken to be so many times the value in the bulk.
_HUGE = 1e30
#: A figure with a larger relative error than this is withheld.
ROUGHEST = 0.05
OF_A_SUPREMUM = "A supremum gets no variance, as its limit need not be normal."


@dataclasses.dataclass
class Limit:
    """Of T/n^growth. A variance is of √n times that, about the centre and the `shift`."""

    centre: float
    error: float = 0.0
    variance: float | None = None
    variance_error: float | None = None
    shift: float = 0.0
    #: Why there is no variance.
    note: str = ""

    def without_variance(self, note: str = "The variance could not be resolved.") -> "Limit":
        return dataclasses.replace(self, note=note)


class Reading(NamedTuple):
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

    work: float = by_weights.WORK

    def __init__(self, weighed: Weighed) -> None:
        self.weighed = weighed

    @abc.abstractmethod
    def read(self, nodes: Nodes, n: int | None = None) -> Reading: ...

    @abc.abstractmethod
    def centre(self, ladder: Ladder, readings: list[Reading]) -> tuple[float, float, float]:
        """With its error, and the shift that a term of order 1/√n gives."""

    def focus(self, nodes: Nodes) -> None:
        """Prepare for accurate readings."""
        return None

    def telling(self, reading: Reading) -> np.ndarray:
        """The t at which to check the code."""
        return NO_INDEX


class OfANumber(Reader):
    def __init__(self, weighed: Weighed, growth: float) -> None:
        super().__init__(weighed)
        self._growth = growth

    def read(self, nodes: Nodes, n: int | None = None) -> Reading:
        point = self.weighed.at(nodes, n)
        scale = float(point.n) ** -self._growth
        return Reading(point, point.values[0] * scale, point.influences[0] * scale)

    def centre(self, ladder: Ladder, readings: list[Reading]) -> tuple[float, float, float]:
        values = np.array([reading.value for reading in readings[2:]])
        limit, error = ladder.law.limit(ladder.levels, values)
        by_size = by_weights.values_by_size(self.weighed, ladder)
        spread = max(readings[-1].spread, 1e-3 * abs(values[-1]), 1e-3)
        centre, error_in_n, shift = centre_of(self.weighed.statistic, by_size, self._growth, spread)
        return centre + float(limit - values[-1]), float(error) + error_in_n, shift


class OfAProcess(Reader):
    work = WORK_AT_A_POINT

    def __init__(self, weighed: Weighed, grids: Grids) -> None:
        super().__init__(weighed)
        self._grids, self._ends, self._last = grids, None, NO_INDEX

    def _points(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        t, widths, density = self._grids.points(y)
        return t[density > 0], widths[density > 0], density > 0

    def focus(self, nodes: Nodes) -> None:
        def sizes_at(y: np.ndarray) -> np.ndarray:
            (t, widths, used), sizes = self._points(y), np.zeros_like(y)
            sizes[used] = widths * self.weighed.values(nodes, t=t) ** 2
            return sizes

        self._ends = self._grids.narrowed(sizes_at, 0.05 if self._grids.kind.supremum else 1e-11)

    def read(self, nodes: Nodes, n: int | None = None) -> Reading:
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
            return Reading(point, abs(point.values[best]), point.influences[best])
        weighted = widths * point.values
        return Reading(point, weighted @ point.values, 2 * weighted @ point.influences)

    def centre(self, ladder: Ladder, readings: list[Reading]) -> tuple[float, float, float]:
        limit, error = ladder.limit(np.array([reading.value for reading in readings]))
        # An integrand that has not died away at an end of the grid leaves this out.
        ends = 0.0 if self._grids.kind.supremum else self._at_the_ends(ladder.levels[-1])
        return float(limit), float(error) + ends, 0.0

    def _at_the_ends(self, nodes: Nodes) -> float:
        assert self._ends is not None
        t, widths, _ = self._points(np.linspace(*self._ends, _POINTS))
        return float(_POINTS * widths[[0, -1]] @ self.weighed.values(nodes, t=t[[0, -1]]) ** 2)

    def telling(self, reading: Reading) -> np.ndarray:
        return self._last


def _remainder(values: list[float], noise: float) -> float:
    """What is left beyond three figures at evenly growing reaches; infinite unless they settle."""
    with np.errstate(invalid="ignore"):
        before, last = np.abs(np.diff(values))
    if last <= noise < np.inf:
        return float(last)
    return float(last * max(1, last / (before - last))) if last < 0.7 * before else math.inf


def _explodes(values: np.ndarray, usual: np.ndarray, unit: float, at_the_end: bool) -> np.ndarray:
    """For each column of three such figures: whether it grows ever faster, without any bound."""
    before, last = np.diff(values, axis=0)
    faster = (np.sign(before) == np.sign(last)) & (np.abs(last) > 0.98 * np.abs(before))
    least = np.abs(usual) + unit
    size = np.abs(values[-1])
    return faster & (
        (size > _HUGE * least) | (at_the_end & (size > 2 * least) & (np.abs(last) > size / 10))
    )


class _Tails:
    """Readings on nested nodes, out to where the code stops being finite."""

    def __init__(self, reader: Reader, length: int) -> None:
        self._reader, self._law, self._length = reader, reader.weighed.law, length
        self._start = reader.weighed.held.start
        self.reach, self.nearest = NEAREST, self.at(NEAREST, NEAREST)
        if not self.nearest.is_finite:
            raise UnweighableError("a value or derivative that is not finite")
        self._start = self.nearest.point.theta
        self.reach = self._last_finite_reach()
        self.usual = self.at(*[min(_USUAL, self.reach - 2 * _STRIDE)] * 2)
        self.outer = [self.at(*[self.reach - k * _STRIDE] * 2) for k in (2, 1, 0)]
        self.at_the_end = self.reach == self._law.farthest and not self._law.atoms

    def at(self, low: float, high: float) -> Reading:
        self._reader.weighed.start_from(self._start)
        return self._reader.read(self._law.within(self._length, (low, high)))

    def _last_finite_reach(self) -> float:
        low, high = NEAREST, self._law.farthest
        if self.at(high, high).is_finite:
            return high
        while high - low > 0.01:
            middle = (low + high) / 2
            low, high = (middle, high) if self.at(middle, middle).is_finite else (low, middle)
        return low

    @property
    def fit_diverges(self) -> bool:
        thetas = np.array([reading.point.theta for reading in self.outer])
        unit = 1e-6 * np.abs(thetas[0]).max(initial=0)
        return any(math.isinf(_remainder(list(column), unit)) for column in thetas.T)

    def centre_beyond(self) -> float:
        """Tails that cancel, as those of a mean of Cauchy values do, have not settled."""
        last = self.outer[-1]
        nodes, noise = last.point.nodes, 1e-9 * (abs(last.value) + self.nearest.spread)
        terms = np.abs(last.influence) * nodes.mass
        felt = 0.0 if terms.sum() < noise else beyond(nodes, terms, (self.reach,) * 2).sum()
        return _remainder([reading.value for reading in self.outer], noise) + felt

    def variance_beyond(self) -> float:
        variances = [reading.variance for reading in self.outer]
        return _remainder(variances, 1e-9 * variances[0])

    def variance_diverges(self) -> bool:
        variances = np.array([reading.variance for reading in self.outer]).clip(
            max=[1e280, 1e290, 1e300]
        )
        return bool(_explodes(variances, np.array(self.usual.variance), 0.0, self.at_the_end))

    def infinite_sign(self, is_norm: bool) -> float:
        """1 or -1 if the statistic tends to that infinity, and otherwise 0."""
        values = np.array([reading.point.values for reading in self.outer])
        usual = self.nearest.point
        unit = float(np.max(np.abs(usual.influences) @ usual.nodes.mass))
        slowly_too = self.at_the_end and not self.fit_diverges
        if not _explodes(values, usual.values, unit, slowly_too).any():
            return 0.0
        sign = 1.0 if is_norm else float(np.sign(values[-1, 0]))
        inner = min(_USUAL, self.reach - 2 * _STRIDE)
        sides = np.array(
            [self.at(*reach).value for reach in ((self.reach, inner), (inner, self.reach))]
        )
        opposed = sign * (sides - self.usual.value) < -0.01 * self.usual.spread
        return 0.0 if opposed.any() and not is_norm else sign

    def near_enough(self, with_variance: bool) -> tuple[float, float, float]:
        """The shortest reach that gives the farthest figures, and what it leaves of those two."""
        last = self.outer[-1]
        for reach in np.arange(_USUAL, self.reach, 0.2):
            reading = self.at(reach, reach)
            gaps = abs(reading.value - last.value), abs(reading.variance - last.variance)
            if gaps[0] < 1e-8 * (abs(last.value) + last.spread) and (
                gaps[1] < 1e-7 * last.variance or not with_variance
            ):
                return float(reach), *gaps
        return (
            self.reach - 0.01,
            abs(self.outer[1].value - last.value),
            abs(self.outer[1].variance - last.variance),
        )


def limit_by_weights(reader: Reader, is_normal: bool) -> Limit:
    """`is_normal` is False for a supremum, whose limit about the centre need not be normal."""
    weighed = reader.weighed
    length = weighed.length(8 * reader.work, by_weights.LENGTHS)
    length = weighed.length(2 * reader.work, by_weights.LENGTHS, at_least=min(length, 128))
    with np.errstate(all="ignore"):
        tails = _Tails(reader, length)
        weighed.check(length, reader.telling(tails.nearest)[0])
        if math.isinf(left_out := tails.centre_beyond()):
            return _unsettled(reader, tails)
        variance_left_out = tails.variance_beyond() if is_normal else math.inf
        reach, *gaps = tails.near_enough(math.isfinite(variance_left_out))
        ladder = by_weights.ladder_for(weighed, length, (reach, reach))
        reader.focus(ladder.levels[0])
        readings = [reader.read(*rung) for rung in ladder.rungs]
        if not all(reading.is_finite for reading in readings):
            raise UnweighableError("a value or derivative that is not finite")
        centre, error, shift = reader.centre(ladder, readings)
        limit = Limit(
            centre, error + 2 * (left_out + gaps[0]) + 1e-7 * readings[-1].spread, shift=shift
        )
        if not limit.error < ROUGHEST * max(abs(centre), tails.nearest.spread):
            raise unresolved(weighed.statistic, "its value under this alternative did not settle")
        if not is_normal:
            return limit.without_variance(OF_A_SUPREMUM)
        if math.isinf(variance_left_out):
            fate = "is infinite" if tails.variance_diverges() else "did not settle in the tails"
            return limit.without_variance(f"The variance {fate}.")
        variance, variance_error = map(
            float, ladder.limit(np.array([r.variance for r in readings]))
        )
    variance_error += 2 * (variance_left_out + gaps[1])
    if not variance_error < ROUGHEST * variance or not _follows_its_influence(
        reader, ladder, readings[-1]
    ):
        return limit.without_variance()
    return dataclasses.replace(limit, variance=variance, variance_error=variance_error)


def _follows_its_influence(reader: Reader, ladder: Ladder, reading: Reading) -> bool:
    try:
        by_weights.require_lines(reader.weighed, ladder, reader.telling(reading))
    except UnweighableError:
        return False
    return bool(reading.variance**0.5 > 1e-9 * abs(reading.value))


def _unsettled(reader: Reader, tails: _Tails) -> Limit:
    if sign := tails.infinite_sign(is_norm=isinstance(reader, OfAProcess)):
        return Limit(sign * math.inf, note="The limit is infinite, so there is no variance.")
    subject = "its fit" if tails.fit_diverges else "its value"
    raise unresolved(
        reader.weighed.statistic,
        f"under this alternative {subject} did not settle as more of the tails was taken in",
        "Try a lighter tail, or a fit by quantiles",
    )
