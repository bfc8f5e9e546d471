"""Replicates that are arrangements of the data, and samples from an alternative to arrange."""

import dataclasses
import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from .._estimators.user import UserEstimator
from .._nulls.base import Parameters
from .._nulls.predictors import UnitResiduals
from .._nulls.resampling.base import AbstractResamplingNull, Arranged, Arrays
from .._numerics.elementary import Vector
from .._numerics.random import Draws
from .._programs.frozen import Frozen
from .._programs.program import Program
from .._simulation.sampler import Blocks, Sampler
from .._statistics.base import Statistic
from .._statistics.sample import AbstractSample
from .sources import AbstractSource


class Resample(NamedTuple):
    arrays: Arrays
    #: None for the data as they were observed.
    arrangement: Vector | None = None
    #: See `Arranged`.
    fixed: dict[str, Any] = {}


class ResampledSample(AbstractSample):
    def __init__(self, constants: dict[str, Any], arranged: Arranged) -> None:
        super().__init__(constants, units=arranged.null.sizes[0])
        self.arranged, self.form = arranged, arranged.null.form

    def parameters(self, estimator: Any = None) -> Parameters:
        return self.arranged.parameters()

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Any, Any]:
        return self.shared("shown", self.arranged.shown)

    def empirical(self, estimator: Any = None) -> Any:
        return self.arranged

    def unit_residuals(self) -> UnitResiduals:
        return self.arranged.residuals()  # type: ignore[attr-defined]

    def comparable(self) -> "ResampledSample":
        if self.arranged.is_compared:
            return self
        return ResampledSample(self.constants, dataclasses.replace(self.arranged, is_compared=True))

    def is_untestable(self) -> Bool[Array, ""]:
        """Only a sample from an alternative can be."""
        if self.arranged.arrangement is not None:
            return jnp.asarray(False)
        return self.arranged.is_degenerate()

    def summaries(self) -> dict[str, Any]:
        return {"fixed": self.arranged.fixed}


class AbstractResampler(Sampler):
    null: AbstractResamplingNull
    constants: dict[str, Any]
    #: Whether a sample's replicates are all its other arrangements, each once.
    enumerates: bool = eqx.field(static=True, default=False, kw_only=True)

    @property
    def width(self) -> int:
        return self.null.width

    def fit(self, data: Resample) -> ResampledSample:
        arranged = self.null.arranged(data.arrays, data.arrangement, dict(data.fixed))
        arranged.is_compared = data.arrangement is not None
        return ResampledSample(self.constants, arranged)

    def at_fit(self, sample: ResampledSample, estimator: UserEstimator | None) -> "Rearranged":
        arranged = sample.arranged
        of_sample = _Scrambled if self.enumerates else Rearranged
        return of_sample(self.null, self.constants, arranged.arrays, dict(arranged.fixed))


class Rearranged(AbstractResampler):
    arrays: Arrays
    fixed: dict[str, Any]

    @property
    def stride(self) -> int:
        return self.null.units

    def draw(self, draws: Draws) -> Resample:
        if not self.enumerates:
            return Resample(self.arrays, self.null.drawn(draws), self.fixed)
        # A block's padding may run beyond the last one.
        number = jnp.minimum(draws.replicate + 1.0, self.null.arrangements() - 1.0)
        return Resample(self.arrays, self.null.numbered(number), self.fixed)

    def in_blocks(self) -> Blocks:
        return _SharedData(self)


class _Scrambled(Rearranged):
    """For a nested bootstrap, which may stop early and so needs them in a mixed order.

    Each sample has as many numbers as arrangements. The first is its probe, which may be any.
    """

    def draw(self, draws: Draws) -> Resample:
        count = int(self.null.arrangements())
        others = count - 1
        step = next(k for k in itertools.count(round(0.618 * others)) if math.gcd(k, others) == 1)
        listed = 1.0 + draws.replicate % others * step % others
        probe = jnp.floor(draws.uniforms(1)[0] * count)
        number = jnp.where(draws.replicate % count == 0, probe, listed)
        return Resample(self.arrays, self.null.numbered(number), self.fixed)


class _SharedData(Blocks):
    """The lanes share the data, and so any matrix of their distances."""

    least_lanes: ClassVar[int] = 256

    def program(self, statistics: Sequence[Statistic], identity: Hashable) -> Program:
        program = super().program(statistics, identity)
        program.shares_work = True
        return program


class FromAlternative(AbstractResampler):
    #: A user's function; or a source for each sample, or one whose columns are the samples.
    source: tuple[AbstractSource, ...] = ()
    keyed: Frozen | None = eqx.field(static=True, default=None)

    @property
    def stride(self) -> int:
        return self.width + 3 * sum(self.null.sizes)

    def draw(self, draws: Draws) -> Resample:
        if self.keyed is not None:
            arrays = jax.tree.leaves(self.keyed(draws.key_words()))
        else:
            arrays = []
            for source, shape in zip(self.source, self.null.layout, strict=False):
                arrays.append(source.draw(draws, shape[0]))
                draws = draws.after(int(np.prod(shape)) + 3 * shape[0])
        if len(arrays) < len(self.null.layout):
            arrays = list(arrays[0].T)
        return Resample(tuple(array.astype(float) for array in arrays))
