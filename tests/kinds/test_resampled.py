"""Two samples, independence and symmetry."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from jaxgof.reference._resampling import STATISTICS, arrangements

# Hollander and Wolfe's Nonparametric Statistical Methods: diffusion through a membrane, and scores
# of depression at two visits.
TERM = [0.80, 0.83, 1.89, 1.04, 1.45, 1.38, 1.91, 1.64, 0.73, 1.46]
EARLY = [1.15, 0.88, 0.90, 0.74, 1.21]
CHANGES = np.subtract(
    [1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30],
    [0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29],
)
ON_ROWS = {"same_law": ["energy", "mmd"], "independence": ["distance_covariance"]}
OF_TWO = {"wilcoxon", "mean_difference", "cvm"}


def data_for(null, sizes, rng, columns=(), ties=False):
    samples = [rng.standard_t(3, (size, *columns)) + 0.4 * k + 0.2 for k, size in enumerate(sizes)]
    return tuple(np.round(x, 0 if ties else 12) for x in samples)


def as_given(samples):
    return samples if samples[1:] else samples[0]


def test_the_published_exact_pvalues():
    """Those of two samples are from R's coin."""
    wilcoxon, means = (
        gof.test((TERM, EARLY), "same_law", k) for k in ("wilcoxon", "mean_difference")
    )
    assert tuple(wilcoxon) == pytest.approx((35, 0.2544123), abs=1e-7)
    assert tuple(means) == pytest.approx((0.337, 0.1318681), abs=1e-7)
    assert (means.method, means.tail, means.pvalue_se, means.n) == ("exact", "two-sided", 0, 15)
    assert gof.test((EARLY, TERM), "same_law", "mean_difference").statistic == pytest.approx(-0.337)
    ranks, signs = (gof.test(CHANGES, "symmetry", k, tail="upper") for k in ("wilcoxon", "sign"))
    assert tuple(ranks) == pytest.approx((40, 0.01953), abs=1e-5)
    assert tuple(signs) == pytest.approx((7, 0.08984), abs=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_exact_pvalues_are_scipys():
    rng = np.random.default_rng(0)
    x, y, z = rng.normal(size=7), rng.normal(1, 1, 7), rng.normal(0.5, 1, 6)
    theirs = {
        ("same_law", "wilcoxon"): stats.mannwhitneyu(x, z, method="exact"),
        ("same_law", "ks"): stats.ks_2samp(x, z, method="exact"),
        ("same_law", "cvm"): stats.cramervonmises_2samp(x, z, method="exact"),
        ("same_law", "ad"): stats.anderson_ksamp([x, z], method=stats.PermutationMethod()),
        ("independence", "kendall"): stats.kendalltau(x, y, method="exact"),
    }
    for (null, name), expected in theirs.items():
        found = gof.test((x, z if null == "same_law" else y), null, name)
        assert tuple(found) == pytest.approx((expected.statistic, expected.pvalue))
    assert gof.test(y, "symmetry", "wilcoxon").pvalue == pytest.approx(stats.wilcoxon(y).pvalue)
    own = gof.test((x, z), "same_law", lambda a, b: jnp.median(a) - b.mean(), tail="two-sided")
    assert own.pvalue == pytest.approx(
        stats.permutation_test((x, z), lambda a, b: np.median(a) - b.mean()).pvalue
    )


SMALL = [
    ("same_law", (5, 4), (), True),
    pytest.param("same_law", (3, 2, 3), (), True, marks=pytest.mark.long),
    pytest.param("same_law", (3, 2, 2), (2,), False, marks=pytest.mark.long),
    ("independence", (5, 5), (), True),
    pytest.param("independence", (5, 5), (3,), False, marks=pytest.mark.long),
    ("symmetry", (9,), (), True),
]


def names_for(null, sizes, columns):
    names = ON_ROWS[null] if columns else list(STATISTICS[null])
    return [name for name in names if len(sizes) < 3 or name not in OF_TWO]


@pytest.mark.parametrize(("null", "sizes", "columns", "ties"), SMALL)
def test_every_statistic_and_its_exact_pvalue_agree_with_the_reference(null, sizes, columns, ties):
    samples, names = (
        data_for(null, sizes, np.random.default_rng(3), columns, ties),
        names_for(null, sizes, columns),
    )
    found = gof.battery(as_given(samples), null, [gof.statistic(k, tail="upper") for k in names])
    assert (found.method, found.pvalue_se) == ("exact", 0)
    smallest = []
    for name, result in zip(names, found.results, strict=True):
        values = np.array([STATISTICS[null][name](*each) for each in arrangements(null, *samples)])
        pvalues = np.mean(values >= values[:, None] - 1e-9, axis=1)
        assert tuple(result) == pytest.approx((values[0], pvalues[0]))
        smallest.append(pvalues)
    smallest = np.min(smallest, axis=0)
    assert found.pvalue == pytest.approx(np.mean(smallest <= smallest[0] + 1e-12))


@pytest.mark.long
@pytest.mark.parametrize(("null", "sizes", "columns", "ties"), SMALL)
def test_random_arrangements_have_the_law_of_all_of_them(null, sizes, columns, ties):
    data = as_given(data_for(null, sizes, np.random.default_rng(4), columns, ties))
    for name in [
        *names_for(null, sizes, columns),
        lambda *x: jnp.sum(x[0] ** 3 * x[-1][: len(x[0])].sum()),
    ]:
        exact, simulated = (
            gof.test(data, null, name, tail="upper", reps=20_000, method=k)
            for k in ("exact", "simulate")
        )
        assert abs(simulated.pvalue - exact.pvalue) <= rate_tolerance(exact.pvalue, 20_000) + 1e-4


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "sizes", "columns"),
    [
        ("same_law", (700, 500), ()),
        ("same_law", (600, 300, 200), (2,)),
        ("same_law", (90, 130), (12,)),
        ("independence", (1100, 1100), ()),
    ],
)
def test_large_samples_agree_with_the_reference(null, sizes, columns):
    samples = data_for(null, sizes, np.random.default_rng(5), columns)
    for name in names_for(null, sizes, columns):
        # Beyond 256 units the bandwidth is the median of only some distances.
        close = 0.05 if name == "mmd" else 1e-9
        expected = pytest.approx(STATISTICS[null][name](*samples), rel=close)
        assert gof.evaluate(samples, null, name) == expected


