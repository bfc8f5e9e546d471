import mpmath
import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from jaxgof._theory import chi_square


def test_published_points():
    simple = gof.asymptotic("uniform", "ad")
    assert simple.isf(0.05) == pytest.approx(2.4923672, abs=2e-7)
    k = np.arange(1, 6)
    np.testing.assert_allclose(simple.eigenvalues[:5], 1 / (k * (k + 1)), 1e-6)
    assert (simple.mean, simple.variance) == pytest.approx((1, 2 * (np.pi**2 - 9) / 3))
    for null, point in [
        ("normal", 0.752),
        ("gumbel", 0.757),
        ("weibull", 0.757),
        ("exponential2", 1.321),
    ]:
        assert gof.asymptotic(null, "ad").isf(0.05) == pytest.approx(point, abs=2e-3)
    assert gof.asymptotic("uniform", "ks").isf(0.05) == pytest.approx(stats.kstwobign.isf(0.05))


def test_far_tails():
    # Watson's limit is Kolmogorov's, squared and over π².
    x = np.array([0.02, 0.2, 1.2, 3.0])
    law = gof.asymptotic("uniform", "watson")
    np.testing.assert_allclose(law.sf(x), stats.kstwobign.sf(np.pi * np.sqrt(x)), 1e-5)
    for degrees, shift in [(1, 0), (2, 0), (5, 3.0), (1, 400.0)]:
        other = stats.ncx2(degrees, degrees * shift)
        for p in (1e-12, 0.3):
            arguments = np.full(degrees, 2.0), np.full(degrees, shift)
            assert chi_square.tails(2 * other.isf(p), *arguments)[1] == pytest.approx(p, 1e-7, 0)
            assert chi_square.tails(2 * other.ppf(p), *arguments)[0] == pytest.approx(p, 1e-7, 0)
    exact = 3 * mpmath.exp(-30) / 2 - mpmath.exp(-90) / 2
    assert chi_square.tails(180, np.array([3, 3, 1, 1.0]), np.zeros(4))[1] == pytest.approx(
        float(exact), 1e-9, 0
    )
