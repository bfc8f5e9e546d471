"""Replicates of a regression's responses, on the same covariates."""

import abc
import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from .._estimators.user import UserEstimator
from .._nulls.linear import AbstractLinearNull, LinearFit, Units
from .._numerics.elementary import Scalar, Vector, once
from .._numerics.modules import LeanModule
from .._numerics.random import Draws
from .._programs.frozen import Frozen
from .._sampling.watch import Watch
from .._simulation.quantiles import Sources, look_up
from .._statistics.sample import Frame
from .direct import AbstractDirectSampler
from .responses_sample import AbstractResponseSample


class AbstractSource(LeanModule):
    """Of one number for each unit, in the data's own units."""

    @abc.abstractmethod
    def draw(self, draws: Draws, n: int) -> Vector: ...


class Constant(AbstractSource):
    value: Any

    def draw(self, draws: Draws, n: int) -> Vector:
        return jnp.full(n, self.value)


class Tabled(AbstractSource):
    tables: Sources

    def draw(self, draws: Draws, n: int) -> Vector:
        return look_up(self.tables, 0, draws.exponentials(n))


class Listed(AbstractSource):
    values: Any
    cdf: Any

    def draw(self, draws: Draws, n: int) -> Vector:
        return jnp.asarray(self.values)[jnp.searchsorted(self.cdf[:-1], draws.uniforms(n))]


class Keyed(AbstractSource):
    function: Frozen = eqx.field(static=True)

    def draw(self, draws: Draws, n: int) -> Vector:
        return self.function(draws.key_words()).astype(float)


class ResponseSampler(AbstractDirectSampler):
    #: Of the logistic null; see `logistic_frame`.
    frame: Frame
    null: AbstractLinearNull
    sample_type: type[AbstractResponseSample] = eqx.field(static=True)
    #: A member of the null, or an alternative. None only reads data.
    source: LinearFit | AbstractSource | None
    #: Of the values at which units are censored, if they are.
    ends: Watch | AbstractSource | None = None

    @property
    def stride(self) -> int:
        return 3 * self.frame.capacity

    @property
    def width(self) -> int:
        return self.frame.capacity

    def draw(self, draws: Draws) -> Units:
        null, n = self.null, self.frame.capacity
        if isinstance(self.source, AbstractSource):
            y = null.straightened(self.source.draw(draws, n))
        else:
            assert self.source is not None
            y = null.draw(self.source, draws)
        if self.ends is None:
            return Units(y)
        further, side = draws.after(2 * n), getattr(null, "side", 1)
        if isinstance(self.ends, Watch):
            ends = side * self.ends.ends(further.exponentials(n))
        else:
            ends = null.straightened(self.ends.draw(further, n))
        # An impossible response stays, so that it is seen.
        event: Bool[Array, " n"] = (side * y <= side * ends) | jnp.isnan(y)
        return Units(once(jnp.where(event, y, ends)), event)

    def fit(self, data: Units) -> AbstractResponseSample:
        start = self.source if isinstance(self.source, LinearFit) else None
        return self.sample_type(self.frame, self.null, data, start)

    def at_fit(
        self, sample: AbstractResponseSample, estimator: UserEstimator | None
    ) -> "ResponseSampler":
        return dataclasses.replace(self, source=sample.member(), ends=sample.watch())

    def likeness(self, sample: AbstractResponseSample) -> Scalar:
        return sample.likeness()
