"""Multivariate normality."""

import json
import pickle

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, rate_tolerance
from jax import random
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from benchmarks.written import bhep_by_differences, bhep_by_products
from jaxgof import reference
from jaxgof._statistics import multivariate
from jaxgof.reference import _multivariate

NULL = "multivariate_normal"
PEERS = json.loads((ROOT / "tests/data/peers.json").read_text())["multivariate"]
SETOSA = pd.read_csv(ROOT / "examples/setosa.csv")
INVARIANT = ["bhep", "henze_zirkler", "henze_visagie", "energy", "mardia_skewness"]
INVARIANT += ["mardia_kurtosis", "ad", "bhep(beta=0.5)"]
ALL = [*INVARIANT, "doornik_hansen", "royston", "ks"]


def rows(n, d, seed=0):
    rng = np.random.default_rng([n, d, seed])
    return 3 + rng.gamma(6, size=(n, d)) @ rng.normal(size=(d, d))


def values(x, statistics):
    return [each.statistic for each in gof.battery(x, NULL, statistics, reps=1).results]


@pytest.mark.long
def test_the_setosa_agree_with_other_packages():
    expected = PEERS["setosa"]["statistics"]
    found = gof.battery(SETOSA, NULL, list(expected)).results
    assert {each.name: each.statistic for each in found} == pytest.approx(expected, rel=1e-9)
    assert abs(found[-1].pvalue - PEERS["setosa"]["energy_p"]) < rate_tolerance(0.027, 9999, 9999)
    np.testing.assert_allclose(found[0].params["covariance"], SETOSA.cov(ddof=0))


@pytest.mark.long
@pytest.mark.parametrize(
    "key", ["2,20", *(pytest.param(k, marks=pytest.mark.slow) for k in ("2,50", "3,50", "5,100"))]
)
def test_bheps_points_agree_with_the_published_table(key):
    d, n = map(int, key.split(","))
    (found,) = gof.critical_values(NULL, "bhep", n, dimension=d, reps=40_000)
    # The table is simulated too, and is rounded.
    assert abs(found["upper"] - PEERS["bhep_5_percent_points"][key]) < 4.5 * found["upper_se"]


@pytest.mark.long
@pytest.mark.parametrize(("n", "d"), [(13, 1), (37, 2), (23, 4), (31, 10)])
def test_each_statistic_agrees_with_the_reference_and_is_invariant(n, d):
    x = rows(n, d)
    found = values(x, ALL)
    for name, value in zip(ALL, found, strict=True):
        # SciPy's Shapiro-Wilk weights come from an approximate normal quantile.
        close = 1e-5 if name == "royston" else 1e-9
        assert value == pytest.approx(reference.evaluate(x, NULL, name), rel=close), name
    moved = 1e3 + x @ np.random.default_rng(0).normal(size=(d, d)) * np.geomspace(1e-3, 1e9, d)
    assert values(moved, ALL)[: len(INVARIANT)] == pytest.approx(found[: len(INVARIANT)], rel=1e-6)


@pytest.mark.long
def test_a_hundred_columns_agree_with_the_reference():
    x = rows(120, 100)
    expected = [reference.evaluate(x, NULL, name) for name in INVARIANT]
    assert values(x, INVARIANT) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("d", [1, 2, 7, 50, 100, 399, 2000])
def test_the_mean_distance_to_a_normal_keeps_its_digits(d):
    _, pivot, series = multivariate._mean_distance(d)
    for s in (0, 0.3, d, 10 * d + 7, 1e4, 1e9):
        exact = 2**0.5 * mpmath.rf(d / 2, 0.5) * mpmath.hyp1f1(-0.5, d / 2, -s / 2)
        found = (pivot + s) ** 0.5 * np.polyval(series[::-1], (pivot - s) / (pivot + s))
        assert found == pytest.approx(float(exact), rel=1e-11)


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-4, 1, 1e4]])
def test_your_function_gets_the_symmetric_root(units):
    x = rows(20, 3) * units
    with mpmath.workdps(50):
        centred = mpmath.matrix((x - x.mean(axis=0)).tolist())
        roots, vectors = mpmath.eigsy(centred.T * centred / 20)
        z = centred * vectors * mpmath.diag([root**-0.5 for root in roots]) * vectors.T
    weights = np.random.default_rng(0).normal(size=x.shape)
    found = gof.evaluate(x, NULL, lambda z: jnp.sum(weights * z))
    assert found == pytest.approx(np.sum(weights * np.array(z.tolist(), float)), rel=1e-10)


