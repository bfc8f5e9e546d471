"""Statistics of two or more samples. Each has SciPy's scale, where SciPy has it."""

from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._errors import InputError, NotApplicableError, finite_number
from .._nulls.base import Design
from .._nulls.resampling.same_law import Groups
from .._nulls.resampling.symmetry import Signed
from .._numerics.elementary import Scalar, exp, largest, running_sum, stored
from .base import AbstractOtherStatistic, option
from .pair_sums import (
    Ranked,
    distances,
    median_distance,
    midranks,
    quadratic_form,
    squared_distances,
    without_rounding,
)


def require_numbers(name: str, arrays: tuple[Array, ...], remedy: str) -> None:
    if any(array.ndim > 1 for array in arrays):
        raise NotApplicableError(f"The statistic {name} needs numbers, not rows. Use {remedy}.")


def _require_two(name: str, groups: Groups) -> None:
    if groups.sizes.size != 2:
        raise NotApplicableError(
            f"The statistic {name} compares two samples, not {groups.sizes.size}. Use "
            "kruskal_wallis, ad or energy."
        )


def _ranked(name: str, groups: Groups) -> Ranked:
    require_numbers(name, groups.arrays, "energy or mmd")
    return groups.once("ranks", lambda: Ranked.of(groups.pooled))


def _members(groups: Groups) -> Float[Array, "groups units"]:
    return groups.scored(np.eye(groups.sizes.size))


def _running(values: Float[Array, "k units"]) -> Float[Array, "k units"]:
    return stored(running_sum(values.T).T)


def _contrasts(sizes: np.ndarray) -> Float[np.ndarray, "k groups"]:
    """Scores whose squares sum to Σ nm/(n + m) (mean - mean)², over the pairs of groups."""
    weights = np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    spreads, axes = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)
    return (axes[:, 1:] * np.sqrt(spreads[1:])).T / sizes


def kolmogorov_smirnov(groups: Groups) -> Scalar:
    """The largest gap between two of the samples' cdfs."""
    ranked = _ranked("ks", groups)
    cdfs = _running(_members(groups)) / groups.sizes[:, None]
    is_last_of_a_tie = ranked.up_to == np.arange(1, ranked.order.size + 1)
    return largest(jnp.where(is_last_of_a_tie, jnp.max(cdfs, axis=0) - jnp.min(cdfs, axis=0), 0.0))


def cramer_von_mises(groups: Groups) -> Scalar:
    """Anderson's (1962) form, in midranks."""
    _require_two("cvm", groups)
    ranked, (n, m) = _ranked("cvm", groups), groups.sizes
    members = _members(groups)
    u = jnp.sum(groups.sizes[:, None] * members * (ranked.midranks - _running(members)) ** 2)
    return u / (n * m * (n + m)) - (4 * n * m - 1) / (6 * (n + m))


def anderson_darling(groups: Groups) -> Scalar:
    """Scholz and Stephens's (1987) form for ties, standardised."""
    ranked, sizes, total = _ranked("ad", groups), groups.sizes[:, None], groups.sizes.sum()
    if total < max(4, sizes.size + 1):
        raise InputError("Too few values: the statistic ad needs four, and more than the samples.")
    counts = jnp.pad(_running(_members(groups)), ((0, 0), (1, 0)))
    own = (counts[:, ranked.below.astype(int)] + counts[:, ranked.up_to.astype(int)]) / 2
    pooled, tied = (ranked.below + ranked.up_to) / 2, ranked.up_to - ranked.below
    spread = jnp.maximum(pooled * (total - pooled) - total * tied / 4, 1e-9)
    squares = jnp.sum((total * own - sizes * pooled) ** 2 / (sizes * spread))
    return ((total - 1) / total**2 * squares - (sizes.size - 1)) / _spread_of_ad(groups.sizes)


def _spread_of_ad(sizes: np.ndarray) -> float:
    """Their equation 4."""
    n, k, big_h = sizes.sum(), sizes.size, np.sum(1 / sizes)
    from_the_top = np.cumsum(1 / np.arange(n - 1, 1, -1))
    h, g = from_the_top[-1] + 1, np.sum(from_the_top / np.arange(2, n))
    a = (4 * g - 6) * (k - 1) + (10 - 6 * g) * big_h
    b = (2 * g - 4) * k**2 + 8 * h * k + (2 * g - 14 * h - 4) * big_h - 8 * h + 4 * g - 6
    c = (6 * h + 2 * g - 2) * k**2 + (4 * h - 4 * g + 6) * k + (2 * h - 6) * big_h + 4 * h
    d = (2 * h + 6) * k**2 - 4 * h * k
    return np.sqrt(np.polyval([a, b, c, d], n) / ((n - 1) * (n - 2) * (n - 3)))


