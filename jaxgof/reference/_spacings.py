"""Tests on normalized spacings, and on the spacings of F(x)."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _edf
from ._case import Case


def leaps(case: Case, scores: str = "m") -> np.ndarray:
    def make() -> np.ndarray:
        from_origin = case.family == "exponential" and not case.loc_free and not case.left
        start: dict[str, Any] = {"prepend": 0} if from_origin else {}
        return np.diff(case.y, **start) / np.diff(case.scores(scores), **start)

    return case.shared(("leaps", scores), make)


def z_values(case: Case) -> np.ndarray:
    def make() -> np.ndarray:
        sums = leaps(case).cumsum(-1)
        return sums[..., :-1] / sums[..., -1:]

    return case.shared("z", make)


def _edf_of_z(distance: Callable[[_edf.Steps], np.ndarray], case: Case) -> np.ndarray:
    z = z_values(case)
    return distance(_edf.Steps(z, lambda: (np.log(z), np.log1p(-z)), 0, 0))


def spacings_median(case: Case) -> np.ndarray:
    z = z_values(case)
    r = z.shape[-1]
    if r % 2:
        return np.sqrt(r) * (z[..., (r + 1) // 2 - 1] - 1 / 2)
    return np.sqrt(r) * (z[..., (r + 2) // 2 - 1] - (r + 2) / (2 * (r + 1)))


def spacings_mean(case: Case) -> np.ndarray:
    z = z_values(case)
    return np.sqrt(z.shape[-1]) * (z.mean(-1) - 1 / 2)


def mann_scheuer_fertig(scores: str, case: Case) -> np.ndarray:
    d = leaps(case, scores)[..., :: -1 if case.family == "gumbel_min" else 1]
    return d[..., : d.shape[-1] // 2].sum(-1) / d.sum(-1)


def van_montfort_otten(case: Case) -> np.ndarray:
    d = leaps(case, "h")
    i = case.rank[-d.shape[-1] :]
    p = (i - 0.5) / (case.n + 1)
    if case.family == "normal":
        g = 1 / 4 + 3 / 4 * case.law.ppf((i - 7 / 8) / (case.n + 1 / 4)) ** 2
    elif case.family in ("gumbel", "gumbel_min"):
        g = np.log(-np.log(p if case.family == "gumbel" else 1 - p))
    else:
        g = -case.law.ppf(p)
    return (d @ g / d.sum(-1) - g.mean()) / np.sqrt(g.var() / case.count)


def _uniforms(case: Case, estimator: str | None) -> np.ndarray:
    return _edf.fitted_steps(case, _edf.off_the_ends(case, estimator)).u


def _sum_over_spacings(term: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    def statistic(case: Case, estimator: str | None = None, **options: Any) -> np.ndarray:
        return term(np.diff(_uniforms(case, estimator), prepend=0), **options).sum(-1)

    return statistic


def _pairs(d: np.ndarray, rising: bool) -> tuple[float, float, float]:
    """The count of pairs in one piece, and its null mean and variance."""
    at_most = d[:, None] <= d[None, :]
    k = np.arange(1, d.size + 1)
    count = (np.triu(at_most) if rising else np.tril(at_most)).sum()
    return count, np.sum((k + 1) / 2), np.sum((k * k - 1) / 12)


def alam_saxena(
    case: Case, estimator: str | None = None, change_points: Any = (), slope: str = "rising"
) -> np.ndarray:
    def standardised(pieces: list[np.ndarray]) -> float:
        parts = [_pairs(d, (k % 2 == 0) == (slope == "rising")) for k, d in enumerate(pieces)]
        count, mean, variance = np.sum(parts, axis=0)
        return (count - mean) / np.sqrt(variance) if len(pieces) > 1 else count

    def one(u: np.ndarray) -> float:
        if isinstance(change_points, str):
            d = np.diff(u, prepend=0)
            return min(standardised([d[:m], d[m:]]) for m in range(u.size + 1))
        edges = np.r_[0, change_points, np.inf]
        bounds = zip(edges[:-1], edges[1:], strict=True)
        return standardised([np.diff(u[(u >= a) & (u < b)], prepend=a) for a, b in bounds])

    return np.apply_along_axis(one, -1, _uniforms(case, estimator))


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    **{f"spacings_{name}": functools.partial(_edf_of_z, d) for name, d in _edf.DISTANCES.items()},
    "spacings_median": spacings_median,
    "spacings_mean": spacings_mean,
    "tiku_singh": lambda case: 2 * z_values(case).mean(-1),
    "mann_scheuer_fertig": functools.partial(mann_scheuer_fertig, "m"),
    "mann_scheuer_fertig_h": functools.partial(mann_scheuer_fertig, "h"),
    "van_montfort_otten": van_montfort_otten,
    "alam_saxena": alam_saxena,
    "sherman": _sum_over_spacings(lambda d: np.abs(d.shape[-1] * d - 1)),
    "log_spacings": _sum_over_spacings(np.log),
    "power_spacings": _sum_over_spacings(lambda d, r=-0.5: d**r),
}
