"""A user's code means what it means in JAX, whatever ran before and however it has been edited."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.special import exp1
from scipy import special, stats

import jaxgof as gof
from jaxgof._programs.code import code_of
from jaxgof._programs.program import Program

X = np.sort(np.random.default_rng(3).normal(size=25))


def standardised(x):
    return np.sort((x - x.mean()) / x.std(ddof=1))


def with_beyond_one(count):
    """A sample of 25 with so many values more than a standard deviation from the mean."""
    samples = np.random.default_rng(0).uniform(size=(500, 25))
    return next(x for x in samples if np.sum(np.abs(standardised(x)) > 1) == count)


def beyond_one(z):
    return jnp.sum(jnp.abs(z) > 1)


@pytest.mark.long
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(
    "statistic, in_whole_numbers",
    [
        (lambda z: jnp.mean(jnp.abs(z) > 1), beyond_one),
        (lambda z: jnp.mean(jnp.abs(z) > 1) - 0.4, beyond_one),
        (lambda z: jnp.exp(3 * jnp.mean(jnp.abs(z) > 1)), beyond_one),
        (lambda z: jnp.sum((jnp.abs(z) > 1) * 0.1) - 1, beyond_one),
        (lambda z: (beyond_one(z) / 25).astype("bfloat16"), beyond_one),
        (lambda z: jnp.abs(jnp.mean(jnp.abs(z) > 1) - 0.32), lambda z: jnp.abs(beyond_one(z) - 8)),
    ],
)
def test_ties_survive_any_precision_and_route(statistic, in_whole_numbers, tail, monkeypatch):
    def answers(function):
        test = gof.test(with_beyond_one(10), "normal", function, tail=tail, reps=2000)
        power = gof.power("normal", function, "uniform", 25, 0.2, tail=tail, reps=2000)
        return test.pvalue, power["power"]

    expected = answers(in_whole_numbers)
    assert answers(statistic) == expected
    if tail == "upper":
        monkeypatch.setattr(Program, "suits_numpy", lambda self, planned, drawing=0: planned < 100)
        assert answers(statistic) == expected


def test_the_same_call_gives_the_same_answer_every_time():
    def share(z):
        return jnp.mean(jnp.abs(z) > 1)

    x = with_beyond_one(10)
    results = {tuple(gof.test(x, "normal", share)) for _ in range(20)}
    z = np.random.default_rng(1).normal(size=(200_000, 25))
    z = (z - z.mean(axis=1, keepdims=True)) / z.std(axis=1, ddof=1, keepdims=True)
    truth = np.mean(np.sum(np.abs(z) > 1, axis=1) >= 10)
    ((value, pvalue),) = results
    assert value == float(share(standardised(x)))
    assert pvalue == pytest.approx(truth, abs=4 * np.sqrt(truth * (1 - truth) / 9999))


def test_a_statistic_that_is_only_rounding_error_rejects_nothing():
    assert gof.test(X, "normal", lambda z: z.mean(), reps=999).pvalue == 1
    assert gof.power("normal", lambda z: z.sum(), "uniform", 20, reps=999)["power"] == [0]
    # Whereas a tiny one is a statistic like any other.
    tiny, usual = (gof.test(X, "normal", lambda z, k=k: k * z[-1], reps=999) for k in (1e-30, 1))
    assert tiny.pvalue == usual.pvalue


def looped(z):
    def moment(k):
        return jnp.mean(lax.fori_loop(0, k, lambda _, p: p * z, jnp.ones_like(z)))

    return jax.vmap(moment)(jnp.array([3, 4])).sum()


@pytest.mark.long
@pytest.mark.parametrize(
    "statistic, plain",
    [
        (looped, lambda z: jnp.mean(z**3 + z**4)),
        (lambda z: jnp.max(z.at[0].apply(jnp.abs)), lambda z: jnp.max(jnp.abs(z))),
    ],
)
def test_loops_under_vmap_and_scatters_with_a_function(statistic, plain):
    x = np.r_[X[:19], -9]
    ours, theirs = (gof.test(x, "normal", each, reps=999) for each in (statistic, plain))
    assert tuple(ours) == pytest.approx(tuple(theirs))
    points = gof.critical_values("normal", {"a": statistic, "b": plain}, 20, reps=4000)["upper"]
    assert points[0] == pytest.approx(points[1])


@pytest.mark.long
def test_a_special_function_with_a_loop():
    result = gof.test(X, "normal", lambda z: jnp.mean(exp1(jnp.abs(z) + 0.1)), reps=99)
    assert result.statistic == pytest.approx(special.exp1(np.abs(standardised(X)) + 0.1).mean())


@pytest.mark.parametrize("quick", [True, False])
def test_an_array_that_was_edited_in_place_leaves_no_mark(quick, monkeypatch):
    if not quick:
        monkeypatch.setattr(Program, "suits_numpy", lambda self, planned, drawing=0: False)
    first, z = np.linspace(1, 2 + quick, 25), standardised(X)
    weights = first.copy()

    def statistic(z):
        return z @ weights

    assert gof.evaluate(X, "normal", statistic) == pytest.approx(z @ first)
    weights **= 3
    assert gof.evaluate(X, "normal", statistic) == pytest.approx(z @ first**3)
    weights = first.copy()
    assert gof.evaluate(X, "normal", statistic) == pytest.approx(z @ first)


def test_a_program_is_compiled_from_the_function_as_it_now_is(monkeypatch):
    def weighted(weights):
        return lambda z: jnp.sin(z) @ weights

    edited = np.arange(25.0)
    gof.evaluate(X, "normal", weighted(edited))
    edited[:] = 0
    monkeypatch.setattr(Program, "suits_numpy", lambda self, planned, drawing=0: False)
    found = gof.evaluate(X, "normal", weighted(np.arange(25.0)))
    assert found == pytest.approx(np.sin(standardised(X)) @ np.arange(25))


@pytest.mark.long
def test_equal_code_shares_one_program(caplog):
    with jax.log_compiles():
        for expected in (True, False):
            caplog.clear()
            gof.critical_values("normal", lambda z: jnp.cos(z).sum() + z[2], 7, reps=100)
            assert ("jit(kernel)" in caplog.text) == expected


def test_each_fitted_parameter_is_its_own_input():
    x = X * 3 + 5
    assert gof.evaluate(x, "normal", lambda z, loc, scale: loc) == pytest.approx(x.mean())
    assert gof.evaluate(x, "normal", lambda z, loc, scale: scale) == pytest.approx(x.std(ddof=1))


def test_a_member_of_a_sweep_with_other_settings_is_on_its_own():
    def moment(z, power, shift=0.0):
        return jnp.mean(jnp.abs(z - shift) ** power)

    first, second = gof.sweep(moment, power=[1.5, 2.5]).values()
    statistics = {"a": first, "b": gof.statistic(second, shift=1.0), "c": second}
    z = standardised(X)
    found = [each.statistic for each in gof.battery(X, "normal", statistics, reps=99).results]
    expected = [np.mean(np.abs(z - shift) ** k) for k, shift in [(1.5, 0), (2.5, 1), (2.5, 0)]]
    assert found == pytest.approx(expected)


def as_class(knob):
    class Stretched(gof.laws.Law):
        def cdf(self, x):
            return -jnp.expm1(-(jnp.maximum(x, 0) ** knob["power"]))

        def support(self):
            return 0.0, jnp.inf

    return Stretched()


def as_subclass(knob):
    class Stretched(gof.laws.Exponential):
        def _log_tails(self, x):
            return super()._log_tails(x ** knob["power"])

        def _cdf(self, x):
            return super()._cdf(x ** knob["power"])

        def _sf(self, x):
            return super()._sf(x ** knob["power"])

        def _quantile(self, p, q):
            return super()._quantile(p, q) ** (1 / knob["power"])

    return Stretched()


def as_object(knob):
    class Stretched:
        def cdf(self, x):
            return -jnp.expm1(-(jnp.maximum(x, 0) ** knob["power"]))

    return gof.law(Stretched())


@pytest.mark.parametrize("make", [as_class, as_object])
def test_an_edited_law_is_another_null(make):
    knob, x = {"power": 1.0}, np.random.default_rng(0).weibull(3, 60)
    law = make(knob)
    for power in (1.0, 3.0, 1.0):
        knob["power"] = power
        expected = stats.kstest(x, stats.weibull_min(power).cdf)
        assert tuple(gof.test(x, law, "ks")) == pytest.approx(tuple(expected), rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("make", [as_class, as_subclass, as_object])
def test_an_edited_law_is_another_alternative(make):
    knob = {"power": 1.0}
    law = make(knob)
    for power in (1.0, 3.0):
        knob["power"] = power
        alternatives = {"own": law, "named": f"weibull({power})"}
        own, named = gof.power("exponential", "ks", alternatives, 12, reps=500)["power"]
        assert own == named


def test_an_edited_custom_null_is_another_null():
    knob, x = {"power": 1.0}, np.random.default_rng(0).weibull(3, 60)
    null = gof.custom_null(
        lambda x, scale: -jnp.expm1(-((x / scale) ** knob["power"])),
        {"scale": 1.0},
        positive="scale",
        support=(0, np.inf),
    )
    for power in (1.0, 3.0):
        knob["power"] = power
        # The powers of the values are exponential, and the fits agree.
        expected = gof.test(x**power, "exponential", "cvm", reps=199)
        assert tuple(gof.test(x, null, "cvm", reps=199)) == pytest.approx(tuple(expected), rel=1e-6)


def test_a_guess_that_needs_the_samples_own_size(tmp_path):
    null = gof.custom_null(
        lambda x, scale: -jnp.expm1(-x / scale),
        {"scale": 1.0},
        guess=lambda x: {"scale": x @ np.full(25, 0.04)},
        positive="scale",
        pivotal="scale",
        support=(0, np.inf),
    )
    ours, named = (
        gof.power(each, "cvm", "gamma(2)", 25, reps=199, checkpoint=tmp_path / name)["power"]
        for name, each in (("ours", null), ("named", "exponential"))
    )
    assert ours == named


def test_an_edited_estimator_is_another_estimator():
    knob = {"factor": 1.0}

    def estimator(x):
        return {"scale": knob["factor"] * x.mean()}

    statistic, x = gof.statistic("ks", estimator=estimator), np.exp(X)
    for knob["factor"] in (1.0, 2.0):
        expected = stats.kstest(x, stats.expon(scale=knob["factor"] * x.mean()).cdf).statistic
        assert gof.evaluate(x, "exponential", statistic) == pytest.approx(expected)


def test_a_limit_follows_an_edit_that_shows_only_in_large_samples():
    knob = {"factor": 1.0}

    def skewness(z):
        return jnp.mean(z**3) * (knob["factor"] if z.size != 512 else 1.0)

    def variance():
        return gof.asymptotic("normal", skewness).variance

    assert variance() == pytest.approx(6, rel=0.01)
    knob["factor"] = 2.0
    assert variance() == pytest.approx(24, rel=0.01)


def test_a_custom_derivative_is_part_of_the_code():
    def with_rule(slope, backwards):
        if backwards:
            function = jax.custom_vjp(jnp.sin)
            function.defvjp(lambda x: (jnp.sin(x), None), lambda _, g: (slope * g,))
        else:
            function = jax.custom_jvp(jnp.sin)
            function.defjvps(lambda dx, _, x: slope * dx)
        return code_of(function, np.zeros(3), derivatives=True).key

    for backwards in (False, True):
        assert with_rule(2.0, backwards) == with_rule(2.0, backwards) != with_rule(3.0, backwards)
