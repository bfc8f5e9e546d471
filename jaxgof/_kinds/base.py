"""The interface of a kind of sample, and of data of that kind."""

import abc
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jaxtyping import PyTree

from .._errors import NotApplicableError
from .._estimators.user import UserEstimator
from .._notes import note
from .._nulls.base import AbstractNull, Design
from .._programs.program import call
from .._reports.plots import Axes, Residuals
from .._sampling.observations import as_plain
from .._simulation.sampler import Reading, Sampler
from .._statistics.base import Statistic
from .._statistics.battery import Battery
from .._statistics.evaluation import Evaluation, identities
from .._statistics.fit_summaries import Estimates
from .._statistics.ties import Ties, on_standard_samples
from .._statistics.users_code import users_statistics
from .._types import Evidence
from ..laws._combined import as_law
from .refusals import undefined
from .setting import Setting


class Untestable(NamedTuple):
    """The simulated samples that `test` would refuse as data."""

    #: To follow "12 of 999 samples ...".
    why: str
    #: With a larger share of them than this, no answer is given.
    most_share: float = 0.95

    def most(self, reps: int) -> float:
        """One failure is no reason to refuse, unless no replicate is left."""
        return min(max(self.most_share * reps, 1), reps - 1)


class NullLaw(NamedTuple):
    """What is known of the statistics' law under the null. That decides how a study finds it."""

    #: The parameters whose estimates decide it. None if more than those do.
    fitted_numbers: tuple[str, ...] | None = None
    #: Whether it depends on nothing but the null's `shapes`.
    is_pivotal: bool = False
    #: Whether samples often tie, so that a test may leave part of its level unspent.
    has_ties: bool = False
    #: Whether a statistic's `exact_law` holds, and its limit law.
    has_exact_laws: bool = False
    has_limit_laws: bool = False
    #: Whether a limit law, or a smaller sample, can stand in for a very large sample.
    reaches_its_limit: bool = False
    #: How many equally likely ones a sample has, if the `Sampler` has a field that `enumerates`.
    arrangements: float = np.inf


