"""Tests of multivariate normality, on one sample with a row for each unit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, special, stats
from scipy.spatial.distance import cdist

from . import _edf, _normality
from ._case import Case

NULL = "multivariate_normal"


def fit(x: np.ndarray) -> dict[str, np.ndarray]:
    return {"mean": x.mean(axis=0), "covariance": np.atleast_2d(np.cov(x.T, bias=True))}


def scaled(x: np.ndarray) -> np.ndarray:
    """(x - mean) times the inverse of the covariance's symmetric root."""
    return np.sqrt(len(x)) * linalg.polar(x - x.mean(axis=0))[0]


def bhep(x: np.ndarray, beta: float = 1.0) -> float:
    z, (n, d), square = scaled(x), x.shape, beta**2
    pairs = np.exp(-square / 2 * cdist(z, z, "sqeuclidean")).mean()
    singles = np.exp(-square / (2 + 2 * square) * np.sum(z * z, axis=1)).mean()
    return n * (pairs - 2 * (1 + square) ** (-d / 2) * singles + (1 + 2 * square) ** (-d / 2))


def henze_zirkler(x: np.ndarray) -> float:
    n, d = x.shape
    return bhep(x, ((2 * d + 1) * n / 4) ** (1 / (d + 4)) / np.sqrt(2))


def henze_visagie(x: np.ndarray, gamma: float = 5.0) -> float:
    z, (n, d) = scaled(x), x.shape
    sums = cdist(z, -z, "sqeuclidean")
    factors = z @ z.T - sums / (2 * gamma) + d / (2 * gamma) + sums / (4 * gamma**2)
    return (np.pi / gamma) ** (d / 2) * np.sum(np.exp(sums / (4 * gamma)) * factors) / n


def energy(x: np.ndarray) -> float:
    n, d = x.shape
    z, mean_length = scaled(x) * np.sqrt((n - 1) / n), stats.chi(d).mean()
    # |a - Z|² is chi-square, with d + 2k degrees of freedom for a Poisson k of mean |a|²/2.
    halves = np.sum(z * z, axis=1) / 2
    k = np.arange(int(halves.max() + 10 * np.sqrt(halves.max()) + 30))
    to_normal = stats.poisson.pmf(k, halves[:, None]) @ (np.sqrt(2) * special.poch(d / 2 + k, 0.5))
    return n * (2 * to_normal.mean() - np.sqrt(2) * mean_length - cdist(z, z).mean())


def mardia_skewness(x: np.ndarray) -> float:
    z = scaled(x)
    return np.mean((z @ z.T) ** 3)


def mardia_kurtosis(x: np.ndarray) -> float:
    return np.mean(np.sum(scaled(x) ** 2, axis=1) ** 2)


def doornik_hansen(x: np.ndarray) -> float:
    return _normality.doornik_hansen(Case(scaled(stats.zscore(x)).T, "normal")).sum()


def royston(x: np.ndarray) -> float:
    n, d = x.shape
    squares = stats.chi2(1).isf([stats.shapiro(column).pvalue for column in x.T])
    r = np.atleast_2d(np.corrcoef(x.T))[~np.eye(d, dtype=bool)]
    v = 0.21364 + 0.015124 * np.log(n) ** 2 - 0.0018034 * np.log(n) ** 3
    shared = r**5 * (1 - 0.715 * (1 - r) ** 0.715 / v)
    return squares.sum() / (1 + shared.sum() / d)


def _of_distances(distance: Callable[[_edf.Steps], Any]) -> Callable[[np.ndarray], float]:
    def statistic(x: np.ndarray) -> float:
        return distance(_edf.steps_of(stats.chi2(x.shape[1]), np.sum(scaled(x) ** 2, axis=1)))

    return statistic


STATISTICS: dict[str, Callable[..., float]] = {
    **{name: _of_distances(distance) for name, distance in _edf.DISTANCES.items()},
    "epps_pulley": bhep,
    "henze_zirkler": henze_zirkler,
    "henze_visagie": henze_visagie,
    "energy": energy,
    "mardia_skewness": mardia_skewness,
    "mardia_kurtosis": mardia_kurtosis,
    "doornik_hansen": doornik_hansen,
    "royston": royston,
}
