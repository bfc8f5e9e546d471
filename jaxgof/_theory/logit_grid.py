"""Calculus for functions of a probability u, on Gauss-Legendre panels in t = logit(u).

Scores and quantiles are singular at u = 0 and 1 but smooth in t. A function is an array of its
values at `T`, with any leading axes.
"""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import special

from .._numerics.elementary import Floats, polynomial

REACH, _ORDER = 60, 12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))

T = np.arange(-REACH, REACH)[:, None] + (_NODES + 1) / 2
P, Q = special.expit(T), special.expit(-T)
WEIGHTS = P * Q * _WEIGHTS / 2

Function = Float[Array, "*batch panels order"]


def _place(t: Any, xp: Any = jnp) -> tuple[Any, Any]:
    t = xp.clip(t, -REACH, REACH)
    panel = xp.clip(xp.floor(t), -REACH, REACH - 1)
    return (panel + REACH).astype(int), 2 * (t - panel) - 1


def interpolate(values: Any, t: Floats) -> Floats:
    panel, x = _place(t)
    powers = jnp.asarray(values) @ _TO_POWERS.T
    return polynomial([powers[..., panel, k] for k in range(_ORDER)], x)


def integrate(values: Any, t: Floats) -> Floats:
    """The integral in u from 0 up to logit t."""
    panel, x = _place(t)
    powers = (jnp.asarray(values) * P * Q / 2) @ _TO_POWERS.T / np.arange(1, _ORDER + 1)
    whole = jnp.sum(values * WEIGHTS, axis=-1)
    offsets = jnp.cumsum(whole, axis=-1) - whole + powers @ (-1.0) ** np.arange(_ORDER)
    return offsets[..., panel] + x * polynomial([powers[..., panel, k] for k in range(_ORDER)], x)


def vanishing(values: Any, t: Floats) -> Floats:
    """Interpolate a function that vanishes at both ends, keeping its relative accuracy there."""
    return interpolate(values / (P * Q), t) / ((1 + jnp.exp(t)) * (1 + jnp.exp(-t)))


def clustered(points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes u, their complements, and weights of a trapezoid rule that crowds both ends."""
    y = (np.arange(points) + 0.5) / points
    angle = np.pi / 2 * (y - np.sin(2 * np.pi * y) / (2 * np.pi))
    u = np.sin(angle) ** 2
    return u, u[::-1], np.pi * np.sqrt(u * u[::-1]) * (1 - np.cos(2 * np.pi * y)) / points


def logit_within(window: Any, u: Any, complement: Any, log: Any = jnp.log) -> Any:
    """The logit of the point a share u of the way through a window of probabilities."""
    low, high = window
    return log(low + u * (high - low)) - log(1 - high + complement * (high - low))


def vanishing_at(values: np.ndarray, t: np.ndarray) -> np.ndarray:
    """`vanishing`, on the host."""
    powers = (values / (P * Q)) @ _TO_POWERS.T
    panel, x = _place(t, np)
    terms = (powers[..., panel, k] for k in reversed(range(_ORDER)))
    return functools.reduce(lambda total, term: total * x + term, terms) / (2 + 2 * np.cosh(t))


def roughness(values: np.ndarray) -> float:
    """About the error in the integral of a function that the panels do not resolve."""
    highest = np.polynomial.legendre.legvander(_NODES, _ORDER - 1)[:, -2:]
    return float(np.abs((values * WEIGHTS) @ highest).sum())
