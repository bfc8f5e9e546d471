"""What every route to a statistic's limit provides."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._statistics.base import Statistic
from .limit_laws import LimitLaw
from .model import Direction


class Local(NamedTuple):
    """A statistic's behaviour along a family, at θ = θ0 + τ/√n."""

    #: Pitman's for a normal limit, else the local approximate Bahadur efficiency.
    efficiency: float
    error: float
    slope: float
    variance: float
    law_at: Callable[[float], LimitLaw]


class Analysis(abc.ABC):
    law: LimitLaw

    @abc.abstractmethod
    def local(self, direction: Direction) -> Local: ...

    @abc.abstractmethod
    def standardisation(self, design: Design) -> tuple[float, float]:
        """The offset and factor that take the statistic, at a real size, to `law`."""

    def influence(self, u: np.ndarray) -> np.ndarray:
        raise NotApplicableError(
            "Only a smooth statistic with a normal limit has an influence function."
        )


def extrapolate(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limit of four ever finer approximations along the first axis, and an error estimate.

    Errors of the form (log N)^k/N shrink by a nearly constant ratio, which Aitken's rule removes.
    """
    steps = np.diff(values, axis=0)
    with np.errstate(all="ignore"):
        ratios = steps[1:] / steps[:-1]
        limits = values[2:] + steps[1:] * ratios / (1 - ratios)
    steady = ((ratios > 0.02) & (ratios < 0.75)).all(axis=0)
    plain_error = np.maximum(np.abs(steps[-1]), np.abs(steps[-2]) / 4)
    error = np.where(steady, np.abs(limits[1] - limits[0]), plain_error)
    return np.where(steady, limits[1], values[-1]), error + 1e-12 * np.abs(values[-1])


def no_limit(statistic: Statistic, reason: str) -> NotApplicableError:
    return NotApplicableError(
        f"No limit law can be derived for {statistic.name}: {reason}. Simulate it instead, with "
        "`test`, `critical_values` or `power`."
    )
