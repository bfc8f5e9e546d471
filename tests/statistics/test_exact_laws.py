import mpmath
import numpy as np
import pytest
from helpers import FLOODS, draw, rate_tolerance
from scipy import stats

import jaxgof as gof


def test_the_u_papers_exact_points():
    table = gof.critical_values("exponential", "tiku_u:upper", 5, [0.1, 0.05, 0.01])
    assert table["upper"] == pytest.approx([1.376, 1.477, 1.650], abs=1e-3)


def test_beta_and_f_laws_match_mpmath():
    x = draw("weibull(3)", 200, 1)[0]
    beta = gof.test(x, "exponential2", "tiku_rai_mead", tail="upper")
    tail = mpmath.betainc(100, 99, 0, 1 - beta.statistic * 99 / 199, regularized=True)
    assert (beta.method, beta.pvalue) == ("exact", pytest.approx(float(tail), rel=1e-9, abs=0))
    ratio = gof.test(x, "exponential", "gnedenko")
    tail = mpmath.betainc(100, 100, 0, 1 / (1 + ratio.statistic), regularized=True)
    assert ratio.pvalue == pytest.approx(2 * float(tail), rel=1e-9, abs=0)


def test_kolmogorovs_law():
    known = {"loc": 50, "scale": 30}
    ours = gof.test(FLOODS, "normal", "ks", known=known)
    assert tuple(ours) == pytest.approx(
        tuple(stats.kstest(FLOODS, stats.norm(50, 30).cdf)), rel=1e-12
    )
    assert (ours.method, ours.pvalue_se) == ("exact", 0)
    plus = gof.test(FLOODS, "normal", "ks_plus", known=known)
    d, n = mpmath.mpf(plus.statistic), 25
    terms = (
        mpmath.binomial(n, j) * (1 - d - j / n) ** (n - j) * (d + j / n) ** (j - 1)
        for j in range(int(n * (1 - d)) + 1)
    )
    assert plus.pvalue == pytest.approx(float(d * mpmath.fsum(terms)), rel=1e-9)


def test_the_four_equivalent_tests_agree():
    names = ("tiku_u", "lewis", "gini", "spacings_mean")
    pvalues = [gof.test(FLOODS, "exponential2", name).pvalue for name in names]
    assert pvalues == pytest.approx([pvalues[0]] * 4, rel=1e-10)


def test_a_discrete_statistic_reports_the_size_it_attains():
    # Of the 120 orders of five spacings, 1 has no inversion and 4 have one.
    exact = gof.critical_values("uniform", "alam_saxena", 5, 0.05)[0]
    assert (exact["lower"], exact["size"]) == (7, pytest.approx(5 / 120))
    record = gof.power("uniform", "alam_saxena", "uniform", 5, method="simulate")[0]
    for rate in (record["size"], record["power"]):
        assert abs(rate - 5 / 120) < rate_tolerance(5 / 120, 100_000)


def test_the_conditional_law_with_change_points_holds_its_size():
    x = draw("uniform", 60, 20_000)
    result = gof.test(x, "uniform", gof.statistic("alam_saxena", change_points=0.63), axis=1)
    assert result.method == "exact"
    np.testing.assert_array_equal(result.details["count 1"], (x < 0.63).sum(1))
    # No value of T has a probability above 0.002 near the 5% point.
    assert abs(np.mean(result.pvalue <= 0.05) - 0.049) < rate_tolerance(0.05, 20_000) + 0.001


def test_the_estimated_change_point_finds_the_turn():
    x = draw("beta(3,3)", 2000, 1)[0]
    result = gof.test(x, "uniform", "alam_saxena(change_points=estimate)", reps=99)
    assert result.pvalue == 0.01 and 0.3 < result.details["change point"] < 0.7


def test_a_pvalue_that_underflows_is_a_stated_bound():
    result = gof.test(np.linspace(100, 101, 1000), "exponential", "tiku_u")
    assert 0 < result.pvalue < 1e-300 and "upper bound" in result.warnings[0]


@pytest.mark.parametrize(
    ("x", "null", "name"),
    [(FLOODS, "gumbel", "log_spacings"), (np.r_[FLOODS, 185.56], "gumbel", "spacings_ad")],
)
def test_a_zero_spacing_warns_and_says_what_to_use(x, null, name):
    result = gof.test(x, null, name, reps=99)
    assert "zero spacing" in result.warnings[0] and "spacings_cvm" in result.warnings[0]


@pytest.mark.parametrize(
    ("null", "name", "options", "message"),
    [
        ("normal", "tiku_u", {}, "exponential"),
        ("normal", "bardsley", {}, "gumbel"),
        ("exponential", "moran", {"censored": (0, 2)}, "complete"),
        ("normal", "ad", {"method": "exact"}, "No exact law"),
        ("exponential", "gnedenko(r=40)", {}, "r below"),
        ("gumbel", "alam_saxena(change_points=3)", {}, "cdf"),
    ],
)
def test_what_does_not_apply_is_refused(null, name, options, message):
    with pytest.raises(ValueError, match=message):
        gof.test(FLOODS, null, name, **options)
