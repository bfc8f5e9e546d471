import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxgof._programs import tiles
from jaxgof._programs.indices import is_symmetric
from jaxgof._programs.traces import all_equations, flattened


def gaps(z):
    return jnp.sum((z[:, None] - z) ** 2, -1)


def squares(z):
    return jnp.sum(z * z, 1)


SYMMETRIC = {
    "differences": lambda z: jnp.exp(-gaps(z) / 2),
    "products": lambda z: jnp.exp(2 * z @ z.T - squares(z)[:, None] - squares(z)),
    "in another order": lambda z: squares(z)[:, None] - 2 * z @ z.T + squares(z)[None],
    "two odd factors": lambda z: (z[:, :1] - z[:, 0]) * (z[:, 1:2] - z[:, 1]),
    "without the diagonal": lambda z: jnp.where(jnp.eye(len(z), dtype=bool), 0, 1 / gaps(z)),
    "absolute": lambda z: jnp.abs(z[:, None] - z).max(-1),
    "a count": lambda z: gaps(z) < 2,
}
LOPSIDED = {
    "an odd power": lambda z: jnp.exp((z[:, :1] - z[:, 0]) ** 3),
    "one side": lambda z: gaps(z) * z[:, 0],
    "other columns": lambda z: jnp.cos(z[:, :1] - z[:, 1]),
    "other factors": lambda z: jnp.exp(z @ z[:, ::-1].T * z[:, 0]),
    "other signs": lambda z: jnp.exp(squares(z)[:, None] - squares(z) - gaps(z)),
    "other weights": lambda z: jnp.cos(2 * z[:, :1] + 3 * z[:, 0]),
    "an order": lambda z: jnp.all(z[:, None] <= z, -1),
    "a triangle": lambda z: jnp.triu(gaps(z), 1),
    "a shifted diagonal": lambda z: jnp.eye(len(z), k=1) * gaps(z),
    "a quotient": lambda z: squares(z)[:, None] / squares(z),
    "a row's own sum": lambda z: gaps(z) / gaps(z).sum(1, keepdims=True),
}
REDUCED = {
    "rows": lambda z: jnp.log(gaps(z).mean(1)) @ z[:, 0],
    "columns": lambda z: jnp.log((gaps(z) + squares(z)).sum(0)) @ z[:, 0],
    "a form": lambda z: z[:, 0] @ (gaps(z) * z[:, 1]) @ z[:, 2],
    "on the right": lambda z: jnp.sin((gaps(z) * z[:, 1]) @ z).sum(),
    "the largest": lambda z: (gaps(z).T * z[:, 1]).max(),
    "a product of pairs": lambda z: jnp.sum(gaps(z) @ gaps(z)),
    "a diagonal": lambda z: jnp.trace(z @ z.T),
    "three axes": lambda z: jnp.cos(z[:, None] - 2 * z).sum(),
}
WHOLE = {
    "a median": lambda z: jnp.median(gaps(z)),
    "a part": lambda z: gaps(z)[1:].sum(),
}
TOTALS = {k: lambda z, f=f: f(z).sum() for k, f in (SYMMETRIC | LOPSIDED).items()}


@pytest.mark.long
@pytest.mark.parametrize("name", SYMMETRIC | LOPSIDED)
def test_only_a_symmetric_matrix_is_taken_for_one(name, x64):
    function, z = (SYMMETRIC | LOPSIDED)[name], np.random.default_rng(0).normal(size=(9, 3))
    flat = flattened(jax.make_jaxpr(function)(z))
    matrix = jax.jit(function)(z)
    assert (
        is_symmetric(flat, flat.outputs[0]) == np.allclose(matrix, matrix.T) == (name in SYMMETRIC)
    )


@pytest.mark.long
@pytest.mark.parametrize("name", TOTALS | REDUCED | WHOLE)
def test_tiles_give_the_value_and_form_no_pairs(name, monkeypatch, x64):
    monkeypatch.setattr(tiles, "_STRIP_ELEMENTS", 500)
    function, z = (TOTALS | REDUCED | WHOLE)[name], np.random.default_rng(0).normal(size=(23, 3))

    def tiled(z):
        return tiles.in_tiles(lambda: function(z), 23)

    found, expected = jax.jit(lambda z: (tiled(z), function(z)))(z)
    np.testing.assert_allclose(found, expected, 1e-12)
    made = (var for each in all_equations(jax.make_jaxpr(tiled)(z)) for var in each.outvars)
    assert any(var.aval.shape.count(23) > 1 for var in made) == (name in WHOLE)
