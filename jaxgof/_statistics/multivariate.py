"""Tests of multivariate normality. Those that serve one column too are in their own files."""

import functools
import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from .._nulls.base import Design
from .._numerics.elementary import Scalar, exp, interpolant, log, polynomial, stored
from .._numerics.sorting import sorted_finite
from .._numerics.special import ndtri, scaled_normal_tail
from .._order_statistics.moments import Window
from ..laws import Normal
from .base import AbstractOtherStatistic, bounded_option
from .limit_kinds import LimitKind, NoLimit
from .regression import royston_weights
from .rows import Pairs, Rows


def characteristic_distance(rows: Rows, beta: float) -> Scalar:
    """Henze and Zirkler's (1990) closed form."""
    square, half = beta * beta, rows.dimension / 2
    pairs = rows.pair_sum(lambda gaps, _: exp(gaps * (-square / 2)))
    singles = jnp.sum(exp(rows.squares * (-square / (2 + 2 * square))))
    return pairs / rows.n - 2 * (1 + square) ** -half * singles + rows.n * (1 + 2 * square) ** -half


@functools.cache
def _mean_distance(dimension: int) -> tuple[float, float, list[float]]:
    """E|a - Z| is √(p + s) times a polynomial in (p - s)/(p + s), for s = |a|². Also E|Z| and p."""
    at_zero = math.sqrt(2) * special.poch(dimension / 2, 0.5)
    pivot = 12.0 + 2 * dimension

    def scaled(y: np.ndarray) -> np.ndarray:
        # √x = ∫ (1 - exp(-tx)) t^(-3/2) dt/√(4π), here in log t. SciPy's hyp1f1 would overflow.
        s, u = (pivot * (1 - y) / (1 + y))[:, None], np.exp(np.arange(-80, 80, 0.25))
        t = u / (pivot + s)
        logs = -dimension / 2 * np.log1p(2 * t) - s * t / (1 + 2 * t)
        return -np.expm1(logs) @ u**-0.5 * 0.25 / math.sqrt(4 * math.pi)

    return at_zero, pivot, interpolant(scaled, 30, [-1, 1])


def energy_distance(rows: Rows) -> Scalar:
    """As Székely and Rizzo (2005) do, it divides the covariance by n - 1."""
    at_zero, pivot, series = _mean_distance(rows.dimension)
    n, shrink = rows.n, 1 - 1 / rows.n
    shifted = pivot + shrink * rows.squares
    singles = jnp.sum(
        stored(jnp.sqrt(shifted) * polynomial(series, stored(2 * pivot / shifted - 1)))
    )

    def distance(gaps: Pairs, _: Pairs) -> Pairs:
        # The root has no slope at zero.
        return jnp.where(gaps > 0, jnp.sqrt(jnp.where(gaps > 0, gaps, 1.0)), 0.0)

    return (
        2 * singles - n * math.sqrt(2) * at_zero - math.sqrt(shrink) / n * rows.pair_sum(distance)
    )


class AbstractMultivariateStatistic(AbstractOtherStatistic):
    needs: ClassVar[str] = "the multivariate_normal null"


class HenzeZirkler(AbstractMultivariateStatistic):
    """Henze-Zirkler: BHEP with the beta of a kernel density estimate."""

    limit_kind: ClassVar[LimitKind] = NoLimit("its beta grows with n; bhep holds it fixed")

    def of_rows(self, rows: Rows) -> Scalar:
        d = rows.dimension
        return characteristic_distance(rows, ((2 * d + 1) * rows.n / 4) ** (1 / (d + 4)) / 2**0.5)


class HenzeVisagie(AbstractMultivariateStatistic):
    """Henze-Visagie: how far the moment generating function is from M' = tM; gamma is 5."""

    gamma: float = bounded_option("gamma", 5.0, 2.01, 100)

    def of_rows(self, rows: Rows) -> Scalar:
        gamma, d = self.gamma, rows.dimension

        def term(gaps: Pairs, sums: Pairs) -> Pairs:
            joined = (2 * sums - gaps) * (1 / (4 * gamma))
            return exp(joined) * ((sums - gaps) / 2 + joined * (1 / gamma - 2) + d / (2 * gamma))

        return (math.pi / gamma) ** (d / 2) / rows.n * rows.pair_sum(term)


class MardiaSkewness(AbstractMultivariateStatistic):
    """Mardia's skewness b1: the sum of the squared third moments."""

    def of_rows(self, rows: Rows) -> Scalar:
        frame, n = rows.frame, rows.n
        if n < 8 * rows.dimension**2:
            return rows.pair_sum(lambda gaps, sums: ((sums - gaps) / 2) ** 3) / n**2
        squares = lax.map(lambda column: jnp.sum(((frame * column) @ frame.T) ** 2), frame)
        return jnp.sum(squares) / n**2


class MardiaKurtosis(AbstractMultivariateStatistic):
    """Mardia's kurtosis b2: the mean fourth power of the distances, near d(d + 2)."""

    rejects: ClassVar[str] = "two-sided"

    def of_rows(self, rows: Rows) -> Scalar:
        return jnp.mean(rows.squares**2)


class Royston(AbstractMultivariateStatistic):
    """Royston's H: the columns' Shapiro-Wilk tests, combined with their correlations."""

    reads_correlations: ClassVar[bool] = True
    limit_kind: ClassVar[LimitKind] = NoLimit("its constants were fitted up to n = 2,000")

    def settled(self, design: Design) -> Self:
        if not 12 <= design.n <= 2000:
            self.refuse(design, "from 12 to 2,000 rows, for which its constants were fitted")
        return super().settled(design)

    def constants(self, design: Design) -> dict[str, Any]:
        return {"royston weights": royston_weights(Window(Normal(), design.n, 1, design.n))}

    def of_rows(self, rows: Rows) -> Scalar:
        root, d, size = rows.correlation_root, rows.dimension, math.log(rows.n)
        columns = sorted_finite(stored(rows.frame.T @ root))
        w = jnp.sum(rows.constants["royston weights"][:, None] * columns, axis=0) ** 2 / rows.n
        # Royston (1992): log(1 - W) is nearly normal.
        centre = np.polynomial.polynomial.polyval(size, [-1.5861, -0.31082, -0.083751, 0.0038915])
        spread = math.exp(np.polynomial.polynomial.polyval(size, [-0.4803, -0.082676, 0.0030302]))
        z = ((log(1 - w) - centre) / spread).clip(-30, 30)
        smaller = scaled_normal_tail(jnp.abs(z)) * exp(-z * z / 2)
        squares = ndtri(jnp.where(z > 0, smaller, 1 - smaller) / 2) ** 2
        # Royston (1983): the correlations of those squares, which give their degrees of freedom.
        r, v = root.T @ root, 0.21364 + 0.015124 * size**2 - 0.0018034 * size**3
        others = 1 - np.eye(d)
        shared = others * r**5 * (1 - 0.715 / v * (1 - others * r).clip(1e-300) ** 0.715)
        return jnp.sum(squares) / (1 + jnp.sum(shared) / d)
