"""Replicates of a regression's responses, on the same covariates."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from .._estimators.user import UserEstimator
from .._nulls.linear import AbstractLinearNull, LinearFit, Units
from .._numerics.elementary import stored
from .._numerics.random import Draws
from .._sampling.censoring_times import CensoringTimes
from .._sampling.plans import Plans
from .._sampling.responses import units_between
from .._sampling.units import draw_responses
from .._simulation.sampler import Sampler
from .._statistics.sample import Frame
from .responses_sample import ResponseSample
from .sources import AbstractSource


class ResponseSampler(Sampler):
    #: Of the logistic null; see `logistic_frame`.
    frame: Frame
    null: AbstractLinearNull
    sample_type: type[ResponseSample] = eqx.field(static=True)
    #: A member of the null, or an alternative. None only reads data.
    source: LinearFit | AbstractSource | None
    #: Of the values at which units are censored, or else the plans of their inspections.
    ends: CensoringTimes | Plans | AbstractSource | None = None

    @property
    def stride(self) -> int:
        return (self.null.draws_for_each + 1) * self.frame.capacity

    @property
    def width(self) -> int:
        return self.frame.capacity

    def draw(self, draws: Draws) -> Units:
        null, n = self.null, self.frame.capacity
        if isinstance(self.source, AbstractSource):
            y = null.straightened(self.source.draw(draws, n))
        else:
            assert self.source is not None
            y = draw_responses(null, self.source, draws)
        if self.ends is None:
            return Units(y)
        if isinstance(self.ends, Plans):
            return units_between(null, *self.ends.bounds_of(null.in_own_units(y)))
        further, side = draws.after(null.draws_for_each * n), null.side
        if isinstance(self.ends, CensoringTimes):
            ends = side * self.ends.ends(further.exponentials(n))
        else:
            ends = null.straightened(self.ends.draw(further, n))
        # An impossible response stays, so that it is seen.
        event: Bool[Array, " n"] = (side * y <= side * ends) | jnp.isnan(y)
        return Units(stored(jnp.where(event, y, ends)), event)

    def fit(self, data: Units) -> ResponseSample:
        start = self.source if isinstance(self.source, LinearFit) else None
        return self.sample_type(self.frame, self.null, data, start)

    def at_fit(self, sample: ResponseSample, estimator: UserEstimator | None) -> "ResponseSampler":
        return dataclasses.replace(
            self, source=sample.member(), ends=sample.censoring_times() or self.ends
        )
