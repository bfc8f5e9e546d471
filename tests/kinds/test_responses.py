"""Regression models that are fitted by maximum likelihood."""

import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, rate_tolerance
from jax import random
from matplotlib.figure import Figure
from scipy import optimize, special, stats

import jaxgof as gof
from benchmarks import compound_sizes
from jaxgof._numerics.gamma_draws import log_gammas
from jaxgof._numerics.random import Draws, Stream, stream_key
from jaxgof._sampling.censoring_times import CensoringTimes, ends_depend_on
from jaxgof.reference import _responses as reference

PEERS = json.loads((ROOT / "tests/data/peers.json").read_text())["generalised_regression"]
WARP, TREES, MOTORS = (
    pd.read_csv(ROOT / f"examples/{name}.csv") for name in ("warpbreaks", "trees", "motors")
)
LIVES = gof.Observations(MOTORS.hours, event=MOTORS.status == "failed")
N = 60
X = np.random.default_rng(0).normal(size=(N, 2))
OFFSET = np.random.default_rng(1).uniform(-1, 1, N)
NAMES = "intercept", "slope of covariate 1", "slope of covariate 2"
EDF = ["ad", "cvm", "watson", "ks"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def fitted(*args, **options):
    return list(gof.fit(*args, **options).values())


def test_fits_agree_with_r():
    factors, peers = WARP[["wool", "tension"]], PEERS["warpbreaks"]
    assert fitted(WARP.breaks, "poisson", covariates=factors) == pytest.approx(peers["poisson"])
    for found, (coefficients, spread) in (
        (
            fitted(WARP.breaks, "negative_binomial", covariates=factors),
            peers["negative_binomial"].values(),
        ),
        (
            fitted(TREES.volume, "gamma", covariates=np.log(TREES[["girth", "height"]])),
            PEERS["trees"]["gamma"].values(),
        ),
        (
            fitted(LIVES, "weibull", covariates=MOTORS.temperature),
            PEERS["motors"]["weibull"].values(),
        ),
    ):
        assert found == pytest.approx([*coefficients, spread], rel=1e-6)


def sample(null, level, spread=None, trials=None):
    laws = reference.FAMILIES[null](level + X @ [0.5, -0.3] + OFFSET, spread, trials)
    start = [level, 0.5, -0.3, *([] if spread is None else [spread])]
    return laws, laws.rvs(random_state=np.random.default_rng(2)), start


COUNTS = [
    ("poisson", -0.5, None, None),
    ("poisson", 9, None, None),
    ("negative_binomial", 2, 1.5, None),
    slow("negative_binomial", 7, 0.6, None),
    slow("negative_binomial", 7, 500.0, None),
    ("binomial", 1, None, np.arange(N) % 7 + 1),
    slow("binomial", 0, None, np.ones(N, int)),
    ("binomial", 2, None, np.arange(N) * 900 + 5),
]


@pytest.mark.long
@pytest.mark.parametrize(("null", "level", "spread", "trials"), COUNTS)
def test_counts_agree_with_the_reference_and_are_drawn_from_their_laws(null, level, spread, trials):
    truth, y, start = sample(null, level, spread, trials)
    known = None if trials is None else {"trials": trials}
    options = {"covariates": X, "offset": OFFSET, "known": known}
    expected = reference.fit(y, null, X, start, offset=OFFSET, trials=trials)
    found = gof.battery(y, null, [*EDF, "dispersion"], reps=1, **options)
    assert list(found.params.values()) == pytest.approx(expected.values, rel=2e-5, abs=1e-6)
    values = list(found.params.values())
    laws = reference.FAMILIES[null](values[0] + X @ values[1:3] + OFFSET, values[-1], trials)
    statistics = {each.name: each.statistic for each in found.results}
    assert statistics == pytest.approx(reference.of_counts(y, laws), rel=1e-6)
    (ranked,) = gof.rank(y, [gof.null(null, known)], reps=1, covariates=X, offset=OFFSET)
    assert ranked["aic"] == pytest.approx(2 * len(start) - 2 * expected.log_likelihood)

    def squares(z, raw, covariates):
        """Of the true residuals, for which the units are put back in their order."""
        order = jnp.argsort(covariates[:, 0])[np.argsort(np.argsort(X[:, 0]))]
        return jnp.mean((raw[order] - truth.mean()) ** 2 / truth.var())

    at = dict(zip([*NAMES, "size"], start, strict=False))
    drawn = gof.simulate(null, squares, N, at=at, reps=500, **options)["squares"]
    assert abs(drawn.mean() - 1) < 4.5 * drawn.std() / 500**0.5


@pytest.mark.long
@pytest.mark.parametrize("shape", [0.05, 1.0, 300.0])
def test_gamma_draws_have_their_law(shape, x64):
    draws = Draws(stream_key(0, Stream.NULL, 50_000), jnp.asarray(3))
    found = jax.jit(lambda shape: log_gammas(draws, shape, 50_000))(shape)
    assert stats.kstest(found + np.log(shape), stats.loggamma(shape).cdf).pvalue > 1e-4


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "spread"), [("gamma", 0.3), ("gamma", 50.0), ("exponential", None), ("logistic", 2.0)]
)
def test_exact_responses_agree_with_the_reference(null, spread):
    _, y, start = sample(null, 1, spread)
    expected = reference.fit(y, null, X, start, offset=OFFSET)
    found = gof.battery(y, null, EDF, covariates=X, offset=OFFSET, reps=1)
    assert list(found.params.values()) == pytest.approx(expected.values, rel=1e-5)
    statistics = reference.of_exact(y, expected.laws)
    assert [each.statistic for each in found.results] == pytest.approx(
        [statistics[name] for name in EDF], rel=1e-5
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "side"),
    [("weibull", 1), ("lognormal", -1), ("gumbel", 1), slow("weibull", -1), slow("normal", 1)]
    + [slow(null, 1) for null in ("loglogistic", "frechet", "logistic", "cauchy")],
)
def test_censored_responses_agree_with_the_reference(null, side):
    laws, lives, start = sample(null, 1, 1.5)
    ends = laws.ppf(0.5 + side * np.random.default_rng(3).uniform(-0.2, 0.45, N))
    event = side * lives <= side * ends
    y = np.where(event, lives, ends)
    x = gof.Observations(y, event=event) if side > 0 else gof.Observations(y, nondetect=~event)
    expected = reference.fit(y, null, X, start, offset=OFFSET, event=event, side=side)
    found = gof.battery(x, null, EDF, covariates=X, offset=OFFSET, reps=1)
    assert list(found.params.values()) == pytest.approx(expected.values, rel=1e-5)
    statistics = reference.of_censored(y, expected.laws, event, side)
    assert [each.statistic for each in found.results] == pytest.approx(
        [statistics[name] for name in EDF], rel=1e-4
    )
    (ranked,) = gof.rank(x, [null], reps=1, covariates=X, offset=OFFSET)
    assert ranked["aic"] == pytest.approx(8 - 2 * expected.log_likelihood)


