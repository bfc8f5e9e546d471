"""Limits under count nulls, against matrices that are built from the definitions."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rate_tolerance
from jax.scipy.special import gammaln
from scipy import stats

import jaxgof as gof
from benchmarks.recent import betsch_ebner_nestmann

MEAN, X = 2.0, np.arange(26)
AT, PMF = {"mean": MEAN}, stats.poisson.pmf(X, MEAN)
# From a change of the pmf to what the fit of the mean leaves of it.
RESIDUAL = np.eye(X.size) - np.outer(PMF * (X - MEAN) / MEAN, X)
COVARIANCE = RESIDUAL @ (np.diag(PMF) - np.outer(PMF, PMF)) @ RESIDUAL.T
INFLATION = RESIDUAL @ ((X == 0) - PMF)
INFORMATION = np.exp(MEAN) - 1 - MEAN
SUMS = np.tri(X.size)
STEIN = SUMS.T * (1 - MEAN / (X + 1)) - np.eye(X.size)


@pytest.mark.long
@pytest.mark.parametrize("statistic", ["dispersion", lambda x: x.var() / x.mean()])
@pytest.mark.parametrize("mean", [0.6, 7.0])
def test_the_index_of_dispersion(statistic, mean):
    table = gof.efficiency(
        "poisson", statistic, ["zero_inflation", "negative_binomial"], at={"mean": mean}
    )
    np.testing.assert_allclose(
        table["efficiency"], [mean**2 / 2 / (np.exp(mean) - 1 - mean), 1], 1e-5
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("statistic", "rows"),
    [
        ("energy", 2**0.5 * SUMS),
        ("cvm", np.sqrt((PMF + np.r_[PMF[1:], 0]) / 2)[:, None] * SUMS),
        ("stein", STEIN),
        (betsch_ebner_nestmann, STEIN),
    ],
    ids=["energy", "cvm", "stein", "your own"],
)
def test_a_sum_of_squares(statistic, rows):
    values = np.linalg.eigvalsh(rows @ COVARIANCE @ rows.T)[::-1]
    law = gof.asymptotic("poisson", statistic, at=AT)
    np.testing.assert_allclose(
        [law.mean, *law.eigenvalues[:3]], [values.sum(), *values[:3]], 0, law.error
    )
    found = gof.efficiency("poisson", statistic, "zero_inflation", at=AT)
    expected = np.sum((rows @ INFLATION) ** 2) / values[0] / INFORMATION
    assert abs(found.bahadur - expected) <= found.error < 1e-4


def test_a_supremum():
    covariance = SUMS @ COVARIANCE @ SUMS.T
    found = gof.efficiency("poisson", "ks", "zero_inflation", at=AT)
    expected = np.max((SUMS @ INFLATION) ** 2) / np.diag(covariance).max() / INFORMATION
    assert abs(found.bahadur - expected) <= found.error < 1e-3
    draws = np.random.default_rng(0).multivariate_normal(0 * X, covariance, 40_000, method="eigh")
    share = np.mean(np.abs(draws).max(axis=1) > gof.asymptotic("poisson", "ks", at=AT).isf(0.05))
    assert abs(share - 0.05) < rate_tolerance(0.05, 40_000, 200_000)


def test_every_form_of_a_family_gives_its_score():
    def pmf(x, theta):
        return (1 - theta) * jnp.exp(x * np.log(MEAN) - MEAN - gammaln(x + 1)) + theta * (x == 0)

    families = {
        "a pmf": pmf,
        "laws": lambda theta: f"zero_inflated(poisson(2), {theta})",
        "a table": gof.contamination({0: 1.0}),
    }
    table = gof.efficiency("poisson", "dispersion", families, at=AT)
    np.testing.assert_allclose(table["efficiency"], MEAN**2 / 2 / INFORMATION, 1e-5)


def test_pearsons_statistic_on_a_bounded_support():
    law = gof.asymptotic("binomial", "pearson", known={"trials": 6}, at={"p": 0.3})
    assert law.isf(0.05) == pytest.approx(stats.chi2(5).isf(0.05), rel=1e-5)


def test_a_users_estimator_changes_the_limit():
    def by_zeros(x):
        return -jnp.log(jnp.mean(x == 0))

    statistic = gof.statistic(lambda x, mean: x.mean() - mean, estimator=by_zeros)
    assert gof.asymptotic("poisson", statistic, at=AT).variance == pytest.approx(INFORMATION, 1e-5)


@pytest.mark.parametrize(
    ("null", "law"),
    [
        ("poisson", stats.poisson(3)),
        pytest.param("negative_binomial", stats.nbinom(3, 0.4), marks=pytest.mark.slow),
        pytest.param("geometric", stats.geom(0.01, loc=-1), marks=pytest.mark.slow),
        pytest.param("zipf", stats.zipf(2.5), marks=pytest.mark.slow),
    ],
)
def test_an_asymptotic_pvalue_is_the_simulated_one(null, law):
    x = law.rvs(5000, random_state=np.random.default_rng(0))
    ours, simulated = (gof.test(x, null, "cvm", method=how) for how in ("asymptotic", "simulate"))
    assert ours.method == "asymptotic"
    assert abs(ours.pvalue - simulated.pvalue) < 4.5 * simulated.pvalue_se


def test_a_variance_that_lies_beyond_the_atoms_is_not_called_infinite():
    # It is about e^45, from counts near 48.
    with pytest.raises(gof.NotApplicableError, match="could not be resolved"):
        gof.asymptotic("poisson", lambda x: jnp.mean(4.0**x), at={"mean": 3})


@pytest.mark.long
def test_a_fixed_alternative():
    limit = gof.limit_under("poisson", "energy", "negative_binomial(3, 2)", at=AT)
    x = np.arange(200)
    expected = 2 * np.sum((stats.nbinom.cdf(x, 3, 0.6) - stats.poisson.cdf(x, 2)) ** 2)
    assert limit.consistent and abs(limit.centre - expected) <= limit.error < 1e-6


@pytest.mark.parametrize(
    ("statistic", "family", "options", "message"),
    [
        ("pearson", "zero_inflation", {"at": AT}, "cells change with n"),
        ("gini", "zero_inflation", {"at": AT}, "does not apply to counts"),
        ("ad", "gamma", {"at": AT}, "Unknown family of counts"),
        ("ad", "contamination(geometric(0.3))", {"at": AT}, "had not converged"),
        ("ad", lambda x, t: jnp.exp(x * t - gammaln(x + 1)), {"at": AT}, "does not pass"),
        ("ad", "zero_inflation", {}, "depends on the mean"),
        ("ad", "zero_inflation", {"at": AT, "window": (0, 0.5)}, "must be exact"),
        (lambda x: x.var() / x.mean() + x.max(), "zero_inflation", {"at": AT}, "extremes"),
    ],
)
def test_refusals(statistic, family, options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.efficiency("poisson", statistic, family, **options)
