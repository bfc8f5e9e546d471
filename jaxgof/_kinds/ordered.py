"""Complete and Type II censored samples, and the residuals of a regression."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._errors import InputError
from .._estimators.registry import ESTIMATORS, usual_estimator
from .._notes import note
from .._nulls.base import AbstractNull, Design, Null
from .._nulls.location_scale import LocationScale, location_scale
from .._nulls.registry import as_null
from .._reports import plots
from .._sampling.values import (
    check_as_given,
    check_varied,
    omitted_note,
    sorted_rows,
    ties_note,
)
from .._simulation.quantiles import table_of, table_through
from .._simulation.sampler import Sampler
from .._statistics.base import HasDetails, Statistic, all_constants
from .._statistics.battery import suitable_members
from .._statistics.evaluation import Evaluation, observe
from .._statistics.invariance import with_relevant_parameters
from .._statistics.sample import Frame
from ..laws import Law
from ..laws._combined import is_builtin
from .base import Fitted, Kind, NullLaw, Samples, Simulation, Untestable
from .ordered_plot import plot_points
from .ordered_sampler import OrderedSampler
from .refusals import undefined
from .setting import Setting

_ROUGHEST_PROCESS = 1e-4


class Ordered(Kind):
    takes: ClassVar[set[str]] = {"censored", "axis"}
    # Only underflow does this, and then the rest are no fair sample.
    untestable: ClassVar[Untestable] = Untestable("fell on an end of the support", 0.01)
    reads_many: ClassVar[bool] = True

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        return f"the {null} null"

    @classmethod
    def fitted(
        cls, x: Any, null: Null, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        check_as_given(x, null)
        rows, shape = sorted_rows(x, setting.axis, setting.nan_policy)
        counts = np.sum(~np.isnan(rows), axis=1)
        groups: list[Fitted] = []
        for count in np.unique(counts).tolist():
            (positions,) = np.nonzero(counts == count)
            design = Design(null, count + sum(setting.censored), *setting.censored)
            kind, group = cls(design=design, setting=setting), rows[positions, :count]
            kind = kind.reading(statistics)
            check_varied(group)
            groups.append(kind.fit(group, observe(design, kind.statistics, group)))
            groups[-1].positions = positions
        return Samples(groups, omitted_note(rows), shape)

    @property
    def null_law(self) -> NullLaw:
        null = self.design.null
        return NullLaw(
            null.shapes,
            is_pivotal=True,
            has_exact_laws=not null.slopes,
            has_limit_laws=True,
            reaches_its_limit=True,
        )

    @property
    def refuses_unconverged(self) -> bool:
        return bool(self.design.null.shapes)

    def bootstrap_estimator(self, statistic: Statistic) -> Any:
        null, chosen = self.design.null, statistic.parts()[0].fitted_by()
        if null.shapes and chosen != usual_estimator(null, self.design.censored):
            return chosen
        return super().bootstrap_estimator(statistic)

    def fit(self, rows: np.ndarray, seen: list[Evaluation]) -> "OrderedFit":
        return OrderedFit(self, rows, seen)

    def bind(self, statistic: Statistic) -> Statistic:
        return statistic.bind(self.design)

    def usual_members(self) -> list[Statistic]:
        return suitable_members(self.design)

    def relevant_null(self) -> Null:
        return with_relevant_parameters(self.design, self.statistics)

    def cautions(self, statistic: Statistic) -> list[str]:
        return statistic.cautions(self.design)

    def frame(self) -> Frame:
        return Frame.of(self.design, all_constants(self.statistics, self.design), self.knots)

    @property
    def _reduces_to_uniform(self) -> bool:
        free = self.design.null.free
        return not free and all(statistic.distribution_free for statistic in self.statistics)

    @property
    def _folds_its_cdf(self) -> bool:
        """A cdf that JAX may be unable to compile goes into the alternatives' tables."""
        null = self.design.null
        foreign = isinstance(null, LocationScale) and not is_builtin(null.law)
        return foreign and self._reduces_to_uniform

    def sampler(self, law: Law) -> OrderedSampler:
        if not self._folds_its_cdf:
            return OrderedSampler(self.frame(), table_of(law))
        null = location_scale(self.design.null)
        table = table_through(law, null.law, null.loc, null.scale)
        return OrderedSampler(self.with_null(as_null("uniform")).frame(), table)

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> OrderedSampler:
        uniform = self._folds_its_cdf if beside_others else self._reduces_to_uniform
        kind = self.with_null(as_null("uniform")) if uniform else self
        null, law = kind.design.null.source(at)
        return OrderedSampler(kind.frame()._with(null=null), table_of(law))


