"""Every family of regression, observed in every way."""

import itertools

import numpy as np
import pytest
from helpers import rate_tolerance
from scipy import optimize, stats

import jaxgof as gof
from benchmarks.product import COUNTS, FAMILIES, WAYS, applies, sample, size_of
from jaxgof.reference import _responses

CASES = [case for case in itertools.product(FAMILIES, WAYS) if applies(*case)]
# In a small truncated sample, a likelihood with four parameters often has no maximum.
N = 300
COVARIATE = np.linspace(-1, 1, N)
QUICK = [("weibull", "inspections"), ("poisson", "late_entry")]
# Each family once, and each way at least once. The slow tests have the rest.
LONG = [case for case in zip(FAMILIES, itertools.cycle(WAYS[1:])) if applies(*case)]
LONG += [("gev", "exact"), ("zero_inflated_negative_binomial", "exact")]


def marked(case):
    marks = [] if case in QUICK else [pytest.mark.long if case in LONG else pytest.mark.slow]
    return pytest.param(*case, marks=marks)


def laws_at(null, values):
    return _responses.laws_of(null, values["intercept"] + values["slope of x"] * COVARIATE, values)


@pytest.mark.parametrize(("null", "way"), list(map(marked, CASES)))
def test_the_fit_and_the_statistic_agree_with_scipys_laws(null, way):
    x, options, rows = sample(null, way, np.random.default_rng(1), N)
    truth = FAMILIES[null].truth
    names = [name for name in truth if name != "trials"]

    def loss(point):
        laws = laws_at(null, truth | dict(zip(names, point, strict=True)))
        return np.nan_to_num(-_responses.log_likelihood(rows, laws), nan=1e9, posinf=1e9)

    start, limits = [truth[name] for name in names], {"xatol": 1e-7, "fatol": 1e-10}
    ranges = {
        "zeros": (0, 1),
        "size": (0, 1e6),
        "shape": (0, 1000) if null == "t" else (None, None),
    }
    bounds = [ranges.get(name, (None, None)) for name in names]
    best = optimize.minimize(
        loss, start, method="Nelder-Mead", bounds=bounds, options=limits | {"maxfev": 4000}
    )
    result = gof.test(x, null, "cvm", slopes="ml", reps=9, **options)
    found = [min(result.params[name], 1e6) for name in names]
    assert loss(found) == pytest.approx(best.fun, abs=1e-6)
    # The likelihood is all but flat in a large size or many degrees of freedom.
    is_sharp = best.x < 100
    assert np.array(found)[is_sharp] == pytest.approx(best.x[is_sharp], rel=1e-4, abs=1e-5)
    laws = laws_at(null, truth | dict(zip(names, found, strict=True)))
    if null in ("weibull", "normal") and way in ("suspensions", "nondetects"):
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
@pytest.mark.parametrize(("null", "way"), CASES)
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
