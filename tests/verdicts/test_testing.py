import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import FLOODS, MEMBERS, draw, rate_tolerance
from scipy import stats

import jaxgof as gof


@pytest.mark.parametrize(("name", "value"), [("cvm", 0.1030), ("watson", 0.0793), ("ad", 0.7457)])
def test_the_floods(name, value):
    assert gof.evaluate(FLOODS, "gumbel", name) == pytest.approx(value, abs=5e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "dist", "known"),
    [
        ("normal", stats.norm, {}),
        ("gumbel", stats.gumbel_r, {}),
        ("logistic", stats.logistic, {}),
        ("exponential", stats.expon, {"loc": 0}),
    ],
)
def test_agrees_with_scipy(null, dist, known):
    x = draw(null, 25, 1)[0]
    theirs = stats.goodness_of_fit(dist, x, known_params=known, n_mc_samples=1500, rng=1)
    ours = gof.test(x, null, "ad")
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-7)
    assert ours.params["scale"] == pytest.approx(theirs.fit_result.params.scale, rel=1e-7)
    assert abs(ours.pvalue - theirs.pvalue) < rate_tolerance(ours.pvalue, 1500, 9999)


@pytest.mark.parametrize("null", [stats.erlang(3, scale=17), "gamma(3, scale=17)"], ids=type)
def test_a_law_is_a_fully_specified_null(null):
    theirs = stats.cramervonmises(FLOODS, stats.gamma(3, scale=17).cdf)
    ours = gof.test(FLOODS, null, "cvm")
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-12)
    assert abs(ours.pvalue - theirs.pvalue) < 4.5 * ours.pvalue_se


def test_a_simulated_pvalue_is_never_zero_and_has_its_error():
    result = gof.test(FLOODS**3, "normal", "ad", reps=999)
    assert result.pvalue == 1 / 1000
    assert result.pvalue_se == pytest.approx(np.sqrt(0.001 * 0.999 / 999))


def test_seeds():
    first, again, other = (gof.test(FLOODS, "gumbel", seed=seed).pvalue for seed in (1, 1, 2))
    assert first == again != other
    fresh = gof.test(FLOODS, "gumbel", seed=None)
    assert gof.test(FLOODS, "gumbel", seed=fresh.seed).pvalue == fresh.pvalue


def test_tails():
    upper, lower, both = (
        gof.test(FLOODS, "gumbel", tail=tail).pvalue for tail in ("upper", "lower", "two-sided")
    )
    assert upper + lower == pytest.approx(1 + 1 / 10_000)
    assert both == 2 * upper


def test_many_samples_equal_one_at_a_time():
    x = np.array(draw("normal", 25, 6)).reshape(2, 3, 25).swapaxes(1, 2).copy()
    x[1, :3, 2] = np.nan
    many = gof.test(x, "normal", axis=1, nan_policy="omit")
    assert many.n.tolist() == [[25, 25, 25], [25, 25, 22]]
    for i, j in [(0, 1), (1, 2)]:
        one = gof.test(x[i, :, j], "normal", nan_policy="omit")
        assert (many.pvalue[i, j], many.params["loc"][i, j]) == pytest.approx(
            (one.pvalue, one.params["loc"])
        )
    assert "Omitted 3" in str(many)


def test_a_users_function_sees_the_sorted_standardised_sample():
    def largest(z):
        return z[-1]

    result = gof.test(FLOODS[::-1], "normal", largest)
    assert result.statistic == pytest.approx(stats.zscore(FLOODS, ddof=1).max())
    assert (result.name, result.tail) == ("largest", "upper")


def test_a_users_function_is_not_served_stale_from_the_cache():
    power = [2]

    def moment(z):
        return jnp.mean(z ** power[0])

    gof.evaluate(FLOODS, "normal", moment)
    power[0] = 3
    assert gof.evaluate(FLOODS, "normal", moment) == pytest.approx(
        np.mean(stats.zscore(FLOODS, ddof=1) ** 3)
    )


def test_the_result_is_a_sentence_and_a_pair():
    result = gof.test(FLOODS, "gumbel", "ad")
    statistic, pvalue = result
    assert (statistic, pvalue) == (result.statistic, result.pvalue)
    for part in ("gumbel", "n = 25", "loc = 38.74", "ad = 0.7457", f"p = {pvalue}", "simulated"):
        assert part in str(result)


def test_a_result_survives_pickling():
    result = gof.test(FLOODS, "exponential", "spacings_ks")
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.long
def test_containers_agree_and_are_not_modified():
    whole = np.random.default_rng(0).permutation(np.round(FLOODS).astype(int))
    expected = gof.reference.evaluate(whole, "gumbel", "ad")
    floats = whole.astype(float)
    for x in (whole, floats, list(whole), jnp.asarray(whole), pd.Series(whole, dtype="Int64")):
        assert gof.test(x, "gumbel").statistic == pytest.approx(expected, rel=1e-12)
    np.testing.assert_array_equal(floats, whole)


