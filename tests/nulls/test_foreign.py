import numpy as np
import pytest
from helpers import rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from jaxgof._nulls.foreign import ScipyFamily

X = stats.maxwell(0, 3).rvs(30, random_state=np.random.default_rng(0))


def test_agrees_with_goodness_of_fit():
    theirs = stats.goodness_of_fit(stats.rayleigh, X, n_mc_samples=999, rng=0)
    ours = gof.test(X, stats.rayleigh, reps=999)
    assert ours.statistic == pytest.approx(theirs.statistic, 1e-9)
    assert ours.params == pytest.approx(theirs.fit_result.params._asdict())
    assert abs(ours.pvalue - theirs.pvalue) < rate_tolerance(ours.pvalue, 999, 999)
    assert "SciPy's own `fit`" in ours.warnings[0]
    assert all(ours.plot(kind, ax=Figure().add_subplot()).lines for kind in (None, "null"))


def test_the_normal_by_scipys_fit_has_our_censored_statistic_and_our_power():
    family, x = ScipyFamily("norm", ("loc", "scale"), stats.norm, {}), np.sort(X)[:-5]
    theirs = gof.evaluate(x, family, "ad", censored=(0, 5))
    assert theirs == pytest.approx(gof.evaluate(x, "normal", "ad", censored=(0, 5)), 1e-3)
    (slow,), (fast,) = (
        gof.power(null, "cvm:ml", "gumbel", 30, reps=1500) for null in (family, "normal")
    )
    assert abs(slow["power"] - fast["power"]) < 4.5 * np.hypot(slow["se"], fast["se"])


def test_refusals():
    with pytest.raises(gof.NotApplicableError, match="fitted cdf"):
        gof.test(X, "maxwell", "shapiro_wilk")
    with pytest.raises(gof.NotApplicableError, match="written in JAX"):
        gof.asymptotic(stats.maxwell, "ad")
    with pytest.raises(gof.InputError, match="Unknown maxwell parameter"):
        gof.test(X, stats.maxwell, known={"mean": 1})
