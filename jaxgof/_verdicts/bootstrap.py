"""The simulated null law that belongs to an observed sample."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import laws
from .._errors import InputError
from .._estimators.registry import usual_estimator
from .._nulls.base import Design, Null
from .._nulls.location_scale import LocationScale
from .._numerics.random import Stream
from .._sampling.rounded import Grid, Rounding, rounding_like
from .._simulation.counting import swamped_notes, unconverged_note
from .._simulation.engine import Engine, Settings, Values, shared_capacity
from .._simulation.pivot import null_source, pivotal
from .._simulation.quantiles import table_of
from .._statistics.base import Statistic
from .._statistics.observation import Observation, observe
from .._statistics.registry import as_statistic


class Evidence(NamedTuple):
    """What a result was computed from, for its plots."""

    design: Design
    statistic: Statistic
    rows: np.ndarray
    seen: Observation
    grid: Grid | None


def depends_on_the_sample(null: Null, resolution: Any) -> bool:
    return bool(null.shapes) or resolution is not None


class Bootstrap:
    """Replicates of some statistics under the null, at the first one's fit where that matters."""

    def __init__(
        self,
        design: Design,
        statistics: Sequence[Statistic],
        seen: Sequence[Observation],
        row: np.ndarray,
        grid: Grid | None,
        settings: Settings,
        planned: float = np.inf,
    ) -> None:
        fitted = {name: values[0] for name, values in seen[0].params.items()}
        self._rounding, self._counts, self._reps = None, np.zeros(2, int), 0
        self._infinite = np.zeros(len(statistics), int)
        if design.null.shapes and not all(each.converged.all() for each in seen):
            raise InputError(
                f"The {design.null} fit did not converge, so there is no fitted shape to simulate "
                "at. Heavy ties can leave it with no maximum; so can a poor start, or data that "
                "lie at a limit of the family."
            )
        statistics = [
            statistic.refitted(design.null.fallback) if each.fell_back.any() else statistic
            for statistic, each in zip(statistics, seen, strict=True)
        ]
        if grid is None:
            design = pivotal(design, statistics)
            shapes = {name: fitted[name] for name in design.null.shapes}
            self._null, self._table = null_source(design, shapes)
        else:
            self._null = design.null
            law, self._rounding = _rounded(design, row, fitted, statistics[0].fitted_by(), grid)
            self._table = table_of(law)
            settings = dataclasses.replace(settings, dtype=np.float64)
        settings, self._notes = settings.accurate_for(design, statistics, [self._table])
        self._notes += design.null.cautions(design.n, fitted, grid is not None)
        capacity = shared_capacity(design, statistics)
        self.engine = Engine(
            design,
            statistics,
            settings,
            capacity=capacity,
            rounding=self._rounding,
            planned=planned,
        )

    def values(self, reps: int) -> Iterator[Values]:
        """Chunks of replicates, less those that `test` would refuse as data."""
        self._reps += reps
        for part, failed in self.engine.values(self._table, Stream.NULL, range(reps), self._null):
            usable = ~np.isnan(part[0])
            self._counts += failed, np.sum(~usable)
            self._infinite += np.isinf(part).sum(axis=1)
            yield part if usable.all() else part[:, usable]
        # Without rounding only underflow does this, and then the rest are no fair sample.
        if self._counts[1] > self._reps * (0.01 if self._rounding is None else 0.95):
            raise InputError(
                f"{self._counts[1]} of {self._reps} samples from the fitted law are constant or "
                "fall on an end of its support, so no p-value can be simulated. The fit is too "
                "extreme, or the resolution too coarse."
            )

    @property
    def notes(self) -> list[str]:
        failed, untestable = self._counts
        note = (
            f"{untestable} of {self._reps} simulated samples were constant or rounded to outside "
            "the support. The data are not, so the p-value is from the others."
        )
        swamped = swamped_notes(self.engine.statistics, self._infinite, self._reps)
        failures = unconverged_note(failed, self._reps) + [note] * bool(untestable)
        return self._notes + failures + swamped


def _rounded(
    design: Design, row: np.ndarray, fitted: dict[str, Any], estimator: Any, grid: Grid
) -> tuple[laws.Law, Rounding]:
    null, (step, anchor) = design.null, map(np.float64, grid)
    if not (isinstance(null, LocationScale) and null.free):
        return null.member(null.typical() | fitted), Rounding(step, anchor)
    # The replicates are matched to the data by the usual fit.
    if estimator not in (None, usual_estimator(null, design.censored)):
        ks = as_statistic("ks").bind(design)
        (seen,) = observe(design, [ks], row[None])
        fitted = {name: value[0] for name, value in seen.params.items()}
    placement = null.on_test_scale(null.typical() | fitted)
    return null.law, rounding_like(
        design, row, step, anchor, (np.float64(placement[0]), np.float64(placement[1]))
    )
