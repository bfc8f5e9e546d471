"""Tests made for the normal law."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from ._case import Case


def epps_pulley(case: Case) -> np.ndarray:
    z = stats.zscore(case.y, axis=-1)
    pairs = np.exp(-((z[..., :, None] - z[..., None, :]) ** 2) / 2).sum((-1, -2))
    return pairs / case.n - np.sqrt(2) * np.exp(-z * z / 4).sum(-1) + case.n / np.sqrt(3)


def vasicek(case: Case, m: int | None = None) -> np.ndarray:
    m = m or min(round(case.n**0.5), (case.n - 1) // 2)
    entropy = stats.differential_entropy(case.y, window_length=m, axis=-1, method="vasicek")
    return np.exp(entropy) / case.y.std(-1)


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "jarque_bera": lambda case: stats.jarque_bera(case.y, axis=-1).statistic,
    "dagostino_pearson": lambda case: stats.normaltest(case.y, axis=-1).statistic,
    "epps_pulley": epps_pulley,
    "vasicek": vasicek,
}
