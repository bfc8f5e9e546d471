"""The three kinds of limit law: normal, quadratic and supremum."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import ArrayLike
from scipy import special

from .._errors import InputError, NotApplicableError
from .._numerics.host import inside_transformation, on_host
from .._programs.program import call
from .._reports import plots
from . import chi_square
from .kernels import Process


def _covariance(process: Process, s: Any, t: Any) -> Any:
    return process.covariance(*(jax.scipy.special.logit(v) for v in jnp.broadcast_arrays(s, t)))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LimitLaw(abc.ABC):
    """The law that `n**rate * (T - centre * n**growth)` tends to, for a statistic T.

    For A², W² and Z2 that is T itself, and for Kolmogorov's D it is √n D. For the spacings
    versions of D and its kin, n is the number of z-values.
    """

    kind: ClassVar[str]

    rate: float = 0.0
    centre: float = 0.0
    #: An estimate of the numerical error in the variance of a normal law, and otherwise in the
    #: mean and each eigenvalue.
    error: float = 0.0
    _process: Process | None = None

    @abc.abstractmethod
    def _tails(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    @property
    @abc.abstractmethod
    def mean(self) -> float: ...

    @property
    @abc.abstractmethod
    def variance(self) -> float: ...

    @property
    def growth(self) -> float:
        if self.kind == "normal":
            return 0.5 - self.rate
        return 1 - self.rate if self.centre else 0.0

    @property
    def eigenvalues(self) -> np.ndarray:
        """The weights λ of a quadratic limit Σλχ², largest first; otherwise empty."""
        return np.empty(0)

    def cdf(self, x: ArrayLike) -> Any:
        """The probability below `x`."""
        return self._tails(np.asarray(x, float))[0][()]

    def sf(self, x: ArrayLike) -> Any:
        """The probability above `x`."""
        return self._tails(np.asarray(x, float))[1][()]

    def ppf(self, p: ArrayLike) -> Any:
        """The point with probability `p` below it."""
        return np.vectorize(functools.partial(self._point, 0), otypes=[float])(p)[()]

    def isf(self, q: ArrayLike) -> Any:
        """The point with probability `q` above it."""
        return np.vectorize(functools.partial(self._point, 1), otypes=[float])(q)[()]

    def _point(self, side: int, share: float) -> float:
        if not 0 < share < 1:
            raise InputError(f"A probability must lie strictly between 0 and 1, not {share}.")

        def excess(deviations: float) -> float:
            tail = self._tails(np.asarray(self.mean + deviations * self.variance**0.5))[side]
            return np.log(max(float(tail), 1e-320) / share)

        reach = 4.0
        while excess(-reach) * excess(reach) > 0:
            if (reach := 4 * reach) > 1e4:
                raise InputError(f"A tail of {share:g} is beyond what this simulated law resolves.")
        return (
            self.mean
            + scipy.optimize.brentq(excess, -reach, reach, xtol=1e-14) * self.variance**0.5
        )

    def kernel(self, s: ArrayLike, t: ArrayLike) -> Any:
        """The covariance of the limiting process at `s` and `t`, unweighted. Safe under `jit`."""
        if self._process is None:
            raise NotApplicableError("Only the EDF and normalized-spacings limits have a kernel.")
        if inside_transformation():
            return _covariance(self._process, s, t)
        s, t = np.asarray(s, float), np.asarray(t, float)
        if not all(((v >= 0) & (v <= 1)).all() for v in (s, t)):
            raise InputError("The kernel's arguments are probabilities, between 0 and 1.")
        with on_host():
            return call("kernel", _covariance, self._process, s, t)[()]

    def _histogram(self) -> tuple[np.ndarray, np.ndarray]:
        edges = np.linspace(self.ppf(0.0005), self.isf(0.001), 121)
        return edges, np.diff(self.cdf(edges))

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the density on `ax` or a new figure, and return the axes."""
        return plots.density(ax, f"The {self.kind} limit", "statistic", *self._histogram())

    def __repr__(self) -> str:
        return f"LimitLaw({self.kind}, mean={self.mean:.6g}, variance={self.variance:.6g})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class NormalLimit(LimitLaw):
    kind: ClassVar[str] = "normal"
    deviation: float
    shift: float = 0.0

    @property
    def mean(self) -> float:
        return self.shift

    @property
    def variance(self) -> float:
        return self.deviation**2

    def _tails(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = (x - self.shift) / self.deviation
        return np.asarray(special.ndtr(z)), np.asarray(special.ndtr(-z))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class QuadraticLimit(LimitLaw):
    """sign * (Σ weights (Z + d)² + remainder); the remainder stands for the tiny weights."""

    kind: ClassVar[str] = "quadratic"
    weights: np.ndarray
    remainder: float
    squared_shifts: Any = 0.0
    sign: float = 1.0

    @property
    def eigenvalues(self) -> np.ndarray:
        return self.sign * self.weights

    @property
    def mean(self) -> float:
        return self.sign * float(np.sum(self.weights * (1 + self.squared_shifts)) + self.remainder)

    @property
    def variance(self) -> float:
        return float(np.sum(self.weights**2 * (2 + 4 * self.squared_shifts)))

    def _tails(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shifts = self.squared_shifts + 0 * self.weights
        each = np.vectorize(lambda v: chi_square.tails(v, self.weights, shifts), otypes="dd")
        lower, upper = each(self.sign * x - self.remainder)
        return (lower, upper) if self.sign > 0 else (upper, lower)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SupremumLimit(LimitLaw):
    """A functional of a Gaussian process: sorted draws of it, and its exact tail if known."""

    kind: ClassVar[str] = "supremum"
    _draw: Callable[[], np.ndarray]
    exact_sf: Callable[[np.ndarray], np.ndarray] | None = None

    @functools.cached_property
    def draws(self) -> np.ndarray:
        return np.sort(self._draw())

    def _moment(self, power: int) -> float:
        if self.exact_sf is None:
            return float(np.mean(self.draws**power))
        x, weights = np.polynomial.legendre.leggauss(200)
        x = 3 * (x + 1)
        return float(3 * weights @ (power * x ** (power - 1) * self.exact_sf(x)))

    @property
    def mean(self) -> float:
        return self._moment(1)

    @property
    def variance(self) -> float:
        return self._moment(2) - self.mean**2

    def _tails(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.exact_sf is not None:
            upper = np.asarray(self.exact_sf(np.maximum(x, 0)))
            return np.asarray(1 - upper), upper
        below, total = np.searchsorted(self.draws, x), self.draws.size
        return np.asarray((below + 1) / (total + 1)), np.asarray((total - below + 1) / (total + 1))


def shifted(law: QuadraticLimit, parts: np.ndarray, curvature: float, tau: float) -> LimitLaw:
    """The noncentral law: `parts` is how much of the `curvature` lies along each eigenvector."""
    remainder = law.remainder + tau**2 * (curvature - parts.sum())
    return dataclasses.replace(
        law, squared_shifts=tau**2 * parts / law.weights, remainder=remainder
    )
