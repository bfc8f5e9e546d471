"""Smooth tests."""

import numpy as np
from scipy import special

from . import _edf
from ._case import Case


def neyman_smooth(case: Case, estimator: str | None = None, order: int = 4) -> np.ndarray:
    steps, k = _edf.fitted_steps(case, estimator), np.arange(1, order + 1)
    components = special.eval_sh_legendre(k, steps.u[..., None]).sum(-2)
    return components**2 @ (2 * k + 1) / steps.n


STATISTICS = {"neyman_smooth": neyman_smooth}
