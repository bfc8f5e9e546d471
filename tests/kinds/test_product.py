"""Every family, with a covariate and without, observed in every way."""

import functools
import itertools

import numpy as np
import pytest
from helpers import rate_tolerance
from scipy import optimize, stats

import jaxgof as gof
from benchmarks.product import (
    ALIKE,
    COUNTS,
    FAMILIES,
    SIZED,
    WAYS,
    Family,
    applies,
    sample,
    size_of,
)
from jaxgof._kinds.registry import fitted
from jaxgof._kinds.setting import Setting
from jaxgof._nulls.linear_registry import takes_covariates
from jaxgof._nulls.registry import COUNT_NULLS, NULLS, any_null, regular_null
from jaxgof._nulls.regular import AbstractRegularNull
from jaxgof._numerics.host import on_host
from jaxgof._sampling.plans import IntervalRows, Plans
from jaxgof._statistics.fit_summaries import LogLikelihood
from jaxgof.reference import _responses

CASES = [case for case in itertools.product(FAMILIES, WAYS) if applies(*case)]
# In a small truncated sample, a likelihood with four parameters often has no maximum.
N = 300
COVARIATE = np.linspace(-1, 1, N)

LOCATION_SCALE = "weibull", "normal", "logistic", "cauchy", "laplace", "exponential", *ALIKE
QUICK = [("weibull", "inspections"), ("poisson", "late_entry")]
# Each family once, and each way at least once. The slow tests have the rest.
LONG = [case for case in zip(SIZED, itertools.cycle(WAYS[1:])) if applies(*case)]
LONG += [("gev", "exact"), ("zero_inflated_negative_binomial", "exact")]


def marked(case):
    marks = [] if case in QUICK else [pytest.mark.long if case in LONG else pytest.mark.slow]
    return pytest.param(*case, marks=marks)


def laws_at(null, values):
    return _responses.laws_of(null, values["intercept"] + values["slope of x"] * COVARIATE, values)


def direct_search(null, rows, truth, names):
    """The negative log likelihood by SciPy's laws, and its minimum over these parameters."""

    def loss(point):
        laws = laws_at(null, truth | dict(zip(names, point, strict=True)))
        return np.nan_to_num(-_responses.log_likelihood(rows, laws), nan=1e9, posinf=1e9)

    start, limits = [truth[name] for name in names], {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 4000}
    ranges = {
        "zeros": (0, 1),
        "size": (0, 1e6),
        "shape": (0, 1000) if null == "t" else (None, None),
    }
    bounds = [ranges.get(name, (None, None)) for name in names]
    return loss, optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=limits)


def test_the_product_has_every_null_that_takes_covariates():
    known = {"binomial": {"trials": 3}}
    nulls = [any_null(name, known.get(name)) for name in NULLS | COUNT_NULLS]
    assert {null.name for null in nulls if takes_covariates(null)} == set(FAMILIES)
    for null in (null for null in nulls if null.name not in FAMILIES):
        with pytest.raises(gof.NotApplicableError, match=f"{null} null cannot take covariates"):
            gof.fit(np.arange(1, 9), null, covariates=np.arange(8) % 3)


@pytest.mark.parametrize(("null", "way"), list(map(marked, CASES)))
def test_without_covariates_the_maximum_agrees_with_scipys_laws(null, way):
    x, options, rows = sample(null, way, np.random.default_rng(1), N)
    truth = FAMILIES[null].truth | {"slope of x": 0}
    _, best = direct_search(
        null, rows, truth, [k for k in truth if k not in ("trials", "slope of x")]
    )
    setting = Setting.of(resolution=options.get("resolution"), fits_bins=way == "rounded")
    family, wanted = any_null(null, options.get("known")), LogLikelihood(name="", estimator="ml")
    with on_host():
        (found,) = fitted(x, family, setting, [wanted]).groups
        assert found.log_likelihood() == pytest.approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize(("null", "way"), list(map(marked, CASES)))
