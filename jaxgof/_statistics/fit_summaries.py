"""Properties of a fit, which studies read as if they were statistics."""

from typing import ClassVar

import jax.numpy as jnp

from .._nulls.likelihood import log_likelihood
from .._numerics.elementary import Scalar, log
from .base import AbstractFittedStatistic
from .sample import AbstractSample, Sample


class FittedParameter(AbstractFittedStatistic):
    """The estimate of the parameter that has this statistic's `name`."""

    reads_any_sample: ClassVar[bool] = True

    def __call__(self, sample: AbstractSample) -> Scalar:
        return sample.parameters(self.estimator)[self.name]


class Estimates(AbstractFittedStatistic):
    """Asks for a fit and tests nothing. It is 0, or NaN if there is no fit."""

    reads_any_sample: ClassVar[bool] = True

    def __call__(self, sample: AbstractSample) -> Scalar:
        missing = [jnp.isnan(x).any() for x in sample.parameters(self.estimator).values()]
        return jnp.where(jnp.asarray([False, *missing]).any(), jnp.nan, 0.0)


class OneEstimate(Estimates):
    """That of the parameter with this `name`, or -inf if there is no fit."""

    def __call__(self, sample: AbstractSample) -> Scalar:
        value = sample.parameters(self.estimator)[self.name]
        return jnp.where(jnp.isnan(value), -jnp.inf, value)


class LogLikelihood(Estimates):
    """Of order statistics, the log likelihood at the fit. Other kinds find their own."""

    def __call__(self, sample: AbstractSample) -> Scalar:
        if not isinstance(sample, Sample):
            return super().__call__(sample)
        fit, ranks = sample.fit(self.estimator), sample.ranks
        # A fit may put a value on an end of the support, and rounding just beyond it.
        z = jnp.clip(sample.standardised(self.estimator), *fit.law.support())
        log_slope = -log(fit.scale * sample.data.spread) + 0 * z
        if sample.null.logarithmic:
            log_slope = log_slope - log(sample.x - sample.null.log_origin)
        return ranks.count * log_likelihood(fit.law, z, log_slope, ranks)