def test_evaluate_follows_the_dtype_and_leaves_jax_alone():
    assert gof.evaluate(FLOODS, "normal", "ad").dtype == np.float64
    single = jax.jit(lambda x: gof.evaluate(x, "normal", "ad"))(jnp.asarray(FLOODS))
    assert single.dtype == np.float32
    assert single == pytest.approx(gof.reference.evaluate(FLOODS, "normal", "ad"), rel=1e-5)
    assert not jax.config.jax_enable_x64


@pytest.mark.long
@pytest.mark.parametrize("null", [name for name in MEMBERS if name != "uniform"])
def test_awkward_data(null):
    x = np.round(FLOODS * 8) / 8
    hard = [x, x * 1e170, x * 1e-170, x + 1e9 * ("loc" in gof.null(null).free), np.r_[x[1:], 1e200]]
    result = gof.test(np.array(hard), null, "ad", axis=1, reps=20_000)
    np.testing.assert_allclose(result.statistic[1:4], result.statistic[0], rtol=1e-9)
    assert np.isfinite(result.statistic[4]) and result.pvalue[4] < 0.01
    assert not result.warnings


@pytest.mark.parametrize("null", ["normal", "weibull", "logistic", "exponential2", "cauchy"])
def test_all_values_but_one_are_equal(null):
    result = gof.test([[1.0] * 24 + [2.0], [1.0] * 24 + [0.5]], null, "ad", axis=1, reps=20_000)
    assert np.isfinite(result.statistic).all() and (result.pvalue < 0.001).all()
    # The Cauchy likelihood is unbounded there.
    assert any("did not converge" in note for note in result.warnings) == (null == "cauchy")


def test_an_infinite_statistic_says_so():
    result = gof.test(np.r_[0, FLOODS], "exponential", "ad")
    assert result.statistic == np.inf and "infinite" in result.warnings[0]


@pytest.mark.parametrize(
    ("x", "null", "options", "message"),
    [
        ([1, 2, np.nan, 4], "normal", {}, "NaN"),
        ([1, 2, None, 4], "normal", {}, "NaN"),
        ([1, 2, np.inf, 4], "normal", {"nan_policy": "omit"}, "infinite"),
        (np.ma.masked_equal([1, 2, 3, 4], 2), "normal", {}, "masked"),
        (["1", "2", "x"], "normal", {}, "text"),
        (pd.Series([1, 2, "3"]), "normal", {}, "text"),
        ([1j, 2, 3], "normal", {}, "real numbers"),
        ([3, 3, 3, 3], "normal", {}, "constant"),
        ([1, 2], "normal", {}, "Too few"),
        ([], "normal", {}, "empty"),
        (np.ones((3, 3)), "normal", {}, "axis="),
        ([0, 1, 2, 3], "weibull", {}, "support"),
        ([-1, 1, 2, 3], "exponential", {}, "support"),
        ([0.1, 0.5, 1.2], "uniform", {}, "support"),
        ([1, 2, 4], "weibul", {}, "Did you mean 'weibull'"),
        ([1, 2, 4], "normal", {"statistic": "kuper"}, "Did you mean 'kuiper'"),
        ([1, 2, 4], "normal", {"statistic": "ad:docked"}, "exponential2"),
        ([1, 2, 4], "exponential2", {"statistic": "ad:ml"}, "does not apply"),
        ([1, 2, 4], "normal", {"statistic": lambda z: np.max(np.asarray(z))}, "jax.numpy"),
        ([1, 2, 4], "normal", {"statistic": lambda z: z}, "scalar"),
        ([1, 2, 4], "normal", {"statistic": lambda z: jnp.log(z[0])}, "NaN"),
        ([1, 2, 4], "normal", {"statistic": lambda z: jnp.log(-z[1])}, "NaN on some simulated"),
        ([1, 2, 4], "normal", {"known": {"sclae": 1}}, "Did you mean 'scale'"),
        ([1, 2, 4], "normal", {"known": {"scale": -1}}, "positive"),
        ([1, 2, 4], "normal", {"censored": 3}, "pair"),
        ([1, 2, 4], "normal", {"censored": (0, -1)}, "at least 0"),
        ([1, 2, 4], "normal", {"reps": 0}, "reps"),
        ([1, 2, 4], "normal", {"method": "simulated"}, "Did you mean 'simulate'"),
    ],
)
def test_bad_input_is_named(x, null, options, message):
    with pytest.raises(ValueError, match=message):
        gof.test(x, null, **options)


def test_the_first_value_outside_the_support_is_named():
    with pytest.raises(gof.InputError, match=r"2 value\(s\), such as 1.5,"):
        gof.test([0.2, 1.5, 0.3, -1, 0.4], "beta")
    with pytest.raises(gof.InputError, match=r"2 value\(s\), such as 1.5,"):
        gof.battery([0.2, 1.5, np.nan, 0.3, -1, 0.4], "beta", nan_policy="omit")


@pytest.mark.long
def test_your_function_gets_angles_about_their_fitted_centre_in_the_replicates_too():
    """SciPy wraps its draws into one fixed turn, which this centre lies at the end of."""
    x = stats.vonmises(4, loc=3.1).rvs(30, random_state=0)
    result = gof.test(x, "vonmises", lambda z: abs(z).max(), known={"scale": 1}, reps=39)
    assert result._evidence["replicates"].max() <= np.pi
