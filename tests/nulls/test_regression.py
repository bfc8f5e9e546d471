import json

import numpy as np
import pandas as pd
import pytest
from file_helpers import INPUTS, read
from helpers import ROOT, rate_tolerance
from matplotlib.figure import Figure

import jaxgof as gof
from jaxgof import reference

PEERS = json.loads((ROOT / "tests/data/peers.json").read_text())["regression"]
X = np.random.default_rng(0).lognormal(size=(14, 5))


def residuals(y, covariates):
    design = np.column_stack([np.ones(len(covariates)), covariates])
    return y - y @ (design @ np.linalg.pinv(design))


@pytest.mark.parametrize("name", PEERS)
def test_agrees_with_the_peers(name):
    case = PEERS[name]
    found = gof.battery(case["y"], "normal", list(case["tests"]), covariates=case["covariates"])
    for result in found.results:
        stat, p = case["tests"][result.name].values()
        assert result.statistic == pytest.approx(stat, 1e-9)
        assert abs(result.pvalue - p) < rate_tolerance(p, 9999, 199_999)
    design = np.column_stack([np.ones(len(case["y"])), *case["covariates"].values()])
    assert list(result.details.values()) == pytest.approx(np.linalg.lstsq(design, case["y"])[0])
    assert found.plot(ax=Figure().add_subplot()).collections


@pytest.mark.long
@pytest.mark.parametrize("null", ["normal", "weibull"])
def test_the_size_is_exact(null):
    rng, samples, reps = np.random.default_rng(1), 20_000, 40_000
    errors = rng.normal(size=(samples, 14)) if null == "normal" else -rng.gumbel(size=(samples, 14))
    left = residuals(3 * errors + X @ [1, 2, 3, 4, 5], X)
    values = reference.evaluate(left if null == "normal" else np.exp(left), null, "ad:ml")
    sizes = [
        np.mean(
            values > gof.critical_values(null, "ad:ml", 14, reps=reps, covariates=each)[0]["upper"]
        )
        for each in (X, None)
    ]
    assert abs(sizes[0] - 0.05) < rate_tolerance(0.05, samples, reps)
    # Projection makes skewed errors look normal, so there the design must not be ignored.
    assert null == "normal" or sizes[1] - 0.05 > rate_tolerance(0.05, samples, reps)


def test_power_on_numpys_errors():
    (point,) = gof.critical_values("normal", "ad", 14, reps=40_000, covariates=X)
    left = residuals(np.random.default_rng(2).exponential(size=(20_000, 14)), X)
    expected = np.mean(reference.evaluate(left, "normal", "ad:ml") > point["upper"])
    (found,) = gof.power("normal", "ad", "exponential", 14, reps=40_000, covariates=X)
    assert abs(found["power"] - expected) < rate_tolerance(expected, 20_000, 40_000)


@pytest.mark.parametrize(
    ("n", "slopes", "method", "warned"),
    [
        (30, 20, "asymptotic", True),
        (4000, 2, "asymptotic", True),
        (4001, 2, "asymptotic", False),
        (30, 20, "auto", False),
        (30, 0, "asymptotic", False),
    ],
)
def test_a_limit_law_warns_of_too_many_slopes(n, slopes, method, warned):
    y, *columns = np.random.default_rng(3).normal(size=(slopes + 1, n))
    covariates = np.transpose(columns) if slopes else None
    result = gof.test(y, "normal", covariates=covariates, method=method, reps=99)
    assert any(f"the {slopes} fitted slope(s)" in note for note in result.warnings) == warned


def test_a_category_or_text_is_a_factor():
    frame = pd.read_csv(INPUTS / "coded_factor.csv")
    dummies = pd.get_dummies(frame.label, drop_first=True)
    expected = gof.test(frame.y, "normal", covariates=dummies, reps=99)
    category = frame.treatment.astype("category")
    for factor in (category.to_frame(), category, frame[["label"]], list(frame.label)):
        found = gof.test(frame.y, "normal", covariates=factor, reps=99)
        assert tuple(found) == pytest.approx(tuple(expected))
    with pytest.raises(gof.InputError, match="missing in row 1"):
        gof.test(frame.y, "normal", covariates=category.where(frame.index > 0))


def test_a_files_covariates_may_be_factors_or_missing():
    y, sites = X[:, 0].round(3), "abc" * 5
    rows = [f"{v},{d:.3f},{site}" for v, d, site in zip(y, X[:, 1], sites, strict=False)]
    text = "\n".join(["y,dose,site", *rows, "1.5,,a"])
    with pytest.raises(gof.InputError, match="'dose' has a missing value .* on line 16"):
        read(text, covariates=["dose", "site"])
    result = gof.test(read(text, covariates=["dose", "site"], nan_policy="omit"), "normal")
    design = np.column_stack([X[:, 1].round(3), np.eye(3)[np.arange(14) % 3, 1:]])
    assert result.statistic == pytest.approx(
        reference.evaluate(residuals(y, design), "normal", "ad:ml")
    )
    assert "3 levels" in result.warnings[0] and "line 16" in result.warnings[1]
    assert "slope of site = c" in result.details


@pytest.mark.parametrize(
    ("y", "covariates", "options", "message"),
    [
        (X[:, 0], {"a": X[:, 1], "b": 2 * X[:, 1] + 7}, {}, "collinear: 'b'"),
        (X[:, 0], np.ones(14), {}, "follows from the intercept"),
        (X[:6, 0], X[:6, 1:], {}, "residual degrees of freedom"),
        (1e6 + X @ [1, 2, 3, 4, 5], X, {}, "perfect fit"),
        (X[:, 0], X[1:, 1], {}, "13 rows"),
        (X[:, 0], np.r_[np.nan, X[1:, 1]], {}, "missing in row 1"),
        (X[:, 0], ["a", 1] * 7, {}, "mixes text and numbers"),
        (X[:, 0], ["1.5", "2.5"] * 7, {}, "numbers as text"),
        (X[:, 0], X[:, 1], {"known": {"loc": 0}}, "cannot take covariates"),
        (X[:, 0], X[:, 1], {"censored": (0, 2)}, "cannot go with covariates"),
    ],
)
def test_refusals(y, covariates, options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test(y, "normal", covariates=covariates, **options)
