import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from jaxgof._exact_laws.uniform_sums import continuous_cdf, inversions_cdf


@pytest.mark.long
@pytest.mark.parametrize("count", [1, 3, 40, 200, 201, 2000])
def test_sum_of_uniforms_matches_exact_arithmetic(count):
    for deviations in (-30, -6, -1, 0, 2):
        x = Fraction(max(round(8 * (count / 2 + deviations * math.sqrt(count / 12))), count), 8)
        terms = ((-1) ** k * math.comb(count, k) * (x - k) ** count for k in range(int(x) + 1))
        exact = float(sum(terms) / math.factorial(count))
        assert continuous_cdf(float(x), count) == pytest.approx(exact, rel=1e-10, abs=0)


def test_sum_of_ten_thousand_uniforms():
    x = 5000 - np.array([0.3, 8, 30]) * math.sqrt(10_000 / 12)
    np.testing.assert_allclose(continuous_cdf(x, 10_000), stats.irwinhall(10_000).cdf(x), 1e-8)


def test_inversions_match_enumeration():
    def inversions(order):
        return sum(a > b for a, b in itertools.combinations(order, 2))

    each = [list(map(inversions, itertools.permutations(range(size)))) for size in (5, 4)]
    totals = np.add.outer(*each).ravel()
    x = np.arange(-1, 18)
    np.testing.assert_allclose(inversions_cdf(x, [5, 0, 4]), (totals <= x[:, None]).mean(1), 1e-13)


@pytest.mark.parametrize("pieces", [[220], [150, 90, 3]])
def test_many_inversions_match_whole_number_counts(pieces):
    counts = np.ones(1, object)
    for j in itertools.chain(*(range(1, size + 1) for size in pieces)):
        sums = np.r_[counts, [0] * (j - 1)].cumsum()
        counts = sums - np.r_[[0] * j, sums[:-j]]
    x = (np.array([0.1, 0.3, 0.45, 0.5, 0.55]) * counts.size).astype(int)
    exact = [float(Fraction(count, counts.sum())) for count in counts.cumsum()[x]]
    np.testing.assert_allclose(inversions_cdf(x, pieces), exact, rtol=1e-9)


def test_inversions_of_ten_thousand_follow_their_edgeworth_series():
    j = np.arange(1, 10_001.0)
    mean, variance, fourth = np.sum((j - 1) / 2), np.sum(j**2 - 1) / 12, -np.sum(j**4 - 1) / 120
    x = np.floor(mean + np.array([-3, -1, 0.5]) * np.sqrt(variance))
    z = (x + 0.5 - mean) / np.sqrt(variance)
    series = stats.norm.cdf(z) - stats.norm.pdf(z) * fourth / variance**2 / 24 * (z**3 - 3 * z)
    np.testing.assert_allclose(inversions_cdf(x, [10_000]), series, rtol=1e-5)
