"""A process on data is refined until it settles, or warns."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from benchmarks.recent import ebner_eid_klar_at

# Its largest value is 610.
X = np.random.default_rng(1).standard_cauchy(50)
SQUARE = gof.process(ebner_eid_klar_at, "square", lambda t: jnp.exp(-3 * jnp.abs(t)))


def standardised(x):
    fit = gof.fit(x, "cauchy")
    return (x - fit["loc"]) / fit["scale"]


@pytest.mark.long
def test_an_integral_with_an_outlier(x64):
    # From the closed form.
    assert gof.evaluate(X, "cauchy", SQUARE) == pytest.approx(0.0564322, abs=5e-8)
    assert gof.test(X, "cauchy", SQUARE, reps=19).statistic == pytest.approx(0.0564322, abs=5e-8)


@pytest.mark.slow
def test_the_same_under_a_transformation(x64):
    value, slopes = jax.jit(jax.value_and_grad(lambda x: gof.evaluate(x, "cauchy", SQUARE)))(X)
    assert value == pytest.approx(0.0564322, abs=5e-8) and np.isfinite(slopes).all()


@pytest.mark.long
def test_a_supremum_with_an_outlier():
    z, t = standardised(X), np.linspace(-4, 4, 100_001)[:, None]
    gaps = np.mean(np.cos(t * z) + np.sin(t * z), axis=1) - np.exp(-np.abs(t[:, 0]))
    process = gof.process(
        lambda z, t: jnp.mean(jnp.cos(t * z) + jnp.sin(t * z)) - jnp.exp(-jnp.abs(t)), over=(-4, 4)
    )
    assert gof.evaluate(X, "cauchy", process) == pytest.approx(50**0.5 * np.abs(gaps).max(), 1e-3)


def test_a_narrow_bump_at_an_outlier():
    z = standardised(X)
    density = gof.process(
        lambda z, t: jax.scipy.stats.norm.pdf(t, z, 0.2).mean(), "square", jnp.ones_like
    )
    expected = 50 * stats.norm.pdf(z[:, None] - z, 0, 0.2 * 2**0.5).mean()
    assert gof.evaluate(X, "cauchy", density) == pytest.approx(expected, 1e-6)


@pytest.mark.long
def test_a_process_that_cannot_be_resolved_warns():
    waves = gof.process(lambda z, t: jnp.cos(t * z[-1]), "square", lambda t: jnp.exp(-jnp.abs(t)))
    with pytest.warns(RuntimeWarning, match="varies too fast"):
        gof.evaluate(np.r_[X, 1e9], "cauchy", waves)
