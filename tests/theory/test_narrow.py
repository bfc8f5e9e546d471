"""Code that is quick, narrow or loses its digits has its right limit, or is refused for that."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import stats

import jaxgof as gof
from jaxgof.reference._theory import Quadrature

slow = pytest.mark.slow


def characteristic(z, t):
    return jnp.mean(jnp.cos(t * z) + jnp.sin(t * z)) - jnp.exp(-t * t / 2)


def as_a_process(beta):
    return gof.process(characteristic, "square", lambda t: norm.pdf(t, 0, beta))


def as_pairs(beta):
    def bhep(z):
        pairs = jnp.exp(-((beta * (z[:, None] - z)) ** 2) / 2).sum() / z.size
        singles = jnp.exp(-((beta * z) ** 2) / (2 + 2 * beta**2)).sum() / (1 + beta**2) ** 0.5
        return pairs - 2 * singles + z.size / (1 + 2 * beta**2) ** 0.5

    return bhep


def built_in(beta):
    return gof.statistic("epps_pulley", beta=beta)


def covariance(t):
    """Of `characteristic` under the fitted normal law, in closed form."""
    s = t[:, None]
    fit = (1 + s * t + (s * t) ** 2 / 2) * np.exp(-(s * s + t * t) / 2)
    return np.exp(-((s - t) ** 2) / 2) - fit


def epps_pulley(beta):
    """Its eigenvalues, and its efficiency against `ley_paindaveine2`, by the trapezoid rule."""
    t = np.arange(-6 * beta, 6 * beta, 0.5)
    root = np.sqrt(0.5 * stats.norm.pdf(t, 0, beta))
    values = np.linalg.eigvalsh(root[:, None] * covariance(t) * root)[::-1]
    x = np.arange(-9, 9, 0.01)
    mass, score = 0.01 * stats.norm.pdf(x), np.cos(np.pi * stats.norm.cdf(x))
    # The score is odd, so only the fitted mean absorbs any of it.
    score -= x * (mass @ (x * score))
    drifts = root * (np.sin(np.outer(t, x)) @ (mass * score))
    return values, drifts @ drifts / (mass @ score**2) / values[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("form", "beta", "within"),
    [
        (as_a_process, 20, 0.001),
        pytest.param(as_a_process, 10, 0.002, marks=slow),
        pytest.param(as_a_process, 50, 0.001, marks=slow),
        pytest.param(as_pairs, 50, 0.002, marks=slow),
        pytest.param(built_in, 8, 0.03, marks=slow),
    ],
)
def test_quick_waves_in_a_square(form, beta, within):
    statistic, (values, efficiency) = form(beta), epps_pulley(beta)
    found = gof.efficiency("normal", statistic, "ley_paindaveine2")
    assert abs(found.bahadur - efficiency) <= found.error < within
    law = gof.asymptotic("normal", statistic)
    expected = [values.sum(), *values[: law.eigenvalues.size]]
    np.testing.assert_allclose([law.mean, *law.eigenvalues], expected, 0, law.error)
    assert law.variance == pytest.approx(2 * values @ values, rel=within)


def test_the_error_covers_the_small_eigenvalues_of_a_rough_process():
    law = gof.asymptotic("uniform", gof.process(lambda u, t: jnp.mean(u <= t) - t, "square"))
    expected = (np.pi * np.arange(1, law.eigenvalues.size + 1)) ** -2.0
    assert np.abs(law.eigenvalues - expected).max() <= law.error < 3e-4


def assert_has_the_mean_of_a_maximum(law, matrix, within):
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-10]
    draws = np.abs(np.random.default_rng(1).normal(size=(20_000, root.shape[1])) @ root.T).max(1)
    gap = abs(law.mean - draws.mean()) - 4.5 * draws.std() / draws.size**0.5
    assert gap <= min(law.error, within)


@slow
def test_quick_waves_in_a_supremum():
    law = gof.asymptotic("normal", gof.process(characteristic, over=(0, 30)))
    assert_has_the_mean_of_a_maximum(law, covariance(np.linspace(0, 30, 601)), 0.01)


def in_steps(count):
    def gap(u, t):
        edge = jnp.floor(count * t) / count
        return jnp.mean(u <= edge) - edge

    return gof.process(gap)


@pytest.mark.long
def test_a_supremum_of_a_process_that_jumps_in_t():
    u = np.arange(1, 4) / 4
    bridge = np.minimum.outer(u, u) - np.outer(u, u)
    assert_has_the_mean_of_a_maximum(gof.asymptotic("uniform", in_steps(4)), bridge, 0.001)


@pytest.mark.parametrize(
    ("null", "statistic", "cause"),
    [
        ("normal", lambda z: jnp.mean(jnp.cos(1000 * z) + z**3 / 5), "a high frequency"),
        pytest.param("normal", as_pairs(80), "a tiny bandwidth", marks=slow),
        pytest.param("normal", built_in(20), "a tiny bandwidth", marks=slow),
        pytest.param("normal", as_a_process(100), "too quickly for a grid", marks=slow),
        pytest.param("uniform", in_steps(30), "too quickly for a grid", marks=slow),
    ],
)
def test_what_is_too_narrow_is_refused_for_that(null, statistic, cause):
    with pytest.raises(gof.NotApplicableError, match=cause):
        gof.asymptotic(null, statistic)


def betsch_ebner(z, shape):
    """The integral of the square of `fixed_point` times exp(-t). Terms in 1/(xy) cancel."""
    x, y = jnp.minimum(z[:, None], z), jnp.maximum(z[:, None], z)
    bx, by = 1 - (shape - 1) / x, 1 - (shape - 1) / y
    near = 2 * bx * by + jnp.exp(-x) * by * (shape - 2 - 2 * x - 2 * bx)
    return (near - jnp.exp(-y) * (x - shape) * (by + 1)).sum() / z.size


def fixed_point(z, t, shape):
    return jnp.mean((1 - (shape - 1) / z) * jnp.minimum(z, t) - (z <= t))


def of_betsch_ebner(shape, points):
    """The mean, two eigenvalues and the efficiency, by the trapezoid rule in log t."""
    law, y = stats.gamma(shape), np.linspace(-12, 3, points)
    t = np.exp(y)
    root = np.sqrt(t * (y[1] - y[0]) * np.exp(-t))[:, None]

    def kernel(_, x):
        rows = root * ((1 - (shape - 1) / x) * np.minimum(x, t[:, None]) - (x <= t[:, None]))
        return rows.T @ rows

    nodes = Quadrature(law, t, order=3)
    values, efficiency = nodes.quadratic(kernel, law.logcdf, [np.log, lambda x: x])
    return np.array([values.sum(), *values[:2], efficiency])


@pytest.mark.long
@pytest.mark.parametrize(
    ("statistic", "shape"),
    [
        (gof.process(fixed_point, "square", lambda t: jnp.exp(-t)), 0.5),
        pytest.param(betsch_ebner, 2, marks=slow),
        pytest.param(betsch_ebner, 1.5, marks=slow),
        pytest.param(lambda z, shape: betsch_ebner(z[::-1], shape), 1.5, marks=slow),
    ],
    ids=["a process", "pairs", "rounding in the far tail", "on ideal samples"],
)
def test_betsch_and_ebners_statistic(statistic, shape):
    *values, efficiency = (4 * of_betsch_ebner(shape, 241) - of_betsch_ebner(shape, 121)) / 3
    found = gof.efficiency("gamma", statistic, "lehmann", at={"shape": shape})
    assert abs(found.bahadur - efficiency) <= found.error < 0.005
    law = gof.asymptotic("gamma", statistic, at={"shape": shape})
    np.testing.assert_allclose([law.mean, *law.eigenvalues[:2]], values, 0, law.error)
    assert law.centre == 0


@slow
@pytest.mark.parametrize(
    ("statistic", "cause"),
    [
        (betsch_ebner, "large terms in it cancel"),
        (lambda z, shape: betsch_ebner(z[::-1], shape), "lies in the farthest tails"),
    ],
    ids=["on nodes", "on ideal samples"],
)
def test_terms_that_leave_only_rounding_are_refused(statistic, cause):
    with pytest.raises(gof.NotApplicableError, match=cause):
        gof.asymptotic("gamma", statistic, at={"shape": 0.5})


@pytest.mark.parametrize(
    ("statistic", "depends"),
    [
        (betsch_ebner, False),
        (lambda z, params: betsch_ebner(z, params["shape"]), False),
        (lambda z, shape: z.max() * jnp.log(shape - 1), False),
        (lambda z, shape, scale: betsch_ebner(z, shape) + scale / 100, True),
    ],
    ids=["shape", "params", "undefined at small shapes", "scale"],
)
def test_rounding_is_no_dependence_on_the_scale(statistic, depends):
    x = stats.gamma(20).rvs(256, random_state=0)
    warnings = gof.test(x, "gamma", statistic, reps=19).warnings
    assert any("depends on the scale" in note for note in warnings) == depends
