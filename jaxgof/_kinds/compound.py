"""What kinds share whose units are not single numbers from one law: rows, responses, a model."""

import abc
import dataclasses
from typing import ClassVar

import jax
import numpy as np
from jaxtyping import PyTree

from .._errors import NotApplicableError
from .._notes import note
from .._numerics.elementary import Scalar
from .._simulation.sampler import Sampler, of_replicates
from .._statistics.base import Statistic
from .._statistics.evaluation import identities
from .._statistics.fit_summaries import Estimates
from .._statistics.users_code import alone
from .base import Fitted, Kind
from .refusals import does_not_apply, undefined

_FEWEST_TO_COMPARE, _REPLICATES_TO_PROBE = 19, 10_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class AbstractCompoundKind(Kind):
    #: The caller's, unless it is a study's kind. A null that resamples needs them.
    data: PyTree = None

    #: What to use in place of a statistic that does not apply.
    remedy: ClassVar[str]

    # Equal samples must tie, although their searches may start from different points.
    least_tie: ClassVar[tuple[float, float]] = 1e-9, 0.0

    @abc.abstractmethod
    def example_sampler(self) -> Sampler:
        """Of some samples on which its statistics can be tried."""

    @abc.abstractmethod
    def bind_built_in(self, statistic: Statistic) -> Statistic | None:
        """None if it does not apply."""

    def bind(self, statistic: Statistic) -> Statistic:
        if statistic.fitted_by() not in (None, "ml"):
            raise NotApplicableError(
                f"The estimator {statistic.fitted_by()} does not apply to {self.subject}, which "
                "has a fit of its own. Write another with `jaxgof.model`."
            )
        if statistic.reads_any_sample:
            return statistic.settled(self.design)
        if bound := self.bind_built_in(statistic):
            return bound
        raise does_not_apply(statistic, self.subject, self.remedy)

    def probe(self, statistic: Statistic, u: np.ndarray) -> np.ndarray:
        """A row's middle value chooses a replicate, and each row is rounded in a way of its own."""
        kind = self.with_statistics([alone(statistic)])

        def value(sampler: Sampler, data: PyTree, factor: Scalar) -> Scalar:
            if sampler.is_continuous:
                data = jax.tree.map(lambda x: x * factor, data)
            return kind.statistics[0].of(sampler.fit(data))

        replicates = (u[:, u.shape[1] // 2] * _REPLICATES_TO_PROBE).astype(np.int64)
        factors = 1 + np.arange(len(u)) % 16 * np.finfo(float).eps
        key = "probe", identities(kind.design, kind.statistics)
        return of_replicates(kind.example_sampler(), key, value, replicates, factors)


class AbstractCompoundFit(Fitted):
    kind: AbstractCompoundKind

    #: Why a statistic may be infinite.
    extreme: ClassVar[str] = "an extreme value"

    def notes(self, index: int) -> list[str]:
        statistic, (value,) = self.kind.statistics[index], self.seen[index].value
        if np.isnan(value):
            raise undefined(statistic, "Check that it is defined for every sample.")
        if not np.isinf(value):
            return []
        if statistic.runs_users_code or not statistic.distribution_free:
            return [note("infinite_for_sample", statistic=statistic.name)]
        return [note("infinite_statistic", statistic=statistic.name, cause=self.extreme)]

    def remarks(self, replicates: np.ndarray) -> list[str]:
        notes = []
        for statistic, ties, row in zip(
            self.kind.statistics, self.kind.ties(), replicates, strict=True
        ):
            if row.size < _FEWEST_TO_COMPARE or isinstance(statistic, Estimates):
                continue
            middle = np.sort(row)[row.size // 2, None]
            if np.isfinite(middle) and np.mean(np.abs(row - middle) <= ties.slack(middle)) > 0.95:
                notes.append(note("constant_statistic", statistic=statistic.name))
        return notes
