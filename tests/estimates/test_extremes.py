"""Return periods of minima and of peaks, and the probability at or below a value."""

import json

import numpy as np
import pytest
from file_helpers import INPUTS
from helpers import FLOODS, FLOODS_FILE, ROOT, draw, rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from benchmarks import field_studies
from jaxgof._cli import main

TAILS = np.array([0.025, 0.975])
LOWS = np.loadtxt(INPUTS / "annual_minima.csv", skiprows=1)
LEAST = 1e-12


def numbers(table, count):
    """The estimates and limits of the last rows."""
    return np.transpose([table[key][-count:] for key in ("estimate", "lower", "upper")])


def drawn(table, kind=None):
    return table.plot(kind, ax=Figure().add_subplot())


@pytest.mark.parametrize(
    ("file", "flags", "expected", "assumed"),
    [
        ("annual_minima", "--null gumbel_min --minima", -21.90, "one minimum a year."),
        pytest.param(
            "peaks_over_threshold",
            "--null genpareto --known loc=50 --per-year 5",
            170.69,
            "5 maxima a year, and take that rate as known.",
            marks=pytest.mark.long,
        ),
    ],
)
def test_the_hundred_year_level(capsys, file, flags, expected, assumed):
    flags = f"{flags} --return-period 100 --reps 199 --json".split()
    assert main(["estimate", str(INPUTS / f"{file}.csv"), *flags]) == 0
    out, err = capsys.readouterr()
    row = json.loads(out)[-1]
    assert row["quantity"] == "return period 100"
    assert row["estimate"] == pytest.approx(expected, abs=0.005)
    assert f"Note: Return periods assume {assumed}" in err and "null is" not in err


@pytest.mark.parametrize(("period", "rate"), [(100, 1), (0.5, 12), (100, 0.25)])
def test_the_lows_mirror_the_highs(period, rate):
    options = {"return_periods": period, "per_year": rate}
    (low,) = numbers(gof.estimate(LOWS, "normal", minima=True, **options), 1)
    (high,) = numbers(gof.estimate(-LOWS, "normal", **options), 1)
    assert low == pytest.approx(-high[[0, 2, 1]])
    assert period * rate * stats.norm.cdf(low[0], LOWS.mean(), LOWS.std(ddof=1)) == pytest.approx(1)


def test_the_low_of_counts_is_their_quantile():
    x = np.random.default_rng(0).poisson(9, 40)
    table = gof.estimate(x, "poisson(9)", return_periods=20, minima=True, per_year=2)
    assert table["estimate"] == [stats.poisson.ppf(1 / 40, 9)]


@pytest.mark.parametrize("form", ["text", "csv", "json", "markdown", "latex"])
@pytest.mark.parametrize("group", [[], ["--group", "temp"]])
def test_every_format_says_what_was_assumed(capsys, tmp_path, form, group):
    asked = "--column hours --null lognormal --return-period 10 --minima --value -1,500"
    flags = [*asked.split(), *group, "--format", form, "--output", f"{tmp_path}/a.html"]
    assert main(["estimate", str(INPUTS / "two_factor.csv"), *flags]) == 0
    out, err = capsys.readouterr()
    said = "Return periods assume one minimum a year."
    assert said in (err if form in ("csv", "json") else out) and "at or below -1" in out
    assert said in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("null", "options", "warning"),
    [
        ("gumbel_min", {}, "give minima=True"),
        ("gumbel_min", {"minima": True}, None),
        ("gumbel_min", {"return_periods": ()}, None),
        ("gumbel", {"minima": True}, "law of high extremes"),
        ("gumbel", {}, None),
        ("exponential2", {}, "one peak a year"),
        ("exponential2", {"per_year": 1}, None),
        pytest.param("genpareto", {}, "one peak a year", marks=pytest.mark.long),
    ],
)
def test_it_warns_where_the_null_suggests_another_meaning(null, options, warning):
    table = gof.estimate(FLOODS, null, reps=199, **{"return_periods": 10} | options)
    doubts = [note for note in table.warnings if "these return" in note]
    assert [warning in note for note in doubts] == ([True] if warning else [])


