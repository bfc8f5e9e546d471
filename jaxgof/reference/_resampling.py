"""The statistics of the nulls that resample, from their definitions, and their exact p-values."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial import distance


def _rows(x: np.ndarray) -> np.ndarray:
    return np.reshape(x, (len(x), -1))


def _distances(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return distance.cdist(_rows(x), _rows(y))


def median_distance(x: np.ndarray) -> float:
    found = distance.pdist(_rows(x))
    return float(np.median(found[found > 0]))


def _over_pairs_of_samples(kernel: Callable[..., np.ndarray], samples: tuple) -> float:
    return sum(
        len(x)
        * len(y)
        / (len(x) + len(y))
        * (kernel(x, x).mean() + kernel(y, y).mean() - 2 * kernel(x, y).mean())
        for x, y in itertools.combinations(samples, 2)
    )


def _mmd(*samples: np.ndarray) -> float:
    width = median_distance(np.concatenate(samples))
    return _over_pairs_of_samples(
        lambda x, y: np.exp(-(_distances(x, y) ** 2) / (2 * width**2)), samples
    )


def _ks(*samples: np.ndarray) -> float:
    cdfs = [np.mean(x[:, None] <= np.concatenate(samples), axis=0) for x in samples]
    return np.ptp(cdfs, axis=0).max()


def _ad(*samples: np.ndarray) -> float:
    """Scholz and Stephens's equations 7 and 4."""
    values, tied = np.unique(np.concatenate(samples), return_counts=True)
    n, k, below = tied.sum(), len(samples), np.cumsum(tied) - tied / 2
    total = 0.0
    for x in samples:
        own = np.sum(x[:, None] < values, axis=0) + np.sum(x[:, None] == values, axis=0) / 2
        squares = (n * own - x.size * below) ** 2 / (below * (n - below) - n * tied / 4)
        total += (n - 1) / n**2 * (tied @ squares) / x.size
    big, h = sum(1 / x.size for x in samples), sum(1 / i for i in range(1, n))
    g = sum(1 / ((n - i) * j) for i in range(1, n - 1) for j in range(i + 1, n))
    variance = (
        ((4 * g - 6) * (k - 1) + (10 - 6 * g) * big) * n**3
        + ((2 * g - 4) * k**2 + 8 * h * k + (2 * g - 14 * h - 4) * big - 8 * h + 4 * g - 6) * n**2
        + ((6 * h + 2 * g - 2) * k**2 + (4 * h - 4 * g + 6) * k + (2 * h - 6) * big + 4 * h) * n
        + (2 * h + 6) * k**2
        - 4 * h * k
    ) / ((n - 1) * (n - 2) * (n - 3))
    return (total - (k - 1)) / np.sqrt(variance)


def _distance_covariance(x: np.ndarray, y: np.ndarray) -> float:
    a, b = (
        d - d.mean(0) - d.mean(1)[:, None] + d.mean() for d in (_distances(x, x), _distances(y, y))
    )
    return len(x) * np.mean(a * b)


def _signed_ranks(x: np.ndarray) -> float:
    x = x[x != 0]
    return stats.rankdata(np.abs(x))[x > 0].sum()


#: By the null. Each takes the samples.
STATISTICS: dict[str, dict[str, Any]] = {
    "same_law": (
        {
            "wilcoxon": lambda x, y: np.sum(x[:, None] > y) + np.sum(x[:, None] == y) / 2,
            "kruskal_wallis": lambda *samples: stats.kruskal(*samples).statistic,
            "mean_difference": lambda x, y: x.mean() - y.mean(),
            "ks": _ks,
            "cvm": lambda x, y: stats.cramervonmises_2samp(x, y, method="asymptotic").statistic,
            "ad": _ad,
            "energy": lambda *samples: -_over_pairs_of_samples(_distances, samples),
            "mmd": _mmd,
        }
    ),
    "independence": {
        "spearman": lambda x, y: stats.spearmanr(x, y).statistic,
        "kendall": lambda x, y: stats.kendalltau(x, y).statistic,
        "distance_covariance": _distance_covariance,
    },
    "symmetry": {"wilcoxon": _signed_ranks, "sign": lambda x: np.sum(x > 0)},
}


def _groupings(units: frozenset[int], sizes: list[int]) -> Iterator[tuple[list[int], ...]]:
    if not sizes:
        yield ()
        return
    for first in itertools.combinations(sorted(units), sizes[0]):
        for rest in _groupings(units.difference(first), sizes[1:]):
            yield list(first), *rest


def arrangements(null: str, *samples: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """All of them, the data's own among them."""
    if null == "same_law":
        pooled = np.concatenate(samples)
        for groups in _groupings(frozenset(range(len(pooled))), list(map(len, samples))):
            yield tuple(pooled[group] for group in groups)
    elif null == "independence":
        for order in itertools.permutations(range(len(samples[0]))):
            yield samples[0], samples[1][list(order)]
    else:
        for signs in itertools.product([1, -1], repeat=len(samples[0])):
            yield ((samples[0].T * signs).T,)


def stute(residuals: np.ndarray, columns: np.ndarray) -> float:
    sums = [residuals[(columns <= row).all(axis=1)].sum() for row in columns]
    return np.mean(np.square(sums)) / np.sum(residuals**2)


def hosmer_lemeshow(
    residuals: np.ndarray,
    fitted: np.ndarray,
    variance: Callable[[np.ndarray], float],
    groups: int = 10,
) -> float:
    """`variance` is that of the sum of the residuals that a mask chooses."""
    edges = np.quantile(fitted, np.linspace(0, 1, groups + 1))[1:-1]
    group = np.searchsorted(edges, fitted - 1e-12)
    return sum(residuals[group == k].sum() ** 2 / variance(group == k) for k in np.unique(group))


def stein_matrix(x: np.ndarray, score: np.ndarray, width: float) -> np.ndarray:
    """The Stein kernel of (1 + |x - y|²/width²)^(-1/2), times width², by differences."""
    x, score, step = _rows(x), _rows(score), 1e-4 * width

    def kernel(first_move: np.ndarray, second_move: np.ndarray) -> np.ndarray:
        return (1 + _distances(x + first_move, x + second_move) ** 2 / width**2) ** -0.5

    total = score @ score.T * kernel(0 * x, 0 * x)
    for axis, move in enumerate(step * np.eye(x.shape[1])):
        by_first = (kernel(move, 0 * move) - kernel(-move, 0 * move)) / (2 * step)
        by_both = (
            kernel(move, move) - kernel(move, -move) - kernel(-move, move) + kernel(-move, -move)
        )
        total += by_first * score[:, axis] + (by_first * score[:, axis]).T + by_both / (4 * step**2)
    return total * width**2
