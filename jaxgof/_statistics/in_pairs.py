"""For limit theory: the statistics that resample, without ties, as sums over pairs."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import laws
from .._errors import NotApplicableError
from .._numerics.elementary import Scalar, Vector
from ..laws._host import host_quantiles
from . import association, edf, two_samples
from .base import Statistic
from .energy import Energy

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


# By the null's form and the statistic's class.
_IN_PAIRS: dict[tuple[str, type], Callable[..., Scalar]] = {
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
# These have their one-sample limits. If one cdf is δ above the null's and the other δ below, each
# statistic, or its root if it is quadratic, is so many times that of the first sample alone.
_LIKE_ONE_SAMPLE: dict[type, tuple[str, float]] = {
    edf.KolmogorovSmirnov: ("ks", 2.0),
    edf.CramerVonMises: ("cvm", 2**0.5),
    edf.AndersonDarling: ("ad", (6 / (math.pi**2 - 9)) ** 0.25),
}
_POINTS_FOR_A_MEDIAN = 2001


def like_one_sample(statistic: Statistic) -> tuple[str, float] | None:
    return _LIKE_ONE_SAMPLE.get(type(statistic))


def in_pairs(statistic: Statistic, form: str, law: laws.Law) -> Callable[..., Scalar]:
    """A function of the samples, which come from that law."""
    if (function := _IN_PAIRS.get((form, type(statistic)))) is None:
        raise NotApplicableError(f"No efficiency is known for {statistic.name} under this null.")
    if not isinstance(statistic, two_samples.MaximumMeanDiscrepancy):
        return function
    x = host_quantiles(law, (np.arange(_POINTS_FOR_A_MEDIAN) + 0.5) / _POINTS_FOR_A_MEDIAN)
    median = float(np.median(np.abs(x[:, None] - x)))
    return functools.partial(function, bandwidth=statistic.bandwidth or median)
