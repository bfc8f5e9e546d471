"""Order statistics, drawn without sorting: sorted exponentials, looked up in a law's table."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int64

from .._estimators.user import UserEstimator
from .._nulls.location_scale import LocationScale
from .._numerics.elementary import AnyArray, Scalar, Vector, exp, expm1, stored
from .._numerics.random import Draws, Words, exponentials, sorted_exponentials
from .._programs.batching import map_lanes
from .._programs.program import Program, traced
from .._sampling.rounded import Rounding, rounded, rounding_like
from .._simulation.quantiles import QuantileTable, Sources, look_up, stack
from .._simulation.sampler import Blocks, Reading, Sampler
from .._statistics.base import Statistic
from .._statistics.evaluation import reading
from .._statistics.sample import Frame, Sample
from ..laws import Law

_FLOAT32_COARSEST = 2e-6
# In NumPy, for each value.
_WORK_OF_A_HAZARD, _WORK_OF_A_LOOK_UP = 60, 35


class _RoundedSample(Sample):
    def __init__(self, frame: Frame, x: Vector, step: Scalar) -> None:
        super().__init__(frame, x)
        self._step = step

    def pooling_key(self) -> Scalar:
        """About the chance that two values tie."""
        law, half = self.null.member(self.null.typical() | self.parameters()), self._step / 2
        return jnp.mean(law.cdf(self.x + half) - law.cdf(self.x - half))


class OrderedSampler(Sampler):
    """Complete and Type II censored samples, which may be rounded or be residuals."""

    frame: Frame
    #: A table, which `joined` stacks with others; or in a bootstrap, the fitted law itself.
    source: Any
    rounding: Rounding | None = None

    @property
    def stride(self) -> int:
        return int(self.frame.left + self.frame.count + self.frame.right)

    def draw(self, draws: Draws) -> Vector:
        hazard = self.hazards(draws.key, draws.replicate[None])[:, 0]
        if isinstance(self.source, Law):
            return self.observed(self.source.quantile(-expm1(-hazard), exp(-hazard)))
        return self.observed(look_up(self.source, 0, hazard))

    def observed(self, quantiles: Vector) -> Vector:
        if self.rounding is None:
            return self.frame.null.observed(quantiles)
        return rounded(self.rounding, self.frame, quantiles)

    def fit(self, data: Vector) -> Sample:
        if self.rounding is None:
            return Sample(self.frame, data)
        return _RoundedSample(self.frame, data, self.rounding.step)

    def read(self, statistics: Sequence[Statistic], sample: Sample) -> Reading:
        values = [statistic.of(sample) for statistic in statistics]
        return self.reading(values, sample.converged(), sample.x, sample.null.excludes(sample.x))

    def reading(self, values: Any, converged: AnyArray, x: AnyArray, outside: AnyArray) -> Reading:
        if self.rounding is not None:
            return Reading(values, converged, outside, x[0] == x[-1])
        # A fully specified cdf has a value everywhere, so its statistics need no special case.
        null = self.frame.null
        impossible = outside & (bool(null.free) or null.logarithmic)
        return Reading(values, converged, impossible, outside & False)

    def at_fit(self, sample: Sample, estimator: UserEstimator | None) -> "OrderedSampler":
        null, fitted = self.frame.null, sample.parameters(estimator)
        if self.rounding is None:
            null, law = null.source({name: fitted[name] for name in null.shapes})
            return OrderedSampler(dataclasses.replace(self.frame, null=null), law)
        if not (isinstance(null, LocationScale) and null.free):
            return OrderedSampler(self.frame, null.member(null.typical() | fitted), self.rounding)
        # The replicates are matched to the sample by the usual fit.
        placement = null.placement(sample.fit(), sample.data)
        rounding = rounding_like(self.frame, sample.x, *self.rounding[:2], placement)
        return OrderedSampler(self.frame, null.law, rounding)

    @property
    def width(self) -> int:
        return self.frame.left + self.frame.capacity

    @property
    def is_continuous(self) -> bool:
        return self.rounding is None

    def in_blocks(self) -> Blocks:
        return _SharedHazards(self)

    def hazards(self, key: Words, replicates: Int64[Array, " block"]) -> Float[Array, "n block"]:
        """Cumulative ones, which do not depend on the law."""
        frame = self.frame
        dtype = self.source.coefficients.dtype if isinstance(self.source, Sources) else float
        ranks = frame.ranks(dtype)
        rates = _spacing_rates(ranks.n, frame.left + ranks.count, self.width, dtype)
        return stored(_hazards(key, replicates, rates, not frame.null.slopes)[frame.left :])


class _SharedHazards(Blocks):
    """A block's hazards are drawn once, and looked up in the table of each law."""

    sampler: OrderedSampler

    most_laws: ClassVar[int] = 16
    shaped_by_data: ClassVar[bool] = False

    @property
    def laws(self) -> Any:
        return self.sampler.source.laws

    @property
    def slots(self) -> int:
        return self.sampler.source.depth.size

    def float32_fault(self, statistics: Sequence[Statistic]) -> str | None:
        if self.sampler.rounding is not None:
            return super().float32_fault(statistics)
        null, n = self.sampler.frame.null, self.sampler.stride
        too_long = [statistic.name for statistic in statistics if n > statistic.float32_limit]
        if too_long or n > null.float32_limit:
            return f"is not accurate for {', '.join(too_long) or null.name} at that size"
        if self.sampler.source.float32_coarseness > _FLOAT32_COARSEST:
            return "cannot tell a law's values apart"
        return None

    def joined(self, others: Sequence[OrderedSampler], slots: int, dtype: type) -> Self:
        tables: list[QuantileTable] = [sampler.source for sampler in (self.sampler, *others)]
        return self._with(sampler=self.sampler._with(source=stack(tables, slots, dtype)))

    def padded(self, capacity: int | None) -> Self:
        return self._with(sampler=self.sampler._with(frame=self.sampler.frame.padded(capacity)))

    def random_numbers(self, key: Words, replicates: Int64[Array, " block"]) -> Any:
        return self.sampler.hazards(key, replicates)

    def read(self, statistics: Sequence[Statistic], numbers: Any, slot: Any) -> Reading:
        own, quantiles = self.sampler, look_up(self.sampler.source, slot, numbers)
        return map_lanes(lambda x: own.read(statistics, own.fit(own.observed(x))), quantiles)

    def program(self, statistics: Sequence[Statistic], identity: Hashable) -> Program:
        """The trace that read the data. Those of drawing serve every statistic."""
        return reading(statistics, identity, self.sampler.frame).first_part

    def work_of_drawing(self, replicates: float) -> float:
        per_value = _WORK_OF_A_HAZARD / self.laws + _WORK_OF_A_LOOK_UP
        return replicates * self.sampler.width * per_value

    def interpret(self, program: Program, key: np.ndarray, replicates: np.ndarray) -> list[Reading]:
        def run(function: Any, shared: Any, columns: np.ndarray) -> np.ndarray:
            step = traced(function.__name__, function, shared, columns[..., 0])
            return step.interpret(shared, columns)

        own, frame, readings = self.sampler, self.sampler.frame, []
        sizes = np.float64(own.stride), np.float64(frame.left + frame.count)
        hazard = run(_one_hazard, (key, *sizes, own.width, not frame.null.slopes), replicates)
        for slot in range(self.laws):
            x = run(_one_look_up, (own.source, np.int32(slot)), hazard[frame.left :])
            if own.rounding is not None or frame.null.slopes:
                x = run(OrderedSampler.observed, own, x)
            values, converged, outside = program.interpret(frame, x)
            readings.append(own.reading(values, converged, x, outside))
        return readings


def _spacing_rates(n: Any, last: Any, length: int, dtype: Any) -> Vector:
    """1/n, 1/(n - 1), ... A zero rate repeats the value of rank `last` through the padding."""
    drawn = lax.iota(dtype, length)
    return stored(jnp.where(drawn < last, 1 / (n - drawn), 0.0))


def _hazards(
    key: Words, replicates: Array, rates: Vector, in_order: bool
) -> Float[Array, "n block"]:
    if in_order:
        return sorted_exponentials(key, replicates, rates)
    return exponentials(key, replicates, jnp.ones_like(rates))


def _one_hazard(shared: Any, replicate: Array) -> Vector:
    key, n, last, length, in_order = shared
    return _hazards(key, replicate[None], _spacing_rates(n, last, length, float), in_order)[:, 0]


def _one_look_up(shared: tuple[Sources, Array], hazard: Vector) -> Vector:
    return look_up(*shared, hazard)
