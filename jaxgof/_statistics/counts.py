"""Statistics that apply to counts alone."""

from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._numerics.elementary import Scalar, exp, running_sum, stored
from .base import AbstractFittedStatistic
from .empirical import Frequencies, Transforms
from .sample import Sample

# The trapezoid rule in log s, for t = exp(-s). It reaches the largest counts that a float holds.
_STEP = 0.3
_RATES = np.exp(np.arange(-42, 4, _STEP))
_WEIGHTS = _STEP * _RATES * np.exp(-_RATES)


class AbstractCountStatistic(AbstractFittedStatistic):
    discrete: ClassVar[bool] = True

    def bind(self, design: Design) -> Self:
        self.refuse(design, "a count null, such as poisson")

    def __call__(self, sample: Sample) -> Scalar:
        raise NotImplementedError


class Dispersion(AbstractCountStatistic):
    """Fisher's index of dispersion: the squares about the mean, over the fitted variance."""

    rejects: ClassVar[str] = "two-sided"
    needs_a_variance: ClassVar[bool] = True

    def of_counts(self, counts: Frequencies) -> Scalar:
        mean = jnp.sum(counts.counts * counts.values) / counts.n
        return jnp.sum(counts.counts * (counts.values - mean) ** 2) / counts.variance

    def of_transforms(self, transforms: Transforms) -> Scalar:
        return transforms.squares


class AbstractNonNegativeCountStatistic(AbstractCountStatistic):
    def settled(self, design: Design) -> Self:
        if design.null.support()[0] < 0:
            raise NotApplicableError(
                f"The statistic {self.name} needs a law that gives no negative value. Use ad."
            )
        return super().settled(design)


class Stein(AbstractNonNegativeCountStatistic):
    """Betsch-Ebner-Nestmann: n times the squared gap between the shares and a Stein identity."""

    def of_counts(self, counts: Frequencies) -> Scalar:
        shares = counts.counts / counts.n
        terms = jnp.where(shares > 0, shares * (1 - counts.ratios), 0.0)
        implied = stored(running_sum(terms[::-1])[::-1])
        # The whole numbers below each value, down to the one before it, have no units.
        skipped = (jnp.diff(counts.values, prepend=counts.lowest - 1) - 1).clip(0)
        return counts.n * jnp.sum((implied - shares) ** 2 + skipped * implied**2)


class GeneratingFunction(AbstractNonNegativeCountStatistic):
    """Rueda-Pérez-Abreu-O'Reilly: n times the integrated squared gap between the pgfs."""

    def of_counts(self, counts: Frequencies) -> Scalar:
        gaps = stored(counts.counts / counts.n - counts.probabilities)
        powers = stored(exp(-_RATES[:, None] * counts.values))
        return counts.n * jnp.sum(_WEIGHTS * jnp.matmul(powers, gaps, precision="highest") ** 2)
