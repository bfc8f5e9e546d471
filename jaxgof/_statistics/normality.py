"""Tests made for the normal law."""

import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._errors import InputError, finite_number
from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector, log, once
from .base import AbstractInvariantStatistic, count_option, option
from .limit_kinds import NOT_SMOOTH, LimitKind
from .regression import deviations, total_squares
from .sample import Sample


class AbstractNormalityStatistic(AbstractInvariantStatistic):
    def bind(self, design: Design) -> Self:
        if not design.null.is_family_of(laws.Normal) or design.censored:
            self.refuse(design, "a complete sample and the normal or lognormal null")
        return super().bind(design)


def _standard_scores(sample: Sample) -> Vector:
    """With the variance's divisor n."""
    return sample.shared(
        "scores",
        lambda: once(deviations(sample) * lax.rsqrt(total_squares(sample) / sample.ranks.n)),
    )


def _skewness_and_kurtosis(sample: Sample) -> tuple[Scalar, Scalar]:
    z, ranks = _standard_scores(sample), sample.ranks
    return ranks.cheap_sum(z**3) / ranks.n, ranks.cheap_sum(z**4) / ranks.n


class JarqueBera(AbstractNormalityStatistic):
    """Jarque-Bera: n (skewness²/6 + excess kurtosis²/24)."""

    def __call__(self, sample: Sample) -> Scalar:
        skewness, kurtosis = _skewness_and_kurtosis(sample)
        return sample.ranks.n * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)


class DAgostinoPearson(AbstractNormalityStatistic):
    """D'Agostino-Pearson K²: the squared normal scores of skewness and kurtosis."""

    fewest: ClassVar[int] = 8

    def constants(self, design: Design) -> dict[str, Any]:
        n = float(design.n)
        beta2 = (
            3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
        )
        w2 = math.sqrt(2 * (beta2 - 1)) - 1
        third = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
        third *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
        a = 6 + 8 / third * (2 / third + math.sqrt(1 + 4 / third**2))
        variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
        values = {
            "inner": math.sqrt((n + 1) * (n + 3) * (w2 - 1) / (12 * (n - 2))),
            "outer": math.sqrt(2 / math.log(w2)),
            "a": a,
            "slope": math.sqrt(2 / ((a - 4) * variance)),
        }
        return {f"omnibus {name}": np.float64(value) for name, value in values.items()}

    def __call__(self, sample: Sample) -> Scalar:
        (skewness, kurtosis), n = _skewness_and_kurtosis(sample), sample.ranks.n
        inner, outer, a, slope = (
            sample.constants[f"omnibus {k}"] for k in ("inner", "outer", "a", "slope")
        )
        root = jnp.cbrt((1 - 2 / a) / (1 + slope * (kurtosis - 3 * (n - 1) / (n + 1))))
        return (outer * jnp.arcsinh(inner * skewness)) ** 2 + (
            1 - 2 / (9 * a) - root
        ) ** 2 * 4.5 * a


def _as_bandwidth(beta: Any) -> float:
    if not 0.01 <= (number := finite_number("The option beta", beta)) <= 100:
        raise InputError(f"The option beta must lie between 0.01 and 100, not {beta!r}.")
    return number


class EppsPulley(AbstractNormalityStatistic):
    """Epps-Pulley (BHEP): the distance between characteristic functions; beta is 1."""

    beta: float = option(1.0, converter=_as_bandwidth)

    def __call__(self, sample: Sample) -> Scalar:
        # The usual double sum is an integral in t. No two scores are more than √(2n) apart, so
        # the trapezoid rule at this step is exact to rounding, in n^1.5 operations.
        z, ranks, beta = _standard_scores(sample), sample.ranks, self.beta
        step = 2 * math.pi / (math.sqrt(2 * ranks.capacity) + 8.5 * math.sqrt(1 + beta**-2))
        cosine, sine = once(jnp.cos(step * z)), once(jnp.sin(step * z))

        def node(wave: tuple[Vector, Vector], t: Scalar) -> tuple[tuple[Vector, Vector], Scalar]:
            real, imaginary = wave
            gap = (ranks.average(real) - jnp.exp(-t * t / 2)) ** 2 + ranks.average(imaginary) ** 2
            turned = real * cosine - imaginary * sine, real * sine + imaginary * cosine
            return turned, gap * jnp.exp(-((t / beta) ** 2) / 2)

        nodes = step * jnp.arange(1, 8.5 * beta / step + 1, dtype=z.dtype)
        total = lax.scan(node, (cosine, sine), nodes)[1].sum()
        return total * ranks.n * step * math.sqrt(2 / math.pi) / beta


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
        z, ranks, m = _standard_scores(sample), sample.ranks, sample.constants[f"window {self.m}"]
        widths = ranks.at(z, ranks.position + m) - ranks.at(z, ranks.position - m)
        return ranks.n / (2 * m) * jnp.exp(ranks.mean(log(widths)))
