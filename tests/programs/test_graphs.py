"""What is read from a trace: its route, its cost and its smoothness."""

import jax.numpy as jnp
import numpy as np
import pytest

from jaxgof._programs.cost import is_smooth
from jaxgof._programs.program import traced


def test_a_primitive_without_a_rule_is_compiled():
    x = np.random.default_rng(0).uniform(size=(3, 4, 4))
    program = traced("inverse", lambda _, m: jnp.linalg.inv(m), (), x[0])
    assert not program.suits_numpy(1)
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
