"""Critical points from a simulation of the null."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._statistics.ties import Ties
from .counting import count_beyond, keep_values
from .engine import Engine
from .kernel import Thresholds
from .migration import Record

KEPT_VALUES, _RUNGS = 2**20, 33
#: Outwards, on the lower and on the upper side.
SIGNS = (-1.0, 1.0)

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

    def errors(self) -> Sides:
        """The standard error of each point; 0 where it is exact or unused."""
        with np.errstate(invalid="ignore"):
            return np.where(
                self.stricter == self.looser, 0, abs(self.stricter - self.looser) * self.noise
            )

    def thresholds(self, ties: Sequence[Ties]) -> Float[np.ndarray, "statistics 2 points"]:
        """All three for the kernel, moved outwards so that rounding cannot break a tie."""
        points = np.concatenate([self.points, self.looser, self.stricter], axis=-1)
        return np.array(list(map(moved_outwards, points, ties)))


def moved_outwards(points: Float[np.ndarray, "2 points"], ties: Ties) -> np.ndarray:
    signs, floor = np.array(SIGNS)[:, None], ties.floor(points)
    # Checkpoints hold this product to its last digit.
    scaled = points * (1 + signs * np.sign(points) * ties.relative)
    return np.where(ties.relative * np.abs(points) < floor, points + signs * floor, scaled)


def tail_shares(tails: list[str | None], levels: list[float]) -> Sides:
    """The probability that each test spends on each side."""
    shares = {"lower": (1, 0), "upper": (0, 1), "two-sided": (0.5, 0.5)}
    return np.array([shares[str(tail)] for tail in tails], float)[:, :, None] * np.array(levels)


def unused_points(shares: Sides) -> CriticalPoints:
    never = np.array(SIGNS)[:, None] * np.full(shares.shape, np.inf)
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


class Failures(NamedTuple):
    """How many replicates of a simulation had each trouble."""

    unconverged: int
    #: Those that `test` would refuse, which are left out.
    refused: int


def simulate_points(
    engine: Engine,
    label: str,
    shares: Sides,
    ties: Sequence[Ties],
    reps: int,
    like: Thresholds,
) -> tuple[CriticalPoints, Failures]:
    """The points from `reps` replicates, whose records' names start with `label`.

    Up to about a million replicates the points are exact order statistics. Beyond that, those
    first values give a ladder of thresholds round each point, and the rest are only counted.
    """
    summary = _summary(engine, f"{label}/null values", shares, ties, reps, like)
    kept, ladder, counts = int(summary["done"]), summary["ladder"], summary["counts"]
    unconverged, refused = int(summary["unconverged"]), summary["refused"]
    if reps > kept:
        points = ladder.reshape(len(shares), 2, -1)
        if not engine.sampler.is_continuous:
            points = np.array(list(map(moved_outwards, points, ties)))
        tally = count_beyond(
            engine, f"{label}/null counts 0", Thresholds(points), range(kept, reps)
        )
        counts = counts + tally.beyond.reshape(counts.shape)
        unconverged += int(tally.unconverged[0])
        refused = refused + tally.impossible[0] + tally.untestable[0] + tally.undefined[0]
    result = unused_points(shares)
    for place in map(tuple, np.argwhere(shares > 0)):
        tested = reps - int(refused[place[0]])
        ranks, result.noise[place] = point_ranks(shares[place], tested)
        rungs, beyond = ladder[place][3:], counts[place][3:]
        tied = (rungs[1:] == rungs[:-1]) | (beyond[1:] == beyond[:-1])
        if reps == kept:
            points, rejected = ladder[place][:3], counts[place][0]
        elif engine.statistics[place[0]].discrete or tied.any():
            chosen = (np.searchsorted(beyond, ranks - 1, "right") - 1).clip(0)
            points, rejected = rungs[chosen], beyond[chosen[0]]
        else:
            points, rejected = np.interp(ranks - 1, beyond, rungs), ranks[0] - 1
        result.points[place], result.looser[place], result.stricter[place] = points
        result.size[place] = rejected / tested
    return result, Failures(unconverged, int(refused.max()))


def point_ranks(share: float, reps: int) -> tuple[np.ndarray, float]:
    """Ranks from the outside: the point's, at which p <= share, then 2 deviations either way."""
    rank = min(int(share * (reps + 1) + 1e-9), reps)
    deviation = np.sqrt(rank * (1 - share))
    ranks = np.clip(rank + np.array([0, 1, -1]) * int(np.ceil(2 * deviation)), 1, reps)
    return ranks, deviation / max(ranks[1] - ranks[2], 1)


def rung_depths(share: float, reps: int, rungs: int) -> np.ndarray:
    """Places from the outside among `reps` values, to 8 deviations on either side of a point."""
    expected = share * reps
    depths = expected + np.linspace(-8, 8, rungs) * np.sqrt(expected)
    return depths.astype(int).clip(0, reps - 1)


def _summary(
    engine: Engine, name: str, shares: Sides, ties: Sequence[Ties], reps: int, like: Thresholds
) -> Record:
    """Chosen order statistics of the values that are kept, and how many lie beyond each."""
    ledger, wanted = engine.run.ledger, kept_replicates(shares, reps)
    stored = ledger.get(name)
    if "ladder" in stored and stored["done"] >= wanted:
        engine.skip(int(stored["done"]))
        return stored
    kept = keep_values(engine, name, wanted, like)
    values = kept.values
    refused = np.array([np.count_nonzero(np.isnan(row)) for row in values])
    ladder = np.repeat(unused_points(shares).points[..., None], 3 + _RUNGS, axis=-1)
    counts = np.zeros(ladder.shape, np.int64)
    for place in map(tuple, np.argwhere(shares > 0)):
        row, share, sign = place[0], shares[place], SIGNS[place[1]]
        tested = values.shape[1] - int(refused[row])
        kept_replicates(shares, tested)
        depths = np.r_[point_ranks(share, tested)[0] - 1, rung_depths(share, tested, _RUNGS)]
        # NaN goes to the end.
        inwards = -sign * values[row]
        inwards.partition(depths.max())
        inwards = np.sort(inwards[: depths.max() + 1])
        ladder[place] = -sign * inwards[depths]
        counts[place] = np.searchsorted(inwards, inwards[depths] - ties[row].slack(inwards[depths]))
    summary = {"done": values.shape[1], "unconverged": kept.unconverged, "refused": refused}
    summary |= {"ladder": ladder, "counts": counts}
    if not engine.sampler.is_continuous:
        # These replicates are dear, so a longer study starts from them.
        summary |= kept._asdict()
    ledger.put(name, **summary)
    return {key: np.asarray(value) for key, value in summary.items()}
