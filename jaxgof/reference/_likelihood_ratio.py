"""Zhang's statistics."""

from collections.abc import Callable

import numpy as np
from scipy import special

from . import _edf
from ._case import Case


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


STATISTICS = {formula.__name__: _zhang(formula) for formula in (zhang_za, zhang_zc, zhang_zk)}
