"""Regression models that are fitted by maximum likelihood, and refitted on the same covariates."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, Self, cast

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.base import AbstractNull
from .._nulls.counts import CountNull
from .._nulls.gamma import GammaNull
from .._nulls.linear import AbstractLinearNull, LinearFit, Units
from .._nulls.linear_counts import SHORT_WALK, AbstractCountRegression
from .._nulls.linear_registry import is_exponential, linear_null, trials_of_each
from .._sampling.covariates import planned_rows, regression_rows
from .._sampling.mechanisms import FixedEnd, RandomEnd
from .._simulation.quantiles import stack, table_of
from .._statistics.base import Statistic
from .._statistics.battery import members_for_counts, usual_members
from .._statistics.sample import Frame
from ..laws._atoms import atoms_of
from ..laws._combined import as_law
from ..laws._discrete import DiscreteLaw, as_discrete_law
from ..laws._samples import KeyedLaw, is_keyed
from .base import Samples
from .direct import AbstractDirectKind
from .incomplete_checks import refuse_blind_code
from .log_odds import logistic_design, logistic_frame
from .responses_fit import CensoredFit, CountFit, ResponseFit
from .responses_sample import AbstractResponseSample, CensoredSample, ContinuousSample, CountSample
from .responses_sampler import AbstractSource, Constant, Keyed, Listed, ResponseSampler, Tabled
from .setting import Setting

_PILOT = np.arange(64)


class AbstractResponses(AbstractDirectKind):
    takes: ClassVar[set[str]] = {"covariates", "offset"}
    limit: ClassVar[str] = "A regression needs one sample that is not rounded, with a row a unit."
    lacking: ClassVar[str] = "had a likelihood with no maximum"
    least_testable: ClassVar[float] = 0.3
    remedy: ClassVar[str] = (
        "Use one of the fitted cdf, such as ad, cvm or ks, or your own function."
    )

    sample_type: ClassVar[type[AbstractResponseSample]]
    fit_type: ClassVar[type[ResponseFit]] = ResponseFit

    @classmethod
    @abc.abstractmethod
    def serves(cls, null: AbstractNull, setting: Setting) -> bool:
        """Whether such a regression is of this kind."""

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        given = setting.given()
        is_linear = "covariates" in given or "offset" in given or trials_of_each(null) is not None
        return f"the {null} regression" if is_linear and cls.serves(null, setting) else None

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        rows = planned_rows(n, setting.covariates, setting.offset, trials_of_each(null))
        return super().of_size(n, linear_null(null, *rows), setting)

    @classmethod
    def fitted(
        cls, x: Any, null: AbstractNull, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        rows = regression_rows(
            x, setting.covariates, setting.nan_policy, setting.offset, trials_of_each(null)
        )
        linear = linear_null(null, rows.covariates, rows.offset, rows.trials, rows.side)
        kind = super().of_size(rows.y.size, linear, setting).reading(statistics)
        fitted = cls.fit_type.of(kind, rows.y, rows.event)
        fitted.evidence = rows.as_evidence() | {"offset": rows.offset}
        return Samples([fitted], rows.notes)

    @property
    def null(self) -> AbstractLinearNull:
        return cast(AbstractLinearNull, self.design.null)

    @property
    def subject(self) -> str:
        return f"the {self.null} regression"

    def as_law(self, law: Any) -> Any:
        return KeyedLaw(law) if is_keyed(law) else as_law(law)

    def _frame(self) -> Frame:
        return logistic_frame(self, of_built_ins=self.sample_type.reader is None)

    def ends(self) -> AbstractSource | None:
        """Of the values at which a study's units are censored."""
        return None

    def sampler_of(self, source: Any, ends: Any = None) -> ResponseSampler:
        return ResponseSampler(self._frame(), self.null, self.sample_type, source, ends)

    def _source(self, law: Any) -> AbstractSource:
        if isinstance(law, DiscreteLaw):
            (atoms,) = atoms_of([law], np.empty(0))
            return Listed(np.floor(atoms.values), np.cumsum(np.exp(atoms.log_mass)))
        if not isinstance(law, KeyedLaw):
            return Tabled(stack([table_of(law)], 1, float))
        function, n = law.of_size(self.design.n), self.design.n
        if getattr(function.result, "shape", None) != (n,) or function.result.dtype.kind == "c":
            raise InputError(f"The alternative {law} must give one array of {n} real responses.")
        return Keyed(function)

    def sampler(self, law: Any) -> ResponseSampler:
        return self.sampler_of(self._source(law), self.ends())

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> ResponseSampler:
        return self.sampler_of(self.null.fit_at(at), self.ends())

    def example_sampler(self) -> ResponseSampler:
        level = -float(np.mean(self.null.predictors.offset))
        member = self.null.fit_at({"intercept": level})
        if self.sample_type is not CensoredSample:
            return self.sampler_of(member)
        return self.sampler_of(member, Constant(self.null.in_own_units(jnp.ones(()))))


