import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FLOODS, draw
from jax.scipy.stats import norm
from scipy import optimize

import jaxgof as gof
from benchmarks.literature import desu_at
from jaxgof import reference


def edf_gap(z, t):
    return jnp.mean(z <= t) - norm.cdf(t)


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "name", "factor"),
    [
        (gof.process(edf_gap), "ks", 5),
        (gof.process(lambda z, u: jnp.mean(z < norm.ppf(u)) - u, over=(0, 1)), "ks", 5),
        (gof.process(lambda z, t: jnp.searchsorted(z, t / 2) / z.size - norm.cdf(t / 2)), "ks", 5),
        (gof.process(edf_gap, "square"), "cvm", 1),
        (gof.process(edf_gap, "square", lambda t: norm.pdf(t) / norm.cdf(t) / norm.sf(t)), "ad", 1),
        (
            gof.process(
                lambda z, t: jnp.mean(jnp.cos(t * z) + jnp.sin(t * z)) - jnp.exp(-t * t / 2),
                "square",
                estimator="ml",
            ),
            "epps_pulley",
            1,
        ),
    ],
)
def test_familiar_statistics_as_processes(process, name, factor):
    assert gof.evaluate(FLOODS, "normal", process) == pytest.approx(
        factor * reference.evaluate(FLOODS, "normal", name), rel=1e-6
    )


@pytest.mark.long
def test_jumps_away_from_the_values_and_a_peak_between_them():
    z = np.sort(FLOODS) / FLOODS.mean()
    t = np.sort(np.r_[z, 2 * z])
    t = np.r_[t, (t[1:] + t[:-1]) / 2][:, None]
    expected = np.abs((2 * z > t).mean(1) ** 2 - (z > t).mean(1)).max()
    assert gof.evaluate(FLOODS, "exponential", gof.process(desu_at)) == pytest.approx(
        5 * expected, 1e-12
    )
    laplace = gof.process(lambda z, t: jnp.exp(-t * z).mean() - 1 / (1 + t))
    peak = optimize.minimize_scalar(lambda t: np.exp(-t * z).mean() - 1 / (1 + t), (1, 3)).fun
    assert gof.evaluate(FLOODS, "exponential", laplace) == pytest.approx(-5 * peak, 1e-8)


@pytest.mark.long
def test_a_process_simulates_as_its_built_in_twin():
    both = {"ours": gof.process(edf_gap), "ks": "ks"}
    ours, builtin = gof.critical_values("normal", both, 9, reps=2000)["upper"]
    assert ours == pytest.approx(3 * builtin, rel=1e-9)
    ours, builtin = gof.power("normal", both, "gumbel", 9, reps=1000)["power"]
    assert ours == builtin


@pytest.mark.long
def test_desus_supremum_has_its_efficiencies_and_its_limit():
    process = gof.process(desu_at)
    # The variance peaks at 1/4, and these are the largest drifts in closed form.
    information = np.pi**2 / 6
    for family, expected in [
        ("weibull", 4 * (np.log(2) / np.e) ** 2 / information),
        ("makeham", 3 / 16),
    ]:
        found = gof.efficiency("exponential", process, family)
        assert abs(found.bahadur - expected) <= found.error < 0.005
    assert found.variance == pytest.approx(1 / 4, abs=0.001)
    x, t = draw("exponential", 10_000, 400), np.linspace(0, 8, 8000)
    above = np.array([1 - np.searchsorted(row, [t / 2, t]) / row.size for row in x])
    values = 100 * np.abs(above[:, 0] ** 2 - above[:, 1]).max(axis=1)
    law = gof.asymptotic("exponential", process)
    assert abs(values.mean() - law.mean) < 4.5 * values.std() / 20 + law.error


@pytest.mark.long
@pytest.mark.parametrize(
    ("norm", "name"), [("square", "cvm"), pytest.param("sup", "ks", marks=pytest.mark.slow)]
)
def test_the_edf_process_has_the_limit_of_its_kernel(norm, name):
    process = gof.process(lambda z, t: jnp.mean(z <= t) + jnp.expm1(-t), norm)
    ours, builtin = (gof.efficiency("exponential", s, "weibull") for s in (process, name))
    assert abs(ours.bahadur - builtin.bahadur) <= ours.error < 0.005
    assert ours.local_power(2.0) == pytest.approx(builtin.local_power(2.0), abs=0.015)
    ours, builtin = (gof.asymptotic("exponential", s) for s in (process, name))
    assert abs(ours.mean - builtin.mean) <= ours.error + builtin.error
    ours, builtin = (gof.limit_under("exponential", s, "weibull(2)") for s in (process, name))
    assert ours.consistent and ours.centre == pytest.approx(builtin.centre, rel=0.002)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: gof.process(edf_gap, "sum"), "Did you mean 'sup'"),
        (lambda: gof.process(edf_gap, weight=norm.pdf), "goes with norm='square'"),
        (lambda: gof.process(edf_gap, over=(1, 0)), "low < high"),
        (lambda: gof.test(FLOODS, "normal", gof.process(lambda z, t: z - t)), "scalar"),
        (
            lambda: gof.test(FLOODS, "normal", gof.process(lambda z, t: jnp.floor(z - t).mean())),
            "cannot be found",
        ),
        (lambda: gof.test(FLOODS, "normal", gof.process(edf_gap), censored=(0, 1)), "complete"),
        pytest.param(
            lambda: gof.asymptotic("uniform", gof.process(lambda u, t: jnp.mean(u <= t))),
            "does not vanish",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            lambda: gof.asymptotic(
                "uniform", gof.process(lambda u, t: (jnp.mean(u <= t) - t) / jnp.sqrt(t * (1 - t)))
            ),
            "No limit",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()
