"""The law of Σ λ (Z + d)², by inverting its moment generating function.

The path of integration crosses the real axis at the saddle point and bends to the right as a
hyperbola, so the integrand neither oscillates nor cancels, and far tails keep their digits.
"""

import numpy as np
import scipy

_STEP, _BEND = 0.05, 0.3
_HEIGHTS = np.arange(_STEP / 2, 12, _STEP)


def tails(x: float, weights: np.ndarray, shifts: np.ndarray) -> tuple[float, float]:
    """P(T <= x) and P(T > x), for positive weights λ and squared shifts d²."""
    if np.isnan(x):
        return np.nan, np.nan
    x, weights = x / weights.max(), weights / weights.max()
    if x <= 1e-100 or x > 1e4 + 4 * weights @ (1 + shifts):
        return (0.0, 1.0) if x <= 1 else (1.0, 0.0)
    upper = x > weights @ (1 + shifts)

    def slope(s: float) -> float:
        gaps = 1 - 2 * s * weights
        return weights @ (1 / gaps + shifts / gaps**2) - x - 1 / s

    if upper:
        saddle = scipy.optimize.brentq(slope, 1e-12, 0.5 - 1e-12)
    else:
        saddle = -np.exp(scipy.optimize.brentq(lambda v: slope(-np.exp(v)), -30, 260))
    gaps = 1 - 2 * saddle * weights
    curvature = np.sum((weights / gaps) ** 2 * (2 + 4 * shifts / gaps)) + 1 / saddle**2
    width = min(curvature**-0.5, 0.5 - saddle)
    s = saddle + width * (_BEND * (np.cosh(_HEIGHTS) - 1) + 1j * np.sinh(_HEIGHTS))
    velocity = width * (_BEND * np.sinh(_HEIGHTS) + 1j * np.cosh(_HEIGHTS))
    products = s[:, None] * weights
    cumulant = np.sum(shifts * products / (1 - 2 * products) - np.log(1 - 2 * products) / 2, axis=1)
    tail = abs(np.sum(np.exp(cumulant - s * x) * velocity / s).imag) * _STEP / np.pi
    return (1 - tail, tail) if upper else (tail, 1 - tail)