def test_your_bhep_is_the_built_in_one_and_needs_no_warning():
    found = gof.battery(
        rows(23, 3), NULL, ["bhep", bhep_by_differences, bhep_by_products], reps=999
    )
    assert [tuple(each) for each in found.results] == [pytest.approx(tuple(found.results[0]))] * 3
    assert not found.warnings


@pytest.mark.long
def test_jit_vmap_and_grad(x64):
    x, direction = np.stack([rows(18, 2, seed) for seed in range(2)]), rows(18, 2, 9)

    def turned(z):
        return (z[:, 0] ** 3).mean()

    for statistic in ("energy", "doornik_hansen", turned):
        function = jax.value_and_grad(lambda x, s=statistic: gof.evaluate(x, NULL, s))
        found, gradients = jax.jit(jax.vmap(function))(x)
        down, here, up = (
            reference.evaluate(x[1] + step * direction, NULL, statistic)
            for step in (-1e-7, 0, 1e-7)
        )
        assert found[1] == pytest.approx(here, rel=1e-9)
        assert np.sum(gradients[1] * direction) == pytest.approx((up - down) / 2e-7, rel=1e-5)


def test_a_function_of_the_residuals_is_exact_even_if_it_is_not_invariant():
    def first_skewness(z):
        return (z[:, 0] ** 3).mean()

    rng, root = np.random.default_rng(0), [[1, 30], [0, 0.1]]
    samples = rng.normal(size=(4000, 8, 2)) @ root
    theirs = [first_skewness(_multivariate.scaled(x)) for x in samples]
    ours = gof.simulate(NULL, first_skewness, 8, dimension=2)["first_skewness"]
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-4
    (note,) = gof.test(samples[0], NULL, first_skewness, reps=9).warnings
    assert "not affine invariant" in note and "still exact" in note


@pytest.mark.long
def test_a_function_of_the_raw_rows_is_simulated_at_the_fit():
    def first_variance(z, raw):
        return raw[:, 0].var()

    x = rows(15, 2) * [100, 1]
    found = gof.test(x, NULL, first_variance)
    assert abs(found.pvalue - stats.chi2(14).sf(15)) < 4.5 * found.pvalue_se
    assert "simulated at the fit" in found.warnings[0]
    with pytest.raises(gof.InputError, match="depends on the covariance"):
        gof.critical_values(NULL, first_variance, 15, dimension=2)
    at = {"covariance": [[9, 1], [1, 1]]}
    (point,) = gof.critical_values(NULL, first_variance, 15, dimension=2, at=at, reps=9999)
    assert abs(point["upper"] - 9 / 15 * stats.chi2(14).isf(0.05)) < 4.5 * point["upper_se"]


def mixed(rng, size):
    other = rng.multivariate_normal([3, 3], [[4, 3.6], [3.6, 4]], size)
    return np.where(rng.uniform(size=(*size, 1)) < 0.8, rng.normal(size=(*size, 2)), other)


def with_a_key(key, n):
    return random.laplace(key, (n, 2))


@pytest.mark.long
@pytest.mark.parametrize(
    ("law", "draw"),
    [
        ("multivariate_t(4)", lambda rng, size: stats.multivariate_t([0, 0], df=4).rvs(size, rng)),
        ("independent(gamma(2))", lambda rng, size: rng.gamma(2, size=(*size, 2))),
        (
            "independent(uniform, t(3), scale=[2, 1])",
            lambda rng, size: np.stack([rng.uniform(0, 2, size), rng.standard_t(3, size)], -1),
        ),
        (
            "mixture(0.8, multivariate_normal, 0.2, "
            "multivariate_normal(loc=3, scale=2, correlation=0.9))",
            mixed,
        ),
        (
            stats.multivariate_normal([1, 2], [[4, -1], [-1, 1]]),
            lambda rng, size: rng.multivariate_normal([1, 2], [[4, -1], [-1, 1]], size),
        ),
        (with_a_key, lambda rng, size: rng.laplace(size=(*size, 2))),
    ],
    ids=["t", "gamma", "margins", "mixture", "scipy", "key"],
)
def test_an_alternative_has_the_law_of_numpys_samples(law, draw):
    def of_raw(z, raw):
        return raw[0, 0] + 2 * raw[0, 1] * raw[1, 0] + jnp.abs(raw[2]).prod()

    ours = gof.simulate(NULL, {"raw": of_raw, "b2": "mardia_kurtosis"}, 9, law, 4000, dimension=2)
    samples = draw(np.random.default_rng(0), (4000, 9))
    theirs = samples[:, 0, 0] + 2 * samples[:, 0, 1] * samples[:, 1, 0]
    assert stats.ks_2samp(ours["raw"], theirs + np.abs(samples[:, 2]).prod(-1)).pvalue > 1e-4
    assert (
        stats.ks_2samp(ours["b2"], list(map(_multivariate.mardia_kurtosis, samples))).pvalue > 1e-4
    )


