"""Which interval suits a fit, and the simulation that it needs."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import laws
from .._errors import InputError
from .._kinds.base import Fitted
from .._nulls.location_scale import LocationScale
from .._progress import Progress
from .._simulation.settings import Settings
from . import intervals
from .cautions import cautions
from .quantities import Quantities
from .refits import Refits

_PIVOT_REPS, _BOOTSTRAP_REPS, _FEWEST_REPS, _VALUES_IN_ALL = 9999, 1999, 999, 2 * 10**8
_REPS_AT_OTHERS = 199


class Limits(NamedTuple):
    values: np.ndarray
    method: str
    notes: Sequence[str] = ()
    reps: int | None = None


def _has_a_pivot(fitted: Fitted) -> bool:
    null = fitted.kind.relevant_null()
    return fitted.kind.is_pivotal and isinstance(null, LocationScale) and not null.shapes


def _is_a_plain_normal(fitted: Fitted) -> bool:
    design = fitted.kind.design
    whole = design.null.is_family_of(laws.Normal) and len(design.null.free) == 2
    return whole and not design.censored and fitted.estimator(0) in ("ml", "sd")


def limits_of(
    fitted: Fitted, quantities: Quantities, fit: np.ndarray, level: float, settings: Settings
) -> Limits:
    if not quantities.names:
        return Limits(quantities.at(fit).repeat(2, axis=1), "nothing is fitted")
    pivotal, kind = _has_a_pivot(fitted), fitted.kind
    if pivotal and _is_a_plain_normal(fitted):
        exact = intervals.of_a_normal(quantities, fitted.exact_values(), level)
        if np.isfinite(exact).all():
            return Limits(exact, "exact")
    usual = min(_PIVOT_REPS if pivotal else _BOOTSTRAP_REPS, kind.calibration_reps - 1)
    needed = intervals.fewest_reps(level)
    reps = settings.reps or max(min(usual, _VALUES_IN_ALL // kind.width), _FEWEST_REPS, needed)
    if (reps + 1) * (1 - level) < 2 - 1e-9:
        raise InputError(f"For the level {level:g}, reps={reps} is too few. Give reps={needed}.")
    further = 0 if pivotal else min(_REPS_AT_OTHERS, max(reps // 10, 40))
    total = reps + intervals.OTHER_FITS * further
    with Progress(total * kind.design.count, None) as bar:
        settings = dataclasses.replace(settings, reps=reps, planned=total, progress=bar)
        refits = Refits(fitted, quantities.names, settings)
        fits = np.hstack([fit, refits.at_the_fit(fit, reps)])
        if pivotal:
            limits = intervals.by_the_pivot(quantities, fits, level)
            return Limits(limits, "by the exact pivot", refits.notes, reps)
        others = refits.at_others(fits[:, 1 : 1 + intervals.OTHER_FITS], further)
    found = intervals.by_the_bootstrap(quantities, fits, others, level)
    notes = refits.notes + cautions(quantities, found, fitted.n)
    return Limits(found.limits, "by the studentised bootstrap", notes, reps)
