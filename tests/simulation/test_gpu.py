"""A card gives the CPU's results. `make test-gpu` runs these."""

import itertools

import jax
import numpy as np
import pytest
from helpers import N, applicable

import jaxgof as gof
from benchmarks import every_null, product
from jaxgof._numerics.host import on_host
from jaxgof._simulation import hardware

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(jax.default_backend() != "gpu", reason="needs a GPU"),
]
REPS = 499
CASES, USUAL = every_null.cases(), {"defective_weibull": "Type I"}


def each_with_some(firsts, seconds, is_valid):
    """Every one of the first, with the second in rotation."""
    turns = itertools.cycle(seconds)
    return [(one, next(other for other in turns if is_valid(one, other))) for one in firsts]


def on_both(call, request):
    """The CPU goes first, by whichever route it likes."""
    with jax.default_device("cpu"):
        expected = call()
    request.getfixturevalue("by_xla")
    with on_host():
        found = call()
        assert jax.devices()[0].device_kind in hardware.what_ran()
    return found, expected


def assert_same_test(call, request):
    found, expected = on_both(call, request)
    # Last digits decide whether a few searches converge.
    assert found.pvalue == pytest.approx(expected.pvalue, abs=2.5 / REPS)


@pytest.mark.parametrize("null", ["normal", "exponential", "weibull", "uniform", "cauchy"])
def test_every_statistic(null, request):
    names = list(applicable(null)[1])
    found, expected = on_both(lambda: gof.simulate(null, names, N, reps=REPS, seed=1), request)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], 1e-6, 1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("null", "scheme"),
    [
        (null, scheme)
        for null, scheme in CASES
        if scheme == USUAL.get(null, "complete") or null in ("weibull", "poisson")
    ],
)
def test_every_null_and_every_scheme(null, scheme, request):
    rows, options = CASES[null, scheme]
    options = options | {"reps": REPS, "seed": 1, "method": "simulate"}
    assert_same_test(lambda: gof.test(gof.Observations(**rows), null, "ad", **options), request)


@pytest.mark.parametrize(
    ("null", "way"), each_with_some(product.FAMILIES, product.WAYS[::-1], product.applies)
)
def test_every_regression(null, way, request):
    x, options, _ = product.sample(null, way, np.random.default_rng(1))
    assert_same_test(lambda: gof.test(x, null, "ad", reps=REPS, seed=1, **options), request)
