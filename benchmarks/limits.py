"""Limit theory against simulation.

Each statistic follows its authors' idea, but was not checked against their tables.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array
from scipy import stats

import jaxgof as gof

from .literature import bhep
from .recent import cauchy_quartiles, ebner, stein

LEVELS, REPS = (0.05, 0.5), 4000
_HERMITE, _HERMITE_WEIGHTS = np.polynomial.hermite.hermgauss(24)


def henze_jimenez_gamero(z: Array, beta: float = 8.0) -> Array:
    """The moment generating function against the normal's."""
    y, root = z / z.std(), math.sqrt(math.pi)
    pairs = jnp.exp((y[:, None] + y) ** 2 / (4 * beta)).mean() / math.sqrt(beta)
    singles = jnp.exp(y**2 / (4 * beta - 2)).mean() / math.sqrt(beta - 0.5)
    return z.size * root * (pairs - 2 * singles + 1 / math.sqrt(beta - 1))


def gurtler_henze(z: Array, kappa: float = 2.5) -> Array:
    """The characteristic function against Cauchy's, after a fit by quartiles."""
    loc, scale = cauchy_quartiles(z)
    y = (z - loc) / scale
    pairs = (kappa / (kappa**2 + (y[:, None] - y) ** 2)).mean()
    singles = ((1 + kappa) / ((1 + kappa) ** 2 + y**2)).mean()
    return 2 * z.size * (pairs - 2 * singles + 1 / (2 + kappa))


def baringhaus_henze(z: Array) -> Array:
    """A Cramér-von Mises distance for a constant mean residual life."""
    low, high, tails = jnp.minimum(z[:, None], z), jnp.maximum(z[:, None], z), jnp.exp(-z)
    terms = 2 - 3 * jnp.exp(-low) - 2 * low * (tails[:, None] + tails) + 2 * jnp.exp(-high)
    return z.size * terms.mean()


def henze_meintanis_ebner(z: Array, a: float = 1.0) -> Array:
    """The gamma law's Laplace transform, with a fit by moments."""
    shape = z.mean() ** 2 / z.var()
    y = z * shape / z.mean()
    s, b = y[:, None] + y + a, y - shape
    crossed = b[:, None] * y
    return (
        z.size
        * (jnp.outer(b, b) / s + (crossed + crossed.T) / s**2 + 2 * jnp.outer(y, y) / s**3).mean()
    )


def meintanis_at(z: Array, t: Array) -> Array:
    """(1 + t²) times the Laplace law's characteristic function is 1."""
    return (1 + t * t) * (jnp.cos(t * z) + jnp.sin(t * z)).mean() - 1


def dorr_ebner_henze(z: Array) -> Array:
    """The normal characteristic function solves the harmonic oscillator's equation."""
    y, t = z / z.std(), _HERMITE[:, None]
    gaps = ((y * y + t * t - 1) * jnp.exp(1j * t * y)).mean(axis=1)
    return z.size * _HERMITE_WEIGHTS @ (gaps.real**2 + gaps.imag**2)


def gel_gastwirth(z: Array) -> Array:
    """Jarque and Bera's statistic, with the mean deviation about the median."""
    y = z / (math.sqrt(math.pi / 2) * jnp.abs(z - jnp.median(z)).mean())
    return z.size * ((y**3).mean() ** 2 / 6 + ((y**4).mean() - 3) ** 2 / 64)


def moors(z: Array) -> Array:
    """Kurtosis by octiles."""
    e = jnp.quantile(z, np.arange(1, 8) / 8)
    return (e[6] - e[4] + e[2] - e[0]) / (e[5] - e[1])


def gorham_mackey(z: Array) -> Array:
    """An inverse multiquadric Stein discrepancy, as a U-statistic of median bandwidth."""
    d = z[:, None] - z
    k = (jnp.median(d * d) + d * d) ** -0.5
    terms = stein(-jnp.tanh(z / 2), k, -d * k**3, d * k**3, k**3 - 3 * d * d * k**5)
    return (terms.sum() - jnp.trace(terms)) / (z.size - 1)


def villasenor_gonzalez(z: Array) -> Array:
    """The ratio of two estimates of a gamma law's variance."""
    logs = jnp.log(z)
    return z.var(ddof=1) / (z.mean() * ((z - z.mean()) * (logs - logs.mean())).mean())


def nakamura_perez_abreu(x: Array) -> Array:
    """The log of a Poisson generating function has no second derivative."""
    cells = np.arange(24)
    p = (x[:, None] == cells).mean(axis=0)
    terms = jnp.convolve(p, cells * (cells - 1) * p) - jnp.convolve(cells * p, cells * p)
    return x.size * jnp.sum(terms**2)


