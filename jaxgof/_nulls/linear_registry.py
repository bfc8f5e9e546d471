"""From a null for single values to its regression model."""

from typing import Any, NamedTuple

import numpy as np

from .. import laws
from .._columns import Index, as_floats, index_of
from .._errors import InputError, NotApplicableError
from . import counts
from .base import AbstractNull, Null
from .gamma import GammaNull
from .linear import AbstractLinearNull, Common
from .linear_continuous import FamilyRegression, GammaRegression, LocationRegression
from .linear_counts import (
    AbstractCountRegression,
    BinomialRegression,
    NegativeBinomialRegression,
    PoissonRegression,
)
from .linear_zeros import ZeroInflatedRegression
from .location_scale import LocationScale
from .modified_counts import ModifiedCounts
from .predictors import Covariates, Predictors
from .regression import has_free_errors


def is_exponential(null: AbstractNull) -> bool:
    """From a known origin. Its log has a free location."""
    is_plain = isinstance(null, LocationScale) and not null.logarithmic
    return is_plain and null.is_family_of(laws.Exponential) and null.free == ("scale",)


class Trials(NamedTuple):
    counts: np.ndarray
    labels: Index


class BinomialOfUnits(counts.BinomialNull):
    """Each unit has its own trials, so it serves only to make a regression."""

    labels: Index = None


def binomial_of_units(name: str, reported: tuple[str, ...], given: Any) -> BinomialOfUnits:
    trials = as_floats(given, "`trials`")
    is_column = trials.ndim == 1 and trials.size
    if not (is_column and np.isfinite(trials).all() and (trials >= 1).all()) or (trials % 1).any():
        raise InputError("The trials must be one whole number, or one of at least 1 for each unit.")
    return BinomialOfUnits(name, reported, {"trials": trials}, index_of(given))


def trials_of_each(null: AbstractNull) -> Trials | None:
    """Those of a binomial null, if each unit has its own."""
    is_binomial = isinstance(null, counts.BinomialNull)
    trials = np.asarray(null.known_values()["trials"] if is_binomial else 0)
    return Trials(trials, getattr(null, "labels", None)) if trials.ndim else None


class _Form(NamedTuple):
    """A family, apart from its predictor."""

    kind: type[AbstractLinearNull]
    #: The common parameters that it reports, and those that are known.
    names: tuple[str, ...]
    known: Common
    fields: dict[str, Any] = {}


def _known(**values: Any) -> Common:
    return {name: np.float64(value) for name, value in values.items() if value is not None}


def _count_form(null: counts.CountNull, trials: Any) -> _Form | None:
    if isinstance(null, counts.PoissonNull) and null.free:
        return _Form(PoissonRegression, (), {})
    if isinstance(null, counts.BinomialNull):
        return _Form(BinomialRegression, (), {}, {"trials": trials})
    if isinstance(null, counts.GeometricNull):
        return _Form(NegativeBinomialRegression, ("size",), _known(size=1))
    if isinstance(null, counts.NegativeBinomialNull) and "mean" in null.free:
        return _Form(NegativeBinomialRegression, ("size",), _known(size=null.known.get("size")))
    return None


def _location_form(null: LocationScale) -> _Form:
    name = "shape" if null.logarithmic else "scale"
    known = {} if name in null.free else {name: np.float64(null.typical()[name])}
    fields = {"origin": null.origin, "law": null.law, "shift": float(np.log(null.unit))}
    return _Form(LocationRegression, (name,) if name in null.reported else (), known, fields)


def _continuous_form(null: Null) -> _Form | None:
    (low, high), origin = null.standardised_support(), null.support()[0]
    if isinstance(null, GammaNull) and "scale" in null.free:
        return _Form(GammaRegression, ("shape",), _known(shape=null.shape), {"origin": origin})
    if is_exponential(null):
        fields = {"origin": origin, "law": laws.GumbelMin()}
        return _Form(LocationRegression, (), _known(shape=1), fields)
    if isinstance(null, LocationScale):
        return _location_form(null) if has_free_errors(null) else None
    if null.pivots_on_trust or null.has_survivors or null.logarithmic or np.isfinite(high):
        return None
    is_on_the_line = low == -np.inf and "loc" in null.free
    if not (is_on_the_line or (np.isfinite(origin) and "scale" in null.free)):
        return None
    names = tuple(name for name in null.reported if name not in ("loc", "scale"))
    names += ("scale",) if is_on_the_line else ()
    known = _known(**{name: null.known_values().get(name) for name in names})
    fields = {"family": null, "origin": None if is_on_the_line else origin}
    return _Form(FamilyRegression, names, known, fields)


def _form(null: AbstractNull, trials: Any = None) -> _Form | None:
    if isinstance(null, ModifiedCounts):
        return _count_form(null.base, trials)
    if isinstance(null, counts.CountNull):
        return _count_form(null, trials)
    return _continuous_form(null) if isinstance(null, Null) else None


def takes_covariates(null: AbstractNull) -> bool:
    return _form(null) is not None


def linear_null(
    null: AbstractNull, covariates: Covariates, offset: np.ndarray | None, trials: Any
) -> AbstractLinearNull:
    """`trials` are those of each unit, if they differ."""
    n = len(covariates.columns)
    is_one_sample = offset is None and trials is None and not covariates.names
    level = next(iter({"mean", "p"} & set(null.reported)), "") if is_one_sample else ""
    if isinstance(null, counts.BinomialNull):
        trials = np.full(n, null.known["trials"] if trials is None else trials, float)
    if (form := _form(null, trials)) is None:
        raise NotApplicableError(
            f"The {null} null cannot take covariates or an offset. They move the location of a law "
            "on the whole line, such as normal or gev, or else the scale or mean of one that "
            "starts at a known point, such as weibull, gamma or poisson. It must be free."
        )
    reported = (
        level or "intercept",
        *(f"slope of {name}" for name in covariates.names),
        *(name for name in form.names if name in null.reported or not level),
    )
    offset = np.zeros(n) if offset is None else offset
    predictors = Predictors.of(covariates, offset + form.fields.get("shift", 0.0))
    linear = form.kind(null.name, reported, predictors, form.known, notes=null.notes, **form.fields)
    if not isinstance(null, ModifiedCounts):
        return linear
    assert isinstance(linear, AbstractCountRegression)
    return ZeroInflatedRegression.of(linear, _known(zeros=null.known.get("zeros")))