def test_your_function_gets_each_sample_sorted():
    x, y = np.array([3.0, 1, 2, 8]), np.array([0.0, 9, 4, 5])
    values = [np.sort(a) @ np.sort(b) for a, b in arrangements("same_law", x, y)]
    expected = values[0], np.mean(np.array(values) >= values[0])
    assert tuple(gof.test((x, y), "same_law", lambda a, b: a @ b)) == pytest.approx(expected)


def test_a_centre_and_values_far_from_zero():
    assert gof.test(CHANGES + 5, "symmetry", "sign", known={"centre": 5}).statistic == 7
    x, y = np.array([1, 2, 3, 6]) / 10, np.array([3, 3, 4, 2]) / 10
    near, far = (gof.test((x + k, y + k), "same_law", "mean_difference:upper") for k in (0, 1000))
    values = np.array([10 * (a.sum() - b.sum()) for a, b in arrangements("same_law", x, y)]).round()
    assert near.pvalue == far.pvalue == pytest.approx(np.mean(values >= 0))


def test_missing_values_are_omitted_by_pairs_or_by_samples():
    x, y = [1, 2, np.nan, 4, 7, 3], [2, np.nan, 1, 8, 9, 1]
    paired = gof.test((x, y), "independence", "kendall", nan_policy="omit")
    assert paired.statistic == pytest.approx(stats.kendalltau([1, 4, 7, 3], [2, 8, 9, 1]).statistic)
    apart = gof.test(pd.DataFrame({"x": x, "y": y}), "same_law", "ks", nan_policy="omit")
    assert (paired.n, apart.n) == (4, 10)
    assert [each.warnings[0].fields["omitted"] for each in (paired, apart)] == [2, 2]


