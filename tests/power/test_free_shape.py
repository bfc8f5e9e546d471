import numpy as np
from helpers import draw, rate_tolerance

import jaxgof as gof


def test_power_equals_the_rate_at_which_the_bootstrap_test_rejects():
    laws = ["gamma(0.2)", "gamma(8)", "lognormal(1.5)"]
    table = gof.power("gamma", "ad", laws, 20, reps=20_000)
    for size in list(table)[:2]:
        assert abs(size["power"] - 0.05) < 4.5 * size["se"]
    rate = np.mean(
        [
            gof.test(x, "gamma", reps=399, seed=k).pvalue <= 0.05
            for k, x in enumerate(draw(laws[2], 20, 400))
        ]
    )
    assert abs(table[2]["power"] - rate) < rate_tolerance(rate, 400, 20_000)
