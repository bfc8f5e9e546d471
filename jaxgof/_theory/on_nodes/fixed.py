"""The centre and the variance under a fixed alternative, on weighted nodes.

Each is followed as the nodes reach out into the alternative's tails, to see whether it settles.
"""

import dataclasses
import math

import numpy as np

from ..._weighing.axes import UnweighableError
from ..analysis import unresolved
from ..fixed import OF_A_SUPREMUM, ROUGHEST, Limit
from .checks import require_lines
from .quadrature import Refinements, beyond
from .readers import OfAProcess, PointValue, Reader

#: The reach from which the tails are followed: a tail probability of 0.03.
NEAREST = 0.4
_USUAL, _STRIDE = 1.0, 0.08
# No finite limit is taken to be so many times the value in the bulk.
_HUGE = 1e30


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


class FarReadings:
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

    def at(self, low: float, high: float) -> PointValue:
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
    with np.errstate(all="ignore"):
        return _limit(reader, is_normal)


def _limit(reader: Reader, is_normal: bool) -> Limit:
    weighed = reader.weighed
    length = weighed.length(2 * reader.work)
    telling = reader.telling(reader.read(weighed.law.within(length, (NEAREST, NEAREST))))
    weighed.check(length, telling[0])
    weighed.choose_dials(length, telling, weighed.law.bulk)
    tails = FarReadings(reader, length)
    left_out = tails.centre_beyond()
    if math.isinf(left_out):
        return _unsettled(reader, tails)
    variance_left_out = tails.variance_beyond() if is_normal else math.inf
    reach, centre_gap, variance_gap = tails.near_enough(math.isfinite(variance_left_out))
    # A jump may lie further out than the first choice looked.
    weighed.choose_dials(length, telling, min(reach, _USUAL))
    ladder = weighed.ladder(length, (reach, reach))
    reader.focus(ladder.levels[0])
    readings = [reader.read(*rung) for rung in ladder.rungs]
    if not all(reading.is_finite for reading in readings):
        raise UnweighableError("a value or derivative that is not finite")
    centre, error, shift = reader.centre(ladder, readings)
    allowed = ROUGHEST * max(abs(centre), tails.nearest.spread / 100)
    if not error < allowed:
        raise UnweighableError("a value that does not settle as the nodes grow dense")
    error += 2 * (left_out + centre_gap) + 1e-7 * readings[-1].spread
    if not error < 2 * allowed:
        return _unsettled(reader, tails)
    limit = Limit(centre, error, shift=shift)
    if not is_normal:
        return limit.without_variance(OF_A_SUPREMUM)
    if math.isinf(variance_left_out):
        fate = "is infinite" if tails.variance_diverges() else "did not settle in the tails"
        return limit.without_variance(f"The variance {fate}.")
    variance, variance_error = map(float, ladder.limit(np.array([r.variance for r in readings])))
    variance_error += 2 * (variance_left_out + variance_gap)
    if variance_error < ROUGHEST * variance and _follows_its_influence(
        reader, ladder, readings[-1]
    ):
        return dataclasses.replace(limit, variance=variance, variance_error=variance_error)
    return limit.without_variance()


def _follows_its_influence(reader: Reader, ladder: Refinements, reading: PointValue) -> bool:
    try:
        require_lines(reader.weighed, ladder, reader.telling(reading))
    except UnweighableError:
        return False
    return bool(reading.variance**0.5 > 1e-9 * abs(reading.value))


def _unsettled(reader: Reader, tails: FarReadings) -> Limit:
    if sign := tails.infinite_sign(is_norm=isinstance(reader, OfAProcess)):
        return Limit(sign * math.inf, note="The limit is infinite, so there is no variance.")
    subject = "its fit" if tails.fit_diverges else "its value"
    raise unresolved(
        reader.weighed.statistic,
        f"under this alternative {subject} did not settle as more of the tails was taken in",
        "Try a lighter tail, or a fit by quantiles",
    )
