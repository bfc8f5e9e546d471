"""EDF statistics. Censored ones integrate the squared gap step by step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ._case import Case


class Steps(NamedTuple):
    """Sorted probabilities `u`, of ranks left + 1, ... in a sample of size n."""

    u: np.ndarray
    log_tails: Callable[[], tuple[np.ndarray, np.ndarray]]
    left: int
    right: int

    @property
    def n(self) -> int:
        return self.left + self.u.shape[-1] + self.right

    @property
    def rank(self) -> np.ndarray:
        return self.left + np.arange(1, self.u.shape[-1] + 1)

    def pieces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, end and EDF height of each step in the observed range."""
        zero = np.zeros_like(self.u[..., :1])
        edges = np.concatenate([zero, self.u, zero + 1], axis=-1)
        heights = (self.left + np.arange(self.u.shape[-1] + 1)) / self.n
        seen = slice(1 if self.left else None, -1 if self.right else None)
        return edges[..., :-1][..., seen], edges[..., 1:][..., seen], heights[seen]


def ks_plus(s: Steps) -> np.ndarray:
    return (s.rank / s.n - s.u).max(-1)


def ks_minus(s: Steps) -> np.ndarray:
    return (s.u - (s.rank - 1) / s.n).max(-1)


def ks(s: Steps) -> np.ndarray:
    return np.maximum(ks_plus(s), ks_minus(s))


def kuiper(s: Steps) -> np.ndarray:
    return ks_plus(s) + ks_minus(s)


def cvm(s: Steps) -> np.ndarray:
    if not (s.left or s.right):
        return ((s.u - (2 * s.rank - 1) / (2 * s.n)) ** 2).sum(-1) + 1 / (12 * s.n)
    start, end, height = s.pieces()
    return s.n * ((end - height) ** 3 - (start - height) ** 3).sum(-1) / 3


def watson(s: Steps) -> np.ndarray:
    if not (s.left or s.right):
        return cvm(s) - s.n * (s.u.mean(-1) - 0.5) ** 2
    start, end, height = s.pieces()
    area = ((end - height) ** 2 - (start - height) ** 2).sum(-1) / 2
    return cvm(s) - s.n * area**2 / (end[..., -1] - start[..., 0])


def ad(s: Steps) -> np.ndarray:
    if not (s.left or s.right):
        lower, upper = s.log_tails()
        return -s.n - ((2 * s.rank - 1) * (lower + upper[..., ::-1])).sum(-1) / s.n
    start, end, height = s.pieces()

    def primitive(t: np.ndarray) -> np.ndarray:
        return special.xlogy(height**2, t) - special.xlog1py((1 - height) ** 2, -t) - t

    return s.n * (primitive(end) - primitive(start)).sum(-1)


def finkelstein_schafer(s: Steps) -> np.ndarray:
    return np.maximum(np.abs(s.u - (s.rank - 1) / s.n), np.abs(s.u - s.rank / s.n)).sum(-1)


DISTANCES = {
    distance.__name__: distance
    for distance in (ks, ks_plus, ks_minus, kuiper, cvm, watson, ad, finkelstein_schafer)
}


def steps_of(law: Any, x: np.ndarray) -> Steps:
    """Of one complete sample, whose law may have parameters for each value."""
    order = np.argsort(law.logcdf(x) - law.logsf(x))
    return Steps(law.cdf(x)[order], lambda: (law.logcdf(x)[order], law.logsf(x)[order]), 0, 0)


def fitted_steps(case: Case, estimator: str | None) -> Steps:
    def make() -> Steps:
        z, law = case.standardised(estimator), case.fitted_law(estimator)
        left = 0 if estimator == "docked" else case.left
        return Steps(law.cdf(z), lambda: (law.logcdf(z), law.logsf(z)), left, case.right)

    return case.shared(("steps", estimator), make)


def off_the_ends(case: Case, estimator: str | None) -> str | None:
    """GLS where maximum likelihood would put a value on an end of a uniform's range."""
    if estimator is None and case.family == "uniform" and (case.loc_free or case.scale_free):
        z = case.standardised("ml")
        return "gls" if np.any((z < 1e-13) | (z > 1 - 1e-13)) else None
    return estimator


def fitted(distance: Callable[[Steps], np.ndarray]) -> Callable[..., np.ndarray]:
    def statistic(case: Case, estimator: str | None = None) -> np.ndarray:
        return distance(
            fitted_steps(case, off_the_ends(case, estimator) if distance is ad else estimator)
        )

    return statistic
