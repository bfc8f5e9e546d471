"""The L-moments of laws, as functions of their shapes (Hosking and Wallis, 1997, appendix)."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf, gammaln
from scipy import special

from .._numerics.elementary import exp, expm1, expm1_ratio, polynomial
from .._numerics.special import log_half_step
from ._base import Law
from ._combined import Affine
from ._gamma_beta import Beta, Gamma, T
from ._near_normal import InverseGaussian
from ._pearson import Pearson3
from ._shaped import GEV, Frechet, Genlogistic, Genpareto, Loglogistic, Lognormal, Pareto, Weibull
from ._standard import Exponential, Gumbel, GumbelMin, Laplace, Logistic, Normal, Uniform

_LOG2, _LOG3, _ROOT_PI = math.log(2), math.log(3), math.sqrt(math.pi)


class LMoments(NamedTuple):
    mean: Any
    scale: Any
    #: The L-skewness, or the L-kurtosis of a symmetric law; only if a free origin needs it.
    ratio: Any = None


class Formula(NamedTuple):
    of: Callable[[Any], LMoments]
    #: The shapes among which one is sought. Each has a finite mean.
    shapes: tuple[float, float] = (-math.inf, math.inf)
    #: Which L-moment `ratio` is of.
    order: int = 3


def _gev(law: GEV) -> LMoments:
    xi, near = law.xi, jnp.abs(law.xi) < 1e-3
    series = polynomial([np.euler_gamma, *(special.zeta(k) / k for k in (2, 3, 4, 5))], xi)
    per_xi = jnp.where(near, series, gammaln(1 - xi) / jnp.where(near, 1.0, xi))
    second, third = (base * expm1_ratio(base * xi) for base in (_LOG2, _LOG3))
    return LMoments(
        per_xi * expm1_ratio(xi * per_xi), exp(xi * per_xi) * second, 2 * third / second - 3
    )


def _genlogistic(law: Genlogistic) -> LMoments:
    angle, near = math.pi * law.xi, jnp.abs(law.xi) < 3e-3
    series = angle * polynomial([1 / 6, 7 / 360, 31 / 15120], angle * angle)
    far = jnp.where(near, 1.0, angle)
    mean = math.pi * jnp.where(near, series, 1 / jnp.sin(far) - 1 / far)
    return LMoments(mean, 1 + law.xi * mean, law.xi)


def _of_a_power(power: Any) -> LMoments:
    """Of E^power, for a standard exponential E."""
    mean, second, third = exp(gammaln(1 + power)), expm1(-power * _LOG2), expm1(-power * _LOG3)
    return LMoments(mean, mean * jnp.abs(second), 3 - 2 * third / second)


def _lognormal(law: Lognormal) -> LMoments:
    nodes, weights = np.polynomial.legendre.leggauss(16)
    # Owen's T, integrated over the angles up to π/6.
    secants = 1 / np.cos(math.pi / 12 * (1 + nodes))
    third = jnp.sum(-weights / 2 * expm1(-((law.sigma * secants) ** 2) / 4))
    mean, spread = exp(law.sigma**2 / 2), erf(law.sigma / 2)
    return LMoments(mean, mean * spread, third / spread)


def _loglogistic(law: Loglogistic) -> LMoments:
    mean = 1 / jnp.sinc(1 / law.k)
    return LMoments(mean, mean / law.k)


def _gamma_scale(inverse: Any) -> Any:
    """The L-scale over the standard deviation, from 1/shape."""
    return exp(log_half_step(inverse)) / _ROOT_PI


@functools.cache
def _interpolant(function: Callable[[np.ndarray], np.ndarray], degree: int) -> Any:
    """On (0, 1), for a function that only SciPy has. It accepts JAX's arrays."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, [0, 1])
    return lambda x: np.polynomial.chebyshev.chebval(2 * x - 1, series.coef)


def _pearson_skewness(x: np.ndarray) -> np.ndarray:
    """Over x = skew/(2 + skew)."""
    a = (1 / x - 1) ** 2
    return (6 * special.betainc(a, 2 * a, 1 / 3) - 3) / x


def _pearson3(law: Pearson3) -> LMoments:
    x = law.skew / (2 + jnp.abs(law.skew))
    ratio = x * _interpolant(_pearson_skewness, 36)(jnp.abs(x))
    return LMoments(0.0, _gamma_scale(law.skew**2 / 4), ratio)