class CountResponses(AbstractResponses):
    lacking: ClassVar[str] = "had a likelihood with no maximum, or a count far beyond the others"
    remedy: ClassVar[str] = "Use ad, cvm, watson, ks, kuiper, dispersion, or your own function."
    sample_type: ClassVar[type[AbstractResponseSample]] = CountSample
    fit_type: ClassVar[type[ResponseFit]] = CountFit

    @classmethod
    def serves(cls, null: AbstractNull, setting: Setting) -> bool:
        return isinstance(null, CountNull)

    @property
    def null(self) -> AbstractCountRegression:
        return cast(AbstractCountRegression, self.design.null)

    def as_law(self, law: Any) -> Any:
        return KeyedLaw(law) if is_keyed(law) else as_discrete_law(law)

    def usual_members(self) -> list[Statistic]:
        # A free size fits the dispersion, and outcomes of 0 or 1 have none of their own.
        is_set = self.null.fits_its_spread or self.null.is_binary
        return [each for each in members_for_counts(not is_set) if not each.least_expected]

    def bind_built_in(self, statistic: Statistic) -> Statistic | None:
        applies = statistic.defines("of_transforms") and not statistic.least_expected
        return statistic.settled(self.design) if applies else None

    def walking(self, walks: bool) -> Self:
        return self.with_null(self.null._with(walks=walks))

    def _suited(self, source: LinearFit | AbstractSource) -> ResponseSampler:
        """Small counts are summed from zero, so some samples are drawn to see which these are."""

        def largest(sampler: ResponseSampler, units: Units) -> Any:
            return units.y.max()

        general = self.walking(False).sampler_of(source)
        walks = general.of_replicates("largest", largest, _PILOT).max() <= SHORT_WALK
        return self.walking(True).sampler_of(source) if walks else general

    def sampler(self, law: Any) -> ResponseSampler:
        return self._suited(self._source(law))

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> ResponseSampler:
        return self._suited(self.null.fit_at(at))


class ContinuousResponses(AbstractResponses):
    """Under a location-scale null with no offset, `Regression` has an exact test."""

    sample_type: ClassVar[type[AbstractResponseSample]] = ContinuousSample

    @classmethod
    def serves(cls, null: AbstractNull, setting: Setting) -> bool:
        return isinstance(null, GammaNull) or is_exponential(null) or setting.offset is not None

    def usual_members(self) -> list[Statistic]:
        return usual_members("of_cells")

    def bind_built_in(self, statistic: Statistic) -> Statistic | None:
        applies = statistic.distribution_free and not statistic.runs_users_code
        return statistic.bind(logistic_design(self.design)) if applies else None


class CensoredResponses(AbstractResponses):
    """The accelerated life test, and its mirror image for non-detects."""

    takes: ClassVar[set[str]] = {"covariates", "offset", "censoring"}
    lacking: ClassVar[str] = "had too few exact values, or a likelihood with no maximum"
    sample_type: ClassVar[type[AbstractResponseSample]] = CensoredSample
    fit_type: ClassVar[type[ResponseFit]] = CensoredFit

    @classmethod
    def serves(cls, null: AbstractNull, setting: Setting) -> bool:
        is_censored = setting.has_censored_rows or setting.censoring is not None
        if is_censored and isinstance(null, CountNull | GammaNull):
            raise NotApplicableError(
                f"A {null} regression needs exact responses. Censored ones need a location-scale "
                "null of x or of log x, such as weibull, lognormal or normal."
            )
        return is_censored

    def usual_members(self) -> list[Statistic]:
        return usual_members("of_steps")

    def bind(self, statistic: Statistic) -> Statistic:
        refuse_blind_code(statistic, self.design, self.subject)
        return super().bind(statistic)

    def bind_built_in(self, statistic: Statistic) -> Statistic | None:
        return statistic.settled(self.design) if statistic.defines("of_steps") else None

    def ends(self) -> AbstractSource:
        mechanism = self.setting.censoring
        if isinstance(mechanism, FixedEnd):
            return Constant(np.float64(mechanism.limit))
        if isinstance(mechanism, RandomEnd):
            return self._source(mechanism.law)
        raise NotApplicableError(
            "With covariates, `censoring` is a fixed end or a law of censoring times."
        )
