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


class _WithZeros(NamedTuple):
    law: Any
    zeros: float

    def pmf(self, y: np.ndarray) -> np.ndarray:
        return self.zeros * (y == 0) + (1 - self.zeros) * self.law.pmf(y)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.zeros * (y >= 0) + (1 - self.zeros) * self.law.cdf(y)


def laws_of(null: str, eta: np.ndarray, common: dict[str, float]) -> Any:
    """Each unit's. `common` has the parameters that they share, and any trials."""
    if null.startswith("zero_inflated_"):
        return _WithZeros(laws_of(null[14:], eta, common), common["zeros"])
    shape, scale = common.get("shape", 1.0), common.get("scale")
    others = {
        "gev": lambda: stats.genextreme(-shape, eta, scale),
        "t": lambda: stats.t(shape, eta, scale),
        "pearson3": lambda: stats.pearson3(shape, eta, scale),
        "genlogistic": lambda: stats.kappa4(-1, -shape, eta, scale),
        "genpareto": lambda: stats.genpareto(shape, scale=np.exp(eta)),
        "gumbel_min": lambda: stats.gumbel_l(eta, scale),
        "rayleigh": lambda: stats.rayleigh(scale=np.exp(eta)),
        "geometric": lambda: stats.nbinom(1, 1 / (1 + np.exp(eta))),
        "inverse_gaussian": lambda: stats.invgauss(shape, scale=np.exp(eta)),
    }
    if null in others:
        return others[null]()
    return FAMILIES[null](eta, common.get("size", scale or shape), common.get("trials"))


class Rows(NamedTuple):
    """Each unit lies in (low, high], or at low; and was recorded for lying in (floor, ceiling]."""

    low: np.ndarray
    high: np.ndarray
    floor: Any = -np.inf
    ceiling: Any = np.inf


def _cdf(laws: Any, x: Any) -> np.ndarray:
    return np.where(np.isinf(x), np.greater(x, 0), laws.cdf(np.where(np.isinf(x), 1, x)))


def log_likelihood(rows: Rows, laws: Any) -> float:
    low, high, floor, ceiling = rows
    value = np.where(low == high, low, 1)
    density = laws.pmf(value) if hasattr(getattr(laws, "dist", laws), "pmf") else laws.pdf(value)
    mass = _cdf(laws, np.minimum(high, ceiling)) - _cdf(laws, np.maximum(low, floor))
    with np.errstate(divide="ignore", invalid="ignore"):
        chances = np.where(low == high, density, mass) / (_cdf(laws, ceiling) - _cdf(laws, floor))
        return float(np.log(chances).sum())


def of_intervals(rows: Rows, laws: Any) -> dict[str, float]:
    """As `of_counts`, for any units, given that they were recorded."""
    low, high, floor, ceiling = rows
    if hasattr(getattr(laws, "dist", laws), "pmf"):
        low = low - (low == high)
    start, stop = _cdf(laws, floor), _cdf(laws, ceiling)
    ends = (((_cdf(laws, end) - start) / (stop - start)).clip(0, 1) for end in (low, high))
    edges = special.expit(2 * np.sinh(np.linspace(-2.5, 2.5, 41)))
    below = sum(np.interp(edges, step, [0, 1]) for step in zip(*ends, strict=True))
    cells = np.diff(below, prepend=0, append=low.size), np.diff(edges, prepend=0, append=1)
    return _schemes.grouped_distances(*cells)
