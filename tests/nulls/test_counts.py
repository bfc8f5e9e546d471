import json

import numpy as np
import pytest
from file_helpers import read
from helpers import ROOT, rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from jaxgof import reference
from jaxgof.reference._counts import LAWS

PEERS = json.loads((ROOT / "tests/data/peers.json").read_text())["counts"]
NAMES = ["ks", "cvm", "watson", "ad", "pearson", "g_test"]


def table(name):
    return gof.Observations(PEERS[name]["values"], counts=PEERS[name]["counts"])


@pytest.mark.long
@pytest.mark.parametrize(("name", "null"), [(k, null) for k in PEERS for null in PEERS[k]["tests"]])
def test_agrees_with_the_peers(name, null):
    expected = PEERS[name]["tests"][null]
    found = gof.battery(table(name), null, list(expected))
    # The peers cap the size at a million, where we take the limit.
    capped = np.isinf(found.params.get("size", 1))
    assert capped == any("Poisson limit" in note for note in found.warnings)
    for result in found.results:
        stat, p = expected[result.name].values()
        assert result.statistic == pytest.approx(stat, rel=1e-4 if capped else 1e-7)
        assert abs(result.pvalue - p) < rate_tolerance(max(p, result.pvalue), 9999, 9999)


def test_ranks_by_the_peers_likelihoods():
    fits = PEERS["quine"]["fits"]
    for record in gof.rank(table("quine"), list(fits), reps=99):
        expected = fits[record["null"]]
        assert record["aic"] == pytest.approx(2 * len(record["params"]) - 2 * expected["loglik"])
        assert record["params"] == pytest.approx({k: expected[k] for k in record["params"]})
    with pytest.raises(gof.InputError, match="no common scale"):
        gof.rank(table("quine"), ["poisson", "normal"])


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "parameters", "known"),
    [
        ("poisson", {"mean": 3e6}, {}),
        ("binomial", {"trials": 12, "p": 0.9}, {"trials": 12}),
        ("negative_binomial", {"size": 5, "mean": 300}, {}),
        ("negative_binomial", {"size": 0.3, "mean": 4}, {"mean": 4}),
        ("negative_binomial", {"size": 2, "mean": 4}, {"size": 2}),
        ("geometric", {"p": 2e-4}, {}),
        ("zipf", {"a": 3.4}, {}),
    ],
    ids=str,
)
def test_matches_the_reference(null, parameters, known):
    x = LAWS[null](**parameters).rvs(200, random_state=np.random.default_rng(1))
    assert gof.fit(x, null, known=known) == pytest.approx(reference.fit(x, null, known=known), 1e-6)
    # Beyond 4,096 from its centre a law is summed in runs, which can move the end of a pool.
    wide = np.ptp(x) > 4000
    for name in NAMES[:4] if wide else [*NAMES, *["dispersion"] * (null != "zipf")]:
        expected = reference.evaluate(x, null, name, known=known)
        assert gof.evaluate(x, null, name, known=known) == pytest.approx(
            expected, 2e-5 if wide else 2e-6
        ), name


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "parameters", "n"),
    [
        ("poisson", {"mean": 400}, 30),
        ("poisson", {"mean": 2}, 2000),
        pytest.param("zipf", {"a": 3.4}, 300, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_replicates_have_the_law_of_numpys_samples(null, parameters, n):
    x = LAWS[null](**parameters).rvs((600, n), random_state=np.random.default_rng(2))
    theirs = [gof.evaluate(row, null, "ad") for row in x]
    ours = gof.simulate(null, "ad", n, reps=3000, at=parameters)["ad"]
    assert stats.ks_2samp(np.round(theirs, 5), ours.round(5)).pvalue > 1e-4


def test_a_specified_law_has_its_exact_p_value():
    x, law = np.repeat([0, 1, 2], [1, 5, 6]), stats.binom(2, 0.5)
    tables = np.array([(a, b, 12 - a - b) for a in range(13) for b in range(13 - a)])
    gaps = np.abs(tables.cumsum(axis=1) / 12 - law.cdf([0, 1, 2])).max(axis=1)
    exact = stats.multinomial(12, [0.25, 0.5, 0.25]).pmf(tables)[gaps > 0.25 - 1e-9].sum()
    forms = [law, "binomial(2, 0.5)", {0: 0.25, 1: 0.5, 2: 0.25}]
    forms += [stats.Binomial(n=2, p=0.5)] if hasattr(stats, "Binomial") else []
    for null in forms:
        result = gof.test(x, null, "ks", reps=40_000)
        assert result.statistic == pytest.approx(0.25)
        assert abs(result.pvalue - exact) < rate_tolerance(exact, 40_000)
        with pytest.raises(gof.InputError, match="discrete"):
            gof.law(null)


def test_a_table_costs_what_its_cells_do():
    counts = np.random.default_rng(3).multinomial(10**11, stats.binom(4, 0.3).pmf(range(5)))
    rows = "\n".join(f"{k},{count}" for k, count in enumerate(counts))
    sample = read(f"boys,families\n{rows}", "boys", count_column="families")
    result = gof.test(sample, "binomial", "pearson", known={"trials": 4})
    limit = stats.chi2(3).sf(result.statistic)
    assert result.n == 10**11 and abs(result.pvalue - limit) < rate_tolerance(limit, 9999)


def test_a_far_outlier_gives_a_finite_statistic_and_a_rootogram():
    x = np.r_[np.random.default_rng(4).poisson(3, 5000), 9000]
    k = np.arange(9100)
    logs = stats.poisson(x.mean()).logpmf(k)
    lower, upper = np.logaddexp.accumulate(logs)[:-1], np.logaddexp.accumulate(logs[::-1])[-2::-1]
    gaps = np.exp(upper) - np.mean(x > k[:-1, None], axis=1)
    weights = np.exp(np.logaddexp(logs[1:], logs[:-1]) - lower - upper) / 2
    result = gof.test(x, "poisson", reps=999)
    assert result.statistic == pytest.approx(x.size * weights @ gaps**2, 1e-4)
    bars = result.plot(ax=Figure().add_subplot()).containers[0]
    assert sum(bar.get_height() ** 2 for bar in bars) == pytest.approx(x.size)


@pytest.mark.long
def test_power_is_that_of_the_index_of_dispersion_on_numpys_samples():
    rng = np.random.default_rng(5)
    null, other = rng.poisson(3, (40_000, 50)), rng.negative_binomial(6, 2 / 3, (40_000, 50))
    null, other = (x.var(axis=1) / x.mean(axis=1) for x in (null, other))
    expected = np.mean(other > np.quantile(null, 0.95))
    laws = ["negative_binomial(6, 3)", {-1: 0.5, 2: 0.25, 3: 0.25}]
    table = gof.power("poisson", "dispersion:upper", dict(enumerate(laws)), 50, reps=20_000)
    assert abs(table[0]["power"] - expected) < 4.5 * 1.3 * table[0]["se"]
    assert table[1]["power"] == 1 and "outside the support" in table.warnings[0]
    assert table[1]["se"] < 1 / 20_000


HALVES = {0.5: 0.5, 1.5: 0.5}


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "alternative"),
    [
        ("poisson", HALVES),
        ("poisson(2)", HALVES),
        ("zipf", {-2: 0.5, 0: 0.5}),
        ("poisson", f"mixture(0.5, {HALVES}, 0.5, discrete_uniform(-3, -1))"),
        ("poisson", stats.rv_discrete(values=([0.5, 1.5], [0.5, 0.5]))),
        ("geometric", stats.rv_discrete(values=([0, 1], [0.5, 0.5]))(loc=0.25)),
        (HALVES, "poisson(1)"),
        (HALVES, {1: 1.0}),
    ],
)
def test_power_is_one_where_the_null_can_give_no_value(null, alternative):
    table = gof.power(null, "ad", {"a": alternative}, 20, reps=200)
    assert table[0]["power"] == 1 and "200 of 200 samples" in table.warnings[0]


