"""A² by products of factored tails, and the Gumbel fit from its close start, on extreme samples."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special

import jaxgof as gof
from jaxgof._programs.program import Program

LOG_LOWER_TAILS = {
    "normal": lambda z: mp.log(mp.ncdf(z)),
    "logistic": lambda z: -mp.log1p(mp.exp(-z)),
    "gumbel": lambda z: -mp.exp(-z),
    "gumbel_min": lambda z: mp.log(-mp.expm1(-mp.exp(z))),
}
MIRRORS = {"gumbel": "gumbel_min", "gumbel_min": "gumbel"}


@pytest.mark.long
@pytest.mark.parametrize("null", LOG_LOWER_TAILS)
def test_compiled_anderson_darling_keeps_its_digits_in_the_tails(null, monkeypatch):
    monkeypatch.setattr(Program, "suits_numpy", lambda self, planned, drawing=0: False)
    # Far into the long tail, and on both sides of the point where a series takes over.
    spreads = [np.linspace(-3, 3, 21), np.linspace(-2.8, -2.7, 21), np.linspace(-45, 1, 21)]
    rows = np.array([*spreads, np.r_[-900, spreads[0][1:]]])
    rows = np.sort(-rows if null == "gumbel" else rows)
    lower, upper = LOG_LOWER_TAILS[null], LOG_LOWER_TAILS[MIRRORS.get(null, null)]

    def exactly(x):
        terms = ((2 * i + 1) * (lower(mp.mpf(x[i])) + upper(-mp.mpf(x[-1 - i]))) for i in range(21))
        return float(-21 - mp.fsum(terms) / 21)

    found = [gof.evaluate(x, null, "ad", known={"loc": 0, "scale": 1}) for x in rows]
    np.testing.assert_allclose(found, list(map(exactly, rows)), 1e-13)


@pytest.mark.parametrize("n", [3, 50, 20_000])
@pytest.mark.parametrize("outlier", [0, -1e9, 1e9])
@pytest.mark.parametrize("null, sign", [("gumbel", -1), ("gumbel_min", 1)])
def test_the_gumbel_fit_reaches_its_maximum_beside_an_outlier(null, sign, outlier, n):
    x = np.r_[outlier, np.random.default_rng(n).standard_t(2, n - 1)]
    y = sign * x

    def score(scale):
        return scale + y.mean() - special.softmax(y / scale) @ y

    scale = optimize.brentq(score, 1e-3, 1e10, xtol=1e-14)
    loc = sign * scale * (special.logsumexp(y / scale) - np.log(n))
    found = gof.fit(x, null)
    assert found["scale"] == pytest.approx(scale, rel=1e-9)
    assert found["loc"] == pytest.approx(loc, abs=1e-9 * scale)
