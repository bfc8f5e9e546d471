"""Studies in which the bootstrap's law varies strongly, against whole bootstraps in NumPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rate_tolerance
from jax import random
from scipy import stats

import jaxgof as gof
from jaxgof._simulation.nested import NestedBlocks

INNER, MAMMEN = 199, np.array([1 - 5**0.5, 1 + 5**0.5]) / 2
LOWER_WEIGHTS_CHANCE = (5**0.5 + 1) / (2 * 5**0.5)


def assert_has_the_power(record, bootstrap, count):
    """`bootstrap` gives a new sample's statistic, and then its replicates."""
    generator = np.random.default_rng(11)
    values = np.array([bootstrap(generator) for _ in range(count)])
    share = np.mean(np.mean(values >= values[:, :1], axis=1) <= record["alpha"])
    error = np.hypot(record["se"], rate_tolerance(share, count, deviations=1))
    assert abs(record["power"] - share) < 4 * error


def laplace_kernel(z):
    """Of Baringhaus and Henze (1991)."""
    x, y = z[..., None], z[..., None, :]
    s = x + y + 1
    return (1 - x) * (1 - y) / s + (2 * x * y - x - y) / s**2 + 2 * x * y / s**3


def censored_laplace(z, weights):
    return z.size * weights @ laplace_kernel(z) @ weights


def kaplan_meier_jumps(event):
    hazards = event / np.arange(event.shape[-1], 0, -1)
    return -np.diff(np.cumprod(1 - hazards, axis=-1), prepend=1.0)


def censored_bootstrap(shape):
    def observed(lives, ends):
        order = np.argsort(np.minimum(lives, ends))
        return (np.take_along_axis(x, order, -1) for x in (np.minimum(lives, ends), lives <= ends))

    def values(times, event):
        z, weights = times * (event.sum(1) / times.sum(1))[:, None], kaplan_meier_jumps(event)
        return np.einsum("ri,rij,rj->r", weights, laplace_kernel(z), weights)

    def bootstrap(generator):
        times, event = observed(
            generator.weibull(shape, (1, 50)), generator.exponential(3, (1, 50))
        )
        chances = kaplan_meier_jumps(~event[0])
        chances = np.r_[chances, max(1 - chances.sum(), 0)]
        ends = generator.choice(np.r_[times[0], np.inf], (INNER, 50), p=chances)
        lives = generator.exponential(times.sum() / event.sum(), (INNER, 50))
        return np.r_[values(times, event), values(*observed(lives, ends))]

    return bootstrap


@pytest.mark.long
def test_a_users_statistic_under_random_censoring():
    options = {"censoring": "exponential(scale=3)", "reps": 500, "null_reps": INNER}
    laws = ["weibull(1.4)", "weibull(2)"]
    table = gof.power("exponential", censored_laplace, laws, 50, **options)
    assert "nested bootstrap, which stands for 199 replicates" in table.title
    assert (table.about["bootstrap"], table.about["null_reps"]) == ("nested", INNER)
    for record, shape in zip(table, (1.4, 2), strict=True):
        assert_has_the_power(record, censored_bootstrap(shape), 400)


def energy(data):
    def gap(a, b):
        return abs(a[..., None] - b[..., None, :]).mean((-1, -2))

    x, y = data
    return 2 * gap(x, y) - gap(x, x) - gap(y, y)


def permute(key, params, n):
    return tuple(jnp.split(random.permutation(key, params["pool"]), [n]))


def cauchy_shift(key, n):
    x = random.cauchy(key, (n + 20,))
    return x[:n], 1.5 + x[n:]


@pytest.mark.long
def test_a_permutation_test_as_a_model():
    def bootstrap(generator):
        x = generator.standard_cauchy(50) + 1.5 * (np.arange(50) >= 30)
        rows = np.vstack([x, generator.permuted(np.tile(x, (INNER, 1)), axis=1)])
        return energy(np.split(rows, [30], axis=1))

    null = gof.model(permute, lambda data: {"pool": jnp.concatenate(data)})
    (record,) = gof.power(null, energy, cauchy_shift, 30, reps=600, null_reps=INNER)
    assert_has_the_power(record, bootstrap, 600)


def residuals(x, y):
    x, y = x - x.mean(), y - y.mean(-1, keepdims=True)
    return y - (y @ x / (x @ x))[..., None] * x


def stute(data):
    return (residuals(*data).cumsum(-1) ** 2).mean(-1)


