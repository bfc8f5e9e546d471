"""Properties of a fit, which studies read as if they were statistics."""

import jax.numpy as jnp

from .._nulls.likelihood import log_likelihood
from .._numerics.elementary import Scalar, log
from .base import AbstractFittedStatistic
from .sample import Sample


class FittedParameter(AbstractFittedStatistic):
    """The estimate of the parameter that has this statistic's `name`."""

    def __call__(self, sample: Sample) -> Scalar:
        return sample.parameters(self.estimator)[self.name]


class LogLikelihood(AbstractFittedStatistic):
    """The log likelihood at the fit, in the data's units."""

    def __call__(self, sample: Sample) -> Scalar:
        fit, ranks = sample.fit(self.estimator), sample.ranks
        # A fit may put a value on an end of the support, and rounding just beyond it.
        z = jnp.clip(sample.standardised(self.estimator), *fit.law.support())
        log_slope = -log(fit.scale * sample.data.spread) + 0 * z
        if sample.null.logarithmic:
            log_slope = log_slope - log(sample.x - sample.null.log_origin)
        return ranks.count * log_likelihood(fit.law, z, log_slope, ranks)