def test_the_laplace_fit_is_that_of_least_deviations():
    _, y, _ = sample("laplace", 1, 1.5)
    design, slack = np.column_stack([np.ones(N), X]), np.eye(N)
    bounds = [(None, None)] * 3 + [(0, None)] * 2 * N
    costs, sides = np.r_[np.zeros(3), np.ones(2 * N)], np.hstack([design, slack, -slack])
    best = optimize.linprog(costs, A_eq=sides, b_eq=y - OFFSET, bounds=bounds)
    found = fitted(y, "laplace", covariates=X, offset=OFFSET)
    assert found == pytest.approx([*best.x[:3], best.fun / N], abs=1e-5)


@pytest.mark.long
def test_many_covariates_in_any_units():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 14))
    y = rng.poisson(np.exp(1 + x[:, 0] / 2))
    expected = reference.fit(y, "poisson", x, np.r_[1, np.zeros(14)]).values
    units = np.geomspace(1e-170, 1e170, 14)
    found = fitted(y, "poisson", covariates=(x + 1000) * units)
    assert found[1:] * units == pytest.approx(expected[1:], abs=1e-6)


@pytest.mark.parametrize("null", ["binomial", "weibull"])
def test_the_check_for_separation_takes_any_units(null):
    y, options = (
        (SOME > 4, BINARY) if null == "binomial" else (gof.Observations(SOME, SOME < 6), {})
    )
    units = np.array([1e170, 1e-170])
    found, usual = (fitted(y, null, covariates=x, **options) for x in (X * units, X))
    assert found[1:3] * units == pytest.approx(usual[1:3])


