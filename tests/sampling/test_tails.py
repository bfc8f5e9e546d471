"""Fits whose costly tails come from three shapes reach the maximum of SciPy's likelihood."""

import numpy as np
import pytest
from scipy import optimize, stats

import jaxgof as gof


@pytest.mark.long
@pytest.mark.parametrize(
    "null, family, truth, known",
    [
        ("gamma", stats.gamma, {"shape": 3, "loc": 4, "scale": 2}, {"loc": 4}),
        ("t", stats.t, {"shape": 3, "loc": 10, "scale": 2}, {}),
        ("t", stats.t, {"shape": 3, "loc": 10, "scale": 2}, {"scale": 2}),
        ("log_pearson3", stats.pearson3, {"shape": -0.6, "loc": 2, "scale": 0.3}, {}),
    ],
)
def test_inspected_units_with_open_ends(null, family, truth, known):
    rng, law = np.random.default_rng(0), family(*truth.values())
    x, widths = law.rvs(150, rng), law.std() * rng.uniform(0.05, 0.3, (2, 150))
    low, high = x - widths[0], x + widths[1]
    order = np.argsort(x)
    low[order[:10]], high[order[10::7]] = -np.inf, np.inf
    ends = (10**low, 10**high) if null == "log_pearson3" else (low, high)
    found = gof.fit(gof.Observations(ends[0], upper=ends[1]), null, known=known)
    free = [name for name in truth if name not in known]

    def loss(values):
        law = family(*(truth | dict(zip(free, values, strict=True))).values())
        return -np.log(law.cdf(high) - law.cdf(low)).sum()

    start, tight = [truth[name] for name in free], {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    best = optimize.minimize(loss, start, method="Nelder-Mead", options=tight)
    np.testing.assert_allclose([found[name] for name in free], best.x, 1e-5)
