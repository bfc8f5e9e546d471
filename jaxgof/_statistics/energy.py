"""The energy distance (Székely and Rizzo, 2005), which is 2 ∫ (EDF - cdf)² dz."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._nulls.resampling.same_law import Groups
from .._numerics.elementary import Scalar, Vector, log1p
from .._order_statistics.ranks import Ranks
from .edf import AbstractCompleteUniformStatistic
from .empirical import Frequencies
from .limit_kinds import FromCode, LimitKind
from .multivariate import energy_distance
from .rows import Rows
from .sample import Sample
from .two_samples import energy_between

# The integral for a sample of one value z, whose cdf is u: the continuous ranked probability score.
_OF_ONE_VALUE: dict[type, Callable[[Any, Vector, Vector], Vector]] = {
    laws.Normal: lambda law, z, u: z * (2 * u - 1) + 2 * law.pdf(z) - math.pi**-0.5,
    laws.Logistic: lambda law, z, u: z - 2 * law.logcdf(z) - 1,
    laws.Laplace: lambda law, z, u: jnp.abs(z) + 2 * law.pdf(z) - 0.75,
    laws.Cauchy: lambda law, z, u: z * (2 * u - 1) + (math.log(4) - log1p(z * z)) / math.pi,
    laws.Exponential: lambda law, z, u: jnp.abs(z) - 2 * u + 0.5,
    laws.Uniform: lambda law, z, u: jnp.abs(z - u) + u * (u - 1) + 1 / 3,
}
_GAP_NODES, _GAP_WEIGHTS = np.polynomial.legendre.leggauss(12)
_STEPS = np.arange(-3.5, 3.55, 0.1)
_REACHES = np.exp(np.pi / 2 * np.sinh(_STEPS))
_REACH_WEIGHTS = 0.1 * np.pi / 2 * np.cosh(_STEPS) * _REACHES


def _tail(tail: Callable[[Vector], Vector], start: Scalar, end: Any, sign: int) -> Scalar:
    """The integral of tail² from the extreme value to the end of the support, finite or not."""
    reaches, weights = _REACHES.astype(start.dtype), _REACH_WEIGHTS.astype(start.dtype)
    bounded = jnp.isfinite(end)
    room = jnp.maximum(sign * (jnp.where(bounded, end, 0.0) - start), 0).astype(start.dtype)
    shrink = jnp.where(bounded, room / (room + reaches), 1.0)
    nodes = start + sign * reaches * shrink
    # Where a tail has underflowed, its derivative may be infinity times zero.
    has_mass = tail(nodes) != 0
    heights = jnp.where(has_mass, tail(jnp.where(has_mass, nodes, start)), 0.0)
    return jnp.sum(weights * (shrink * heights) ** 2)


def _by_quadrature(law: laws.Law, z: Vector, ranks: Ranks) -> Scalar:
    half, heights, (low, high) = jnp.diff(z) / 2, ranks.position[:-1] / ranks.n, law.support()

    def at_node(node: Scalar) -> Scalar:
        return ranks.fewer(1).sum(half * (law.cdf(z[:-1] + half * (1 + node)) - heights) ** 2)

    inner = jnp.sum(_GAP_WEIGHTS.astype(z.dtype) * lax.map(at_node, _GAP_NODES.astype(z.dtype)))
    return inner + _tail(law.cdf, z[0], low, -1) + _tail(law.sf, z[-1], high, 1)


class Energy(AbstractCompleteUniformStatistic):
    """Székely-Rizzo energy: 2n times the integrated squared gap, in standardised units."""

    distribution_free: ClassVar[bool] = False
    needs_a_variance: ClassVar[bool] = True
    limit_kind: ClassVar[LimitKind] = FromCode(smooth=False)
    float32_limit: ClassVar[int] = 200

    def __call__(self, sample: Sample) -> Scalar:
        law, z = sample.fit(self.estimator).law, sample.standardised(self.estimator)[self.spent :]
        ranks = sample.ranks.fewer(self.spent)
        if type(law) not in _OF_ONE_VALUE:
            return 2 * ranks.n * _by_quadrature(law, z, ranks)
        singles = _OF_ONE_VALUE[type(law)](law, z, law.cdf(z))
        return 2 * ranks.sum(singles - z * (2 * ranks.position - ranks.n - 1) / ranks.n)

    def of_counts(self, counts: Frequencies) -> Scalar:
        return 2 * counts.n * jnp.sum(counts.gaps**2 * jnp.diff(counts.values))

    def of_rows(self, rows: Rows) -> Scalar:
        return energy_distance(rows)

    def of_groups(self, groups: Groups) -> Scalar:
        return energy_between(groups)
