import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rate_tolerance
from scipy import signal

import jaxgof as gof
from jaxgof.reference._resampling import median_distance, stein_matrix

QUARTIC = gof.unnormalised(lambda x: -jnp.sum(x**4) / 4 + 7)
NORMAL = gof.unnormalised(lambda x: -jnp.sum(x**2) / 2)


@pytest.mark.parametrize("shape", [(10,), pytest.param((10, 9), marks=pytest.mark.long)])
def test_the_statistic_and_its_pvalue_agree_with_the_reference(shape):
    x = np.random.default_rng(0).normal(0.2, 0.8, shape)
    matrix = stein_matrix(x, -(x**3), median_distance(x)) / 10
    result = gof.test(x, QUARTIC, "kernel_stein")
    assert result.statistic == pytest.approx(matrix.sum(), rel=1e-5)
    signs = np.array(list(itertools.product([1, -1], repeat=10)))
    exact = np.mean(np.sum(signs @ matrix * signs, axis=1) >= matrix.sum() - 1e-9)
    assert abs(result.pvalue - exact) < rate_tolerance(exact, 9999)


def test_your_function_gets_the_score_and_must_use_the_signs():
    def mean_score(x, score, signs):
        return jnp.abs(signs @ score)

    x = np.random.default_rng(1).normal(1, 1, 50)
    result = gof.test(x, NORMAL, mean_score, reps=999)
    assert tuple(result) == pytest.approx((abs(x.sum()), 0.001))
    with pytest.raises(gof.NotApplicableError, match="`signs`"):
        gof.test(x, NORMAL, lambda x, score: score.sum())


def test_a_chain_warns_and_independent_draws_do_not():
    draws = np.random.default_rng(2).normal(size=200)
    chain = signal.lfilter([0.8], [1, -0.6], draws)
    found = [gof.test(x, NORMAL, "kernel_stein", reps=9).warnings for x in (draws, chain)]
    assert [[each.code for each in notes] for notes in found] == [[], ["autocorrelated_rows"]]


@pytest.mark.parametrize(
    ("log_density", "message"),
    [
        (jnp.log, "log density is not finite at row 2"),
        (lambda x: -jnp.sqrt(jnp.abs(x)), "gradient is not finite at row 3"),
        (lambda x: jnp.ones(2) * x, "one number"),
        (np.exp, "cannot trace"),
    ],
)
def test_a_bad_density_is_refused_by_its_cause(log_density, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test([1, -1, 0, 2], gof.unnormalised(log_density), "kernel_stein")


@pytest.mark.parametrize("log_density", [lambda x: jnp.where(x > 0, -x, -jnp.inf), lambda x: -x[0]])
def test_a_density_with_an_edge_gets_a_warning(log_density):
    x = np.random.default_rng(0).exponential(size=(30, 1))
    bounded, whole = (
        gof.test(x, k, "kernel_stein", reps=19) for k in (gof.unnormalised(log_density), NORMAL)
    )
    assert ([each.code for each in bounded.warnings], whole.warnings) == (["bounded_density"], ())
