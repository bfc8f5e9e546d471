"""Further tests of any continuous null."""

from collections.abc import Callable

import numpy as np
from scipy import integrate, special, stats

from . import _edf
from ._case import Case


def _observed(case: Case, estimator: str | None, cells: int | None) -> np.ndarray:
    steps = _edf.fitted_steps(case, estimator)
    cells = cells or int(np.ceil(2 * steps.n**0.4 - 1e-9))
    # A value that the fit puts exactly on an edge, as a median is, belongs to the cell above.
    cell = np.floor(steps.u * cells + 1e-9).clip(0, cells - 1)
    return (cell[..., None] == np.arange(cells)).sum(-2)


def pearson(case: Case, estimator: str | None = None, cells: int | None = None) -> np.ndarray:
    return stats.chisquare(_observed(case, estimator, cells), axis=-1).statistic


def g_test(case: Case, estimator: str | None = None, cells: int | None = None) -> np.ndarray:
    return stats.power_divergence(_observed(case, estimator, cells), axis=-1, lambda_=0).statistic


def berk_jones(case: Case, estimator: str | None = None) -> np.ndarray:
    s = _edf.fitted_steps(case, _edf.off_the_ends(case, estimator))
    p, q = np.exp(s.log_tails())
    levels = (s.rank - 1) / s.n, s.rank / s.n
    divergences = [special.rel_entr(a, p) + special.rel_entr(1 - a, q) for a in levels]
    return s.n * np.max(divergences, axis=(0, -1))


def stabilised_plot(case: Case, estimator: str | None = None) -> np.ndarray:
    s = _edf.fitted_steps(case, estimator)
    angles = np.arcsin(np.sqrt(s.u.round(15))) - np.arcsin(np.sqrt((s.rank - 0.5) / s.n))
    return 2 / np.pi * np.abs(angles).max(-1)


def liao_shimokawa(case: Case, estimator: str | None = None) -> np.ndarray:
    s = _edf.fitted_steps(case, _edf.off_the_ends(case, estimator))
    gaps = np.maximum(s.rank / s.n - s.u, s.u - (s.rank - 1) / s.n)
    return (gaps / np.sqrt(np.exp(s.log_tails()).prod(0))).sum(-1) / np.sqrt(s.n)


def energy(case: Case, estimator: str | None = None) -> np.ndarray:
    """2n times the integral of the squared gap, taken adaptively between neighbouring values."""
    z, law = case.standardised(estimator), case.fitted_law(estimator)
    n, zero = z.shape[-1], np.zeros_like(z[..., :1])
    # A kink of the cdf, at an end or the middle, must lie between pieces.
    corners = [zero + corner for corner in (*law.support(), law.median())]
    edges = np.sort(np.concatenate([z, *corners], axis=-1))
    heights = (z[..., None, :] <= edges[..., :-1, None]).sum(-1) / n

    def square(t: np.ndarray, height: np.ndarray, *shapes: np.ndarray) -> np.ndarray:
        lower, upper = law.dist.cdf(t, *shapes, **law.kwds), law.dist.sf(t, *shapes, **law.kwds)
        return np.where(height < 0.5, lower - height, upper - (1 - height)) ** 2

    with np.errstate(all="ignore"):
        parts = integrate.tanhsinh(
            square, edges[..., :-1], edges[..., 1:], args=(heights, *law.args), minlevel=4
        )
    return 2 * n * np.where(np.diff(edges) > 1e-13, parts.integral, 0).sum(-1)


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    function.__name__: function
    for function in (pearson, g_test, berk_jones, stabilised_plot, liao_shimokawa, energy)
}
