"""The SciPy distribution behind each name."""

from collections.abc import Callable
from typing import Any

from scipy import stats

from .._errors import unknown_name
from .._names import parse_call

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
}


def frozen(text: str) -> Any:
    call = parse_call(text, "law")
    if call.name not in LAWS:
        raise unknown_name("law", call.name, LAWS)
    return LAWS[call.name](*call.args, **call.kwargs)
