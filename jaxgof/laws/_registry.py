"""Laws by name."""

import dataclasses
import math
from typing import Any

from .._errors import InputError, unknown_name
from .._names import Call, parse_call
from . import _gamma_beta, _shaped, _standard
from ._base import METHODS, AbstractBuiltinLaw, Law
from ._combined import Affine, Mixture
from ._foreign import ForeignLaw, is_traceable
from ._host import is_builtin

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
}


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
_PLACED_BY_POSITION = ("normal", "logistic", "laplace", "cauchy", "gumbel", "gumbel_min")


def signature(name: str) -> str:
    shapes = ",".join(field.name for field in dataclasses.fields(LAWS[name]))
    return f"{name}({shapes})" if shapes else name


def as_law(law: Any) -> Law:
    """A law from its name, a frozen SciPy distribution, or any object with `cdf` or `ppf`.

    Names take their shapes, then `loc=` and `scale=`: `"gamma(2, scale=3)"`. A mixture lists
    weights and laws in turn: `"mixture(0.9, normal, 0.1, normal(scale=3))"`.
    """
    if isinstance(law, str):
        return _build(parse_call(law, "law"))
    if isinstance(law, Affine | Mixture | ForeignLaw):
        return law
    if isinstance(law, Law):
        usable = is_builtin(law) or all(
            is_traceable(getattr(law, name)) for name in METHODS if law._defines(name)
        )
        return law if usable else ForeignLaw(law)
    if isinstance(law, type) or not any(hasattr(law, name) for name in ("cdf", "ppf")):
        raise InputError(
            f"{law!r} is not a law. Give a name such as 'gamma(2)', a frozen SciPy "
            "distribution, or an object with a `cdf` or `ppf` method."
        )
    if hasattr(law, "pmf") and not hasattr(law, "pdf"):
        raise InputError("This distribution is discrete; jaxgof needs a continuous one.")
    if hasattr(law, "freeze") and law.numargs:
        raise InputError(f"SciPy's {law.name} needs its parameters: {law.name}({law.shapes}).")
    foreign = ForeignLaw(law)
    foreign.support()
    return _native(law) or foreign


def _native(frozen: Any) -> Law | None:
    """Our own version of a frozen SciPy law, which JAX can compile and differentiate."""
    family = getattr(frozen, "dist", None)
    name = getattr(family, "name", None)
    if name not in _FROM_SCIPY or not type(family).__module__.startswith("scipy."):
        return None
    assert family is not None
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    sign = -1 if name == "genextreme" else 1
    if not all(math.isfinite(value) for value in given.values()):
        return None
    law = LAWS[_FROM_SCIPY[name]](*(sign * given.pop(shape) for shape in shapes))
    return Affine(law, **given) if given else law


def _build(call: Any) -> Law:
    if not isinstance(call, Call):
        raise InputError(f"Expected the name of a law, not {call!r}.")
    name, args, kwargs = call.name, call.args, dict(call.kwargs)
    placement = {key: kwargs.pop(key) for key in ("loc", "scale") if key in kwargs}
    if name in _PLACED_BY_POSITION and len(args) == 2 and not placement:
        placement, args = {"loc": args[0], "scale": args[1]}, ()
    law: Law
    if name == "mixture" and not kwargs:
        law = Mixture([_build(part) for part in args[1::2]], args[::2])
    elif name == "affine" and 1 <= len(args) <= 3 and not kwargs:
        law = Affine(_build(args[0]), *args[1:])
    elif name not in LAWS:
        raise unknown_name("law", name, LAWS)
    else:
        try:
            law = LAWS[name](*args, **kwargs)
        except TypeError:
            raise InputError(
                f"Wrong parameters for the law {name}. Write {signature(name)}, and name any "
                "loc= or scale= after them."
            ) from None
        except InputError as error:
            raise InputError(f"In the law {signature(name)}: {error}") from None
    return Affine(law, **placement) if placement else law