@pytest.mark.long
def test_the_negative_binomial_finds_a_peak_beyond_the_poisson_limit():
    """The one large count is fitted exactly, so the likelihood first falls as φ leaves 0."""
    y, x = np.r_[np.tile([0, 0, 0, 1, 9, 14], 5), 5000], np.r_[np.zeros(30), 1]
    expected = reference.fit(y, "negative_binomial", x, [1.4, 7, 0.3]).values
    assert fitted(y, "negative_binomial", covariates=x) == pytest.approx(expected, rel=1e-5)
    found = gof.test(np.tile([3, 4, 5], 9), "negative_binomial", covariates=np.arange(27), reps=19)
    assert found.params["size"] == np.inf and "Poisson limit" in found.warnings[0]


@pytest.mark.long
def test_ends_are_drawn_as_the_reference_draws_them(x64):
    y, groups = np.array([1, 2, 2, 3, 4, 5, 1, 3, 3, 6.0]), np.repeat([0, 1], [6, 4])
    event, rng = np.array([1, 0, 1, 0, 1, 0, 1, 0, 0, 1], bool), np.random.default_rng(0)
    ours = jax.vmap(CensoringTimes.of(y, event, groups).ends)(rng.exponential(size=(4000, 10)))
    theirs = np.array([reference.watched_until(y, event, groups, rng) for _ in range(4000)])
    for end in (2, 3, 5, np.inf):
        first, second = (np.mean(ends == end, axis=0) for ends in (np.asarray(ours), theirs))
        assert (np.abs(first - second) <= rate_tolerance(second, 4000, 4000)).all()


@pytest.mark.long
def test_a_life_test_agrees_with_a_bootstrap_in_numpy():
    y, event, x = LIVES.values, LIVES.event, MOTORS.temperature.to_numpy() / 100 - 2
    found, rng = gof.test(LIVES, "weibull", "cvm", covariates=x), np.random.default_rng(0)
    laws = reference.fit(y, "weibull", x, list(found.params.values()), event=event).laws

    def replicate():
        lives, ends = laws.rvs(random_state=rng), reference.watched_until(y, event, x, rng)
        sample = gof.Observations(np.minimum(lives, ends), event=lives <= ends)
        return gof.evaluate(sample, "weibull", "cvm", covariates=x)

    expected = np.mean([replicate() >= found.statistic for _ in range(400)])
    assert abs(found.pvalue - expected) < rate_tolerance(expected, 400, 9999)
    assert found.censored == (0, 23) and found.details["intercept"] == found.params["intercept"]


def test_the_statistic_for_counts_needs_no_jitter():
    _, y, _ = sample("poisson", -0.5)
    order = np.random.default_rng(0).permutation(N)
    first = gof.test(y, "poisson", covariates=X, reps=1999)
    second = gof.test(y[order], "poisson", covariates=X[order], reps=1999, seed=1)
    assert second.statistic == pytest.approx(first.statistic, rel=1e-9)
    assert abs(first.pvalue - second.pvalue) < 4.5 * np.hypot(first.pvalue_se, second.pvalue_se)


def test_counted_rows_are_units_and_a_complete_sample_keeps_its_exact_test():
    counts, (_, y, _) = np.arange(N) % 3, sample("lognormal", 1, 1.0)
    rows = gof.Observations(y, event=np.ones(N), counts=counts)
    found = gof.test(rows, "weibull", covariates=X, reps=99)
    assert found == gof.test(y.repeat(counts), "weibull", covariates=X.repeat(counts, 0), reps=99)
    assert found.scheme == "residuals on 2 covariate(s)"


