import numpy as np
import pytest
from helpers import FLOODS
from scipy import stats

import jaxgof as gof


def test_rivals_and_familiar_names():
    filliben = stats.goodness_of_fit(
        stats.norm, FLOODS, statistic="filliben", n_mc_samples=9
    ).statistic
    assert gof.evaluate(FLOODS, "normal", "filliben") == pytest.approx(filliben, rel=1e-12)
    for alias, name in [
        ("lilliefors", "ks"),
        ("anderson_darling", "ad"),
        ("cramer_von_mises", "cvm"),
    ]:
        assert gof.evaluate(FLOODS, "normal", alias) == gof.evaluate(FLOODS, "normal", name)
    outlier = np.r_[FLOODS, 1e9]
    expected = gof.reference.evaluate(outlier, "normal", "epps_pulley")
    assert gof.evaluate(outlier, "normal", "bhep") == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("null", "name", "degrees"), [("normal", "jarque_bera", 2), ("uniform", "neyman_smooth", 4)]
)
def test_rivals_have_their_chi_square_limits(null, name, degrees):
    assert gof.asymptotic(null, name).isf(0.05) == pytest.approx(
        stats.chi2.isf(0.05, degrees), rel=0.02
    )
