import numpy as np
import pytest
from helpers import draw
from scipy import stats

import jaxgof as gof


@pytest.mark.parametrize("alternative", [None, "gamma(2)"])
def test_the_values_have_the_law_of_the_references(alternative):
    found = gof.simulate("normal", {"A": "ad", "W": "shapiro_wilk"}, 20, alternative, reps=4000)
    for label, name in [("A", "ad"), ("W", "shapiro_wilk")]:
        expected = gof.reference.evaluate(draw(alternative or "normal", 20, 4000), "normal", name)
        assert (
            found[label].shape == (4000,) and stats.ks_2samp(found[label], expected).pvalue > 1e-4
        )


def test_an_impossible_sample_is_nan_with_a_warning():
    with pytest.warns(RuntimeWarning, match="outside the support"):
        assert np.isnan(gof.simulate("exponential", "ks", 20, "normal", reps=100)["ks"]).all()
