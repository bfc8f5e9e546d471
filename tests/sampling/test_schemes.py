"""Each scheme against R, SciPy and the reference."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from jaxgof.reference import _schemes as reference

PEERS = json.loads((Path(__file__).parents[1] / "data" / "incomplete.json").read_text())
REPS = 1999


def agree(pvalue, other, other_reps):
    return abs(pvalue - other) < 4 * np.sqrt(other * (1 - other) * (1 / REPS + 1 / other_reps))


def weibull(params):
    return stats.weibull_min(params["shape"], scale=params["scale"])


def assert_fits(sample, fits):
    for null, expected in fits.items():
        found = gof.fit(sample, null)
        for name in expected.keys() - {"loglik"}:
            assert found[name] == pytest.approx(expected[name], rel=1e-5), (null, name)


@pytest.mark.long
@pytest.mark.parametrize("name", PEERS["right_censored"])
def test_right_censored_data_agree_with_r(name):
    peer = PEERS["right_censored"][name]
    sample = gof.Observations(peer["time"], event=peer["event"])
    assert_fits(sample, peer["fits"])
    for result in gof.battery(sample, "weibull", list(peer["weibull_tests"]), reps=REPS).results:
        expected = peer["weibull_tests"][result.name]
        assert result.statistic == pytest.approx(expected["stat"], rel=1e-5)
        assert agree(result.pvalue, expected["p"], 9999)


@pytest.mark.long
def test_overlapping_intervals_agree_with_r():
    peer = PEERS["interval_censored"]["salinity"]
    sample = gof.Observations(peer["left"], upper=[v or np.inf for v in peer["right"]])
    for row in gof.rank(sample, list(peer["fits"]), reps=19):
        expected = peer["fits"][row["null"]]
        assert row["aic"] == pytest.approx(4 - 2 * expected["loglik"])
        assert row["params"]["shape"] == pytest.approx(expected["shape"], rel=1e-5)


@pytest.mark.long
def test_truncated_data_agree_with_truncgof():
    peer = PEERS["truncated"]["rivers"]
    found = gof.battery(
        gof.Observations(peer["x"], truncated=(400, None)),
        "lognormal",
        list(peer["tests"]),
        reps=REPS,
    )
    assert found.params["shape"] == pytest.approx(peer["lognormal"]["sdlog"], rel=1e-4)
    for result in found.results:
        expected, factor = peer["tests"][result.name], np.sqrt(77) if result.name == "ks" else 1
        assert result.statistic * factor == pytest.approx(expected["stat"], rel=1e-3)
        assert agree(result.pvalue, expected["p"], 999)


@pytest.mark.parametrize("side", ["right", "left"])
def test_fits_and_distances_agree_with_scipy_and_the_reference(side):
    rng = np.random.default_rng(0)
    lives, limits = (
        rng.weibull(2, 30),
        rng.choice([0.4, 0.6, 1.2] if side == "right" else [0.3, 0.6], 30),
    )
    x = (np.minimum if side == "right" else np.maximum)(lives, limits)
    data = getattr(stats.CensoredData, f"{side}_censored")(x, x != lives)
    found = gof.battery(data, "weibull", ["ks", "kuiper", "cvm", "watson", "ad"], reps=99)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert (found.params["shape"], found.params["scale"]) == pytest.approx((shape, scale), rel=1e-3)
    law = weibull(found.params)
    expected = reference.censored_distances(
        law.cdf(x) if side == "right" else law.sf(x), x == lives
    )
    for result in found.results:
        assert result.statistic == pytest.approx(expected[result.name], rel=1e-7)


def test_scipys_censored_data_are_known_by_their_class_and_not_its_name():
    class Lifetimes(stats.CensoredData):
        pass

    class CensoredData(list):
        pass

    # The exponential's estimate is the total time over the number of failures.
    data = Lifetimes(uncensored=[1, 2, 6], right=[3, 9])
    assert gof.fit(data, "exponential") == pytest.approx({"scale": 21 / 3})
    assert gof.fit(CensoredData([1, 2, 6]), "exponential") == pytest.approx({"scale": 3})


@pytest.mark.long
def test_grouped_data_agree_with_the_reference_and_its_bootstrap():
    edges, counts = np.array([0, 10, 20, 30, 50, np.inf]), np.array([5, 16, 22, 30, 12])
    sample = gof.Observations(edges[:-1], upper=edges[1:], counts=counts)
    found = gof.battery(sample, "weibull", ["ks", "cvm", "watson", "ad"], reps=99)
    fitted, _ = reference.fit_intervals(
        lambda c, s: stats.weibull_min(c, scale=s), [2, 30], edges[:-1], edges[1:], counts
    )
    assert (found.params["shape"], found.params["scale"]) == pytest.approx(tuple(fitted), rel=1e-5)
    expected = reference.grouped_distances(counts, np.diff(weibull(found.params).cdf(edges)))
    assert [r.statistic for r in found.results] == pytest.approx(list(expected.values()))

    chances = np.diff(stats.weibull_min(2, scale=32).cdf(edges))
    drawn = np.random.default_rng(0).multinomial(85, chances, 9999)
    values = np.array([reference.grouped_distances(row, chances)["cvm"] for row in drawn])
    known = gof.test(sample, "weibull", "cvm", known={"shape": 2, "scale": 32}, reps=REPS)
    assert agree(known.pvalue, np.mean(values >= known.statistic - 1e-12), 9999)


@pytest.mark.long
def test_progressive_samples_agree_with_running_the_experiment():
    rng, removed = np.random.default_rng(0), np.array([0, 0, 3, 0, 3, 0, 0, 5])
    samples = [
        reference.progressive_sample(rng.exponential(size=19), removed, rng) for _ in range(2000)
    ]

    def distance(x):
        u = stats.expon(scale=x @ (removed + 1) / 8).cdf(np.r_[x, np.repeat(x, removed)])
        heights = reference.kaplan_meier(u, np.arange(19) < 8)[1]
        return np.abs(np.r_[heights, 0, heights[:-1]] - np.r_[u[:8], u[:8]]).max()

    values, sample = (
        np.array(list(map(distance, samples))),
        gof.Observations(samples[0], removed=removed),
    )
    result = gof.test(sample, "exponential", "ks", reps=REPS)
    assert result.statistic == pytest.approx(values[0])
    assert agree(result.pvalue, np.mean(values >= values[0]), 2000)
    # The normalized spacings are those of a complete exponential sample.
    spacings = np.diff(samples[0], prepend=0) * np.cumsum(removed[::-1] + 1)[::-1]
    complete = np.cumsum(spacings / np.arange(8, 0, -1))
    assert tuple(gof.test(sample, "exponential", "gini")) == pytest.approx(
        tuple(gof.test(complete, "exponential", "gini"))
    )


def test_a_type_two_pattern_and_counts_give_the_plain_result():
    x = np.sort(np.random.default_rng(0).weibull(2, 12))
    rows = gof.Observations(np.r_[x, x[-1]], event=np.arange(13) < 12, counts=[1] * 12 + [5])
    assert tuple(gof.test(rows, "weibull", reps=99)) == tuple(
        gof.test(x, "weibull", censored=(0, 5), reps=99)
    )


def test_a_billion_units_cost_what_their_failures_do():
    times, counts = np.r_[np.arange(1, 29) * 30.0, 500, 1000], np.r_[np.ones(28), 4e8, 6e8]
    result = gof.test(
        gof.Observations(times, event=np.arange(30) < 28, counts=counts), "exponential", reps=99
    )
    assert result.n == 10**9 + 28
    assert result.params["scale"] == pytest.approx(times @ counts / 28)


X = [1.0, 2.0, 3.0, 4.0, 6.0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": [0] * 5}, "no failures"),
        ({"event": [0, 1, 0, 0, 0]}, "Too few"),
        ({"event": [1, 0]}, "length"),
        ({"event": [1, 2, 1, 1, 1]}, "True and False"),
        ({"upper": [2, 1, 4, 5, 7]}, "reversed"),
        ({"counts": [1, -1, 1, 1, 1]}, "negative"),
        ({"counts": [1, 1.5, 1, 1, 1]}, "fractional"),
        ({"truncated": (1.5, None)}, "outside the truncation"),
    ],
)
def test_bad_observations_name_the_cause(options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test(gof.Observations(X, **options), "weibull")


@pytest.mark.long
def test_what_cannot_be_done_is_refused_or_counted():
    with pytest.raises(gof.InputError, match="no maximum"):
        gof.fit(gof.Observations([1, 2, 3], upper=[5, 6, 7]), "normal")
    sample = gof.Observations(X, event=[1, 0, 1, 1, 0])
    with pytest.raises(gof.NotApplicableError, match="shapiro_wilk"):
        gof.test(sample, "normal", "shapiro_wilk")
    assert any(
        "too few exact values" in note for note in gof.test(sample, "normal", reps=99).warnings
    )


@pytest.mark.long
def test_a_conservative_case_warns():
    x = np.random.default_rng(0).weibull(2, 20)
    for censored, warns in ((12, True), (3, False)):
        result = gof.test(
            gof.Observations(x, event=np.arange(20) >= censored), "exponential", reps=99
        )
        assert any("conservative" in note for note in result.warnings) == warns
