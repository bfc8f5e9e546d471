"""Estimates of location and scale, from closed forms or the likelihood equations."""

import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import optimize, special, stats
from scipy.optimize import elementwise

from ._matching import by_l_moments, l_moment
from ._samples import Samples

# The derivative of each log density.
_SCORES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: -z,
    "logistic": lambda z: -np.tanh(z / 2),
    "gumbel": lambda z: np.expm1(-z),
    "gumbel_min": lambda z: -np.expm1(z),
    "laplace": lambda z: -np.sign(z),
    "cauchy": lambda z: -2 * z / (1 + z * z),
    "exponential": lambda z: -np.ones_like(z),
}


def estimate(case: Samples, estimator: str) -> tuple[Any, Any]:
    y, both = case.y, case.loc_free and case.scale_free
    if not (case.loc_free or case.scale_free):
        return 0.0, 1.0
    if case.family == "exponential" and both and estimator == "gls" and not case.left:
        # Spinelli's (64) and (65), which need no matrix however large n is.
        first, scale = _exponential(case, "docked")
        return first - scale / case.n, scale
    if estimator == "lmoments":
        rows = zip(y.reshape(-1, case.count), case.units().ravel(), strict=True)
        found = np.array([_matched(case, row, unit) for row, unit in rows])
        return found[:, 0].reshape(y.shape[:-1]), found[:, 1].reshape(y.shape[:-1])
    if estimator in ("ols", "gls"):
        weights = case.least_squares(estimator, (case.loc_free, case.scale_free))
        values = (y if case.scale_free else y - case.scores()) @ weights.T
        return values[..., 0] * case.loc_free, values[..., -1] if case.scale_free else 1.0
    if case.family == "uniform":
        return _uniform(case)
    if case.family == "exponential" and (case.loc_free or not case.left):
        return _exponential(case, estimator)
    if case.family == "normal" and not case.censored:
        loc = y.mean(-1, keepdims=True) * case.loc_free
        scale = np.sqrt(((y - loc) ** 2).sum(-1) / (case.n - (estimator == "sd")))
        return loc[..., 0], scale if case.scale_free else 1.0
    if case.family in ("gumbel", "gumbel_min") and both and not case.censored:
        sign = 1 if case.family == "gumbel" else -1
        loc, scale = _gumbel(sign * y)
        return sign * loc, scale
    solve = _cauchy if case.family == "cauchy" else _nested_roots
    with np.errstate(all="ignore"):
        return tuple(np.moveaxis(np.apply_along_axis(functools.partial(solve, case), -1, y), -1, 0))


def _matched(case: Samples, y: np.ndarray, power: float) -> np.ndarray:
    """By the L-moments of x, also where y is its logarithm."""
    if not case.logarithmic:
        mean, spread = (l_moment(case.law, order) for order in (1, 2))
        by_mean = not case.loc_free and case.law.support()[0] == 0
        scale = y.mean() / mean if by_mean else stats.lmoment(y, 2) / spread
        scale = scale if case.scale_free else 1.0
        return np.array([(y.mean() - scale * mean) * case.loc_free, scale])
    free = np.array([case.loc_free, case.scale_free])

    def law_at(*chosen: float) -> Any:
        loc, scale = np.where(free, np.resize(chosen, 2), [0.0, 1.0])
        return SimpleNamespace(
            ppf=lambda p: np.exp(power * (loc + scale * case.law.ppf(p))),
            isf=lambda p: np.exp(power * (loc + scale * case.law.isf(p))),
        )

    start = np.array([0.0, 0.2 / power])[free]
    found = by_l_moments(np.exp(power * y), law_at, start, [1, 2][: free.sum()])
    return np.where(free, np.resize(found, 2), [0.0, 1.0])


def _exponential(case: Samples, estimator: str) -> tuple[Any, Any]:
    origin = case.y[..., 0] * case.loc_free
    total = case.y.sum(-1) + case.right * case.y[..., -1] - (case.count + case.right) * origin
    divisor = case.count - (case.loc_free and estimator != "ml")
    scale = total / divisor if case.scale_free else 1.0
    if not case.loc_free or estimator == "docked":
        return origin, scale
    return origin + scale * np.log(1 - case.left / case.n), scale