def test_the_fit_and_the_statistic_agree_with_scipys_laws(null, way):
    x, options, rows = sample(null, way, np.random.default_rng(1), N)
    truth = FAMILIES[null].truth
    names = [name for name in truth if name != "trials"]
    loss, best = direct_search(null, rows, truth, names)
    result = gof.test(x, null, "cvm", slopes="ml", reps=9, **options)
    found = [min(result.params[name], 1e6) for name in names]
    assert loss(found) == pytest.approx(best.fun, abs=1e-6)
    # The likelihood is all but flat in a large size or many degrees of freedom.
    is_sharp = best.x < 100
    assert np.array(found)[is_sharp] == pytest.approx(best.x[is_sharp], rel=1e-4, abs=1e-5)
    laws = laws_at(null, truth | dict(zip(names, found, strict=True)))
    if null in LOCATION_SCALE and way in ("suspensions", "nondetects"):
        y, side = (rows.low, 1) if way == "suspensions" else (rows.high, -1)
        expected = _responses.of_censored(y, laws, rows.low == rows.high, side)["cvm"]
    elif null in COUNTS or way not in ("exact", "truncated"):
        expected = _responses.of_intervals(rows, laws)["cvm"]
    else:
        low, high = (laws.cdf(end) for end in rows[2:])
        u = np.sort((laws.cdf(rows.low) - low) / (high - low))
        expected = np.sum((u - (np.arange(u.size) + 0.5) / u.size) ** 2) + 1 / (12 * u.size)
    assert result.statistic == pytest.approx(expected, rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("way", ["suspensions", "nondetects"])
def test_replicates_of_counts_are_censored_at_a_tie_as_the_data_were(way):
    y = np.random.default_rng(0).poisson(4, N)
    is_hidden, limit = (y > 3, 3) if way == "suspensions" else (y < 5, 5)
    flags = {"event": ~is_hidden} if way == "suspensions" else {"nondetect": is_hidden}
    x = gof.Observations(np.where(is_hidden, limit, y), **flags)

    def exact_at_the_limit(z, raw, event):
        return (event & (raw == limit)).sum() * 1.0

    result = gof.test(x, "poisson", exact_at_the_limit, offset=0, reps=999)
    chance = stats.poisson.pmf(limit, np.exp(result.params["intercept"]))
    found = result._evidence["replicates"].mean() / N
    assert abs(found - chance) < rate_tolerance(chance, 999 * N)


@pytest.mark.slow
@pytest.mark.parametrize(("null", "way"), [case for case in CASES if case[0] in SIZED])
def test_the_size_on_numpys_samples(null, way):
    rejected, _, refused = size_of(null, way, 400)
    assert abs(rejected - 0.05) < rate_tolerance(0.05, 400 * (1 - refused))
    assert refused < 0.2


@pytest.mark.long
@pytest.mark.parametrize(
    ("truth", "null", "way"),
    [
        ("inverse_gaussian", "weibull", "inspections"),
        ("gev", "normal", "nondetects"),
        ("t", "normal", "late_entry"),
        ("negative_binomial", "poisson", "suspensions"),
    ],
)
def test_a_wrong_family_is_rejected(truth, null, way):
    x, options, _ = sample(truth, way, np.random.default_rng(2), 2000)
    assert gof.test(x, null, "ad", reps=99, **options).pvalue == 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("null", "member", "options"),
    [
        ("gamma", "gamma(3)", {"censoring": 4.0}),
        ("poisson", "poisson(4)", {"censoring": "uniform(scale=12)"}),
        ("normal", "normal", {"resolution": 0.3}),
    ],
)
def test_a_study_of_the_null_has_its_size(null, member, options):
    table = gof.power(null, "ad", member, 40, covariates=np.arange(40), reps=800, **options)
    assert abs(table[0]["power"] - 0.05) < rate_tolerance(0.05, 800)


class LinearHazardNull(AbstractRegularNull):
    """The new family of docs/architecture.md."""

    standard_law = gof.laws.LinearFailureRate
    usual = {"loc": np.float64(0)}

    def guess(self, y, ranks):
        return {"shape": 1.0, "scale": ranks.average(y)}


class LinearHazard(stats.rv_continuous):
    def _cdf(self, x, theta):
        return -np.expm1(-x - theta * x * x / 2)

    def _pdf(self, x, theta):
        return (1 + theta * x) * np.exp(-x - theta * x * x / 2)

    def _ppf(self, p, theta):
        return (np.sqrt(1 - 2 * theta * np.log1p(-p)) - 1) / theta


@pytest.fixture
def new_family(monkeypatch):
    def laws(eta, shape, _):
        return LinearHazard(a=0)(shape, scale=np.exp(eta))

    monkeypatch.setitem(NULLS, "linear_hazard", functools.partial(regular_null, LinearHazardNull))
    monkeypatch.setitem(_responses.FAMILIES, "linear_hazard", laws)
    monkeypatch.setitem(FAMILIES, "linear_hazard", Family(2, 0.4, {"shape": 1.5}))
    return "linear_hazard"


@pytest.mark.parametrize(
    "way",
    [
        pytest.param(k, marks=pytest.mark.long if k == "late_entry" else pytest.mark.slow)
        for k in WAYS
    ],
)
def test_a_new_family_works_in_every_way(new_family, way):
    test_without_covariates_the_maximum_agrees_with_scipys_laws(new_family, way)
    test_the_fit_and_the_statistic_agree_with_scipys_laws(new_family, way)


@pytest.mark.long
@pytest.mark.parametrize("null", ["gamma", "lognormal"])
def test_a_new_way_of_observing_needs_only_its_intervals(null):
    """One significant digit, as in docs/architecture.md."""
    y = sample(null, "exact", np.random.default_rng(1), N)[0].values
    unit = 10 ** np.floor(np.log10(y))
    low = y // unit * unit
    truth = FAMILIES[null].truth
    _, best = direct_search(null, _responses.Rows(low, low + unit), truth, list(truth))
    found = gof.fit(gof.Observations(low, upper=low + unit), null, covariates={"x": COVARIATE})
    assert [found[name] for name in truth] == pytest.approx(best.x, rel=1e-4)


def test_each_group_is_followed_for_a_time_or_to_an_age_as_its_own_rows_show():
    rng, groups = np.random.default_rng(0), np.arange(200) % 2
    entry = rng.uniform(0, 3, 200)
    lives, ends = entry + rng.exponential(3, 200), np.where(groups, 6.0, entry + 2)
    high = np.where(lives < ends, lives, np.inf)
    with on_host():
        plans = Plans.of(
            IntervalRows(np.minimum(lives, ends), high, np.ones(200), entry), False, groups
        )
    assert plans.limit[:200] == pytest.approx(ends)


@pytest.mark.long
@pytest.mark.parametrize("way", ["truncated", "late_entry", "suspensions"])
def test_a_truncated_regression_of_extremes_says_that_it_is_conservative(way):
    x, options, _ = sample("genpareto", way, np.random.default_rng(0))
    codes = [each.code for each in gof.test(x, "genpareto", reps=99, **options).warnings]
    assert ("conservative_truncated_extremes" in codes) == (way != "suspensions")
