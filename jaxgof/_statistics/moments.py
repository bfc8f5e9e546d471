"""Tests of normality by skewness and kurtosis, in their classical and other forms."""

import abc
import math
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._nulls.base import Design
from .._numerics.elementary import Floats, Scalar, log
from .._order_statistics.l_moments import sample_l_moments
from .limit_kinds import FromCode, LimitKind
from .normality import AbstractNormalityStatistic, standard_scores
from .rows import Rows
from .sample import Sample


def skewness_and_kurtosis(sample: Sample) -> tuple[Scalar, Scalar]:
    z, ranks = standard_scores(sample), sample.ranks
    return ranks.cheap_sum(z**3) / ranks.n, ranks.cheap_sum(z**4) / ranks.n


class Skewness(AbstractNormalityStatistic):
    """The sample's skewness √b1."""

    rejects: ClassVar[str] = "two-sided"

    def __call__(self, sample: Sample) -> Scalar:
        return skewness_and_kurtosis(sample)[0]


class Kurtosis(AbstractNormalityStatistic):
    """The sample's kurtosis b2, which is near 3 for the normal."""

    rejects: ClassVar[str] = "two-sided"
    fewest: ClassVar[int] = 4

    def __call__(self, sample: Sample) -> Scalar:
        return skewness_and_kurtosis(sample)[1]


def _jarque_bera(n: Any, skewness: Floats, kurtosis: Floats) -> Floats:
    return n * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)


class JarqueBera(AbstractNormalityStatistic):
    """Jarque-Bera: n (skewness²/6 + excess kurtosis²/24)."""

    def __call__(self, sample: Sample) -> Scalar:
        return _jarque_bera(sample.ranks.n, *skewness_and_kurtosis(sample))


class BontempsMeddahi(AbstractNormalityStatistic):
    """Bontemps-Meddahi: the squared Hermite components 3 and 4."""

    def __call__(self, sample: Sample) -> Scalar:
        (skewness, kurtosis), n = skewness_and_kurtosis(sample), sample.ranks.n
        # Their scores have n - 1 as the variance's divisor.
        square = (n - 1) / n
        return n * (skewness**2 * square**3 / 6 + (kurtosis * square**2 - 6 * square + 3) ** 2 / 24)


class Moments(NamedTuple):
    n: Any
    skewness: Floats
    kurtosis: Floats


class AbstractOmnibusStatistic(AbstractNormalityStatistic):
    """The squared normal scores of the skewness (D'Agostino, 1970) and of the kurtosis."""

    fewest: ClassVar[int] = 8

    @abc.abstractmethod
    def of_size(self, n: float) -> dict[str, float]:
        """The constants in `kurtosis_score`, by name."""

    @abc.abstractmethod
    def kurtosis_score(self, constants: dict[str, Any], moments: Moments) -> Floats: ...

    def constants(self, design: Design) -> dict[str, Any]:
        if design.limiting:
            return {}
        n = float(design.n)
        beta2 = (
            3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
        )
        w2 = math.sqrt(2 * (beta2 - 1)) - 1
        values = {
            "skewness inner": math.sqrt((n + 1) * (n + 3) * (w2 - 1) / (12 * (n - 2))),
            "skewness outer": math.sqrt(2 / math.log(w2)),
        }
        return {name: np.float64(value) for name, value in (values | self.of_size(n)).items()}

    def __call__(self, sample: Sample) -> Scalar:
        moments = Moments(sample.ranks.n, *skewness_and_kurtosis(sample))
        return self.squared_scores(sample.constants, moments)

    def squared_scores(self, constants: dict[str, Any], moments: Moments) -> Floats:
        if "skewness inner" not in constants:
            # In the limit both scores are linear, but they get there too slowly to extrapolate.
            return _jarque_bera(*moments)
        inner, outer = constants["skewness inner"], constants["skewness outer"]
        second = self.kurtosis_score(constants, moments)
        return (outer * jnp.arcsinh(inner * moments.skewness)) ** 2 + second**2


