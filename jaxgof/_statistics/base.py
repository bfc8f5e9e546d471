"""The interface of a statistic."""

import abc
import dataclasses
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, NoReturn, Protocol, Self

import equinox as eqx
import jax
import numpy as np

from .. import laws
from .._errors import InputError, NotApplicableError, finite_number, one_of, whole_number
from .._estimators.registry import ESTIMATORS, as_estimator, estimator_for, usual_estimator
from .._estimators.user import UserEstimator
from .._exact_laws.laws import ExactLaw
from .._notes import note
from .._nulls.base import Design
from .._nulls.location_scale import LocationScale, location_scale
from .._numerics.elementary import Scalar
from .._numerics.modules import LeanModule
from .._order_statistics.moments import Window
from .._programs.code import Code
from .forms import reader_of
from .limit_kinds import FromCode, LimitKind
from .sample import AbstractSample, Sample

TAILS = ("upper", "lower", "two-sided")
_TAIL_SYNONYMS = {
    "greater": "upper",
    "less": "lower",
    "both": "two-sided",
    "two_sided": "two-sided",
}


def as_tail(tail: Any) -> str | None:
    if tail is None:
        return None
    return one_of("tail", _TAIL_SYNONYMS.get(str(tail), tail), TAILS)


def option(default: Any = None, **settings: Any) -> Any:
    """The field for a statistic's option."""
    return eqx.field(static=True, default=default, kw_only=True, **settings)


def count_option(name: str, default: int | None = None) -> Any:
    """The field for an option that is a positive whole number."""

    def convert(value: Any) -> int | None:
        return None if value is None else whole_number(f"The option {name}", value, 1)

    return option(default, converter=convert)


def bounded_option(name: str, default: float, low: float, high: float) -> Any:
    """The field for a tuning constant."""

    def convert(value: Any) -> float:
        if not low <= (number := finite_number(f"The option {name}", value)) <= high:
            raise InputError(
                f"The option {name} must lie between {low:g} and {high:g}, not {value!r}."
            )
        return number

    return option(default, converter=convert)


class Refined(NamedTuple):
    """A statistic of data, computed with more care than a replicate can afford."""

    value: Any
    #: What a p-value ranks among the replicates.
    compared: Any
    #: An estimate of the value's relative error.
    error: Any


class UsersPart(Protocol):
    """A user's statistic or estimator."""

    @property
    def name(self) -> str: ...

    def code(self, design: Design) -> Code: ...

    def functions(self) -> list[Any]: ...

    def sees_censoring(self, parameters: Iterable[str] = ()) -> bool:
        """Whether it can tell a censored unit from an exact one, under a null with these."""

    def sees_units(self, parameters: Iterable[str] = ()) -> bool:
        """Whether it may see the data's units other than through these parameters."""


class Statistic(LeanModule):
    """A function of one sample that knows its tail and where it applies.

    It reads order statistics, and any other form in `forms.py` for which it has a method.
    """

    name: str = eqx.field(static=True, kw_only=True)
    tail: str | None = option(converter=as_tail)

    rejects: ClassVar[str] = "upper"
    discrete: ClassVar[bool] = False
    # Whether its code needs no more than an `AbstractSample`.
    reads_any_sample: ClassVar[bool] = False
    # Whether its code for a complete sample also serves a progressively censored one.
    allows_withdrawals: ClassVar[bool] = False
    # Whether it divides by the variance of the fitted law.
    needs_a_variance: ClassVar[bool] = False
    # Whether a fully specified null enters only through its cdf.
    distribution_free: ClassVar[bool] = False

    # Whether it needs each unit of a regression, and so more than its sorted residuals.
    reads_units: ClassVar[bool] = False
    # Whether its law for multivariate normal rows depends on their correlations.
    reads_correlations: ClassVar[bool] = False
    # How its limit law is found, or why it has none. Override `limit` if that varies.
    limit_kind: ClassVar[LimitKind] = FromCode()
    # The largest n at which float32 is accurate enough to simulate it.
    float32_limit: ClassVar[int] = 2000

    @abc.abstractmethod
    def __call__(self, sample: Sample) -> Scalar: ...

    def of(self, sample: AbstractSample) -> Scalar:
        """Its value on a sample of any kind to which it applies."""
        if self.reads_any_sample:
            return self(sample)  # type: ignore[arg-type]
        if reader := reader_of(self, sample.form):
            return reader(sample.empirical(self.fitted_by()))
        return self(sample.ordered())

    def parts(self) -> Sequence["Statistic"]:
        """The statistics that it is made of, each of which has a value without a simulation."""
        return (self,)

    @property
    def reported_tail(self) -> str | None:
        return self.tail

    def bind(self, design: Design) -> Self:
        """This statistic with its defaults for order statistics. Raises if it does not apply."""
        return self.settled(design)

    def settled(self, design: Design) -> Self:
        """With the defaults that hold for every kind of sample."""
        return self._with(tail=self.tail or self.rejects)

    def constants(self, design: Design) -> dict[str, Any]:
        """Host-computed arrays that `__call__` reads from `sample.constants`."""
        return {}

    def cautions(self, design: Design) -> list[str]:
        """What a user should know before trusting a result."""
        return []

    def exact_law(self, design: Design) -> ExactLaw | None:
        """Its null law at this size, if that is known."""
        return None

    def limit(self, design: Design) -> LimitKind:
        return self.limit_kind

    def fitted_by(self) -> Any:
        """The estimator whose fit a result reports; None is the null's default."""
        return None

    def refitted(self, estimator: str) -> Self:
        """The same statistic after another fit."""
        return self

    @property
    def users_estimator(self) -> UserEstimator | None:
        estimator = self.fitted_by()
        return estimator if isinstance(estimator, UserEstimator) else None

    @property
    def users_parts(self) -> Sequence[UsersPart]:
        """The user's functions that it runs: any of its own, and then its estimator."""
        return [self.users_estimator] if self.users_estimator else []

    @property
    def runs_users_code(self) -> bool:
        return bool(self.users_parts)

    def identity(self, design: Design) -> Hashable:
        """Equal for statistics that compile to the same program."""
        codes = tuple(part.code(design).key for part in self.users_parts)
        known_by_code: dict[str, Any] = {"estimator": None} if codes else {}
        return jax.tree.structure(self._with(tail=None, **known_by_code)), codes

    def refuse(self, design: Design, needs: str) -> NoReturn:
        raise NotApplicableError(
            f"The statistic {self.name} does not apply to the {design.null.name} null with "
            f"{design.count} {'censored ' * design.censored}values: it needs {needs}."
        )

    def __str__(self) -> str:
        options = [
            f"{field.name}={getattr(self, field.name)}"
            for field in dataclasses.fields(self)
            if field.kw_only and field.name != "name" and getattr(self, field.name) != field.default
        ]
        return f"{self.name}({','.join(options)})" if options else self.name


