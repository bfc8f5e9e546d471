import mpmath
import numpy as np
import pytest
from helpers import FLOODS, draw
from scipy import special, stats

import jaxgof as gof
from jaxgof import reference
from jaxgof._order_statistics import quadrature


@pytest.mark.parametrize(
    ("law", "n"),
    [
        *[(law, 25) for law in ("normal", "gumbel", "logistic", "exponential", "uniform")],
        *[("laplace", 60), ("weibull(0.5)", 10), ("loglogistic(4)", 12), ("normal", 2)],
        pytest.param("laplace", 400, marks=pytest.mark.slow),
        pytest.param("gumbel", 1000, marks=pytest.mark.slow),
    ],
)
def test_moments_match_the_reference(law, n):
    ours, theirs = gof.order_moments(law, n), reference.order_moments(law, n)
    np.testing.assert_allclose(ours.mean, theirs.mean, 0, 1e-10)
    np.testing.assert_allclose(ours.cov, theirs.cov, 0, 1e-9)


@pytest.mark.slow
def test_normal_covariances_at_the_limit():
    moments = gof.order_moments("normal", 1000)
    # The sample mean is independent of the deviations from it.
    np.testing.assert_allclose(moments.cov.sum(axis=1), 1, 0, 1e-9)
    assert np.trace(moments.cov) + moments.mean @ moments.mean == pytest.approx(1000, abs=1e-8)


@pytest.mark.long
def test_means_at_the_limit():
    n = 100_000
    means = gof.order_moments("gumbel", n).mean
    assert means[-1] == pytest.approx(np.euler_gamma + np.log(n), abs=1e-10)
    assert means.mean() == pytest.approx(np.euler_gamma, abs=1e-11)
    i = np.arange(1, 3001)
    exact = special.digamma(i) - special.digamma(n + 1 - i)
    np.testing.assert_allclose(quadrature.means(gof.law("logistic"), n, 1, 3000), exact, 0, 1e-10)


@pytest.mark.long
def test_any_law_with_the_moments():
    moments = gof.order_moments(stats.t(2.5, scale=2), 6)
    assert moments.cov.sum() == pytest.approx(6 * 4 * 5, abs=1e-7)
    humps = gof.order_moments("mixture(0.5, normal(loc=-5), 0.5, normal(loc=5))", 8)
    assert humps.cov.sum() == pytest.approx(8 * 26, abs=1e-7)
    largest = mpmath.quad(lambda x: 1 - mpmath.gammainc(2, 0, x, regularized=True) ** 7, [0, 9, 99])
    assert gof.order_moments("gamma(2)", 7).mean[-1] == pytest.approx(float(largest), abs=1e-10)


@pytest.mark.parametrize("law", ["normal", "gumbel", "exponential"])
def test_spinellis_expected_sums_of_squares(law):
    """Lemmas 1 and 3 and equations (142) and (143), against NumPy's samples."""
    n, moments = 12, gof.order_moments(law, 12)
    m, v, one = moments.mean, moments.cov, np.ones(12)
    y = draw(f"{law}(loc=0)", n, 200_000)
    x, precision = np.column_stack([one, m]), np.linalg.inv(v)
    s_inverse = np.linalg.inv(x.T @ precision @ x)
    ols = y - y @ x @ np.linalg.pinv(x)
    gls = y - y @ precision @ x @ s_inverse @ x.T
    about_mean = y - (y @ precision @ one / precision.sum())[:, None]
    for squares, expected in [
        (ols**2, np.trace(v) - np.trace(x.T @ v @ x @ np.linalg.inv(x.T @ x))),
        (gls**2, np.trace(v) - np.trace(x.T @ x @ s_inverse)),
        (gls @ precision * gls, n - 2),
        (
            about_mean @ precision * about_mean,
            m @ precision @ m - (one @ precision @ m) ** 2 / precision.sum() + n - 1,
        ),
    ]:
        assert abs(squares.sum(1).mean() - expected) < 4.5 * stats.sem(squares.sum(1))


def test_shapiro_wilk_above_the_covariance_limit_says_so():
    x = draw("t(20)", 1500, 1)[0]
    ours, theirs = gof.test(x, "normal", "shapiro_wilk", reps=1999), stats.shapiro(x)
    assert ours.statistic == pytest.approx(theirs.statistic, abs=1e-7)
    assert "Royston" in ours.warnings[0]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: gof.order_moments("cauchy", 10), "mean .* does not exist"),
        (lambda: gof.order_moments("t(2)", 10).cov, "variance .* does not exist"),
        (lambda: gof.order_moments("normal", 10**9), "100,000"),
        (lambda: gof.order_moments("normal", 1001).cov, "1,000"),
        (lambda: gof.test(FLOODS, "cauchy", "correlation"), "ending in _h"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()
