"""Statistics drawn at random, with their true limits from NumPy quadrature."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import optimize, stats

import jaxgof as gof
from jaxgof.reference._theory import Quadrature

# Each with the derivative of its log density.
NULLS = {
    "normal": (stats.norm(), lambda xp, y: -y),
    "logistic": (stats.logistic(), lambda xp, y: -xp.tanh(y / 2)),
    "cauchy": (stats.cauchy(), lambda xp, y: -2 * y / (1 + y * y)),
}
# Each with the order from which its moments are infinite.
ALTERNATIVES = {
    "uniform": (stats.uniform(), math.inf),
    "beta(2,5)": (stats.beta(2, 5), math.inf),
    "gamma(3)": (stats.gamma(3), math.inf),
    "laplace": (stats.laplace(), math.inf),
    "lognormal(0.6)": (stats.lognorm(0.6), math.inf),
    "t(6)": (stats.t(6), 6),
    "t(3)": (stats.t(3), 3),
    "t(1.5)": (stats.t(1.5), 1.5),
}
QUARTILES = np.array([0.25, 0.5, 0.75])


def gaussian(xp, a, x, y):
    """A kernel, its derivatives in x and in y, and its mixed derivative."""
    d = x - y
    k = xp.exp(-d * d / (2 * a))
    return k, -d / a * k, d / a * k, (1 - d * d / a) / a * k


def rational(xp, a, x, y):
    d = x - y
    k = 1 / (a + d * d)
    return k, -2 * d * k * k, 2 * d * k * k, (2 - 8 * d * d * k) * k * k


def growing(xp, a, x, y):
    c = 1 / (4 + 3 * a)
    k = xp.exp(c * x * y)
    return k, c * y * k, c * x * k, c * (1 + c * x * y) * k


class Truth(NamedTuple):
    """The centre is None where a moment diverges, and the variance where it is not finite."""

    centre: float | None
    variance: float | None


@dataclasses.dataclass
class Drawn:
    null: str
    fit: str
    inside: bool
    #: One of the kernels, for a Stein statistic; or the name of a function whose mean is taken.
    form: Callable | str
    a: float
    alternative: str

    @classmethod
    def of(cls, seed):
        rng = np.random.default_rng(seed)

        def pick(items):
            return list(items)[rng.integers(len(items))]

        null = pick(NULLS)
        fit = pick(["ml", "quantiles", *["moments"] * (null != "cauchy")])
        forms = [gaussian, rational, "count", "power", *[growing] * 2 * (null == "normal")]
        inside = fit != "ml" and rng.random() < 0.5
        return cls(null, fit, inside, pick(forms), rng.uniform(0.6, 2.5), pick(ALTERNATIVES))

    @property
    def law(self):
        return NULLS[self.null][0]

    @property
    def is_quadratic(self):
        return callable(self.form)

    @property
    def power(self):
        return self.a / (7 if self.null == "cauchy" else 1)

    def function(self, xp, y):
        return 1.0 * (y > self.a - 1) if self.form == "count" else (1 + y * y) ** (self.power / 2)

    def kernel(self, xp, x, y):
        k, by_x, by_y, by_both = self.form(xp, self.a, x, y)
        left, right = (NULLS[self.null][1](xp, v) for v in (x, y))
        return left * right * k + left * by_y + right * by_x + by_both

    def estimates(self, x):
        if self.fit == "moments":
            return x.mean(), x.std() / self.law.std()
        low, middle, high = jnp.quantile(x, QUARTILES)
        return middle, (high - low) / (2 * self.law.ppf(0.75))

    def statistic(self):
        def drawn(z):
            if self.inside:
                loc, scale = self.estimates(z)
                z = (z - loc) / scale
            if self.is_quadratic:
                return self.kernel(jnp, z[:, None], z).sum() / z.size
            return self.function(jnp, z).mean()

        passed = self.fit != "ml" and not self.inside
        return gof.statistic(drawn, estimator=self.estimates if passed else "ml")

    def scores(self, loc=0.0, scale=1.0):
        def of_loc(x):
            return -NULLS[self.null][1](np, (x - loc) / scale) / scale

        return [of_loc, lambda x: of_loc(x) * (x - loc) / scale - 1 / scale]

    def fit_to(self, law, nodes):
        """The limit of the location and scale under a law, and their influence functions."""
        if self.fit == "quantiles":
            points, unit = law.ppf(QUARTILES), 2 * self.law.ppf(0.75)
            low, middle, high = (lambda x, q=q: (x > q) / law.pdf(q) for q in points)
            return points[1], np.ptp(points) / unit, [middle, lambda x: (high(x) - low(x)) / unit]
        if self.fit == "moments" or self.null == "normal":
            mean, deviation, unit = law.mean(), law.std(), self.law.std()
            influences = [lambda x: x, lambda x: (x - mean) ** 2 / (2 * deviation * unit)]
            return mean, deviation / unit, influences

        def equations(theta):
            return np.array([score(nodes.x) @ nodes.mass for score in self.scores(*theta)])

        start = law.median(), np.ptp(law.ppf(QUARTILES)) / (2 * self.law.ppf(0.75))
        theta = optimize.fsolve(equations, start, xtol=1e-12)
        inverse, scores = np.linalg.inv(gradient(equations, theta).T), self.scores(*theta)
        return *theta, [lambda x, r=r: -r[0] * scores[0](x) - r[1] * scores[1](x) for r in inverse]

    def under_the_null(self, panels):
        """The variance, or the mean and two eigenvalues; then the efficiency against lehmann."""
        breaks = [*self.law.ppf(QUARTILES), self.a - 1]
        nodes = Quadrature(self.law, breaks, panels, reach=7.5 if self.form is rational else 13)
        given = self.law.logcdf, self.scores(), self.fit_to(self.law, nodes)[2]
        if not self.is_quadratic:
            return np.array(nodes.linear(lambda y: self.function(np, y), *given))
        values, efficiency = nodes.quadratic(lambda x, y: self.kernel(np, x, y), *given)
        return np.array([values.sum(), *values[:2], efficiency])

    @property
    def finite_moments(self):
        return ALTERNATIVES[self.alternative][1]

    def moments_needed(self):
        """For a finite centre. A finite variance needs twice as many."""
        by_moments = self.fit == "moments" or (self.fit, self.null) == ("ml", "normal")
        of_the_fit = 2 if by_moments else int((self.fit, self.null) == ("ml", "logistic"))
        return max(of_the_fit, self.power if self.form == "power" else 0)

    def under_the_alternative(self, panels):
        law, order = ALTERNATIVES[self.alternative]
        bounded = np.isfinite(law.support()).all()
        if self.form is growing and not bounded:
            return Truth(math.inf, None)
        if self.moments_needed() >= order:
            return Truth(None, None)
        reach = 7.5 if bounded else 16
        loc, scale, fit = self.fit_to(law, Quadrature(law, law.median(), panels, reach=reach))

        def mean_and_influence(theta):
            breaks = [
                *law.ppf(QUARTILES),
                theta[0] + theta[1] * (self.a - 1) * (self.form == "count"),
            ]
            nodes = Quadrature(law, breaks[: 3 + (self.form == "count")], panels, reach=reach)
            y = (nodes.x - theta[0]) / theta[1]
            if not self.is_quadratic:
                return self.function(np, y) @ nodes.mass, self.function(np, y), nodes
            rows = self.kernel(np, y[:, None], y) @ nodes.mass
            return rows @ nodes.mass, 2 * rows, nodes

        centre, influence, nodes = mean_and_influence([loc, scale])
        if 2 * self.moments_needed() >= order:
            return Truth(centre, None)
        slopes = gradient(lambda theta: mean_and_influence(theta)[0], np.array([loc, scale]))
        influence = influence + sum(b * f(nodes.x) for b, f in zip(slopes, fit, strict=True))
        return Truth(centre, (influence - influence @ nodes.mass) ** 2 @ nodes.mass)


def gradient(function, theta):
    steps = 1e-5 * theta[1] * np.eye(2)
    return np.array([function(theta + h) - function(theta - h) for h in steps]) / (2 * steps[0, 0])
