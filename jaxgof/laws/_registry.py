"""Laws by name."""

import dataclasses
import math
from typing import Any

import scipy

from .._errors import InputError, unknown_name
from . import _gamma_beta, _near_normal, _pearson, _shaped, _standard
from ._base import AbstractBuiltinLaw, Law

LAWS: dict[str, type[AbstractBuiltinLaw]] = {
    "normal": _standard.Normal,
    "uniform": _standard.Uniform,
    "exponential": _standard.Exponential,
    "gumbel": _standard.Gumbel,
    "gumbel_min": _standard.GumbelMin,
    "logistic": _standard.Logistic,
    "laplace": _standard.Laplace,
    "cauchy": _standard.Cauchy,
    "half_normal": _standard.HalfNormal,
    "half_cauchy": _standard.HalfCauchy,
    "gamma": _gamma_beta.Gamma,
    "chi2": _gamma_beta.Chi2,
    "t": _gamma_beta.T,
    "f": _gamma_beta.F,
    "beta": _gamma_beta.Beta,
    "weibull": _shaped.Weibull,
    "lognormal": _shaped.Lognormal,
    "loglogistic": _shaped.Loglogistic,
    "gev": _shaped.GEV,
    "genpareto": _shaped.Genpareto,
    "makeham": _shaped.Makeham,
    "linear_failure_rate": _shaped.LinearFailureRate,
    "power": _shaped.Power,
    "emnw": _shaped.EMNW,
    "rayleigh": _shaped.Rayleigh,
    "pareto": _shaped.Pareto,
    "frechet": _shaped.Frechet,
    "genlogistic": _shaped.Genlogistic,
    "pearson3": _pearson.Pearson3,
    "log_pearson3": _pearson.LogPearson3,
    "inverse_gaussian": _near_normal.InverseGaussian,
    "skew_normal": _near_normal.SkewNormal,
    "johnson_su": _near_normal.JohnsonSU,
    "johnson_sb": _near_normal.JohnsonSB,
    "tukey": _near_normal.Tukey,
    "generalised_error": _near_normal.GeneralisedError,
    "truncated_normal": _near_normal.TruncatedNormal,
}


# Adding to these would change how a released checkpoint knows its laws.
_FROM_SCIPY = {
    **{name: name for name in ("uniform", "logistic", "laplace", "cauchy", "gamma", "chi2")},
    **{name: name for name in ("t", "f", "beta", "genpareto")},
    "norm": "normal",
    "expon": "exponential",
    "gumbel_r": "gumbel",
    "gumbel_l": "gumbel_min",
    "weibull_min": "weibull",
    "lognorm": "lognormal",
    "genextreme": "gev",
}
PLACED_BY_POSITION = ("normal", "logistic", "laplace", "cauchy", "gumbel", "gumbel_min")


def signature(name: str) -> str:
    shapes = ",".join(field.name for field in dataclasses.fields(LAWS[name]))
    return f"{name}({shapes})" if shapes else name


def named(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Law:
    if name not in LAWS:
        raise unknown_name("law", name, LAWS)
    try:
        return LAWS[name](*args, **kwargs)
    except TypeError:
        raise InputError(
            f"Wrong parameters for the law {name}. Write {signature(name)}, and name any "
            "loc= or scale= after them."
        ) from None
    except InputError as error:
        raise InputError(f"In the law {signature(name)}: {error}") from None


def scipy_name(family: object) -> str:
    """Its name in `scipy.stats`. Empty for a subclass or a histogram that only shares the name."""
    name = getattr(family, "name", None)
    if not isinstance(name, str) or not type(family).__module__.startswith("scipy."):
        return ""
    return name if type(family) is type(getattr(scipy.stats, name, None)) else ""


def from_scipy(frozen: Any) -> tuple[Law, dict[str, Any]] | None:
    """Our own version of a frozen SciPy law, which JAX can compile, and its loc and scale."""
    family = getattr(frozen, "dist", None)
    if (name := scipy_name(family)) not in _FROM_SCIPY:
        return None
    assert family is not None
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    sign = -1 if name == "genextreme" else 1
    if not all(math.isfinite(value) for value in given.values()):
        return None
    return LAWS[_FROM_SCIPY[name]](*(sign * given.pop(shape) for shape in shapes)), given