@pytest.mark.parametrize(
    ("data", "null", "statistic", "options", "message"),
    [
        (([], EARLY), "same_law", "ks", {}, "Sample 1 is empty"),
        (([2, 2], [2, 2, 2]), "same_law", "ks", {}, "constant"),
        ((TERM, [1] * 10), "independence", "kendall", {}, "second sample is constant"),
        ([0, 0, 0], "symmetry", "sign", {}, "constant"),
        ((TERM, EARLY), "independence", "kendall", {}, "have 10 and 5"),
        (([1, np.nan], EARLY), "same_law", "ks", {}, "Sample 1 has 1 missing"),
        (([1, np.inf], EARLY), "same_law", "ks", {}, "infinite"),
        (TERM, "same_law", "ks", {}, "two or more samples"),
        (np.ones((4, 2)), "same_law", "ks", {}, "not one array"),
        ((TERM, TERM), "symmetry", "sign", {}, "differences x - y"),
        ((TERM, np.eye(3)), "same_law", "energy", {}, "rows differ"),
        ((np.eye(3), np.eye(3)), "same_law", "ks", {}, "numbers, not rows"),
        ((TERM, EARLY, EARLY), "same_law", "wilcoxon", {}, "two samples, not 3"),
        ((TERM, EARLY), "same_law", "kendall", {}, "does not apply"),
        ((TERM, EARLY), "same_law", lambda x: x.sum(), {}, "must take that many"),
        ((TERM, EARLY), "same_law", "ks", {"method": "exact", "reps": 99}, "reps=3003"),
        ((TERM, EARLY), "same_law", "ks", {"censored": (0, 1)}, "cannot go with"),
        ((TERM, EARLY), "same_law", "ks", {"covariates": TERM}, "cannot go with"),
        ((TERM, gof.Observations([1, 2], [1, 0])), "same_law", "ks", {}, "not censored"),
        (TERM, "normal", "wilcoxon", {}, "needs the same_law or"),
    ],
)
def test_bad_input_is_refused_by_its_cause(data, null, statistic, options, message):
    with pytest.raises(gof.InputError, match=message):
        gof.test(data, null, statistic, **options)


def test_the_plots_show_the_samples():
    def drawn(result, kind=None):
        return result.plot(kind, ax=Figure().add_subplot())

    means = gof.test((TERM, EARLY), "same_law", "mean_difference")
    assert [list(line.get_xdata()[1:]) for line in drawn(means).lines] == [
        sorted(TERM),
        sorted(EARLY),
    ]
    low, high = drawn(means, "null").patches[0].get_data().edges[[0, -1]]
    assert low < -0.337 < 0.337 < high
    (points,) = drawn(gof.test((TERM[:5], EARLY), "independence", "spearman")).lines
    assert list(points.get_ydata()) == EARLY
    _, mirrored = drawn(gof.test(CHANGES, "symmetry", "sign", known={"centre": 1})).lines
    assert mirrored.get_xdata()[1:] == pytest.approx(np.sort(2 - CHANGES))


@pytest.mark.long
def test_a_studys_samples_have_their_laws_and_sizes():
    def sizes(*samples):
        return 1.0 * sum(len(x) * 100**k for k, x in enumerate(samples)) + 0 * samples[0].sum()

    statistics = {
        "sizes": sizes,
        "gap": lambda x, y, z: x.mean() - z.mean(),
        "whole": lambda x, y, z: (y % 1).sum(),
    }
    found = gof.simulate(
        "same_law", statistics, 10, ("normal(1, 2)", "poisson(3)", "laplace"), ratio=2.5
    )
    assert set(found["sizes"]) == {252_510} and set(found["whole"]) == {0}
    assert abs(found["gap"].mean() - 1) < 4.5 * np.sqrt(0.48 / 10_000)
    assert abs(found["gap"].var() / 0.48 - 1) < 4.5 * np.sqrt(2.1 / 10_000)
    (tau,) = gof.simulate(
        "independence", "kendall", 20, "multivariate_normal(correlation=0.5)"
    ).values()
    assert abs(tau.mean() - 1 / 3) < 4.5 * tau.std() / 100


