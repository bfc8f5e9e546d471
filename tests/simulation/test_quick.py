"""Small jobs run in NumPy, and give the counts of the compiled kernel."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FLOODS
from scipy import stats

import jaxgof as gof
from jaxgof._numerics.host import BoundedCache, on_host
from jaxgof._programs import program
from jaxgof._simulation import hardware, quick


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
        in_numpy = tuple(ask(spread))
        assert "jit(kernel)" not in caplog.text
        monkeypatch.setattr(
            program.Program, "is_quick", lambda self, planned, drawing=0: planned < 200
        )
        assert tuple(ask(spread)) == in_numpy
        assert "jit(kernel)" in caplog.text


def is_compiled(*args, **options):
    """With the p-value."""
    with on_host():
        return gof.test(FLOODS, *args, **options).pvalue, hardware.what_ran() != "cpu (NumPy)"


def test_without_helpers_a_job_is_compiled_once_numpy_has_spent_as_long_on_it(monkeypatch):
    def third(z):
        return jnp.mean(jnp.exp(z) * z**3)

    monkeypatch.setattr(program.Program, "compilation", 2.5e8)
    pvalues, routes = zip(
        *(is_compiled("normal", third, reps=20_000) for _ in range(8)), strict=True
    )
    assert not any(routes[:3]) and routes[-1]
    assert len(set(pvalues)) == 1


def test_the_cost_of_drawing_counts_in_the_choice_of_route():
    def fourth_smallest(z):
        return z[3]

    assert not is_compiled("normal", fourth_smallest, reps=9999)[1]
    assert is_compiled("normal", fourth_smallest, reps=2_000_000)[1]


def test_a_job_goes_back_to_numpy_for_fits_that_do_not_converge(monkeypatch):
    def tested(x):
        with on_host():
            data = gof.Observations(x, truncated=(6, None))
            return gof.test(data, "normal", reps=300), hardware.what_ran()

    # Some samples like it are more spread out than an exponential, and have no maximum.
    x = 6 + stats.halfnorm.ppf((np.arange(12) + 0.5) / 12)
    first, _ = tested(x)
    assert "did not converge" in " ".join(first.warnings)
    monkeypatch.setattr(quick._History, "is_compiled", lambda self: True)
    assert tested(x) == (first, "cpu (NumPy)")
    monkeypatch.setattr(quick, "_histories", BoundedCache(1))
    assert tested(x) == (first, "cpu, cpu (NumPy)")
