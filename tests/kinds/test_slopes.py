"""The two fits of a linear model, and what follows from each."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import ROOT
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from jaxgof.reference import _responses

RNG = np.random.default_rng(4)
X, OFFSET = np.linspace(-1, 1, 40), RNG.normal(size=40) / 2
Y = np.exp(1 + X) * RNG.weibull(2, 40)
LINE = stats.linregress(X, np.log(Y))
FITTED = LINE.intercept + LINE.slope * X


def points(result):
    lines = result.plot("residuals", ax=Figure().add_subplot()).lines
    return {line.get_label(): line.get_xydata() for line in lines}


def test_every_aic_is_at_the_maximum_likelihood():
    table = gof.rank(Y, ["weibull", "loglogistic", "gamma"], covariates=X, reps=9)
    best = [_responses.fit(Y, null, X, [1, 1, 2]).log_likelihood for null in table["null"]]
    assert table["aic"] == pytest.approx(6 - 2 * np.array(best))


@pytest.mark.long
def test_a_wild_value_does_not_defeat_the_search_under_heavy_tails():
    y = np.r_[-1e6, np.log(Y[1:])]
    best = _responses.fit(y, "cauchy", X, [1, 1, 0.3])
    table = gof.rank(y, ["normal", "cauchy", "t"], covariates=X, reps=9)
    aics = dict(zip(table["null"], table["aic"], strict=True))
    assert aics["cauchy"] == pytest.approx(6 - 2 * best.log_likelihood)
    assert aics["t"] <= aics["cauchy"] + 2


def test_least_squares_needs_covariates():
    with pytest.raises(gof.InputError, match="needs covariates"):
        gof.test(Y, "normal", offset=OFFSET, slopes="least_squares")


def test_the_result_names_its_fit_and_an_offset_can_go_with_either():
    usual, by_ml = (gof.test(Y, "weibull", covariates=X, slopes=k, reps=9) for k in (None, "ml"))
    assert (usual.slopes, by_ml.slopes) == ("least_squares", "ml")
    assert "by least squares" in str(usual) and "by maximum likelihood" in str(by_ml)
    expected = _responses.fit(Y, "weibull", X, [1, 1, 2]).values
    assert list(by_ml.params.values()) == pytest.approx(expected, rel=1e-6)
    options = {"covariates": X, "offset": OFFSET, "slopes": "least_squares", "reps": 9}
    shifted = gof.test(Y * np.exp(OFFSET), "lognormal", "jarque_bera", **options)
    assert shifted.statistic == pytest.approx(stats.jarque_bera(np.log(Y) - FITTED)[0])
    assert shifted.details["slope of covariate 1"] == pytest.approx(LINE.slope)


def test_a_function_of_the_units_gets_the_response_and_its_fit():
    def product(z, raw, fitted, covariates):
        return jnp.sum(raw * fitted * covariates[:, 0])

    assert gof.evaluate(Y, "lognormal", product, covariates=X) == pytest.approx(Y * FITTED @ X)


def test_residuals_are_plotted_against_the_fitted_values():
    found = points(gof.test(Y, "lognormal", covariates=X, reps=9))
    np.testing.assert_allclose(found["observed"], np.c_[FITTED, np.log(Y) - FITTED], atol=1e-12)
    event = np.arange(40) % 4 > 0
    found = points(gof.test(gof.Observations(Y, event), "weibull", covariates=X, reps=9))
    values, laws, _ = _responses.fit(Y, "weibull", X, [1, 1, 2], event=event)
    expected = np.c_[values[0] + values[1] * X, stats.norm.ppf(laws.cdf(Y))]
    np.testing.assert_allclose(found["observed"], expected[event], atol=1e-5)
    np.testing.assert_allclose(found["censored: above this"], expected[~event], atol=1e-5)
    with pytest.raises(gof.NotApplicableError, match="covariates"):
        points(gof.test(Y, "weibull", reps=9))


def test_a_files_trials_are_used(tmp_path):
    path = tmp_path / "seeds.csv"
    path.write_text("sprouted,sown\n3,10\n9,20\n4,12\n15,30\n6,9\n")
    sample = gof.read_sample(path, "sprouted", trials_column="sown")
    assert gof.fit(sample, "binomial")["intercept"] == pytest.approx(np.log(37 / 44))
    assert gof.rank(sample, ["binomial"], reps=9)[0]["reason"] is None
    with pytest.raises(gof.InputError, match="column of trials"):
        gof.fit(sample, "poisson")


def test_a_result_does_not_follow_its_callers_array():
    y = np.loadtxt(ROOT / "examples/floods.csv", skiprows=1)
    result, expected = gof.test(y, "normal", reps=9), np.sort(y)
    y[:] = 0
    drawn = result.plot(ax=Figure().add_subplot()).lines[1]
    np.testing.assert_array_equal(drawn.get_ydata(), expected)


@pytest.mark.long
def test_the_null_plot_of_an_asymptotic_test_of_counts():
    result = gof.test(
        np.random.default_rng(0).poisson(3, 200), "poisson", "cvm", method="asymptotic"
    )
    heights, edges, _ = result.plot("null", ax=Figure().add_subplot()).patches[0].get_data()
    below = np.interp(result.statistic, edges, np.r_[0, np.cumsum(heights * np.diff(edges))])
    assert 1 - below == pytest.approx(result.pvalue, abs=0.02)