@pytest.mark.long
def test_the_sign_tests_power_is_a_binomial_tail():
    (found,) = gof.power("symmetry", "sign:upper", "normal(0.5, 1)", 20, 0.04, reps=4000)
    exact = stats.binom.sf(stats.binom.isf(0.04, 20, 0.5), 20, stats.norm.cdf(0.5))
    # A bootstrap of 1,249 moves the chance of rejecting at 14 or 15 by under 0.001.
    assert abs(found["power"] - exact) < rate_tolerance(exact, 4000) + 0.001


@pytest.mark.long
def test_a_study_takes_functions_rows_and_a_checkpoint(tmp_path):
    def spread(key, n):
        return tuple(jax.random.normal(key, (2, n, 2)) * jnp.array([1.0, 2.5])[:, None, None])

    laws = {"spread": ("multivariate_normal", "multivariate_normal(scale=2.5)")}
    options = {"reps": 600, "null_reps": 99}
    (by_laws,) = gof.power(
        "same_law", "energy", laws, 15, dimension=2, checkpoint=tmp_path / "run", **options
    )
    (by_function,) = gof.power("same_law", "energy", spread, 15, **options)
    assert abs(by_laws["power"] - by_function["power"]) < rate_tolerance(by_laws["power"], 600, 600)
    with pytest.raises(gof.InputError, match="differs"):
        gof.power(
            "same_law",
            "energy",
            laws,
            15,
            dimension=2,
            ratio=2,
            checkpoint=tmp_path / "run",
            **options,
        )
    with pytest.raises(gof.NotApplicableError, match="names no law"):
        gof.critical_values("same_law", "ks", 10)


def test_equal_gaps_from_a_decimal_centre_tie():
    x = np.array([0.1, 0.5, 0.2, 0.4, 0.6, 0.7, 0.4, 0.8, 0.5])
    whole = gof.test(np.round(10 * x) - 3, "symmetry", "wilcoxon")
    assert tuple(gof.test(x, "symmetry", "wilcoxon", known={"centre": 0.3})) == tuple(whole)
    assert whole.statistic == 38


def test_no_sample_is_taken_for_another_or_for_an_option():
    x, y, z = np.random.default_rng(0).normal(size=(3, 6, 2))
    frames = pd.DataFrame(x, columns=["h", "w"]), pd.DataFrame(y, columns=["w", "h"])
    with pytest.raises(gof.InputError, match="one order"):
        gof.test(frames, "same_law", "energy")
    for function in (lambda x, y, p=2: x.sum() ** p, lambda x, y, weights: x.sum()):
        with pytest.raises(gof.InputError, match="before any option"):
            gof.test((x, y, z), "same_law", function)
    with pytest.raises(gof.InputError, match="as a tuple"):
        gof.power(
            "same_law",
            "ks",
            lambda key, n: dict(zip("ba", jax.random.normal(key, (2, n)), strict=True)),
            5,
        )


@pytest.mark.long
@pytest.mark.parametrize(("n", "alpha"), [(5, 0.05), (5, 0.0625), (10, 0.03), (12, 0.04)])
def test_a_study_lists_the_arrangements_where_test_would(n, alpha):
    """The sign test's power and size are binomial tails."""
    (found,) = gof.power("symmetry", "sign", "normal(0.8, 1)", n, alpha, reps=4000)
    counts, fair = np.arange(n + 1), stats.binom(n, 0.5)
    rejects = 2 * np.minimum(fair.cdf(counts), fair.sf(counts - 1)) <= alpha + 1e-12
    exact = stats.binom.pmf(counts, n, stats.norm.cdf(0.8)) @ rejects
    assert abs(found["power"] - exact) <= rate_tolerance(exact, 4000)
    assert abs(found["size"] - fair.pmf(counts) @ rejects) < rate_tolerance(alpha, 4000)


@pytest.mark.long
def test_the_smallest_pvalue_of_three_against_three_rejects():
    laws = {"apart": ("normal(20, 1)", "normal")}
    table = gof.power("same_law", "mean_difference:upper", laws, 3, [0.04, 0.05, 0.12], reps=500)
    assert list(table["power"]) == [0, 1, 1]
    assert list(table["size"]) == pytest.approx([0, 0.05, 0.1])
