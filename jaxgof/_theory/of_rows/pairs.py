"""The limit of code that is a sum over the rows and their pairs, and that no rotation changes.

Such code is known from samples in which all but two rows are zero, whatever it does inside. Its
kernel depends on two radii and an angle, so each degree of spherical harmonic has a small
eigenproblem of its own (Funk and Hecke).
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import special

from ..._numerics.elementary import Scalar
from ..._programs.program import traced
from ..._statistics.base import Statistic
from ..analysis import power_of_n, unresolved
from ..limit_laws import LimitLaw
from .expansion import MOST_WEIGHTS, RowsExpansion, in_the_limit, law_of, value_on

_SIZES, _LARGE_SIZES, _CHECKED_SIZE = (6, 8, 12, 16, 24), (256, 512), 12
# The radii and how far they reach, and the angles.
_LEVELS = (22, 9.5, 18), (33, 11.0, 27), (50, 12.5, 40)
_WORST_MISFIT = 2e-3


class _Terms(NamedTuple):
    """T = constant + the sum of `singles` over the rows + that of `pairs` over i < j."""

    constant: float
    singles: np.ndarray
    pairs: np.ndarray


class Pairwise:
    def __init__(self, statistic: Statistic, dimension: int) -> None:
        self._statistic, self._d, self._key = statistic, dimension, object()

    def _values(self, n: int, rows: np.ndarray) -> np.ndarray:
        """For samples that start with these rows."""

        def value(_: None, first: Float[Array, "k d"]) -> Scalar:
            return value_on(self._statistic, jnp.pad(first, ((0, n - len(first)), (0, 0))))

        return traced((self._key, n), value, None, rows[0]).map(None, rows, by_numpy=True)

    def _terms(
        self, n: int, radii: np.ndarray, i: np.ndarray, j: np.ndarray, cosines: np.ndarray
    ) -> _Terms:
        """At each radius, and for pairs of the radii i and j with these cosines between them."""
        rows = np.zeros((1 + radii.size + i.size, 2, self._d))
        rows[1:, 0, 0] = np.r_[radii, radii[i]]
        directions = np.column_stack([cosines, np.sqrt((1 - cosines**2).clip(0))])[:, : self._d]
        rows[1 + radii.size :, 1, :2] = radii[j, None] * directions
        (constant,), alone, together = np.split(self._values(n, rows), [1, 1 + radii.size])
        return _Terms(constant, alone - constant, together - alone[i] - alone[j] + constant)

    def applies(self) -> bool:
        """Whether those terms add up to its value on whole samples, narrow and wide."""
        generator, (i, j) = np.random.default_rng(0), np.triu_indices(_CHECKED_SIZE, 1)
        for spread in (0.3, 1.0, 2.5):
            z = spread * generator.normal(size=(_CHECKED_SIZE, self._d))
            radii = np.linalg.norm(z, axis=1)
            cosines = np.sum(z[i] * z[j], axis=1) / (radii[i] * radii[j])
            terms = np.hstack(self._terms(_CHECKED_SIZE, radii, i, j, cosines))
            gap = self._values(_CHECKED_SIZE, z[None])[0] - terms.sum()
            if not (np.isfinite(terms).all() and abs(gap) <= 1e-10 * np.abs(terms).sum()):
                return False
        return True

    def _growth(self) -> tuple[float, float]:
        """The power of n as which it grows, and how far the small sizes misjudge a large one."""
        radii, (i, j) = np.array([0.4, 1.1, 1.9, 2.8]), np.triu_indices(4, 1)
        cosines = np.array([0.9, -0.7, 0.2, 0.6, -0.1, -0.95])
        sizes = np.array([*_SIZES, *_LARGE_SIZES])
        rows = []
        for n in sizes.tolist():
            terms = self._terms(n, radii, i, j, np.sign(cosines) if self._d == 1 else cosines)
            rows.append(np.r_[n * terms.singles, n * (n - 1) / 2 * terms.pairs])
        power = power_of_n(self._statistic, sizes, np.linalg.norm(rows, axis=1))
        scaled = np.array(rows) / sizes[:, None] ** power
        gaps = in_the_limit(_SIZES, scaled[: len(_SIZES)], 1 / sizes[-1])[0] - scaled[-1]
        # Each part on its own, since a small one may grow as another power.
        parts, floor = (
            np.split(np.array([gaps, scaled[-1]]), [radii.size], 1),
            1e-5 * np.linalg.norm(scaled[-1]),
        )
        return power, max(
            float(np.linalg.norm(gap) / (np.linalg.norm(x) + floor)) for gap, x in parts
        )

    def law(self, has_steps: bool) -> LimitLaw:
        power, misfit = self._growth()
        if not misfit < _WORST_MISFIT:
            remedy = "If a constant in it moves with n, such as a bandwidth, fix that"
            raise unresolved(self._statistic, "it did not settle as n grew", remedy)
        levels = [_Harmonics(self, power, *level) for level in _LEVELS]
        found, scale = levels[-1].expansion(_SIZES), levels[-1].scale
        coarse, middle, fine = (each.expansion(_SIZES).figures() for each in levels)
        first, second = np.abs(middle - coarse), np.abs(fine - middle)
        # Across a jump the errors of a rule do not fall steadily.
        errors = 3 * np.maximum(first, second) if has_steps else np.maximum(first / 3, 1.5 * second)
        errors += np.abs(levels[-1].expansion(_SIZES[1:]).figures() - fine)
        errors += misfit * np.r_[scale, scale, np.abs(fine[2:])]
        return law_of(self._statistic, found, errors, power, scale)


def _angles(dimension: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Cosines and their chances. A distance is smooth in the angle, but not in its cosine."""
    if dimension == 1:
        return np.array([1.0, -1.0]), np.full(2, 0.5)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    angles = np.pi * (nodes + 1) / 2
    weights = weights * np.sin(angles) ** (dimension - 2)
    return np.cos(angles), weights / weights.sum()


