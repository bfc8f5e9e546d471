"""Which interval suits a fit, and the simulation that it needs."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import laws
from .._errors import InputError
from .._kinds.base import Fitted
from .._kinds.counts import CountsFit
from .._notes import note
from .._nulls.base import AbstractNull
from .._nulls.location_scale import LocationScale
from .._progress import Progress
from .._simulation.run_options import RunOptions
from .._wording import argument
from . import intervals
from .cautions import cautions
from .quantities import Quantities
from .refits import Refits
from .sparse import sparse_limits
from .where import AtCovariates

_PIVOT_REPS, _BOOTSTRAP_REPS, _FEWEST_REPS, _VALUES_IN_ALL = 9999, 1999, 999, 2 * 10**8
_REPS_AT_OTHERS = 199


class Limits(NamedTuple):
    values: np.ndarray
    method: str
    notes: Sequence[str] = ()
    reps: int | None = None


def _has_a_pivot(fitted: Fitted, null: AbstractNull) -> bool:
    if isinstance(null, AtCovariates):
        return null.has_a_pivot and not any(fitted.censored) and not fitted.kind.null_law.has_ties
    null = fitted.kind.relevant_null()
    return fitted.kind.null_law.is_pivotal and isinstance(null, LocationScale) and not null.shapes


def _is_a_plain_normal(fitted: Fitted) -> bool:
    design = fitted.kind.design
    whole = design.null.is_family_of(laws.Normal) and len(design.null.free) == 2
    return whole and not design.censored and fitted.estimator(0) in ("ml", "sd")


class _Simulated(NamedTuple):
    #: The data's fit, and then those of its replicates.
    fits: np.ndarray
    #: The fits of samples that were drawn at some of those.
    others: list[np.ndarray]
    notes: list[str]
    reps: int


@dataclasses.dataclass
class ConfidenceIntervals:
    """Of any quantities of one fit. They share a simulation, which is run when first needed."""

    fitted: Fitted
    #: That of the data, or of one setting of their covariates.
    null: AbstractNull
    #: The free parameters, in one column.
    fit: np.ndarray
    level: float
    run: RunOptions

    @functools.cached_property
    def _simulated(self) -> _Simulated:
        pivotal, kind, level = _has_a_pivot(self.fitted, self.null), self.fitted.kind, self.level
        usual = min(_PIVOT_REPS if pivotal else _BOOTSTRAP_REPS, kind.calibration_reps - 1)
        needed, affordable = intervals.fewest_reps(level), _VALUES_IN_ALL // kind.width
        reps = self.run.reps or max(min(usual, affordable), _FEWEST_REPS, needed)
        if (reps + 1) * (1 - level) < 2 - 1e-9:
            raise InputError(
                f"For the level {level:g}, {argument('reps', reps)} is too few. Give "
                f"{argument('reps', needed)}."
            )
        further = 0 if pivotal else min(_REPS_AT_OTHERS, max(reps // 10, 40))
        count = intervals.other_fits(len(self.fit))
        total = reps + count * further
        with Progress(total * kind.design.count, None) as bar:
            run = dataclasses.replace(self.run, reps=reps, planned=total, progress=bar)
            refits = Refits(self.fitted, Quantities(self.null, np.empty(0)).names, run)
            fits = np.hstack([self.fit, refits.at_the_fit(self.fit, reps)])
            first = fits[:, 1 : 1 + count]
            others = [] if pivotal else refits.at_others(first, further)
        return _Simulated(fits, others, refits.notes, reps)

    def of(self, quantities: Quantities) -> Limits:
        fitted, level = self.fitted, self.level
        if not quantities.names:
            return Limits(quantities.at(self.fit).repeat(2, axis=1), "nothing is fitted")
        pivotal, exact = (
            _has_a_pivot(fitted, self.null),
            np.full((len(quantities.ranges), 2), np.nan),
        )
        if pivotal and _is_a_plain_normal(fitted):
            exact = intervals.of_a_normal(quantities, fitted.exact_values(), level)
            if np.isfinite(exact).all():
                return Limits(exact, "exact")
        if isinstance(fitted, CountsFit) and not fitted.kind.statistics[0].users_estimator:
            exact = sparse_limits(fitted, quantities, level)
            if len(quantities.names) == 1 and not np.isnan(exact).any():
                return Limits(exact, "exact", [note("few_events")])
        fits, others, notes, reps = self._simulated
        if pivotal:
            limits = intervals.by_the_pivot(quantities, fits, level)
            return Limits(limits, "by the exact pivot", notes, reps)
        found = intervals.by_the_bootstrap(quantities, fits, others, level)
        notes = notes + cautions(quantities, self.fit, found, fitted.n)
        if not np.isnan(exact).all():
            notes.insert(0, note("widened_intervals"))
        limits = np.c_[np.fmin(found.limits, exact)[:, 0], np.fmax(found.limits, exact)[:, 1]]
        return Limits(limits, "by the studentised bootstrap", notes, reps)
