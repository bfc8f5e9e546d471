import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import special
from scipy.spatial.distance import cdist

from jaxgof._programs import tiles
from jaxgof._programs.indices import is_symmetric
from jaxgof._programs.traces import all_equations, flattened


def gaps(z):
    return jnp.sum((z[:, None] - z) ** 2, -1)


def squares(z):
    return jnp.sum(z * z, 1)


def power(x, count):
    return jnp.broadcast_to(x[..., None], (len(x), len(x), count)).prod(-1)


def furthest(x, count):
    return (jnp.broadcast_to(x, (len(x), len(x)))[..., None] * jnp.arange(count)).max(-1)


def forms_pairs(function, z, side):
    made = (var for each in all_equations(jax.make_jaxpr(function)(z)) for var in each.outvars)
    return any(var.aval.shape.count(side) > 1 for var in made)


SYMMETRIC = {
    "differences": lambda z: jnp.exp(-gaps(z) / 2),
    "products": lambda z: jnp.exp(2 * z @ z.T - squares(z)[:, None] - squares(z)),
    "in another order": lambda z: squares(z)[:, None] - 2 * z @ z.T + squares(z)[None],
    "two odd factors": lambda z: (z[:, :1] - z[:, 0]) * (z[:, 1:2] - z[:, 1]),
    "without the diagonal": lambda z: jnp.where(jnp.eye(len(z), dtype=bool), 0, 1 / gaps(z)),
    "absolute": lambda z: jnp.abs(z[:, None] - z).max(-1),
    "a count": lambda z: gaps(z) < 2,
    "a product kernel": lambda z: jnp.prod(1 / (1 + (z[:, None] - z) ** 2), -1),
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
    "an odd product": lambda z: jnp.exp(jnp.prod(z[:, None] - z, -1) / 9),
    "products of other lengths": lambda z: power(z[:, :1], 2) + power(z[:, 0], 3),
    "maxima of other lengths": lambda z: furthest(z[:, :1], 2) + furthest(z[:, 0], 3),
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
    assert forms_pairs(tiled, z, 23) == (name in WHOLE)


def distances(z):
    return cdist(z, z, "sqeuclidean")


def closeness(width, pairs, xp=jnp):
    return xp.exp(-pairs / width).mean() + 1


def widths(z, count):
    found = [2.0]
    for _ in range(count):
        found.append(closeness(found[-1], distances(z), np))
    return np.array(found)


def scanned(z):
    def step(width, k):
        return closeness(width, gaps(z)), k * width

    return lax.scan(step, 2.0, jnp.arange(3.0), reverse=True)


def until(z, limit=3):
    pairs = gaps(z)
    return lax.while_loop(
        lambda state: state[0] < limit + 0 * pairs.sum(),
        lambda state: (state[0] + 1, closeness(state[1], pairs)),
        (0, 2.0),
    )[1]


def branching(z):
    pairs = gaps(z)
    return [lax.cond(z.max() > k, jnp.sum, jnp.max, pairs) for k in (0, 9)]


def derivatives(z):
    def loss(widths):
        return jnp.exp(-jnp.sum((z[:, None] - z) ** 2 * widths, -1)).sum()

    return jax.grad(loss)(jnp.ones(3)), jax.hessian(loss)(jnp.ones(3))


def derivatives_in_numpy(z):
    parts, kernel = (z[:, None] - z) ** 2, np.exp(-distances(z))
    return -np.einsum("ij,ijk", kernel, parts), np.einsum("ij,ijk,ijl", kernel, parts, parts)


def in_both(function):
    return lambda z: function(z, jnp), lambda z: function(z, np)


#: Each in JAX, and in NumPy.
TILED = {
    "a product of all": in_both(lambda z, xp: xp.prod(1 + xp.sin(z[:, :1] - z[:, 1]) / 9)),
    "products of rows": in_both(lambda z, xp: xp.prod(xp.cos(z[:, :1] - z[:, 1]), 1)),
    "products of columns": in_both(lambda z, xp: xp.prod(xp.cos(z[:, :1] - z[:, 1]), 0)),
    "a product of flags": in_both(lambda z, xp: xp.prod(z[:, None] <= z, -1).sum(0)),
    "a product of many columns": in_both(
        lambda z, xp: xp.prod(xp.cos(xp.tile(z, 12)[:, None] * xp.tile(z, 12) / 9), -1).sum()
    ),
    "several results": in_both(
        lambda z, xp: {"mean": z.mean(0), "gini": xp.abs(z[:, None] - z).mean((0, 1)), "one": 1}
    ),
    "a log of a sum": (
        lambda z: jax.nn.logsumexp(-gaps(z), 1),
        lambda z: special.logsumexp(-distances(z), 1),
    ),
    "derivatives": (derivatives, derivatives_in_numpy),
    "a scan": (scanned, lambda z: (widths(z, 3)[3], np.arange(3) * widths(z, 2)[::-1])),
    "a loop that reads pairs": (until, lambda z: widths(z, 3)[3]),
    "nested loops": (lambda z: lax.map(until, z[None]), lambda z: widths(z, 3)[3:]),
    "branches": (branching, lambda z: [distances(z).sum(), distances(z).max()]),
}
UNTILED = {
    "pairs as a result": (lambda z: (gaps(z), 1.0), lambda z: (distances(z), 1.0)),
    "a running product": in_both(lambda z, xp: xp.cumprod(xp.cos(z @ z.T), 1).sum()),
    "carried pairs": (
        lambda z: lax.scan(lambda pairs, _: (pairs / 2, pairs.sum()), gaps(z), length=2)[1],
        lambda z: distances(z).sum() / np.array([1, 2]),
    ),
    "a scan along pairs": (lambda z: lax.map(jnp.sum, gaps(z)), lambda z: distances(z).sum(1)),
    "a median in a loop": (
        lambda z: lax.fori_loop(0, 2, lambda _, x: jnp.median(x * gaps(z)), 1.0),
        lambda z: np.median(distances(z)) ** 2,
    ),
    "loops of several lengths": (
        lambda z: jax.vmap(lambda limit: until(z, limit))(jnp.arange(3)),
        lambda z: widths(z, 2),
    ),
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "n"), [*((name, 23) for name in TILED | UNTILED), ("a scan", 22), ("a scan", 25)]
)
def test_products_loops_and_several_results_agree_with_numpy(name, n, monkeypatch, x64):
    monkeypatch.setattr(tiles, "_STRIP_ELEMENTS", 200)
    (function, in_numpy), z = (TILED | UNTILED)[name], np.random.default_rng(0).normal(size=(23, 3))

    def tiled(z):
        return tiles.in_tiles(lambda: function(z), n)

    jax.tree.map(
        lambda *both: np.testing.assert_allclose(*both, 1e-11), jax.jit(tiled)(z), in_numpy(z)
    )
    assert forms_pairs(tiled, z, 23) == (name in UNTILED)


def test_a_side_effect_is_kept():
    seen = []

    def total(z):
        jax.debug.callback(seen.append, z[0, 0])
        return gaps(z).sum()

    jax.jit(lambda z: tiles.in_tiles(lambda: total(z), 23))(np.ones((23, 3)))
    jax.effects_barrier()
    assert seen == [1]
