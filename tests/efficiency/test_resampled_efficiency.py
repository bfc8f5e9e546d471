"""Efficiency under the nulls that resample, against the textbook and NumPy's quadrature."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rate_tolerance
from jax.scipy.special import ndtr, ndtri
from scipy import stats

import jaxgof as gof
from jaxgof._numerics.host import on_host
from jaxgof._statistics.in_pairs import in_pairs
from jaxgof.reference._resampling import STATISTICS, median_distance

PI, long = math.pi, pytest.mark.long
CVM = PI / (2 * 3**0.5)


def student(x, y):
    return (y.mean() - x.mean()) / jnp.sqrt(x.var(ddof=1) / x.size + y.var(ddof=1) / y.size)


def median_test(x, y):
    return jnp.mean(y > jnp.median(jnp.concatenate([x, y])))


def rank_sum(x, y):
    return jnp.sum(y[:, None] >= jnp.concatenate([y, x]))


def mood(x, y):
    ranks = jnp.mean(y[:, None] >= jnp.concatenate([x, y]), axis=1)
    return jnp.mean((ranks - 0.5) ** 2)


def normal_scores(x, y):
    pooled = jnp.concatenate([x, y])
    return ndtri(jnp.sum(pooled <= y[:, None], axis=1) / (pooled.size + 1)).mean()


def hodges_lehmann(x, y):
    return jnp.median(y[:, None] - x)


def cvm_in_pairs(x, y):
    pooled = jnp.concatenate([x, y])[:, None]
    return jnp.sum((jnp.mean(x <= pooled, axis=1) - jnp.mean(y <= pooled, axis=1)) ** 2) / 4


def blum_kiefer_rosenblatt(x, y):
    a, b = x <= x[:, None], y <= y[:, None]
    return jnp.sum((jnp.mean(a & b, axis=1) - a.mean(axis=1) * b.mean(axis=1)) ** 2)


def quadrants(x, y):
    return jnp.mean(jnp.sign(x - jnp.median(x)) * jnp.sign(y - jnp.median(y)))


def bivariate_normal(x, y, rho):
    return jnp.exp(-(x * x - 2 * rho * x * y + y * y) / (2 - 2 * rho * rho))


SMIRNOV = gof.process(lambda x, y, t: jnp.mean(x <= t) - jnp.mean(y <= t))
BUTLER = gof.process(lambda x, t: jnp.mean(x <= t) - jnp.mean(-x <= t))


def case(null, statistic, family, law, right, marks=long):
    name = getattr(statistic, "__name__", getattr(statistic, "name", statistic))
    return pytest.param(null, statistic, family, law, right, marks=marks, id=f"{null}-{name}-{law}")


@pytest.mark.parametrize(
    ("null", "statistic", "family", "law", "right"),
    [
        case("same_law", "wilcoxon", "shift", "normal", 3 / PI, ()),
        case("same_law", "kruskal_wallis", "shift", "logistic", 1),
        case("same_law", "cvm", "shift", "normal", CVM),
        case("same_law", "ks", "shift", "laplace", 1),
        case("same_law", median_test, "shift", "normal", 2 / PI),
        case("same_law", rank_sum, "shift", "cauchy", 6 / PI**2),
        case("same_law", hodges_lehmann, "shift", "normal", 3 / PI),
        case("same_law", normal_scores, "shift", "normal", 1),
        case("same_law", mood, "scale", "normal", 15 / (2 * PI**2)),
        case("same_law", lambda x, y: y.mean(), "scale", "exponential", 1),
        case("same_law", SMIRNOV, "shift", "normal", 2 / PI),
        case("same_law", cvm_in_pairs, "shift", "normal", CVM, pytest.mark.slow),
        case("symmetry", "sign", "shift", "normal(3, 2)", 2 / PI, ()),
        case("symmetry", "wilcoxon", "shift", "laplace", 3 / 4),
        # No change of signs alters |x|, so this is the mean's test.
        case("symmetry", lambda x: jnp.maximum(x, 0).mean(), "shift", "logistic", 9 / PI**2),
        case("symmetry", BUTLER, "shift", "normal", 2 / PI),
        case("independence", "kendall", "correlation", "normal", 9 / PI**2, ()),
        case("independence", "spearman", bivariate_normal, "normal", 9 / PI**2),
        case("independence", "spearman", "fgm", ("exponential", "cauchy"), 1),
        case("independence", lambda x, y: x @ y, "shift", "logistic", 9 / PI**2),
        case("independence", quadrants, "correlation", "normal", 4 / PI**2),
        case("independence", blum_kiefer_rosenblatt, "correlation", "normal", CVM**2),
    ],
)
def test_the_textbooks_values(null, statistic, family, law, right):
    found = gof.efficiency(null, statistic, family, law=law)
    assert abs(found.bahadur - right) <= found.error + 1e-9
    assert found.error < (0.04 if statistic in (quadrants, BUTLER) else 0.002)
    assert found.slope**2 / (found.variance * found.information) == pytest.approx(found.bahadur)


@long
@pytest.mark.parametrize(
    ("law", "right"), [("normal", 3 / PI), ("logistic", PI**2 / 9), ("laplace", 1.5)]
)
def test_wilcoxon_against_student(law, right):
    ranks, means = (gof.efficiency("same_law", k, "shift", law=law) for k in ("wilcoxon", student))
    assert ranks.relative_to(means) == pytest.approx(right, abs=1e-3)
    assert (ranks.measure, ranks.side, means.side, means.warnings) == (
        "pitman",
        "lower",
        "upper",
        (),
    )
    # Of √n times U/n², for two samples of n.
    assert ranks.variance == pytest.approx(1 / 6, rel=1e-4)
    with pytest.raises(gof.InputError, match="same null, law"):
        ranks.relative_to(gof.efficiency("same_law", student, "shift", law="t(9)"))


def bahadur_by_quadrature(kernel):
    """For one normal sample, against a shift."""
    x = np.linspace(-7, 7, 1401)
    root = np.sqrt(stats.norm.pdf(x) / stats.norm.pdf(x).sum())
    centring = np.eye(x.size) - np.outer(root, root)
    matrix = centring @ (root[:, None] * kernel(x[:, None] - x) * root) @ centring
    return (root * x) @ matrix @ (root * x) / np.linalg.eigvalsh(matrix)[-1]


@long
def test_kernels_agree_with_quadrature():
    energy = bahadur_by_quadrature(lambda gaps: -np.abs(gaps))
    median = 2**0.5 * stats.norm.ppf(0.75)
    mmd = bahadur_by_quadrature(lambda gaps: np.exp(-((gaps / median) ** 2) / 2))
    # With the pooled sample fixed, the distances between the samples give the energy.
    statistics = {"mmd": "mmd", "between": lambda x, y: jnp.abs(x[:, None] - y).mean()}
    table = gof.efficiency("same_law", statistics, "shift")
    assert list(table["efficiency"]) == pytest.approx([mmd, energy], abs=5e-4)
    found = gof.efficiency("independence", "distance_covariance", "correlation")
    assert (found.bahadur, found.pitman) == (pytest.approx(energy**2, abs=5e-4), None)


@pytest.mark.parametrize(
    ("null", "form"), [("same_law", "groups"), ("symmetry", "signs"), ("independence", "pairs")]
)
def test_the_forms_in_pairs_are_the_statistics(null, form):
    rng = np.random.default_rng(0)
    samples = [
        rng.normal(0.3, 1, n) for n in {"groups": (9, 14), "signs": (11,), "pairs": (12, 12)}[form]
    ]
    for name in STATISTICS[null].keys() - {"ks", "cvm", "ad"}:
        options = {"bandwidth": median_distance(np.concatenate(samples))} if name == "mmd" else {}
        with on_host():
            found = in_pairs(gof.statistic(name, **options), form, gof.law("normal"))(*samples)
        assert float(found) == pytest.approx(STATISTICS[null][name](*samples))


def test_only_the_lopsided_part_of_a_family_counts_against_symmetry():
    def tilted(x, theta):
        return jnp.exp(-x * x / 2 + theta * (x + jnp.cos(x)))

    found = gof.efficiency("symmetry", lambda x: x.mean(), tilted)
    assert (found.pitman, found.information) == pytest.approx((1, 1), abs=1e-4)


@long
@pytest.mark.parametrize(
    ("null", "statistic", "family", "alternative"),
    [
        ("same_law", "ad", "shift", ("normal", "normal(0.2, 1)")),
        ("same_law", "wilcoxon", "shift", ("normal", "normal(0.2, 1)")),
        ("symmetry", "wilcoxon", "shift", "normal(0.2, 1)"),
        (
            "independence",
            "distance_covariance",
            "correlation",
            "multivariate_normal(correlation=0.2)",
        ),
    ],
)
def test_the_local_power_is_near_the_simulated_one(null, statistic, family, alternative):
    limit = gof.efficiency(null, statistic, family).local_power(2.0)
    (found,) = gof.power(null, statistic, {"": alternative}, 100, reps=1500, null_reps=199)
    # Terms of order 1/n, and the finite number of permutations, each cost about 0.01.
    assert abs(found["power"] - limit) < rate_tolerance(limit, 1500) + 0.02


def largest_gap(x, y):
    pooled = jnp.concatenate([x, y])[:, None]
    return jnp.max(jnp.abs(jnp.mean(x <= pooled, axis=1) - jnp.mean(y <= pooled, axis=1)))


@long
@pytest.mark.parametrize(
    ("null", "statistic", "family", "law", "message"),
    [
        ("same_law", largest_gap, "shift", None, "jaxgof.process"),
        ("same_law", lambda x, y: jnp.argsort(jnp.append(x, y))[0], "shift", None, "argsort"),
        ("same_law", lambda x, y: jnp.mean((x - y) ** 2), "shift", None, "one size"),
        ("same_law", "mean_difference", "shift", "cauchy", "tails"),
        ("same_law", "wilcoxon", "shift", "uniform", "infinite Fisher"),
        ("same_law", "wilcoxon", "shift", ("normal", "laplace"), "the one law"),
        ("symmetry", "sign", "shift", "gumbel", "not symmetric"),
        ("symmetry", "sign", "scale", None, "stays inside"),
        ("symmetry", lambda x: x @ jnp.arange(x.size), "shift", None, "units' order"),
        ("independence", lambda x, y: jnp.abs(x @ y), "correlation", None, "corner|smoothly"),
        ("independence", lambda x, y: jnp.mean(x * y) + jnp.median(x * y), "fgm", None, "quantile"),
        ("independence", lambda x, y: x @ y, "correlation", "cauchy", "tails"),
        ("independence", "kendall", "shift", "cauchy", "Fisher"),
        ("independence", "kendall", bivariate_normal, "laplace", "does not pass"),
        ("independence", "kendall", "scale", None, "family of dependence"),
        ("same_law", lambda x, y: y.mean() ** 2, "shift", None, "no arrangement"),
        (
            "same_law",
            gof.process(lambda x, y, t: jnp.mean(y < t) - ndtr(t)),
            "shift",
            None,
            "no arrangement",
        ),
        ("symmetry", lambda x: x.mean() * (x.var() - 1), "shift", None, "No limit law"),
        ("independence", lambda x, y: x @ y * x.mean(), "correlation", None, "no arrangement"),
        ("linear_mean", "stute", "shift", None, "No efficiency"),
        ("normal", "ad", "lehmann", "normal", "has its own"),
    ],
)
def test_what_cannot_be_derived_is_refused_by_its_cause(null, statistic, family, law, message):
    with pytest.raises(gof.InputError, match=message):
        gof.efficiency(null, statistic, family, law=law)


@long
def test_a_process_of_two_samples_is_a_test_too():
    x, y = np.random.default_rng(0).normal([[0], [0.8]], 1, (2, 7))
    theirs = stats.ks_2samp(x, y[:5], method="exact")
    ours = gof.test((x, y[:5]), "same_law", SMIRNOV)
    assert tuple(ours) == pytest.approx((7**0.5 * theirs.statistic, theirs.pvalue))
    square = gof.process(lambda x, y, t: jnp.mean(x <= t) - jnp.mean(y <= t), "square")
    assert gof.evaluate((x, y), "same_law", square) == pytest.approx(
        STATISTICS["same_law"]["energy"](x, y)
    )