def test_a_rate_is_refused_for_truncated_data(capsys):
    flags = "--null exponential --truncated 1, --return-period 10 --per-year 2"
    assert main(["estimate", str(FLOODS_FILE), *flags.split()]) == 2
    assert "--per-year cannot go with truncation" in capsys.readouterr().err
    with pytest.raises(gof.NotApplicableError, match="late entry"):
        gof.estimate(gof.Observations(FLOODS, entry=FLOODS / 2), "weibull", per_year=2)


@pytest.mark.long
def test_the_periods_of_truncated_data_are_said_to_be_of_all_units():
    x = gof.read_sample(INPUTS / "peaks_over_threshold.csv", truncated=(50, None))
    table = gof.estimate(x, "exponential", return_periods=100, reps=199)
    assert ["among all units" in note for note in table.warnings] == [True]


def test_a_probability_is_said_not_to_be_that_of_a_year():
    table = gof.estimate(LOWS, "normal", values=-20, per_year=4)
    assert table.title.endswith("A probability is that of one value, not of a year.")
    assert table[-1] == gof.estimate(LOWS, "normal", values=-20)[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"return_periods": 4, "per_year": 0.25}, "must be above 4 "),
        ({"return_periods": 0.2, "per_year": 5}, "must be above 0.2 "),
        ({"return_periods": 1e14, "per_year": 365}, "and below"),
        *(({"per_year": bad}, "per_year must") for bad in (0, -1, np.inf, "5", True, [1, 2])),
        *(({"minima": bad}, "minima must") for bad in ("no", 5, None, [True])),
        *(({"values": bad}, "Each value must") for bad in (np.nan, "8", [[1, 2]])),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.estimate(FLOODS, "gumbel", **options)


def test_the_plot_follows_the_assumption(tmp_path):
    table = gof.estimate(LOWS, "gumbel_min", minima=True, per_year=4, values=[-20, 9], reps=199)
    table.save(tmp_path / "lows.json")
    ax, law = drawn(gof.load(tmp_path / "lows.json")), stats.gumbel_l(*stats.gumbel_l.fit(LOWS))
    curve, points, value = ax.lines
    assert "4 minima a year" in ax.get_xlabel()
    assert curve.get_ydata() == pytest.approx(law.ppf(1 / (4 * curve.get_xdata())))
    assert curve.get_xdata().max() == pytest.approx(1000)
    assert points.get_xydata()[0] == pytest.approx([41 / 4, LOWS.min()])
    assert value.get_xydata() == pytest.approx(np.array([[1 / (4 * law.cdf(-20)), -20]]))
    assert drawn(table, "quantiles").lines[-1].get_xdata() == pytest.approx([law.cdf(-20)])


def test_a_released_table_is_of_one_maximum_a_year():
    ax = drawn(gof.load(ROOT / "tests/data/estimate-67fdc40.json"))
    law, curve = stats.gumbel_r(*stats.gumbel_r.fit(FLOODS)), ax.lines[0]
    assert curve.get_ydata() == pytest.approx(law.isf(1 / curve.get_xdata()))
    assert "one maximum a year" in ax.get_xlabel()


def test_the_normals_probability_has_the_noncentral_ts_limits():
    x, values = draw("normal", 12, 1)[0], np.array([-2.0, 0.3, 1.5])
    table = gof.estimate(x, "normal", 0.5, values=values)
    assert table["quantity"][2:4] == ["quantile 0.5", "probability at or below -2"]
    for value, (p, *limits) in zip(values, numbers(table, 3), strict=True):
        assert p == pytest.approx(stats.norm.cdf(value, x.mean(), x.std(ddof=1)))
        shifts = stats.norm.ppf(limits) * 12**0.5
        assert stats.nct.sf((value - x.mean()) / stats.sem(x), 11, shifts) == pytest.approx(TAILS)


def test_a_censored_exponentials_probability_has_the_chi_squares_limits():
    x = draw("exponential", 20, 1, (0, 8))[0]
    ((p, *limits),) = numbers(gof.estimate(x, "exponential", values=2, censored=(0, 8)), 1)
    total, rates = x.sum() + 8 * x[-1], -np.log1p(-np.array(limits)) / 2
    assert p == pytest.approx(stats.expon.cdf(2, scale=total / 12))
    assert np.abs(stats.chi2.cdf(2 * total * rates, 24) - TAILS).max() < rate_tolerance(0.025, 9999)


