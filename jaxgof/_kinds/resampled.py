"""Data under a null that resamples them."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np

from .. import _arguments as arguments
from .._errors import InputError, NotApplicableError
from .._nulls.base import AbstractNull, Design
from .._nulls.predictors import Covariates, Predictors
from .._nulls.resampling.base import AbstractResamplingNull, Arrays
from .._nulls.resampling.linear_mean import LinearMean
from .._programs.program import call
from .._reports import plots
from .._sampling.covariates import planned_rows, regression_rows
from .._statistics.base import Statistic
from .._statistics.forms import reader_of
from .._statistics.process import ProcessStatistic
from .._statistics.registry import as_statistic
from .._statistics.user import UserStatistic
from .._statistics.users_code import swept_values
from .base import NullLaw, Samples, Simulation, Untestable
from .compound import AbstractCompoundFit, AbstractCompoundKind
from .refusals import needs_data
from .resampled_data import by_name, checked_samples, require_exact
from .resampled_laws import LawOfSamples
from .resampled_plot import plot_cumulated, plot_samples
from .resampled_sampler import AbstractResampler, FromAlternative, Rearranged, Resample
from .setting import Setting


class Resampled(AbstractCompoundKind):
    """Its n is the size of the first sample."""

    takes: ClassVar[set[str]] = {"covariates", "offset", "dimension", "ratio"}
    needs: ClassVar[str] = "It takes one set of exact values, as they are."
    untestable: ClassVar[Untestable] = Untestable("were constant, or not finite")

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        return f"the {null} null" if isinstance(null, AbstractResamplingNull) else None

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        _refuse_unused_options(null, setting)
        if setting.alternatives is None:
            raise needs_data(null)
        if isinstance(null, LinearMean):
            null = _on_covariates(
                null, *planned_rows(n, setting.covariates, setting.offset, None)[:2]
            )
        laws = arguments.labelled(
            "alternatives", setting.alternatives, lambda law: LawOfSamples.of(law, null, setting)
        )
        null = null.for_samples(next(iter(laws.values())).layout(n))
        return cls(design=Design(null, n), setting=setting)

    @classmethod
    def fitted(
        cls, x: Any, null: Any, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        _refuse_unused_options(null, setting)
        notes, evidence = [], {}
        if isinstance(null, LinearMean):
            require_exact(x, null)
            rows = regression_rows(x, setting.covariates, setting.nan_policy, setting.offset)
            null, x = _on_covariates(null, rows.covariates, rows.offset), rows.responses.values
            notes, evidence = rows.notes, rows.as_evidence()
        null, arrays, omitted = checked_samples(x, null, setting.nan_policy)
        notes = notes + omitted + null.check(arrays)
        kind = cls(design=Design(null, null.sizes[0]), setting=setting, data=arrays)
        fitted = ResampledFit(kind.reading(statistics), arrays)
        named = dict(zip(by_name(x, null), arrays, strict=True))
        fitted.names = list(named)
        if null.form != "scores":
            own = {"null": null.name, "known": null.known_values()}
            fitted.evidence = own | (
                evidence or {"x": list(named.items()) if arrays[1:] else arrays[0]}
            )
        return Samples([fitted], notes)

    @property
    def null(self) -> AbstractResamplingNull:
        return cast(AbstractResamplingNull, self.design.null)

    @property
    def remedy(self) -> str:  # type: ignore[override]
        return f"Use one such as {' or '.join(self.null.usual[:2])}, or your own function."

    @property
    def null_law(self) -> NullLaw:
        has_ties = self.null.form in ("groups", "pairs", "signs")
        return NullLaw(has_ties=has_ties, arrangements=self.null.arrangements())

    @property
    def width(self) -> int:
        return self.null.width

    @property
    def too_few(self) -> int:
        return 3

    def as_law(self, law: Any) -> LawOfSamples:
        return LawOfSamples.of(law, self.null, self.setting)

    def usual_members(self) -> list[Statistic]:
        has_rows = any(shape[1:] for shape in self.null.layout)
        names = self.null.usual_for_rows if has_rows else self.null.usual
        if not names:
            raise InputError(
                f"The {self.null} null has no built-in statistic for rows. Give your own."
            )
        return list(map(as_statistic, names))

    def bind(self, statistic: Statistic) -> Statistic:
        has_numbers = all(len(shape) == 1 for shape in self.null.layout)
        if isinstance(statistic, ProcessStatistic) and has_numbers and self.null.form != "scores":
            return statistic.of_samples(len(self.null.layout)).for_samples(self.design)
        if isinstance(statistic, UserStatistic) and statistic.reads_any_sample:
            statistic = statistic.of_samples(len(self.null.layout))
            if self.null.form == "scores" and not statistic.names("signs"):
                raise NotApplicableError(
                    f"Under the {self.null} null a replicate differs from the data only in its "
                    f"`signs`, so your function {statistic.name} needs an argument of that name."
                )
        return super().bind(statistic)

    def bind_built_in(self, statistic: Statistic) -> Statistic | None:
        return statistic.settled(self.design) if reader_of(statistic, self.null.form) else None

    @property
    def constants(self) -> dict[str, Any]:
        return swept_values(self.statistics) | self.knots

    def sampler(self, law: LawOfSamples) -> FromAlternative:
        if (layout := law.layout(self.design.n)) != self.null.layout:
            raise InputError(
                f"The alternative {law} gives samples of the shapes {layout}, and the first "
                f"alternative {self.null.layout}. Study them in separate calls."
            )
        return FromAlternative(self.null, self.constants, *law.sources(self.design.n))

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> Rearranged:
        if self.data is None:
            raise needs_data(self.null)
        return Rearranged(self.null, self.constants, self.data, {})

    def example_sampler(self) -> AbstractResampler:
        if self.data is not None:
            return self.null_sampler({})
        laws = arguments.labelled("alternatives", self.setting.alternatives, self.as_law)
        return self.sampler(next(iter(laws.values())))


def _refuse_unused_options(null: AbstractResamplingNull, setting: Setting) -> None:
    given, is_regression = setting.given(), isinstance(null, LinearMean)
    if is_regression and setting.covariates is None:
        raise InputError(f"The {null} null needs covariates, and there are none.")
    unused = {"dimension"} if is_regression else {"covariates", "offset"}
    for name in given.keys() & (unused | ({"ratio"} if null.is_paired else set())):
        raise NotApplicableError(f"{given[name]} cannot go with the {null} null.")


def _on_covariates(
    null: LinearMean, covariates: Covariates, offset: np.ndarray | None
) -> LinearMean:
    offset = np.zeros(len(covariates.columns)) if offset is None else offset
    reported = "intercept", *(f"slope of {name}" for name in covariates.names)
    return dataclasses.replace(
        null, reported=reported, predictors=Predictors.of(covariates, offset)
    )


class ResampledFit(AbstractCompoundFit):
    kind: Resampled
    names: list[str]

    keeps_replicates: ClassVar[bool] = True

    def __init__(self, kind: Resampled, arrays: Arrays) -> None:
        super().__init__(kind, Rearranged(kind.null, kind.constants, (), {}), Resample(arrays))
        self.evidence, null = {}, kind.null
        if isinstance(null, LinearMean):
            self.coefficients = {name: float(value) for name, value in self.parameters.items()}
            self.scheme, self.slopes = f"on {null.slopes} covariate(s)", "least_squares"
        elif not null.is_paired:
            self.scheme = f"in samples of {', '.join(map(str, null.sizes))}"

    @property
    def n(self) -> int:
        return self.kind.null.units

    def estimator(self, index: int) -> str:
        return "least squares"

    def arrangements(self, most: int) -> int | None:
        count = self.kind.null.arrangements()
        return int(count) if count <= most else None

    def simulation(self) -> Simulation:
        sampler = self.kind.null_sampler({})._with(fixed=self.summaries["fixed"])
        return Simulation(self.kind, sampler, of_all=dataclasses.replace(sampler, enumerates=True))

    def plot(self, title: str, ax: plots.Axes) -> plots.Axes:
        if isinstance(self.kind.null, LinearMean):
            return plot_cumulated(self, title, ax)
        return plot_samples(ax, title, self.kind.null, self.data.arrays, self.names)

    def residuals(self) -> plots.Residuals:
        def found(sampler: Rearranged, data: Resample) -> Any:
            return sampler.fit(data).unit_residuals()[:2]

        values, fitted = call("residuals", found, self.simulation().sampler, self.data)
        return plots.Residuals(fitted, values, np.zeros(self.n), ("fitted value", "residual"))
