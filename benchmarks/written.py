"""Statistics of rows, and a model, as a user would write them."""

from typing import Any

import jax
import jax.numpy as jnp


def _with_singles(pairs: Any, z: Any) -> Any:
    n, d = z.shape
    singles = jnp.exp(-jnp.sum(z * z, 1) / 4).sum()
    return jnp.exp(-pairs / 2).sum() / n - 2 ** (1 - d / 2) * singles + n * 3 ** (-d / 2)


def bhep_by_differences(z: Any) -> Any:
    return _with_singles(jnp.sum((z[:, None] - z[None]) ** 2, -1), z)


def bhep_by_products(z: Any) -> Any:
    squares = jnp.sum(z * z, 1)
    return _with_singles(squares[:, None] + squares - 2 * z @ z.T, z)


def autoregression(key: Any, params: Any, n: int) -> Any:
    shocks = params["sigma"] * jax.random.normal(key, (n,))
    return jax.lax.scan(lambda x, e: (params["phi"] * x + e,) * 2, 0.0, shocks)[1]


def least_squares(x: Any) -> Any:
    phi = x[1:] @ x[:-1] / (x[:-1] @ x[:-1])
    return {"phi": phi, "sigma": jnp.std(x[1:] - phi * x[:-1])}


def box_pierce(x: Any, phi: Any) -> Any:
    e = x[1:] - phi * x[:-1]
    return x.size * sum((e[k:] @ e[:-k] / (e @ e)) ** 2 for k in range(1, 6))
