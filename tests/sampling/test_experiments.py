"""Drawing whole experiments: power under censoring, and rounding at a fitted end."""

import numpy as np
import pytest
from file_helpers import INPUTS
from scipy import stats

import jaxgof as gof
from jaxgof.reference import _schemes as reference

REPS = 3000


@pytest.mark.long
@pytest.mark.parametrize("censoring", [1.2, "exponential(scale=2)", [1] * 10], ids=str)
def test_critical_values_agree_with_censoring_numpys_samples(censoring):
    rng, values = np.random.default_rng(0), []
    for lives in rng.exponential(size=(REPS, 20)):
        if isinstance(censoring, list):
            x, event = (
                np.tile(reference.progressive_sample(lives, censoring, rng), 2),
                np.arange(20) < 10,
            )
        else:
            ends = rng.exponential(2, 20) if isinstance(censoring, str) else censoring
            x, event = np.minimum(lives, ends), lives <= ends
        u = -np.expm1(-x * event.sum() / x.sum())
        jumps, heights = reference.kaplan_meier(u, event)
        end = 1 if heights[-1] > 1 - 1e-12 else u.max()
        values.append(max(np.max(heights - jumps), np.max(np.r_[jumps, end] - np.r_[0, heights])))
    point = gof.critical_values("exponential", "ks", 20, alpha=0.1, censoring=censoring, reps=REPS)[
        0
    ]["upper"]
    assert abs(np.mean(np.greater(values, point)) - 0.1) < 4 * np.sqrt(2 * 0.1 * 0.9 / REPS)


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "other", "options"),
    [
        ("exponential", "weibull(2.5)", {"censoring": 1.2}),
        ("normal", "exponential", {"resolution": 0.3}),
    ],
)
def test_power_is_the_level_under_the_null(null, other, options):
    size, power = gof.power(null, "cvm", [null, other], 40, reps=REPS, **options)
    assert abs(size["power"] - 0.05) < 4 * np.sqrt(2 * 0.05 * 0.95 / REPS)
    assert power["power"] > 0.8


@pytest.mark.long
def test_rounded_magnitudes_are_exponential():
    x = np.loadtxt(INPUTS / "magnitudes.txt")
    result = gof.test(x, "exponential2", resolution=0.1, reps=999)
    # Above the lowest bin the counts are geometric, whose fit has a closed form.
    steps = np.round((x[x > 3.05] - 3.1) / 0.1)
    assert result.params["scale"] == pytest.approx(0.1 / np.log1p(1 / steps.mean()), rel=0.02)
    assert result.pvalue > 0.3 and result.resolution == 0.1


@pytest.mark.slow
@pytest.mark.parametrize("origin", [2.951, 3.0, 3.045])
@pytest.mark.parametrize(
    ("null", "law", "statistic"),
    [
        ("exponential2", stats.expon(scale=0.4), "ad"),
        ("exponential2", stats.expon(scale=0.4), "gini"),
        ("uniform2", stats.uniform(scale=1.23), "cvm"),
    ],
)
def test_rounding_holds_its_size_wherever_the_origin_lies(null, law, statistic, origin):
    samples = np.round(origin + law.rvs((300, 100), random_state=0), 1)
    pvalues = [
        gof.test(x, null, statistic, resolution=0.1, reps=99, seed=k).pvalue
        for k, x in enumerate(samples)
    ]
    assert np.mean(np.less(pvalues, 0.0501)) < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 300)