def energy_between(groups: Groups) -> Scalar:
    """Székely and Rizzo's (2004). For numbers it is 2nm/(n + m) ∫ (F - G)²."""
    contrasts, pooled = _contrasts(groups.sizes), groups.pooled
    if pooled.ndim > 1:
        value = -quadratic_form(distances, pooled, groups.scored(contrasts))
    else:
        gaps = _running(groups.scored(contrasts))[:, :-1]
        value = 2 * jnp.sum(gaps**2 * jnp.diff(pooled))
    return without_rounding(value, groups.once("spread", lambda: jnp.std(pooled, axis=0).max()))


class Wilcoxon(AbstractOtherStatistic):
    """Wilcoxon's: Mann and Whitney's U of the first sample, or the sum of the positive ranks."""

    rejects: ClassVar[str] = "two-sided"
    needs: ClassVar[str] = "the same_law or the symmetry null"

    def of_groups(self, groups: Groups) -> Scalar:
        _require_two(self.name, groups)
        ranks, n = _ranked(self.name, groups).midranks, groups.sizes[0]
        return groups.scored(np.array([[1.0, 0.0]]))[0] @ ranks - n * (n + 1) / 2

    def of_signs(self, signed: Signed) -> Scalar:
        """Values at the centre are left out of the ranks."""
        require_numbers(self.name, signed.arrays, "your own function")
        x = signed.observed
        ranks = signed.once("midranks", lambda: midranks(jnp.abs(x)) - jnp.sum(x == 0))
        return jnp.sum(jnp.where(signed.arguments() > 0, ranks, 0.0))


class Sign(AbstractOtherStatistic):
    """The sign test: how many values lie above the centre."""

    rejects: ClassVar[str] = "two-sided"
    needs: ClassVar[str] = "the symmetry null"

    def of_signs(self, signed: Signed) -> Scalar:
        require_numbers(self.name, signed.arrays, "your own function")
        return jnp.sum(signed.arguments() > 0, dtype=float)


class KruskalWallis(AbstractOtherStatistic):
    """Kruskal and Wallis's H: the share of the ranks' variance that lies between the samples."""

    needs: ClassVar[str] = "the same_law null"

    def of_groups(self, groups: Groups) -> Scalar:
        ranked, total = _ranked(self.name, groups), groups.sizes.sum()
        centred = ranked.midranks - (total + 1) / 2
        between = jnp.sum((_members(groups) @ centred) ** 2 / groups.sizes)
        return (total - 1) * between / jnp.sum(centred**2)


class MeanDifference(AbstractOtherStatistic):
    """The first sample's mean less the second's. A two-sided test ranks its absolute value."""

    by_size: bool = eqx.field(static=True, default=False)

    rejects: ClassVar[str] = "two-sided"
    needs: ClassVar[str] = "the same_law null"

    def settled(self, design: Design) -> Self:
        settled = super().settled(design)
        return settled._with(tail="upper", by_size=True) if settled.tail == "two-sided" else settled

    @property
    def reported_tail(self) -> str | None:
        return "two-sided" if self.by_size else self.tail

    def of_groups(self, groups: Groups) -> Scalar:
        _require_two(self.name, groups)
        require_numbers(self.name, groups.arrays, "energy or mmd")
        centred = groups.once("centred", lambda: groups.pooled - jnp.mean(groups.pooled))
        value = groups.scored(np.array([[1, -1]]) / groups.sizes)[0] @ centred
        value = without_rounding(value, jnp.mean(jnp.abs(centred)))
        return jnp.abs(value) if self.by_size and groups.is_compared else value


def _as_bandwidth(value: float | None) -> float | None:
    return None if value is None else finite_number("The option bandwidth", value, positive=True)


class AbstractKernelStatistic(AbstractOtherStatistic):
    #: By default, the median distance between two units.
    bandwidth: float | None = option(converter=_as_bandwidth)


class MaximumMeanDiscrepancy(AbstractKernelStatistic):
    """nm/(n + m) times the squared maximum mean discrepancy, under a Gaussian kernel."""

    needs: ClassVar[str] = "the same_law null"

    def of_groups(self, groups: Groups) -> Scalar:
        pooled = groups.pooled
        width = self.bandwidth or groups.once("median", lambda: median_distance(pooled))

        def kernel(some: Array, others: Array) -> Array:
            return exp(-squared_distances(some, others) / 2)

        weights = groups.scored(_contrasts(groups.sizes))
        return without_rounding(quadratic_form(kernel, pooled / width, weights), jnp.ones(()))
