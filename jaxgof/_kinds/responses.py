"""Regression models that are fitted by maximum likelihood, and refitted on the same covariates."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self, cast

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.base import AbstractNull, Design
from .._nulls.linear import AbstractLinearNull, LinearFit, Units
from .._nulls.linear_continuous import LocationRegression
from .._nulls.linear_counts import SHORT_WALK, AbstractCountRegression
from .._nulls.linear_registry import linear_null, trials_of_each
from .._sampling.censoring_times import CensoringTimes
from .._sampling.covariates import planned_rows, regression_rows
from .._sampling.mechanisms import FixedEnd, RandomEnd
from .._sampling.plans import IntervalRows, Plans
from .._sampling.responses import observed_responses
from .._simulation.sampler import of_replicates
from .._statistics.base import Statistic
from .._statistics.battery import members_for_counts, usual_members
from .._statistics.forms import least_expected, reader_of
from .._statistics.users_code import refuse_blind_code
from .._wording import argument
from ..laws._combined import as_law
from ..laws._discrete import as_discrete_law
from ..laws._samples import KeyedLaw, is_keyed
from .base import NullLaw, Samples, Untestable
from .compound import AbstractCompoundKind
from .log_odds import logistic_design, logistic_frame
from .responses_fit import ResponseFit
from .responses_sample import (
    CensoredSample,
    ExactCountSample,
    ExactSample,
    ResponseSample,
    SpreadSample,
)
from .responses_sampler import ResponseSampler
from .setting import Setting
from .sources import AbstractSource, Constant, Keyed, source_of

_PILOT, _SOME_END = np.arange(64), Constant(np.float64(1))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Responses(AbstractCompoundKind):
    """Its null has the family, the predictor and any truncation, and `ends` the censoring."""

    #: None for exact responses.
    ends: CensoringTimes | Plans | AbstractSource | None = None

    takes: ClassVar[set[str]] = {"covariates", "offset", "slopes", "censoring", "resolution"}
    needs: ClassVar[str] = "A regression needs one sample, with a row for each unit."
    untestable: ClassVar[Untestable] = Untestable("had a likelihood with no maximum", 0.7)
    remedy: ClassVar[str] = (
        "After maximum likelihood, use one of the fitted cdf, such as ad, cvm or ks. A function "
        "that names `fitted` or `covariates` always takes that fit."
    )

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        has_columns = setting.covariates is not None or setting.offset is not None
        if has_columns or trials_of_each(null):
            return f"the {null} regression"
        return f"censored counts under the {null} null" if setting.has_incomplete_rows else None

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        rows = planned_rows(n, setting.covariates, setting.offset, trials_of_each(null))
        kind = super().of_size(n, linear_null(null, *rows), setting)
        return dataclasses.replace(kind, ends=kind._planned_ends())

    @classmethod
    def fitted(
        cls, x: Any, null: AbstractNull, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        rows = regression_rows(
            x,
            setting.covariates,
            setting.nan_policy,
            setting.offset,
            trials_of_each(null),
            null.has_whole_values,
        )
        linear = linear_null(null, rows.covariates, rows.offset, rows.trials)
        found = observed_responses(linear, rows, setting.resolution)
        # The data's own `CensoringTimes` comes with their fit. Until then any ends will do.
        ends = found.plans or (None if found.units.event is None else _SOME_END)
        kind = cls(design=Design(found.null, found.units.y.size), setting=setting, ends=ends)  # type: ignore[arg-type]
        fitted = ResponseFit.of(kind.reading(statistics), found)
        fitted.covariates = rows.covariates
        options = {"resolution": setting.resolution, "slopes": fitted.slopes}
        fitted.evidence = rows.as_evidence() | options
        return Samples([fitted], rows.notes + found.notes)

    def _planned_ends(self) -> Plans | AbstractSource | None:
        mechanism, step, n = self.setting.censoring, self.setting.resolution, self.design.n
        if step is not None and (mechanism is not None or self.null.has_whole_values):
            raise NotApplicableError("A study rounds only continuous responses, left uncensored.")
        if step is not None:
            half = np.full(n, step / 2)
            return Plans.of(IntervalRows(-half, half, np.ones(n), None), all_end=False)
        if isinstance(mechanism, FixedEnd):
            return Constant(np.float64(mechanism.limit))
        if isinstance(mechanism, RandomEnd):
            return self._source(mechanism.law)
        if mechanism is not None:
            raise NotApplicableError(
                f"With covariates, {argument('censoring')} is a fixed end or a law of such ends."
            )
        return None

    @property
    def null(self) -> AbstractLinearNull:
        return cast(AbstractLinearNull, self.design.null)

    @property
    def sample_type(self) -> type[ResponseSample]:
        null, ends = self.null, self.ends
        if ends is None and not null.has_whole_values:
            return ExactSample
        if ends is None and not null.is_truncated:
            return ExactCountSample
        has_residuals = isinstance(null, LocationRegression) and not isinstance(ends, Plans)
        return CensoredSample if has_residuals else SpreadSample

    @property
    def null_law(self) -> NullLaw:
        return NullLaw(has_ties=isinstance(self.ends, Plans))

    def as_law(self, law: Any) -> Any:
        if is_keyed(law):
            return KeyedLaw(law)
        return as_discrete_law(law) if self.null.has_whole_values else as_law(law)

    def usual_members(self) -> list[Statistic]:
        members = usual_members("steps")
        if self.sample_type is ExactCountSample:
            # A free size fits the dispersion, and outcomes of 0 or 1 have none of their own.
            is_set = "size" in self.null.free or np.max(self.null.largest) == 1
            members = members_for_counts(not is_set)
        elif self.sample_type is ExactSample:
            members = usual_members("cells")
        return [member for member in members if self.bind_built_in(member)]

    def bind(self, statistic: Statistic) -> Statistic:
        if statistic.runs_users_code and (isinstance(self.ends, Plans) or self.null.is_truncated):
            raise NotApplicableError(
                "Your function needs a value for each unit, censored on one side at most, and "
                "neither rounded nor truncated. Use a built-in statistic, such as ad."
            )
        if self.ends is not None:
            refuse_blind_code(statistic, self.design, self.subject)
        return super().bind(statistic)

    def bind_built_in(self, statistic: Statistic) -> Statistic | None:
        sample_type = self.sample_type
        if sample_type is ExactSample:
            applies = statistic.distribution_free and not statistic.runs_users_code
            return statistic.bind(logistic_design(self.design)) if applies else None
        # Only exact counts have the squares that their dispersion needs.
        form = "cells" if sample_type is SpreadSample else sample_type.form
        applies = bool(reader_of(statistic, form)) and not least_expected(statistic)
        return statistic.settled(self.design) if applies else None

    def sampler_of(self, source: LinearFit | AbstractSource | None) -> ResponseSampler:
        frame = logistic_frame(self, of_built_ins=self.sample_type.form is None)
        return ResponseSampler(frame, self.null, self.sample_type, source, self.ends)

    def _source(self, law: Any) -> AbstractSource:
        if not isinstance(law, KeyedLaw):
            return source_of(law)
        function, n = law.of_size(self.design.n), self.design.n
        if getattr(function.result, "shape", None) != (n,) or function.result.dtype.kind == "c":
            raise InputError(f"The alternative {law} must give one array of {n} real responses.")
        return Keyed(function)

    def walking(self, walks: bool) -> Self:
        """Small counts are summed from zero."""
        return self.with_null(cast(AbstractCountRegression, self.null).walking(walks))

    def _suited(self, source: LinearFit | AbstractSource) -> ResponseSampler:
        """Some samples of counts are drawn, to see whether they are small."""
        if not self.null.has_whole_values:
            return self.sampler_of(source)

        def largest(sampler: ResponseSampler, units: Units) -> Any:
            return units.y.max()

        general = self.walking(False).sampler_of(source)
        pilot = of_replicates(dataclasses.replace(general, ends=None), "largest", largest, _PILOT)
        return self.walking(True).sampler_of(source) if pilot.max() <= SHORT_WALK else general

    def sampler(self, law: Any) -> ResponseSampler:
        return self._suited(self._source(law))

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> ResponseSampler:
        return self._suited(self.null.fit_at(at))

    def example_sampler(self) -> ResponseSampler:
        level = -float(np.mean(self.null.predictors.offset))
        sampler = self.sampler_of(self.null.fit_at({"intercept": level}))
        if self.ends is None:
            return sampler
        return dataclasses.replace(sampler, ends=Constant(self.null.in_own_units(jnp.ones(()))))
