import mpmath
import numpy as np
import pytest
from file_helpers import INPUTS
from helpers import rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from jaxgof._nulls.foreign import ScipyFamily
from jaxgof.laws._host import host_values

X = stats.maxwell(0, 3).rvs(30, random_state=np.random.default_rng(0))


@pytest.mark.long
def test_agrees_with_goodness_of_fit():
    theirs = stats.goodness_of_fit(stats.rayleigh, X, n_mc_samples=999, rng=0)
    ours = gof.test(X, stats.rayleigh, reps=999)
    assert ours.statistic == pytest.approx(theirs.statistic, 1e-9)
    assert ours.params == pytest.approx(theirs.fit_result.params._asdict())
    assert abs(ours.pvalue - theirs.pvalue) < rate_tolerance(ours.pvalue, 999, 999)
    assert "SciPy's own `fit`" in ours.warnings[0]
    assert all(ours.plot(kind, ax=Figure().add_subplot()).lines for kind in (None, "null"))


@pytest.mark.long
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


HISTOGRAM = stats.rv_histogram(([2, 5, 0, 3], [0, 2, 5, 6, 12]), density=False)


def test_a_histogram_is_one_law():
    theirs = stats.kstest(X, lambda x: np.interp(x, [0, 2, 5, 6, 12], [0, 0.2, 0.7, 0.7, 1]))
    for null in (HISTOGRAM, HISTOGRAM()):
        ours = gof.test(X, null, "ks")
        assert tuple(ours) == pytest.approx((theirs.statistic, theirs.pvalue))
        assert not ours.params and not ours.warnings
    moved = gof.test(2 * X + 1, HISTOGRAM, "ks", known={"loc": 1, "scale": 2})
    assert moved.statistic == pytest.approx(theirs.statistic)
    with pytest.raises(gof.InputError, match="is not a law"):
        gof.test(X, stats.rv_histogram)


def test_a_histogram_is_an_alternative():
    x = HISTOGRAM.rvs(size=(4000, 30), random_state=np.random.default_rng(1))
    gaps = np.sort(x) / 12 - (np.arange(30) + 0.5) / 30
    expected = np.mean(np.abs(gaps).max(axis=1) + 0.5 / 30 > stats.kstwo(30).isf(0.05))
    (found,) = gof.power("uniform(scale=12)", "ks", HISTOGRAM, 30, reps=4000)
    assert abs(found["power"] - expected) < rate_tolerance(expected, 4000, 4000)
    (size,) = gof.power(HISTOGRAM, "ks", HISTOGRAM, 30, reps=4000)
    assert abs(size["power"] - 0.05) < rate_tolerance(0.05, 4000)


def test_a_discrete_distribution_without_shapes_is_one_law():
    class Rising(stats.rv_discrete):
        def _pmf(self, k):
            return k / 10

    result = gof.test([1, 1, 2, 3, 4], Rising(a=1, b=4, name="rising"), "ks", reps=99)
    assert result.statistic == pytest.approx(0.3) and result.null == "rising"


def test_a_histogram_is_not_the_family_that_it_is_named_after():
    named = stats.rv_histogram(([1, 3], [0, 6, 12]), density=False, name="uniform")
    expected = stats.kstest(X, lambda x: np.interp(x, [0, 6, 12], [0, 0.25, 1])).statistic
    assert gof.evaluate(X, named(), "ks") == pytest.approx(expected)
    assert gof.evaluate(X, named, "ks", known={"loc": 0, "scale": 1}) == pytest.approx(expected)


def test_a_poor_optimum_is_restarted():
    x = np.loadtxt(INPUTS / "gengamma.txt")
    with pytest.warns(RuntimeWarning, match="poor optimum"):
        fit = gof.fit(x, "gengamma")
    special_case = stats.gamma(*stats.gamma.fit(x, floc=0))
    assert stats.gengamma(**fit).logpdf(x).sum() >= special_case.logpdf(x).sum()


@pytest.mark.long
def test_angles_may_lie_on_any_turn():
    x = np.loadtxt(INPUTS / "angles.txt")
    kappa, centre, _ = stats.vonmises.fit(x)
    u = np.sort(stats.vonmises.cdf(x, kappa, centre) % 1)
    expected = stats.cramervonmises(u, "uniform").statistic - x.size * (u.mean() - 0.5) ** 2
    for angles in (x, x % (2 * np.pi)):
        result = gof.test(angles, "vonmises", "watson", reps=99)
        assert result.statistic == pytest.approx(expected) and len(result.warnings) == 1


def test_no_median_is_searched_for_the_logs_of_the_tails(monkeypatch):
    law, searches = stats.exponnorm(1.5), []
    x = np.sort(law.rvs(200, random_state=np.random.default_rng(0)))
    u, weights = law.cdf(x), np.arange(1, 400, 2)
    expected = -200 - np.mean(weights * np.log(u * (1 - u[::-1])))
    # The search for a quantile calls this at each step.
    monkeypatch.setattr(stats.rv_continuous, "_ppf_to_solve", lambda *a: searches.append(a))
    assert gof.evaluate(x, law, "ad") == pytest.approx(expected)
    assert np.isfinite(gof.evaluate(x[10:-10], stats.exponnorm, "ad", censored=(10, 10)))
    assert not searches


def test_the_logs_keep_their_digits_in_both_tails():
    x, law = np.array([-25, -8, 0, 1.3, 2, 60, 900]), gof.law(stats.exponnorm(1.5))
    with mpmath.workdps(400):
        rate, points = 1 / mpmath.mpf(1.5), map(mpmath.mpf, x)
        cdf = [
            mpmath.ncdf(v) - mpmath.exp(rate * (rate / 2 - v)) * mpmath.ncdf(v - rate)
            for v in points
        ]
        logs = {"logcdf": map(mpmath.log, cdf), "logsf": (mpmath.log(1 - u) for u in cdf)}
        for name, expected in logs.items():
            expected = pytest.approx(list(map(float, expected)), rel=1e-9, abs=0)
            assert host_values(law, name, x) == expected


@pytest.mark.parametrize(
    "law",
    [stats.norminvgauss(1.25, 0.5), stats.vonmises(2), stats.argus(1, 1, 2), stats.maxwell(1, 2)],
    ids=lambda law: law.dist.name,
)
def test_the_logs_are_scipys_even_where_its_integrals_miss_the_mass(law):
    x = np.array([-np.inf, -1e3, -2, 0.1, 1.01, 2.5, 20, 1e3, np.nan])
    for name in ("logcdf", "logsf"):
        with np.errstate(all="ignore"):
            expected = getattr(law, name)(x)
        np.testing.assert_allclose(host_values(gof.law(law), name, x), expected, rtol=1e-9)