class OrderedFit(Fitted):
    kind: Ordered

    def __init__(self, kind: Ordered, rows: np.ndarray, seen: list[Evaluation]) -> None:
        self.kind, self.rows, self.seen = kind, rows, seen

    def exact_values(self) -> np.ndarray:
        if self.kind.design.censored or self.kind.setting.given():
            return super().exact_values()
        return self.rows[0]

    def for_testing(self) -> Self:
        other = copy.copy(self)
        other.kind = self.kind.with_null(self.kind.relevant_null())
        return other

    def separately(self) -> Sequence[Fitted]:
        if len(self.rows) == 1 or (
            self.kind.null_law.is_pivotal and not self.kind.design.null.shapes
        ):
            return [self]
        singles = []
        for index in range(len(self.rows)):
            one = slice(index, index + 1)
            singles.append(self.kind.fit(self.rows[one], [each.of(one) for each in self.seen]))
            singles[-1].positions = self.positions[one]
        return singles

    def _as_simulated(self) -> tuple[Ordered, dict[str, Any]]:
        """The kind, with the fits that the data had, and the first statistic's parameters."""
        null = self.kind.design.null
        if null.shapes and not all(each.converged.all() for each in self.seen):
            raise InputError(
                f"The {null} fit did not converge, so there is no fitted shape to simulate at. "
                "Heavy ties can leave it with no maximum; so can a poor start, or data that lie "
                "at a limit of the family."
            )
        statistics = [
            statistic.refitted(null.fallback) if each.fell_back.any() else statistic
            for statistic, each in zip(self.kind.statistics, self.seen, strict=True)
        ]
        parameters = {name: values[0] for name, values in self.seen[0].params.items()}
        return self.kind.with_statistics(statistics), parameters

    def simulation(self) -> Simulation:
        kind, parameters = self._as_simulated()
        null = kind.design.null
        sampler = kind.null_sampler({name: parameters[name] for name in null.shapes})
        return Simulation(kind, sampler, null.cautions(kind.design.n, parameters, False))

    def samplers_at(self, members: Sequence[dict[str, float]]) -> tuple[Kind, list[Sampler]]:
        kind = self._as_simulated()[0]
        return kind, [kind.sampler(kind.design.null.at(member)[1]) for member in members]

    def plot(self, title: str, ax: plots.Axes) -> plots.Axes:
        fitted = {name: values[0] for name, values in self.seen[0].params.items()}
        design, statistic = self.kind.design, self.kind.statistics[0]
        points = plot_points(design, statistic, self.rows[0], fitted, self.resolution or 0.0)
        return plots.probability(ax, title, points)

    def log_likelihood(self) -> float:
        return self.seen[0].value.item()

    def estimator(self, index: int) -> str:
        design = self.kind.design
        if self.seen[index].fell_back.all():
            return design.null.fallback
        chosen = self.kind.statistics[index].fitted_by()
        return str(chosen or usual_estimator(design.null, design.censored))

    def exact_tails(self, index: int) -> tuple[np.ndarray, np.ndarray] | None:
        design, statistic, seen = self.kind.design, self.kind.statistics[index], self.seen[index]
        if not self.kind.null_law.has_exact_laws:
            return None
        if isinstance(statistic, HasDetails) and (
            tails := statistic.conditional_tails(design, seen.details)
        ):
            return tails
        law = statistic.exact_law(design)
        return law.tails(seen.value) if law else None

    def notes(self, index: int) -> list[str]:
        statistic, seen, count = self.kind.statistics[index], self.seen[index], len(self.rows)
        cause = "a value on or far beyond an end of the null"
        if (self.rows[:, 1:] == self.rows[:, :-1]).any():
            cause = f"tied values (a zero spacing) or {cause}"
        if np.isnan(seen.value).any():
            remedy = "Use a statistic without logarithms, such as cvm or spacings_cvm"
            raise undefined(statistic, f"Likely causes: {cause}. {remedy}.")
        notes = []
        if seen.strays.any():
            notes.append(
                note(
                    "values_outside_fit",
                    estimator=statistic.fitted_by(),
                    count=int(seen.strays.sum()),
                )
            )
        if np.isinf(seen.value).any():
            notes.append(
                note("infinite_statistic", statistic=statistic.name, cause=f"{cause}'s range")
            )
        if seen.refined and (seen.refined.error > _ROUGHEST_PROCESS).any():
            notes.append(
                note(
                    "unresolved_process",
                    statistic=statistic.name,
                    error=np.nanmax(seen.refined.error),
                )
            )
        if not seen.converged.all():
            notes.append(note("fit_not_converged", count=np.sum(~seen.converged), samples=count))
        if seen.fell_back.any():
            notes.append(
                note(
                    "fallback_estimator",
                    count=seen.fell_back.sum(),
                    samples=count,
                    estimator=ESTIMATORS[self.kind.design.null.fallback].title,
                )
            )
        return notes

    def cautions(self, index: int) -> list[str]:
        ties = ties_note(self.rows) if self.resolution is None else []
        return self.kind.statistics[index].cautions(self.kind.design) + ties
