"""From a null for single values to its regression model."""

from typing import Any, NamedTuple

import numpy as np

from .. import laws
from .._columns import Index, as_floats, index_of
from .._errors import InputError, NotApplicableError
from . import counts
from .base import AbstractNull
from .gamma import GammaNull
from .linear import AbstractLinearNull, Predictors
from .linear_continuous import GammaRegression, LocationRegression
from .linear_counts import BinomialRegression, NegativeBinomialRegression, PoissonRegression
from .location_scale import LocationScale
from .regression import Covariates, require_errors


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


def linear_null(
    null: AbstractNull, covariates: Covariates, offset: np.ndarray, trials: Any, side: int = 1
) -> AbstractLinearNull:
    """`trials` are those of each unit, if they differ. For `side`, see `LocationRegression`."""
    names = ("intercept", *(f"slope of {name}" for name in covariates.names))

    def made(kind: type[AbstractLinearNull], spread: str | None = None, **fields: Any) -> Any:
        predictors = Predictors.of(covariates, offset + fields.pop("shift", 0.0))
        reported = (*names, spread) if spread else names
        return kind(null.name, reported, predictors, spread, notes=null.notes, **fields)

    if isinstance(null, counts.PoissonNull):
        return made(PoissonRegression)
    if isinstance(null, counts.BinomialNull):
        each = np.full(offset.size, null.known["trials"]) if trials is None else trials
        return made(BinomialRegression, trials=each.astype(float))
    if isinstance(null, counts.GeometricNull):
        return made(NegativeBinomialRegression, "size", known_spread=np.float64(1))
    if isinstance(null, counts.NegativeBinomialNull) and "mean" in null.free:
        size = null.known.get("size")
        return made(NegativeBinomialRegression, "size", known_spread=size and 1 / size)
    if isinstance(null, GammaNull) and "scale" in null.free:
        return made(GammaRegression, "shape", known_spread=null.shape, origin=null.origin)
    if isinstance(null, counts.CountNull | GammaNull):
        raise NotApplicableError(
            f"The {null} null cannot take covariates or an offset. They set the mean of a poisson, "
            "negative_binomial, binomial or gamma null, so that must not be known."
        )
    if isinstance(null, LocationScale) and is_exponential(null):
        fixed = {"known_spread": np.float64(1), "origin": null.loc, "law": laws.GumbelMin()}
        return made(LocationRegression, side=side, **fixed)
    errors = require_errors(null)
    spread = "scale" if not errors.logarithmic else "shape" if "shape" in errors.reported else None
    fixed = {"known_spread": errors.scale, "origin": errors.origin, "law": errors.law}
    return made(LocationRegression, spread, side=side, shift=np.log(errors.unit), **fixed)
