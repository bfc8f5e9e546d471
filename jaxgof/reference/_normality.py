"""Tests made for the normal law."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from ._case import Case


def epps_pulley(case: Case, beta: float = 1.0) -> np.ndarray:
    z, b = stats.zscore(case.y, axis=-1), beta**2
    pairs = np.exp(-b * (z[..., :, None] - z[..., None, :]) ** 2 / 2).sum((-1, -2))
    singles = np.exp(-b * z * z / (2 + 2 * b)).sum(-1)
    return pairs / case.n - 2 * singles / np.sqrt(1 + b) + case.n / np.sqrt(1 + 2 * b)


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
