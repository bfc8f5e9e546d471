"""One statistic has one limit, however its code is written."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.special import ndtr, ndtri
from scipy import stats

import jaxgof as gof
from benchmarks.recent import stein
from jaxgof.reference._theory import Quadrature

slow = pytest.mark.slow
NUISANCE = [lambda x: x, np.square]


def kernel(xp, x, y, c=0.3):
    """Its tails grow too fast for ideal samples, and its diagonal has no variance."""
    return ((1 + c * c) * x * y - c * (x * x + y * y) + c) * xp.exp(c * x * y)


def pairs(z, c=0.3):
    y = z / z.std()
    k = jnp.exp(c * jnp.outer(y, y))
    return stein(-y, k, c * y * k, c * y[:, None] * k, c * (1 + c * jnp.outer(y, y)) * k)


@pytest.fixture(scope="module")
def truth():
    """The eigenvalues, and the mean of the kernel's diagonal."""
    nodes = Quadrature(stats.norm(), reach=14)
    values, _ = nodes.quadratic(lambda x, y: kernel(np, x, y), np.sin, NUISANCE)
    return values, kernel(np, nodes.x, nodes.x) @ nodes.mass


def row_by_row(z):
    y = z / z.std()
    return lax.map(lambda x: kernel(jnp, x, y).sum(), y).sum() / z.size


WITHOUT_THE_DIAGONAL = {
    "trace": lambda z: (pairs(z).sum() - jnp.trace(pairs(z))) / (z.size - 1),
    "triu_indices": lambda z: 2 * pairs(z)[jnp.triu_indices(z.size, 1)].sum() / z.size,
    "diag": lambda z: (pairs(z).sum() - jnp.diag(pairs(z)).sum()) / z.size,
    "triu": lambda z: 2 * jnp.triu(pairs(z), 1).sum() / z.size,
    "NumPy's eye": lambda z: (pairs(z) * (1 - np.eye(z.size))).sum() / z.size,
    "NumPy's tril_indices": lambda z: 2 * pairs(z)[np.tril_indices(z.size, -1)].sum() / z.size,
}


def assert_has_the_law(statistic, values, mean):
    law = gof.asymptotic("normal", statistic)
    np.testing.assert_allclose([*law.eigenvalues[:2], law.mean], [*values[:2], mean], 0, law.error)
    assert law.error < 0.05 * values[0]


@pytest.mark.long
@pytest.mark.parametrize(
    "statistic",
    [
        row_by_row,
        pytest.param(lambda z, weights: z.size * weights @ pairs(z) @ weights, marks=slow),
    ],
)
def test_a_sum_over_all_pairs(statistic, truth):
    assert_has_the_law(statistic, truth[0], truth[0].sum())


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [k if i < 2 else pytest.param(k, marks=slow) for i, k in enumerate(WITHOUT_THE_DIAGONAL)],
)
def test_a_sum_without_the_diagonal(name, truth):
    assert_has_the_law(WITHOUT_THE_DIAGONAL[name], truth[0], truth[0].sum() - truth[1])


@slow
@pytest.mark.parametrize(
    ("compare", "cause"),
    [(jnp.less, "did not settle as a sum of squares"), (jnp.not_equal, "a comparison leaves out")],
)
def test_a_diagonal_left_out_by_a_comparison_is_refused(compare, cause):
    def statistic(z):
        return jnp.where(compare(z[:, None], z), pairs(z), 0).sum() / z.size

    with pytest.raises(gof.NotApplicableError, match=cause):
        gof.asymptotic("normal", statistic)


EDGES = stats.norm.ppf(np.arange(6) / 5).clip(-1e9, 1e9)
COUNTS = {
    "histogram": lambda y: jnp.histogram(y, EDGES)[0],
    "floor": lambda y: jnp.bincount(jnp.floor(5 * ndtr(y)).astype(int), length=5),
    "searchsorted": lambda y: jnp.diff(jnp.searchsorted(y, EDGES)),
    "comparisons": lambda y: ((y[:, None] > EDGES[:-1]) & (y[:, None] <= EDGES[1:])).sum(0),
    "a cast": lambda y: ((5 * ndtr(y)).astype(int).clip(0, 4)[:, None] == np.arange(5)).sum(0),
}


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [k if i < 2 else pytest.param(k, marks=slow) for i, k in enumerate(COUNTS)]
)
def test_cells_that_move_with_the_sample(name):
    def pearson(z):
        return jnp.sum((COUNTS[name](z / z.std()) - z.size / 5) ** 2) * 5 / z.size

    values, efficiency = Quadrature(stats.norm(), EDGES[1:-1]).quadratic(
        lambda x, y: 5.0 * (np.searchsorted(EDGES, x) == np.searchsorted(EDGES, y)),
        stats.norm.logcdf,
        NUISANCE,
    )
    found, law = gof.efficiency("normal", pearson, "lehmann"), gof.asymptotic("normal", pearson)
    assert abs(found.bahadur - efficiency) <= found.error < 0.001
    np.testing.assert_allclose(law.eigenvalues, values[:4], 0, law.error)


def test_scores_of_the_ranks():
    def correlation(z):
        return jnp.mean(z**2 * ndtri((np.arange(z.size) + 1) / (z.size + 1)))

    # The integral of 2x times the normal score at x, which is x itself.
    variance, _ = Quadrature(stats.norm()).linear(lambda x: 2 * x**3 / 3, np.sin, NUISANCE)
    law = gof.asymptotic("normal", correlation)
    assert abs(law.variance - variance) <= law.error < 0.01 * variance


@pytest.mark.long
def test_an_order_that_the_rules_mistake_is_caught():
    def falling(z):
        return (-z)[z.size // 4] + (z**3).mean()

    quartile = stats.norm.ppf(0.25)
    variance, _ = Quadrature(stats.norm(), [quartile]).linear(
        lambda x: x**3 - (x > quartile) / stats.norm.pdf(quartile), np.sin, NUISANCE
    )
    law = gof.asymptotic("normal", falling)
    assert law.centre == pytest.approx(-quartile, abs=1e-3)
    assert abs(law.variance - variance) <= law.error
