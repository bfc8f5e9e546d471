"""An incomplete sample as the statistics see it: its empirical law beside the fitted one."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool

from .. import laws
from .._numerics.elementary import Scalar, Vector, largest, running_sum, stored


class Positions(NamedTuple):
    """The points of a probability plot."""

    values: Vector
    #: The empirical and the fitted probability below each value.
    empirical: Vector
    fitted: Vector
    #: The size of a complete sample that would place each point as precisely; 0 for padding.
    worth: Vector


@dataclasses.dataclass
class Steps:
    """The Kaplan-Meier cdf, which rises from `before` to `after` at each failure.

    Non-detects are mirrored, so here they are censored on the right; `sign` is then -1.
    """

    law: laws.Law
    failures: Vector
    before: Vector
    after: Vector
    at_risk: Vector
    #: Where the comparison stops: the last recorded time, or infinity if the cdf reaches 1.
    end: Scalar
    n: Any
    sign: int
    #: From a value, in the data's direction, to the scale of a probability plot.
    straighten: Callable[[Vector], Vector]

    @cached_property
    def real(self) -> Bool[Array, " n"]:
        return self.after > self.before

    @cached_property
    def u(self) -> Vector:
        return stored(self.law.cdf(self.failures))

    @cached_property
    def last_u(self) -> Scalar:
        return stored(jnp.where(jnp.isinf(self.end), 1.0, self.law.cdf(self._finite_end)))

    @property
    def _finite_end(self) -> Scalar:
        return jnp.where(jnp.isinf(self.end), self.failures[-1], self.end)

    def largest_gap(self, side: int) -> Scalar:
        """Of the EDF over the fitted cdf (1) or under it (-1), in the data's direction."""
        if side == self.sign:
            return jnp.maximum(largest(self.after - self.u), 0)
        return jnp.maximum(largest(self.u - self.before), self.last_u - self.after[-1]).clip(0)

    def integral(self, power: int) -> Scalar:
        """Of (u - G)^power du."""
        k = power + 1
        inner = jnp.sum((self.u - self.before) ** k - (self.u - self.after) ** k)
        return (inner + (self.last_u - self.after[-1]) ** k) / k

    def tail_weighted_square(self) -> Scalar:
        """The integral of (u - G)²/(u (1 - u)) du, summed by parts."""

        def terms(x: Any, lower: Any, upper: Any) -> Any:
            parts = (lower, self.law.logcdf(x)), (-upper, self.law.logsf(x))
            return sum(jnp.where(weight != 0, weight * log_tail, 0.0) for weight, log_tail in parts)

        top = self.after[-1]
        inner = terms(
            self.failures,
            self.before**2 - self.after**2,
            (1 - self.before) ** 2 - (1 - self.after) ** 2,
        )
        outer = jnp.where(jnp.isinf(self.end), 0.0, terms(self._finite_end, top**2, (1 - top) ** 2))
        total = jnp.sum(stored(inner)) + stored(outer) - self.last_u
        # A failure outside the fitted support can give inf - inf.
        return jnp.where(jnp.isnan(total) & ~jnp.isnan(self.last_u), jnp.inf, total)

    def positions(self) -> Positions:
        middle, worth = (self.before + self.after) / 2, self.at_risk / (1 - self.before)
        empirical, fitted = (v if self.sign > 0 else 1 - v for v in (middle, self.u))
        return Positions(
            self.sign * self.failures, empirical, fitted, jnp.where(self.real, worth, 0.0)
        )

    def plotted(self) -> tuple[Vector, Vector]:
        """The failures, and the fitted law's quantiles at the middles of their steps."""
        middle = jnp.where(self.real, (self.before + self.after) / 2, 0.5)
        quantiles = self.law.quantile(middle, 1 - middle)
        return self.straighten(self.sign * self.failures), self.straighten(self.sign * quantiles)


@dataclasses.dataclass
class Cells:
    """Counts in ordered cells, with the fitted probability below and above each inner edge."""

    edges: Vector
    counts: Vector
    below: Vector
    above: Vector

    @cached_property
    def n(self) -> Scalar:
        return jnp.sum(self.counts)

    @cached_property
    def probabilities(self) -> Vector:
        rises = jnp.diff(self.below, prepend=0.0, append=1.0)
        falls = -jnp.diff(self.above, prepend=1.0, append=0.0)
        return stored(jnp.where(jnp.pad(self.below, (1, 0)) < 0.5, rises, falls).clip(0))

    @cached_property
    def gaps(self) -> Vector:
        """The empirical less the fitted cdf at each inner edge."""
        below = running_sum(self.counts)[:-1] / self.n
        return stored(jnp.where(self.below < 0.5, below - self.below, self.above - (1 - below)))

    @cached_property
    def weights(self) -> Vector:
        """The mean probability of the two cells at each inner edge."""
        return (self.probabilities[1:] + self.probabilities[:-1]) / 2

    def positions(self) -> Positions:
        return Positions(self.edges, self.below + self.gaps, self.below, self.n + 0 * self.below)


@dataclasses.dataclass
class Excess(Cells):
    """Cells whose `gaps` are observed less expected units, over the number that are informative."""

    #: The fitted cdf at each edge, and the number of all units.
    fitted: Vector
    units: Scalar

    def positions(self) -> Positions:
        empirical = self.fitted + self.gaps * self.n / self.units
        return Positions(self.edges, empirical, self.fitted, self.units + 0 * self.fitted)


@dataclasses.dataclass
class Frequencies(Cells):
    """Cells of whole numbers, each with the value that stands for it."""

    values: Vector
    #: Of the fitted law.
    variance: Scalar
    #: p(x + 1)/p(x) at each value, and the lowest value that the law can give.
    ratios: Vector
    lowest: Scalar
    #: Each of `weights` over F (1 - F), if that is known where both underflow.
    relative_weights: Vector | None = None


@dataclasses.dataclass
class Transforms(Cells):
    """Counts that each have a law of their own, in fixed cells of the fitted probability."""

    #: The sum of the squared Pearson residuals.
    squares: Scalar
