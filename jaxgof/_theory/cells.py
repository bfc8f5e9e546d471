"""Cells of probability, at whose middles a statistic is probed.

Their coordinate s runs over (-1, 1). It is a stretched normal score: cells are narrow in the bulk,
and reach a tail probability of 1e-12. Weighted nodes use it too, and may go on to about 1.9.
"""

import numpy as np
from scipy import special

from .model import ContinuousModel

_REACH, _BEND = 7.0, 2.5


def logits_of(s: np.ndarray) -> np.ndarray:
    score = _BEND * np.sinh(s * np.arcsinh(_REACH / _BEND))
    return special.log_ndtr(score) - special.log_ndtr(-score)


def density_at(s: np.ndarray) -> np.ndarray:
    """Of s, but for a constant factor."""
    angle = s * np.arcsinh(_REACH / _BEND)
    return np.exp(-((_BEND * np.sinh(angle)) ** 2) / 2) * np.cosh(angle)


def position_of(masses: np.ndarray) -> np.ndarray:
    """The s at the middle of each of some cells."""
    below, above = (np.cumsum(each) - each / 2 for each in (masses, masses[::-1]))
    score = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above[::-1]))
    return np.arcsinh(score / _BEND) / np.arcsinh(_REACH / _BEND)


def masses(logits: np.ndarray) -> np.ndarray:
    """Of the cells that have these inner edges, along the last axis."""
    below, above = special.expit(logits), special.expit(-logits)
    middle = np.pad(logits, [(0, 0)] * (logits.ndim - 1) + [(0, 1)], constant_values=1)
    return np.where(
        middle < 0, np.diff(below, prepend=0, append=1), -np.diff(above, prepend=1, append=0)
    )


def increments(values: np.ndarray) -> np.ndarray:
    """Over each cell, of a function that is given at the inner edges and is 0 at both ends."""
    return np.diff(values, prepend=0, append=0)


def nuisance_basis(model: ContinuousModel, logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The QR decomposition of these columns: √mass times 1, and times each nuisance score."""
    low, high = model.window
    u, root = special.expit(logits), np.sqrt(masses(logits))
    moves = model.nuisance_moves(logits.clip(*special.logit(model.window)))
    # A censored tail is one cell, with one score.
    moves = moves * (np.minimum(u / low, 1) if low else 1)
    moves = moves * (np.minimum((1 - u) / (1 - high), 1) if high < 1 else 1)
    return np.linalg.qr(np.vstack([root, increments(moves) / root]).T)
