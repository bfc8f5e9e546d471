"""A law as weighted nodes that reach far into its tails, and the limit as the nodes grow dense."""

import abc
import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ... import laws
from ..._weighing.derivatives import Nodes
from ..._weighing.rules import Dials
from ...laws._host import host_quantiles
from ..analysis import extrapolate_in_size
from ..cells import density_at, logits_of, position_of

#: How far down and up the nodes go, in the coordinate s of `cells`.
Reach = tuple[float, float]
#: A tail probability of about 1e-290.
FARTHEST = 1.92
_SHARES = np.array([0.36, 0.46, 0.6, 0.78, 1.0])
# The powers of the spacing in the error of smooth code, of ridges, and of steps.
_SERIES = (), (2, 4), (1, 2), (1, 2, 3)
_SAFETY, _TAIL_BLOCK = 4.5, 0.1


class Discretised(abc.ABC):
    """A law that can be put on nodes."""

    #: Its nodes, if it is discrete.
    atoms: Nodes | None = None
    #: The farthest reach, and one that holds the values of a small sample.
    farthest: float = FARTHEST
    bulk: float = 0.5
    #: Those of its nodes.
    dials: Dials = Dials()

    @abc.abstractmethod
    def levels(self, length: int, reach: Reach) -> list[Nodes]:
        """Ever finer nodes, all padded to one length."""

    @abc.abstractmethod
    def within(self, length: int, reach: Reach) -> Nodes:
        """Coarse nodes, which those of a further reach extend."""

    @abc.abstractmethod
    def limit(self, levels: Sequence[Nodes], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of figures that were found at each level, along the first axis; and its error."""


class Quadrature(Discretised):
    """The trapezoid rule in s, which is doubly exponential in the tail probability."""

    # How much less far the levels and the whole range go down than up, so that no two values of
    # a symmetric law cancel.
    _lopsided: tuple[float, float] = 0.993, 0.998

    def __init__(self, law: laws.Law) -> None:
        self._law = law
        self._whole = functools.cache(self._whole_range)

    def _quantiles(self, grids: Sequence[np.ndarray]) -> list[np.ndarray]:
        logits = logits_of(np.concatenate(grids))
        with np.errstate(all="ignore"):
            x = host_quantiles(self._law, special.expit(logits), special.expit(-logits))
            low, high = map(float, self._law.support())
        # A value that rounds to an end of the support stays just inside it.
        inside = np.clip(x, max(np.nextafter(low, high), low + 1e-300), np.nextafter(high, low))
        found = np.split(np.where(np.isfinite(x), inside, np.nan), np.cumsum(list(map(len, grids))))
        for s, values in zip(grids, found, strict=False):
            # A solver that has stopped moving would pass for a tail that has ended.
            stalled = np.diff(values) <= 0
            values[1:][stalled & (s[1:] > 1) & np.isinf(high)] = np.nan
            values[:-1][stalled & (s[:-1] < -1) & np.isinf(low)] = np.nan
        return found[:-1]

    def _nodes(self, s: np.ndarray, x: np.ndarray, length: int) -> Nodes:
        chances, padding = density_at(s), (0, length - s.size)
        chances = np.pad(chances / chances.sum(), padding)
        return Nodes(
            np.pad(x, padding, "edge"), chances, s.size, places=logits_of(s), dials=self.dials
        )

    def levels(self, length: int, reach: Reach) -> list[Nodes]:
        low = -self._lopsided[0] * reach[0]
        grids = [np.linspace(low, reach[1], round(k)) for k in length * _SHARES]
        return [self._nodes(*grid, length) for grid in zip(grids, self._quantiles(grids))]  # noqa: B905

    def _whole_range(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        s = np.linspace(-self._lopsided[1] * FARTHEST, FARTHEST, length)
        return s, self._quantiles([s])[0]

    def within(self, length: int, reach: Reach) -> Nodes:
        s, x = self._whole(length)
        kept = (-reach[0] <= s) & (s <= reach[1])
        return self._nodes(s[kept], x[kept], length)

    def limit(self, levels: Sequence[Nodes], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By whichever series in the spacing fits each figure best."""
        spacings = (levels[-1].count - 1) / np.array([nodes.count - 1 for nodes in levels])

        def fitted(powers: tuple[int, ...], skipped: int) -> np.ndarray:
            used = slice(len(levels) - len(powers) - 1 - skipped, len(levels) - skipped)
            weights = np.linalg.inv(spacings[used, None] ** np.array([0, *powers]))[0]
            return np.tensordot(weights, values[used], 1)

        limits, errors = [], []
        for powers in _SERIES:
            estimates = [fitted(powers, k) for k in range(min(3, len(levels) - len(powers)))]
            if len(estimates) < 3:
                estimates.insert(0, fitted(powers[:-1], 0))
            limits.append(fitted(powers, 0))
            errors.append(np.max([abs(a - b) for a, b in itertools.pairwise(estimates)], axis=0))
        best = np.argmin(errors, axis=0)
        limit = np.choose(best, limits)
        return limit, _SAFETY * np.choose(best, errors) + 1e-10 * np.abs(limit)


class Rung(NamedTuple):
    nodes: Nodes
    n: int


@dataclasses.dataclass
class Refinements:
    """The coarsest nodes at three sample sizes, and then ever finer ones at the largest."""

    law: Discretised
    levels: list[Nodes]
    sizes: np.ndarray

    @property
    def rungs(self) -> list[Rung]:
        smaller = [Rung(self.levels[0], int(n)) for n in self.sizes[-3:-1]]
        return smaller + [Rung(nodes, int(self.sizes[-1])) for nodes in self.levels]

    @property
    def rung_sizes(self) -> np.ndarray:
        return np.array([rung.n for rung in self.rungs])

    def limit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of figures that were found on each rung; and its error."""
        values = np.asarray(values)
        limit, error = self.law.limit(self.levels, values[2:])
        in_n, error_in_n = extrapolate_in_size(values[:3])
        return limit + in_n - values[2], error + _SAFETY * error_in_n


def beyond(nodes: Nodes, terms: np.ndarray, reach: Reach) -> np.ndarray:
    """Below and above: about what a sum of positive terms, one a node, leaves out.

    It is infinite where the terms do not fall.
    """
    s, left_out = position_of(nodes.mass), []
    for depth in (s + reach[0], reach[1] - s):
        last, before = (terms[np.floor(depth.clip(0) / _TAIL_BLOCK) == k].sum() for k in (0, 1))
        if last <= 1e-12 * terms.sum():
            left_out.append(last)
        else:
            left_out.append(last * max(1, last / (before - last)) if last < before else np.inf)
    return np.array(left_out)
