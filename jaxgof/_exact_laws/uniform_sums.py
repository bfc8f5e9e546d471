"""Tails of sums of independent uniforms, continuous or discrete.

Short sums use recurrences with only positive terms. Long ones invert the moment generating
function along a line through its saddle point, which keeps relative accuracy in the far tail.
The textbook alternating sums lose every digit by n = 50.
"""

import functools
from collections.abc import Sequence

import numpy as np
import scipy
from scipy import special

_LONGEST_RECURRENCE = 200


def continuous_cdf(x: np.ndarray, count: int) -> np.ndarray:
    """P(U_1 + ... + U_count <= x)."""
    x = np.asarray(x, float)
    if count > _LONGEST_RECURRENCE:
        return _by_inversion(x - count / 2, np.ones(1), np.array([count]), lattice=False)
    shifted = x[..., None] - np.arange(count + 1)
    cdf = (shifted >= 0).astype(float)
    for k in range(1, count + 1):
        share = (shifted[..., : count + 1 - k] / k).clip(0, 1)
        cdf = share * cdf[..., :-1] + (1 - share) * cdf[..., 1:]
    return cdf[..., 0]


def most_inversions(pieces: Sequence[int]) -> int:
    return sum(size * (size - 1) // 2 for size in pieces)


def inversions_cdf(x: np.ndarray, pieces: Sequence[int]) -> np.ndarray:
    """P(K <= x), for K the inversions of independent random permutations of these sizes."""
    x, most = np.floor(np.asarray(x, float) + 1e-6), most_inversions(pieces)
    sizes = np.array(pieces)
    if special.gammaln(sizes + 1).sum() < 800:
        return _convolved(tuple(pieces))[x.clip(-1, most).astype(int) + 1]
    # K sums uniforms on 0..j-1, and such a one plus a U(0, 1) is a U(0, j).
    widths = np.arange(1, sizes.max() + 1)
    repeats = np.bincount(sizes)[:0:-1].cumsum()[::-1]
    repeats[0] -= sizes.sum()
    return _by_inversion(x + 0.5 - most / 2, widths.astype(float), repeats, lattice=True)


@functools.lru_cache(32)
def _convolved(pieces: tuple[int, ...]) -> np.ndarray:
    mass = np.ones(1)
    for size in pieces:
        for j in range(2, size + 1):
            mass = np.convolve(mass, np.full(j, 1 / j))
    return np.r_[0, np.minimum(mass.cumsum(), 1)]


def _by_inversion(
    centred: np.ndarray, widths: np.ndarray, repeats: np.ndarray, *, lattice: bool
) -> np.ndarray:
    distinct, where = np.unique(np.abs(centred), return_inverse=True)
    tails = np.array([_tail(distance, widths / 2, repeats, lattice) for distance in distinct])
    tail = tails[where].reshape(centred.shape)
    return np.where(centred < 0, tail, 1 - tail)


def _tail(distance: float, halves: np.ndarray, repeats: np.ndarray, lattice: bool) -> float:
    """P(S > distance) for S the sum of `repeats` uniforms on each (-half, half)."""
    if distance >= repeats @ halves * (1 - 1e-9):
        return 0.0

    def moments(tilt: float) -> tuple[float, float]:
        w = tilt * halves
        small, coth = w < 1e-2, 1 / np.tanh(w)
        mean = np.where(small, w / 3, coth - 1 / w)
        variance = np.where(small, 1 / 3, 1 / w**2 + (1 - coth**2))
        return repeats @ (halves * mean), repeats @ (halves**2 * variance)

    # The line must stay clear of the pole at zero.
    tilt = 2 / np.sqrt(repeats @ halves**2 / 3)
    if moments(tilt)[0] < distance:
        high = 2 * tilt
        while moments(high)[0] < distance:
            high *= 2
        tilt = scipy.optimize.brentq(lambda c: moments(c)[0] - distance, high / 2, high, rtol=1e-4)
    step = 2 * np.pi / (25 * np.sqrt(max(moments(tilt)[1], 1e-300)))
    total = 0.0
    for node in range(50):
        s = tilt + 1j * step * (node + 0.5)
        if lattice and s.imag > np.pi:
            break
        w = s * halves
        cumulant = repeats @ (w + np.log(-np.expm1(-2 * w) / (2 * w)))
        total += (np.exp(cumulant - s * distance) / (2 * np.sinh(s / 2) if lattice else s)).real
    return total * step / np.pi
