"""The kinds of limit that a statistic can declare. `_theory` derives the law from the kind."""

import dataclasses
from collections.abc import Callable

import numpy as np


@dataclasses.dataclass(frozen=True)
class SquareNorm:
    """The integrated square of a process: about its mean, or over u(1 - u), if so marked."""

    centred: bool = False
    tail_weighted: bool = False


@dataclasses.dataclass(frozen=True)
class SupremumNorm:
    """The largest excursion `above` or `below` zero; of both, the larger unless `summed`."""

    above: bool = True
    below: bool = True
    summed: bool = False
    #: Its upper tail for a plain Brownian bridge.
    bridge_sf: Callable[[np.ndarray], np.ndarray] | None = None
    #: Whether the statistic already holds the factor √n.
    times_root_n: bool = False


@dataclasses.dataclass(frozen=True)
class AbsoluteNorm:
    """n times the integrated absolute value."""


Norm = SquareNorm | SupremumNorm | AbsoluteNorm


@dataclasses.dataclass(frozen=True)
class FromCode:
    """A functional of the sample, whose limit can be read from its own code."""

    #: Whether that code has no jump or kink, so that its derivatives tell all.
    smooth: bool = True


@dataclasses.dataclass(frozen=True)
class ProcessNorm:
    """A norm of a user's process, whose value at each t is a functional of the sample."""

    supremum: bool
    smooth: bool
    over: tuple[float, float]


@dataclasses.dataclass(frozen=True)
class LinearInSpacings:
    """A smooth function of the running sums of the normalized spacings."""


@dataclasses.dataclass(frozen=True)
class EdfDistance:
    """A norm of the EDF less the efficiently fitted cdf."""

    norm: Norm


@dataclasses.dataclass(frozen=True)
class SpacingsDistance:
    """A norm of the EDF of the z-values less the uniform cdf."""

    norm: Norm


@dataclasses.dataclass(frozen=True)
class SequentialRanks:
    """A sum of the sequential ranks of the spacings of F(x), or else `of_leaps`."""

    change_points: tuple[float, ...] = ()
    rising: bool = False
    of_leaps: bool = False


@dataclasses.dataclass(frozen=True)
class NoLimit:
    reason: str


LimitKind = (
    FromCode
    | ProcessNorm
    | LinearInSpacings
    | EdfDistance
    | SpacingsDistance
    | SequentialRanks
    | NoLimit
)

NOT_SMOOTH = NoLimit("it is not a smooth function of the sample's quantiles")
DIVERGING_CENTRE = NoLimit("a regression statistic needs a centre that diverges with n")
SINGLE_SPACINGS = NoLimit(
    "it is nonlinear in single spacings. A test that is symmetric in the spacings has Pitman "
    "efficiency 0 (Chibisov, 1961)"
)
BEYOND_RANK_THEORY = NoLimit(
    "it ranks spacings, and its theory covers only alternatives near a fully specified null, "
    "with known change points"
)
