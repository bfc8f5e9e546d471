"""The SciPy distribution behind each name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from .._errors import unknown_name
from .._names import parse_call


class _Genlogistic(stats.rv_continuous):
    """Hosking's, with xi = -k. SciPy's family of that name is another."""

    def _argcheck(self, xi: np.ndarray) -> np.ndarray:
        return np.isfinite(xi) & (xi != 0)

    def _get_support(self, xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.where(xi > 0, -1 / xi, -np.inf), np.where(xi < 0, -1 / xi, np.inf)

    def _pdf(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return stats.logistic.pdf(np.log1p(xi * x) / xi) / (1 + xi * x)

    def _cdf(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return special.expit(np.log1p(xi * x) / xi)

    def _sf(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return special.expit(-np.log1p(xi * x) / xi)

    def _ppf(self, p: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return np.expm1(xi * special.logit(p)) / xi


LAWS: dict[str, Callable[..., Any]] = {
    "normal": stats.norm,
    "uniform": stats.uniform,
    "exponential": stats.expon,
    "gumbel": stats.gumbel_r,
    "gumbel_min": stats.gumbel_l,
    "logistic": stats.logistic,
    "laplace": stats.laplace,
    "cauchy": stats.cauchy,
    "half_normal": stats.halfnorm,
    "half_cauchy": stats.halfcauchy,
    "gamma": stats.gamma,
    "chi2": stats.chi2,
    "t": stats.t,
    "f": stats.f,
    "beta": stats.beta,
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "gev": lambda xi, **placement: stats.genextreme(-xi, **placement),
    "genpareto": stats.genpareto,
    "power": stats.powerlaw,
    "rayleigh": stats.rayleigh,
    "pareto": stats.pareto,
    "frechet": stats.invweibull,
    "pearson3": stats.pearson3,
    "inverse_gaussian": stats.invgauss,
    "genlogistic": _Genlogistic(name="genlogistic"),
    "skew_normal": stats.skewnorm,
    "johnson_su": stats.johnsonsu,
    "johnson_sb": stats.johnsonsb,
    "tukey": stats.tukeylambda,
    "generalised_error": stats.gennorm,
    "truncated_normal": stats.truncnorm,
}


def frozen(text: str) -> Any:
    call = parse_call(text, "law")
    if call.name not in LAWS:
        raise unknown_name("law", call.name, LAWS)
    return LAWS[call.name](*call.args, **call.kwargs)
