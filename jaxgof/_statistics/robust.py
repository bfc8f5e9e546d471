"""Tests of normality that set the standard deviation against another measure of spread."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector, log, stored
from .limit_kinds import FromCode, LimitKind
from .moments import skewness_and_kurtosis
from .normality import AbstractNormalityStatistic, standard_scores
from .sample import Sample


class AbstractSpreadStatistic(AbstractNormalityStatistic):
    limit_kind: ClassVar[LimitKind] = FromCode(smooth=False)


def _from_the_median(sample: Sample) -> Vector:
    z = standard_scores(sample)
    return sample.shared("from the median", lambda: stored(z - stored(sample.ranks.median(z))))


def _robust_deviation(sample: Sample) -> Scalar:
    total = sample.ranks.cheap_sum(jnp.abs(_from_the_median(sample)))
    return math.sqrt(math.pi / 2) * total / sample.ranks.n


def _geary(sample: Sample) -> Scalar:
    return sample.ranks.cheap_sum(jnp.abs(standard_scores(sample))) / sample.ranks.n


class GelMiaoGastwirth(AbstractSpreadStatistic):
    """Gel-Miao-Gastwirth R: the standard deviation over the mean distance from the median."""

    def __call__(self, sample: Sample) -> Scalar:
        return 1 / _robust_deviation(sample)


class RobustJarqueBera(AbstractSpreadStatistic):
    """Gel-Gastwirth: Jarque-Bera, scaled by the mean distance from the median."""

    def __call__(self, sample: Sample) -> Scalar:
        (skewness, kurtosis), j = skewness_and_kurtosis(sample), _robust_deviation(sample)
        return sample.ranks.n * ((skewness / j**3) ** 2 / 6 + (kurtosis / j**4 - 3) ** 2 / 64)


class BonettSeier(AbstractSpreadStatistic):
    """Bonett-Seier: a normal score of Geary's ratio; large for heavy tails."""

    rejects: ClassVar[str] = "two-sided"

    def __call__(self, sample: Sample) -> Scalar:
        return (sample.ranks.n + 2) ** 0.5 * (-13.29 * log(_geary(sample)) - 3) / 3.54


class MartinezIglewicz(AbstractSpreadStatistic):
    """Martinez-Iglewicz I: the squares about the median over the biweight midvariance."""

    def __call__(self, sample: Sample) -> Scalar:
        d, ranks, n = _from_the_median(sample), sample.ranks, sample.ranks.n

        def kth_distance(k: Any) -> Scalar:
            # The k values nearest the median are neighbours, so no sort is needed.
            reach = jnp.maximum(-d, ranks.at(d, ranks.position + (k - 1)))
            return -ranks.max(jnp.where(ranks.position + (k - 1) <= n, -reach, -jnp.inf))

        middle = stored(kth_distance((n + 1) // 2) + kth_distance(n // 2 + 1)) / 2
        square = jnp.minimum((d / (9 * middle)) ** 2, 1)
        top = n * ranks.cheap_sum(d * d * (1 - square) ** 4)
        bottom = ranks.cheap_sum((1 - square) * (1 - 5 * square))
        return ranks.cheap_sum(d * d) / (n - 1) * bottom**2 / top


class Spiegelhalter(AbstractSpreadStatistic):
    """Spiegelhalter's S: the range and Geary's ratio together, against symmetric laws."""

    def constants(self, design: Design) -> dict[str, Any]:
        n = design.n
        factor = math.exp(math.lgamma(n + 1) / (n - 1)) / (2 * n) * math.sqrt((n - 1) / n)
        return {"range factor": np.float64(factor)}

    def __call__(self, sample: Sample) -> Scalar:
        z, power = standard_scores(sample), sample.ranks.n - 1
        ratios = sample.constants["range factor"] * (z[-1] - z[0]), _geary(sample)
        smaller, larger = jnp.minimum(*ratios), jnp.maximum(*ratios)
        return (1 + (smaller / larger) ** power) ** (1 / power) / smaller