def _t_kurtosis(inverse: np.ndarray) -> np.ndarray:
    steps, k = np.arange(-3, 3.01, 0.05)[:, None], 1 / inverse
    p = special.expit(np.pi * np.sinh(steps))
    weights = 0.05 * np.pi * np.cosh(steps) * p * (1 - p)
    within = special.betainc(0.5, k / 2, special.betaincinv(0.5, k - 0.5, p))
    return 7.5 * np.sum(weights * within**2, axis=0) - 1.5


def _t(law: T) -> LMoments:
    k = law.k
    logs = 2 * log_half_step(2 / k) - log_half_step(1 / (k - 0.5))
    scale = exp(logs) * k / (k - 1) * jnp.sqrt(k / (k - 0.5)) / _ROOT_PI
    return LMoments(0.0, scale, _interpolant(_t_kurtosis, 20)(1 / k))


def _beta(law: Beta) -> LMoments:
    total = law.a + law.b
    ratio = _gamma_scale(1 / law.a) * _gamma_scale(1 / law.b) / _gamma_scale(1 / total)
    return LMoments(law.a / total, jnp.sqrt(law.a * law.b / total) / total * ratio)


def _inverse_gaussian(law: InverseGaussian) -> LMoments:
    # Gini's index is 2/π times the integral of exp(-2 (cosh t - 1)/mu)/cosh t; v is sinh t.
    v = np.exp(np.arange(-32, 20, 0.4))
    terms = exp(-2 / law.mu * (v * v / (1 + np.hypot(1, v)))) * (v / (1 + v * v))
    return LMoments(law.mu, law.mu * 0.8 / math.pi * jnp.sum(terms))


_BELOW_ONE, _ABOVE_ONE = 1 - 1e-9, 1 + 1e-9
FORMULAS: dict[type, Formula] = {
    Normal: Formula(lambda _: LMoments(0.0, 1 / _ROOT_PI)),
    Logistic: Formula(lambda _: LMoments(0.0, 1.0)),
    Laplace: Formula(lambda _: LMoments(0.0, 0.75)),
    Gumbel: Formula(lambda _: LMoments(np.euler_gamma, _LOG2)),
    GumbelMin: Formula(lambda _: LMoments(-np.euler_gamma, _LOG2)),
    Exponential: Formula(lambda _: LMoments(1.0, 0.5)),
    Uniform: Formula(lambda _: LMoments(0.5, 1 / 6)),
    GEV: Formula(_gev, (-30.0, _BELOW_ONE)),
    Genpareto: Formula(
        lambda law: LMoments(1 / (1 - law.xi), 1 / ((1 - law.xi) * (2 - law.xi))),
        (-1e9, _BELOW_ONE),
    ),
    Genlogistic: Formula(_genlogistic, (-_BELOW_ONE, _BELOW_ONE)),
    Weibull: Formula(lambda law: _of_a_power(1 / law.k), (0.02, 1e12)),
    Frechet: Formula(lambda law: _of_a_power(-1 / law.k), (_ABOVE_ONE, 1e12)),
    Lognormal: Formula(_lognormal, (1e-12, 10.0)),
    Loglogistic: Formula(_loglogistic, (_ABOVE_ONE, 1e12)),
    Pareto: Formula(
        lambda law: LMoments(law.b / (law.b - 1), law.b / ((law.b - 1) * (2 * law.b - 1))),
        (_ABOVE_ONE, 1e12),
    ),
    Gamma: Formula(
        lambda law: LMoments(law.a, jnp.sqrt(law.a) * _gamma_scale(1 / law.a)), (1e-6, 1e7)
    ),
    Pearson3: Formula(_pearson3, (-100.0, 100.0)),
    T: Formula(_t, (_ABOVE_ONE, 1e12), order=4),
    Beta: Formula(_beta, (1e-6, 1e9)),
    InverseGaussian: Formula(_inverse_gaussian, (1e-12, 1e6)),
}


def formula_for(law: Law) -> Formula | None:
    return formula_for(law.law) if isinstance(law, Affine) else FORMULAS.get(type(law))


def l_moments(law: Law) -> LMoments:
    if not isinstance(law, Affine):
        return FORMULAS[type(law)].of(law)
    mean, scale, ratio = l_moments(law.law)
    return LMoments(law.loc + law.scale * mean, law.scale * scale, ratio)
