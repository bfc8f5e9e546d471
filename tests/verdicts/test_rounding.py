import numpy as np
import pytest
from helpers import FLOODS, draw, rate_tolerance

import jaxgof as gof


@pytest.mark.long
def test_rounded_data_hold_their_size_only_with_a_resolution():
    x = np.round(draw("normal(loc=0.1)", 200, 1200) * 2) / 2
    naive = gof.test(x, "normal", axis=1, reps=199)
    assert np.mean(naive.pvalue <= 0.05) > 0.9 and "`resolution`" in naive.warnings[0]
    results = [gof.test(row, "normal", resolution=0.5, reps=99, seed=k) for k, row in enumerate(x)]
    for level in (0.05, 0.3):
        assert abs(np.mean([r.pvalue <= level for r in results]) - level) < rate_tolerance(
            level, 1200
        )
    assert not results[0].warnings and not gof.test(FLOODS, "normal").warnings
    with pytest.raises(ValueError, match="multiples of resolution"):
        gof.test(FLOODS, "normal", resolution=0.5)
