"""Calculus for functions of a probability u, on Gauss-Legendre panels in t = logit(u).

Scores and quantiles are singular at u = 0 and 1 but smooth in t. A function is an array of its
values at `T`, with any leading axes.
"""

import functools
import math
from typing import Any, NamedTuple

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


def value_at(values: np.ndarray, t: np.ndarray) -> np.ndarray:
    """`interpolate`, on the host."""
    powers = values @ _TO_POWERS.T
    panel, x = _place(t, np)
    terms = (powers[..., panel, k] for k in reversed(range(_ORDER)))
    return functools.reduce(lambda total, term: total * x + term, terms)


def vanishing_at(values: np.ndarray, t: np.ndarray) -> np.ndarray:
    """`vanishing`, on the host."""
    return value_at(values / (P * Q), t) / (2 + 2 * np.cosh(t))


class Tail(NamedTuple):
    """The sum of a positive series beyond its last `panel`."""

    total: float = 0.0
    error: float = 0.0
    panel: int = 0
    diverges: bool = False


def tail_of(terms: np.ndarray, side: int) -> Tail:
    """From its terms by panel, below (-1) or above (1).

    Their logs are continued as a + b t + c √t + d log t, which holds for ratios of normal, gamma
    and power tails. A further term shows the error.
    """
    panels = np.arange(REACH, 2 * REACH) if side > 0 else np.arange(REACH)[::-1]
    # The last panel that holds anything may hold only a part.
    held = np.flatnonzero(terms[panels] > 0)
    count = held[-1] + (held[-1] == REACH - 1) if held.size else 0
    if count < 18 or terms[panels[count - 1]] < 1e-11 * terms.sum():
        return Tail()
    t, used = np.arange(20_000) + 0.5, slice(count // 2, count)
    basis = np.column_stack([t**0, t, t**0.5, np.log(t), np.log(t) / t])
    with np.errstate(all="ignore"):
        logs = np.log(terms[panels[used]])
        fits = [np.linalg.pinv(basis[used, :k]) @ logs for k in (4, 5)]
        sums = [np.exp(basis[count:, : fit.size] @ fit).sum() for fit in fits]
    if min(fit[1] for fit in fits) > 0.01 and np.all(np.diff(logs) > 0):
        return Tail(math.inf, math.inf, diverges=True)
    if not max(fit[1] for fit in fits) < -0.002:
        return Tail(0.0, math.inf)
    error = 2 * abs(sums[1] - sums[0]) + 1e-3 * sums[1] + terms[panels[count:]].sum()
    return Tail(sums[1], error, panels[count - 1])


def roughness(values: np.ndarray) -> float:
    """About the error in the integral of a function that the panels do not resolve."""
    highest = np.polynomial.legendre.legvander(_NODES, _ORDER - 1)[:, -2:]
    return float(np.abs((values * WEIGHTS) @ highest).sum())
