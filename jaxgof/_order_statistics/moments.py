"""Order-statistic moments, and the least-squares estimates that rest on them."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import scipy
from jaxtyping import Float
from scipy import special

from .. import laws
from .._errors import NotApplicableError, whole_number
from .._numerics.host import BoundedCache
from .._types import LawLike
from ..laws._combined import as_law
from ..laws._host import cache_key, host_quantiles
from . import quadrature

MOST_MEANS, MOST_COVARIANCES = 100_000, 1_000
Values = Float[np.ndarray, " count"]
Matrix = Float[np.ndarray, "count count"]

_computed: BoundedCache[np.ndarray] = BoundedCache(48)


@dataclasses.dataclass(frozen=True, eq=False)
class Window:
    """Ranks first..last of a sample of size n from a law."""

    law: laws.Law
    n: int
    first: int
    last: int
    limiting: bool = False

    @property
    def ranks(self) -> Values:
        return np.arange(self.first, self.last + 1.0)

    @property
    def independent_spacings(self) -> bool:
        """Whether the normalized spacings, as shares of their sum, are exactly uniform ones."""
        return isinstance(self.law, laws.Exponential | laws.Uniform)

    def _cached(self, name: str, compute: Callable[..., np.ndarray]) -> np.ndarray:
        place = self.n, self.first, self.last
        value = _computed.get((name, cache_key(self.law), place), lambda: compute(self.law, *place))
        value.flags.writeable = False
        return value

    def _limit(self, what: str, most: int, remedy: str) -> None:
        if self.n > most:
            raise NotApplicableError(
                f"Order-statistic {what} are computed up to a limit of n = {most:,}, not "
                f"n = {self.n:,}. {remedy}"
            )

    def _exponential_sums(self, power: int) -> Values:
        return np.cumsum((self.n - np.arange(float(self.last))) ** -power)[self.first - 1 :]

    def means(self) -> Values:
        if self.limiting:
            return self.quantiles(self.ranks - 0.5, self.n)
        if isinstance(self.law, laws.Exponential):
            return self._exponential_sums(1)
        if isinstance(self.law, laws.Uniform):
            return self.ranks / (self.n + 1)
        if isinstance(self.law, laws.Logistic):
            return special.digamma(self.ranks) - special.digamma(self.n + 1 - self.ranks)
        self._limit("means", MOST_MEANS, "The statistics ending in _h need none.")
        return self._cached("means", quadrature.means)

    def covariance(self) -> Matrix:
        self._limit("covariances", MOST_COVARIANCES, "`correlation` and `g2` need only the means.")
        if isinstance(self.law, laws.Exponential):
            variances = self._exponential_sums(2)
            return np.minimum.outer(variances, variances)
        if isinstance(self.law, laws.Uniform):
            p = self.means()
            return (np.minimum.outer(p, p) - np.outer(p, p)) / (self.n + 2)
        return self._cached("covariance", quadrature.covariances)

    def scores(self, kind: str) -> Values:
        """The means ("m"), or the quantiles at i/(n + 1) that approximate them ("h")."""
        return (
            self.means() if kind == "m" or self.limiting else self.quantiles(self.ranks, self.n + 1)
        )

    def quantiles(self, numerator: np.ndarray, denominator: float) -> Values:
        return host_quantiles(
            self.law, numerator / denominator, (denominator - numerator) / denominator
        )

    def _precision_times(self, columns: np.ndarray) -> np.ndarray:
        if not self.independent_spacings:
            return scipy.linalg.solve(self.covariance(), columns, assume_a="pos")
        # These covariances have tridiagonal inverses, so there is no limit on n.
        steps = np.diff(columns, axis=0, prepend=0)
        if isinstance(self.law, laws.Exponential):
            return -np.diff(
                steps / np.diff(self._exponential_sums(2), prepend=0)[:, None], axis=0, append=0
            )
        gaps = np.diff(np.r_[0, self.means(), 1])[:, None]
        return -(self.n + 2) * np.diff(np.vstack([steps, -columns[-1:]]) / gaps, axis=0)

    def least_squares(self, estimator: str, free: tuple[bool, bool] = (True, True)) -> np.ndarray:
        """Rows of weights that give the free ones of location and scale, by "ols" or "gls"."""
        columns = np.column_stack([np.ones_like(self.ranks), self.means()])[:, list(free)]
        weighted = self._precision_times(columns) if estimator == "gls" else columns
        return np.linalg.solve(weighted.T @ columns, weighted.T)

    def whitener(self) -> Matrix:
        """W for which |W y|² is the generalised sum of squares of y about its GLS mean."""
        root = np.linalg.cholesky(self.covariance())
        inverse = scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        ones = inverse.sum(axis=1)
        return inverse - np.outer(ones, ones @ inverse) / (ones @ ones)


class OrderMoments:
    """The means and covariances of a sorted sample. `cov` is computed on first use."""

    def __init__(self, law: laws.Law, n: int) -> None:
        self.n = n
        loc, self._scale = 0.0, 1.0
        if isinstance(law, laws.Affine):
            loc, self._scale, law = law.loc, law.scale, law.law
        self._window = Window(law, n, 1, n)
        self._window._limit("means", MOST_MEANS, "A law's `ppf` at i/(n + 1) is close to them.")
        self.mean: Values = loc + self._scale * self._window.means()

    @functools.cached_property
    def cov(self) -> Matrix:
        return self._scale**2 * self._window.covariance()

    def __repr__(self) -> str:
        return f"OrderMoments(n={self.n}, mean={np.array2string(self.mean, threshold=8)})"


def order_moments(law: LawLike, n: int) -> OrderMoments:
    """The moments of order statistics.

    `.mean` is good to 1e-10 up to n = 100,000, and `.cov` to 1e-8 up to n = 1,000, on the scale
    of the law. Beyond those limits, or where a moment does not exist, a `ValueError` says so.

    Args:
        law: Any continuous law that has them.
        n: The size of the sample.
    """
    if isinstance(law, str) and law in ("exponential2", "uniform2"):
        law = law[:-1]
    return OrderMoments(as_law(law), whole_number("n", n, 1))
