"""Limits for counts with few events, which a bootstrap cannot give: its samples often have none.

A limit is the member under which so few events, or so many, have the chance (1 - level)/2. That is
Garwood's interval for the Poisson, and Clopper and Pearson's for the binomial.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._errors import InputError
from .._kinds.counts import CountsFit
from ..laws._discrete import DiscreteLaw
from .quantities import Quantities, Range

# With more events the bootstrap holds its level; docs/estimate.md has the figures.
_MOST_EVENTS = 30
# Fewer units on one side of zero are too few for it to find `zeros`, or a `size`.
_FEW_UNITS = 10
# On the scale of `Range.opened`, a parameter beyond this is on an end of its range.
_FARTHEST = 35
_MOST_TRIALS, _LEAST_SPAN = 1e13, 12


class _Events(NamedTuple):
    """The sum over the units of a whole score, which rises or falls with their values."""

    #: The values from one end of the support on. All those beyond count as the last does.
    values: np.ndarray
    scores: np.ndarray
    total: int
    units: int
    #: Whether only the units that have one of those values are counted.
    is_conditional: bool

    def chances(self, law: DiscreteLaw) -> np.ndarray:
        """Of each total up to this one."""
        masses = np.exp(law.logpmf(self.values))
        masses /= masses.sum() if self.is_conditional else 1
        masses[-1] += 1 - masses.sum()
        one = np.bincount(self.scores, masses, self.total + 1)[: self.total + 1]
        chances = np.ones(1)
        for digit in f"{self.units:b}":
            chances = np.convolve(chances, chances)[: one.size]
            chances = np.convolve(chances, one)[: one.size] if digit == "1" else chances
        return chances


def _few_events(fitted: CountsFit, name: str) -> _Events | None:
    """Those that tell most of this parameter."""
    null, (seen, counts) = fitted.kind.null, fitted.table
    low, high = map(float, null.support())
    # The units that are not zero tell of the mean, however many extra zeros there are.
    if is_conditional := name == "mean" and "zeros" in null.reported:
        low, counts = 1, counts * (seen > 0)
    steps = np.arange(min(high - low + 1, 2**11))
    ways: list[tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]] = []
    if name == "zeros":
        ways = [(low + steps, lambda x: x > low), (low + steps, lambda x: x == low)]
    elif name != "size":
        # A power law is fitted through the logs.
        ways = [(low + steps, lambda x: np.rint(3 * np.log2(x / low)) if name == "a" else x - low)]
        ways += [(high - steps, lambda x: high - x)] if high < np.inf and not is_conditional else []
    found = []
    for x, score in ways:
        scores = score(x).astype(int)
        total = int(counts @ np.minimum(score(seen), scores.max()))
        # Far from 1 these values span too little of a power law.
        if name != "a" or scores[-1] >= _LEAST_SPAN:
            found.append(_Events(x, scores, total, int(counts.sum()), is_conditional))
    most = _FEW_UNITS - 1 if name == "zeros" else _MOST_EVENTS
    return min((e for e in found if e.total <= most), key=lambda e: e.total, default=None)


def crossing(
    excess: Callable[[float], float], start: float, falling: int, farthest: float = _FARTHEST
) -> float:
    """Where a function passes 0, given the direction in which it falls. Infinite if it does not."""
    is_above = excess(start) > 0
    step = falling if is_above else -falling
    for y in np.arange(start, step * farthest, step):
        if (excess(y + step) > 0) != is_above:
            return scipy.optimize.brentq(excess, y, y + step, xtol=1e-12)
    return step * np.inf


def _limits(fitted: CountsFit, name: str, events: _Events, level: float) -> np.ndarray:
    """With any other parameters held at their fit."""
    null, tail = fitted.kind.null, (1 - level) / 2
    scale = Range(*null.parameter_range(name))
    if fitted.n * null.known.get("trials", 1) > _MOST_TRIALS:
        raise InputError(f"So few events in over {_MOST_TRIALS:g} trials are lost in rounding.")

    def member(y: float) -> DiscreteLaw:
        value = scale.closed(np.clip(y, -_FARTHEST, _FARTHEST))
        return null.member(fitted.parameters | {name: value})

    chances = functools.cache(lambda y: events.chances(member(y)))
    # Whether the events grow likelier with the parameter, by the odds of the first two values.
    odds = [np.diff(member(y).logpmf(events.values[:2])).item() for y in (0, 1)]
    rising = int(np.sign((odds[1] - odds[0]) * (events.scores[-1] - events.scores[0])))
    with np.errstate(divide="ignore"):
        start = float(np.clip(scale.opened(fitted.parameters[name]), -20, 20))
    fewest = crossing(lambda y: 1 - chances(y)[:-1].sum() - tail, start, -rising)
    most = crossing(lambda y: chances(y).sum() - tail, start, rising)
    return np.sort(scale.closed(np.array([fewest, most])))


def sparse_limits(fitted: CountsFit, quantities: Quantities, level: float) -> np.ndarray:
    """For each quantity. NaN where the events are not few."""
    null, names, (seen, counts) = fitted.kind.null, quantities.names, fitted.table
    limits, members = np.full((len(quantities.ranges), 2), np.nan), []
    for row, name in enumerate(names):
        if events := _few_events(fitted, name):
            limits[row] = _limits(fitted, name, events, level)
            members += [fitted.parameters | {name: limit} for limit in limits[row]]
        above = counts[seen > null.support()[0]].sum()
        if name == "size" and above < min(_FEW_UNITS, fitted.n / 2):
            limits[row] = null.parameter_range(name)
    if members:
        # One at a time, as they lie too far apart to share their atoms.
        each = [quantities.at(np.array([[member[k]] for k in names])) for member in members]
        limits[len(names) :] = np.sort(np.hstack(each)[len(names) :])[:, [0, -1]]
    return limits
