"""What every route to a statistic's limit provides."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._statistics.base import Statistic
from .families import Direction
from .limit_laws import LimitLaw


class Local(NamedTuple):
    """A statistic's behaviour along a family, at θ = θ0 + τ/√n."""

    #: Pitman's for a normal limit, else the local approximate Bahadur efficiency.
    efficiency: float
    error: float
    slope: float
    variance: float
    law_at: Callable[[float], LimitLaw]


#: From figures at several levels, along the first axis, to their limit and its error.
Extrapolation = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

SUMS_HINT = "Tails are followed further in code of whole sums and quantiles; see docs/efficiency.md"
PROCESS_HINT = "If it is a supremum over t, write it with `jaxgof.process`"


class Analysis(abc.ABC):
    law: LimitLaw
    #: The error of `law.centre`.
    centre_error = 0.0
    #: How far probes found the statistic from this expansion, as a share of its size.
    misfit = 0.0
    #: The share of the measurements that is the rounding of counts.
    noisiness = 0.0

    @property
    def centre_moves_with_the_shape(self) -> bool:
        return False

    @property
    def relative_error(self) -> float:
        """Of the law; infinite if it has not settled."""
        try:
            return self.law.error / self.law.variance ** (1 if self.law.kind == "normal" else 0.5)
        except NotApplicableError:
            return np.inf

    @abc.abstractmethod
    def local(self, direction: Direction) -> Local: ...

    def standardisation(self, design: Design) -> tuple[float, float]:
        """The offset and factor that take the statistic, at a real size, to `law`."""
        return self.law.centre * design.n**self.law.growth, design.n**self.law.rate

    def influence(self, u: np.ndarray) -> np.ndarray:
        raise NotApplicableError("Only a statistic with a normal limit has an influence function.")


def extrapolate(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limit of four ever finer approximations along the first axis, and an error estimate.

    Errors of the form (log N)^k/N shrink by a nearly constant ratio, which Aitken's rule removes.
    """
    steps = np.diff(values, axis=0)
    with np.errstate(all="ignore"):
        ratios = steps[1:] / steps[:-1]
        limits = values[2:] + steps[1:] * ratios / (1 - ratios)
    steady = ((ratios > 0.02) & (ratios < 0.75)).all(axis=0)
    # Steps that shrink more slowly add up to many times the last.
    slow = np.where((ratios > 0.5).all(axis=0), 2 / (1 - ratios.max(axis=0).clip(max=0.95)), 1)
    plain_error = np.maximum(slow * np.abs(steps[-1]), np.abs(steps[-2]) / 4)
    error = np.where(steady, np.abs(limits[1] - limits[0]), plain_error)
    return np.where(steady, limits[1], values[-1]), error + 1e-12 * np.abs(values[-1])


_SIMULATE = "Simulate it instead, with `test`, `critical_values` or `power`."


class UnresolvedError(NotApplicableError):
    """A numerical method failed, which says nothing of whether the limit exists."""


def no_limit(statistic: Statistic, reason: str) -> NotApplicableError:
    """For a reason that is known to hold."""
    return NotApplicableError(
        f"No limit law can be derived for {statistic.name}: {reason}. {_SIMULATE}"
    )


def unresolved(statistic: Statistic, seen: str, remedy: str = "") -> UnresolvedError:
    """For what a numerical method saw."""
    return UnresolvedError(
        f"No limit law was found for {statistic.name}, because it could not be resolved: {seen}. "
        f"{remedy}{'. ' if remedy else ''}{_SIMULATE}"
    )


def too_narrow(statistic: Statistic) -> UnresolvedError:
    return unresolved(
        statistic,
        "it varies over shorter distances than those between the points that were tried, as with a "
        "tiny bandwidth, a high frequency, or a diagonal that a comparison leaves out",
    )


def extrapolate_in_size(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limit of values at three or four doubling sizes N, as a series in 1/N; and its error.

    The fourth size guards against errors that are not a series, but happen to look like one.
    """
    values = np.asarray(values)
    lines = 2 * values[1:] - values[:-1]
    gaps = np.diff(lines, axis=0)
    error = np.maximum(np.abs(gaps[-1]), np.abs(gaps[0]) / 4) + np.abs(
        gaps[0] - 4 * gaps[-1]
    ) / 4 * (len(gaps) > 1)
    error = error + 0.03 * np.abs(values[-1] - values[-2]) + 1e-9 * np.abs(lines[-1])
    return lines[-1] + gaps[-1] / 3, error


def power_of_n(statistic: Statistic, sizes: Any, magnitudes: Any) -> float:
    """The multiple of ½ at which something grows with n, from the last step in size."""
    k = np.flatnonzero(np.diff(sizes))[-1]
    with np.errstate(all="ignore"):
        found = np.log(magnitudes[k + 1] / magnitudes[k]) / np.log(sizes[k + 1] / sizes[k])
        power = np.round(2 * found) / 2
    if not abs(found - power) < min(0.06 + 12 / sizes[-1], 0.2):
        raise unresolved(
            statistic,
            "its spread did not settle at a power of n",
            f"If a constant in it shrinks with n, such as a bandwidth, fix that. {PROCESS_HINT}",
        )
    return float(power) + 0.0
