"""For each kind of sample: a study, and samples and values that come from NumPy alone."""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import random
from scipy import stats

import jaxgof as gof
from jaxgof import reference
from jaxgof.reference import _multivariate, _resampling, _responses, _schemes

N = 24
SLOPES = np.column_stack([np.linspace(-1, 1, N), np.arange(N) % 3])


def own(z, weights, a=1.0):
    """A user's statistic that every kind can run."""
    return jnp.sum(weights @ jnp.cos(a * z))


def wayward(z, weights, raw):
    """A skewness in the data's own units, so that its null law follows each sample's spread."""
    centred, spread = z - weights @ z, jnp.sum(weights @ jnp.abs(raw - weights @ raw))
    return spread**2 * jnp.sum(jnp.abs(weights @ centred**3) / (weights @ centred**2 + 0.01) ** 1.5)


@dataclasses.dataclass
class Example:
    null: object
    #: A law in the null, its free parameters, and a law outside it.
    member: object
    at: dict
    alternative: object
    #: From a generator to a sample from the member, as `test` takes it.
    draw: Callable
    #: A law whose samples' fits vary widely, and the same from a generator.
    wild: object
    draw_wild: Callable
    #: From a sample of the member to its fit, its cvm, and z with the flags of its exact values.
    expected: Callable
    #: What both `test` and `power` are told, and what only a study is.
    options: dict = dataclasses.field(default_factory=dict)
    study: dict = dataclasses.field(default_factory=dict)
    reps: int = 4000
    cvm: object = "cvm"
    battery: object = "battery"
    #: Whether `rank` takes the null.
    ranks: bool = True
    own: Callable = own
    wayward: Callable = wayward

    def power(self, statistics, alternatives, **more):
        options = {"reps": self.reps} | self.options | self.study | more
        return gof.power(self.null, statistics, alternatives, N, **options)

    @property
    def laws(self):
        return {"member": self.member, "alternative": self.alternative}

    def own_value(self, x):
        _, _, z, event = self.expected(x)
        return np.sum(_schemes.kaplan_meier_jumps(event) @ np.cos(z))


@dataclasses.dataclass
class ResampledExample(Example):
    """Its `expected` gives the fit and the values of `cvm` and `own`."""

    ranks: bool = False

    def own_value(self, x):
        return self.expected(x)[2]


def gap_of_waves(x, y, a=1.0):
    return jnp.cos(a * x).mean() - jnp.cos(a * y).mean()


def waves_together(x, y, a=1.0):
    return jnp.cos(a * (x - y)).mean()


def odd_wave(x, a=1.0):
    return jnp.sin(a * x).mean()


def wave_of_residuals(residuals, covariates, a=1.0):
    return residuals @ jnp.cos(a * covariates[:, 0])


def steins_wave(x, score, signs, a=1.0):
    return signs @ (score * jnp.sin(a * x) + a * jnp.cos(a * x))


def of_arrangements(null, name, own_value):
    def expected(data):
        samples = data if isinstance(data, tuple) else (data,)
        return {}, _resampling.STATISTICS[null][name](*samples), own_value(*samples), None

    return expected


def of_a_line(y):
    left = adjusted(y) - y.mean()
    return {}, _resampling.stute(left, SLOPES), left @ np.cos(SLOPES[:, 0]), None


def of_scores(x):
    matrix = _resampling.stein_matrix(x, -x, _resampling.median_distance(x))
    return {}, matrix.sum() / N, np.sum(np.cos(x) - x * np.sin(x)), None


def curved(normals):
    return 2 * SLOPES[:, 0] ** 2 + normals * (0.6 + 0.4 * SLOPES[:, 0])


def by_reference(null, censored=(0, 0), prepare=np.asarray):
    def expected(x):
        x = np.sort(prepare(x))
        fit = reference.fit(x, null, censored=censored)
        z = x if null == "poisson" else (x - fit["loc"]) / fit["scale"]
        cvm = reference.evaluate(x, null, "cvm", censored=censored)
        return fit, cvm, np.pad(z, censored, "edge"), np.pad(np.ones(x.size, bool), censored)

    return expected


def adjusted(y):
    design = np.column_stack([np.ones(N), SLOPES])
    return y.mean() + y - design @ np.linalg.lstsq(design, y)[0]


def cut_short(generator, lives):
    ends = generator.exponential(8, N)
    return gof.Observations(np.minimum(lives, ends), event=lives <= ends)


def randomly_censored(generator):
    return cut_short(generator, 2 * generator.weibull(1.5, N))


def of_lifetimes(x):
    def weibull(shape, scale):
        return stats.weibull_min(shape, scale=scale)

    times, event = (column[np.argsort(x.values)] for column in (x.values, x.event))
    (shape, scale), _ = _schemes.fit_intervals(weibull, [1.5, 2], *x.intervals())
    cvm = _schemes.censored_distances(weibull(shape, scale).cdf(times), event)["cvm"]
    return {"shape": shape, "scale": scale}, cvm, shape * np.log(times / scale), event


