"""Order-statistic moments by the trapezoid rule, over the beta laws of uniform order statistics."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ._laws import frozen


class Moments(NamedTuple):
    mean: np.ndarray
    cov: np.ndarray


def order_moments(law: Any, n: int) -> Moments:
    """Means and covariances for a law's name or a frozen SciPy distribution."""
    return Moments(means(law, n, 1, n), covariance(law, n, 1, n))


def _grid(n: int) -> tuple[np.ndarray, np.ndarray]:
    step = min(0.25, 1.2 / np.sqrt(n))
    t = np.arange(-60, 60, step)
    return special.expit(t), special.expit(-t)


def _beta_weights(a: Any, b: Any, p: np.ndarray, q: np.ndarray) -> np.ndarray:
    exponent = np.multiply.outer(a, np.log(p)) + np.multiply.outer(b, np.log(q))
    return special.softmax(exponent, axis=-1)


def _quantile(law: Any, p: np.ndarray, q: np.ndarray) -> np.ndarray:
    law = frozen(law) if isinstance(law, str) else law
    return np.where(p < q, law.ppf(np.minimum(p, 0.5)), law.isf(np.minimum(q, 0.5)))


@functools.lru_cache(64)
def means(law: Any, n: int, first: int, last: int) -> np.ndarray:
    if law == "laplace":
        return _laplace(n).mean[first - 1 : last]
    if law == "exponential":
        return np.cumsum(1 / np.arange(n, 0, -1))[first - 1 : last]
    if law == "uniform":
        return np.arange(first, last + 1) / (n + 1)
    p, q = _grid(n)
    x = _quantile(law, p, q)
    return np.array([_beta_weights(i, n + 1 - i, p, q) @ x for i in range(first, last + 1)])


@functools.lru_cache(16)
def covariance(law: Any, n: int, first: int, last: int) -> np.ndarray:
    """Uses U(i) = U(j) V for i < j, with V an independent beta(i, j - i)."""
    if law == "laplace":
        return _laplace(n).cov[first - 1 : last, first - 1 : last]
    p, q = _grid(n)
    x, mean = _quantile(law, p, q), means(law, n, first, last)
    x_of_product = _quantile(law, np.outer(p, p), q[:, None] + np.outer(p, q))
    cov = np.zeros((mean.size, mean.size))
    for k, j in enumerate(range(first, last + 1)):
        weighted = _beta_weights(j, n + 1 - j, p, q) * (x - mean[k])
        i = np.arange(first, j)
        cov[k, :k] = cov[:k, k] = _beta_weights(i, j - i, p, q) @ (weighted @ x_of_product)
        cov[k, k] = weighted @ (x - mean[k])
    return cov


@functools.lru_cache(4)
def _laplace(n: int) -> Moments:
    """Given how many values are negative, each side is a sorted exponential sample."""
    mean, product = np.zeros(n), np.zeros((n, n))
    for negative in range(n + 1):
        below, above = (1 / np.arange(size, 0, -1.0) for size in (negative, n - negative))
        given = np.r_[-below.cumsum()[::-1], above.cumsum()]
        variance = np.r_[(below**2).cumsum()[::-1], (above**2).cumsum()]
        same_side = np.equal.outer(given < 0, given < 0)
        chance = stats.binom.pmf(negative, n, 0.5)
        mean += chance * given
        product += chance * (
            same_side * np.minimum.outer(variance, variance) + np.outer(given, given)
        )
    return Moments(mean, product - np.outer(mean, mean))