def _uniform(case: Samples) -> tuple[Any, Any]:
    first, last = case.y[..., 0], case.y[..., -1]
    low, high = case.left / case.n, 1 - case.right / case.n
    if not case.loc_free:
        return 0.0, last / high
    if case.scale_free:
        scale = (last - first) / (high - low)
        return first - scale * low, scale
    share = low / (low + 1 - high) if case.censored else 0.5
    return first - share * (1 - (last - first)), 1.0


def _gumbel(y: np.ndarray) -> tuple[Any, Any]:
    rows = y.reshape(-1, y.shape[-1])
    excess = rows - rows.min(axis=1, keepdims=True)
    mean = excess.mean(axis=1)

    def equation(scale: np.ndarray, row: np.ndarray) -> np.ndarray:
        chosen = excess[row]
        weights = np.exp(-chosen / scale[:, None])
        return scale - mean[row] + (chosen * weights).sum(axis=1) / weights.sum(axis=1)

    bracket = mean / (y.shape[-1] + 1), mean * 1.001
    scale = elementwise.find_root(equation, bracket, args=(np.arange(len(rows)),)).x
    loc = -scale * (special.logsumexp(-rows / scale[:, None], axis=1) - np.log(y.shape[-1]))
    return loc.reshape(y.shape[:-1]), scale.reshape(y.shape[:-1])


def _equations(case: Samples, y: np.ndarray, loc: float, log_scale: float) -> tuple[float, float]:
    """The likelihood equations for location and scale, each increasing in its own parameter."""
    z, law = (y - loc) / np.exp(log_scale), case.law
    score = _SCORES[str(case.family)](z)
    if case.left:
        score[0] += case.left * np.exp(law.logpdf(z[0]) - law.logcdf(z[0]))
    if case.right:
        score[-1] -= case.right * np.exp(law.logpdf(z[-1]) - law.logsf(z[-1]))
    return score.sum(), (z * score).sum() + case.count


def _root(increasing: Callable[[float], float], start: float, step: float) -> float:
    direction = -np.sign(increasing(start))
    while direction * increasing(start + direction * step) < 0:
        start, step = start + direction * step, 1.5 * step
    ends = sorted([start, start + direction * step])
    return optimize.brentq(increasing, *ends, xtol=1e-15, rtol=1e-15) if direction else start


def _nested_roots(case: Samples, y: np.ndarray) -> np.ndarray:
    def location(log_scale: float) -> float:
        if not case.loc_free:
            return 0.0
        middle = np.array([(case.n + 1) // 2, case.n // 2 + 1]) - case.left - 1
        if case.family == "laplace" and middle[1] >= 0 and middle[0] < case.count:
            # The likelihood can be flat here; the median is the convention.
            return y[middle.clip(0, case.count - 1)].mean()
        return _root(lambda a: _equations(case, y, a, log_scale)[0], y.mean(), np.exp(log_scale))

    def profile(log_scale: float) -> float:
        loc = location(log_scale)
        return _equations(case, y, loc, log_scale)[1]

    log_scale = _root(profile, np.log(y.std()), 0.3) if case.scale_free else 0.0
    return np.array([location(log_scale), np.exp(log_scale)])


def _cauchy(case: Samples, y: np.ndarray) -> np.ndarray:
    free = np.array([case.loc_free, case.scale_free])
    point = np.array([np.median(y), np.log(np.subtract(*np.quantile(y, [0.75, 0.25])) / 2)]) * free
    # Fisher scoring comes close; the root finder then gives every digit.
    for _ in range(60):
        step = np.array(_equations(case, y, *point)) * [np.exp(point[1]), 1] * free
        point -= step / case.n

    def equations(values: np.ndarray) -> np.ndarray:
        return np.where(free, _equations(case, y, *values), values)

    loc, log_scale = optimize.root(equations, point, tol=1e-14).x
    return np.array([loc, np.exp(log_scale)])