def _zonal(dimension: int, degrees: int, cosines: np.ndarray) -> np.ndarray:
    """Gegenbauer's polynomials, each 1 at a cosine of 1."""
    rows = [np.ones_like(cosines), cosines]
    for k in range(1, degrees - 1):
        following = (2 * k + dimension - 2) * cosines * rows[k] - k * rows[k - 1]
        rows.append(following / (k + dimension - 2))
    return np.array(rows)


def _harmonics_of_degree(dimension: int, degree: int) -> int:
    """The homogeneous polynomials, less those that are r² times another."""
    return int(
        special.comb(dimension + degree - 1, degree, exact=True)
        - special.comb(dimension + degree - 3, degree - 2, exact=True)
    )


class _Harmonics:
    """The terms of T/n^power on one grid, at each size."""

    def __init__(self, code: Pairwise, power: float, count: int, reach: float, angles: int) -> None:
        self._d = d = code._d
        nodes, weights = np.polynomial.legendre.leggauss(count)
        # Closer together in the bulk.
        stretch = np.sinh(1.5 * (nodes + 1) / 2)
        self._radii = radii = reach * stretch / np.sinh(1.5)
        chances = weights * np.hypot(1, stretch) * radii ** (d - 1) * np.exp(-(radii**2) / 2)
        chances /= chances.sum()
        self._roots = roots = np.sqrt(chances)
        cosines, shares = _angles(d, angles)
        zonal = shares * _zonal(d, 2 if d == 1 else angles // 2, cosines)
        i, j = np.triu_indices(count)
        pairs = i.repeat(cosines.size), j.repeat(cosines.size), np.tile(cosines, i.size)
        self._at = {}
        for n in _SIZES:
            terms, kernels = code._terms(n, radii, *pairs), np.zeros((len(zonal), count, count))
            kernels[:, i, j] = kernels[:, j, i] = zonal @ terms.pairs.reshape(i.size, -1).T
            given_one = (n - 1) * kernels[0] @ chances
            mean = terms.constant + n * chances @ (terms.singles + given_one / 2)
            influence = n * roots * (terms.singles + given_one)
            parts = mean, influence, n * (n - 1) / 2 * roots[:, None] * kernels * roots
            self._at[n] = [part / n**power for part in parts]
        _, influence, kernels = self._limits(_SIZES)
        # Far out, a row's term with itself may be so large that it rounds the others.
        rounded = 1e-8 * np.linalg.norm(self._at[_SIZES[-1]][1])
        self.scale = float(np.linalg.norm(influence[0]) + np.linalg.norm(kernels[0]) + rounded)

    def _limits(self, sizes: Sequence[int]) -> list[np.ndarray]:
        parts = zip(*(self._at[n] for n in sizes), strict=True)
        return [in_the_limit(sizes, np.array(part)) for part in parts]

    def _fitted(self, degree: int) -> np.ndarray:
        """Orthonormal columns: the radial parts of the polynomials that the fit takes out."""
        powers = {0: [0, 2], 1: [1], 2: [2]}.get(degree, [])
        return np.linalg.qr(self._roots[:, None] * self._radii[:, None] ** np.array(powers))[0]

    def expansion(self, sizes: Sequence[int]) -> RowsExpansion:
        (centre, mean), (influence, _), (kernels, _) = self._limits(sizes)
        if not np.isfinite(kernels).all():
            return RowsExpansion(np.nan, np.nan)
        weights, copies = [], []
        for degree, kernel in enumerate(kernels):
            fitted, count = self._fitted(degree), _harmonics_of_degree(self._d, degree)
            # Independent rows would have added these squares to the mean, but not the constant's.
            moments = fitted[:, 1:] if degree == 0 else fitted
            mean -= count * np.trace(moments.T @ kernel @ moments)
            rest = np.eye(len(kernel)) - fitted @ fitted.T
            weights += np.linalg.eigvalsh(rest @ kernel @ rest).tolist()
            copies += [count] * len(kernel)
        order = np.argsort(-np.abs(weights))
        ordered = np.repeat(np.array(weights)[order], np.minimum(copies, MOST_WEIGHTS + 1)[order])
        fitted = self._fitted(0)
        deviation = np.linalg.norm(influence - fitted @ (fitted.T @ influence))
        return RowsExpansion(
            float(centre), float(deviation), float(mean), ordered[: 2 * MOST_WEIGHTS]
        )
