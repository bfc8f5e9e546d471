import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import special, stats

from jaxgof._numerics import special as ours


def tails(a, b, t):
    return np.array(ours.log_beta_tails(*np.broadcast_arrays(a, b, t), lopsided=True))


def at_deviations(a, b, z):
    return np.log(a / b) + np.multiply(z, np.sqrt(1 / a + 1 / b))


@mpmath.workdps(40)
def exact_tails(a, b, t):
    """By quadrature of the density of logit X, from t away from its mode."""
    a, b, t = map(mpmath.mpf, (a, b, t))
    if t > mpmath.log(a / b):
        return exact_tails(b, a, -t)[::-1]

    def log_kernel(u):
        return a * u - (a + b) * mpmath.log1p(mpmath.exp(u))

    x, top = mpmath.sigmoid(t), log_kernel(t)
    unit = min(1, 1 / (a - (a + b) * x + mpmath.sqrt((a + b) * x * (1 - x))))
    ends = [0, *(unit * 4**k for k in range(4 if min(a, b) > 9 else 10))]
    ends.append(4 * ends[-1])
    area = mpmath.quad(lambda u: mpmath.exp(log_kernel(t - u) - top), ends, method="gauss-legendre")
    lower = top + mpmath.log(area / mpmath.beta(a, b))
    return float(lower), float(mpmath.log1p(-mpmath.exp(lower)))


SHAPES = [0.01, 1.0, 2.5, 99.9, 100.0, 1e5, 1e9, 1e15]


@pytest.mark.long
@pytest.mark.parametrize(("a", "b"), list(itertools.combinations_with_replacement(SHAPES, 2)))
def test_both_tails_of_a_beta_agree_with_mpmath(a, b, x64):
    t = at_deviations(a, b, [-40, -2.501, -2.499, -0.7, 1e-3, 2.499, 2.501, 12])
    t = np.r_[t, np.log((a + 1) / (b + 1)) + np.array([-1e-9, 1e-9])]
    expected = np.transpose([exact_tails(a, b, each) for each in t])
    # The last digit of t alone moves a tail by this much.
    tolerance = 1e-10 + 1e-15 * np.sqrt(a) * (1 + np.abs(np.log(a / b)))
    smaller = expected.min(0)
    for found in tails(a, b, t), tails(b, a, -t)[::-1]:
        np.testing.assert_allclose(found.min(0), smaller, rtol=tolerance)
        np.testing.assert_allclose(np.exp(found), np.exp(expected), rtol=0, atol=tolerance)


@pytest.mark.parametrize(("trials", "p"), [(30, 0.4), (1e9, 0.5), (1e5, 3e-5), (1e12, 1e-3)])
def test_the_beta_gives_the_binomial_cdf(trials, p, x64):
    law = stats.binom(trials, p)
    k = law.ppf(special.ndtr(np.linspace(-5, 5, 41)))
    found = np.exp(tails(trials - k, k + 1, -special.logit(p))[0])
    np.testing.assert_allclose(found, law.cdf(k), rtol=1e-8)


@pytest.mark.long
@pytest.mark.parametrize(("a", "b"), [(100.0, 100.0), (100.0, 1e9), (3.0, 1e12), (1e4, 1e9)])
def test_differences_of_a_tail_are_smooth_where_its_methods_meet(a, b, x64):
    step, t = 2e-5, np.r_[at_deviations(a, b, [-2.5, 0, 2.5]), np.log((a + 1) / (b + 1))]
    down, middle, up = (np.exp(tails(a, b, t + move)[0]) for move in (-step, 0, step))
    x = special.expit(t)
    density = stats.beta(a, b).pdf(x) * x * (1 - x)
    np.testing.assert_allclose((up - down) / (2 * step), density, rtol=1e-5)
    bend = density * (a - (a + b) * x)
    np.testing.assert_allclose((up + down - 2 * middle) / step**2, bend, atol=1e-4 * a)

    shapes = a * np.exp([[-step], [0], [step]])
    exact = [[exact_tails(shape, b, each)[0] for each in t] for shape in shapes[:, 0]]
    found, expected = (np.diff(np.exp(v), 2, axis=0) for v in (tails(shapes, b, t)[0], exact))
    np.testing.assert_allclose(found / step**2, expected / step**2, atol=1e-4 * a)


def test_the_ends_of_a_beta(x64):
    t = np.array([-np.inf, -1e4, 1e4, np.inf, np.nan])
    # With b = 1 the cdf is x^a.
    lower = [-np.inf, -5e4, 0, 0, np.nan]
    upper = [0, 0, np.log(5) - 1e4, -np.inf, np.nan]
    np.testing.assert_allclose(tails(5.0, 1.0, t), [lower, upper], rtol=1e-14)


@pytest.mark.long
@pytest.mark.parametrize("a", [3.0, 1e9])
def test_the_gradient_of_a_tail_is_the_density(a, x64):
    t = at_deviations(a, 1e9, [-3, -1, 0.5, 3])
    found = jax.grad(lambda t: jnp.exp(ours.log_beta_tails(a, 1e9, t, lopsided=True)[0]).sum())(t)
    x = special.expit(t)
    np.testing.assert_allclose(found, stats.beta(a, 1e9).pdf(x) * x * (1 - x), rtol=1e-6)
