"""Fits that match moments, with each law's L-moments found by quadrature."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, optimize, special, stats


def l_moment(law: Any, order: int) -> float:
    """The integral of the quantile against a shifted Legendre polynomial."""

    def folded(p: np.ndarray) -> np.ndarray:
        return special.eval_sh_legendre(order - 1, p) * (law.ppf(p) - (-1) ** order * law.isf(p))

    # Some of SciPy's quantiles fail far out, where only a heavy tail needs them.
    heavy = np.abs([law.ppf(1e-11), law.isf(1e-11)]).max() > 1e3
    return integrate.tanhsinh(
        folded, 1e-100 if heavy else 1e-11, 0.5, atol=1e-12, minlevel=4
    ).integral


def by_l_moments(
    x: np.ndarray, law_at: Callable[..., Any], start: np.ndarray, orders: list[int]
) -> np.ndarray:
    """The parameters at which the law has the sample's L-moments of these orders."""
    wanted = stats.lmoment(x, orders, standardize=False)

    def misfit(point: np.ndarray) -> np.ndarray:
        found = [l_moment(law_at(*point), order) for order in orders]
        return np.nan_to_num((found - wanted) / x.std(), nan=1e3)

    return optimize.root(misfit, start, tol=1e-13, options={"factor": 0.1}).x


def by_moments(y: np.ndarray) -> np.ndarray:
    """Pearson III's skew, mean and standard deviation, as in Bulletin 17."""
    return np.array([stats.skew(y, bias=False), y.mean(), y.std(ddof=1)])
