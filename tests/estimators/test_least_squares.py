import pytest
from helpers import FLOODS

import jaxgof as gof
from jaxgof import reference


@pytest.mark.parametrize(
    ("null", "estimator", "known"),
    [("gumbel", "gls", None), ("normal", "ols", {"scale": 30}), ("exponential", "gls", None)],
)
def test_least_squares_estimates(null, estimator, known):
    options = {"estimator": estimator, "known": known, "censored": (1, 2)}
    expected = reference.fit(FLOODS, null, **options)
    for name, value in gof.fit(FLOODS, null, **options).items():
        assert value == pytest.approx(expected[name], rel=1e-9)