def of_half_normal(x):
    scale = np.sqrt(np.mean(x**2))
    cvm = stats.cramervonmises(x, stats.halfnorm(scale=scale).cdf).statistic
    return {"scale": scale}, cvm, np.sort(x) / scale, np.ones(N, bool)


def exponentials(key, params, n):
    return params["scale"] * random.exponential(key, (n,))


def exponential_cvm(x, scale):
    u = -jnp.expm1(-jnp.sort(x) / scale)
    return jnp.sum((u - (np.arange(x.size) + 0.5) / x.size) ** 2) + 1 / (12 * x.size)


def of_exponentials(x):
    cvm = reference.evaluate(x, "exponential", "cvm")
    return {"scale": x.mean()}, cvm, x, np.ones(N, bool)


def of_rows(x):
    cvm = reference.evaluate(x, "multivariate_normal", "cvm")
    return _multivariate.fit(x), cvm, _multivariate.scaled(x), np.ones(N, bool)


def of_regression(null, start, spread_name=None):
    def expected(x):
        y, event = (x.values, x.event) if null == "weibull" else (x, np.ones(N, bool))
        values, laws, _ = _responses.fit(y, null, SLOPES, start, event=event)
        names = "intercept", "slope of covariate 1", "slope of covariate 2", spread_name
        if null == "poisson":
            cvm, z = _responses.of_counts(y, laws)["cvm"], (y - laws.mean()) / laws.std()
        elif null == "gamma":
            cvm, z = _responses.of_exact(y, laws)["cvm"], values[-1] * y / laws.mean()
        else:
            cvm, z = _responses.of_censored(y, laws, event)["cvm"], np.log(-laws.logsf(y))
        return dict(zip(names, values, strict=False)), cvm, np.sort(z), event[np.argsort(z)]

    return expected


