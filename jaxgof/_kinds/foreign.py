"""Complete and Type II censored samples under a family that only SciPy can fit."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar, cast

import numpy as np
from scipy import special

from .._errors import InputError
from .._notes import note
from .._nulls.base import AbstractNull
from .._nulls.foreign import ScipyFamily, SortedSample
from .._sampling.values import check_varied, omitted_note, sorted_rows, ties_note
from .._simulation.host import read_fitted
from .._simulation.sampler import Sampler
from .._statistics.base import Statistic
from .._statistics.battery import usual_members
from .._statistics.evaluation import Evaluation, identities
from .._statistics.users_code import alone, sees_units
from .._types import Evidence
from .._wording import argument
from .bands import bounds_around, simultaneous_band
from .base import Fitted, Kind, NullLaw, Samples, Simulation, Untestable
from .foreign_sampler import ScipyFit, ScipySampler, Source
from .log_odds import logistic_design, logistic_frame
from .refusals import does_not_apply
from .setting import Setting


class Foreign(Kind):
    takes: ClassVar[set[str]] = {"censored", "axis"}
    needs: ClassVar[str] = (
        "It needs a complete or Type II censored sample. Write the family with `custom_null`."
    )
    untestable: ClassVar[Untestable] = Untestable("could not be fitted by SciPy", 0.1)
    calibration_reps: ClassVar[int] = 1000

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        return f"SciPy's {null}" if isinstance(null, ScipyFamily) else None

    @classmethod
    def fitted(
        cls, x: Any, null: ScipyFamily, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        rows, _ = sorted_rows(x, None, setting.nan_policy)
        x = rows[~np.isnan(rows)]
        kind = cls.of_size(x.size + sum(setting.censored), null, setting).reading(statistics)
        check_varied(x[None])
        return Samples([ForeignFit(kind, x)], omitted_note(rows))

    @property
    def null(self) -> ScipyFamily:
        return cast(ScipyFamily, self.design.null)

    @property
    def null_law(self) -> NullLaw:
        return NullLaw(self.null.free if sees_units(self.statistics) else self.null.shapes)

    @property
    def too_few(self) -> int:
        return len(self.null.free) + 2

    def usual_members(self) -> list[Statistic]:
        return usual_members("cells")

    def bind(self, statistic: Statistic) -> Statistic:
        readable = statistic.reads_any_sample or statistic.distribution_free
        if not readable or statistic.fitted_by() not in (None, "ml"):
            raise does_not_apply(
                statistic,
                self.subject,
                "Use one of the fitted cdf, such as ad, cvm or ks, or your own function, with "
                "SciPy's own fit; or write a `custom_null`.",
            )
        if statistic.reads_any_sample:
            return statistic.settled(self.design)
        return statistic.bind(logistic_design(self.design))

    def values(self, fits: Sequence[ScipyFit]) -> list[Any]:
        """Of each statistic, read as those of replicates are."""
        identity = identities(self.design, self.statistics)
        return read_fitted(self.sampler(None), self.statistics, identity, fits).values

    def probe(self, statistic: Statistic, u: np.ndarray) -> np.ndarray:
        kind, ones = (
            self.with_statistics([alone(statistic)]),
            dict.fromkeys(self.null.reported, 1.0),
        )
        return kind.values([ScipyFit(row, special.logit(row), ones) for row in u])[0]

    def sampler(self, law: Any, truth: dict[str, float] | None = None) -> ScipySampler:
        return ScipySampler(logistic_frame(self), Source(self.null, law, truth))

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> ScipySampler:
        truth = {"loc": 0.0, "scale": 1.0} | self.null.known | at
        return self.sampler(self.as_law(self.null.member(at)), truth)


class ForeignFit(Fitted):
    kind: Foreign

    keeps_replicates: ClassVar[bool] = True

    def __init__(self, kind: Foreign, x: np.ndarray) -> None:
        self.kind, null = kind, kind.null
        self._sample = SortedSample(x, *self.censored)
        parameters, self._restarted = null.fit(self._sample)
        fit = ScipyFit.at(null, x, parameters)
        self.parameters, self._x = parameters, np.asarray(fit.x)
        x = self._x
        self._law = null.member(parameters)
        low, high = self._law.support()
        if (outside := x[(x < low) | (x > high)]).size:
            raise InputError(
                f"SciPy's fit of {null} leaves {outside.size} value(s), such as {outside[0]:g}, "
                f"outside its support [{low:g}, {high:g}]. Fix a parameter with "
                f"{argument('known')}."
            )
        values = kind.values([fit])
        self.seen = [Evaluation.of_one(value.item(), parameters) for value in values]
        self._sampler = kind.sampler(self._law, parameters)

    def log_likelihood(self) -> float:
        return self.kind.null.log_likelihood(self._sample, self.parameters)

    def samplers_at(self, members: Sequence[dict[str, float]]) -> tuple[Kind, list[Sampler]]:
        kind, null = self.kind, self.kind.null
        return kind, [kind.sampler(null.member(each), null.known | each) for each in members]

    def notes(self, index: int) -> list[str]:
        own = [note("scipy_fit_restarted", null=self.kind.null)] if self._restarted else []
        return own + super().notes(index)

    def simulation(self) -> Simulation:
        return Simulation(self.kind, self._sampler)

    def cautions(self, index: int) -> list[str]:
        return ties_note(self._x[None], "a null of jaxgof's own, and the unit")

    @functools.cached_property
    def evidence(self) -> Evidence:
        """The plot's band comes from the replicates, so they must have been simulated."""
        (left, right), x, edge = self.censored, self._x, 0.02 / self.n
        across = self._law.ppf((np.arange(self.n) + 0.5) / self.n)
        below, seen, above = np.split(across, [left, self.n - right])
        band = simultaneous_band(special.expit(self._sampler.source.first_log_odds))
        low, high = (self._law.ppf(bound.clip(edge, 1 - edge)) for bound in bounds_around(*band))
        return {"points": ((seen, x), (seen, low, high), [(below, x[0]), (above, x[-1])], False)}