class HasDetails(abc.ABC):
    """A statistic that reports further numbers, on which its exact law may be conditional."""

    @abc.abstractmethod
    def details(self, sample: Sample) -> dict[str, Scalar]: ...

    @abc.abstractmethod
    def conditional_tails(
        self, design: Design, details: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The lower and upper tail probabilities, where they follow from the details."""


class IsNorm(abc.ABC):
    """A statistic that is a norm over t, found by a fixed rule."""

    #: A further cause of NaN that an error should name.
    why_undefined: ClassVar[str]

    @abc.abstractmethod
    def term_at(self, sample: Sample, t: Scalar) -> Scalar:
        """What limit theory differentiates."""

    @abc.abstractmethod
    def refined(self, sample: AbstractSample, value: Scalar) -> Refined:
        """By a rule that suits this sample."""


def why_undefined(statistic: Statistic) -> str:
    """To follow another sentence."""
    return f" {statistic.why_undefined}" if isinstance(statistic, IsNorm) else ""


class AbstractFittedStatistic(Statistic):
    """A statistic of the sample after the null's fit."""

    estimator: Any = option(converter=as_estimator)

    # Whether a value on an end of the fitted support makes it infinite.
    takes_logs: ClassVar[bool] = False

    def bind(self, design: Design) -> Self:
        estimator = self.estimator or usual_estimator(design.null, design.censored)
        if self.takes_logs and estimator_for(estimator, design).touches_the_support(design):
            if self.estimator:
                self.refuse(
                    design,
                    "the estimator 'gls', because maximum likelihood puts a value on an end of "
                    "the support and the statistic is then always infinite",
                )
            estimator = "gls"
        return super().bind(design)._with(estimator=estimator)

    def constants(self, design: Design) -> dict[str, Any]:
        return estimator_for(self.estimator, design).constants(design)

    def cautions(self, design: Design) -> list[str]:
        return estimator_for(self.estimator, design).cautions(design)

    @property
    def spent(self) -> int:
        """How many of the smallest values its fit uses up."""
        return ESTIMATORS[self.estimator].spent if self.estimator in ESTIMATORS else 0

    def fitted_by(self) -> Any:
        return self.estimator

    def refitted(self, estimator: str) -> Self:
        return dataclasses.replace(self, estimator=estimator)


class AbstractOtherStatistic(Statistic):
    """One that reads no order statistics, but only the forms for which it has a method."""

    #: For a refusal: the nulls under which it applies.
    needs: ClassVar[str]

    def bind(self, design: Design) -> Self:
        self.refuse(design, self.needs)

    def __call__(self, sample: Sample) -> Scalar:
        raise NotImplementedError


class AbstractInvariantStatistic(Statistic):
    """A statistic of a location-scale null that no shift or scaling of the sample changes."""

    fewest: ClassVar[int] = 3

    def bind(self, design: Design) -> Self:
        if not isinstance(design.null, LocationScale):
            self.refuse(design, "a location-scale null, or one tested through log x")
        if design.count < self.fewest:
            self.refuse(design, f"at least {self.fewest} observed values")
        return super().bind(design)

    def settled(self, design: Design) -> Self:
        if design.n < self.fewest and reader_of(self, "rows"):
            self.refuse(design, f"at least {self.fewest} rows")
        return super().settled(design)

    def cautions(self, design: Design) -> list[str]:
        null = location_scale(design.null)
        # An exponential's known origin is part of the family, and the spacings do use it.
        origin = null.unknown.scale and null.is_family_of(laws.Exponential)
        if all(null.unknown) or origin:
            return []
        return [note("tests_shape_only", statistic=self.name)]


def window(design: Design) -> Window:
    return location_scale(design.null).window(design)


def all_constants(statistics: Sequence[Statistic], design: Design) -> dict[str, Any]:
    return {k: v for statistic in statistics for k, v in statistic.constants(design).items()}


def parts_of(statistics: Iterable[Statistic]) -> list[Statistic]:
    return [part for statistic in statistics for part in statistic.parts()]
