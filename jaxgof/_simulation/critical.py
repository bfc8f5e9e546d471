"""Critical points from a simulation of the null."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._nulls.base import Null
from .engine import Engine
from .quantiles import QuantileTable
from .random import Stream

_KEPT_VALUES, _RUNGS = 2**20, 33
_SIGNS = (-1.0, 1.0)

Sides = Float[np.ndarray, "statistics 2 levels"]


class CriticalPoints(NamedTuple):
    """A test rejects below `points[:, 0]` and above `points[:, 1]`; infinite where unused.

    `looser` and `stricter` bracket each point. The difference in power between them, times
    `noise`, is the standard error that the point's own simulation adds to a power.
    """

    points: Sides
    looser: Sides
    stricter: Sides
    noise: Sides
    size: Sides

    def thresholds(self, dtype: type) -> Float[np.ndarray, "statistics 2 points"]:
        """All three for the kernel, moved outwards so that rounding cannot break a tie."""
        points = np.concatenate([self.points, self.looser, self.stricter], axis=-1)
        outwards = np.array(_SIGNS)[:, None] * np.sign(points)
        return points * (1 + outwards * tie_tolerance(dtype))


def tie_tolerance(dtype: type) -> float:
    """Values of a statistic that are relatively this close count as equal."""
    return max(1e-12, 4 * float(np.finfo(dtype).eps))


def tail_shares(tails: list[str | None], levels: list[float]) -> Sides:
    """The probability that each test spends on each side."""
    shares = {"lower": (1, 0), "upper": (0, 1), "two-sided": (0.5, 0.5)}
    return np.array([shares[str(tail)] for tail in tails], float)[:, :, None] * np.array(levels)


def unused_points(shares: Sides) -> CriticalPoints:
    never = np.array(_SIGNS)[:, None] * np.full(shares.shape, np.inf)
    return CriticalPoints(never, never.copy(), never.copy(), 0 * shares, 0 * shares)


def kept_replicates(shares: Sides, reps: int) -> int:
    """How many null values to hold in memory. Raises if `reps` cannot resolve a level."""
    smallest = shares[shares > 0].min()
    if smallest * (reps + 1) < 1 - 1e-9:
        raise InputError(
            f"{reps} null replicates cannot locate a tail of {smallest:g}. "
            f"Use at least {int(np.ceil(1 / smallest))}, and preferably 100 times that."
        )
    return min(reps, max(_KEPT_VALUES, int(100 / smallest)))


def simulate_points(
    engine: Engine, null: Null, table: QuantileTable, shares: Sides, reps: int
) -> tuple[CriticalPoints, int]:
    """The points, and the number of fits that did not converge.

    Up to about a million replicates the points are exact order statistics. Beyond that, those
    first values give a ladder of thresholds round each point, and the rest are only counted.
    """
    kept = kept_replicates(shares, reps)
    result = unused_points(shares)
    values, filled, unconverged = np.empty((len(shares), kept)), 0, 0
    for part, failed in engine.values(table, Stream.NULL, kept, null, 3 * shares.shape[-1]):
        values[:, filled : filled + part.shape[1]] = part
        filled, unconverged = filled + part.shape[1], unconverged + failed
    values.sort(axis=1)
    places = [tuple(place) for place in np.argwhere(shares > 0)]

    def from_outside(place: tuple[int, ...]) -> np.ndarray:
        return values[place[0], ::-1] if place[1] else values[place[0]]

    def count_beyond(place: tuple[int, ...], at: np.ndarray) -> np.ndarray:
        row = values[place[0]]
        return kept - np.searchsorted(row, at, "right") if place[1] else np.searchsorted(row, at)

    if reps == kept:
        for place in places:
            ranks = _ranks(result, place, shares[place], reps)
            _store(result, place, from_outside(place)[ranks - 1])
            result.size[place] = count_beyond(place, result.points[place]) / reps
        return result, unconverged

    ladder = np.repeat(result.points[..., None], _RUNGS, axis=-1)
    counts = np.zeros(ladder.shape, np.int64)
    for place in places:
        expected = shares[place] * kept
        rungs = expected + np.linspace(-8, 8, _RUNGS) * np.sqrt(expected)
        ladder[place] = from_outside(place)[rungs.astype(int).clip(0, kept - 1)]
        counts[place] = count_beyond(place, ladder[place])
    thresholds = ladder.reshape(len(shares), 2, -1)
    for chunk in engine.run([table], Stream.NULL, range(kept, reps), thresholds, null=null):
        counts += chunk.tally.beyond[0].reshape(counts.shape)
        unconverged += int(chunk.tally.unconverged[0])
    for place in places:
        beyond = _ranks(result, place, shares[place], reps) - 1
        if engine.statistics[place[0]].discrete or (np.diff(ladder[place]) == 0).any():
            rung = (np.searchsorted(counts[place], beyond, "right") - 1).clip(0)
            _store(result, place, ladder[place][rung])
            result.size[place] = counts[place][rung[0]] / reps
        else:
            _store(result, place, np.interp(beyond, counts[place], ladder[place]))
            result.size[place] = beyond[0] / reps
    return result, unconverged


def _ranks(result: CriticalPoints, place: tuple[int, ...], share: float, reps: int) -> np.ndarray:
    """Ranks from the outside: the point's, at which p <= share, then 2 deviations either way."""
    rank = min(int(share * (reps + 1) + 1e-9), reps)
    deviation = np.sqrt(rank * (1 - share))
    ranks = np.clip(rank + np.array([0, 1, -1]) * int(np.ceil(2 * deviation)), 1, reps)
    result.noise[place] = deviation / max(ranks[1] - ranks[2], 1)
    return ranks


def _store(result: CriticalPoints, place: tuple[int, ...], points: np.ndarray) -> None:
    result.points[place], result.looser[place], result.stricter[place] = points
