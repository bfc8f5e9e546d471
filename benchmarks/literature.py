"""Statistics from the literature, as plain functions. The tests hold their limits to quadrature."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array

import jaxgof as gof


def bhep(z: Array, beta: float = 1.0) -> Array:
    """Baringhaus and Henze (1988)."""
    y, n = z / z.std(), z.size
    wide, wider = 1 + beta**2, 1 + 2 * beta**2
    between = jnp.exp(-((beta * (y[:, None] - y)) ** 2) / 2).mean()
    to_normal = jnp.exp(-((beta * y) ** 2) / (2 * wide)).mean() / jnp.sqrt(wide)
    return n * (between - 2 * to_normal + 1 / jnp.sqrt(wider))


def energy(z: Array) -> Array:
    """Székely and Rizzo (2005)."""
    to_normal = jnp.mean(z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z))
    return z.size * (2 * to_normal - jnp.abs(z[:, None] - z).mean() - 2 / np.sqrt(np.pi))


def _doubled_minima(z: Array) -> Array:
    """By Desu's (1971) theorem these have the law of z only if that is exponential."""
    return 2 * jnp.minimum(z[:, None], z)


def milosevic_obradovic(z: Array) -> Array:
    return (1 / (1 + z)).mean() - (1 / (1 + _doubled_minima(z))).mean()


def desu(z: Array) -> Array:
    return (z[:, None] < z).mean() - (_doubled_minima(z)[..., None] < z).mean()


def desu_at(z: Array, t: Array) -> Array:
    return (2 * z > t).mean() ** 2 - (z > t).mean()


def trimmed_skewness(z: Array) -> Array:
    return (z**3 * (jnp.abs(z) < 3.5)).mean()


def gini(z: Array) -> Array:
    return jnp.linspace(-1, 1, z.size) @ z / z.sum()


def gini_with_a_count(z: Array) -> Array:
    return gini(z) - (z > 1).mean() / 5


def residual_life(z: Array) -> Array:
    return jnp.where(z > 1, z - 1, 0).sum() / jnp.maximum(jnp.sum(z > 1), 1)


def pearson(u: Array, cells: int = 5) -> Array:
    counts = jnp.diff(jnp.searchsorted(u, np.arange(cells + 1) / cells))
    return jnp.sum((counts - u.size / cells) ** 2) * cells / u.size


def cvm_off_diagonal(u: Array) -> Array:
    """Cramér-von Mises as a U-statistic."""
    n = u.size
    all_pairs = n * jnp.sum((u - (np.arange(n) + 0.5) / n) ** 2) + 1 / 12
    return (all_pairs - jnp.sum(u * (u - 1) + 1 / 3)) / (n * (n - 1))


def larger_of_two(z: Array) -> Array:
    t = np.array([1.0, 2.0])
    deviation = np.sqrt(1 / (1 + 2 * t) - (1 + t) ** -2 - t**2 / (1 + t) ** 4)
    return z.size**0.5 * jnp.max((jnp.exp(-jnp.outer(t, z)).mean(1) - 1 / (1 + t)) / deviation)


def ledwina(u: Array) -> Array:
    """Neyman's test with its order, up to 4, chosen by Schwarz's rule (Ledwina, 1994)."""
    orders = np.arange(1, 5)
    powers = [np.polynomial.legendre.leg2poly(np.eye(5)[k])[::-1] for k in orders]
    means = jnp.array([jnp.polyval(p, 2 * u - 1).mean() for p in powers])
    totals = u.size * jnp.cumsum((2 * orders + 1) * means**2)
    return totals[jnp.argmax(totals - orders * np.log(u.size))]


# Each with its null and a family.
EXAMPLES = {
    "gini": ("exponential", gini, "weibull"),
    "bhep": ("normal", bhep, "lehmann"),
    "energy": ("normal", energy, "lehmann"),
    "milosevic_obradovic": ("exponential", milosevic_obradovic, "weibull"),
    "desu": ("exponential", desu, "weibull"),
    "desu_at": ("exponential", gof.process(desu_at), "weibull"),
    "trimmed_skewness": ("normal", trimmed_skewness, "lehmann"),
    "gini_with_a_count": ("exponential", gini_with_a_count, "weibull"),
    "residual_life": ("exponential", residual_life, "weibull"),
    "pearson": ("uniform", pearson, "power"),
    "cvm_off_diagonal": ("uniform", cvm_off_diagonal, "power"),
    "larger_of_two": ("exponential", larger_of_two, "weibull"),
    "ledwina": ("uniform", ledwina, "power"),
}
