"""Order statistics that are rounded. The replicates are rounded alike."""

from typing import Any, ClassVar

import numpy as np

from .._estimators.registry import usual_estimator
from .._notes import note
from .._nulls.base import AbstractNull
from .._nulls.location_scale import LocationScale
from .._sampling.rounded import Rounding, heaps_at_an_end, rounding_like
from .._sampling.values import grid_of
from .._simulation.quantiles import table_of
from .._statistics.base import Statistic
from .._statistics.evaluation import Evaluation, observe
from .._statistics.fit_summaries import Estimates
from ..laws import Law
from .base import NullLaw, Simulation, Untestable
from .ordered import Ordered, OrderedFit
from .ordered_sampler import OrderedSampler
from .setting import Setting


class Rounded(Ordered):
    takes: ClassVar[set[str]] = {"resolution", "censored", "axis"}
    untestable: ClassVar[Untestable] = Untestable("were constant or rounded to outside the support")

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        given = setting.given()
        return f"samples with {given['resolution']}" if "resolution" in given else None

    @property
    def null_law(self) -> NullLaw:
        return NullLaw(has_ties=True)

    def fit(self, rows: np.ndarray, seen: list[Evaluation]) -> "RoundedFit":
        return RoundedFit(self, rows, seen)

    def cautions(self, statistic: Statistic) -> list[str]:
        heaps = heaps_at_an_end(self.design.null, statistic.parts())
        return super().cautions(statistic) + ([note("rounded_study")] if heaps else [])

    def sampler(self, law: Law) -> OrderedSampler:
        rounding = Rounding(np.float64(self.setting.resolution), 0.0)
        return OrderedSampler(self.frame(), table_of(law), rounding)

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> OrderedSampler:
        null, law = self.design.null.at(at)
        return self.with_null(null).sampler(law)


class RoundedFit(OrderedFit):
    def __init__(self, kind: Ordered, rows: np.ndarray, seen: list[Evaluation]) -> None:
        super().__init__(kind, rows, seen)
        assert kind.setting.resolution is not None
        self.resolution = kind.setting.resolution
        self.grid = grid_of(rows[0], self.resolution)

    def simulation(self) -> Simulation:
        kind, fitted = self._as_simulated()
        design, null = kind.design, kind.design.null
        step, anchor = map(np.float64, self.grid)
        if isinstance(null, LocationScale) and null.free:
            placement = null.on_test_scale(null.typical() | self._usual_fit(kind, fitted))
            loc, scale = map(np.float64, placement)
            law, rounding = (
                null.law,
                rounding_like(design, self.rows[0], step, anchor, (loc, scale)),
            )
        else:
            law, rounding = null.member(null.typical() | fitted), Rounding(step, anchor)
        sampler = OrderedSampler(kind.frame(), table_of(law), rounding)
        return Simulation(kind, sampler, null.cautions(design.n, fitted, True))

    def _usual_fit(self, kind: Ordered, fitted: dict[str, Any]) -> dict[str, Any]:
        """The replicates are matched to the data by it."""
        design = kind.design
        if kind.statistics[0].fitted_by() in (None, usual_estimator(design.null, design.censored)):
            return fitted
        (seen,) = observe(design, [kind.bind(Estimates(name="fit"))], self.rows)
        return {name: values[0] for name, values in seen.params.items()}
