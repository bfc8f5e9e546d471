"""Multivariate tests and regression models: speed, first calls and memory."""

import functools
from typing import Any

import numpy as np
from scipy import special

import jaxgof as gof

from .first_calls import run_python
from .testing import REPS, against_numpy
from .timing import in_turn
from .written import bhep_by_differences, bhep_by_products

_EDGES = special.expit(2 * np.sinh(np.linspace(-2.5, 2.5, 41)))
_CELLS = np.diff(_EDGES, prepend=0, append=1)
_EDGE_WEIGHTS = (_CELLS[1:] + _CELLS[:-1]) / (2 * _EDGES * (1 - _EDGES))
_PEAK = """
import resource, time, numpy as np, jaxgof as gof
from benchmarks import written
x, started = np.random.default_rng(0).normal(size=(10_000, 20)), time.perf_counter()
gof.test(x, "multivariate_normal", {}, reps=19)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""
# The new process imports only what a user's script would.
_FIRST_CALLS = {
    "a user's BHEP": """
def bhep(z):
    n, d = z.shape
    pairs = jnp.exp(-jnp.sum((z[:, None] - z[None]) ** 2, -1) / 2).sum() / n
    return pairs - 2 ** (1 - d / 2) * jnp.exp(-jnp.sum(z * z, 1) / 4).sum() + n * 3 ** (-d / 2)
gof.test(rng.normal(size=(50, 4)), "multivariate_normal", bhep)
""",
    "Poisson regression": """
x = rng.normal(size=(100, 2))
gof.test(rng.poisson(np.exp(1.2 + x @ [0.4, -0.2])), "poisson", "ad", covariates=x)
""",
}
_START = "import numpy as np, jax.numpy as jnp, jaxgof as gof\nrng = np.random.default_rng()"


def numpy_bhep_test(x: np.ndarray, seed: int) -> float:
    """In place, on blocks whose pairs fit the cache. One product gives all the exponents."""
    rng, (n, d), rows = np.random.default_rng(seed), x.shape, 33
    pairs, left, right = (
        np.empty((rows, n, n)),
        np.ones((rows, n, d + 2)),
        np.ones((rows, d + 2, n)),
    )

    def statistics(x: np.ndarray) -> np.ndarray:
        x -= x.mean(axis=1, keepdims=True)
        z = np.linalg.inv(np.linalg.cholesky(x.mT @ x / n)) @ x.mT
        halves = np.einsum("rdn,rdn->rn", z, z) / -2
        left[..., :d], left[..., d], right[:, :d], right[:, d + 1] = z.mT, halves, z, halves
        np.exp(np.matmul(left, right, out=pairs), out=pairs)
        return pairs.sum(axis=(1, 2)) / n - 2 ** (1 - d / 2) * np.exp(halves / 2).sum(axis=1)

    observed = statistics(np.tile(x, (rows, 1, 1)))[0]
    blocks = (statistics(rng.standard_normal((rows, n, d))) for _ in range(REPS // rows))
    return (1 + sum(np.sum(block >= observed) for block in blocks)) / (1 + REPS)


def numpy_poisson_test(y: np.ndarray, covariates: np.ndarray, seed: int) -> float:
    """Newton's method for a whole block at once, from the data's fit."""
    rng, n, rows = np.random.default_rng(seed), y.size, 303
    design = np.column_stack([np.ones(n), covariates])
    size = design.shape[1]
    products = (design[:, :, None] * design[:, None]).reshape(n, -1)

    def fit(y: np.ndarray, start: np.ndarray) -> np.ndarray:
        beta = np.tile(start, (len(y), 1))
        for _ in range(50):
            mean = np.exp(beta @ design.T)
            information = (mean @ products).reshape(-1, size, size)
            step = np.linalg.solve(information, ((y - mean) @ design)[..., None])[..., 0]
            beta += step
            if np.abs(step).max() < 1e-6:
                break
        return beta

    def statistics(y: np.ndarray, beta: np.ndarray) -> np.ndarray:
        predicted = beta @ design.T
        mean, log_factorials = np.exp(predicted), special.gammaln(np.arange(y.max() + 1) + 1)
        mass = np.exp(y * predicted - mean - log_factorials[y])
        below, slope = special.pdtr(y, mean) - mass, 1 / mass
        total, shares = np.zeros(len(y)), np.empty_like(mean)
        for edge, weight in zip(_EDGES, _EDGE_WEIGHTS, strict=True):
            np.multiply(np.subtract(edge, below, out=shares), slope, out=shares)
            total += weight * (shares.clip(0, 1, out=shares).mean(axis=1) - edge) ** 2
        return total

    beta = fit(y[None], np.linalg.lstsq(design, np.log(y + 0.5))[0])
    observed, mean = statistics(y[None], beta), np.exp(design @ beta[0])
    blocks = (rng.poisson(mean, (rows, n)) for _ in range(REPS // rows))
    beyond = sum(np.sum(statistics(block, fit(block, beta[0])) >= observed) for block in blocks)
    return (1 + beyond) / (1 + REPS)


def _pvalue(*args: Any, **options: Any) -> Any:
    return lambda seed: gof.test(*args, seed=seed, **options).pvalue


def multivariate() -> None:
    x = np.random.default_rng(0).normal(size=(50, 4))
    forms = {f.__name__: f for f in (bhep_by_differences, bhep_by_products)}
    for name, statistic in (forms | {"bhep": "bhep"}).items():
        ours = _pvalue(x, "multivariate_normal", statistic)
        against_numpy(name, ours, functools.partial(numpy_bhep_test, x))


def poisson_regression() -> None:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100, 2))
    y = rng.poisson(np.exp(1.2 + x @ [0.4, -0.2]))
    ours = _pvalue(y, "poisson", "ad", covariates=x)
    against_numpy("n = 100, 2 covariates", ours, functools.partial(numpy_poisson_test, y, x))


def first_compound() -> None:
    for name, code in _FIRST_CALLS.items():
        ours, unit = in_turn(
            {
                "ours": lambda _, code=code: run_python("-c", _START + code),
                "import": lambda _: run_python("-c", "import jax"),
            }
        ).values()
        print(f"{name}, a new process: {ours.seconds / unit.seconds:.1f} imports", flush=True)


def many_pairs() -> None:
    """n = 10,000 in 20 dimensions, each in a new process."""
    for statistic in (
        "'bhep'",
        "'energy'",
        "written.bhep_by_differences",
        "written.bhep_by_products",
    ):
        seconds, gigabytes = map(float, run_python("-c", _PEAK.format(statistic)))
        print(f"{statistic}: {gigabytes:.2f} GB; {seconds:.0f} s for 19 replicates", flush=True)
