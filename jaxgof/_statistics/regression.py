"""How straight the probability plot is (Spinelli, 1980, chapter 2)."""

import abc
import dataclasses
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from .. import laws
from .._notes import note
from .._nulls.base import Design, Fit
from .._nulls.location_scale import location_scale
from .._nulls.location_scale_likelihood import FITTABLE, fit_location_and_scale
from .._nulls.location_scale_search import Free
from .._numerics.elementary import Scalar, Vector, largest
from .._order_statistics.moments import MOST_COVARIANCES, Window
from .base import AbstractInvariantStatistic, window
from .empirical import Steps
from .limit_kinds import DIVERGING_CENTRE, NOT_SMOOTH, FromCode, LimitKind
from .sample import Sample


def deviations(sample: Sample) -> Vector:
    return sample.shared("deviations", lambda: sample.y - sample.ranks.average(sample.y))


def total_squares(sample: Sample) -> Scalar:
    return sample.shared("total squares", lambda: sample.ranks.cheap_sum(deviations(sample) ** 2))


def weighted(sample: Sample, weights: str) -> Scalar:
    return sample.shared(weights, lambda: sample.ranks.dot(sample.constants[weights], sample.y))


def gls_constants(design: Design) -> dict[str, Any]:
    return dict(
        zip(("gls intercept", "gls slope"), window(design).least_squares("gls"), strict=True)
    )


def free_ml_fit(sample: Sample) -> Fit:
    """The ML fit of both parameters, even where the null knows one."""
    null = location_scale(sample.null)
    if all(null.unknown):
        return sample.fit("ml")
    if "free ml" not in sample.fits:
        fit = fit_location_and_scale(null.law, sample.y, sample.ranks, Free(True, True))
        sample.fits["free ml"] = fit
    return sample.fits["free ml"]


