"""Nulls by name."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
import scipy

from .. import laws
from .._columns import as_cells
from .._errors import InputError, NotApplicableError, finite_number, unknown_name
from .._names import parse_call
from .._notes import note
from .._types import Known, LawLike
from .._wording import argument
from ..laws._base import checked
from ..laws._combined import as_law
from ..laws._discrete import DiscreteLaw, as_discrete_law, is_discrete
from ..laws._registry import LAWS, scipy_name
from . import counts, scipy_names
from .base import AbstractNull, Null, require_one_law
from .counts import CountNull
from .custom import CustomNull
from .defective import DefectiveWeibull
from .extreme_value import ExtremeValueNull, ParetoNull
from .foreign import ScipyFamily, parameter_names
from .gamma import GammaNull
from .linear_registry import binomial_of_units
from .location_scale import LocationScale, swap_shape_and_scale
from .modified_counts import ModifiedCounts
from .multivariate import MultivariateNormal
from .pearson import LogPearsonNull, PearsonNull
from .regular import AbstractRegularNull, BetaNull, InverseGaussianNull, StudentNull
from .resampling.base import AbstractResamplingNull
from .resampling.independence import Independence
from .resampling.linear_mean import LinearMean
from .resampling.same_law import SameLaw
from .resampling.symmetry import Symmetry

#: A name such as "weibull", a family of SciPy's or from `custom_null`, or a fully specified law.
NullLike: TypeAlias = AbstractNull | LawLike
Nulls: TypeAlias = NullLike | Sequence[NullLike] | Mapping[str, NullLike]
_ZERO, _ONE = np.float64(0), np.float64(1)
MULTIVARIATE = "multivariate_normal"
_FITS_BOTH = (
    f"The {MULTIVARIATE} null fits both its mean and its covariance. To fix either, write the "
    "null with `jaxgof.model`."
)
_ALL_THREE = ("shape", "loc", "scale")
_SHAPE_SYNONYMS = {
    **dict.fromkeys(("weibull", "weibull3", "loglogistic", "frechet"), ("k", "c")),
    "defective_weibull": ("k", "c"),
    **dict.fromkeys(("lognormal", "lognormal3"), ("sigma", "s")),
    **dict.fromkeys(("gev", "genlogistic"), ("xi",)),
    **dict.fromkeys(("pearson3", "log_pearson3"), ("skew",)),
    "gamma": ("a",),
    "genpareto": ("xi", "c"),
    "pareto": ("b",),
    "t": ("df", "k"),
    "inverse_gaussian": ("mu",),
}
_SIGNED_SHAPES = ("gev", "genpareto", "genlogistic", "pearson3", "log_pearson3")


def _checked(name: str, known: Known, parameters: tuple[str, ...]) -> dict[str, Any]:
    values = {}
    for key, value in known.items():
        proper = "shape" if key in _SHAPE_SYNONYMS.get(name, ()) else key
        if proper not in parameters:
            raise unknown_name(f"{name} parameter", key, parameters)
        if proper in values:
            raise InputError(f"The {name} null's {proper} is given twice in {argument('known')}.")
        signed = proper == "loc" or (proper == "shape" and name in _SIGNED_SHAPES)
        values[proper] = checked(f"The known {key}", value, positive=not signed)
    return values


def _location_scale(law: laws.Law, fixed: Known, name: str, known: Known) -> Null:
    values = {**fixed, **_checked(name, known, ("loc", "scale"))}
    reported = tuple(key for key in ("loc", "scale") if key in known or key not in fixed)
    return LocationScale(name, reported, law, values.get("loc"), values.get("scale"))


def _logarithmic(law: laws.Law, name: str, known: Known) -> Null:
    values = _checked(name, known, ("shape", "scale", "loc"))
    loc, scale = values.get("scale"), values.get("shape")
    if loc is not None:
        loc = np.float64(math.log(loc)) if isinstance(loc, float) else jnp.log(loc)
    if scale is not None:
        scale = swap_shape_and_scale(law, scale)
    reported = ("shape", "scale", "loc") if "loc" in values else ("shape", "scale")
    return LocationScale(name, reported, law, loc, scale, values.get("loc", _ZERO))


def _rayleigh(name: str, known: Known) -> Null:
    """A Weibull of shape 2, whose scale is √2 times the Rayleigh's."""
    values, unit = _checked(name, known, ("scale", "loc")), math.sqrt(2)
    scale = {"scale": unit * values["scale"]} if "scale" in values else {}
    weibull: Any = _logarithmic(laws.GumbelMin(), name, values | scale | {"shape": 2})
    return dataclasses.replace(weibull, reported=weibull.reported[1:], unit=unit)


