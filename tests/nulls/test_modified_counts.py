"""Counts with extra zeros, truncation or an open top class, against the reference."""

import numpy as np
import pytest
from file_helpers import INPUTS, read
from helpers import rate_tolerance
from scipy import optimize, stats

import jaxgof as gof
from jaxgof.reference import _counts as reference

RNG = np.random.default_rng(0)
X = RNG.negative_binomial(2, 0.35, 150) * (RNG.random(150) > 0.25)
STATISTICS = ["ad", "ks", "pearson", "stein"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "start", "bounds"),
    [
        ("zero_inflated_poisson", {"mean": 3, "zeros": 0.3}, {}),
        ("zero_inflated_negative_binomial", {"size": 2, "mean": 3, "zeros": 0.3}, {"top": 8}),
        ("negative_binomial", {"size": 2, "mean": 3}, {"low": 1}),
        ("poisson", {"mean": 3}, {"low": 2, "high": 9, "top": 7}),
        pytest.param("geometric", {"p": 0.3}, {"low": 1, "high": 9}, marks=pytest.mark.slow),
        pytest.param("zipf", {"a": 1.5}, {"low": 3, "top": 9}, marks=pytest.mark.slow),
        pytest.param("binomial", {"p": 0.2}, {"low": 1, "top": 6}, marks=pytest.mark.slow),
    ],
)
def test_fits_and_statistics(null, start, bounds):
    low, high, top = (bounds.get(k, v) for k, v in (("low", 0), ("high", np.inf), ("top", np.inf)))
    x, known = (
        np.minimum(X[(low <= X) & (high >= X)], top),
        {"trials": 30} if null == "binomial" else {},
    )
    plain = reference.LAWS[null.removeprefix("zero_inflated_")]
    expected = reference.fit_recorded(x, lambda **own: plain(**own, **known), start, **bounds)
    sample = gof.Observations(x, event=x < top, truncated=(low or None, high))
    found = gof.battery(sample, null, STATISTICS, known=known or None, reps=19)
    assert found.params == pytest.approx(expected | known, rel=1e-5)
    own = dict(found.params)
    zeros = own.pop("zeros", 0.0)
    law = reference.recorded(plain(**own), zeros, **bounds)
    for result in found.results:
        assert result.statistic == pytest.approx(reference.evaluate(x, law, result.name), rel=1e-5)


def test_the_pvalue_is_that_of_numpys_truncated_samples():
    def distances(x):
        # Without its zeros, a Poisson's mean is m/(1 - exp(-m)).
        means = np.linspace(0.01, 8, 4000)
        fitted = np.interp(x.mean(axis=1), means / -np.expm1(-means), means)[:, None]
        k = np.arange(1, 15)
        cdf = 1 - stats.poisson.sf(k, fitted) / -np.expm1(-fitted)
        return np.abs((x[..., None] <= k).mean(axis=1) - cdf).max(axis=1)

    x = np.repeat([1, 2, 3, 4, 6], [14, 6, 6, 3, 1])
    result = gof.test(gof.Observations(x, truncated=(1, None)), "poisson", "ks", reps=1999)
    drawn = np.random.default_rng(1).poisson(result.params["mean"], 200_000)
    values = distances(drawn[drawn > 0][: 30 * 4000].reshape(-1, 30))
    expected = np.mean(values >= distances(x[None])[0] - 1e-6)
    assert abs(result.pvalue - expected) < rate_tolerance(expected, 1999, 4000)


@pytest.mark.long
def test_an_open_class_however_it_is_written():
    plus = gof.read_sample(INPUTS / "top_class.csv", "k", count_column="freq")
    above = read("k,n\n0,80\n1,41\n2,20\n3,12\n>3,15\n", "k", count_column="n")
    first, second = (gof.test(sample, "poisson", reps=19) for sample in (plus, above))
    assert first.scheme == "15 in an open class of 4 or more" and str(first) == str(second)


@pytest.mark.parametrize(("mark", "top"), [("4+", 4), (">=4", 4), ("\u22654", 4), (">4", 5)])
@pytest.mark.parametrize("highest_exact", [4, 6])
def test_an_open_class_beside_exact_rows_at_its_bound(mark, top, highest_exact):
    exact = np.repeat([0, 1, 2, 3, 4, highest_exact], [30, 55, 52, 33, 9, 1])
    sample = read("k\n" + "".join(f"{k}\n" for k in [*exact, *[mark] * 14]))

    def deviance(mean):
        law, in_class = stats.poisson(mean), 14 + np.sum(exact >= top)
        return -law.logpmf(exact[exact < top]).sum() - in_class * law.logsf(top - 1)

    expected = optimize.minimize_scalar(deviance, bounds=(1, 3), options={"xatol": 1e-9}).x
    for given in (sample, sample.observations):
        assert gof.fit(given, "poisson")["mean"] == pytest.approx(expected, rel=1e-6)


def test_a_fit_on_an_edge_says_so():
    x = np.repeat([0, 1, 2, 3, 4], [3, 12, 20, 11, 4])
    result = gof.test(x, "zero_inflated_poisson", reps=19)
    assert result.params == pytest.approx({"mean": x.mean(), "zeros": 0})
    assert "no extra zeros" in result.warnings[0]
    with pytest.raises(gof.NotApplicableError, match="edge of the family"):
        gof.test(x, "zero_inflated_poisson", method="asymptotic")


@pytest.mark.parametrize(
    ("options", "null", "message"),
    [
        ({"truncated": (1, None)}, "zero_inflated_poisson", "No zero could be recorded"),
        ({"nondetect": [1, 0, 0, 0]}, "zipf", "needs exact counts"),
        ({"entry": [0, 1, 0, 2]}, "zipf", "enter late"),
        ({"truncated": (None, 10**6)}, "poisson", "up to 4096"),
    ],
)
def test_refusals(options, null, message):
    with pytest.raises(gof.NotApplicableError, match=message):
        gof.test(gof.Observations([1, 2, 3, 5], **options), null)