@dataclasses.dataclass(frozen=True, kw_only=True)
class Kind(abc.ABC):
    """Samples of one size, observed in one way, and the statistics to read on them."""

    design: Design
    setting: Setting
    statistics: tuple[Statistic, ...] = ()
    #: The null quantiles of each battery's members, once they have been simulated.
    knots: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    #: The options of a `Setting` that it can take.
    takes: ClassVar[set[str]]
    #: What a refusal of the other options goes on to say.
    needs: ClassVar[str] = ""
    untestable: ClassVar[Untestable]
    #: Values of a statistic tie if they differ by less than this share, or this amount.
    least_tie: ClassVar[tuple[float, float]] = 1e-12, 0.0
    #: Whether `fitted` takes all the samples along an `axis` at once.
    reads_many: ClassVar[bool] = False
    #: The replicates that place a battery's knots.
    calibration_reps: ClassVar[int] = 40_000

    @classmethod
    @abc.abstractmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        """If such samples are of this kind, the reason in the caller's terms: "covariates"."""

    @classmethod
    @abc.abstractmethod
    def fitted(
        cls, x: Any, null: Any, setting: Setting, statistics: Sequence[Statistic]
    ) -> "Samples":
        """Check the data `x`, fit them and read the statistics; by default the usual battery's."""

    @abc.abstractmethod
    def sampler(self, law: Any) -> Sampler:
        """Of samples from a law that came from `as_law`."""

    @abc.abstractmethod
    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> Sampler:
        """Of samples from the null, with these values of its free parameters.

        With `beside_others` it should share its compiled program with `sampler`.
        """

    @abc.abstractmethod
    def usual_members(self) -> list[Statistic]:
        """Those of the default battery."""

    @abc.abstractmethod
    def bind(self, statistic: Statistic) -> Statistic:
        """The statistic, which is no battery, with its defaults. Raises if it does not apply."""

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        return cls(design=Design(null, n, *setting.censored), setting=setting)

    def as_law(self, law: Any) -> Any:
        """An alternative, from what the user gave."""
        return as_law(law)

    def reading(self, statistics: Sequence[Statistic]) -> Self:
        """With these statistics, bound. With none, the members of the usual battery."""
        bound: list[Statistic] = []
        for statistic in statistics or self.usual_members():
            if isinstance(statistic, Battery):
                bound.append(statistic.holding(self.reading(statistic.members).statistics))
            else:
                bound.append(self.bind(statistic))
        return dataclasses.replace(self, statistics=tuple(bound))

    def with_statistics(self, statistics: Sequence[Statistic]) -> Self:
        """With others that are bound already."""
        return dataclasses.replace(self, statistics=tuple(statistics))

    def with_null(self, null: Any) -> Self:
        return dataclasses.replace(self, design=dataclasses.replace(self.design, null=null))

    def relevant_null(self) -> AbstractNull:
        """The null, knowing of any further parameters on which these statistics depend."""
        return self.design.null

    def cautions(self, statistic: Statistic) -> list[str]:
        """What a user should know of any result for this statistic."""
        return []

    def cautions_under(self, law: Any) -> list[str]:
        """What a user should know of a simulation under this law. Raises if it cannot be done."""
        return []

    def cautions_at(self, at: dict[str, float]) -> list[str]:
        """The same, under a member of the null."""
        return []

    def bootstrap_estimator(self, statistic: Statistic) -> UserEstimator | str | None:
        """That at whose estimates `test` simulates it, unless that is the usual one."""
        return statistic.parts()[0].users_estimator

    def probe(self, statistic: Statistic, u: np.ndarray) -> np.ndarray:
        """Its value on some samples that are made from rows of sorted probabilities."""
        return on_standard_samples(self.design, statistic, u)

    def ties(self, dtype: type = float) -> list[Ties]:
        return [
            Ties(self.design, each, self.probe, dtype, *self.least_tie) for each in self.statistics
        ]

    @property
    def null_law(self) -> NullLaw:
        return NullLaw()

    @property
    def refuses_unconverged(self) -> bool:
        """Whether `test` refuses data whose fit does not converge."""
        return False

    @property
    def width(self) -> int:
        """About the length of a replicate's arrays, before any is made."""
        return self.design.n - self.design.right

    @property
    def too_few(self) -> int:
        """A number of observed values up to which a search for a sample size need not look."""
        return 0

    @property
    def tests(self) -> bool:
        """False if only a fit is wanted."""
        return not isinstance(self.statistics[0], Estimates)

    @property
    def subject(self) -> str:
        """For messages: what the caller asked for."""
        return str(self.claims(self.design.null, self.setting))


class Given(NamedTuple):
    """The caller's own arguments."""

    x: Any
    null: AbstractNull
    setting: Setting


class Simulation(NamedTuple):
    """The bootstrap of some data."""

    kind: Kind
    sampler: Sampler
    notes: Sequence[str] = ()
    #: Of all the other `arrangements` of the data, in turn.
    of_all: Sampler | None = None


