"""Statistics of recent papers, whose kernels have heavy tails or whose fits are not efficient.

Each follows its authors' idea, but was not checked against their tables.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import jaxgof as gof

_QUARTILES = np.array([0.25, 0.5, 0.75])


def stein(score: Array, k: Array, by_x: Array, by_y: Array, by_both: Array) -> Array:
    """The Stein kernel on all pairs, from a kernel k(x, y) and its derivatives."""
    return jnp.outer(score, score) * k + score[:, None] * by_y + score * by_x + by_both


def gaussian_stein(y: Array, score: Array, a: float) -> Array:
    """For the weight exp(-a t²) on a characteristic function."""
    slope = jnp.subtract.outer(y, y) / (2 * a)
    k = jnp.sqrt(np.pi / a) * jnp.exp(-a * slope**2)
    return stein(score, k, -slope * k, slope * k, (0.5 / a - slope**2) * k)


def ebner(z: Array, a: float = 1.0) -> Array:
    """Ebner."""
    y = z / z.std()
    return y.size * gaussian_stein(y, -y, a).mean()


def ebner_at(z: Array, t: Array) -> Array:
    y = z / z.std()
    return jnp.mean((t - y) * jnp.cos(t * y) - (t + y) * jnp.sin(t * y))


def henze_visagie(z: Array, gamma: float = 3.0) -> Array:
    """Henze and Visagie."""
    y = z / z.std()
    slope = (y[:, None] + y) / (2 * gamma)
    k = np.sqrt(np.pi / gamma) * jnp.exp(gamma * slope**2)
    return y.size * stein(-y, k, slope * k, slope * k, (0.5 / gamma + slope**2) * k).mean()


def henze_visagie_at(z: Array, t: Array) -> Array:
    y = z / z.std()
    terms = jnp.exp(t * y)
    return (y * terms).mean() - t * terms.mean()


def allison_ebner_smuts(z: Array, a: float = 3.0) -> Array:
    """Allison, Ebner and Smuts, for the logistic law."""
    return z.size * gaussian_stein(z, 2 / (1 + jnp.exp(z)) - 1, a).mean()


def logistic_moments(x: Array) -> tuple[Array, Array]:
    return x.mean(), jnp.sqrt(3 * x.var()) / np.pi


def ebner_eid_klar(z: Array, a: float = 3.0) -> Array:
    """Ebner, Eid and Klar, for the Cauchy law."""
    d = z[:, None] - z
    r = 1 / (a * a + d * d)
    slope = 2 * d * r * r
    terms = stein(-2 * z / (1 + z**2), r, -slope, slope, 2 * r * r - 4 * d * r * slope)
    return 2 * a * z.size * terms.mean()


def ebner_eid_klar_at(z: Array, t: Array) -> Array:
    score = -2 * z / (1 + z**2)
    return jnp.mean((score + t) * jnp.cos(t * z) + (score - t) * jnp.sin(t * z))


def cauchy_quartiles(x: Array) -> tuple[Array, Array]:
    low, middle, high = jnp.quantile(x, _QUARTILES)
    return middle, (high - low) / 2


def with_quartiles_inside(z: Array) -> Array:
    loc, scale = cauchy_quartiles(z)
    return ebner_eid_klar((z - loc) / scale)


def with_a_median_bandwidth(z: Array) -> Array:
    return ebner(z, jnp.median(jnp.abs(z[:, None] - z)) ** 2)


def pareto_minimum(z: Array, shape: Array, a: float = 2.0) -> Array:
    """The root of a Pareto value has the law of the smaller of two."""
    n, x = z.size, jnp.exp(z / shape)
    smaller = (2 * (n - jnp.arange(n)) - 1) / n**2

    def kernel(u: Array, v: Array) -> Array:
        return 2 * a / (a * a + (u[:, None] - v) ** 2)

    root = jnp.sqrt(x)
    crossed = kernel(root, x).mean(axis=0) @ smaller
    return n * (kernel(root, root).mean() - 2 * crossed + smaller @ kernel(x, x) @ smaller)


def betsch_ebner_nestmann(x: Array, mean: Array) -> Array:
    """Betsch, Ebner and Nestmann, for the Poisson law."""
    cells = np.arange(60)
    implied = (1 - mean / (1 + x)) @ (x[:, None] >= cells)
    return jnp.sum((implied - (x[:, None] == cells).sum(axis=0)) ** 2) / x.size


# Each with its null, a family and any true parameters.
EXAMPLES = {
    "henze_visagie": ("normal", gof.statistic(henze_visagie, gamma=2.5), "lehmann", None),
    "henze_visagie_at": (
        "normal",
        gof.process(henze_visagie_at, "square", lambda t: jnp.exp(-2.5 * t * t)),
        "lehmann",
        None,
    ),
    "logistic_by_moments": (
        "logistic",
        gof.statistic(allison_ebner_smuts, estimator=logistic_moments),
        "lehmann",
        None,
    ),
    "cauchy": ("cauchy", ebner_eid_klar, "lehmann", None),
    "cauchy_by_quartiles": (
        "cauchy",
        gof.statistic(ebner_eid_klar, estimator=cauchy_quartiles),
        "lehmann",
        None,
    ),
    "quartiles_inside": ("cauchy", with_quartiles_inside, "lehmann", None),
    "median_bandwidth": ("normal", with_a_median_bandwidth, "lehmann", None),
    "pareto_minimum": ("pareto", pareto_minimum, "ley_paindaveine2", {"shape": 2}),
    "slow_contamination": ("normal", ebner, "contamination(normal(0, 1.35))", None),
    "poisson_stein": ("poisson", betsch_ebner_nestmann, "zero_inflation", {"mean": 2}),
}
