"""NumPy's rules against XLA's own results."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special

from jaxgof._programs.cost import is_smooth
from jaxgof._programs.program import traced

TABLE = np.arange(60.0).reshape(3, 4, 5) ** 0.5


def indexing(x):
    k = (x * 9).astype(int) - 2
    table = jnp.asarray(TABLE)
    return (
        x[k],
        x.at[k * 2].get(mode="fill"),
        table[k % 3, :, k % 5],
        (table * x[0])[:, k[:2] % 4],
        jnp.take_along_axis(x.reshape(3, 4), k.reshape(3, 4) % 4, 1),
        lax.dynamic_slice(x, (k[0] * 2,), (5,)),
        lax.dynamic_update_slice(table[0], x[:4].reshape(2, 2), (k[0], k[1])),
        jnp.zeros(6).at[k].add(x),
        table.at[k[0], 1:3].set(x[0]),
        jnp.ones(6).at[k].max(x * 2, mode="clip"),
        jnp.histogram(x, 4, (0, 1))[0],
        jnp.searchsorted(jnp.sort(x), jnp.linspace(0, 1, 4)),
        jax.grad(lambda v: v[k].prod())(x),
    )


def arithmetic(x):
    k = (x * 40).astype(int) - 20
    few = jnp.where(x < 0.1, jnp.nan, jnp.round(x * 5)).repeat(3)
    many = few[:, None] - few // 2
    return (
        k // 3,
        lax.div(k, 3),
        k % 7,
        lax.shift_right_logical(k, 3),
        jnp.array([jnp.nan, 1e30, -1e30, x[0]]).astype("int32"),
        jnp.round(k / 2),
        lax.round(k / 2),
        x**-3 + x**5 + x**x,
        jnp.mean(x[:, None] < 2 * x),
        jnp.sum(x[:, None] < x, axis=0),
        [
            jnp.sum(compare(many[:, :, None], few))
            for compare in (jnp.less, jnp.less_equal, jnp.greater, jnp.greater_equal)
        ],
        jnp.mean(few[:, None, None] <= many),
        jnp.abs(jnp.exp(1j * x).mean()),
        special.ndtr(x) + special.ndtri(x) + special.gammaln(x) + special.gammainc(2, x),
        jnp.select([x < 0.2, x < 0.6], [x, -x], 7),
        jnp.median(x) + jnp.std(x) + x.argmax(),
    )


def shapes(x):
    m = x.reshape(3, 4)
    return (
        lax.pad(m, x[0], [(1, -1, 2), (-1, 2, 0)]),
        m.T[::-1, ::2],
        m @ TABLE[0],
        TABLE @ x[:5],
        jnp.einsum("ij,ijk->ik", m, TABLE),
        m @ m.T,
        jnp.split(x, [2, 7]),
        lax.cummax(x, reverse=True),
        jnp.argsort(jnp.round(x * 3)),
        x[:0].sum(),
        jnp.stack([x, jnp.ones(12)], 1),
    )


def loops(x):
    return (
        lax.while_loop(lambda s: s[0] > 0.01, lambda s: (s[0] * x[1], s[1] + 1), (x[0], 0)),
        lax.scan(lambda c, v: (c * v[0] + v[1], c), 1.0, (x, jnp.arange(12.0)), reverse=True),
        lax.switch((x[0] * 4).astype(int), [jnp.sin, jnp.cos, jnp.ones_like], x),
        lax.fori_loop(0, (x[2] * 5).astype(int), lambda i, v: v.at[i].add(1), x),
    )


@pytest.mark.parametrize("function", [indexing, arithmetic, shapes, loops])
def test_numpy_gives_what_xla_gives(function):
    x = np.random.default_rng(0).uniform(size=(16, 12))
    program = traced(function, lambda _, row: function(row), (), x[0])
    assert program.is_quick(1)
    theirs = program.map((), x, quick=False)
    for rows in (16, 1):
        ours = program.map((), x[:rows], quick=True)
        for a, b in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
            np.testing.assert_allclose(a, b[:rows], 1e-6 if a.dtype == "f4" else 1e-12, strict=True)


def test_a_primitive_without_a_rule_is_compiled():
    x = np.random.default_rng(0).uniform(size=(3, 4, 4))
    program = traced("inverse", lambda _, m: jnp.linalg.inv(m), (), x[0])
    assert not program.is_quick(1)
    np.testing.assert_allclose(program.map((), x), np.linalg.inv(x))


def test_cost_and_smoothness_are_read_from_the_trace():
    def graph(function, n=1000):
        return traced(function, lambda _, row: function(row), (), np.zeros(n))

    def pairs(z):
        return jnp.exp(z[:, None] - z).sum()

    assert graph(pairs, 2000).cost.work / graph(pairs).cost.work == pytest.approx(4, rel=0.01)
    assert 8e6 < graph(pairs).cost.memory < 3e7
    for function, smooth in [
        (pairs, True),
        (lambda z: z @ (jnp.arange(z.size) > 3), True),
        (lambda z: z.mean() + 1e-9 * (z > 1).sum(), False),
        (lambda z: z.astype(int).sum(), False),
        (lambda z: jnp.searchsorted(z, 1.0), False),
        (lambda z: jnp.abs(z.mean()), False),
    ]:
        assert is_smooth(graph(function).graph, {0}) == smooth
