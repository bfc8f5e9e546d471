"""Critical points from a simulation of the null."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._nulls.base import Null
from .._numerics.random import Stream
from .checkpoint import Record
from .counting import count_beyond
from .engine import Engine
from .quantiles import QuantileTable

KEPT_VALUES, _RUNGS = 2**20, 33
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
    return min(reps, max(KEPT_VALUES, int(100 / smallest)))


def simulate_points(
    engine: Engine, null: Null, table: QuantileTable, shares: Sides, reps: int
) -> tuple[CriticalPoints, int]:
    """The points, and the number of fits that did not converge.

    Up to about a million replicates the points are exact order statistics. Beyond that, those
    first values give a ladder of thresholds round each point, and the rest are only counted.
    """
    kept, result = kept_replicates(shares, reps), unused_points(shares)
    summary = _summary(engine, null, table, shares, kept)
    ladder, counts, unconverged = summary["ladder"], summary["counts"], int(summary["unconverged"])
    if reps > kept:
        thresholds = ladder.reshape(len(shares), 2, -1)
        tally = count_beyond(engine, [table], Stream.NULL, thresholds, range(kept, reps), null)
        counts = counts + tally.beyond.reshape(counts.shape)
        unconverged += int(tally.unconverged[0])
    for place in map(tuple, np.argwhere(shares > 0)):
        ranks, result.noise[place] = point_ranks(shares[place], reps)
        rungs, beyond = ladder[place][3:], counts[place][3:]
        if reps == kept:
            points, rejected = ladder[place][:3], counts[place][0]
        elif engine.statistics[place[0]].discrete or (rungs[1:] == rungs[:-1]).any():
            chosen = (np.searchsorted(beyond, ranks - 1, "right") - 1).clip(0)
            points, rejected = rungs[chosen], beyond[chosen[0]]
        else:
            points, rejected = np.interp(ranks - 1, beyond, rungs), ranks[0] - 1
        result.points[place], result.looser[place], result.stricter[place] = points
        result.size[place] = rejected / reps
    return result, unconverged


def point_ranks(share: float, reps: int) -> tuple[np.ndarray, float]:
    """Ranks from the outside: the point's, at which p <= share, then 2 deviations either way."""
    rank = min(int(share * (reps + 1) + 1e-9), reps)
    deviation = np.sqrt(rank * (1 - share))
    ranks = np.clip(rank + np.array([0, 1, -1]) * int(np.ceil(2 * deviation)), 1, reps)
    return ranks, deviation / max(ranks[1] - ranks[2], 1)


def _summary(engine: Engine, null: Null, table: QuantileTable, shares: Sides, kept: int) -> Record:
    """Chosen order statistics of the first `kept` values, and how many lie beyond each."""
    ledger, name = engine.settings.ledger, f"{engine.label}/null values"
    stored = ledger.get(name)
    if "ladder" in stored and stored["done"] == kept:
        engine.settings.progress.skip(kept * engine.design.count)
        return stored
    values, done, unconverged = np.empty((len(shares), kept)), 0, 0
    if "values" in stored:
        done, unconverged = int(stored["done"]), int(stored["unconverged"])
        values[:, :done] = stored["values"]
        engine.settings.progress.skip(done * engine.design.count)
    points = 3 * shares.shape[-1]
    for part, failed in engine.values(table, Stream.NULL, range(done, kept), null, points):
        values[:, done : done + part.shape[1]] = part
        # A draw that underflows to an excluded end of the support has no fit.
        failed += int(np.isnan(part[0]).sum())
        done, unconverged = done + part.shape[1], unconverged + failed
        ledger.put(name, done=done, unconverged=unconverged, values=values[:, :done])
    ladder = np.repeat(unused_points(shares).points[..., None], 3 + _RUNGS, axis=-1)
    counts = np.zeros(ladder.shape, np.int64)
    for place in map(tuple, np.argwhere(shares > 0)):
        expected, sign = shares[place] * kept, _SIGNS[place[1]]
        rungs = expected + np.linspace(-8, 8, _RUNGS) * np.sqrt(expected)
        depths = np.r_[point_ranks(shares[place], kept)[0] - 1, rungs.astype(int).clip(0, kept - 1)]
        inwards = np.sort(np.partition(-sign * values[place[0]], depths.max())[: depths.max() + 1])
        ladder[place] = -sign * inwards[depths]
        tied = tie_tolerance(engine.settings.dtype) * np.abs(np.nan_to_num(inwards[depths]))
        counts[place] = np.searchsorted(inwards, inwards[depths] - tied)
    summary = {"done": kept, "unconverged": unconverged, "ladder": ladder, "counts": counts}
    ledger.put(name, **summary)
    return {key: np.asarray(value) for key, value in summary.items()}
