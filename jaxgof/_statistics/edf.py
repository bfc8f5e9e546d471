"""Distances between the empirical and the fitted distribution function.

For a censored sample they are taken over the observed range only (Pettitt and Stephens, 1976).
For counts in cells they are those of Choulakian, Lockhart and Stephens (1994).
"""

import abc
import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
import scipy
from scipy import special

from .._estimators.registry import estimator_for
from .._exact_laws.laws import ExactLaw, of_scipy
from .._nulls.base import Design
from .._nulls.resampling.same_law import Groups
from .._numerics.elementary import Scalar, Vector, equivalent_forms, largest, stored
from .._numerics.log_sums import Factored, crossed_log_sum
from .._order_statistics.ranks import Ranks
from ..laws._standard import AbstractFactoredLaw
from . import two_samples
from .base import AbstractFittedStatistic
from .empirical import Cells, Frequencies, Steps
from .limit_kinds import (
    AbsoluteNorm,
    EdfDistance,
    FromCode,
    LimitKind,
    NoLimit,
    Norm,
    SquareNorm,
    SupremumNorm,
)
from .sample import Sample


@dataclasses.dataclass
class Uniforms:
    """Sorted values that should look uniform on (0, 1), with their log tails on demand."""

    u: Vector
    log_tails: Callable[[], tuple[Vector, Vector]]
    ranks: Ranks
    #: For an `AbstractFactoredLaw`: its `_factored_tails`, and their arguments.
    factored: tuple[Callable[..., tuple[Factored, Factored]], list[Vector]] | None = None

    @cached_property
    def residual(self) -> Vector:
        """The distance to the middle of the EDF's step; zero through any padding."""
        gaps = self.ranks.masked(self.u - (self.ranks.rank - 0.5) * (1 / self.ranks.n))
        return gaps if self.factored else stored(gaps)

    @cached_property
    def above(self) -> Scalar:
        return self.ranks.max(-self.residual) + 0.5 / self.ranks.n

    @cached_property
    def below(self) -> Scalar:
        return self.ranks.max(self.residual) + 0.5 / self.ranks.n

    @property
    def window(self) -> tuple[Scalar, Scalar]:
        zero = jnp.zeros_like(self.u[0])
        return (
            self.u[0] if self.ranks.left else zero,
            self.u[-1] if self.ranks.right_censored else zero + 1,
        )

    def end_terms(self, power: int) -> Scalar:
        """What the ends of a censored range add to the integral of (t - EDF)^(power - 1)."""
        (low, high), ranks = self.window, self.ranks
        top, bottom = high - 1 + ranks.right / ranks.n, low - ranks.left / ranks.n
        return (top**power - bottom**power) / power

    @cached_property
    def squared_distance(self) -> Scalar:
        n = self.ranks.n
        steps = self.ranks.count / (12 * n * n)
        return self.ranks.cheap_sum(self.residual**2) + steps + n * self.end_terms(3)


def fitted_uniforms(sample: Sample, estimator: Any) -> Uniforms:
    def make() -> Uniforms:
        law, z, ranks = sample.fit(estimator).law, sample.standardised(estimator), sample.ranks
        if spent := sample.estimator(estimator).spent:
            z, ranks = z[spent:], dataclasses.replace(ranks.fewer(spent), right=ranks.right)

        def log_tails() -> tuple[Vector, Vector]:
            return law.logcdf(z), law.logsf(z)

        if ranks.censored or z.dtype != jnp.float64 or not isinstance(law, AbstractFactoredLaw):
            return Uniforms(law.cdf(z), log_tails, ranks)
        cdf, part = law._cdf_and_part(z)
        u = stored(cdf)
        return Uniforms(u, log_tails, ranks, (law._factored_tails, [z, u, part]))

    return sample.shared(("uniforms", estimator), make)


class AbstractEdfStatistic(AbstractFittedStatistic):
    distribution_free: ClassVar[bool] = True
    norm: ClassVar[Norm]

    @staticmethod
    @abc.abstractmethod
    def distance(values: Uniforms) -> Scalar: ...

    def __call__(self, sample: Sample) -> Scalar:
        return self.distance(fitted_uniforms(sample, self.estimator))

    @staticmethod
    def law_of_uniforms(count: int) -> ExactLaw | None:
        """The law of the distance for a complete uniform sample, if it is known."""
        return None

    def exact_law(self, design: Design) -> ExactLaw | None:
        return None if design.null.free or design.censored else self.law_of_uniforms(design.n)

    def limit(self, design: Design) -> LimitKind:
        if estimator_for(self.estimator, design).efficient:
            return EdfDistance(self.norm)
        if isinstance(self.norm, SquareNorm):
            return FromCode(smooth=False)
        return NoLimit("its kernel is known only for an efficient fit; write it with `process`")