def _gamma(name: str, known: Known) -> Null:
    values = _checked(name, known, ("shape", "scale", "loc"))
    reported = ("shape", "scale", "loc") if "loc" in values else ("shape", "scale")
    null = GammaNull(
        name, reported, values.get("loc", _ZERO), values.get("shape"), values.get("scale")
    )
    return null if null.free else specified(null.member(null.typical()))


def _extreme_value(
    kind: type[ExtremeValueNull], straight: laws.Law, fixed: Known, name: str, known: Known
) -> Null:
    values = {**fixed, **_checked(name, known, _ALL_THREE)}
    if name in ("weibull3", "lognormal3") and "loc" in values:
        return _logarithmic(straight, name, values)
    origin = values["loc"] if fixed else None
    return _shape_or_all(kind(name, _ALL_THREE, straight, values.get("shape"), origin), values)


def _pearson(kind: type[PearsonNull], name: str, known: Known) -> Null:
    values = _checked(name, known, _ALL_THREE)
    return _shape_or_all(kind(name, _ALL_THREE, values.get("shape")), values)


def _shape_or_all(null: Null, values: dict[str, Any]) -> Null:
    if len(values) == 3:
        return specified(null.member(values))
    if unsupported := values.keys() & set(null.free):
        raise InputError(
            f"The {null} null cannot fix its {unsupported.pop()} while it fits other parameters. "
            "Fix the shape alone, or all three; or write the family with `custom_null`."
        )
    return null


def regular_null(kind: type[AbstractRegularNull], name: str, known: Known) -> Null:
    names = (*kind.shape_names, "loc", "scale")
    given = _checked(name, known, names)
    reported = tuple(key for key in names if key in given or key not in kind.usual)
    null = kind(name, reported, kind.usual | given)
    return null if null.free else specified(null.member(null.known))


def _defective(name: str, known: Known) -> Null:
    names = "shape", "scale", "share"
    values = _checked(name, known, names)
    if values.get("share", 0) > 1:
        raise InputError(f"The known share must be at most 1, not {values['share']:g}.")
    return DefectiveWeibull(name, names, values)


NULLS: dict[str, Callable[[str, Known], Null]] = {
    "normal": partial(_location_scale, laws.Normal(), {}),
    "logistic": partial(_location_scale, laws.Logistic(), {}),
    "gumbel": partial(_location_scale, laws.Gumbel(), {}),
    "gumbel_min": partial(_location_scale, laws.GumbelMin(), {}),
    "exponential2": partial(_location_scale, laws.Exponential(), {}),
    "uniform2": partial(_location_scale, laws.Uniform(), {}),
    "laplace": partial(_location_scale, laws.Laplace(), {}),
    "cauchy": partial(_location_scale, laws.Cauchy(), {}),
    "exponential": partial(_location_scale, laws.Exponential(), {"loc": _ZERO}),
    "weibull": partial(_logarithmic, laws.GumbelMin()),
    "lognormal": partial(_logarithmic, laws.Normal()),
    "loglogistic": partial(_logarithmic, laws.Logistic()),
    "frechet": partial(_logarithmic, laws.Gumbel()),
    "pareto": partial(_logarithmic, laws.Exponential()),
    "rayleigh": _rayleigh,
    "gamma": _gamma,
    "weibull3": partial(_extreme_value, ExtremeValueNull, laws.GumbelMin(), {}),
    "gev": partial(_extreme_value, ExtremeValueNull, laws.Gumbel(), {}),
    "genpareto": partial(_extreme_value, ParetoNull, laws.Exponential(), {"loc": _ZERO}),
    "lognormal3": partial(_extreme_value, ExtremeValueNull, laws.Normal(), {}),
    "genlogistic": partial(_extreme_value, ExtremeValueNull, laws.Logistic(), {}),
    "pearson3": partial(_pearson, PearsonNull),
    "log_pearson3": partial(_pearson, LogPearsonNull),
    "inverse_gaussian": partial(regular_null, InverseGaussianNull),
    "beta": partial(regular_null, BetaNull),
    "t": partial(regular_null, StudentNull),
    "defective_weibull": _defective,
    "uniform": partial(_location_scale, laws.Uniform(), {"loc": _ZERO, "scale": _ONE}),
}


