import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import draw, rate_tolerance

import jaxgof as gof


@pytest.mark.long
def test_lockharts_table_1():
    table = gof.reproduce("lockhart1986:1")
    assert len(table) == 84
    np.testing.assert_allclose(table["ours"], table["printed"], 0, 0.005)


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "name", "variance", "power"),
    [
        ("normal", "spacings_median", 3 / 16, 0.11),
        ("normal", "spacings_mean", (1 - np.sqrt(3) / np.pi) / 8, 0.031),
        ("logistic", "spacings_median", 1 - np.pi**2 / 12 + (0.5 - np.log(2)) ** 2, 0.097),
        ("logistic", "spacings_mean", (np.pi**2 - 9) / 12, 0.011),
    ],
)
def test_lockharts_variances_and_inconsistency(null, name, variance, power):
    assert gof.asymptotic(null, name).variance == pytest.approx(variance, abs=1e-5)
    limit = gof.limit_under(null, name, "uniform")
    assert not limit.consistent
    assert limit.power == pytest.approx(power, abs=0.005 if power > 0.1 else 0.001)


@pytest.mark.long
def test_consistency():
    assert gof.limit_under("normal", "spacings_mean", "gamma(3)").consistent
    ks = gof.limit_under("uniform", "ks", "power(2)")
    assert ks.consistent and ks.centre == pytest.approx(1 / 4, abs=1e-6)
    # This beta law has the exponential's coefficient of variation.
    assert gof.limit_under("exponential2", "shapiro_wilk", "beta(0.5,1.5)").power < 0.05


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "name", "censored"),
    [
        pytest.param("gumbel", "ad", (100, 300), marks=pytest.mark.slow),
        ("normal", "ks", (0, 0)),
        ("exponential", "moran", (0, 0)),
        ("exponential2", "proschan_pyke", (0, 200)),
        pytest.param("uniform2", "watson", (200, 0), marks=pytest.mark.slow),
        pytest.param("exponential2", "cvm", (200, 0), marks=pytest.mark.slow),
        pytest.param("laplace", "finkelstein_schafer", (0, 0), marks=pytest.mark.slow),
        pytest.param("weibull", "spacings_kuiper", (0, 500), marks=pytest.mark.slow),
        pytest.param("gumbel", "van_montfort_otten", (0, 0), marks=pytest.mark.slow),
        pytest.param("cauchy", "ad", (0, 0), marks=pytest.mark.slow),
    ],
)
def test_asymptotic_pvalues_are_uniform_on_numpys_samples(null, name, censored):
    x = draw(null, 1000, 1500, censored)
    result = gof.test(x, null, name, censored=censored, axis=1, method="asymptotic")
    assert result.method == "asymptotic"
    for level in (0.05, 0.5):
        assert abs(np.mean(result.pvalue < level) - level) < rate_tolerance(level, 1500)


def test_auto_turns_to_the_limit_for_a_million_values():
    x = draw("normal", 1_000_000, 1)[0]
    result = gof.test(x, "normal", "ad")
    assert result.method == "asymptotic"
    assert result.statistic == pytest.approx(gof.reference.evaluate(x, "normal", "ad"), abs=1e-7)


@pytest.mark.slow
def test_a_users_quadratic_statistic_gets_its_spectrum():
    def my_cvm(z):
        return jnp.mean((jax.scipy.special.ndtr(z) - (jnp.arange(z.size) + 0.5) / z.size) ** 2)

    known = {"loc": 0, "scale": 1}
    law = gof.asymptotic("normal", my_cvm, known=known)
    assert (law.kind, law.rate) == ("quadratic", 1)
    np.testing.assert_allclose(law.eigenvalues[:4], (np.pi * np.arange(1, 5)) ** -2, 1e-5)
    assert law.isf(0.05) == pytest.approx(0.46136, abs=2e-4)
    ours, builtin = (gof.efficiency("normal", s, "shift", known=known) for s in (my_cvm, "cvm"))
    assert ours.bahadur == pytest.approx(np.pi / 2 / np.sqrt(3), abs=1e-5)
    assert ours.local_power(2.0) == pytest.approx(builtin.local_power(2.0), abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "statistic", "message"),
    [
        ("normal", "correlation", "centre that diverges"),
        ("uniform", "log_spacings", "single spacings"),
        ("cauchy", "spacings_ad", "does not exist"),
        ("normal", lambda z: z[-1], "No limit law"),
        ("uniform", lambda u: 0 * u[0], "does not vary"),
        pytest.param(
            "uniform", lambda u: jnp.log(jnp.diff(u)).mean(), "No limit", marks=pytest.mark.slow
        ),
    ],
)
def test_refusals(null, statistic, message):
    with pytest.raises(gof.NotApplicableError, match=message):
        gof.asymptotic(null, statistic)
