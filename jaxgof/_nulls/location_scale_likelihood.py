"""Maximum-likelihood fits of location and scale, complete or Type II censored.

The data are normalised so that a known location is 0 and a known scale is 1.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from .. import laws
from .._numerics.elementary import Scalar, Vector, curvature, exp, log, log1p, magnitude, once
from .._numerics.newton import Expansion, Point, maximise
from .._order_statistics.ranks import Ranks
from .base import Fit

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
#: The sums of `chain_rule` over a sample, at z = b w - a.
Sums = Callable[[Scalar, Scalar], list[Scalar]]


class Free(NamedTuple):
    loc: bool
    scale: bool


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
    scale = once(jnp.maximum(by_l_moments, gap / (1 + log_n)))
    w = (y - end) * once(sign / scale)
    weights = once(ranks.masked(exp(w)))
    total, first, second = (once(jnp.sum(x)) for x in (weights, weights * w, weights * w * w))
    mean = first / total
    variance = second / total - mean**2
    widening = (variance + mean + gap / scale) / (1 + variance)
    step = 1 / widening - 1
    # The log of the mean weight at the new scale, which cannot lie outside these bounds.
    level = jnp.clip(log(total / n) + step * (mean + step * variance / 2), -log_n, 0)
    return once(end + sign * scale * widening * level), once(scale * widening)


def _newton(law: laws.Law, y: Vector, ranks: Ranks, free: Free) -> Fit:
    loc, scale = rough_fit(law, lax.stop_gradient(y), ranks, free)
    w = once((y - loc) * (1 / scale))

    def of_values(a: Scalar, b: Scalar) -> list[Scalar]:
        return list(map(ranks.cheap_sum, chain_rule(*log_density_terms(law, b * w - a), w)))

    of_exact: Sums = of_values
    if isinstance(law, laws.Gumbel | laws.GumbelMin):
        sign = -1 if isinstance(law, laws.Gumbel) else 1
        of_exact = sums_of_extremes(sign, True, w, ranks.masked(jnp.ones_like(w)))

    def mean_terms(a: Scalar, b: Scalar) -> list[Scalar]:
        sums = of_exact(a, b)
        for censored, unseen, tail, end in (
            (ranks.left, ranks.left, law.logcdf, w[0]),
            (ranks.right_censored, ranks.right, law.logsf, w[-1]),
        ):
            if censored:
                extra = chain_rule(*curvature(tail, b * end - a), end)
                sums = [total + unseen * term for total, term in zip(sums, extra, strict=True)]
        return [total / ranks.count for total in sums]

    a, b, converged = best_line(mean_terms, free, jnp.ones_like(y[0]))
    return Fit(loc + scale * a / b, scale / b, law, converged)


def best_line(
    mean_terms: Sums, free: Free, one: Scalar, exact: Any = 1.0
) -> tuple[Scalar, Scalar, Any]:
    """Fit z = b w - a, from z = w. In (a, b) the likelihood of a log-concave law is concave.

    `mean_terms(a, b)` sums `chain_rule` over the sample, and divides by some count.
    `exact` is the number of exact values over that count.
    """

    def both(point: Point) -> tuple[Scalar, Scalar]:
        return point[0] if free.loc else 0 * one, point[-1] if free.scale else one

    def expand(point: Point) -> Expansion:
        a, b = both(point)
        value, da, db, daa, dab, dbb = mean_terms(a, b)
        gradient = (-da, db + exact / b)
        hessian = ((daa, -dab), (-dab, dbb - exact / (b * b)))
        kept = [index for index in range(2) if free[index]]
        return (
            value + exact * log(b),
            tuple(gradient[i] for i in kept),
            [[hessian[i][j] for j in kept] for i in kept],
        )

    start = tuple(value for value, is_free in zip((0 * one, one), free, strict=True) if is_free)
    point, converged = maximise(expand, start)
    return *both(point), converged


def sums_of_extremes(sign: int, is_exact: bool, w: Vector, counts: Vector) -> Sums:
    """Under a Gumbel law, three sums serve for six.

    With h = exp(sign z), the log density is sign z - h, and the log of the short tail is -h.
    """
    units, total = (jnp.sum(counts), jnp.sum(counts * w)) if is_exact else (0.0, 0.0)

    def sums(a: Scalar, b: Scalar) -> list[Scalar]:
        hazard = once(counts * exp(sign * (b * w - a)))
        h0, h1, h2 = (once(jnp.sum(x)) for x in (hazard, hazard * w, hazard * w * w))
        value = sign * (b * total - a * units) - h0
        return [value, sign * (units - h0), sign * (total - h1), -h0, -h1, -h2]

    return sums


def log_density_terms(law: laws.Law, z: Vector) -> tuple[Vector, Vector, Vector]:
    """The log density and two derivatives; for the usual laws, from one stored exponential."""
    if isinstance(law, laws.Gumbel | laws.GumbelMin):
        sign = -1 if isinstance(law, laws.Gumbel) else 1
        hazard = once(exp(sign * z))
        return sign * z - hazard, sign * (1 - hazard), -hazard
    if isinstance(law, laws.Exponential):
        return law.logpdf(z), -jnp.ones_like(z), jnp.zeros_like(z)
    if isinstance(law, laws.Logistic):
        tail = once(1 / (1 + exp(magnitude(z))))
        first = jnp.where(z < 0, 1 - 2 * tail, 2 * tail - 1)
        return once(2 * log1p(-tail) - magnitude(z)), first, -2 * tail * (1 - tail)
    value, first, second = curvature(law.logpdf, z)
    return once(value), once(first), once(second)


def chain_rule(value: Any, first: Any, second: Any, w: Any) -> list[Any]:
    return [value, first, first * w, second, second * w, second * w * w]
