"""What kinds share whose data are fitted and read by their sampler, just as a replicate is."""

import abc
import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, PyTree

from .._errors import NotApplicableError
from .._notes import note
from .._numerics.elementary import Scalar
from .._numerics.random import Draws, Stream
from .._programs.program import call, traced
from .._programs.tiles import in_tiles
from .._simulation.sampler import Reading, Sampler
from .._statistics.base import Statistic
from .._statistics.evaluation import Evaluation, identities
from .._statistics.fit_summaries import Estimates
from .._statistics.sample import AbstractSample
from .._statistics.ties import Ties
from .base import Fitted, Kind, Simulation, undefined

_FEWEST_TO_COMPARE = 19


class AbstractDirectSample(AbstractSample):
    def __init__(self, n: int, constants: dict[str, Any], dtype: Any = float) -> None:
        super().__init__(constants, dtype)
        self.n = n

    def run(self, users_code: Callable[[], Scalar]) -> Scalar:
        return in_tiles(users_code, self.n)

    def is_impossible(self) -> Bool[Array, ""]:
        """Under the null."""
        return jnp.asarray(False)

    def is_untestable(self) -> Bool[Array, ""]:
        return jnp.asarray(False)

    def converged(self) -> Bool[Array, ""]:
        """A sample whose fit fails is untestable."""
        return jnp.asarray(True)

    def summaries(self) -> dict[str, Any]:
        """What the host needs of the data's fit, beside its parameters."""
        return {}


class AbstractDirectSampler(Sampler):
    @abc.abstractmethod
    def fit(self, data: PyTree) -> AbstractDirectSample: ...

    def read(self, statistics: Sequence[Statistic], sample: AbstractDirectSample) -> Reading:
        values = [statistic.of(sample) for statistic in statistics]
        return Reading(values, sample.converged(), sample.is_impossible(), sample.is_untestable())

    def of_replicates(
        self, key: Hashable, function: Callable[..., PyTree], *rows: np.ndarray
    ) -> PyTree:
        """On the host: `function(sampler, data, *further)` for each replicate in the first row."""

        def of_one(shared: Any, index: Array, *further: Array) -> PyTree:
            sampler, words = shared
            return function(sampler, sampler.draw(Draws(words, index)), *further)

        shared = self, self.key(0, Stream.CALIBRATION)
        return traced(key, of_one, shared, *(row[0] for row in rows)).map(shared, *rows)


class AbstractDirectKind(Kind):
    #: What to use in place of a statistic that does not apply.
    remedy: ClassVar[str]

    @abc.abstractmethod
    def example_sampler(self) -> AbstractDirectSampler:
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
        return self.bind_built_in(statistic) or self.refuse(statistic, self.remedy)

    def ties(self, dtype: type = float) -> list[Ties]:
        """Equal samples must tie, although their searches may start from different points."""
        return [dataclasses.replace(each, least_relative=1e-9) for each in super().ties(dtype)]

    def probe(self, statistic: Statistic, u: np.ndarray) -> np.ndarray:
        """A row's leading digits choose a replicate, and its last digits are that one's too."""
        kind, middle = self.with_statistics([statistic.alone()]), u[:, u.shape[1] // 2]

        def value(sampler: AbstractDirectSampler, data: PyTree, factor: Scalar) -> Scalar:
            if sampler.is_continuous:
                data = jax.tree.map(lambda x: x * factor, data)
            return kind.statistics[0].of(sampler.fit(data))

        replicates, factors = (middle * 1e4).astype(np.int64), 1 + (middle * 1e16 % 16) * 2.0**-52
        key = "probe", identities(kind.design, kind.statistics)
        return kind.example_sampler().of_replicates(key, value, replicates, factors)


class AbstractDirectFit(Fitted):
    kind: AbstractDirectKind

    #: Why a statistic may be infinite.
    extreme: ClassVar[str] = "an extreme value"

    def __init__(self, kind: AbstractDirectKind, sampler: AbstractDirectSampler, data: Any) -> None:
        """Any sampler of the kind will do to read the data."""
        self.kind, self.data, statistics = kind, data, kind.statistics

        def read(sampler: AbstractDirectSampler, data: PyTree) -> Any:
            sample = sampler.fit(data)
            return sampler.read(statistics, sample), sample.parameters(), sample.summaries()

        key = "data", identities(kind.design, statistics)
        self.reading, found, self.summaries = call(key, read, sampler, data)
        self.parameters = {name: found[name] for name in kind.design.null.reported}
        self.seen = [Evaluation.of_one(value, self.parameters) for value in self.reading.values]

    def simulation(self) -> Simulation:
        at = {name: self.parameters[name] for name in self.kind.design.null.shapes}
        return Simulation(self.kind, self.kind.null_sampler(at))

    def samplers_at(self, members: Sequence[dict[str, float]]) -> tuple[Kind, list[Sampler]]:
        return self.kind, list(map(self.kind.null_sampler, members))

    def log_likelihood(self) -> float:
        return float(self.summaries["log likelihood"])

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