def test_a_wild_bootstrap_as_a_model():
    def line(data):
        errors = residuals(*data)
        return {"x": data[0], "fitted": data[1] - errors, "errors": errors}

    def wild(key, params, n):
        weights = jnp.where(random.bernoulli(key, LOWER_WEIGHTS_CHANCE, (n,)), *MAMMEN)
        return params["x"], params["fitted"] + weights * params["errors"]

    def parabola(key, n):
        first, second = random.split(key)
        x = jnp.sort(random.uniform(first, (n,)))
        return x, 5 * x + 10 * x**2 + random.t(second, 2.5, (n,))

    def bootstrap(generator):
        x = np.sort(generator.uniform(size=50))
        errors = residuals(x, 5 * x + 10 * x**2 + generator.standard_t(2.5, 50))
        weights = np.where(generator.uniform(size=(INNER, 50)) < LOWER_WEIGHTS_CHANCE, *MAMMEN)
        return stute((x, np.vstack([errors, weights * errors])))

    (record,) = gof.power(gof.model(wild, line), stute, parabola, 50, reps=1500, null_reps=INNER)
    assert_has_the_power(record, bootstrap, 1500)


@pytest.mark.long
def test_ties_and_two_sides_count_as_in_an_exact_sum_over_samples():
    """Of the zeros among 12 counts, given their total. The table cannot follow its jumps."""
    n, alpha, totals, counts = 12, 0.2, np.arange(120), np.arange(13)

    def zeros(x):
        return jnp.sum(x == 0)

    # By the number of zeros and the total, for the geometric law with a chance of a half.
    positive = n - counts[:, None]
    further = np.nan_to_num(stats.nbinom.pmf(totals - positive, positive, 0.5))
    joint = stats.binom.pmf(counts, n, 0.5)[:, None] * further
    # The bootstrap leaves out replicates that are all zero.
    null = stats.binom.pmf(counts[:, None], n, np.exp(-totals[1:] / n)) * (positive > 0)
    null /= null.sum(axis=0)
    tails = np.array([null.cumsum(axis=0), null[::-1].cumsum(axis=0)[::-1]]).clip(0, 1)
    rejects = stats.binom.cdf(alpha / 2 * 1000 - 1, 999, tails).sum(axis=0)
    size = joint.sum(axis=0)[1:] @ np.sum(rejects * null, axis=0)

    table = gof.power("poisson", zeros, "geometric(0.5)", n, alpha, tail="two-sided", reps=20_000)
    (record,) = table
    assert table.about["bootstrap"] == "nested"
    assert abs(record["power"] - np.sum(joint[:, 1:] * rejects)) < 4 * record["se"]
    assert abs(record["size"] - size) < rate_tolerance(alpha - size, 20_000)


def study(**more):
    options = {"resolution": 0.5, "reps": 301, "null_reps": 299} | more
    return gof.power("normal", ["ks", "ks_plus:two_sided"], "gamma(4)", 15, [0.05, 0.2], **options)


@pytest.mark.long
@pytest.mark.parametrize("block", [8, 200], ids=["in parts", "as on a GPU"])
def test_every_layout_gives_the_counts_of_numpy(block, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("jaxgof._simulation.route.Route.is_numpy", lambda *_: True)
        expected = study()
    assert expected.about["device"] == "cpu (NumPy)" and 0.1 < expected[0]["power"] < 0.5
    if block > 128:
        monkeypatch.delattr(NestedBlocks, "_in_turn")
    assert study(block_size=block) == expected


def test_a_checkpoint_is_extended_and_keeps_to_its_method(tmp_path):
    path = tmp_path / "run"
    study(reps=100, checkpoint=path)
    assert study(checkpoint=path) == study()
    with pytest.raises(gof.InputError, match="differs in bootstrap"):
        study(checkpoint=path, bootstrap="warp")


def test_bad_options_are_refused():
    with pytest.raises(gof.InputError, match="cannot locate a tail of 0.025"):
        study(null_reps=19)
    for wrong in ("wrap", None):
        with pytest.raises(gof.InputError, match="warp"):
            study(bootstrap=wrong)


@pytest.mark.long
def test_scipys_fits_are_nested_as_ours_are():
    options = {"n": 15, "alpha": 0.3, "null_reps": 39, "bootstrap": "nested", "reps": 150}
    (theirs,) = gof.power(stats.gamma, "cvm", "pareto(3)", known={"loc": 0}, **options)
    (ours,) = gof.power("gamma", "cvm", "pareto(3)", 15, 0.3, reps=4000)
    assert abs(theirs["power"] - ours["power"]) < rate_tolerance(ours["power"], 150, 4000)
