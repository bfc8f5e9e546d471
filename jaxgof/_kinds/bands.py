"""Bands around a probability plot.

They are made on the arcsine scale, which evens out the variance and is finite at both ends.
"""

import numpy as np

_COVERAGE = 0.95


def angle_of(probabilities: np.ndarray) -> np.ndarray:
    return np.arcsin(np.sqrt(probabilities.clip(0, 1)))


def bounds_around(angles: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities that lie `reach` below and above these angles."""
    low, high = (np.sin(end.clip(0, np.pi / 2)) ** 2 for end in (angles - reach, angles + reach))
    return low, high


def simultaneous_band(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean angle, and the reach from it that holds a whole row 95% of the time."""
    angles = angle_of(probabilities)
    centre, spread = np.nanmean(angles, axis=0), np.nanstd(angles, axis=0) + 1e-9
    deviations = np.nanquantile(np.max(np.abs(angles - centre) / spread, axis=1), _COVERAGE)
    return centre, deviations * spread
