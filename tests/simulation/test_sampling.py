import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from jaxgof._numerics import random
from jaxgof._simulation.quantiles import look_up, stack, table_of


def test_the_generator_gives_philoxs_known_answers(x64):
    """From the test vectors of Random123 (Salmon and others, 2011)."""
    for key, counter, answer in [
        (0, 0, [0xFF1DAE59, 0x6CD10DF2]),
        (0x13198A2E, 0x85A308D3_243F6A88, [0xDD7CE038, 0xF62A4C12]),
    ]:
        keys = jnp.array([(key + 0x9E3779B9 * index) % 2**32 for index in range(10)], "uint64")
        assert list(map(int, random.philox(keys, jnp.uint64(counter)))) == answer


@pytest.mark.long
def test_draws_are_independent_exponentials_also_beyond_32_bits(x64):
    key = random.stream_key(0, random.Stream.NULL, 8)
    replicates = np.arange(50_000)
    sums = [random.sorted_exponentials(key, replicates + k, np.ones(8)) for k in (0, 2**32, 2**40)]
    draws = np.diff(sums, axis=1, prepend=0).reshape(24, -1)
    assert stats.kstest(draws.ravel(), "expon").pvalue > 1e-4
    correlations = np.corrcoef(np.vstack([draws[:, 1:], draws[:, :-1]])) - np.eye(48)
    assert np.abs(correlations).max() < 5 / np.sqrt(50_000)


TWO_HUMPS = "mixture(0.3, normal, 0.7, normal(loc=40))"


@pytest.mark.long
@pytest.mark.parametrize(
    ("law", "other"),
    [
        ("gamma(0.5)", stats.gamma(0.5)),
        ("cauchy", stats.cauchy()),
        ("laplace", stats.laplace()),
        (stats.skewnorm(3), stats.skewnorm(3)),
        (TWO_HUMPS, stats.Mixture([stats.Normal(), stats.Normal(mu=40)], weights=[0.3, 0.7])),
    ],
    ids=["gamma", "cauchy", "laplace", "scipy", "two humps"],
)
def test_tables_are_accurate_in_both_tails_and_keep_order(law, other, x64):
    rng = np.random.default_rng(1)
    hazard = np.sort(np.r_[10 ** rng.uniform(-8, 1.3, 5000), rng.exponential(size=50_000)])
    x = np.asarray(jax.jit(look_up)(stack([table_of(gof.law(law))], 1, float), 0, hazard))
    assert (np.diff(x) >= 0).all()
    upper = other.ccdf(x) if law == TWO_HUMPS else other.sf(x)
    np.testing.assert_allclose(other.cdf(x), -np.expm1(-hazard), 0, 2e-9)
    np.testing.assert_allclose(other.cdf(x), -np.expm1(-hazard), 1e-5)
    np.testing.assert_allclose(upper, np.exp(-hazard), 1e-5)


@pytest.mark.parametrize(
    "law", [stats.vonmises(2, loc=1), stats.exponnorm(1.5)], ids=["vonmises", "exponnorm"]
)
def test_a_scipy_law_without_a_quantile_function_is_drawn(law):
    values = gof.simulate("normal(0, 1)", lambda z: z[0], 2, law, reps=20_000)
    (smaller,) = values.values()
    assert stats.kstest(smaller, lambda x: 1 - law.sf(x) ** 2).pvalue > 1e-4
