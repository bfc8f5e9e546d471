import numpy as np
import pytest
from helpers import applicable

import jaxgof as gof


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "n", "every"),
    [
        ("exponential", 50, 4),
        pytest.param("exponential", 50, 1, marks=pytest.mark.slow),
        *(
            pytest.param(null, n, 1, marks=pytest.mark.slow)
            for null in ("normal", "weibull", "uniform", "exponential")
            for n in (20, 200, 2000)
        ),
    ],
)
def test_float32_gives_the_power_of_float64(null, n, every):
    _, bound = applicable(null, n=n)
    names = [name for name, statistic in bound.items() if n <= statistic.float32_limit][::every]
    near = {"normal": "logistic", "uniform": "power(1.1)"}.get(null, "gamma(1.2)")
    single, double = (
        gof.power(null, names, near, n, reps=20_000, dtype=dtype, method="simulate")
        for dtype in ("float32", "float64")
    )
    assert not any("float64" in note for note in single.warnings)
    # The two share random numbers, so they should agree far within the Monte Carlo error.
    assert np.all(np.abs(np.subtract(single["power"], double["power"])) < double["se"])


@pytest.mark.parametrize(
    ("statistic", "alternative", "n"),
    [("spacings_ad", "gumbel", 300), ("ks", "gumbel(loc=1e7)", 20)],
)
def test_float32_is_widened_where_it_is_not_enough(statistic, alternative, n):
    single, double = (
        gof.power("normal", statistic, alternative, n, reps=500, dtype=dtype)
        for dtype in ("f4", "f8")
    )
    assert "float64" in single.warnings[0] and single.to_records() == double.to_records()
