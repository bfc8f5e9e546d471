"""Judging samples by the bootstrap samples of those that are like them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._simulation.critical import SIGNS, Sides, point_ranks, rung_depths
from .._simulation.engine import Replicates
from .._simulation.kernel import Thresholds, count_values
from .._statistics.ties import Ties

_MOST_POOLS, _TAIL_IN_A_POOL, _RUNGS, _BLOCK = 12, 40, 17, 2048
# Pooling keys that agree to this many decimals are equal, whichever route computed them.
_DECIMALS = 9


class Pairs(NamedTuple):
    """What `Paired` read. NaN stands for a sample that cannot be tested."""

    own: Replicates
    bootstrapped: Replicates
    pooling_key: Float[np.ndarray, " replicates"]

    @classmethod
    def of(cls, rows: Replicates) -> "Pairs":
        own, bootstrapped = np.split(rows[:-1], 2)
        return cls(own, bootstrapped, rows[-1].round(_DECIMALS))


class Verdicts(NamedTuple):
    """Counts of samples, by statistic and level."""

    rejected: np.ndarray
    #: What the critical points' own simulation adds to the variance of `rejected`.
    variance: np.ndarray
    #: How many would be rejected if the null held.
    spent: np.ndarray
    #: How many could be tested by every statistic, and how many had no testable bootstrap sample.
    tested: int
    without_bootstrap: int


def _pool_count(tested: int, shares: np.ndarray) -> int:
    return int(np.clip(tested * shares[shares > 0].min() / _TAIL_IN_A_POOL, 1, _MOST_POOLS))


def _inwards(values: np.ndarray, side: int) -> np.ndarray:
    """Sorted from the outside, and so negated on the upper side."""
    return np.sort(-SIGNS[side] * values[~np.isnan(values)])


def exact_verdicts(pairs: Pairs, shares: Sides, ties: Sequence[Ties]) -> Verdicts:
    """In pools of equal size."""
    rejected, variance, spent = np.zeros((3, len(shares), shares.shape[2]))
    for row, level in np.ndindex(rejected.shape):
        sides = shares[row, :, level]
        (tested,) = np.nonzero(~np.isnan(pairs.own[row]))
        pooling_key = pairs.pooling_key[tested]
        pools = _pool_count(tested.size, sides) if tested.size and np.ptp(pooling_key) else 1
        for pool in np.array_split(tested[np.argsort(pooling_key, kind="stable")], pools):
            for side in np.flatnonzero(sides).tolist():
                own, again = (_inwards(each[row, pool], side) for each in pairs[:2])
                if again.size * sides[side] < 1:
                    continue
                ranks, noise = point_ranks(sides[side], again.size)
                points = again[ranks - 1] - ties[row].slack(again[ranks - 1])
                at, looser, stricter = np.searchsorted(own, points)
                rejected[row, level] += at
                variance[row, level] += ((looser - stricter) * noise) ** 2
                spent[row, level] += own.size * np.searchsorted(again, points[0]) / again.size
    tested, bootstrapped = (np.sum(~np.isnan(each), axis=1) for each in pairs[:2])
    without_bootstrap = int(np.max(tested - bootstrapped))
    return Verdicts(rejected, variance, spent, int(tested.min()), without_bootstrap)


class Ladder:
    """Thresholds round each pool's critical points, so that further pairs need only be counted.

    Each rung has two: one that leaves out the values that tie with it, and one that takes them in.
    A last threshold counts every value.
    """

    def __init__(self, pairs: Pairs, shares: Sides, ties: Sequence[Ties]) -> None:
        self._shares, edges = shares, _pool_edges(pairs, shares)
        pool_of = np.searchsorted(edges, pairs.pooling_key)
        points = np.zeros((*shares.shape, _RUNGS, 2, _MOST_POOLS))
        self._filled = np.zeros((*shares.shape, _MOST_POOLS), bool)
        for row, side, level in np.argwhere(shares > 0):
            for pool in range(_MOST_POOLS):
                again = _inwards(pairs.bootstrapped[row, pool_of == pool], side)
                if again.size:
                    rungs = again[rung_depths(shares[row, side, level], again.size, _RUNGS)]
                    slack = ties[row].slack(rungs)
                    around = np.column_stack([rungs - slack, np.nextafter(rungs + slack, np.inf)])
                    points[row, side, level, ..., pool] = -SIGNS[side] * around
                    self._filled[row, side, level, pool] = True
        everything = np.empty((len(shares), 2, _MOST_POOLS))
        everything[:, 0], everything[:, 1] = np.finfo(float).min, -np.inf
        rows = np.concatenate([points.reshape(len(shares), 2, -1), everything], axis=-1)
        # The samples and their bootstrap samples meet the same thresholds, and the key any.
        self.thresholds = Thresholds(np.concatenate([rows, rows, rows[:1]]), edges=edges)

    @staticmethod
    def placeholder(shares: Sides) -> Thresholds:
        points = (2 * _RUNGS * shares.shape[2] + 1) * _MOST_POOLS
        return Thresholds(
            np.zeros((2 * len(shares) + 1, 2, points)), edges=np.zeros(_MOST_POOLS - 1)
        )

    def count(self, values: Replicates) -> np.ndarray:
        """As the kernel would."""
        counts = np.zeros(self.thresholds.points.shape, np.int64)
        for start in range(0, values.shape[1], _BLOCK):
            counts += count_values(values[:, start : start + _BLOCK], np.True_, self.thresholds, np)
        return counts

    def verdicts(self, counts: np.ndarray) -> Verdicts:
        shares = self._shares
        counts = counts[:-1].reshape(2, len(shares), 2, -1, _MOST_POOLS)
        own, again = counts[..., :-1, :].reshape(2, *shares.shape, 2 * _RUNGS, _MOST_POOLS)
        tested, bootstrapped = counts[..., -1, :].sum(axis=2)
        rejected, variance, spent = np.zeros((3, len(shares), shares.shape[2]))
        for row, side, level, pool in np.argwhere(self._filled):
            share, total = shares[row, side, level], bootstrapped[row, pool]
            if total * share < 1:
                continue
            ranks, noise = point_ranks(share, total)
            beyond = again[row, side, level, :, pool]
            places = [_place(beyond, rank - 1) for rank in ranks]
            steps = np.arange(beyond.size)
            at, looser, stricter = np.interp(places, steps, own[row, side, level, :, pool])
            rejected[row, level] += at
            variance[row, level] += ((looser - stricter) * noise) ** 2
            spent[row, level] += tested[row, pool] * np.interp(places[0], steps, beyond) / total
        without_bootstrap = int(np.max(np.sum(tested - bootstrapped, axis=1)))
        return Verdicts(rejected, variance, spent, int(tested.sum(axis=1).min()), without_bootstrap)


def _place(beyond: np.ndarray, allowed: int) -> float:
    """Where along the thresholds so many bootstrap samples lie beyond. A tie is never split."""
    passed = np.flatnonzero(beyond > allowed)
    if not passed.size:
        return beyond.size - 1
    last = passed[0] - 1
    if last < 0 or last % 2 == 0:
        return max(last, 0)
    return last + (allowed - beyond[last]) / (beyond[last + 1] - beyond[last])


def _pool_edges(pairs: Pairs, shares: Sides) -> np.ndarray:
    """Between pooling keys, for pools of about equal size. The edges that are left are infinite."""
    pooling_key = np.sort(pairs.pooling_key[~np.isnan(pairs.own[0])])
    size = pooling_key.size / _pool_count(pooling_key.size, shares)
    edges, start = np.full(_MOST_POOLS - 1, np.inf), 0
    for index in range(edges.size):
        if pooling_key.size - start < 1.5 * size or not size:
            break
        last = pooling_key[start + int(size) - 1]
        start = int(np.searchsorted(pooling_key, last, "right"))
        if pooling_key.size - start >= size / 2:
            edges[index] = (last + pooling_key[start]) / 2
    return edges
