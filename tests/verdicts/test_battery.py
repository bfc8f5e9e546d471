import numpy as np
import pytest
from file_helpers import INPUTS
from helpers import FLOODS, draw, rate_tolerance

import jaxgof as gof


@pytest.mark.slow
def test_the_battery_holds_its_size_and_has_the_power_that_power_reports():
    def rejected(law, samples):
        results = [
            gof.battery(x, "normal", reps=399, seed=k) for k, x in enumerate(draw(law, 20, samples))
        ]
        return np.mean([[r.pvalue <= 0.05, r.statistic <= 0.05] for r in results], axis=0)

    size, naive = rejected("normal", 1200)
    assert abs(size - 0.05) < rate_tolerance(0.05, 1200) and naive > size + 0.015
    null, skewed = gof.power("normal", "battery", ["normal", "gumbel"], 20, reps=40_000)
    assert abs(null["power"] - 0.05) < 4.5 * null["se"]
    rate = rejected("gumbel", 500)[0]
    assert abs(skewed["power"] - rate) < rate_tolerance(rate, 500, 40_000)


@pytest.mark.long
def test_the_battery_holds_its_size():
    results = [
        gof.battery(x, "normal", ["ad", "ks"], reps=99, seed=k)
        for k, x in enumerate(draw("normal", 20, 800))
    ]
    for level in (0.05, 0.5):
        assert abs(np.mean([r.pvalue <= level for r in results]) - level) < rate_tolerance(
            level, 800
        )


def test_the_batterys_results_are_those_of_test():
    combined = gof.battery(FLOODS, "gumbel", ["ad", "cvm"])
    assert tuple(combined.results[0]) == pytest.approx(tuple(gof.test(FLOODS, "gumbel", "ad")))
    assert combined.statistic < combined.pvalue < 2 * combined.statistic
    assert "combined" in str(combined)


@pytest.mark.slow
def test_a_large_battery_agrees_with_the_limit_laws():
    x = draw("exponential", 200_000, 1)[0]
    for result in gof.battery(x, "exponential").results:
        assert (
            abs(result.pvalue - gof.test(x, "exponential", result.name).pvalue)
            < 5 * result.pvalue_se
        )


def test_an_infinite_member_does_not_decide():
    x = np.loadtxt(INPUTS / "at_threshold.txt")
    result = gof.battery(x, "exponential", known={"loc": 30}, reps=999)
    assert result.pvalue > 0.3 and "finite statistics alone" in result.warnings[-1]
