"""What the engine simulates: an object that draws, fits and reads one replicate."""

import abc
from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jaxtyping import Array, Int64, PyTree

from .._estimators.user import UserEstimator
from .._numerics.elementary import AnyArray, Scalar
from .._numerics.modules import LeanModule
from .._numerics.random import Draws, Stream, Words, stream_key
from .._programs.batching import map_lanes
from .._programs.program import Program, traced
from .._statistics.base import Statistic


class Reading(NamedTuple):
    """What one replicate gave. For a block, each entry has a lane for each replicate."""

    values: list[Scalar]
    converged: AnyArray
    #: Whether the null could not have given the sample, so that every test rejects it.
    impossible: AnyArray
    #: Whether `test` would refuse it for another reason, such as having no failures.
    untestable: AnyArray


class Sampler(LeanModule):
    """One kind of sample from one law. Its arrays vary without recompiling."""

    @property
    @abc.abstractmethod
    def stride(self) -> int:
        """On the host: how many random numbers a replicate may use."""

    @abc.abstractmethod
    def draw(self, draws: Draws) -> Any:
        """One replicate's data from its random numbers: a sorted vector, say, or a `Scheme`."""

    @abc.abstractmethod
    def fit(self, data: Any) -> Any:
        """Those data under the null, as `read` takes them. Usually an `AbstractSample`."""

    @abc.abstractmethod
    def at_fit(self, sample: Any, estimator: UserEstimator | None) -> "Sampler":
        """The sampler that `test` would simulate for this sample: its bootstrap."""

    def read(self, statistics: Sequence[Statistic], sample: Any) -> Reading:
        values = [statistic.of(sample) for statistic in statistics]
        return Reading(values, sample.converged(), sample.is_impossible(), sample.is_untestable())

    def replicate(self, statistics: Sequence[Statistic], draws: Draws) -> Reading:
        return self.read(statistics, self.fit(self.draw(draws)))

    def key(self, seed: int, stream: Stream) -> np.ndarray:
        return stream_key(seed, stream, self.stride)

    @property
    def width(self) -> int:
        """On the host: about the length of a replicate's arrays."""
        return self.stride

    @property
    def is_continuous(self) -> bool:
        """Whether no two of its values tie, and no two of its samples."""
        return False

    def in_blocks(self) -> "Blocks":
        return Blocks(self)


class Blocks(LeanModule):
    """How the engine runs a sampler on many replicates: by default, each in a lane of its own."""

    sampler: Any

    #: How many samplers `joined` can take.
    most_laws: ClassVar[int] = 1
    #: Whether the shapes of its arrays follow the data, so that few tests share a program.
    shaped_by_data: ClassVar[bool] = True
    #: About how many samples one replicate draws.
    repeats: ClassVar[int] = 1

    #: On a CPU, a block has so many lanes if they fit, however wide they are.
    least_lanes: ClassVar[int] = 1

    @property
    def laws(self) -> Any:
        """How many samplers were `joined` in it."""
        return 1

    @property
    def slots(self) -> int:
        """How many it has room for."""
        return 1

    def rows(self, statistics: int) -> int:
        """How many values a replicate gives for so many statistics."""
        return statistics

    def float32_fault(self, statistics: Sequence[Statistic]) -> str | None:
        """Why float32 will not do, to end the sentence "because float32 ..."."""
        return "is not accurate for this kind of sample"

    def joined(self, others: Sequence[Any], slots: int, dtype: type) -> Self:
        """Ready to run, with any other samplers that are to share its random numbers."""
        return self

    def padded(self, capacity: int | None) -> Self:
        """With arrays of this length, if it can, so that nearby sizes share a program."""
        return self

    def random_numbers(self, key: Words, replicates: Int64[Array, " block"]) -> Any:
        """What all the laws share."""
        return key, replicates

    def read(self, statistics: Sequence[Statistic], numbers: Any, slot: Any) -> Reading:
        """In XLA: a block under one law."""
        key, replicates = numbers
        return map_lanes(lambda k: self.sampler.replicate(statistics, Draws(key, k)), replicates)

    def program(self, statistics: Sequence[Statistic], identity: Hashable) -> Program:
        """The trace that `interpret` runs. `identity` is that of the statistics."""

        def replicate(shared: tuple[Sampler, Words], index: Array) -> Reading:
            return shared[0].replicate(statistics, Draws(shared[1], index))

        shared = self.sampler, stream_key(0, Stream.NULL, 1)
        return traced(("replicate", identity), replicate, shared, np.int64(0))

    def work_of_drawing(self, replicates: float) -> float:
        """What `interpret` does for so many besides running that trace. See `Program.work`."""
        return 0.0

    def interpret(self, program: Program, key: np.ndarray, replicates: np.ndarray) -> list[Reading]:
        """By NumPy: a block for each law."""
        return [program.interpret((self.sampler, key), replicates)]


def of_replicates(
    sampler: Sampler, key: Hashable, function: Callable[..., PyTree], *rows: np.ndarray
) -> PyTree:
    """On the host: `function(sampler, data, *further)` for each replicate in the first row."""

    def of_one(shared: Any, index: Array, *further: Array) -> PyTree:
        sampler, words = shared
        return function(sampler, sampler.draw(Draws(words, index)), *further)

    shared = sampler, sampler.key(0, Stream.CALIBRATION)
    return traced(key, of_one, shared, *(row[0] for row in rows)).map(shared, *rows)
