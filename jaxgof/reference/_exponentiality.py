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


def _pairs(case: Case) -> tuple[np.ndarray, np.ndarray, int]:
    x = _lifetimes(case)
    return x[..., :, None], x[..., None, :], x.shape[-1]


def baringhaus_henze(case: Case, a: float = 1.0) -> np.ndarray:
    x, y, n = _pairs(case)
    s = x + y + a
    terms = (1 - x) * (1 - y) / s + (2 * x * y - x - y) / s**2 + 2 * x * y / s**3
    return terms.sum((-1, -2)) / n


def henze_meintanis(case: Case, a: float = 1.0) -> np.ndarray:
    x, y, n = _pairs(case)
    pairs = ((1 + (x + y + a + 1) ** 2) / (x + y + a) ** 3).sum((-1, -2))
    return pairs / n - 2 * ((1 + x + a) / (x + a) ** 2).sum((-1, -2)) + n / a


def baringhaus_henze_ks(case: Case) -> np.ndarray:
    x, t, n = _pairs(case)
    gaps = [(np.minimum(x, t) - below).mean(-2) for below in (x < t, x <= t)]
    return np.sqrt(n) * np.abs(gaps).max((0, -1))


def baringhaus_henze_cvm(case: Case) -> np.ndarray:
    x, y, n = _pairs(case)
    low, high = np.minimum(x, y), np.maximum(x, y)
    terms = 2 - 3 * np.exp(-low) - 2 * low * (np.exp(-x) + np.exp(-y)) + 2 * np.exp(-high)
    return terms.sum((-1, -2)) / n


def klar(case: Case, a: float = 1.0) -> np.ndarray:
    x, y, n = _pairs(case)
    singles = 2 * a**3 * np.exp(-(1 + a) * x) / (1 + a) ** 2 + 2 / n * np.exp(-a * x)
    pairs = np.triu((a * (y - x) - 2) * np.exp(-a * x), 1)
    constant = 2 * (3 * a + 2) * n / ((2 + a) * (1 + a) ** 2)
    return constant - singles.sum((-1, -2)) + 2 / n * pairs.sum((-1, -2))


def epps_pulley_exponential(case: Case) -> np.ndarray:
    x = _lifetimes(case)
    return np.sqrt(48 * x.shape[-1]) * (np.exp(-x).mean(-1) - 0.5)


def _nudged(case: Case) -> np.ndarray:
    """The lifetimes, a little larger and a little smaller, so that rounding cannot break a tie."""
    return np.multiply.outer([1 + 1e-11, 1 - 1e-11], _lifetimes(case))


def hollander_proschan(case: Case) -> np.ndarray:
    larger, smaller = _nudged(case)
    j, k = np.triu_indices(n := larger.shape[-1], 1)
    exceeded = smaller[..., :, None] > (larger[..., j] + larger[..., k])[..., None, :]
    return exceeded.sum((-1, -2)) / (n * special.comb(n - 1, 2))


def deshpande(case: Case, b: float = 0.44) -> np.ndarray:
    larger, smaller = _nudged(case)
    others = ~np.eye(larger.shape[-1], dtype=bool)
    return (smaller[..., :, None] > b * larger[..., None, :])[..., others].mean(-1)


def ahsanullah(case: Case) -> np.ndarray:
    (x, y, _), t = _pairs(case), _nudged(case)[1][..., None, None, :]
    differences, minima = np.abs(x - y)[..., None] < t, 2 * np.minimum(x, y)[..., None] < t
    return (1.0 * differences - minima).mean((-1, -2, -3))


def kochar(case: Case) -> np.ndarray:
    x = _lifetimes(case)
    q = 1 - np.arange(1, (n := x.shape[-1]) + 1) / (n + 1)
    return np.sqrt(108 * n / 17) * (x @ (2 * q * (1 - np.log(q)) - 1)) / n


def epstein(case: Case) -> np.ndarray:
    d = leaps(case)
    n = d.shape[-1]
    return 2 * n * (np.log(d.mean(-1)) - np.log(d).mean(-1)) / (1 + (n + 1) / (6 * n))


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "tiku_u": lambda case: 2 * z_values(case).mean(-1),
    "moran": lambda case: -2 * np.log(_lifetimes(case)).sum(-1),
    "pietra": lambda case: np.abs(_lifetimes(case) - 1).mean(-1) / 2,
    **{
        function.__name__: function
        for function in (tiku_rai_mead, lewis, gini, jackson, gnedenko, lin_mudholkar)
        + (proschan_pyke, greenwood, cox_oakes, baringhaus_henze, henze_meintanis, klar)
        + (baringhaus_henze_ks, baringhaus_henze_cvm, epps_pulley_exponential, deshpande)
        + (hollander_proschan, ahsanullah, kochar, epstein)
    },
}
