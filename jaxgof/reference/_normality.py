"""Tests made for the normal law."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from ._case import Case


def epps_pulley(case: Case, beta: float = 1.0) -> np.ndarray:
    z, b = stats.zscore(case.y, axis=-1), beta**2
    pairs = np.exp(-b * (z[..., :, None] - z[..., None, :]) ** 2 / 2).sum((-1, -2))
    singles = np.exp(-b * z * z / (2 + 2 * b)).sum(-1)
    return pairs / case.n - 2 * singles / np.sqrt(1 + b) + case.n / np.sqrt(1 + 2 * b)


def vasicek(case: Case, m: int | None = None) -> np.ndarray:
    m = m or min(round(case.n**0.5), (case.n - 1) // 2)
    entropy = stats.differential_entropy(case.y, window_length=m, axis=-1, method="vasicek")
    return np.exp(entropy) / case.y.std(-1)


def _moment(case: Case, power: int) -> np.ndarray:
    return stats.moment(case.y, power, axis=-1)


def _about_the_median(case: Case) -> np.ndarray:
    return case.y - np.median(case.y, axis=-1, keepdims=True)


def _robust_deviation(case: Case) -> np.ndarray:
    return np.sqrt(np.pi / 2) * np.abs(_about_the_median(case)).mean(-1)


def _geary(case: Case) -> np.ndarray:
    return np.abs(stats.zscore(case.y, axis=-1)).mean(-1)


def doornik_hansen(case: Case) -> np.ndarray:
    n, b1 = float(case.n), stats.skew(case.y, axis=-1) ** 2
    d = (n - 3) * (n + 1) * (n * n + 15 * n - 4)
    a = (n - 2) * (n + 5) * (n + 7) * (n * n + 27 * n - 70) / (6 * d)
    c = (n - 7) * (n + 5) * (n + 7) * (n * n + 2 * n - 5) / (6 * d)
    k = (n + 5) * (n + 7) * (n**3 + 37 * n * n + 11 * n - 313) / (12 * d)
    alpha, chi = a + b1 * c, 2 * k * (stats.kurtosis(case.y, axis=-1, fisher=False) - 1 - b1)
    second = (np.cbrt(chi / (2 * alpha)) - 1 + 1 / (9 * alpha)) * np.sqrt(9 * alpha)
    return stats.skewtest(case.y, axis=-1).statistic ** 2 + second**2


def robust_jarque_bera(case: Case) -> np.ndarray:
    j = _robust_deviation(case)
    return case.n * ((_moment(case, 3) / j**3) ** 2 / 6 + (_moment(case, 4) / j**4 - 3) ** 2 / 64)


def gel_miao_gastwirth(case: Case) -> np.ndarray:
    return case.y.std(-1) / _robust_deviation(case)


def bonett_seier(case: Case) -> np.ndarray:
    return np.sqrt(case.n + 2) * (-13.29 * np.log(_geary(case)) - 3) / 3.54


def dagostino_d(case: Case) -> np.ndarray:
    d = case.y @ (case.rank - (case.n + 1) / 2) / (case.n**2 * case.y.std(-1))
    deviation = np.sqrt((12 * np.sqrt(3) - 27 + 2 * np.pi) / (24 * np.pi))
    return np.sqrt(case.n) * (d - 1 / (2 * np.sqrt(np.pi))) / deviation


def chen_shapiro(case: Case) -> np.ndarray:
    scores = stats.norm.ppf((case.rank - 3 / 8) / (case.n + 1 / 4))
    slopes = np.diff(case.y) / np.diff(scores)
    return np.sqrt(case.n) * (1 - slopes.mean(-1) / case.y.std(-1, ddof=1))


def del_barrio(case: Case) -> np.ndarray:
    integrals = -np.diff(stats.norm.pdf(stats.norm.ppf(np.arange(case.n + 1) / case.n)))
    return 1 - (case.y @ integrals) ** 2 / case.y.var(-1)


def bontemps_meddahi(case: Case) -> np.ndarray:
    z = stats.zscore(case.y, axis=-1, ddof=1)
    terms = (special.eval_hermitenorm(k, z).sum(-1) ** 2 / special.factorial(k) for k in (3, 4))
    return sum(terms) / case.n


def desgagne_lafaye(case: Case) -> np.ndarray:
    z, n = stats.zscore(case.y, axis=-1), case.n
    b2, k2 = (z * np.abs(z)).mean(-1), special.xlogy(z * z, np.abs(z)).mean(-1)
    mean = (2 - np.log(2) - np.euler_gamma) / 2
    variance = mean ** (-4 / 3) * (3 * np.pi**2 - 28) * (1 - 2.25 / n**0.8) / 72
    net = np.cbrt(k2 - b2**2) - np.cbrt(mean) * (1 - 1.026 / n)
    return n * b2**2 / ((3 - 8 / np.pi) * (1 - 1.9 / n)) + n * net**2 / variance


def martinez_iglewicz(case: Case) -> np.ndarray:
    d = _about_the_median(case)
    u = d / (9 * np.median(np.abs(d), axis=-1, keepdims=True))
    weights = np.where(np.abs(u) < 1, 1 - u**2, 0)
    biweight = case.n * (d**2 * weights**4).sum(-1) / (weights * (1 - 5 * u**2)).sum(-1) ** 2
    return (d**2).sum(-1) / (case.n - 1) / biweight


def spiegelhalter(case: Case) -> np.ndarray:
    n = case.n
    c = np.exp(special.gammaln(n + 1) / (n - 1)) / (2 * n)
    u = np.ptp(case.y, axis=-1) / case.y.std(-1, ddof=1)
    return np.exp(np.logaddexp((1 - n) * np.log(c * u), (1 - n) * np.log(_geary(case))) / (n - 1))


def hosking(case: Case) -> np.ndarray:
    (third, fourth), n = stats.lmoment(case.y, [3, 4], axis=-1), case.n
    centre = 30 / np.pi * np.arctan(np.sqrt(2)) - 9
    return third**2 / (0.1866 / n + 0.8 / n**2) + (fourth - centre) ** 2 / (
        0.0883 / n + 0.68 / n**2 + 4.9 / n**3
    )


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "jarque_bera": lambda case: stats.jarque_bera(case.y, axis=-1).statistic,
    "dagostino_pearson": lambda case: stats.normaltest(case.y, axis=-1).statistic,
    "skewness": lambda case: stats.skew(case.y, axis=-1),
    "kurtosis": lambda case: stats.kurtosis(case.y, axis=-1, fisher=False),
    **{
        function.__name__: function
        for function in (epps_pulley, vasicek, doornik_hansen, robust_jarque_bera, bonett_seier)
        + (gel_miao_gastwirth, dagostino_d, chen_shapiro, del_barrio, bontemps_meddahi)
        + (desgagne_lafaye, martinez_iglewicz, spiegelhalter, hosking)
    },
}