def test_a_value_beyond_the_fitted_end_keeps_its_interval():
    x = draw("uniform", 20, 1)[0]
    table = gof.estimate(x, "uniform2", values=1.02 * x.max(), known={"loc": 0})
    ((p, lower, upper),) = numbers(table, 1)
    # The largest value over the true end has the cdf u^n, and the probability is value/end.
    assert p == upper == 1 and abs((lower / 1.02) ** 20 - 0.025) < rate_tolerance(0.025, 9999)
    assert "cannot confirm" in table.warnings[0]


def test_only_a_value_outside_every_members_support_is_certain():
    table = gof.estimate(FLOODS, "lognormal", values=[-1, 0, 1e-9, 1e300])
    assert numbers(table, 4).tolist() == [[0, 0, 0], [0, 0, 0], [0, 0, LEAST], [1, 1 - LEAST, 1]]
    assert "beyond 1e-09 or 1e+300," in table.warnings[0]


def test_a_probability_near_one_is_printed_with_its_rest():
    assert "0.999999999013" in str(gof.estimate(LOWS + 14, "normal(0, 1)", values=6))


@pytest.mark.parametrize(
    "law",
    [stats.maxwell(1, 2), stats.poisson(3), stats.poisson(1e8), stats.zipf(2.5)],
    ids=["maxwell", "poisson", "large", "zipf"],
)
def test_a_specified_law_gives_its_cdf(law):
    x = law.rvs(20, random_state=np.random.default_rng(0))
    values = np.r_[-1, x.min(), x.max() + 0.5, law.mean() + 2 * min(law.std(), 1e4)]
    found = numbers(gof.estimate(x, law, values=values), 4)
    # Far from the centre, a run of large counts is summed by its middle: to the printed digits.
    assert found == pytest.approx(np.tile(law.cdf(values)[:, None], 3), rel=1e-5)


@pytest.mark.parametrize("total", [0, 7])
def test_few_events_give_the_probabilities_at_garwoods_limits(total):
    values = np.array([-1, 0, 1.5])
    table = gof.estimate(1 * (np.arange(30) < total), "poisson", values=values)
    means = np.r_[total, np.nan_to_num(stats.gamma.ppf(TAILS, [total, total + 1]))[::-1]] / 30
    assert numbers(table, 3) == pytest.approx(stats.poisson.cdf(values[:, None], means))


@pytest.mark.long
def test_the_bootstrap_gives_a_poissons_probability_its_exact_limits():
    x = np.random.default_rng(0).poisson(4, 500)
    ((p, *limits),) = numbers(gof.estimate(x, "poisson", values=6, reps=4999), 1)
    assert p == pytest.approx(stats.poisson.cdf(6, x.mean()))
    shares = stats.poisson.cdf(x.sum() - 0.5, 500 * stats.gamma.isf(limits, 7))
    assert np.abs(shares - TAILS).max() < rate_tolerance(0.025, 4999)


@pytest.mark.long
def test_truncated_counts_give_the_probability_among_all_units():
    x = gof.Observations([1, 2, 3, 4], counts=[20, 14, 9, 4], truncated=(1, None))
    mean, zero = gof.estimate(x, "poisson", values=0, reps=199)
    assert zero["lower"] < zero["estimate"] == pytest.approx(np.exp(-mean["estimate"]))


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "family"),
    [("gamma", stats.gamma), pytest.param("maxwell", stats.maxwell, marks=pytest.mark.slow)],
)
def test_a_bootstrapped_probability_inverts_the_quantiles_interval(null, family):
    table = gof.estimate(FLOODS, null, values=100, reps=99)
    ((p, *limits),) = numbers(table, 1)
    fit = {row["quantity"].replace("shape", "a"): row["estimate"] for row in list(table)[:-1]}
    assert p == pytest.approx(family.cdf(100, **fit))
    band = numbers(gof.estimate(FLOODS, null, limits, reps=99), 2)
    assert [band[0, 2], band[1, 1]] == pytest.approx([100, 100])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gumbel", "Suspensions", "poisson"])
def test_coverage(name):
    covered, _ = field_studies.values_covered(name, 200)
    assert covered.mean(axis=0).min() > 0.95 - rate_tolerance(0.95, 200)
