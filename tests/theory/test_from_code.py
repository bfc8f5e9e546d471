"""Limits of users' functions, against influence functions and kernels worked out by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxgof as gof
from benchmarks import literature
from jaxgof.reference._theory import Quadrature

slow = pytest.mark.slow
LAWS = {"exponential": stats.expon(), "normal": stats.norm(), "uniform": stats.uniform()}
NUISANCE = {"exponential": [lambda x: x], "normal": [lambda x: x, np.square], "uniform": []}
SCORES = {
    "weibull": lambda x: (1 - x) * np.log(x),
    "gamma": np.log,
    "power": np.log,
    "lehmann": stats.norm.logcdf,
}


def assert_linear(null, statistic, family, influence, breaks=(), within=0.005):
    variance, efficiency = Quadrature(LAWS[null], breaks).linear(
        influence, SCORES[family], NUISANCE[null]
    )
    found, law = gof.efficiency(null, statistic, family), gof.asymptotic(null, statistic)
    assert abs(found.pitman - efficiency) <= found.error <= within
    assert abs(law.variance - variance) <= law.error + 1e-8


def of_milosevic_obradovic(x):
    below = np.exp(0.5) / 2 * (special.exp1(0.5) - special.exp1(0.5 + x))
    return 1 / (1 + x) - 2 * (below + np.exp(-x) / (1 + 2 * x))


def of_gini(x):
    return x / 2 + 2 * np.exp(-x)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "influence", "breaks", "within"),
    [
        ("milosevic_obradovic", of_milosevic_obradovic, [], 0.002),
        ("desu", lambda x: np.exp(-x) - 4 / 3 * np.exp(-3 * x), [], 0.005),
        ("trimmed_skewness", lambda x: x**3 * (np.abs(x) < 3.5), [-3.5, 3.5], 0.005),
        ("gini_with_a_count", lambda x: of_gini(x) - (x > 1) / 5, [1], 0.005),
        ("residual_life", lambda x: np.e * (x - 2) * (x > 1), [1], 0.005),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_normal_limits_from_the_literature(name, influence, breaks, within):
    null, statistic, family = literature.EXAMPLES[name]
    assert_linear(null, statistic, family, influence, breaks, within)
    if null == "exponential":
        assert_linear(null, statistic, "gamma", influence, breaks, within)


def gaussian(beta):
    return lambda x, y: np.exp(-((beta * (x - y)) ** 2) / 2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("statistic", "kernel"),
    [
        (literature.bhep, gaussian(1)),
        pytest.param(gof.statistic(literature.bhep, beta=0.5), gaussian(0.5), marks=slow),
        ("epps_pulley(beta=0.5)", gaussian(0.5)),
        (literature.energy, lambda x, y: -np.abs(x - y)),
    ],
    ids=["bhep", "narrow bhep", "built in", "energy"],
)
def test_quadratic_limits_from_the_literature(statistic, kernel):
    def figures(panels):
        values, efficiency = Quadrature(stats.norm(), panels=panels, order=2).quadratic(
            kernel, SCORES["lehmann"], NUISANCE["normal"]
        )
        return np.array([*values[:3], values.sum(), efficiency])

    # The energy's ridge leaves the reference an error in the square of its panels' width.
    *values, efficiency = (4 * figures(600) - figures(300)) / 3
    found, law = gof.efficiency("normal", statistic, "lehmann"), gof.asymptotic("normal", statistic)
    assert abs(found.bahadur - efficiency) <= found.error <= 0.002
    np.testing.assert_allclose([*law.eigenvalues[:3], law.mean], values, 0, law.error)
    np.testing.assert_allclose(law.eigenvalues[:2], values[:2], 0.002)


def test_pearsons_chi_square():
    law = gof.asymptotic("uniform", literature.pearson)
    np.testing.assert_allclose(law.eigenvalues, np.ones(4), 1e-5)
    u = np.random.default_rng(0).uniform(size=53)
    expected = stats.chisquare(np.histogram(u, 5, (0, 1))[0]).pvalue
    assert gof.test(u, "uniform", literature.pearson, method="asymptotic").pvalue == pytest.approx(
        expected, 1e-4
    )


@slow
def test_pearsons_statistic_with_a_fit_has_chernoff_and_lehmanns_law():
    edges = stats.norm.ppf(np.arange(1, 6) / 6)
    values, _ = Quadrature(stats.norm(), edges).quadratic(
        lambda x, y: 6.0 * (np.searchsorted(edges, x) == np.searchsorted(edges, y)),
        np.sin,
        NUISANCE["normal"],
    )
    law = gof.asymptotic("normal", lambda z: literature.pearson(jax.scipy.special.ndtr(z), 6))
    np.testing.assert_allclose(law.eigenvalues, values[:5], 0, law.error)


def test_a_u_statistic_keeps_its_centre():
    law = gof.asymptotic("uniform", literature.cvm_off_diagonal)
    assert (law.rate, law.centre) == (1, 0) and abs(law.mean) <= law.error < 1e-3
    # Anderson and Darling's (1952) point for W², less its mean.
    assert law.isf(0.05) == pytest.approx(0.46136 - 1 / 6, abs=1e-4)


def test_a_constant_of_order_one_over_root_n_shifts_a_normal_limit():
    law = gof.asymptotic("uniform", lambda u: u.size**0.5 * (u.mean() - 0.5) + 3)
    assert (law.rate, law.mean, law.variance) == pytest.approx((0, 3, 1 / 12))


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "statistic", "message"),
    [
        ("exponential", literature.larger_of_two, "maximum of several terms"),
        ("uniform", literature.ledwina, "order chosen by the data"),
        ("normal", lambda z: jnp.abs(jnp.mean(z**3)), "two-sided"),
        ("uniform", lambda u: jnp.abs(u - jnp.linspace(0, 1, u.size)).max(), "jaxgof.process"),
        ("uniform", lambda u: jnp.max((u - jnp.linspace(0, 1, u.size)) ** 2), "jaxgof.process"),
        (
            "uniform",
            lambda u: u.mean() + u.size * jnp.sum(jnp.diff(u) ** 2) / 100,
            "single spacings",
        ),
        (
            "normal",
            lambda z: jnp.exp(z[:, None, None, None] - z[:, None, None] + z[:, None] - z).mean(),
            "too costly",
        ),
    ],
)
def test_what_has_no_such_limit_is_refused(null, statistic, message):
    with pytest.raises(gof.NotApplicableError, match=message):
        gof.asymptotic(null, statistic)


def random_part(kind, rng):
    """A statistic of exponential data, its influence function with a known scale, and its jumps."""
    a = rng.uniform(0.2, 3)
    parts = {
        "smooth": (lambda z: jnp.exp(-a * z).mean(), lambda x: np.exp(-a * x), []),
        "indicator": (lambda z: jnp.mean(z > a), lambda x: x > a, [a]),
        "far indicator": (lambda z: 20 * jnp.mean(z > 6 + a), lambda x: 20 * (x > 6 + a), [6 + a]),
        "quantile": (
            lambda z: jnp.quantile(z, 1 - np.exp(-a)) / 2,
            lambda x: np.exp(a) / 2 * (x > a),
            [a],
        ),
        "own threshold": (lambda z: jnp.mean(z > a * z.mean()), lambda x: x > a, [a]),
        "pairwise": (
            lambda z: jnp.exp(-a * jnp.minimum(z[:, None], z)).mean(),
            lambda x: 2 * a / (1 + a) * np.exp(-(1 + a) * x),
            [],
        ),
        "pairwise indicator": (
            lambda z: jnp.mean(z[:, None] + z > a),
            lambda x: 2 * np.exp(np.minimum(x - a, 0)),
            [a],
        ),
    }
    return parts[kind]


KINDS = [
    "indicator",
    "far indicator",
    "quantile",
    "own threshold",
    "pairwise",
    "pairwise indicator",
]
FIXED_THRESHOLDS = [kind for kind in KINDS if kind not in ("quantile", "own threshold")]


def assert_covered(seed, kinds, within):
    rng = np.random.default_rng(seed)
    parts = [random_part(kind, rng) for kind in ["smooth", *rng.choice(kinds, 2, replace=False)]]
    # From a term that leads to one that is barely there.
    weights = rng.choice([-1, 1], 3) * 10 ** np.r_[0, rng.uniform(-3, 0.3, 2)]
    codes, influences, breaks = zip(*parts, strict=True)
    assert_linear(
        "exponential",
        lambda z: sum(w * code(z) for w, code in zip(weights, codes, strict=True)),
        "weibull",
        lambda x: sum(w * influence(x) for w, influence in zip(weights, influences, strict=True)),
        np.concatenate(breaks),
        within,
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(k, marks=slow) for k in range(3, 20))])
def test_the_error_covers_the_truth(seed):
    assert_covered(seed, FIXED_THRESHOLDS, within=0.005)


@slow
@pytest.mark.parametrize("seed", range(20))
def test_thresholds_that_move_with_the_sample_are_covered(seed):
    assert_covered(seed, KINDS, within=0.005)


@pytest.mark.long
def test_a_fitted_shape_inside_a_statistic_or_left_out_of_it():
    def centred(z, shape):
        return jnp.mean(z > 2) - jax.scipy.special.gammaincc(shape, 2.0)

    law, at = stats.gamma(2), {"shape": 2}
    variance, efficiency = Quadrature(law, [2]).linear(
        lambda x: x > 2, law.logcdf, [np.log, lambda x: x]
    )
    assert gof.asymptotic("gamma", centred, at=at).variance == pytest.approx(variance, rel=0.002)
    for statistic in (centred, lambda z: jnp.mean(z > 2)):
        found = gof.efficiency("gamma", statistic, "lehmann", at=at)
        assert abs(found.pitman - efficiency) <= found.error < 0.005


@pytest.mark.long
def test_your_own_estimator_changes_the_limit():
    def by_the_median(x):
        return jnp.median(x) / np.log(2)

    variance, _ = Quadrature(stats.expon(), [np.log(2)]).linear(
        lambda x: x - 2 * (x > np.log(2)) / np.log(2), np.log
    )
    law = gof.asymptotic("exponential", gof.statistic(jnp.mean, estimator=by_the_median))
    assert abs(law.variance - variance) <= law.error < 0.005


def test_a_count_under_a_fixed_alternative():
    limit = gof.limit_under("uniform", lambda u: jnp.mean(u > 0.3), "power(2)")
    assert limit.consistent and abs(limit.centre - 0.91) <= limit.error < 1e-3
    assert limit.variance == pytest.approx(0.91 * 0.09, rel=1e-3)


def pitman_of(statistic):
    return lambda a: gof.pitman_efficiency("exponential", lambda z: statistic(z, a), "weibull")


def by_hand(influence, breaks=()):
    quadrature = Quadrature(stats.expon(), breaks)
    return quadrature.linear(influence, SCORES["weibull"], NUISANCE["exponential"])[1]


@pytest.mark.long
def test_pitman_efficiency_under_a_transformation_is_nan_for_a_jump(x64):
    jumping = pitman_of(lambda z, a: literature.gini(z) - a * jnp.mean(z > 1))
    with pytest.warns(RuntimeWarning, match="no power"):
        plain = jumping(0.2)
    assert plain == pytest.approx(by_hand(lambda x: of_gini(x) - (x > 1) / 5, [1]), abs=1e-3)
    assert np.isnan(jax.value_and_grad(jumping)(0.01)[0])
    bending = jax.jit(pitman_of(lambda z, a: jnp.where(z > a, z - a, 0).mean()))(1.0)
    assert bending == pytest.approx(by_hand(lambda x: np.maximum(x - 1, 0), [1]), abs=0.002)


@pytest.mark.slow
def test_pitman_efficiency_of_pairs_is_nan_only_for_a_corner(x64):
    assert np.isnan(jax.jit(pitman_of(lambda z, a: a * literature.larger_of_two(z)))(1.0))
    pairwise = jax.jit(pitman_of(lambda z, a: a * literature.milosevic_obradovic(z)))(1.0)
    assert pairwise == pytest.approx(by_hand(of_milosevic_obradovic), abs=0.002)