def unit_contrast(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean()
    return centred / np.linalg.norm(centred)


class AbstractResidualShare(AbstractInvariantStatistic):
    """The squares about a fitted line, as a share of the squares about the mean."""

    scores: ClassVar[str] = "m"
    limit_kind: ClassVar[LimitKind] = DIVERGING_CENTRE

    @abc.abstractmethod
    def line(self, sample: Sample) -> Vector:
        """The fitted values."""

    def constants(self, design: Design) -> dict[str, Any]:
        return {self.scores: window(design).scores(self.scores)}

    def __call__(self, sample: Sample) -> Scalar:
        residuals = sample.y - self.line(sample)
        return sample.ranks.sum(residuals**2) / total_squares(sample)


class Correlation(AbstractInvariantStatistic):
    """R = 1 - r² between the sample and the expected order statistics m."""

    scores: ClassVar[str] = "m"
    limit_kind: ClassVar[LimitKind] = DIVERGING_CENTRE

    def constants(self, design: Design) -> dict[str, Any]:
        return {f"unit {self.scores}": unit_contrast(window(design).scores(self.scores))}

    def __call__(self, sample: Sample) -> Scalar:
        return 1 - weighted(sample, f"unit {self.scores}") ** 2 / total_squares(sample)

    def of_steps(self, steps: Steps) -> Scalar:
        def deviations(values: Vector) -> Vector:
            centred = jnp.where(steps.real, values - values[0], 0.0)
            centred = centred / largest(jnp.abs(centred))
            return jnp.where(steps.real, centred - centred.sum() / steps.real.sum(), 0.0)

        y, scores = map(deviations, steps.plotted())
        return 1 - jnp.sum(y * scores) ** 2 / (jnp.sum(y * y) * jnp.sum(scores * scores))


class CorrelationH(Correlation):
    """R = 1 - r² between the sample and the quantiles h at i/(n + 1)."""

    scores: ClassVar[str] = "h"


class ShapiroFrancia(Correlation):
    """Shapiro-Francia W' = 1 - R: r² with the expected order statistics."""

    rejects: ClassVar[str] = "lower"

    def __call__(self, sample: Sample) -> Scalar:
        return weighted(sample, "unit m") ** 2 / total_squares(sample)

    def of_steps(self, steps: Steps) -> Scalar:
        return 1 - super().of_steps(steps)


class Filliben(AbstractInvariantStatistic):
    """Filliben's r: the correlation with the medians of the order statistics."""

    rejects: ClassVar[str] = "lower"
    limit_kind: ClassVar[LimitKind] = NOT_SMOOTH

    def constants(self, design: Design) -> dict[str, Any]:
        ranks = window(design)
        medians = special.betaincinv(ranks.ranks, design.n + 1 - ranks.ranks, 0.5)
        return {"unit medians": unit_contrast(ranks.quantiles(medians, 1))}

    def __call__(self, sample: Sample) -> Scalar:
        return weighted(sample, "unit medians") * lax.rsqrt(total_squares(sample))


class G1(AbstractResidualShare):
    """Spinelli's G1: the residual share about the GLS line on m."""

    def constants(self, design: Design) -> dict[str, Any]:
        return gls_constants(design) | super().constants(design)

    def line(self, sample: Sample) -> Vector:
        slope = weighted(sample, "gls slope")
        return weighted(sample, "gls intercept") + slope * sample.constants["m"]


class G2(AbstractResidualShare):
    """Spinelli's G2: the residual share about the maximum-likelihood line on m."""

    def bind(self, design: Design) -> Self:
        bound = super().bind(design)
        if not isinstance(location_scale(design.null).law, FITTABLE):
            self.refuse(design, "a named location-scale family, to fit by maximum likelihood")
        return bound

    def line(self, sample: Sample) -> Vector:
        fit = free_ml_fit(sample)
        return fit.loc + fit.scale * sample.constants[self.scores]


class G2h(G2):
    """Spinelli's G2h: the residual share about the maximum-likelihood line on h."""

    scores: ClassVar[str] = "h"


class G3(AbstractInvariantStatistic):
    """Spinelli's G3: the generalised residual share about the GLS line. Its power is poor."""

    float32_limit: ClassVar[int] = 200
    limit_kind: ClassVar[LimitKind] = DIVERGING_CENTRE

    def constants(self, design: Design) -> dict[str, Any]:
        whitener = window(design).whitener()
        line = whitener @ window(design).means()
        return {"whitener": whitener, "whitened m": line / np.linalg.norm(line)}

    def __call__(self, sample: Sample) -> Scalar:
        white = jnp.matmul(sample.constants["whitener"], sample.y, precision="highest")
        explained = sample.ranks.dot(sample.constants["whitened m"], white) ** 2
        return 1 - explained / sample.ranks.sum(white**2)


class ShapiroWilk(AbstractInvariantStatistic):
    """Shapiro-Wilk W: r² between the sample and the GLS scale weights.

    Small values reject normality; for other nulls it is two-sided. For the exponential it is
    inconsistent, and biased against some laws whose coefficient of variation is 1.
    """

    def bind(self, design: Design) -> Self:
        normal = design.null.is_family_of(laws.Normal)
        tail = self.tail or ("lower" if normal else "two-sided")
        return dataclasses.replace(super().bind(design), tail=tail)

    def _approximate(self, design: Design) -> bool:
        normal = design.null.is_family_of(laws.Normal)
        return normal and design.n > MOST_COVARIANCES and not design.censored

    def constants(self, design: Design) -> dict[str, Any]:
        ranks = window(design)
        weights = (
            royston_weights(ranks) if self._approximate(design) else ranks.least_squares("gls")[1]
        )
        return {"unit gls slope": unit_contrast(weights)}

    def cautions(self, design: Design) -> list[str]:
        own = [note("approximate_weights", n=MOST_COVARIANCES)] * self._approximate(design)
        return super().cautions(design) + own

    def limit(self, design: Design) -> LimitKind:
        return FromCode() if design.null.is_family_of(laws.Exponential) else DIVERGING_CENTRE

    def __call__(self, sample: Sample) -> Scalar:
        return weighted(sample, "unit gls slope") ** 2 / total_squares(sample)


def royston_weights(ranks: Window) -> np.ndarray:
    """Blom's scores, with the two at each end corrected by Royston's (1992) polynomials."""
    scores = ranks.quantiles(ranks.ranks - 3 / 8, ranks.n + 1 / 4)
    corrections = [
        [0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
        [0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056],
    ]
    ends = scores[-2:] / np.linalg.norm(scores) + corrections @ ranks.n ** (-np.arange(6) / 2)
    middle = unit_contrast(scores[2:-2]) * np.sqrt(1 - 2 * ends @ ends)
    return np.r_[-ends[::-1], middle, ends]