#: Each name ends with that of a class in `_kinds/registry.py`.
EXAMPLES = {
    "Simulated": Example(
        null=gof.model(exponentials, lambda x: {"scale": x.mean()}),
        member=lambda key, n: exponentials(key, {"scale": 2.0}, n),
        at={"scale": 2},
        alternative=lambda key, n: random.uniform(key, (n,)),
        draw=lambda generator: generator.exponential(2, N),
        wild=lambda key, n: jnp.exp(1.5 * random.normal(key, (n,))),
        draw_wild=lambda generator: generator.lognormal(0, 1.5, N),
        expected=of_exponentials,
        cvm=exponential_cvm,
        battery=gof.statistic("battery", members=[exponential_cvm, own]),
        ranks=False,
    ),
    "Multivariate": Example(
        null="multivariate_normal",
        member="multivariate_normal(loc=1, correlation=0.5)",
        at={},
        alternative="multivariate_t(2)",
        draw=lambda generator: generator.normal(3, 1, (N, 2)) @ [[2, 1], [0, 0.5]],
        wild="multivariate_t(2)",
        draw_wild=lambda generator: stats.multivariate_t([0, 0], df=2).rvs(N, generator),
        expected=of_rows,
        study={"dimension": 2},
        ranks=False,
    ),
    "CountResponses": Example(
        null="poisson",
        member="poisson(4)",
        at={"intercept": np.log(4)},
        alternative="geometric(0.2)",
        draw=lambda generator: generator.poisson(4, N),
        wild="geometric(0.35)",
        draw_wild=lambda generator: generator.geometric(0.35, N) - 1,
        expected=of_regression("poisson", [1.4, 0, 0]),
        options={"covariates": SLOPES},
    ),
    "ContinuousResponses": Example(
        null="gamma",
        # At a small shape `own` would follow the fitted shape, and a bootstrap be conservative.
        member="gamma(12)",
        at={"shape": 12},
        alternative="pareto(3)",
        draw=lambda generator: generator.gamma(12, np.exp(SLOPES @ [2, -1])),
        wild="lognormal(1.5)",
        draw_wild=lambda generator: generator.lognormal(0, 1.5, N),
        expected=of_regression("gamma", [2.5, 2, -1, 12], "shape"),
        options={"covariates": SLOPES},
    ),
    "CensoredResponses": Example(
        null="weibull",
        member="weibull(1.5, scale=2)",
        at={"intercept": np.log(2), "shape": 1.5},
        alternative="pareto(2)",
        draw=randomly_censored,
        wild="pareto(1.5)",
        draw_wild=lambda generator: cut_short(generator, stats.pareto(1.5).rvs(N, generator)),
        expected=of_regression("weibull", [0.7, 0, 0, 1.5], "shape"),
        options={"covariates": SLOPES},
        study={"censoring": "exponential(scale=8)"},
    ),
    "Ordered": Example(
        null="gumbel",
        member="gumbel",
        at={},
        alternative="gumbel_min",
        draw=lambda generator: np.sort(generator.gumbel(size=N))[:-3],
        wild="pareto(1)",
        draw_wild=lambda generator: np.sort(stats.pareto(1).rvs(N, generator))[:-3],
        expected=by_reference("gumbel", (0, 3)),
        options={"censored": (0, 3)},
    ),
    "Regression": Example(
        null="logistic",
        member="logistic",
        at={},
        alternative="exponential",
        draw=lambda generator: SLOPES @ [2, -1] + generator.logistic(size=N),
        wild="t(1.5)",
        draw_wild=lambda generator: generator.standard_t(1.5, N),
        expected=by_reference("logistic", prepare=adjusted),
        options={"covariates": SLOPES},
    ),
    "Rounded": Example(
        null="normal",
        member="normal(loc=0.1, scale=2)",
        at={"loc": 0.1, "scale": 2},
        alternative="exponential(scale=3)",
        draw=lambda generator: np.round(generator.normal(0.1, 2, N) * 2) / 2,
        wild="t(1.5)",
        draw_wild=lambda generator: np.round(generator.standard_t(1.5, N) * 2) / 2,
        expected=by_reference("normal"),
        options={"resolution": 0.5},
    ),
    "Counts": Example(
        null="poisson",
        member="poisson(4)",
        at={"mean": 4},
        alternative="geometric(0.2)",
        draw=lambda generator: generator.poisson(4, N),
        wild="geometric(0.35)",
        draw_wild=lambda generator: generator.geometric(0.35, N) - 1,
        expected=by_reference("poisson"),
    ),
    "Incomplete": Example(
        null="weibull",
        member="weibull(1.5, scale=2)",
        at={"shape": 1.5, "scale": 2},
        alternative="pareto(2)",
        draw=randomly_censored,
        wild="pareto(1.5)",
        draw_wild=lambda generator: cut_short(generator, stats.pareto(1.5).rvs(N, generator)),
        expected=of_lifetimes,
        study={"censoring": "exponential(scale=8)"},
    ),
    "Foreign": Example(
        null="halfnorm",
        member="half_normal(scale=2)",
        at={"scale": 2},
        alternative="weibull(0.7)",
        draw=lambda generator: np.abs(generator.normal(0, 2, N)),
        wild="lognormal(1)",
        draw_wild=lambda generator: generator.lognormal(0, 1, N),
        expected=of_half_normal,
        options={"known": {"loc": 0}},
        reps=600,
    ),
    "SameLawResampled": ResampledExample(
        null="same_law",
        member=("laplace", "laplace"),
        at={},
        alternative=("laplace", "laplace(1, 1)"),
        draw=lambda generator: tuple(generator.laplace(size=(2, N))),
        wild=("cauchy", "cauchy(1, 1)"),
        draw_wild=lambda generator: tuple(generator.standard_cauchy((2, N)) + [[0], [1]]),
        expected=of_arrangements("same_law", "cvm", lambda x, y: np.mean(np.cos(x) - np.cos(y))),
        own=gap_of_waves,
        wayward=lambda x, y: y.mean() - x.mean(),
    ),
    "IndependenceResampled": ResampledExample(
        null="independence",
        member=("laplace", "exponential"),
        at={},
        alternative="multivariate_normal(correlation=0.5)",
        draw=lambda generator: (generator.laplace(size=N), generator.exponential(size=N)),
        wild="multivariate_t(2)",
        draw_wild=lambda generator: tuple(stats.multivariate_t([0, 0], df=2).rvs(N, generator).T),
        expected=of_arrangements(
            "independence", "distance_covariance", lambda x, y: np.cos(x - y).mean()
        ),
        cvm="distance_covariance",
        own=waves_together,
        wayward=lambda x, y: x @ y,
    ),
    "SymmetryResampled": ResampledExample(
        null="symmetry",
        member="laplace",
        at={},
        alternative="laplace(0.6, 1)",
        draw=lambda generator: generator.laplace(size=N),
        wild="cauchy(0.7, 1)",
        draw_wild=lambda generator: generator.standard_cauchy(N) + 0.7,
        expected=of_arrangements("symmetry", "wilcoxon", lambda x: np.sin(x).mean()),
        cvm="wilcoxon:upper",
        own=odd_wave,
        wayward=lambda x: x.mean(),
    ),
    "LinearMeanResampled": ResampledExample(
        null="linear_mean",
        member="laplace",
        at={},
        alternative=lambda key, n: curved(random.normal(key, (n,))),
        draw=lambda generator: SLOPES @ [2, -1] + generator.laplace(size=N),
        wild=lambda key, n: curved(3 * random.laplace(key, (n,))),
        draw_wild=lambda generator: curved(3 * generator.laplace(size=N)),
        expected=of_a_line,
        options={"covariates": SLOPES},
        cvm="stute",
        own=wave_of_residuals,
        wayward=lambda residuals, covariates: residuals @ covariates[:, 0] ** 2,
    ),
    "UnnormalisedResampled": ResampledExample(
        null=gof.unnormalised(lambda x: -x * x / 2),
        member="normal",
        at={},
        alternative="normal(0.6, 1)",
        draw=lambda generator: generator.normal(size=N),
        wild="t(3)",
        draw_wild=lambda generator: generator.standard_t(3, N),
        expected=of_scores,
        cvm="kernel_stein",
        own=steins_wave,
        wayward=lambda x, score, signs: -signs @ (x * score + 1),
    ),
}
