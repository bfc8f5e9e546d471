"""Other well-known tests, for comparison."""

import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from .. import laws
from .._errors import whole_number
from .._nulls.base import Design
from .._nulls.sample import Sample
from .._numerics.elementary import Scalar, Vector, log, once
from .base import AbstractFittedStatistic, AbstractInvariantStatistic, option, window
from .edf import fitted_uniforms
from .regression import Correlation, deviations, total_squares, unit_contrast, weighted


class AbstractNormalityStatistic(AbstractInvariantStatistic):
    def bind(self, design: Design) -> Self:
        if not isinstance(getattr(design.null, "law", None), laws.Normal) or design.censored:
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


class ShapiroFrancia(Correlation):
    """Shapiro-Francia W' = 1 - R: r² with the expected order statistics."""

    rejects: ClassVar[str] = "lower"

    def __call__(self, sample: Sample) -> Scalar:
        return weighted(sample, "unit m") ** 2 / total_squares(sample)


class Filliben(AbstractInvariantStatistic):
    """Filliben's r: the correlation with the medians of the order statistics."""

    rejects: ClassVar[str] = "lower"
    smooth: ClassVar[bool] = False

    def constants(self, design: Design) -> dict[str, Any]:
        ranks = window(design)
        medians = special.betaincinv(ranks.ranks, design.n + 1 - ranks.ranks, 0.5)
        return {"unit medians": unit_contrast(ranks.quantiles(medians, 1))}

    def __call__(self, sample: Sample) -> Scalar:
        return weighted(sample, "unit medians") * lax.rsqrt(total_squares(sample))


class EppsPulley(AbstractNormalityStatistic):
    """Epps-Pulley (BHEP, β = 1): the distance between characteristic functions."""

    def __call__(self, sample: Sample) -> Scalar:
        # The usual double sum is an integral in t. No two scores are more than √(2n) apart, so
        # the trapezoid rule at this step is exact to rounding, in n^1.5 operations.
        z, ranks = _standard_scores(sample), sample.ranks
        step = 2 * math.pi / (math.sqrt(2 * ranks.capacity) + 8.5)
        cosine, sine = once(jnp.cos(step * z)), once(jnp.sin(step * z))

        def node(wave: tuple[Vector, Vector], t: Scalar) -> tuple[tuple[Vector, Vector], Scalar]:
            real, imaginary = wave
            bell = jnp.exp(-t * t / 2)
            gap = (ranks.average(real) - bell) ** 2 + ranks.average(imaginary) ** 2
            return (real * cosine - imaginary * sine, real * sine + imaginary * cosine), gap * bell

        nodes = step * jnp.arange(1, 8.5 / step + 1, dtype=z.dtype)
        return (
            lax.scan(node, (cosine, sine), nodes)[1].sum() * ranks.n * step * math.sqrt(2 / math.pi)
        )


def _as_positive(count: Any) -> int | None:
    return None if count is None else whole_number("The option", count, 1)


class Vasicek(AbstractNormalityStatistic):
    """Vasicek's K: exp(entropy from m-spacings) over the standard deviation; m is about √n."""

    m: int | None = option(converter=_as_positive)

    rejects: ClassVar[str] = "lower"
    smooth: ClassVar[bool] = False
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


class AbstractCompleteUniformStatistic(AbstractFittedStatistic):
    distribution_free: ClassVar[bool] = True

    def bind(self, design: Design) -> Self:
        if design.censored:
            self.refuse(design, "a complete sample")
        return super().bind(design)


class AbstractZhangStatistic(AbstractCompleteUniformStatistic):
    takes_logs: ClassVar[bool] = True
    smooth: ClassVar[bool] = False
    float32_limit: ClassVar[int] = 200

    def terms(self, sample: Sample) -> tuple[Any, Vector, Vector, Vector, Vector]:
        """The ranks, i - ½, n - i + ½, and the two log tails."""
        values = fitted_uniforms(sample, self.estimator)
        ranks = values.ranks
        above = jnp.maximum(ranks.n - ranks.position, 0) + 0.5
        return ranks, ranks.position - 0.5, above, *values.log_tails()


class ZhangA(AbstractZhangStatistic):
    """Zhang's Z_A: the likelihood-ratio analogue of A²."""

    def __call__(self, sample: Sample) -> Scalar:
        ranks, below, above, lower, upper = self.terms(sample)
        return -ranks.sum(lower / above + upper / below)


class ZhangC(AbstractZhangStatistic):
    """Zhang's Z_C: the likelihood-ratio analogue of W²."""

    def __call__(self, sample: Sample) -> Scalar:
        ranks, below, above, lower, upper = self.terms(sample)
        return ranks.sum((upper - lower - log((above - 0.25) / (below - 0.25))) ** 2)


class ZhangK(AbstractZhangStatistic):
    """Zhang's Z_K: the likelihood-ratio analogue of D."""

    def __call__(self, sample: Sample) -> Scalar:
        ranks, below, above, lower, upper = self.terms(sample)
        return ranks.max(
            once(below * (log(below / ranks.n) - lower) + above * (log(above / ranks.n) - upper))
        )


class NeymanSmooth(AbstractCompleteUniformStatistic):
    """Neyman's smooth test: the first `order` squared Legendre components of F(x); order is 4."""

    order: int = option(4, converter=_as_positive)

    def bind(self, design: Design) -> Self:
        if self.order > 30:
            self.refuse(design, "an order of at most 30")
        return super().bind(design)

    def __call__(self, sample: Sample) -> Scalar:
        values = fitted_uniforms(sample, self.estimator)
        x = once(2 * values.u - 1)
        previous, current, total = jnp.ones_like(x), x, jnp.zeros_like(x[0])
        for k in range(1, self.order + 1):
            total = total + (2 * k + 1) * values.ranks.sum(current) ** 2
            previous, current = current, ((2 * k + 1) * x * current - k * previous) / (k + 1)
        return total / values.ranks.n