@pytest.mark.slow
def test_roystons_test_holds_its_size_on_correlated_columns():
    law = "multivariate_normal(correlation=0.9)"
    (found,) = gof.power(NULL, "royston", law, 30, dimension=3, reps=20_000)
    assert abs(found["power"] - 0.05) < 4.5 * found["se"]


@pytest.mark.long
def test_the_plot_shows_the_distances_inside_their_band():
    x = np.random.default_rng(0).normal(size=(30, 3))
    result = pickle.loads(pickle.dumps(gof.test(x, NULL, "energy", reps=9)))
    ax = result.plot(ax=Figure().add_subplot())
    across, distances = ax.lines[1].get_data()
    np.testing.assert_allclose(across, stats.chi2(3).ppf((np.arange(30) + 0.5) / 30))
    np.testing.assert_allclose(distances, np.sort(np.sum(_multivariate.scaled(x) ** 2, axis=1)))
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points(np.column_stack([across, distances])[1:-1]).all()
    assert not band.contains_point((across[15], 2 * across[15]))


def test_results_with_arrays_of_parameters_compare_and_become_json():
    found = gof.battery(SETOSA, NULL, ["bhep"], reps=9)
    assert pickle.loads(pickle.dumps(found)) == found
    mean = json.loads(json.dumps(found.to_dict()))["params"]["mean"]
    assert mean == pytest.approx(SETOSA.mean().tolist())


def test_incomplete_rows_can_be_omitted():
    gappy = SETOSA.mask(np.arange(200).reshape(50, 4) == 13)
    found = gof.test(gappy, NULL, "energy", nan_policy="omit", reps=9)
    assert found.statistic == pytest.approx(reference.evaluate(SETOSA.drop(3), NULL, "energy"))
    assert "Omitted 1 incomplete row(s) of 50." in found.warnings


X = SETOSA.to_numpy()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gof.test(SETOSA.assign(total=X.sum(1)), NULL), "singular: column 'total' follows"),
        (lambda: gof.test(np.c_[X + 1e11, X.sum(1) + 1e11], NULL), "singular: column 5"),
        (lambda: gof.test(np.c_[X, np.ones(50)], NULL), "singular: column 5 is constant"),
        (lambda: gof.test(np.r_[X, [[1e12, 1e12, 0, 0]]], NULL), "1e.12 in column 2 swamps"),
        (lambda: gof.test(X, stats.multivariate_normal(np.zeros(4))), "jaxgof.model"),
        (lambda: gof.test(X[:5], NULL), "Too few rows: 4 column.s. need 6"),
        (lambda: gof.test(X.T, NULL), "exchanged"),
        (lambda: gof.test(X[:, 0], NULL), "a column for each"),
        (lambda: gof.test(SETOSA.mask(X == 5.8), NULL), "row 15 has no value in column 'sepal_l"),
        (lambda: gof.test(np.where(X == 5.8, np.inf, X), NULL), "Row 15 is infinite"),
        (lambda: gof.test(X * 1e200, NULL), "beyond a float"),
        (lambda: gof.test(X, NULL, "gini"), "does not apply"),
        (lambda: gof.test(X[:11], NULL, "royston"), "from 12 to 2,000"),
        (lambda: gof.test(X, NULL, axis=0), "cannot go with"),
        (lambda: gof.test(X, NULL, known={"mean": 0}), "jaxgof.model"),
        (lambda: gof.test(X[:, 0], "normal", "royston"), "multivariate_normal null"),
        (lambda: gof.power(NULL, "bhep", "multivariate_t(5)", 20), "dimension="),
        (lambda: gof.power("normal", "ad", "t(5)", 20, dimension=2), "cannot go with"),
        (lambda: gof.power(NULL, "bhep", "gamma(2)", 20, dimension=2), "independent"),
        (lambda: gof.power(NULL, "bhep", "independent(t(3), t(4))", 9, dimension=3), "2 columns"),
        (lambda: gof.power(NULL, "bhep", f"{NULL}(correlation=-0.9)", 9, dimension=3), "definite"),
        (lambda: gof.power(NULL, "bhep", with_a_key, 9, dimension=3), r"shape \(9, 3\)"),
        (lambda: gof.critical_values(NULL, "bhep", 10**11, dimension=20), "GiB"),
        (
            lambda: gof.critical_values(NULL, lambda z: jnp.median(z @ z.T), 10**6, dimension=2),
            "GiB",
        ),
    ],
)
def test_refusals_name_their_cause(call, message):
    with pytest.raises(gof.InputError, match=message):
        call()
