"""A sample with one bootstrap sample of its own: the three steps, twice."""

from collections.abc import Sequence
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .._estimators.user import UserEstimator
from .._numerics.random import Draws, Stream
from .._statistics.base import Statistic
from .host import HostSampler
from .sampler import Blocks, Reading, Sampler


class Paired(Sampler):
    """It reads the sample's statistics, then the bootstrap sample's, then the pooling key."""

    first: Sampler
    #: The key of the bootstrap samples.
    again: np.ndarray
    estimator: UserEstimator | None = eqx.field(static=True)

    @classmethod
    def of(cls, first: Sampler, seed: int, stream: Stream, **fields: Any) -> Self:
        ready = first.in_blocks().joined([], 1, np.float64).sampler
        return cls(ready, first.key(seed, stream), **fields)

    @property
    def stride(self) -> int:
        return self.first.stride

    @property
    def width(self) -> int:
        return 2 * self.first.width

    @property
    def is_continuous(self) -> bool:
        return self.first.is_continuous

    def key(self, seed: int, stream: Stream) -> np.ndarray:
        return self.first.key(seed, stream)

    def draw(self, draws: Draws) -> tuple[Any, Draws]:
        return self.first.draw(draws), draws._replace(key=self.again)  # type: ignore[arg-type]

    def in_blocks(self) -> Blocks:
        return _PairedBlocks(self)

    def fit(self, data: tuple[Any, Draws]) -> tuple[Any, Any]:
        sample = self.first.fit(data[0])
        bootstrap = self.first.at_fit(sample, self.estimator)
        return sample, bootstrap.fit(bootstrap.draw(data[1]))

    def read(self, statistics: Sequence[Statistic], sample: tuple[Any, Any]) -> Reading:
        own = self.first.read(statistics, sample[0].comparable())
        other = self.first.read(statistics, sample[1])
        refused = other.impossible | other.untestable
        bootstrapped = [jnp.where(refused, jnp.nan, value) for value in other.values]
        values = list(own.values)
        for index, statistic in enumerate(statistics):
            if self.is_continuous or statistic.runs_users_code:
                # Such a NaN is an error, which the engine finds in the sample's own row.
                undefined = jnp.isnan(other.values[index]) & ~refused
                values[index] = jnp.where(undefined, jnp.nan, values[index])
        return own._replace(
            values=[*values, *bootstrapped, sample[0].pooling_key()],
            converged=own.converged & (other.converged | refused),
        )

    def at_fit(self, sample: Any, estimator: UserEstimator | None) -> Sampler:
        return self.first.at_fit(sample[0], estimator)


class _PairedBlocks(Blocks):
    def rows(self, statistics: int) -> int:
        return 2 * statistics + 1


class PairedOnHost(Paired, HostSampler):
    first: HostSampler

    def draw_each(self, draws: Sequence[Draws]) -> list[tuple[Any, Draws]]:
        again = [each._replace(key=self.again) for each in draws]  # type: ignore[arg-type]
        return list(zip(self.first.draw_each(draws), again, strict=True))