def bowman_foster(z: Array) -> Array:
    """A density estimate, whose bandwidth shrinks with n."""
    h2 = (4 / (3 * z.size)) ** 0.4
    pairs = norm.pdf(z[:, None] - z, 0, math.sqrt(2 * h2)).mean()
    singles = norm.pdf(z, 0, math.sqrt(1 + 2 * h2)).mean()
    return z.size * (pairs - 2 * singles + 1 / math.sqrt(4 * math.pi * (1 + h2)))


class Case(NamedTuple):
    null: str
    statistic: Any
    #: Code that forms all the pairs gets a smaller sample.
    n: int = 1000
    at: dict[str, float] | None = None


CASES = {
    "henze_jimenez_gamero": Case("normal", henze_jimenez_gamero),
    "gurtler_henze": Case("cauchy", gurtler_henze),
    "baringhaus_henze": Case("exponential", baringhaus_henze),
    "henze_meintanis_ebner": Case("gamma", henze_meintanis_ebner, at={"shape": 0.5}),
    "meintanis": Case(
        "laplace", gof.process(meintanis_at, "square", lambda t: jnp.exp(-2 * t * t))
    ),
    "dorr_ebner_henze": Case("normal", dorr_ebner_henze, 5000),
    "gel_gastwirth": Case("normal", gel_gastwirth, 20_000),
    "moors": Case("cauchy", moors, 20_000),
    "gorham_mackey": Case("logistic", gorham_mackey, 400),
    "villasenor_gonzalez": Case("gamma", villasenor_gonzalez, 20_000, {"shape": 2}),
    "nakamura_perez_abreu": Case("poisson", nakamura_perez_abreu, 5000, {"mean": 2}),
    "bowman_foster": Case("normal", bowman_foster),
}


def rates_beyond_the_limit(case: Case) -> np.ndarray:
    """The shares of simulated values beyond the limit law's upper points, at the `LEVELS`."""
    law = gof.asymptotic(case.null, case.statistic, at=case.at)
    (values,) = gof.simulate(case.null, case.statistic, case.n, reps=REPS, at=case.at).values()
    scaled = case.n**law.rate * (values - law.centre * case.n**law.growth)
    return np.mean(scaled[:, None] > law.isf(LEVELS), axis=0)


def agrees(rates: np.ndarray) -> bool:
    """Within four standard errors."""
    levels = np.array(LEVELS)
    return bool((np.abs(rates - levels) < 4 * np.sqrt(levels * (1 - levels) / REPS)).all())


def limit_laws() -> None:
    for name, case in CASES.items():
        try:
            rates = rates_beyond_the_limit(case)
        except gof.NotApplicableError as error:
            print(f"{name}: refused. {error}", flush=True)
            continue
        verdict = "agrees" if agrees(rates) else "DIFFERS"
        print(f"{name}, n = {case.n}: {rates[0]:.3f} and {rates[1]:.3f}; {verdict}", flush=True)


def kurtosis(z: Array) -> Array:
    return jnp.mean(z**4)


# Each with its null, its alternative by name and in SciPy, and n.
_FIXED = [
    ("cvm", "normal", "uniform", stats.uniform(), 100),
    ("cvm", "normal", "t(20)", stats.t(20), 100),
    (bhep, "normal", "exponential", stats.expon(), 50),
    (ebner, "normal", "laplace", stats.laplace(), 100),
    ("gini", "exponential", "weibull(1.5)", stats.weibull_min(1.5), 50),
    (kurtosis, "normal", "t(9)", stats.t(9), 200),
]


def fixed_alternatives() -> None:
    """`power_at` against `power`, and the coverage of `distance` on 400 of NumPy's samples."""
    rng = np.random.default_rng(0)
    for statistic, null, name, law, n in _FIXED:
        limit = gof.limit_under(null, statistic, name)
        simulated = gof.power(null, statistic, name, n, reps=20_000)[0]["power"]
        truth = limit.centre - limit.null_centre
        found = [gof.distance(x, null, statistic) for x in law.rvs((400, n), random_state=rng)]
        covered = np.array([each.lower <= truth <= each.upper for each in found])
        warned = np.array(["too short" in "".join(each.warnings) for each in found])
        print(
            f"{getattr(statistic, '__name__', statistic)}, {name}, n = {n}: power {simulated:.2f}, "
            f"power_at {limit.power_at(n):.2f}, first order {limit.power_at(n, True):.2f}; "
            f"coverage {covered.mean():.3f}, warned {warned.mean():.2f}, "
            f"missed in silence {np.mean(~covered & ~warned):.3f}",
            flush=True,
        )
