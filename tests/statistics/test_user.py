"""Your own code: its estimator, its parameters, its constants and its libraries."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optimistix
import pytest
from helpers import FLOODS, draw, rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof


def gumbel_moments(x):
    scale = x.std() * 6**0.5 / np.pi
    return {"loc": x.mean() - np.euler_gamma * scale, "scale": scale}


def test_your_own_estimator_is_refitted_in_every_replicate():
    assert gof.fit(FLOODS, "gumbel", estimator=gumbel_moments) == pytest.approx(
        gumbel_moments(FLOODS)
    )
    statistic = gof.statistic("cvm", estimator=gumbel_moments)
    result = gof.test(draw("gumbel", 20, 4000), "gumbel", statistic, axis=1)
    x = draw("gumbel", 20, 4000)[0]
    assert result.statistic[0] == pytest.approx(
        stats.cramervonmises(x, stats.gumbel_r(**gumbel_moments(x)).cdf).statistic
    )
    assert abs(np.mean(result.pvalue <= 0.05) - 0.05) < rate_tolerance(0.05, 4000, 9999)
    assert result.estimator == "gumbel_moments" and not result.warnings
    with pytest.raises(ValueError, match="each of loc, scale"):
        gof.fit(FLOODS, "gumbel", estimator=jnp.mean)


def test_arguments_without_a_value_get_the_fitted_parameters():
    shape, _, scale = stats.gamma.fit(FLOODS, floc=0)
    for function in (
        lambda z, shape: z[0] / shape,
        lambda z, params, scale=5: z[0] / params["shape"],
    ):
        assert gof.evaluate(FLOODS, "gamma", function) == pytest.approx(
            FLOODS.min() / scale / shape
        )
    with pytest.raises(ValueError, match="needs a value for `beta`"):
        gof.evaluate(FLOODS, "gamma", lambda z, beta: z[0])


RAYLEIGH = gof.custom_null(
    lambda x, scale: -jnp.expm1(-((x / scale) ** 2) / 2),
    {"scale": 1},
    logpdf=lambda x, scale: jnp.log(x / scale**2) - (x / scale) ** 2 / 2,
    positive="scale",
    pivotal="scale",
    support=(0, np.inf),
)


def test_a_statistic_that_feels_the_scale_is_simulated_at_the_fit():
    x = stats.rayleigh.rvs(scale=40, size=25, random_state=0)
    raw, standardised = (
        gof.test(x, RAYLEIGH, f, reps=2000) for f in (jnp.mean, lambda x, scale: x.mean() / scale)
    )
    scale = np.sqrt(np.mean(x**2) / 2)
    means = stats.rayleigh.rvs(scale=scale, size=(20_000, 25), random_state=1).mean(axis=1)
    expected = np.mean(means >= x.mean())
    assert abs(raw.pvalue - expected) < rate_tolerance(expected, 2000, 20_000)
    assert "depends on the scale" in raw.warnings[0] and not standardised.warnings
    with pytest.raises(ValueError, match="at="):
        gof.critical_values(RAYLEIGH, jnp.mean, 25)
    assert gof.power(RAYLEIGH, jnp.mean, stats.rayleigh(scale=40), 25, reps=400)[0]["power"] < 0.05
    assert (
        "depends on the scale" in gof.test(x, "normal", lambda z, scale: scale, reps=99).warnings[0]
    )


def test_a_sweep_is_traced_once_and_equals_its_members():
    traces = []

    def laplace(z, rate):
        traces.append(rate)
        return jnp.exp(-rate * z).mean()

    def powers(statistics):
        traces.clear()
        table = gof.power("exponential", statistics, "weibull(0.7)", 15, reps=1000)
        return table, sum(isinstance(rate, jax.core.Tracer) for rate in traces)

    table, _ = powers([gof.sweep(laplace, rate=[0.5, 2.0, 8.0]), "ks"])
    assert table["value"] == [0.5, 2, 8, None] and table[1]["statistic"] == "laplace(rate=2)"
    assert table[1]["power"] == powers(gof.statistic(laplace, rate=2))[0][0]["power"]
    assert (
        powers(gof.sweep(laplace, rate=np.geomspace(0.1, 9, 30)))[1]
        == powers(gof.sweep(laplace, rate=[0.1, 9]))[1]
    )
    curve, rival = table.plot(ax=Figure().add_subplot()).lines
    assert (
        list(curve.get_ydata()) == table["power"][:3] and rival.get_ydata()[0] == table[3]["power"]
    )


def test_a_sweep_of_a_constant_that_must_be_a_python_number():
    sweeps = [
        gof.sweep(lambda z, k: z[k], k=[0, 3]),
        gof.sweep(lambda z, share: z[int(share * z.size)], share=[0.3]),
    ]
    first, fourth, again = gof.simulate("uniform", sweeps, 10, reps=200).values()
    assert (first < fourth).all() and (fourth == again).all()


def with_a_ref(z):
    total = jax.new_ref(0.0)
    total[...] += jnp.sum(z**3)
    return total[...]


def with_optimistix(z):
    solver = optimistix.Newton(1e-12, 1e-12)
    return optimistix.root_find(lambda c, _: c - jnp.sum(z**3), solver, 0 * z[0]).value


@pytest.mark.long
@pytest.mark.parametrize(
    "function",
    [
        lambda z: jnp.sum(z**3) + z[:0].sum(),
        lambda z: jnp.sum(eqx.error_if(z, z[0] > z[-1], "not sorted") ** 3),
        with_a_ref,
        with_optimistix,
    ],
    ids=["empty slice", "error_if", "new_ref", "optimistix"],
)
def test_whatever_vmap_accepts_runs_in_the_engine(function):
    found = gof.critical_values("normal", function, 6, reps=500)[0]["upper"]
    plain = gof.simulate("normal", lambda z: jnp.sum(z**3), 6, reps=500)["<lambda>"]
    assert found == pytest.approx(np.sort(plain)[-25], rel=1e-9)


def test_code_that_would_exhaust_memory_is_refused_at_once():
    def triples(z):
        return jnp.median(z[:, None, None] + z[:, None] + z)

    with pytest.raises(ValueError, match="GiB of memory"):
        gof.test(draw("normal", 10_000, 1), "normal", triples)
    with pytest.raises(ValueError, match="GiB of memory"):
        gof.power("normal", triples, "gumbel", 10_000)