class Fitted:
    """Data of some kind, fitted and read: one sample, or several of one size."""

    kind: Kind
    #: For each statistic.
    seen: list[Evaluation]
    given: Given

    #: The data as the sampler takes them, and what it found: see `AbstractSample.summaries`.
    data: PyTree
    reading: Reading
    summaries: dict[str, Any]
    #: Those of the first statistic's fit.
    parameters: dict[str, Any]

    #: Where its samples lie among those along an `axis`.
    positions: np.ndarray = np.zeros(1, int)
    #: How the sample was observed, unless it is complete or Type II censored.
    scheme: str | None = None
    resolution: float | None = None
    #: Those of any covariates, and how they were fitted.
    coefficients: dict[str, float] = {}
    slopes: str | None = None
    #: False where it can be fitted, but no test is known to hold its size.
    has_tests: bool = True
    #: Whether a result keeps its replicates, as they would be slow to simulate again.
    keeps_replicates: ClassVar[bool] = False

    def __init__(self, kind: Kind, sampler: Sampler, data: PyTree) -> None:
        """Fit and read the data just as the `sampler` would a replicate."""
        self.kind, self.data, statistics = kind, data, kind.statistics

        def read(sampler: Sampler, data: PyTree) -> Any:
            sample = sampler.fit(data)
            fits = [sample.parameters(each.users_estimator) for each in statistics]
            reading, comparable = sampler.read(statistics, sample), sample.comparable()
            compared = [
                None if comparable is sample else each.of(comparable) for each in statistics
            ]
            return reading, fits, compared, sample.summaries()

        key = "data", identities(kind.design, statistics)
        self.reading, fits, compared, self.summaries = call(key, read, sampler, data)
        fits = [{name: fit[name] for name in kind.design.null.reported} for fit in fits]
        self.seen = list(map(Evaluation.of_one, self.reading.values, fits, compared))
        self.parameters = fits[0]

    def simulation(self) -> Simulation:
        at = {name: self.parameters[name] for name in self.kind.design.null.shapes}
        return Simulation(self.kind, self.kind.null_sampler(at))

    def samplers_at(self, members: Sequence[dict[str, float]]) -> tuple[Kind, list[Sampler]]:
        """Of samples like these, in their own units, at other values of the free parameters."""
        return self.kind, list(map(self.kind.null_sampler, members))

    def plot(self, title: str, ax: Axes) -> Axes:
        """Draw the sample against its fit, unless its `evidence` has all that a plot needs."""
        raise NotImplementedError

    def residuals(self) -> Residuals:
        """Of a regression."""
        raise NotImplementedError

    @functools.cached_property
    def evidence(self) -> Evidence:
        """Its data, from which a result can fit it again."""
        x, _, setting = self.given
        return {"x": as_plain(x), "censored": setting.censored, "resolution": setting.resolution}

    def log_likelihood(self) -> float:
        """At the maximum, for data that were read by the statistic `LogLikelihood`."""
        return float(self.summaries["log likelihood"])

    @property
    def n(self) -> int:
        return self.kind.design.n

    @property
    def parameter_count(self) -> int:
        """Of those that were fitted."""
        null = self.kind.design.null
        return len(null.free) + null.slopes

    @property
    def censored(self) -> tuple[int, int]:
        return self.kind.design.left, self.kind.design.right

    @property
    def compared(self) -> np.ndarray:
        """By statistic and sample: the values that a p-value ranks among the replicates."""
        return np.array(
            [each.refined.compared if each.refined else each.value for each in self.seen]
        )

    def exact_values(self) -> np.ndarray:
        """Of one complete sample, under a null that has limit laws."""
        raise NotApplicableError(
            "This needs a complete sample of exact values, under a count null or a continuous one "
            f"that is written in JAX; not {self.kind.subject}."
        )

    def for_testing(self) -> Self:
        """With what only a p-value needs."""
        return self

    def separately(self) -> Sequence["Fitted"]:
        """Its samples, in groups that can share one simulation."""
        return [self]

    def estimator(self, index: int) -> str:
        """The name of one statistic's fit."""
        return str(self.kind.statistics[index].users_estimator or "ml")

    def exact_tails(self, index: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The lower and upper tail probabilities of one statistic, if its law is known."""
        return None

    def arrangements(self, most: int) -> int | None:
        """How many equally likely ones the data have under the null, if that is at most so many."""
        return None

    def notes(self, index: int) -> list[str]:
        """What is wrong with one statistic's value or fit. A NaN is an error."""
        statistic, (value,) = self.kind.statistics[index], self.seen[index].value
        if np.isnan(value):
            raise undefined(statistic, "Try cvm.")
        cause = "a value on or beyond an end of the null's range"
        infinite = note("infinite_statistic", statistic=statistic.name, cause=cause)
        return [infinite] if np.isinf(value) else []

    def cautions(self, index: int) -> list[str]:
        """What a user should know before trusting one statistic's p-value."""
        return []

    def remarks(self, replicates: np.ndarray) -> list[str]:
        """The same, where only the first replicates of the statistics can show it."""
        return []


class Samples(NamedTuple):
    """All of a caller's data."""

    groups: list[Fitted]
    #: On how they were read.
    notes: list[str]
    #: Of the batch, along an `axis`.
    shape: tuple[int, ...] = ()


def surprising_z(null: AbstractNull, statistics: Sequence[Statistic]) -> str | None:
    """The formula of z, where a user's function may not expect it."""
    return null.z_formula if null.logarithmic and users_statistics(statistics) else None


def z_sentence(formula: str | None) -> str:
    """To follow another sentence."""
    return f" Your function's z is {formula}; its argument `raw` gets x." if formula else ""


def is_by_likelihood_or_user(statistic: Statistic, null: AbstractNull) -> bool:
    """Of its estimator, for a kind that has no others."""
    return bool(null.free) if statistic.users_estimator else statistic.fitted_by() in (None, "ml")
