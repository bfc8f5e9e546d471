"""`estimate` with covariates."""

import json

import numpy as np
import pytest
from helpers import ROOT, rate_tolerance
from matplotlib.figure import Figure
from scipy import special, stats

import jaxgof as gof
from benchmarks.product import coverage_of
from jaxgof._cli import main

TREES = gof.read_sample(ROOT / "examples/trees.csv", "volume", covariates=["girth", "height"])
LOOMS = gof.read_sample(ROOT / "examples/warpbreaks.csv", "breaks", covariates=["wool", "tension"])
X, USUAL = np.linspace(0, 1, 30), {"girth": 12, "height": 75}


def codes(table):
    return [warning.code for warning in table.warnings]


def test_a_normal_linear_model_has_students_and_the_noncentral_intervals():
    reps, design = 39_999, np.column_stack([np.ones(31), *TREES.covariates.values()])
    table = gof.estimate(TREES, "normal", 0.1, where=USUAL, reps=reps)
    (slopes, (rss,), *_), inverse = (
        np.linalg.lstsq(design, TREES.values),
        np.linalg.inv(design.T @ design),
    )
    s, row = np.sqrt(rss / 28), np.r_[1, 12, 75]
    errors, root = s * np.sqrt(np.diag(inverse)), np.sqrt(row @ inverse @ row)
    limits = np.array([table["lower"], table["upper"]])
    levels = np.c_[
        stats.t.cdf((limits[:, :3] - slopes) / errors, 28),
        stats.chi2.sf(rss / limits[:, 3] ** 2, 28),
        stats.nct.cdf((limits[:, 4] - row @ slopes) / (s * root), 28, stats.norm.ppf(0.1) / root),
    ]
    assert np.abs(levels - [[0.025], [0.975]]).max() < rate_tolerance(0.025, reps)
    assert not table.warnings
    assert table.plot("quantiles", ax=Figure().add_subplot()).lines


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "known", "law"),
    [
        ("rayleigh", None, lambda eta, _: stats.rayleigh(scale=np.exp(eta))),
        ("exponential", None, lambda eta, _: stats.expon(scale=np.exp(eta))),
        ("weibull", {"loc": -1}, lambda eta, k: stats.weibull_min(k["shape"], -1, np.exp(eta))),
        ("gev", None, lambda eta, k: stats.genextreme(-k["shape"], eta, k["scale"])),
        ("poisson", None, lambda eta, _: stats.poisson(np.exp(eta))),
        ("binomial", {"trials": 40}, lambda eta, _: stats.binom(40, special.expit(eta))),
    ],
)
def test_quantiles_and_probabilities_are_those_of_the_law_at_the_setting(null, known, law):
    y = 1 + np.random.default_rng(0).poisson(6 + 4 * X)
    options = {"covariates": {"x": X}, "offset": X**2 / 3, "known": known, "reps": 199}
    table = gof.estimate(y, null, 0.3, values=8, where={"x": 0.4, "offset": 0.1}, **options)
    found = dict(zip(table["quantity"], table["estimate"], strict=True))
    expected = law(found["intercept"] + 0.4 * found["slope of x"] + 0.1, found)
    assert table["estimate"][-2:] == pytest.approx([expected.ppf(0.3), expected.cdf(8)], rel=1e-5)


def test_a_files_factors_are_set_by_their_levels(capsys):
    flags = "--column breaks --covariate wool --covariate tension --null lognormal --quantile 0.5"
    where = "--where wool=A,tension=H --reps 99 --json"
    assert not main(
        ["estimate", str(ROOT / "examples/warpbreaks.csv"), *f"{flags} {where}".split()]
    )
    design = np.column_stack([np.ones(54), *LOOMS.covariates.values()])
    slopes = np.linalg.lstsq(design, np.log(LOOMS.values))[0]
    assert list(LOOMS.covariates)[-1] == "tension = H"
    median = json.loads(capsys.readouterr().out)[-1]["estimate"]
    assert median == pytest.approx(np.exp(slopes[0] + slopes[-1]))


@pytest.mark.parametrize(
    ("where", "code"),
    [
        ({"girth": 25, "height": 75}, "outside_the_range"),
        ({"girth": 9, "height": 85}, "unusual_setting"),
    ],
)
def test_an_extrapolation_warns(where, code):
    assert codes(gof.estimate(TREES, "normal", 0.5, where=where, reps=99)) == [code]


@pytest.mark.parametrize(
    ("x", "where", "message"),
    [
        (TREES, None, "a value for 'girth' and 'height'"),
        (TREES, {"girht": 1, "height": 2}, "Did you mean 'girth'"),
        (TREES, {"girth": "wide", "height": 2}, "girth must be a finite number"),
        (TREES, [12, 75], "must be a dict"),
        (TREES.values, USUAL, "there are none"),
        (LOOMS, {"wool": "C", "tension": "H"}, "Unknown level of wool 'C'"),
    ],
)
def test_refusals(x, where, message):
    with pytest.raises(gof.InputError, match=message):
        gof.estimate(x, "normal", 0.5, where=where, reps=99)


def test_an_exposure_that_is_set_for_its_log_warns_or_is_refused():
    y, options = np.random.default_rng(0).poisson(5, 30), {"offset": X, "reps": 59}
    assert "outside_the_range" in codes(
        gof.estimate(y, "poisson", 0.5, where={"offset": 3}, **options)
    )
    with pytest.raises(gof.InputError, match=r"too large.*offset = 100"):
        gof.estimate(y, "poisson", 0.5, where={"offset": 100}, **options)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["suspensions", "inspections"])
def test_coverage_on_numpys_samples(way):
    assert np.abs(coverage_of("weibull", way, 300) - 0.95).max() < rate_tolerance(0.05, 300)
