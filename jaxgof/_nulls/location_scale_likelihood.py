"""Maximum-likelihood fits of location and scale, complete or Type II censored.

The data are normalised so that a known location is 0 and a known scale is 1.
"""

import functools
import math
from typing import Any

import jax.numpy as jnp
from jax import lax

from .. import laws
from .._numerics.elementary import Scalar, Vector, exp, log, stored
from .._order_statistics.ranks import Ranks
from .base import Fit
from .likelihood import order_statistics
from .location_scale_search import Free, fit_one_sample

FITTABLE = (
    laws.Normal
    | laws.Logistic
    | laws.Gumbel
    | laws.GumbelMin
    | laws.Exponential
    | laws.Uniform
    | laws.Laplace
    | laws.Cauchy
)


def fit_location_and_scale(law: laws.Law, y: Vector, ranks: Ranks, free: Free) -> Fit:
    if not any(free):
        return Fit(0.0, 1.0, law)
    return _fit(law, y, ranks, free)


@functools.singledispatch
def _fit(law: laws.Law, y: Vector, ranks: Ranks, free: Free) -> Fit:
    return _newton(law, y, ranks, free)


@_fit.register
def _normal(law: laws.Normal, y: Vector, ranks: Ranks, free: Free) -> Fit:
    if ranks.censored:
        return _newton(law, y, ranks, free)
    loc = ranks.average(y) if free.loc else 0.0
    return Fit(
        loc, jnp.sqrt(ranks.cheap_sum((y - loc) ** 2) / ranks.count) if free.scale else 1.0, law
    )


def time_on_test(y: Vector, ranks: Ranks, origin: Any) -> Scalar:
    return ranks.sum(y - origin) + ranks.right * (y[-1] - origin)


@_fit.register
def _exponential(law: laws.Exponential, y: Vector, ranks: Ranks, free: Free) -> Fit:
    if not free.loc and ranks.left:
        return _newton(law, y, ranks, free)
    origin = y[0] if free.loc else 0.0
    scale = time_on_test(y, ranks, origin) / ranks.count if free.scale else 1.0
    if ranks.left:
        origin = origin + scale * jnp.log1p(-ranks.left / ranks.n).astype(y.dtype)
    return Fit(origin, scale, law)


def uniform_ends(y: Vector, ranks: Ranks, free: Free, unseen: int) -> tuple[Any, Any]:
    """Stretch the range over the censored values, and `unseen` more spacings at each end."""
    below, above, total = ranks.left + unseen, ranks.right + unseen, ranks.n + unseen
    if not free.loc:
        return 0.0, y[-1] * total / (total - above)
    if free.scale:
        scale = (y[-1] - y[0]) * total / (total - below - above)
        return y[0] - scale * below / total, scale
    share = below / (below + above) if ranks.censored else 0.5
    return y[0] - (1 - (y[-1] - y[0])) * share, 1.0


@_fit.register
def _uniform(law: laws.Uniform, y: Vector, ranks: Ranks, free: Free) -> Fit:
    return Fit(*uniform_ends(y, ranks, free, 0), law)


@_fit.register
def _laplace(law: laws.Laplace, y: Vector, ranks: Ranks, free: Free) -> Fit:
    if not free.loc and ranks.censored:
        return _newton(law, y, ranks, free)
    loc = ranks.median(y) if free.loc else 0.0
    distance = ranks.sum(jnp.abs(y - loc)) + ranks.left * (loc - y[0]) + ranks.right * (y[-1] - loc)
    scale = distance / ranks.count if free.scale else 1.0
    if ranks.censored:
        # With most of the sample unseen on one side, the centre lies beyond the data.
        def beyond(unseen: Any) -> Scalar:
            return jnp.maximum(jnp.log(ranks.n / (2 * (ranks.n - unseen))), 0).astype(y.dtype)

        loc = loc + scale * (beyond(ranks.right) - beyond(ranks.left))
    return Fit(loc, scale, law)


def rough_fit(law: laws.Law, y: Vector, ranks: Ranks, free: Free) -> tuple[Any, Any]:
    """A rough fit at which no term of the likelihood overflows."""
    loc = ranks.at(y, (ranks.count + 1) // 2) if free.loc else 0.0
    scale: Any = 1.0
    extreme = isinstance(law, laws.Gumbel | laws.GumbelMin)
    if extreme and all(free) and not ranks.censored:
        return _nearly_fitted_extremes(-1 if isinstance(law, laws.Gumbel) else 1, y, ranks)
    if free.scale and isinstance(law, laws.Cauchy):
        quarter = (ranks.count + 3) // 4
        low, high = ranks.at(y, quarter), ranks.at(y, ranks.count + 1 - quarter)
        middle = (jnp.abs(low - loc) + jnp.abs(high - loc)) / 2
        scale = jnp.where(middle > 0, middle, ranks.mean(jnp.abs(y - loc)))
    elif free.scale and not free.loc:
        scale = jnp.maximum(jnp.sqrt(ranks.mean(y * y)), 0.2)
    elif free.scale and ranks.censored:
        ranks_at_ends = jnp.asarray([ranks.left + 1, ranks.left + ranks.count], y.dtype)
        ends = law.ppf(ranks_at_ends / (ranks.n + 1))
        scale = (y[-1] - y[0]) / (ends[1] - ends[0])
        return y[0] - scale * ends[0], scale
    elif free.scale:
        deviation = math.pi / math.sqrt(6 if extreme else 3)
        scale = jnp.sqrt(ranks.mean((y - ranks.average(y)) ** 2)) / deviation
    if free.loc and extreme:
        sign, end = (-1, y[0]) if isinstance(law, laws.Gumbel) else (1, y[-1])
        loc = end + sign * scale * log(ranks.mean(exp(sign * (y - end) / scale)))
    return loc, scale


def _nearly_fitted_extremes(sign: int, y: Vector, ranks: Ranks) -> tuple[Scalar, Scalar]:
    """The scale by L-moments, then one Newton step on the profile likelihood: good to about 1%."""
    n, end = ranks.n, y[0] if sign < 0 else y[-1]
    log_n, gap = jnp.log(jnp.asarray(n, y.dtype)), sign * (end - ranks.average(y))
    by_l_moments = ranks.dot(2 * ranks.rank - n - 1, y) / (n * (n - 1) * math.log(2))
    # An outlier in the short tail would make it far too small.
    scale = stored(jnp.maximum(by_l_moments, gap / (1 + log_n)))
    w = (y - end) * stored(sign / scale)
    weights = stored(ranks.masked(exp(w)))
    total, first, second = (stored(jnp.sum(x)) for x in (weights, weights * w, weights * w * w))
    mean = first / total
    variance = second / total - mean**2
    widening = (variance + mean + gap / scale) / (1 + variance)
    step = 1 / widening - 1
    # The log of the mean weight at the new scale, which cannot lie outside these bounds.
    level = jnp.clip(log(total / n) + step * (mean + step * variance / 2), -log_n, 0)
    return stored(end + sign * scale * widening * level), stored(scale * widening)


def _newton(law: laws.Law, y: Vector, ranks: Ranks, free: Free) -> Fit:
    loc, scale = rough_fit(law, lax.stop_gradient(y), ranks, free)
    terms = order_statistics(stored((y - loc) * (1 / scale)), ranks)
    return fit_one_sample(law, [terms], free, start=(loc, scale), size=ranks.count)
