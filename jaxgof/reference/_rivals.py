"""The other well-known tests."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from . import _edf
from ._case import Case
from ._regression import squared_correlation


def filliben(case: Case) -> np.ndarray:
    medians = stats.beta.median(case.rank, case.n + 1 - case.rank)
    return np.sqrt(squared_correlation(case, case.law.ppf(medians)))


def epps_pulley(case: Case) -> np.ndarray:
    z = stats.zscore(case.y, axis=-1)
    pairs = np.exp(-((z[..., :, None] - z[..., None, :]) ** 2) / 2).sum((-1, -2))
    return pairs / case.n - np.sqrt(2) * np.exp(-z * z / 4).sum(-1) + case.n / np.sqrt(3)


def vasicek(case: Case, m: int | None = None) -> np.ndarray:
    m = m or min(round(case.n**0.5), (case.n - 1) // 2)
    entropy = stats.differential_entropy(case.y, window_length=m, axis=-1, method="vasicek")
    return np.exp(entropy) / case.y.std(-1)


def zhang_za(u: np.ndarray, i: np.ndarray, n: int) -> np.ndarray:
    return -(np.log(u) / (n - i + 0.5) + np.log1p(-u) / (i - 0.5)).sum(-1)


def zhang_zc(u: np.ndarray, i: np.ndarray, n: int) -> np.ndarray:
    return (np.log((1 / u - 1) / ((n - 0.5) / (i - 0.75) - 1)) ** 2).sum(-1)


def zhang_zk(u: np.ndarray, i: np.ndarray, n: int) -> np.ndarray:
    return (special.rel_entr(i - 0.5, n * u) + special.rel_entr(n - i + 0.5, n * (1 - u))).max(-1)


def _zhang(
    formula: Callable[[np.ndarray, np.ndarray, int], np.ndarray],
) -> Callable[..., np.ndarray]:
    def statistic(case: Case, estimator: str | None = None) -> np.ndarray:
        steps = _edf.fitted_steps(case, _edf.off_the_ends(case, estimator))
        return formula(steps.u, steps.rank, steps.n)

    return statistic


def neyman_smooth(case: Case, estimator: str | None = None, order: int = 4) -> np.ndarray:
    steps, k = _edf.fitted_steps(case, estimator), np.arange(1, order + 1)
    components = special.eval_sh_legendre(k, steps.u[..., None]).sum(-2)
    return components**2 @ (2 * k + 1) / steps.n


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "jarque_bera": lambda case: stats.jarque_bera(case.y, axis=-1).statistic,
    "dagostino_pearson": lambda case: stats.normaltest(case.y, axis=-1).statistic,
    "shapiro_francia": lambda case: squared_correlation(case, case.scores()),
    **{function.__name__: function for function in (filliben, epps_pulley, vasicek, neyman_smooth)},
    **{formula.__name__: _zhang(formula) for formula in (zhang_za, zhang_zc, zhang_zk)},
}
