"""Small jobs run in NumPy, and give the counts of the compiled kernel."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FLOODS

import jaxgof as gof
from jaxgof._programs import program


@pytest.mark.parametrize(
    "ask",
    [
        lambda f: gof.test(np.round(FLOODS), "weibull", f, resolution=1, censored=(1, 2), reps=999),
        lambda f: gof.power("gamma", [f, "ks"], ["weibull(2)", "normal(3, 1)"], 9, reps=700)[
            "power"
        ],
    ],
    ids=["rounded test", "power with a free shape"],
)
def test_a_small_job_compiles_nothing_and_counts_as_a_large_one(ask, caplog, monkeypatch):
    def spread(z):
        return jnp.mean(z**2)

    with jax.log_compiles():
        quick = tuple(ask(spread))
        assert "jit(on_one)" not in caplog.text
        monkeypatch.setattr(program.Program, "is_quick", lambda self, planned: planned < 200)
        assert tuple(ask(spread)) == quick
        assert "jit(on_one)" in caplog.text


def test_a_job_that_keeps_coming_is_compiled_and_its_result_stays_the_same(caplog):
    def third(z):
        return jnp.mean(jnp.exp(z) * z**3)

    results = []
    with jax.log_compiles():
        for compiled in (False, False, True):
            results.append(gof.test(FLOODS, "normal", third, reps=100_000))
            assert ("jit(on_one)" in caplog.text) == compiled
    assert results[0] == results[1] == results[2]
