import numpy as np
import pytest
from helpers import draw
from scipy import stats

import jaxgof as gof


def test_k_samples_of_unequal_size():
    samples = [draw("exponential2", n, 1)[0] * n for n in (5, 9, 14)]
    each = [gof.reference.evaluate(x, "exponential2", "tiku_u") for x in samples]
    result = gof.k_sample_test(samples, tail="lower")
    assert result.statistic == pytest.approx(np.dot(each, [3, 7, 12]) / 22)
    assert result.pvalue == pytest.approx(stats.irwinhall(22).cdf(result.statistic * 11))