def _wilson_hilferty(ratio: Scalar, shape: Scalar) -> Scalar:
    """The normal score of a gamma variable, from its ratio to its mean."""
    return (jnp.cbrt(ratio) - 1 + 1 / (9 * shape)) * jnp.sqrt(9 * shape)


class DAgostinoPearson(AbstractOmnibusStatistic):
    """D'Agostino-Pearson K²: the squared normal scores of skewness and kurtosis."""

    def of_size(self, n: float) -> dict[str, float]:
        third = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
        third *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
        a = 6 + 8 / third * (2 / third + math.sqrt(1 + 4 / third**2))
        variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
        return {"omnibus a": a, "omnibus slope": math.sqrt(2 / ((a - 4) * variance))}

    def kurtosis_score(self, constants: dict[str, Any], moments: Moments) -> Floats:
        a, slope = constants["omnibus a"], constants["omnibus slope"]
        excess = moments.kurtosis - 3 * (moments.n - 1) / (moments.n + 1)
        return _wilson_hilferty((1 - 2 / a) / (1 + slope * excess), a / 2)


class DoornikHansen(AbstractOmnibusStatistic):
    """Doornik-Hansen: the squared normal scores of skewness, and of kurtosis given skewness."""

    def of_size(self, n: float) -> dict[str, float]:
        common = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n * n + 15 * n - 4))
        return {
            "gamma a": common * (n - 2) * (n * n + 27 * n - 70),
            "gamma c": common * (n - 7) * (n * n + 2 * n - 5),
            "gamma k": common * (n**3 + 37 * n * n + 11 * n - 313) / 2,
        }

    def kurtosis_score(self, constants: dict[str, Any], moments: Moments) -> Floats:
        (_, skewness, kurtosis), (a, c, k) = moments, (constants[f"gamma {x}"] for x in "ack")
        shape = a + c * skewness**2
        return _wilson_hilferty(k * (kurtosis - 1 - skewness**2) / shape, shape)

    def of_rows(self, rows: Rows) -> Scalar:
        z = rows.scaled_in_no_units()
        moments = Moments(rows.n, jnp.mean(z**3, axis=1), jnp.mean(z**4, axis=1))
        return jnp.sum(self.squared_scores(rows.constants, moments))


class DesgagneLafaye(AbstractNormalityStatistic):
    """Desgagné and Lafaye de Micheaux's X_APD: the second-power skewness and kurtosis."""

    fewest: ClassVar[int] = 4
    limit_kind: ClassVar[LimitKind] = FromCode(smooth=False)

    def __call__(self, sample: Sample) -> Scalar:
        z, ranks, n = standard_scores(sample), sample.ranks, sample.ranks.n
        skewness = ranks.cheap_sum(z * jnp.abs(z)) / n
        kurtosis = ranks.mean(z * z * log(jnp.where(z == 0, 1.0, jnp.abs(z))))
        centre = ((2 - math.log(2) - np.euler_gamma) / 2) ** (1 / 3)
        net = jnp.cbrt(kurtosis - skewness**2) - centre * (1 - 1.026 / n)
        variance = (3 * math.pi**2 - 28) / (72 * centre**4) * (1 - 2.25 / n**0.8)
        return n * (skewness**2 / ((3 - 8 / math.pi) * (1 - 1.9 / n)) + net**2 / variance)


class Hosking(AbstractNormalityStatistic):
    """Hosking's test: the squared standardised L-skewness and L-kurtosis."""

    fewest: ClassVar[int] = 4

    def __call__(self, sample: Sample) -> Scalar:
        (_, scale, third, fourth), n = sample_l_moments(sample.y, sample.ranks, 4), sample.ranks.n
        excess = fourth / scale - (30 / math.pi * math.atan(math.sqrt(2)) - 9)
        return n * (
            (third / scale) ** 2 / (0.1866 + 0.8 / n) + excess**2 / (0.0883 + (0.68 + 4.9 / n) / n)
        )
