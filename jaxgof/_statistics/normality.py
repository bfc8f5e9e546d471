"""Tests made for the normal law: by its characteristic function, entropy and quantiles."""

import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from .. import laws
from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector, cosine_and_sine, log, stored
from .base import AbstractInvariantStatistic, bounded_option, count_option
from .limit_kinds import DIVERGING_CENTRE, NOT_SMOOTH, LimitKind
from .multivariate import characteristic_distance
from .regression import deviations, total_squares
from .rows import Rows
from .sample import Sample


class AbstractNormalityStatistic(AbstractInvariantStatistic):
    def bind(self, design: Design) -> Self:
        if not design.null.is_family_of(laws.Normal) or design.censored:
            self.refuse(design, "a complete sample and the normal or lognormal null")
        return super().bind(design)


def standard_scores(sample: Sample) -> Vector:
    """With the variance's divisor n."""
    return sample.shared(
        "scores",
        lambda: stored(deviations(sample) * lax.rsqrt(total_squares(sample) / sample.ranks.n)),
    )


class EppsPulley(AbstractNormalityStatistic):
    """Epps-Pulley (BHEP): the distance between characteristic functions; beta is 1."""

    beta: float = bounded_option("beta", 1.0, 0.01, 100)

    def __call__(self, sample: Sample) -> Scalar:
        # The usual double sum is an integral in t. No two scores are more than √(2n) apart, so
        # the trapezoid rule at this step is exact to rounding, in n^1.5 operations.
        z, ranks, beta = standard_scores(sample), sample.ranks, self.beta
        step = 2 * math.pi / (math.sqrt(2 * ranks.capacity) + 8.5 * math.sqrt(1 + beta**-2))
        cosine, sine = map(stored, cosine_and_sine(step * z))

        def node(wave: tuple[Vector, Vector], t: Scalar) -> tuple[tuple[Vector, Vector], Scalar]:
            real, imaginary = wave
            gap = (ranks.average(real) - jnp.exp(-t * t / 2)) ** 2 + ranks.average(imaginary) ** 2
            turned = real * cosine - imaginary * sine, real * sine + imaginary * cosine
            return turned, gap * jnp.exp(-((t / beta) ** 2) / 2)

        nodes = step * jnp.arange(1, 8.5 * beta / step + 1, dtype=z.dtype)
        total = lax.scan(node, (cosine, sine), nodes)[1].sum()
        return total * ranks.n * step * math.sqrt(2 / math.pi) / beta

    def of_rows(self, rows: Rows) -> Scalar:
        return characteristic_distance(rows, self.beta)


class Vasicek(AbstractNormalityStatistic):
    """Vasicek's K: exp(entropy from m-spacings) over the standard deviation; m is about √n."""

    m: int | None = count_option("m")

    rejects: ClassVar[str] = "lower"
    limit_kind: ClassVar[LimitKind] = NOT_SMOOTH
    float32_limit: ClassVar[int] = 200

    def bind(self, design: Design) -> Self:
        if 2 * (self.m or 1) >= design.n:
            self.refuse(design, "a window m below n/2")
        return super().bind(design)

    def constants(self, design: Design) -> dict[str, Any]:
        usual = min(int(design.n**0.5 + 0.5), (design.n - 1) // 2)
        return {f"window {self.m}": np.float64(self.m or usual)}

    def __call__(self, sample: Sample) -> Scalar:
        z, ranks, m = standard_scores(sample), sample.ranks, sample.constants[f"window {self.m}"]
        widths = ranks.at(z, ranks.position + m) - ranks.at(z, ranks.position - m)
        return ranks.n / (2 * m) * jnp.exp(ranks.mean(log(widths)))


class DAgostinoD(AbstractNormalityStatistic):
    """D'Agostino's Y: Gini's mean difference over the standard deviation, standardised."""

    rejects: ClassVar[str] = "two-sided"

    def __call__(self, sample: Sample) -> Scalar:
        ranks, n = sample.ranks, sample.ranks.n
        d = ranks.dot(ranks.position - (n + 1) / 2, standard_scores(sample)) / n**2
        variance = (12 * math.sqrt(3) - 27 + 2 * math.pi) / (24 * math.pi)
        return (d - 0.5 / math.sqrt(math.pi)) * (n / variance) ** 0.5


class ChenShapiro(AbstractNormalityStatistic):
    """Chen-Shapiro QH*: from the mean slope of the normal plot over the standard deviation."""

    limit_kind: ClassVar[LimitKind] = DIVERGING_CENTRE
    float32_limit: ClassVar[int] = 200

    def constants(self, design: Design) -> dict[str, Any]:
        scores = special.ndtri((np.arange(design.n) + 5 / 8) / (design.n + 1 / 4))
        return {"slope weights": -np.diff(np.pad(1 / np.diff(scores), 1))}

    def __call__(self, sample: Sample) -> Scalar:
        n, weights = sample.ranks.n, sample.constants["slope weights"]
        return n**0.5 - sample.ranks.dot(weights, standard_scores(sample)) / (n - 1) ** 0.5


class DelBarrio(AbstractNormalityStatistic):
    """Del Barrio and others' R: the squared Wasserstein distance to the nearest normal law."""

    limit_kind: ClassVar[LimitKind] = DIVERGING_CENTRE

    def constants(self, design: Design) -> dict[str, Any]:
        edges = special.ndtri(np.arange(design.n + 1) / design.n)
        return {"quantile integrals": -np.diff(np.exp(-(edges**2) / 2)) / math.sqrt(2 * math.pi)}

    def __call__(self, sample: Sample) -> Scalar:
        weights = sample.constants["quantile integrals"]
        return 1 - sample.ranks.dot(weights, standard_scores(sample)) ** 2
