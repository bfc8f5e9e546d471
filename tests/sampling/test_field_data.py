"""Late entry, inspections, rounding with censoring, and fleets, against the reference."""

import numpy as np
import pytest
from file_helpers import INPUTS
from helpers import rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from benchmarks import field_data
from benchmarks.field_studies import SIZES
from jaxgof._kinds import registry as kinds
from jaxgof._kinds.setting import Setting
from jaxgof._numerics.host import on_host
from jaxgof.reference import _schemes as reference

LAWS = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda shape, scale: stats.lognorm(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "defective_weibull": lambda shape, scale, share: reference.Defective(
        stats.weibull_min(shape, scale=scale), share
    ),
}
CONTINUOUS = [k for k, case in field_data.CASES.items() if case.null in LAWS and "table" not in k]


def fitted(sample, null, statistic="cvm", **options):
    with on_host():
        setting, statistics = Setting.of(**options), [gof.statistic(statistic)]
        return kinds.fitted(sample, gof.null(null), setting, statistics).groups[0]


def intervals_of(sample, resolution=0):
    low, high = sample.intervals()
    half = (low == high) * resolution / 2
    return low - half, high + half


@pytest.mark.long
@pytest.mark.parametrize("name", CONTINUOUS)
def test_fits_and_excesses_agree_with_the_reference(name):
    null, draw, truth, options = field_data.CASES[name]
    sample = draw(120, np.random.default_rng(1))
    (low, high), entry = intervals_of(sample, **options), sample.entry
    entry = -np.inf if entry is None else entry
    expected, _ = reference.fit_intervals(
        LAWS[null], [*truth.values()], low, high, 1, (entry, np.inf)
    )
    found = fitted(sample, null, "ks", **options)
    assert [found.parameters[k] for k in truth] == pytest.approx(expected, rel=1e-5)
    if hasattr(found.data, "points"):
        law = LAWS[null](*(found.parameters[k] for k in truth))
        excess = reference.excess_units(law, low, high, entry, found.data.points.values)
        informative = np.isfinite(high - low) & ((low > 0) | bool(options))
        units = informative.sum() or low.size
        assert found.seen[0].value == pytest.approx(np.abs(excess).max() / units, rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("null", ["lognormal", "gamma"])
def test_a_row_that_is_open_towards_a_truncation_bound_ends_there(null):
    y = np.random.default_rng(0).lognormal(size=400)
    y = y[(y > 0.3) & (y < 6)]
    sample = gof.Observations(y.clip(0.6, 3), event=y < 3, nondetect=y < 0.6, truncated=(0.3, 6))
    low, high = np.clip(sample.intervals(), 0.3, 6)
    expected, _ = reference.fit_intervals(LAWS[null], [1, 1], low, high, truncated=(0.3, 6))
    assert list(gof.fit(sample, null).values()) == pytest.approx(expected, rel=1e-4)


@pytest.mark.long
def test_late_entry_has_the_exponentials_closed_form_and_one_entry_is_a_truncation():
    sample = field_data.late_entry(40, np.random.default_rng(0))
    exposure = np.sum(sample.values - sample.entry)
    assert gof.fit(sample, "exponential")["scale"] == pytest.approx(exposure / sample.event.sum())
    with pytest.warns(RuntimeWarning, match="fixed there"):
        assert gof.fit(sample, "exponential2")["loc"] == sample.entry.min()
    x = [3.0, 4.5, 5.1, 7.7, 9.0]
    together = gof.test(gof.Observations(x, entry=[2] * 5), "exponential", reps=99)
    assert together.scheme == "truncated below 2"
    for entry, message in (([4, 0, 0, 0, 0], "before its entry"), ([np.nan] * 5, "no entry")):
        with pytest.raises(gof.InputError, match=message):
            gof.Observations(x, entry=entry)


def test_replicates_of_cohorts_have_the_law_of_running_the_experiment():
    """With every parameter known and two inspections, each gap is a sum of binomials."""
    rng, law = np.random.default_rng(0), stats.expon(scale=2)
    ages, counts = np.array([1.0, 3.0]), np.array([[9, 21], [18, 2]])
    sample = gof.Observations(
        ages.repeat(2), event=[1, 0] * 2, nondetect=[1, 0] * 2, counts=counts.ravel()
    )
    result = gof.test(sample, "exponential(scale=2)", "ks", reps=1999)
    units, p = counts.sum(axis=1), law.cdf(ages)
    first, second = (rng.binomial(units, p, (9999, 2)) - units * p).T
    gaps = first + second * p[0] / p[1], first * (1 - p[1]) / (1 - p[0]) + second
    expected = np.mean(np.abs(gaps).max(axis=0) / 50 >= result.statistic - 1e-9)
    assert abs(result.pvalue - expected) < rate_tolerance(expected, 1999, 9999)


@pytest.mark.long
def test_a_table_of_very_many_units_costs_what_its_rows_do():
    rows = gof.read_sample(INPUTS / "staggered_inspection.csv", "lower", upper_column="upper")
    rows = rows.observations
    large = gof.Observations(rows.values, upper=rows.upper, counts=10**6 * rows.counts)
    result = gof.test(rows, "weibull", reps=199)
    assert result.pvalue > 0.5 and result.plot(ax=Figure().add_subplot()).lines
    assert gof.test(large, "weibull", reps=199).pvalue == 1 / 200


def test_as_many_parameters_as_inspections_leave_nothing_to_test():
    sample = gof.Observations([1, 1, 3, 3], [1, 0] * 2, [1, 0] * 2, counts=[9, 21, 18, 2])
    with pytest.raises(gof.NotApplicableError, match="nothing to test"):
        gof.test(sample, "weibull")
    (row,) = gof.rank(sample, ["weibull"])
    assert row["pvalue"] is None
    assert LAWS["weibull"](**row["params"]).cdf([1, 3]) == pytest.approx([0.3, 0.9])


@pytest.mark.long
def test_rounded_non_detects():
    sample = gof.read_sample(INPUTS / "rounded_nondetects.csv")
    assert "resolution" in gof.test(sample, "lognormal", reps=19).warnings[-1]
    result = gof.test(sample, "lognormal", resolution=1, reps=199)
    assert list(result.params.values()) == pytest.approx([0.7627, 2.2898], rel=5e-5)
    assert result.pvalue > 0.05
    with pytest.raises(gof.InputError, match="outside the support"):
        gof.test(gof.Observations([-2, 1, 3, 4, 2], event=[1, 1, 0, 1, 1]), "weibull", resolution=1)


def test_a_pvalue_stops_where_few_units_are_watched():
    sample = field_data.fleet(300, np.random.default_rng(0), share=0.3, scale=130)
    found = fitted(sample, "weibull", "ad")
    law = LAWS["weibull"](found.parameters["shape"], found.parameters["scale"])
    times, event = reference.until_thin(sample.values, sample.event)
    assert times.max() < sample.values.max()
    for value, x, failed in (
        (found.seen[0].value, sample.values, sample.event),
        (found.compared, times, event),
    ):
        assert value.item() == pytest.approx(reference.censored_distances(law.cdf(x), failed)["ad"])


@pytest.mark.parametrize("early", range(70, 78))
def test_a_share_of_exactly_a_tenth_is_still_watched(early):
    """Of the 20 units that are left, 18 are lost, and the next fails. The last is censored."""
    event = np.r_[np.arange(early) % 3 > 0, np.ones(60, bool), np.zeros(18, bool), True, False]
    times = np.arange(1.0, event.size + 1)
    found = fitted(gof.Observations(times, event=event), "weibull", "ad")
    law = LAWS["weibull"](found.parameters["shape"], found.parameters["scale"])
    assert found.compared.item() == pytest.approx(
        reference.censored_distances(law.cdf(times), event)["ad"]
    )


@pytest.mark.long
def test_a_fleet_in_which_only_a_share_can_fail():
    sample = gof.read_sample(INPUTS / "defective_fleet.csv")
    best, worst = gof.rank(sample, ["weibull", "defective_weibull"], reps=199)
    assert worst["aic"] - best["aic"] == pytest.approx(104, abs=0.5)
    assert worst["pvalue"] == 1 / 200 and best["pvalue"] > 0.05
    small = field_data.fleet(80, np.random.default_rng(0), share=0.5, scale=130)
    assert gof.test(small, "defective_weibull", reps=19).plot(ax=Figure().add_subplot()).lines
    with pytest.raises(gof.NotApplicableError, match="needs data with suspensions"):
        gof.test([1, 2, 3, 5, 8, 9], "defective_weibull")


@pytest.mark.long
def test_a_value_on_a_truncation_bound():
    x = np.loadtxt(INPUTS / "pareto_on_threshold.txt")
    result = gof.test(gof.Observations(x, truncated=(1, None)), "pareto", "cvm", reps=99)
    assert result.params == pytest.approx({"shape": 1 / np.log(x).mean(), "scale": 1})
    assert "fixed there" in result.warnings[0]


@pytest.mark.slow
def test_a_study_in_which_only_a_share_can_fail():
    at, censoring = {"shape": 1.4, "scale": 130, "share": 0.5}, "exponential(scale=300)"
    (row,) = gof.critical_values(
        "defective_weibull", "cvm", 100, 0.2, at=at, censoring=censoring, reps=2000
    )
    rng = np.random.default_rng(0)
    samples = (field_data.fleet(100, rng, 0.5, 130) for _ in range(300))
    share = np.mean([gof.evaluate(x, "defective_weibull", "cvm") > row["upper"] for x in samples])
    assert abs(share - 0.2) < rate_tolerance(0.2, 300, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("name", field_data.CASES)
def test_sizes(name):
    null, draw, _, options = field_data.CASES[name]
    rng, n = np.random.default_rng(0), max(SIZES.get(name, 0), 120)
    found = [gof.test(draw(n, rng), null, reps=39, seed=k, **options).pvalue for k in range(300)]
    assert abs(np.mean(np.less(found, 0.2001)) - 0.2) < rate_tolerance(0.2, 300)
