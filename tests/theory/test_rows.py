"""Limit laws under the multivariate normal null."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rate_tolerance
from scipy import stats

import jaxgof as gof
from benchmarks.written import bhep_by_differences as bhep

NULL = "multivariate_normal"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def limit(statistic, d):
    return gof.asymptotic(NULL, statistic, dimension=d)


def squares(z):
    return jnp.sum(z * z, 1)


def henze_and_wagner(d, beta):
    """The mean and the variance of BHEP's limit (1997)."""
    b, g, w = beta**2, 1 + 2 * beta**2, 1 + 4 * beta**2 + 3 * beta**4
    mean = 1 - g ** (-d / 2) * (1 + d * b / g + d * (d + 2) * b**2 / (2 * g**2))
    variance = 2 * (1 + 4 * b) ** (-d / 2)
    variance += 2 * g**-d * (1 + 2 * d * b**2 / g**2 + 3 * d * (d + 2) * b**4 / (4 * g**4))
    variance -= 4 * w ** (-d / 2) * (1 + 3 * d * b**2 / (2 * w) + d * (d + 2) * b**4 / (2 * w**2))
    return mean, variance


def assert_moments(law, mean, variance):
    assert abs(law.mean - mean) <= law.error < 1e-3 * law.eigenvalues[0] * 20
    assert abs(law.variance - variance) <= 4 * law.eigenvalues.sum() * law.error


@pytest.mark.long
@pytest.mark.parametrize(
    ("d", "beta"), [(1, 1), (5, 1), slow(2, 1), slow(3, 3), slow(3, 0.1), slow(4, 0.5)]
)
def test_bhep_has_henze_and_wagners_moments(d, beta):
    assert_moments(limit(f"bhep(beta={beta})", d), *henze_and_wagner(d, beta))


def without_the_diagonal(z):
    (n, d), (i, j) = z.shape, np.triu_indices(len(z), 1)
    pairs, singles = jnp.exp(-squares(z[i] - z[j]) / 2).mean(), jnp.exp(-squares(z) / 4).mean()
    return n * (pairs - 2 ** (1 - d / 2) * singles + 3 ** (-d / 2))


def through_a_logarithm(z):
    return len(z) * jnp.log1p(bhep(z) / len(z))


@pytest.mark.parametrize(
    ("statistic", "shift"),
    [(without_the_diagonal, 1 / 3 - 1), slow(bhep, 0), slow(through_a_logarithm, 0)],
)
def test_your_own_forms_of_it(statistic, shift):
    mean, variance = henze_and_wagner(2, 1)
    assert_moments(limit(statistic, 2), mean + shift, variance)


@pytest.mark.parametrize("d", [3, slow(1), slow(2), slow(4), slow(5)])
def test_mardias_laws(d):
    skewness, kurtosis = limit("mardia_skewness", d), limit("mardia_kurtosis", d)
    degrees = d * (d + 1) * (d + 2) // 6
    np.testing.assert_allclose(skewness.eigenvalues, np.full(degrees, 6), 0, skewness.error)
    assert skewness.isf(0.05) == pytest.approx(6 * stats.chi2(degrees).isf(0.05), rel=1e-6)
    assert (skewness.rate, skewness.centre, kurtosis.rate) == (1, 0, 0.5)
    assert kurtosis.centre == pytest.approx(d * (d + 2))
    assert abs(kurtosis.variance - 8 * d * (d + 2)) <= kurtosis.error < 1e-3


@pytest.mark.parametrize("d", [2, slow(5)])
def test_smooth_code_that_a_rotation_changes(d):
    found = limit("doornik_hansen", d)
    np.testing.assert_allclose(found.eigenvalues, np.ones(2 * d), 0, found.error)
    logged = limit(lambda z: jnp.log((squares(z) ** 2).mean()) + (z[:, 0] ** 3).mean(), d)
    assert abs(logged.variance - 8 / (d * (d + 2)) - 6) <= logged.error < 1e-5


def test_a_corner_is_followed():
    found = limit(lambda z: jnp.sqrt(squares(z)).mean(), 2)
    assert abs(found.variance - (2 - 5 * np.pi / 8)) <= found.error < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("statistic", "d"), [("energy", 3), ("henze_visagie(gamma=10)", 2)])
def test_the_limit_is_near_a_large_simulation(statistic, d):
    (values,) = gof.simulate(NULL, statistic, 1000, reps=3000, dimension=d).values()
    law = limit(statistic, d)
    for share in (0.5, 0.1):
        assert abs(np.mean(values > law.isf(share)) - share) < rate_tolerance(share, 3000)


def test_a_test_can_use_it():
    x = np.random.default_rng(0).normal(size=(400, 3))
    found = gof.test(x, NULL, "mardia_skewness", method="asymptotic")
    assert found.pvalue == pytest.approx(stats.chi2(10).sf(400 * found.statistic / 6), rel=1e-6)


@pytest.mark.parametrize(
    ("statistic", "d", "message"),
    [
        ("bhep", 6, "up to 5 dimensions"),
        ("bhep", None, "dimension="),
        ("henze_zirkler", 2, "grows with n"),
        ("ad", 2, "sorts"),
        (lambda z: bhep(z * len(z) ** 0.125), 2, "did not settle as n grew"),
        (lambda z: len(z) ** 0.5 * (squares(z) ** 2 - 8).mean() + bhep(z) / 1000, 2, "as n grew"),
        (lambda z: jnp.linalg.norm((z**3).mean(0)), 2, "could not be resolved"),
        (lambda z: (z[:, 0] ** 3).mean() ** 4, 2, "could not be resolved"),
        (lambda z: squares(z).max(), 2, "a jump or a corner"),
        (lambda z: (z[1:] * z[:-1]).mean(), 2, "order"),
        (lambda z: jnp.exp(0.3 * squares(z)).mean(), 2, "could not be resolved"),
        (lambda z, raw: raw[:, 0].var(), 2, "depends on the mean or the covariance"),
    ],
)
def test_what_has_no_such_law_is_refused(statistic, d, message):
    with pytest.raises(gof.InputError, match=message):
        limit(statistic, d)