@pytest.mark.long
@pytest.mark.parametrize("null", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("stray", [-7, -0.5, 2.5, 5000.5])
def test_a_stray_value_adds_its_chance_to_the_power(null, stray):
    usual, reps = {0: 0.2, 1: 0.3, 2: 0.2, 3: 0.15, 6: 0.15}, 2000
    laws = {
        "usual": usual,
        "table": {value: 0.99 * share for value, share in usual.items()} | {stray: 0.01},
        "mixture": f"mixture(0.99, {usual}, 0.01, {{{stray}: 1}})",
    }
    table = gof.power(null, "cvm", laws, 20, reps=reps)
    clean, *others = table
    expected = 1 - 0.99**20 * (1 - clean["power"])
    for record in others:
        assert abs(record["power"] - expected) < 4.5 * np.hypot(record["se"], clean["se"])
    assert len(table.warnings) == 2
    for note in table.warnings:
        assert abs(int(note.split()[0]) / reps - (1 - 0.99**20)) < rate_tolerance(0.18, reps)


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "alternative", "n", "share"),
    [
        ("poisson", {0: 0.95, 0.5: 0.05}, 20, 0.05),
        ("poisson", "mixture(0.95, poisson(3), 0.05, {2.5: 1})", 20, 0.05),
        (
            "poisson",
            "mixture(0.99995, poisson(3), 0.00005, discrete_uniform(-900, -900))",
            10**4,
            5e-5,
        ),
        ("poisson", "mixture(0.95, poisson(1e5), 0.05, discrete_uniform(-1, -1))", 20, 0.05),
        ("poisson", stats.poisson(3, loc=-1), 20, np.exp(-3)),
        ({0: 0.4, 0.5: 0.2, 1: 0.4}, "poisson(0.3)", 20, stats.poisson(0.3).sf(1)),
    ],
)
def test_impossible_samples_come_as_often_as_they_should(null, alternative, n, share):
    with pytest.warns(RuntimeWarning) as caught:
        gof.simulate(null, "ks", n, alternative, reps=2000)
    expected, note = 1 - (1 - share) ** n, str(caught[0].message)
    assert "outside the support" in note
    assert abs(int(note.split()[0]) / 2000 - expected) < rate_tolerance(expected, 2000)


