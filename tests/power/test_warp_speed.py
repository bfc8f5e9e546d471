import functools

import jax.numpy as jnp
import numpy as np
import pytest

import jaxgof as gof
from jaxgof._power import warp_speed


@pytest.mark.long
def test_warp_speed_gives_the_power_of_a_test_that_needs_no_bootstrap(tmp_path):
    weibull = gof.custom_null(
        lambda x, k, scale: -jnp.expm1(-((x / scale) ** k)),
        {"k": 1, "scale": 1},
        logpdf=lambda x, k, scale: jnp.log(k / x) + k * jnp.log(x / scale) - (x / scale) ** k,
        positive=["k", "scale"],
        support=(0, np.inf),
    )
    study = ["ad", "ks_plus:two_sided"], ["weibull(2, scale=3)", "lognormal(0.7)"], 20
    by_warp = functools.partial(gof.power, weibull, *study, bootstrap="warp")
    warp = by_warp(reps=3000)
    plain = gof.power("weibull", *study, reps=3000, seed=1)
    assert np.all(
        np.abs(np.subtract(warp["power"], plain["power"])) < 4.5 * np.hypot(warp["se"], plain["se"])
    )
    assert warp[1]["power"] > 0.15 and "can be far from that of `test`" in warp.warnings[-1]
    by_warp(reps=500, checkpoint=tmp_path / "run")
    assert by_warp(reps=3000, checkpoint=tmp_path / "run") == warp


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "statistics", "laws", "options"),
    [
        ("poisson", ["ks", "dispersion"], ["poisson(0.8)", "geometric(0.5)"], {}),
        pytest.param(
            "exponential",
            ["ks"],
            ["exponential", "gamma(2)"],
            {"censoring": 1.5},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_pairs_that_are_only_counted_give_the_power_of_those_that_are_kept(
    null, statistics, laws, options, monkeypatch, tmp_path
):
    def study(reps=60_000, **more):
        more |= options | {"bootstrap": "warp", "reps": reps}
        return gof.power(null, statistics, laws, 12, [0.05, 0.2], **more)

    kept = study()
    monkeypatch.setattr(warp_speed, "_KEPT_PAIRS", 20_000)
    counted = study()
    # The pairs are the same. Only the pools' edges and the interpolation differ.
    assert np.all(np.abs(np.subtract(kept["power"], counted["power"])) < 2 * np.array(kept["se"]))
    assert counted.warnings == kept.warnings and counted != kept
    assert np.median(np.divide(counted["se"], kept["se"])) == pytest.approx(1, abs=0.2)
    for reps in (15_000, 30_000):
        study(reps, checkpoint=tmp_path / "run")
    assert study(checkpoint=tmp_path / "run") == counted == study(block_size=100)
    with np.load(tmp_path / "run") as archive:
        assert archive["n=12/alternative 0/pairs/values"].shape[1] == 20_000
