import jax.numpy as jnp
import numpy as np

import jaxgof as gof


def test_warp_speed_gives_the_power_of_a_test_that_needs_no_bootstrap(tmp_path):
    weibull = gof.custom_null(
        lambda x, k, scale: -jnp.expm1(-((x / scale) ** k)),
        {"k": 1, "scale": 1},
        logpdf=lambda x, k, scale: jnp.log(k / x) + k * jnp.log(x / scale) - (x / scale) ** k,
        positive=["k", "scale"],
        support=(0, np.inf),
    )
    study = ["ad", "ks_plus:two_sided"], ["weibull(2, scale=3)", "lognormal(0.7)"], 20
    warp = gof.power(weibull, *study, reps=3000)
    plain = gof.power("weibull", *study, reps=3000, seed=1)
    assert np.all(
        np.abs(np.subtract(warp["power"], plain["power"])) < 4.5 * np.hypot(warp["se"], plain["se"])
    )
    assert warp[1]["power"] > 0.15 and "warp-speed" in warp.warnings[-1]
    gof.power(weibull, *study, reps=500, checkpoint=tmp_path / "run")
    assert gof.power(weibull, *study, reps=3000, checkpoint=tmp_path / "run") == warp