def _smirnov_sf(x: np.ndarray) -> np.ndarray:
    return np.exp(-2 * x * x)


def _kuiper_sf(x: np.ndarray) -> np.ndarray:
    squares = np.multiply.outer(np.maximum(x, 0.3), np.arange(1, 30)) ** 2
    return np.minimum(2 * np.sum((4 * squares - 1) * np.exp(-2 * squares), axis=-1), 1)


class KolmogorovSmirnov(AbstractEdfStatistic):
    """Kolmogorov-Smirnov D: the largest gap between the EDF and the cdf."""

    norm: ClassVar[Norm] = SupremumNorm(bridge_sf=special.kolmogorov)

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        return largest(jnp.abs(values.residual)) + 0.5 / values.ranks.n

    def of_steps(self, steps: Steps) -> Scalar:
        return jnp.maximum(steps.largest_gap(1), steps.largest_gap(-1))

    def of_cells(self, cells: Cells) -> Scalar:
        return largest(jnp.abs(cells.gaps))

    def of_groups(self, groups: Groups) -> Scalar:
        return two_samples.kolmogorov_smirnov(groups)

    @staticmethod
    def law_of_uniforms(count: int) -> ExactLaw:
        return of_scipy(scipy.stats.kstwo(count))


class SmirnovPlus(AbstractEdfStatistic):
    """Smirnov D+: the largest excess of the EDF over the cdf."""

    norm: ClassVar[Norm] = SupremumNorm(below=False, bridge_sf=_smirnov_sf)

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        return values.above

    def of_steps(self, steps: Steps) -> Scalar:
        return steps.largest_gap(1)

    def of_cells(self, cells: Cells) -> Scalar:
        return largest(cells.gaps).clip(0)

    @staticmethod
    def law_of_uniforms(count: int) -> ExactLaw:
        return of_scipy(scipy.stats.ksone(count))


class SmirnovMinus(AbstractEdfStatistic):
    """Smirnov D-: the largest excess of the cdf over the EDF."""

    norm: ClassVar[Norm] = SupremumNorm(above=False, bridge_sf=_smirnov_sf)

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        return values.below

    def of_steps(self, steps: Steps) -> Scalar:
        return steps.largest_gap(-1)

    def of_cells(self, cells: Cells) -> Scalar:
        return largest(-cells.gaps).clip(0)

    @staticmethod
    def law_of_uniforms(count: int) -> ExactLaw:
        return of_scipy(scipy.stats.ksone(count))


class Kuiper(AbstractEdfStatistic):
    """Kuiper V: the sum of D+ and D-."""

    norm: ClassVar[Norm] = SupremumNorm(summed=True, bridge_sf=_kuiper_sf)

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        return values.above + values.below

    def of_steps(self, steps: Steps) -> Scalar:
        return steps.largest_gap(1) + steps.largest_gap(-1)

    def of_cells(self, cells: Cells) -> Scalar:
        return largest(cells.gaps).clip(0) + largest(-cells.gaps).clip(0)


class CramerVonMises(AbstractEdfStatistic):
    """Cramér-von Mises W²: the integrated squared gap."""

    norm: ClassVar[Norm] = SquareNorm()

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        return values.squared_distance

    def of_steps(self, steps: Steps) -> Scalar:
        return steps.n * steps.integral(2)

    def of_cells(self, cells: Cells) -> Scalar:
        return cells.n * jnp.sum(cells.weights * cells.gaps**2)

    def of_groups(self, groups: Groups) -> Scalar:
        return two_samples.cramer_von_mises(groups)


class Watson(AbstractEdfStatistic):
    """Watson U²: the integrated squared gap about its mean."""

    norm: ClassVar[Norm] = SquareNorm(centred=True)

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        n, (low, high) = values.ranks.n, values.window
        area = jnp.sum(values.residual) / n + values.end_terms(2)
        # A sample far outside the null's range has an empty window, and no area.
        return values.squared_distance - n * area**2 / jnp.where(high > low, high - low, 1.0)

    def of_steps(self, steps: Steps) -> Scalar:
        return steps.n * (steps.integral(2) - steps.integral(1) ** 2 / steps.last_u.clip(1e-300))

    def of_cells(self, cells: Cells) -> Scalar:
        mean = jnp.sum(cells.weights * cells.gaps)
        return cells.n * (jnp.sum(cells.weights * cells.gaps**2) - mean**2)