def specified(law: laws.Law) -> LocationScale:
    name = str(law)
    if isinstance(law, laws.Affine):
        return LocationScale(name, (), law.law, law.loc, law.scale)
    return LocationScale(name, (), law, _ZERO, _ONE)


def _counts(kind: type[CountNull], names: tuple[str, ...], name: str, known: Known) -> CountNull:
    if kind is counts.BinomialNull and as_cells(known.get("trials", 0), "`trials`").ndim:
        if len(known) > 1:
            raise InputError("With trials for each unit, only those can be known.")
        return binomial_of_units(name, names, known["trials"])
    null = kind(name, names, _checked(name, known, names))
    if "trials" in null.free:
        raise InputError(
            "The binomial null needs its number of trials, as in "
            f"{argument('known', {'trials': 12})}. Give 1 for outcomes of 0 or 1."
        )
    # Building a member checks the known values.
    law = null.member(dict.fromkeys(null.free, 2.0 if name == "zipf" else 0.5))
    return null if null.free else _specified_counts(law)


def _zero_inflated(plain: str, name: str, known: Known) -> CountNull:
    names = (*COUNT_NULLS[plain](plain, {}).reported, "zeros")
    values = _checked(name, known, names)
    base = dataclasses.replace(
        COUNT_NULLS[plain](plain, {}), known={k: v for k, v in values.items() if k != "zeros"}
    )
    null = ModifiedCounts(name, names, values, base)
    law = null.member(dict.fromkeys(null.free, 0.5))
    return null if null.free else _specified_counts(law)


COUNT_NULLS: dict[str, Callable[[str, Known], CountNull]] = {
    "poisson": partial(_counts, counts.PoissonNull, ("mean",)),
    "binomial": partial(_counts, counts.BinomialNull, ("trials", "p")),
    "geometric": partial(_counts, counts.GeometricNull, ("p",)),
    "negative_binomial": partial(_counts, counts.NegativeBinomialNull, ("size", "mean")),
    "zipf": partial(_counts, counts.ZipfNull, ("a",)),
    "zero_inflated_poisson": partial(_zero_inflated, "poisson"),
    "zero_inflated_negative_binomial": partial(_zero_inflated, "negative_binomial"),
}


def _symmetry(name: str, known: Known) -> Symmetry:
    for key in known.keys() - {"centre", "center"}:
        raise unknown_name(f"{name} parameter", key, ["centre"])
    centre = finite_number("The known centre", known.get("centre", known.get("center", 0)))
    return Symmetry(name, ("centre",), np.float64(centre))


def _without_parameters(
    kind: type[AbstractResamplingNull], name: str, known: Known
) -> AbstractResamplingNull:
    if known:
        raise InputError(f"The {name} null has no parameter for {argument('known')} to fix.")
    return kind(name, ())


RESAMPLING_NULLS: dict[str, Callable[[str, Known], AbstractResamplingNull]] = {
    "same_law": partial(_without_parameters, SameLaw),
    "independence": partial(_without_parameters, Independence),
    "symmetry": _symmetry,
    "linear_mean": partial(_without_parameters, LinearMean),
}


def _specified_counts(law: DiscreteLaw) -> CountNull:
    return counts.SpecifiedCounts(str(law), (), {}, law)


