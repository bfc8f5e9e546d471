"""The built-in statistics without ties, written as sums over pairs, which can run on nodes."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._numerics.elementary import Scalar, Vector
from ..._statistics import association, two_samples
from ..._statistics.energy import Energy

Pairs = Float[Array, "n m"]


def _gaps(x: Vector, y: Vector) -> Pairs:
    return x[:, None] - y


def _mann_whitney(x: Vector, y: Vector) -> Scalar:
    return jnp.sum(_gaps(x, y) > 0, dtype=float)


def _kruskal_wallis(x: Vector, y: Vector) -> Scalar:
    n, m = x.size, y.size
    return 12 * (_mann_whitney(x, y) - n * m / 2) ** 2 / (n * m * (n + m + 1.0))


def _discrepancy(kernel: Callable[[Pairs], Pairs], x: Vector, y: Vector) -> Scalar:
    within_x, within_y, between = (kernel(_gaps(*each)).mean() for each in ((x, x), (y, y), (x, y)))
    return x.size * y.size / (x.size + y.size) * (within_x + within_y - 2 * between)


def _mmd(x: Vector, y: Vector, *, bandwidth: float) -> Scalar:
    return _discrepancy(lambda gaps: jnp.exp(-((gaps / bandwidth) ** 2) / 2), x, y)


def _signed_ranks(x: Vector) -> Scalar:
    return (_mann_whitney(x, -x) + jnp.sum(x > 0)) / 2


def _spearman(x: Vector, y: Vector) -> Scalar:
    of_x, of_y = (jnp.sign(_gaps(each, each)).mean(axis=1) for each in (x, y))
    return of_x @ of_y / jnp.sqrt((of_x @ of_x) * (of_y @ of_y))


def _kendall(x: Vector, y: Vector) -> Scalar:
    return jnp.sum(jnp.sign(_gaps(x, x)) * jnp.sign(_gaps(y, y))) / (x.size * (x.size - 1.0))


def _distance_covariance(x: Vector, y: Vector) -> Scalar:
    a, b = jnp.abs(_gaps(x, x)), jnp.abs(_gaps(y, y))
    of_x, of_y = a.mean(axis=1), b.mean(axis=1)
    return x.size * (jnp.mean(a * b) - 2 * jnp.mean(of_x * of_y) + of_x.mean() * of_y.mean())


#: By the null's form and the statistic's class.
IN_PAIRS: dict[tuple[str, type], Callable[..., Scalar]] = {
    ("groups", two_samples.Wilcoxon): _mann_whitney,
    ("groups", two_samples.KruskalWallis): _kruskal_wallis,
    ("groups", two_samples.MeanDifference): lambda x, y: x.mean() - y.mean(),
    ("groups", two_samples.MaximumMeanDiscrepancy): _mmd,
    ("groups", Energy): functools.partial(_discrepancy, lambda gaps: -jnp.abs(gaps)),
    ("signs", two_samples.Wilcoxon): _signed_ranks,
    ("signs", two_samples.Sign): lambda x: jnp.sum(x > 0, dtype=float),
    ("pairs", association.Spearman): _spearman,
    ("pairs", association.Kendall): _kendall,
    ("pairs", association.DistanceCovariance): _distance_covariance,
}
