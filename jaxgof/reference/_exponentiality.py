"""Tests of exponentiality."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ._case import Case
from ._spacings import leaps, z_values


def _lifetimes(case: Case) -> np.ndarray:
    x = case.y[..., 1:] - case.y[..., :1] if case.loc_free else case.y
    return x / x.mean(-1, keepdims=True)


def tiku_rai_mead(case: Case) -> np.ndarray:
    d = leaps(case)
    return d[..., : -int(0.5 + case.count / 2)].mean(-1) / d.mean(-1)


def lewis(case: Case) -> np.ndarray:
    if case.censored:
        return z_values(case).sum(-1)
    x = _lifetimes(case)
    n = x.shape[-1]
    return 2 * n - 2 * (x @ np.arange(1, n + 1)) / n


def gini(case: Case) -> np.ndarray:
    if case.censored:
        return 1 - z_values(case).mean(-1)
    x = _lifetimes(case)
    n = x.shape[-1]
    return np.abs(x[..., :, None] - x[..., None, :]).sum((-1, -2)) / (2 * n * (n - 1))


def jackson(case: Case) -> np.ndarray:
    x = _lifetimes(case)
    return x @ np.cumsum(1 / np.arange(x.shape[-1], 0, -1)) / x.sum(-1)


def gnedenko(case: Case, r: int | None = None) -> np.ndarray:
    d = leaps(case)
    r = r or d.shape[-1] // 2
    return d[..., :r].mean(-1) / d[..., r:].mean(-1)


def lin_mudholkar(case: Case, r: int | None = None) -> np.ndarray:
    d = leaps(case)
    r = r or max(1, case.count // 10)
    middle = d[..., r:-r]
    ratios = np.array([d[..., :r].mean(-1), d[..., -r:].mean(-1)]) / middle.mean(-1)
    degrees = 2 * r, 2 * middle.shape[-1]
    smaller_tail = np.minimum(special.fdtr(*degrees, ratios), special.fdtrc(*degrees, ratios))
    return -np.log(2 * smaller_tail.min(0))


def proschan_pyke(case: Case) -> np.ndarray:
    d = leaps(case)
    return np.triu(d[..., :, None] > d[..., None, :]).sum((-1, -2)).astype(float)


def greenwood(case: Case) -> np.ndarray:
    if not (case.loc_free or case.scale_free):
        return (np.diff(case.law.cdf(case.y), prepend=0, append=1) ** 2).sum(-1)
    x = _lifetimes(case)
    return (x**2).sum(-1) / x.sum(-1) ** 2


def cox_oakes(case: Case) -> np.ndarray:
    x = _lifetimes(case)
    return x.shape[-1] + ((1 - x) * np.log(x)).sum(-1)


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "tiku_u": lambda case: 2 * z_values(case).mean(-1),
    "moran": lambda case: -2 * np.log(_lifetimes(case)).sum(-1),
    **{
        function.__name__: function
        for function in (tiku_rai_mead, lewis, gini, jackson, gnedenko, lin_mudholkar)
        + (proschan_pyke, greenwood, cox_oakes)
    },
}