class AndersonDarling(AbstractEdfStatistic):
    """Anderson-Darling A²: the integrated squared gap, weighted towards the tails.

    For a complete sample, A² = -n - Σ [(2i - 1) log u_i + (2n + 1 - 2i) log(1 - u_i)]/n.
    """

    takes_logs: ClassVar[bool] = True
    norm: ClassVar[Norm] = SquareNorm(tail_weighted=True)

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        if values.factored is None:
            return _anderson_darling_in_a_window(values)
        ranks, n = values.ranks, values.ranks.n

        def by_definition() -> tuple[Vector, Scalar]:
            lower, upper = values.log_tails()
            return (2 * ranks.rank - 1) * lower + (2 * (n - ranks.rank) + 1) * upper, jnp.zeros(())

        def by_products() -> tuple[Vector, Scalar]:
            return jnp.zeros_like(values.u), _anderson_darling_sum_by_products(values)

        # The terms are summed outside, so that a GPU can do it along with other statistics' sums.
        terms, total = equivalent_forms(cpu=by_products, default=by_definition)
        return -n - (total + ranks.cheap_sum(terms)) / n

    def of_steps(self, steps: Steps) -> Scalar:
        return steps.n * steps.tail_weighted_square()

    def of_cells(self, cells: Cells) -> Scalar:
        terms, spread = cells.weights * cells.gaps**2, cells.below * cells.above
        # Beyond the fitted support an empty tail adds nothing, and an occupied one is impossible.
        beyond = jnp.where(jnp.abs(cells.gaps) > 1e-12, jnp.inf, 0.0)
        inside = terms / jnp.where(spread > 0, spread, 1.0)
        return cells.n * jnp.sum(jnp.where(spread > 0, inside, beyond))

    def of_groups(self, groups: Groups) -> Scalar:
        return two_samples.anderson_darling(groups)

    def of_counts(self, counts: Frequencies) -> Scalar:
        if counts.relative_weights is None:
            return self.of_cells(counts)
        return counts.n * jnp.sum(counts.relative_weights * counts.gaps**2)


def _anderson_darling_sum_by_products(values: Uniforms) -> Scalar:
    """The sum in A², with three logarithms for every sixteen of the definition's."""
    assert values.factored is not None
    ranks, (tails, columns) = values.ranks, values.factored

    def both_tails(position: Vector, *rows: Vector) -> tuple[Factored, Factored]:
        def masked(tail: Factored) -> Factored:
            used = position <= ranks.count
            return Factored(jnp.where(used, tail.factor, 1), jnp.where(used, tail.exponent, 0))

        lower, upper = tails(*rows)
        return (masked(lower), masked(upper)) if ranks.padded else (lower, upper)

    return crossed_log_sum(both_tails, [ranks.position, *columns], ranks.n)


def _anderson_darling_in_a_window(values: Uniforms) -> Scalar:
    """A² over the observed range (Pettitt and Stephens, 1976), which may be the whole."""
    ranks, (low, high) = values.ranks, values.window
    lower, upper = values.log_tails()
    n = ranks.n
    below = (2 * ranks.rank - 1) * (1 / n)
    above = (2 * (n - ranks.rank) + 1) * (1 / n)
    # The ends of a censored range change the weights of the first and last values.
    for censored, position, level, sign in (
        (ranks.left, 1, ranks.left / n, 1),
        (ranks.right_censored, ranks.count, 1 - ranks.right / n, -1),
    ):
        if censored:
            at_end = jnp.where(ranks.position == position, sign, 0).astype(ranks.dtype) * n
            below, above = below + at_end * level**2, above - at_end * (1 - level) ** 2
    total = -ranks.sum(below * lower + above * upper + 1) + ranks.count - n * (high - low)
    # The censored weights differ in sign, so a value outside the support gives inf - inf.
    outside = jnp.isinf(lower[0]) | jnp.isinf(upper[-1])
    return jnp.where(outside, jnp.inf, total) if ranks.censored else total


class FinkelsteinSchafer(AbstractEdfStatistic):
    """Finkelstein-Schafer S*: the sum of the larger gap at each step of the EDF."""

    norm: ClassVar[Norm] = AbsoluteNorm()

    @staticmethod
    def distance(values: Uniforms) -> Scalar:
        return values.ranks.sum(jnp.abs(values.residual)) + values.ranks.count / (
            2 * values.ranks.n
        )

    def of_steps(self, steps: Steps) -> Scalar:
        gaps = jnp.maximum(jnp.abs(steps.u - steps.before), jnp.abs(steps.u - steps.after))
        return jnp.sum(jnp.where(steps.real, gaps, 0.0))


class AbstractCompleteUniformStatistic(AbstractFittedStatistic):
    distribution_free: ClassVar[bool] = True

    def bind(self, design: Design) -> Self:
        if design.censored:
            self.refuse(design, "a complete sample")
        return super().bind(design)