@pytest.mark.parametrize("alternative", ["zipf(1.5)", "zipf(1.8)", {1: 0.5, 1e6: 0.5}], ids=str)
def test_power_is_refused_where_the_fits_leave_the_cells(alternative):
    # `test` rejects nearly every such sample, and the trials would miss a third or more.
    with pytest.raises(gof.NotApplicableError, match="too coarse"):
        gof.power("poisson", "pearson", {"a": alternative}, 20, reps=200)


@pytest.mark.long
def test_power_warns_where_a_few_fits_leave_the_cells():
    laws = ["mixture(0.995, poisson(3), 0.005, poisson(10000))", "negative_binomial(1, 1000)"]
    (note,) = gof.power("poisson", "pearson", laws, 20, reps=200).warnings
    # A sample of 20 has an outlier 9.5% of the time.
    assert "poisson(10000)" in note and "about 10%" in note


@pytest.mark.long
def test_the_negative_binomial_is_fitted_under_a_heavy_tail():
    x = np.random.default_rng(6).zipf(1.5, (400, 20))
    x = x[x.max(axis=1) < 3000]
    values = gof.simulate("negative_binomial", "ks", 20, "zipf(1.5)", reps=400)["ks"]
    theirs = reference.evaluate(x, "negative_binomial", "ks")
    assert np.median(values) == pytest.approx(np.median(theirs), abs=0.04)


def test_a_null_may_mix_fractions_with_counts():
    x, grid = np.array([0, 0.5, 0.5, 0.5, 0.5, 1, 2, 2.5, 4]), np.arange(0, 30, 0.5)
    cdf = 0.6 * stats.poisson(2).cdf(grid) + 0.2 * (grid >= 0.5) + 0.2 * (grid >= 2.5)
    expected = np.abs(np.mean(x <= grid[:, None], axis=1) - cdf).max()
    null = "mixture(0.6, poisson(2), 0.4, {0.5: 0.5, 2.5: 0.5})"
    assert gof.test(x, null, "ks", reps=99).statistic == pytest.approx(expected)
    with pytest.raises(gof.InputError, match="value 1.5 lies outside"):
        gof.test(x + 1, null)


def test_a_shifted_table_of_scipys_keeps_its_values():
    law = stats.rv_discrete(values=([-7.7, 0, 1], [0.5, 0.25, 0.25]))(loc=0.1)
    x = np.array([-7.7, 0, 0, 1]) + 0.1
    assert gof.evaluate(x, law, "ks") == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("alternative", "message"),
    [
        (stats.poisson(3, loc=0.5), "not whole numbers"),
        (stats.dlaplace(1, loc=0.5), "not whole numbers"),
        ({1: 0.5, 1e17: 0.5}, "too large to be an exact count"),
    ],
)
def test_alternatives_that_are_refused(alternative, message):
    with pytest.raises(gof.InputError, match=message):
        gof.power("poisson", "ad", {"a": alternative}, 20)


@pytest.mark.parametrize(
    ("x", "null", "options", "message"),
    [
        ([3, 2.5, 1, 0.5], "poisson", {}, "value 2.5 is not a whole number"),
        ([3, -2, -5], "geometric", {}, "value -2 is negative"),
        ([3, 7, 5], "binomial", {"known": {"trials": 4}}, "value 7 lies outside"),
        ([1, 0, 2], "zipf", {}, "value 0 lies outside"),
        ([1, 2, 3], {1: 0.5, 3: 0.5}, {}, "value 2 lies outside"),
        ([1, 2, 3], {1: 0.5, 3: 0.6}, {}, "sum to 1.1"),
        ([1, 2, 3], "binomial", {}, "number of trials"),
        ([0, 1, 1], "binomial", {"known": {"trials": 1}}, "nothing to test"),
        ([0, 0, 0], "poisson", {}, "constant"),
        ([1, 2, 3], "poisson", {"censored": (0, 1)}, "does not apply to counts"),
        ([1, 2, 3], "poisson", {"statistic": "shapiro_wilk"}, "does not apply to counts"),
        ([1, 2, 30], "zipf", {"statistic": "dispersion"}, "needs a variance"),
        ([1, 2, 3], stats.logser, {}, "has no `fit`"),
    ],
)
def test_refusals(x, null, options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test(x, null, **options)
