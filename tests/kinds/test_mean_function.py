"""Tests of a regression's mean, by the wild bootstrap or by the model's own."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rate_tolerance
from matplotlib.figure import Figure
from scipy import special

import jaxgof as gof
from jaxgof.reference import _resampling, _responses

N = 60
RNG = np.random.default_rng(0)
X = np.column_stack([RNG.uniform(-1, 1, N), RNG.integers(0, 3, N)])
LINE = 1 + X @ [2, -0.5] + RNG.standard_t(4, N) * (1.2 + X[:, 0]) / 3


def least_squares(y, columns):
    design = np.column_stack([np.ones(len(y)), columns])
    hat = design @ np.linalg.pinv(design)
    return hat @ y, y - hat @ y, np.diag(hat)


@pytest.mark.parametrize("columns", [X, X[:, 1:]], ids=["two covariates", "one with ties"])
def test_the_statistics_of_a_line_agree_with_the_reference(columns):
    fitted, left, _ = least_squares(LINE, columns)
    stute, grouped = gof.battery(LINE, "linear_mean", covariates=columns, reps=19).results
    assert stute.statistic == pytest.approx(_resampling.stute(left, columns))
    expected = _resampling.hosmer_lemeshow(left, fitted, lambda own: own.sum() * np.mean(left**2))
    assert grouped.statistic == pytest.approx(expected)
    coefficients = np.linalg.lstsq(np.column_stack([np.ones(N), columns]), LINE)[0]
    assert list(stute.params.values()) == pytest.approx(coefficients)


@pytest.mark.long
def test_the_wild_bootstrap_is_that_of_all_signs():
    x, y = X[:10, :1], LINE[:10]
    fitted, left, leverages = least_squares(y, x)
    values = [
        _resampling.stute(least_squares(fitted + signs * left / np.sqrt(1 - leverages), x)[1], x)
        for signs in itertools.product([1, -1], repeat=10)
    ]
    result = gof.test(y, "linear_mean", "stute", covariates=x)
    exact = np.mean(np.array(values) >= result.statistic)
    assert abs(result.pvalue - exact) < rate_tolerance(exact, 9999)
    assert [each.code for each in result.warnings] == ["rough_wild_bootstrap"]


def test_your_function_gets_the_units_and_an_offset_counts():
    def curvature(residuals, fitted, covariates, raw):
        return residuals @ covariates[:, 0] ** 2 + jnp.sum(raw - fitted - residuals)

    found = gof.evaluate(
        LINE + np.arange(N), "linear_mean", curvature, covariates=X, offset=np.arange(N)
    )
    assert found == pytest.approx(least_squares(LINE, X)[1] @ X[:, 0] ** 2)


@pytest.mark.long
def test_a_logistic_regression_has_hosmer_and_lemeshows_own_form():
    y = 1.0 * (np.random.default_rng(1).uniform(size=N) < special.expit(X @ [1.5, 0.3]))
    p = _responses.fit(y, "binomial", X, np.zeros(3), trials=1).laws.mean()
    found = gof.battery(
        y, "binomial", ["stute", "hosmer_lemeshow"], known={"trials": 1}, covariates=X, reps=19
    )
    grouped = _resampling.hosmer_lemeshow(y - p, p, lambda own: p[own].sum() * (1 - p[own].mean()))
    expected = _resampling.stute(y - p, X), grouped
    assert [each.statistic for each in found.results] == pytest.approx(expected, rel=1e-5)


@pytest.mark.long
def test_a_censored_weibull_has_martingale_residuals():
    lives = np.exp(X @ [1, 0.2]) * np.random.default_rng(2).weibull(2, N)
    y, event = np.minimum(lives, 1.8), lives < 1.8
    laws = _responses.fit(y, "weibull", X, [0, 1, 0.2, 2], event=event).laws
    found = gof.evaluate(gof.Observations(y, event), "weibull", "stute", covariates=X)
    assert found == pytest.approx(_resampling.stute(event + laws.logsf(y), X), rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("null", ["linear_mean", "normal", "poisson"])
def test_a_curve_is_found_and_leaves_the_band(null):
    x, rng = np.linspace(-1, 1, 120), np.random.default_rng(3)
    for bend in (0, 2):
        y = rng.poisson(np.exp(2 + bend * x**2)) if null == "poisson" else rng.normal(bend * x**2)
        result = gof.test(y, null, "stute", covariates={"dose": x}, reps=199)
        ax = result.plot("cumulated", ax=Figure().add_subplot())
        path, (band,) = ax.lines[-1].get_xydata(), ax.collections[0].get_paths()
        is_inside = band.contains_points(path[1:-1] + [1e-9, 0]).all()
        assert (result.pvalue < 0.01, is_inside, ax.get_xlabel()) == (bend > 0, bend == 0, "dose")


@pytest.mark.parametrize(
    ("y", "null", "options", "message"),
    [
        (LINE, "linear_mean", {}, "needs covariates"),
        (LINE, "normal", {}, "needs covariates"),
        (LINE, "normal", {"covariates": X, "slopes": "least_squares"}, "maximum likelihood"),
        (np.ones(N), "linear_mean", {"covariates": X}, "constant"),
        (X @ [1, 2], "linear_mean", {"covariates": X}, "perfectly"),
        (gof.Observations(LINE, LINE < 1), "linear_mean", {"covariates": X}, "not censored"),
        (np.r_[np.nan, LINE[1:]], "linear_mean", {"covariates": X}, "missing"),
    ],
)
def test_bad_input_is_refused_by_its_cause(y, null, options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test(y, null, "stute", **options)


@pytest.mark.parametrize("null", ["poisson", "linear_mean"])
def test_a_model_that_fits_any_means_is_refused(null):
    levels = np.eye(3)[np.arange(N) % 3][:, 1:]
    with pytest.raises(gof.NotApplicableError, match="nothing to test"):
        gof.test(np.round(abs(LINE)), null, "stute", covariates=levels)


def test_a_few_units_of_large_variance_and_leverage_get_a_warning():
    """The test rejects about one in six such samples."""
    rng = np.random.default_rng(1)
    x = rng.lognormal(size=200)
    rough = gof.test(x + rng.normal(0, x), "linear_mean", "stute", covariates=x, reps=19)
    assert [each.code for each in rough.warnings] == ["rough_wild_bootstrap"]
    assert not gof.test(LINE, "linear_mean", "stute", covariates=np.arange(N), reps=19).warnings
