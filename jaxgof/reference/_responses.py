"""Regression models by SciPy's densities and a general optimiser, and the tests of their fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from . import _edf, _schemes

#: From the predictors, the parameter that they share and any trials, to the units' laws.
FAMILIES: dict[str, Callable[..., Any]] = {
    "poisson": lambda eta, _, __: stats.poisson(np.exp(eta)),
    "binomial": lambda eta, _, trials: stats.binom(trials, special.expit(eta)),
    "negative_binomial": lambda eta, size, _: stats.nbinom(size, size / (size + np.exp(eta))),
    "gamma": lambda eta, shape, _: stats.gamma(shape, scale=np.exp(eta) / shape),
    "exponential": lambda eta, _, __: stats.expon(scale=np.exp(eta)),
    "weibull": lambda eta, shape, _: stats.weibull_min(shape, scale=np.exp(eta)),
    "lognormal": lambda eta, shape, _: stats.lognorm(shape, scale=np.exp(eta)),
    "loglogistic": lambda eta, shape, _: stats.fisk(shape, scale=np.exp(eta)),
    "frechet": lambda eta, shape, _: stats.invweibull(shape, scale=np.exp(eta)),
    "normal": lambda eta, scale, _: stats.norm(eta, scale),
    "logistic": lambda eta, scale, _: stats.logistic(eta, scale),
    "gumbel": lambda eta, scale, _: stats.gumbel_r(eta, scale),
    "laplace": lambda eta, scale, _: stats.laplace(eta, scale),
    "cauchy": lambda eta, scale, _: stats.cauchy(eta, scale),
}
_WITHOUT_A_SPREAD = "poisson", "binomial", "exponential"


class Fit(NamedTuple):
    #: The intercept, the slopes, and then any parameter that the units share.
    values: np.ndarray
    laws: Any
    log_likelihood: float


def fit(
    y: np.ndarray,
    null: str,
    columns: np.ndarray,
    start: Any,
    *,
    offset: Any = 0.0,
    trials: Any = None,
    event: Any = True,
    side: int = 1,
) -> Fit:
    """From `start`, which is like the fit's `values`. With side -1 the censored lie below."""
    design = np.column_stack([np.ones(y.size), columns])
    size, has_spread = design.shape[1], null not in _WITHOUT_A_SPREAD

    def laws(point: np.ndarray) -> Any:
        spread = np.exp(point[-1]) if has_spread else None
        return FAMILIES[null](design @ point[:size] + offset, spread, trials)

    def loss(point: np.ndarray) -> float:
        found = laws(point)
        if hasattr(found.dist, "pmf"):
            return -found.logpmf(y).sum()
        return -np.where(
            event, found.logpdf(y), (found.logsf if side > 0 else found.logcdf)(y)
        ).sum()

    point = np.r_[start[:size], np.log(start[size:])]
    best = optimize.minimize(loss, point, method="BFGS", jac="3-point", options={"gtol": 1e-9})
    return Fit(np.r_[best.x[:size], np.exp(best.x[size:])], laws(best.x), -best.fun)


def of_counts(y: np.ndarray, laws: Any) -> dict[str, float]:
    """Each unit is spread evenly between its cdf below its count and at it."""
    edges = special.expit(2 * np.sinh(np.linspace(-2.5, 2.5, 41)))
    steps = zip(laws.cdf(y - 1), laws.cdf(y), strict=True)
    below = sum(np.interp(edges, step, [0, 1]) for step in steps)
    cells = np.diff(below, prepend=0, append=y.size), np.diff(edges, prepend=0, append=1)
    dispersion = np.sum((y - laws.mean()) ** 2 / laws.var())
    return _schemes.grouped_distances(*cells) | {"dispersion": dispersion}


def of_exact(y: np.ndarray, laws: Any) -> dict[str, float]:
    steps = _edf.steps_of(laws, y)
    return {name: float(distance(steps)) for name, distance in _edf.DISTANCES.items()}


def of_censored(y: np.ndarray, laws: Any, event: np.ndarray, side: int = 1) -> dict[str, float]:
    """Up to the last unit, or in a large sample up to where few are left."""
    u = laws.cdf(y) if side > 0 else laws.sf(y)
    if y.size >= 50:
        u, event = _schemes.until_thin(u, event)
    return _schemes.censored_distances(u, event, stops=True)


def watched_until(
    y: np.ndarray, event: np.ndarray, groups: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A censored unit's own end. The others get one of their group's, beyond their failure."""
    ends = np.where(event, np.inf, y)
    for unit in np.flatnonzero(event):
        is_later = (groups == groups[unit]) & ((y > y[unit]) | ((y == y[unit]) & ~event))
        later = np.flatnonzero(is_later)[np.lexsort((~event[is_later], y[is_later]))]
        for gone, other in enumerate(later):
            if not event[other] and rng.uniform() < 1 / (later.size - gone):
                ends[unit] = y[other]
                break
    return ends
