"""Censored, truncated and grouped replicates: of an experiment, or like a given sample."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp

from .._estimators.user import UserEstimator
from .._nulls.base import Parameters
from .._numerics.elementary import Vector, expm1, log1p
from .._numerics.random import Draws
from .._sampling.base import Room, Scheme
from .._sampling.mechanisms import Mechanism
from .._sampling.scheme_sample import SchemeSample
from .._simulation.quantiles import Sources, look_up
from .._simulation.sampler import Sampler
from .._statistics.sample import Frame

# Finite, as the sorting needs.
_NEVER = 1e300


class AbstractSchemeSampler(Sampler):
    frame: Frame
    #: Whether the fit keeps its guard on the ends of the support; see `maximise_likelihood`.
    guarded: bool = eqx.field(static=True)
    room: Room = eqx.field(static=True)

    def at_fit(self, sample: SchemeSample, estimator: UserEstimator | None) -> "Redrawn":
        parameters = sample.estimate(estimator).parameters
        return Redrawn(self.frame, self.guarded, self.room, sample.scheme, parameters)


class Redrawn(AbstractSchemeSampler):
    """Samples from one member of the null, observed as the `template` was.

    Without `parameters` it only fits data.
    """

    template: Scheme
    parameters: Parameters | None

    @property
    def stride(self) -> int:
        return self.template.random_numbers(self.room)

    def draw(self, draws: Draws) -> Scheme:
        assert self.parameters is not None
        law = self.frame.null.member(self.parameters)
        return self.template.redrawn(law, draws, self.room).comparable()

    def fit(self, data: Scheme) -> SchemeSample:
        return SchemeSample(self.frame, data, self.parameters, self.guarded)


class Experiment(AbstractSchemeSampler):
    """As many units as there is room for, from any law, which a mechanism cuts short."""

    mechanism: Mechanism = eqx.field(static=True)
    #: The law of the lifetimes, then those of the mechanism.
    sources: Sources
    #: Of the units that follow that law, if the others never fail.
    share: Any = None

    @property
    def stride(self) -> int:
        return 2 * self.room.exact

    def draw(self, draws: Draws) -> Scheme:
        return self.mechanism.observed(self.room.exact, self._quantile, draws)

    def _quantile(self, law: int, hazards: Vector) -> Vector:
        if law or self.share is None:
            return look_up(self.sources, law, hazards)
        p = -expm1(-hazards) / self.share
        lives = look_up(self.sources, 0, -log1p(-jnp.where(p < 1, p, 0.5)))
        return jnp.where(p < 1, lives, _NEVER)

    def fit(self, data: Scheme) -> SchemeSample:
        return SchemeSample(self.frame, data, None, self.guarded)
