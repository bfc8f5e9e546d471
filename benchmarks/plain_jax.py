"""Some of the GPU's studies as one would write them by hand, with `jit` and `vmap`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from jaxtyping import Array, Float

import jaxgof as gof
from jaxgof._numerics.host import on_host

from .gpu_kinds import KINDS, pairwise_median

Vector = Float[Array, " n"]


def _standardised(x: Vector) -> Vector:
    return (x - x.mean()) / x.std(ddof=1)


def _distances(z: Vector) -> Float[Array, " 3"]:
    n, u = z.size, special.ndtr(jnp.sort(z))
    middle = (jnp.arange(n, dtype=z.dtype) + 0.5) / n
    ad = -n - 2 * jnp.sum(middle * jnp.log(u) + (1 - middle) * jnp.log1p(-u))
    gaps = jnp.abs(u - middle)
    return jnp.stack([ad, jnp.sum(gaps**2) + 1 / (12 * n), gaps.max() + 0.5 / n])


def _of_a_sample(x: Vector) -> Vector:
    return _distances(_standardised(x))


def _of_residuals(y: Vector) -> Vector:
    slope = _standardised(jnp.arange(y.size, dtype=y.dtype))
    residuals = y - y.mean() - slope * (slope @ y) / (y.size - 1)
    return _distances(residuals / residuals.std())[:1]


#: For each study, its statistics of one sample, and the samples in a batch.
PLAIN = {
    "normal workload": (_of_a_sample, 2**18),
    "the same in float32": (_of_a_sample, 2**18),
    "regression": (_of_residuals, 2**18),
    "pairwise median": (lambda x: pairwise_median(_standardised(x))[None], 2**8),
}


def check_plain(name: str) -> None:
    """The rival must compute the study's own statistics."""
    kind, x = KINDS[name], np.random.default_rng(0).gamma(2, size=KINDS[name].n)
    covariates = (kind.options or {}).get("covariates")
    statistics = kind.statistics if isinstance(kind.statistics, list) else [kind.statistics]
    ours = [gof.evaluate(x, kind.null, each, covariates=covariates) for each in statistics]
    with on_host():
        np.testing.assert_allclose(PLAIN[name][0](x), ours, 1e-9)


def plain_power(name: str) -> Callable[[int], np.ndarray]:
    (statistics, batch), kind = PLAIN[name], KINDS[name]
    n, dtype = kind.n, (kind.options or {}).get("dtype", "float64")

    def of_null(key: Array) -> Vector:
        return statistics(jax.random.normal(key, (n,), dtype))

    def of_alternative(key: Array) -> Vector:
        if kind.alternative == "normal":
            return of_null(key)
        # This is gamma(2), without the rejection loop of `random.gamma`.
        return statistics(jax.random.exponential(key, (2, n), dtype).sum(axis=0))

    @jax.jit
    def powers(seed: int) -> Vector:
        keys = jax.random.split(jax.random.key(seed), (2, kind.samples))
        # jaxgof too takes its critical values from at most a million.
        null = jax.lax.map(of_null, keys[0, : 2**20], batch_size=batch)
        values = jax.lax.map(of_alternative, keys[1], batch_size=batch)
        return jnp.mean(values > jnp.quantile(null, 0.95, axis=0), axis=0)

    def study(seed: int) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(powers(seed))

    return study