@pytest.mark.slow
def test_power_against_a_function_of_a_key():
    def spread(key, n):
        first, second = random.split(key)
        return random.poisson(first, 4 * np.exp(X[:, 0] / 2) * random.gamma(second, 8.0, (n,)) / 8)

    (found,) = gof.power("poisson", "dispersion:upper", spread, N, covariates=X, reps=3000)
    rng, mean = np.random.default_rng(0), 4 * np.exp(X[:, 0] / 2)
    rejected = [
        gof.test(y, "poisson", "dispersion:upper", covariates=X, reps=99, seed=k).pvalue <= 0.05
        for k, y in enumerate(rng.negative_binomial(8, 8 / (8 + mean), (150, N)))
    ]
    assert abs(found["power"] - np.mean(rejected)) < rate_tolerance(found["power"], 150, 3000)


def test_the_plot_shows_the_quantile_residuals():
    covariates = np.log(TREES[["girth", "height"]])
    result = pickle.loads(
        pickle.dumps(gof.test(TREES.volume, "gamma", covariates=covariates, reps=9))
    )
    *coefficients, shape = result.params.values()
    laws = reference.FAMILIES["gamma"](coefficients[0] + covariates @ coefficients[1:], shape, None)
    ax = result.plot(ax=Figure().add_subplot())
    points = np.transpose(ax.lines[1].get_data())
    np.testing.assert_allclose(points[:, 1], np.sort(special.ndtri(laws.cdf(TREES.volume))))
    assert ax.collections[0].get_paths()[0].contains_points(points[1:-1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", compound_sizes.CASES)
def test_sizes_on_numpys_samples_hold_or_the_result_warns(name):
    sizes, warned = compound_sizes.size_row(name, 400)
    for size in sizes.values():
        assert abs(size - 0.05) < 0.015 + rate_tolerance(0.05, 400) or warned > 0.9


X1, LEVEL = X[:, 0], np.tile(list("abc"), 20)
SOME = np.random.default_rng(0).poisson(3, N) + 1
BINARY = {"known": {"trials": 1}}
TIMES = np.exp(X[:, 1])


@pytest.mark.parametrize(
    ("x", "null", "options", "message"),
    [
        (X1 > 0, "binomial", BINARY | {"covariates": X}, "separation: 'covariate 1' can"),
        (X[:, 1] < X1, "binomial", BINARY | {"covariates": X}, "'covariate 1' and 'covariate 2'"),
        (
            np.where(LEVEL == "c", 1, SOME % 2),
            "binomial",
            BINARY | {"covariates": {"x": X1, "lot": LEVEL}},
            "separation: 'lot = c'",
        ),
        (
            SOME * (LEVEL != "b"),
            "poisson",
            {"covariates": {"lot": LEVEL}},
            "'lot = b'.*lowest count",
        ),
        (SOME * (LEVEL != "a"), "negative_binomial", {"covariates": LEVEL}, "separation"),
        (0 * SOME, "poisson", {"covariates": X}, "no maximum: the units all have the lowest count"),
        (
            gof.Observations(TIMES, event=LEVEL != "c"),
            "weibull",
            {"covariates": {"lot": LEVEL}},
            "'lot = c'.*all censored",
        ),
        (np.exp(X1), "gamma", {"covariates": X}, "no maximum"),
        (
            gof.Observations(np.exp(np.minimum(X1, 1)), event=X1 < 1),
            "weibull",
            {"covariates": X1},
            "no maximum",
        ),
        (gof.Observations(TIMES, event=np.arange(N) < 3), "weibull", {"covariates": X}, "Too few"),
        (SOME % 2, "binomial", BINARY | {"covariates": LEVEL}, "nothing to test"),
        (SOME + 0.5, "poisson", {"covariates": X}, "whole numbers"),
        (SOME, "binomial", {"covariates": X, "known": {"trials": 3}}, "number of trials"),
        (SOME, "binomial", {"known": {"trials": [9, 9]}}, "`trials` has the shape"),
        (X1, "gamma", {"covariates": X[:, 1]}, "above 0"),
        (SOME, "poisson", {"offset": X}, "`offset` has the shape"),
        (SOME, "poisson", {"offset": np.where(X1 > 1, -np.inf, 0)}, "exposure of 0"),
        (SOME, "poisson", {"offset": np.where(X1 > 1, np.nan, 0)}, "missing in row"),
        (SOME, "poisson", {"covariates": np.c_[X, X1]}, "collinear"),
        (SOME, "poisson", {"covariates": X, "statistic": "pearson"}, "does not apply"),
        (SOME, "poisson", {"covariates": X, "method": "asymptotic"}, "No asymptotic law"),
        (SOME + 1, "zipf", {"covariates": X}, "cannot take covariates"),
        (TIMES, "weibull3", {"offset": OFFSET}, "cannot take covariates"),
        (TIMES, "gamma", {"covariates": X, "slopes": "least_squares"}, "by least squares"),
        (TIMES, "normal", {"slopes": "ml"}, "slopes='ml' needs covariates"),
        (gof.Observations(TIMES, upper=TIMES + 1), "laplace", {"covariates": X}, "corner"),
        (
            gof.Observations(np.ones(N), event=SOME % 2, nondetect=SOME % 2),
            "weibull",
            {"covariates": X},
            "ridge",
        ),
        (stats.CensoredData.right_censored(TIMES, X1 > 1), "weibull", {"covariates": X}, "order"),
        (
            gof.Observations(TIMES, event=X1 < 1),
            "weibull",
            {"covariates": X, "statistic": jnp.mean},
            "named `event`",
        ),
    ],
)
def test_refusals_name_their_cause(x, null, options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test(x, null, reps=9, **options)


def test_an_exposure_that_is_given_for_its_log_is_questioned():
    found = gof.test(SOME, "poisson", offset=np.arange(N) % 5 + 1, reps=9)
    assert "give their logs" in found.warnings[0]


def test_the_dependence_of_censoring_is_found_by_the_log_rank_test():
    rng, verdicts = np.random.default_rng(0), []
    for effect in np.linspace(0, 1, 40):
        group = rng.integers(0, 2, 200)
        lives, ends = rng.exponential(size=200), rng.exponential(np.exp(effect * group))
        values, event = np.minimum(lives, ends), lives <= ends
        halves = [
            stats.CensoredData.right_censored(values[group == k], event[group == k]) for k in (0, 1)
        ]
        verdicts.append(stats.logrank(*halves).pvalue < 0.01)
        assert ends_depend_on(np.c_[group, np.zeros(200)], values, event) == verdicts[-1]
    assert 5 < sum(verdicts) < 35


def test_censoring_that_follows_a_covariate_is_warned_of_and_a_fixed_end_is_not():
    lives = np.exp(X1) * np.random.default_rng(0).weibull(2, N)
    for ends, is_warned in (np.exp(X1), True), (1.0, False):
        units = gof.Observations(np.minimum(lives, ends), event=lives <= ends)
        found = gof.test(units, "weibull", covariates=X, reps=99)
        assert any("depends on its covariates" in note for note in found.warnings) == is_warned


def test_a_life_test_far_from_zero_keeps_its_replicates():
    y = np.minimum(X[:, 1], 0.5)
    near, far = (
        gof.test(gof.Observations(x, event=y < 0.5), "normal", covariates=X1, reps=99)
        for x in (y, 1e9 + y / 100)
    )
    assert far.statistic == pytest.approx(near.statistic, rel=1e-3)
    assert [each.code for each in far.warnings] == ["conservative_weak_covariates"]


def test_trials_for_each_unit_are_refused_where_one_law_is_needed():
    known = {"trials": 20 + np.arange(N)}
    with pytest.raises(gof.InputError, match="a value for 'trials'"):
        gof.estimate(SOME, "binomial", 0.5, known=known)
    with pytest.raises(gof.InputError, match="one number for the trials"):
        gof.asymptotic("binomial", "ad", known=known, at={"p": 0.3})


def test_fit_gives_the_least_squares_coefficients():
    line, found = stats.linregress(X1, X[:, 1]), gof.fit(X[:, 1], "normal", covariates={"x": X1})
    assert (found["intercept"], found["slope of x"]) == pytest.approx((line.intercept, line.slope))
