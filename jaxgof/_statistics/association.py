"""Statistics of the dependence between the two halves of each pair."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from .._nulls.resampling.independence import Matched
from .._numerics.elementary import Scalar, Vector
from .._programs.tiles import in_tiles
from .base import AbstractOtherStatistic
from .pair_sums import Ranked, by_strips, distances, midranks, without_rounding
from .two_samples import require_numbers


class AbstractAssociation(AbstractOtherStatistic):
    needs: ClassVar[str] = "the independence null"

    def ranks(self, pairs: Matched) -> list[Vector]:
        """Centred."""
        require_numbers(self.name, pairs.arrays, "distance_covariance")
        return pairs.once("ranks", lambda: [midranks(x) - (x.size + 1) / 2 for x in pairs.arrays])


class Spearman(AbstractAssociation):
    """Spearman's rho: the correlation of the ranks."""

    rejects: ClassVar[str] = "two-sided"

    def of_pairs(self, pairs: Matched) -> Scalar:
        x, y = self.ranks(pairs)
        return x @ pairs.shuffled(y) / jnp.sqrt((x @ x) * (y @ y))


class Kendall(AbstractAssociation):
    """Kendall's tau-b: the concordant less the discordant pairs, over those that are not tied."""

    rejects: ClassVar[str] = "two-sided"

    def of_pairs(self, pairs: Matched) -> Scalar:
        def untied(values: Vector) -> Scalar:
            return 2 * jnp.sum(Ranked.of(values).below)

        x, ranks = self.ranks(pairs)
        most = pairs.once("untied", lambda: jnp.sqrt(untied(x) * untied(ranks)))
        y = pairs.shuffled(ranks)

        def total() -> Scalar:
            return jnp.sum(jnp.sign((x[:, None] - x) * (y[:, None] - y)))

        return in_tiles(total, x.size) / most


class DistanceCovariance(AbstractAssociation):
    """n times the squared distance covariance (Székely, Rizzo and Bakirov, 2007)."""

    def of_pairs(self, pairs: Matched) -> Scalar:
        def mean_distances(values: Array) -> Vector:
            return by_strips(lambda some: jnp.mean(distances(some, values), axis=1), values)

        x, y = pairs.arguments()
        of_x, of_y = pairs.once("distances", lambda: list(map(mean_distances, pairs.arrays)))
        n, means = len(x), jnp.mean(of_x) * jnp.mean(of_y)
        products = in_tiles(lambda: jnp.sum(distances(x, x) * distances(y, y)), n)
        value = products / n - 2 * of_x @ pairs.shuffled(of_y) + n * means
        return without_rounding(value, n * means)
