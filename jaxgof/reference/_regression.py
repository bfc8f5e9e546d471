"""Regression tests, and the ratio tests for the extreme-value law."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import stats

from ._case import Case


def squared_correlation(case: Case, scores: np.ndarray) -> np.ndarray:
    centred = scores - scores.mean()
    return (case.y @ centred) ** 2 / (centred @ centred) / _total_squares(case)


def filliben(case: Case) -> np.ndarray:
    medians = stats.beta.median(case.rank, case.n + 1 - case.rank)
    return np.sqrt(squared_correlation(case, case.law.ppf(medians)))


def _total_squares(case: Case) -> np.ndarray:
    return case.shared("total squares", lambda: case.count * case.y.var(-1))


def _residuals(case: Case, estimator: str, scores: str) -> np.ndarray:
    loc, scale = case.unconstrained().fit(estimator)
    return case.y - loc - scale * case.scores(scores)


def _residual_share(estimator: str, scores: str, case: Case) -> np.ndarray:
    return (_residuals(case, estimator, scores) ** 2).sum(-1) / _total_squares(case)


def g3(case: Case) -> np.ndarray:
    precision = np.linalg.inv(case.covariance())
    about_mean = case.y - (case.y @ precision.sum(1) / precision.sum())[..., None]
    error, total = (
        ((r @ precision) * r).sum(-1) for r in (_residuals(case, "gls", "m"), about_mean)
    )
    return error / total


def bardsley(case: Case) -> np.ndarray:
    y = case.y if case.family == "gumbel" else -case.y[..., ::-1]
    n = case.n

    def ratios(kept: np.ndarray) -> np.ndarray:
        """The ratio for each subsample; `kept[i, k]` is 1 if value i is in subsample k."""
        size, wins = kept.sum(0), kept * (kept.cumsum(0) - 1)

        def variance(weights: np.ndarray, count: np.ndarray) -> np.ndarray:
            return (y**2 @ weights - (y @ weights) ** 2 / count) / (count - 1)

        return variance(kept, size) / variance(wins, size * (size - 1) / 2)

    whole = ratios(np.ones((n, 1)))
    pseudo_values = n * whole - (n - 1) * ratios(1 - np.eye(n))
    return (whole[..., 0] - 1) / np.sqrt(pseudo_values.var(-1, ddof=1) / n)


def _scale(case: Case, estimator: str) -> np.ndarray:
    return case.unconstrained().fit(estimator)[1][..., 0]


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "correlation": lambda case: 1 - squared_correlation(case, case.scores("m")),
    "correlation_h": lambda case: 1 - squared_correlation(case, case.scores("h")),
    "g1": functools.partial(_residual_share, "gls", "m"),
    "g2": functools.partial(_residual_share, "ml", "m"),
    "g2h": functools.partial(_residual_share, "ml", "h"),
    "g3": g3,
    "shapiro_wilk": lambda case: squared_correlation(case, case.least_squares("gls")[1]),
    "bardsley": bardsley,
    "gls_ml_ratio": lambda case: _scale(case, "gls") / _scale(case, "ml"),
    "ml_sd_ratio": lambda case: _scale(case, "ml") ** 2 / case.y.var(-1, ddof=1),
    "shapiro_francia": lambda case: squared_correlation(case, case.scores()),
    "filliben": filliben,
}