def _from_scipy(name: str, known: Known) -> Null:
    name, known, notes = scipy_names.translate(name, known)
    return dataclasses.replace(NULLS[name](name, known), notes=notes)


def _scipy_family(family: Any, known: Known) -> AbstractNull:
    name = scipy_name(family)
    if scipy_names.is_ours(name, known):
        return _from_scipy(name, known)
    if name in scipy_names.COUNTS:
        ours, renamed = scipy_names.COUNTS[name]
        return COUNT_NULLS[ours](ours, {renamed.get(k, k): v for k, v in known.items()})
    if is_discrete(family):
        raise InputError(
            f"SciPy's discrete {family.name} has no `fit`. Use one of {', '.join(COUNT_NULLS)} "
            "(geometric counts from 0), or freeze it at parameters that were not fitted."
        )
    names = parameter_names(family)
    for key in known.keys() - set(names):
        raise unknown_name(f"{family.name} parameter", key, names)
    values = {k: checked(f"The known {k}", v, positive=k == "scale") for k, v in known.items()}
    notes = (note("fitted_by_scipy", null=family.name),)
    null = ScipyFamily(family.name, names, family, values, notes=notes)
    return null if null.free else specified(as_law(null.member({})))


def _named(name: str, known: Known) -> AbstractNull | None:
    """None for the name of a law."""
    if name == MULTIVARIATE:
        if known:
            raise NotApplicableError(_FITS_BOTH)
        return MultivariateNormal(name, ("mean", "covariance"))
    for nulls in (NULLS, COUNT_NULLS, RESAMPLING_NULLS):
        if name in nulls:
            return nulls[name](name, known)
    if scipy_names.is_ours(name, known):
        return _from_scipy(name, known)
    if name in LAWS and not dataclasses.fields(LAWS[name]):
        return None
    if scipy_names.is_family(family := getattr(scipy.stats, name, None), known):
        return _scipy_family(family, known)
    if name in LAWS:
        return None
    raise unknown_name("null", name, [*NULLS, *COUNT_NULLS, *RESAMPLING_NULLS, MULTIVARIATE])


def any_null(null: NullLike, known: Known | None = None) -> AbstractNull:
    """A null from its name or a SciPy family. A law is a fully specified null.

    Args:
        null: A name such as "weibull"; a family of SciPy's; a law; or a dict of probabilities.
        known: Parameters that are not to be estimated, such as `{"loc": 0}`.
    """
    if known is not None and not isinstance(known, Mapping):
        raise InputError(f"{argument('known')} must be a dict such as {{'loc': 0}}, not {known!r}.")
    if type(null).__name__ == f"{MULTIVARIATE}_gen":
        null = MULTIVARIATE
    if type(null).__name__ == f"{MULTIVARIATE}_frozen":
        raise NotApplicableError(_FITS_BOTH)
    if scipy_names.is_family(null, known or {}):
        return _scipy_family(null, known or {})
    if isinstance(null, str):
        call = parse_call(null, "null")
        if not (call.args or call.kwargs) and (found := _named(call.name, known or {})):
            return found
    if known and isinstance(null, CustomNull):
        return null.knowing(known)
    if known:
        raise InputError(
            f"{argument('known')} goes with the name of a family, such as 'normal'. This null "
            "already has its parameters."
        )
    if isinstance(null, AbstractNull):
        return null
    return (
        _specified_counts(as_discrete_law(null)) if is_discrete(null) else specified(as_law(null))
    )


def as_null(null: NullLike, known: Known | None = None) -> Null:
    """`any_null`, where only a continuous family in JAX will do."""
    if not isinstance(found := any_null(null, known), Null):
        require_one_law(found, "This")
        raise NotApplicableError(
            f"This needs a continuous null that is written in JAX, and {found} is not. It works "
            "in `test`, `battery`, `rank`, `fit`, `power` and `critical_values`."
        )
    if found.has_survivors:
        raise NotApplicableError(
            f"This needs complete samples, and under the {found} null some units never fail."
        )
    return found
