"""What every registered statistic must do under every null that it applies to."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import MEMBERS, N, applicable, draw, ordered_kind, rate_tolerance

import jaxgof as gof
from jaxgof import reference
from jaxgof._kinds.bootstrap import Bootstrap
from jaxgof._numerics.host import on_host
from jaxgof._numerics.random import Stream, sorted_exponentials, stream_key
from jaxgof._simulation import hardware
from jaxgof._simulation.engine import Engine
from jaxgof._simulation.quantiles import look_up, stack
from jaxgof._simulation.run_options import RunOptions
from jaxgof._statistics.evaluation import observe
from jaxgof._statistics.registry import STATISTICS
from jaxgof._verdicts.pvalues import from_tails, standard_error, tail_counts
from jaxgof.reference._case import Case
from jaxgof.reference._evaluate import of_case
from jaxgof.reference._laws import frozen


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_matches_reference(found, x, null, known=None, censored=None):
    case = Case(x, null, known, censored)
    for name, values in found.items():
        expected = of_case(case, name)
        # Rounding u to a float moves Σ D^-½ by up to this, which matters at a tiny spacing.
        noise = 2e-16 * of_case(case, f"{name}(r=-1.5)") if name == "power_spacings" else 0
        assert np.all(np.abs(values - expected) <= 1e-9 * np.abs(expected) + 1e-11 + noise), name


QUICK = {("normal", (0, 0)), ("weibull", (2, 5)), ("exponential2", (0, 0)), ("uniform", (0, 0))}
QUICK |= {("exponential", (0, 4))}
CASES = [
    case if case in QUICK else slow(*case)
    for case in [(null, cut) for null in MEMBERS for cut in [(0, 0), (0, 4), (2, 5)]]
]


@pytest.mark.long
@pytest.mark.parametrize(("null", "censored"), CASES, ids=str)
def test_agreement_invariance_and_size(null, censored):
    design, bound = applicable(null, censored)
    statistics = list(bound.values())
    samples, reps = 6000, 40_000
    x = draw(null, N, samples, censored)

    def values(rows):
        return np.array([seen.value for seen in observe(design, statistics, rows)])

    found = values(x)
    assert_matches_reference(
        dict(zip(bound, found[:, :6], strict=True)), x[:6], null, None, censored
    )

    if design.null.free:
        moved = 7 * x[:50] ** 1.3 if design.null.logarithmic else 7 * x[:50]
        moved = moved - 40 * ("loc" in design.null.free)
        np.testing.assert_allclose(values(moved), found[:, :50], 1e-7, 1e-9)

    fitted = ordered_kind(design, bound).fit(x, observe(design, statistics, x))
    with on_host():
        bootstrap = Bootstrap(fitted, RunOptions(seed=1))
        by_xla = np.hstack(list(bootstrap.values(reps)))
        assert hardware.what_ran() == "cpu"
    with on_host():
        quick = Bootstrap(fitted, RunOptions(seed=1, planned=1, repeatable=True))
        by_numpy = np.hstack(list(quick.values(500)))
        assert hardware.what_ran() == "cpu (NumPy)"
    np.testing.assert_allclose(by_numpy, by_xla[:, :500], 1e-8, 1e-11)
    for k, (name, statistic) in enumerate(bound.items()):
        tails = (1 + tail_counts(by_xla[k], found[k], bootstrap.ties[k])) / (1 + reps)
        pvalues = from_tails(statistic.tail, *tails)
        excess = np.mean(pvalues <= 0.05) - 0.05
        # A discrete statistic cannot spend all of its level.
        excess = max(excess, 0) if statistic.discrete else abs(excess)
        assert excess < rate_tolerance(0.05, samples, reps), name
        if law := statistic.exact_law(design):
            exact = from_tails(statistic.tail, *law.tails(found[k, :20]))
            se = standard_error(pvalues[:20], statistic.tail, reps)
            assert np.all(np.abs(exact - pvalues[:20]) < 4.5 * se + 2 / reps), name


FITS = [(null, None, (0, 0)) for null in MEMBERS]
FITS += [("laplace", None, (0, 13)), ("normal", None, (3, 2)), ("uniform2", None, (0, 3))]
FITS += [("exponential", None, (3, 0)), ("weibull", {"shape": 1.5}, (0, 0))]
FITS += [("gumbel", {"loc": 3}, (0, 0)), ("lognormal", {"scale": 2, "shape": 1.5}, (0, 0))]
FITS += [
    slow(null, known, censored)
    for null in list(MEMBERS)[:8]
    for known in ({"loc": 3}, {"scale": 2})
    for censored in [(0, 0), (1, 4)]
]


@pytest.mark.long
@pytest.mark.parametrize(("null", "known", "censored"), FITS, ids=str)
def test_fits_and_their_size(null, known, censored):
    x = draw(null, N, 5000, censored, seed=2)
    result = gof.test(x, null, "ad", known=known, censored=censored, axis=1, reps=20_000)
    assert_matches_reference({"ad": result.statistic[:5]}, x[:5], null, known, censored)
    fit = reference.fit(x[:5], null, known=known, censored=censored, estimator=result.estimator)
    for name, values in result.params.items():
        np.testing.assert_allclose(values[:5], fit[name], rtol=1e-9)
    assert abs(np.mean(result.pvalue <= 0.05) - 0.05) < rate_tolerance(0.05, 5000, 20_000)
    assert not result.warnings


@pytest.mark.long
@pytest.mark.parametrize(("null", "n"), [("normal", 50), slow("gumbel", 50), slow("normal", 300)])
def test_the_engine_matches_the_reference_at_its_real_block_size(null, n):
    design, bound = applicable(null, n=n)
    reps = 2**20 // n
    with on_host():
        sampler = ordered_kind(design, bound).null_sampler({})
        engine = Engine(design, list(bound.values()), [sampler], Stream.NULL, RunOptions(seed=3))
        values = np.hstack([chunk.values for chunk in engine.values(range(reps))])
        rows = np.r_[0:600, reps - 40 : reps]
        key = stream_key(3, Stream.NULL, n)
        hazard = jax.jit(sorted_exponentials)(key, rows, 1 / (n - np.arange(n))).T
        x = np.asarray(jax.jit(look_up)(stack([sampler.source], 1, float), 0, hazard))
    np.testing.assert_allclose(frozen(null).logsf(x), -hazard, rtol=1e-7)
    assert_matches_reference(dict(zip(bound, values[:, rows], strict=True)), x, null)


@pytest.mark.long
@pytest.mark.parametrize(
    "null", ["exponential", slow("gumbel"), slow("normal"), slow("uniform"), slow("logistic")]
)
def test_jit_vmap_and_grad(null, x64):
    _, bound = applicable(null, names=STATISTICS)
    x = draw(null, N, 3, seed=4)
    direction = np.random.default_rng(5).normal(size=N)

    def everything(sample):
        return jnp.stack([gof.evaluate(sample, null, name) for name in bound])

    def along(step, sample):
        return everything(sample + step * direction)

    values, slopes = jax.jit(jax.vmap(lambda v: jax.jvp(lambda t: along(t, v), (0.0,), (1.0,))))(x)
    assert_matches_reference(dict(zip(bound, values.T, strict=True)), x, null)
    for name, slope in zip(bound, slopes.T, strict=True):
        up, down = (reference.evaluate(x + h * direction, null, name) for h in (1e-7, -1e-7))
        np.testing.assert_allclose(slope, (up - down) / 2e-7, 1e-4, 1e-6, err_msg=name)
    gradient = jax.jit(jax.grad(lambda v: everything(v).sum()))(x[0])
    assert gradient @ direction == pytest.approx(float(slopes[0].sum()), rel=1e-8)
