"""Which of SciPy's families are nulls of our own."""

from collections.abc import Mapping
from typing import Any

import scipy

from .._errors import finite_number
from .._notes import note

_NULL_OF = {
    "norm": "normal",
    "gumbel_r": "gumbel",
    "gumbel_l": "gumbel_min",
    "expon": "exponential2",
    "uniform": "uniform2",
    "weibull_min": "weibull3",
    "genextreme": "gev",
    "lognorm": "lognormal",
    "fisk": "loglogistic",
    "invweibull": "frechet",
    "invgauss": "inverse_gaussian",
    **{name: name for name in ("logistic", "laplace", "cauchy", "gamma", "genpareto")},
    **{name: name for name in ("pearson3", "t", "rayleigh", "pareto", "beta")},
}
NAMES = tuple(_NULL_OF)
#: What must be known for our family to be SciPy's.
_NEEDS = dict.fromkeys(("invweibull", "invgauss", "rayleigh", "pareto"), {"loc"})
_NEEDS["beta"] = {"loc", "scale"}
_FIXED_ORIGIN = ("lognorm", "fisk", "gamma", "genpareto")
_WITHOUT_ORIGIN = {"weibull_min": "weibull", "expon": "exponential"}
#: Each count null, and our names for SciPy's parameters.
COUNTS = {
    "poisson": ("poisson", {"mu": "mean"}),
    "binom": ("binomial", {"n": "trials"}),
    "nbinom": ("negative_binomial", {"n": "size"}),
    "zipf": ("zipf", {}),
}


def is_family(null: Any, known: Mapping[str, Any]) -> bool:
    """Whether this is an unfrozen SciPy distribution with parameters to fit or to give."""
    if isinstance(null, type) or not hasattr(null, "freeze") or hasattr(null, "xk"):
        return False
    if isinstance(null, scipy.stats.rv_histogram):
        # It is one law, unless the user speaks of its loc or scale.
        return bool(known)
    return not isinstance(null, scipy.stats.rv_discrete) or null.numargs > 0


def is_ours(name: str, known: Mapping[str, Any]) -> bool:
    return name in _NULL_OF and _NEEDS.get(name, set()) <= known.keys()


def translate(name: str, known: Mapping[str, Any]) -> tuple[str, dict[str, Any], tuple[str, ...]]:
    """Our name and known parameters, and notes on how the free parameters differ."""
    known, notes = dict(known), []
    if name == "genextreme":
        notes.append(note("scipy_shape_negated"))
        if "c" in known:
            known["shape"] = -finite_number("The known c", known.pop("c"))
    if name in _FIXED_ORIGIN and "loc" not in known:
        notes.append(note("scipy_loc_fixed", name=name))
    if name in _WITHOUT_ORIGIN and "loc" not in known:
        notes.append(note("scipy_loc_estimated", name=name, null=_WITHOUT_ORIGIN[name]))
    ours = _WITHOUT_ORIGIN.get(name) if "loc" in known else None
    return ours or _NULL_OF[name], known, tuple(notes)
