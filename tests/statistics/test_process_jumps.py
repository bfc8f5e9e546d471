"""A process finds every jump or refuses. The truth is the function itself on a very fine grid."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.special import ndtr, ndtri

import jaxgof as gof

pytestmark = pytest.mark.usefixtures("x64")

X = np.random.default_rng(5).gamma(4, size=20)
Z = np.sort((X - X.mean()) / X.std(ddof=1))
OVER = -2.5, 3.0
STEP = (OVER[1] - OVER[0]) / 2**19
FINE = OVER[0] + STEP * (np.arange(2**19) + 0.5)


def branching(z, t):
    return lax.cond(t < 0, lambda: jnp.mean(z <= t) - ndtr(t), lambda: ndtr(-t) - jnp.mean(z > t))


@jax.jit
def searchsorted(z, t):
    return jnp.sum(z <= 2 * t + 0.3)


def switching(z, t):
    branches = [lambda: jnp.mean(z <= t), lambda: jnp.mean(z <= 2 * t), lambda: jnp.mean(z < t / 3)]
    return lax.switch(jnp.sum(t > jnp.array([-0.33, 0.77])), branches) - ndtr(t)


FOUND = {
    "a branch": branching,
    "a step in t alone": lambda z, t: jnp.where(t < 0.4321, z.var() * jnp.exp(t), 0.1),
    "a narrow window": lambda z, t: jnp.mean(jnp.abs(z - t) < 0.013),
    "a sign": lambda z, t: jnp.mean(jnp.sign(t - z)) - jnp.tanh(t),
    "a quotient": lambda z, t: jnp.mean(jnp.arctan(1 / (t - z))) - t / 9,
    "another function's name": lambda z, t: searchsorted(z, t) / z.size - ndtr(2 * t),
    "a share against t": lambda z, t: (3 + t) * (jnp.mean(z <= t) > ndtr(t) + 0.07),
}
FOUND_SLOWLY = {
    "a curved step in t alone": lambda z, t: z.var() * (t + 3) * (jnp.exp(t) < 1.777),
    "a narrow curved window": lambda z, t: jnp.mean((z - 1.7 * t) ** 2 < 0.013**2) * (3 + t),
    "a switch": switching,
    "an angle": lambda z, t: jnp.mean(jnp.arctan2(t - z, -1.0)) - t,
    "a curved quotient": lambda z, t: jnp.mean(jnp.tanh(1 / (jnp.sinh(t) - z))) - t / 9,
    "a root of a square": lambda z, t: jnp.mean((t - z) / jnp.sqrt((t - z) ** 2 + 1e-300)) - t / 2,
    "a domain": lambda z, t: jnp.mean(jnp.nan_to_num(jnp.sqrt(t - z) + 1)) - ndtr(t) * 2,
    "a mask": lambda z, t: jnp.mean(jnp.cos(z - t) * (z < t)) - ndtr(t) / 2,
    "heaviside": lambda z, t: jnp.mean(jnp.heaviside(t - z, 0.5)) - ndtr(t),
    "flags from floats": lambda z, t: jnp.mean(jnp.maximum(t - z, 0).astype(bool)) - ndtr(t),
    "a quantile": lambda z, t: jnp.mean(z <= ndtri((t + 2.6) / 5.7)) - (t + 2.6) / 5.7,
    "a quantile's share": lambda z, t: (3 + t) * (jnp.mean(z <= jnp.sinh(t)) > ndtr(t) + 0.07),
    "float32": lambda z, t: jnp.mean(z.astype("float32") <= t.astype("float32")) - ndtr(t),
    "pairs": lambda z, t: jnp.mean(jnp.abs(z[:, None] - z) < jnp.abs(t)) - jnp.tanh(t) ** 2,
    "a search from the right": lambda z, t: jnp.searchsorted(z, t**3, "right") / 20 - ndtr(t),
    "a table": lambda z, t: z[jnp.searchsorted(z, t).clip(0, 19)] - t,
    "a law of ours": lambda z, t: jnp.mean(z <= t) - gof.laws.Gamma(4.0).cdf(2 * t + 4),
    "a sine": lambda z, t: jnp.mean(z <= 2 * jnp.sin(t)) - ndtr(t),
    "a checkpoint": lambda z, t: jax.checkpoint(lambda z, t: jnp.mean(z <= t))(z, t) - ndtr(t),
    "a threshold of a share": lambda z, t: (3 + t) * (jnp.mean(z >= t) >= 0.35),
    "a smooth loop": lambda z, t: lax.fori_loop(0, 3, lambda _, v: jnp.sin(v + t), z).mean(),
}


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [*FOUND, *(pytest.param(name, marks=pytest.mark.slow) for name in FOUND_SLOWLY)]
)
def test_every_jump_is_found(name):
    function = (FOUND | FOUND_SLOWLY)[name]
    path = np.asarray(lax.map(lambda t: function(jnp.asarray(Z), t), FINE, batch_size=2**12), float)
    largest = gof.evaluate(X, "normal", gof.process(function, over=OVER))
    assert largest == pytest.approx(20**0.5 * np.abs(path).max(), rel=1e-4)
    square = gof.process(function, "square", jnp.ones_like, OVER)
    assert gof.evaluate(X, "normal", square) == pytest.approx(20 * STEP * path @ path, rel=1e-3)


@pytest.mark.long
def test_the_jumps_of_a_weight_are_found():
    process = gof.process(lambda z, t: z.var() * t, "square", lambda t: 1.0 * (t**3 < 0.2), OVER)
    assert gof.evaluate(X, "normal", process) == pytest.approx(
        20 * Z.var() ** 2 * (0.2 + 2.5**3) / 3
    )


def test_a_branching_process_is_kolmogorovs():
    ours, ks = (gof.test(X, "normal", each, reps=499) for each in (gof.process(branching), "ks"))
    assert tuple(ours) == pytest.approx((20**0.5 * ks.statistic, ks.pvalue))


@pytest.mark.long
def test_a_curved_jump_moves_with_the_sample_under_grad():
    curved = gof.process(lambda z, t: jnp.mean(z <= jnp.sinh(t)) - ndtr(jnp.sinh(t)))
    ours, ks = (
        jax.jit(jax.grad(lambda x, s=s: gof.evaluate(x, "normal", s)))(X) for s in (curved, "ks")
    )
    np.testing.assert_allclose(ours, 20**0.5 * ks, atol=1e-8)


def counting_loop(z, t):
    return lax.fori_loop(0, z.size, lambda k, count: count + (z[k] <= t), 0) / z.size


@pytest.mark.parametrize(
    "function, cause",
    [
        (lambda z, t: jnp.mean(z <= jnp.floor(t)), "`floor`"),
        (lambda z, t: z[(t * 3).astype(int)], "conversion to int"),
        (lambda z, t: jnp.mean(z <= t % 1), "`rem`"),
        (lambda z, t: z[jnp.argmin(jnp.abs(z - t))], "`argmin`"),
        (lambda z, t: z[jnp.argsort(jnp.abs(z - t))[0]], "`sort`"),
        (lambda z, t: jnp.mean(jnp.signbit(z - t)), "`bitcast_convert_type`"),
        (lambda z, t: jnp.log(jnp.exp(1j * t * z).mean()).imag, "`log`"),
        (lambda z, t: jnp.mean(z <= t.astype("float16")), "conversion to float16"),
        (counting_loop, "`scan`"),
        (
            lambda z, t: jax.pure_callback(np.sign, t, t - z[0], vmap_method="expand_dims"),
            "callback",
        ),
        (lambda z, t: jnp.mean(jnp.cos(t * z) > 0), "finite range"),
    ],
)
def test_jumps_that_cannot_be_found_are_refused(function, cause):
    with pytest.raises(gof.InputError, match=f"cannot be found.*{cause}"):
        gof.evaluate(X, "normal", gof.process(function))


@pytest.mark.long
def test_too_many_jumps_are_refused():
    process = gof.process(lambda z, t: jnp.mean(jnp.cos(9 * t * z) > 0) - 0.5, over=OVER)
    with pytest.raises(gof.InputError, match="jumps cannot then all be found"):
        gof.evaluate(X, "normal", process)
