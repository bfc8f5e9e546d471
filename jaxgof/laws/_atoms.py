"""A discrete law as a finite list of atoms, and the cells into which a simulation pools them."""

import contextlib
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._errors import InputError
from ._discrete import DiscreteLaw

_SINGLES, _WIDEST_SINGLES, _LAST_LOG_TAIL = 2**12, 2**15, -92.0
# Only values that are rarer than this share a cell.
_CELLS_IN_THE_BULK = 400


class Atoms(NamedTuple):
    """Single values, or far from the centre, runs of them along which the pmf barely changes."""

    tops: np.ndarray
    values: np.ndarray
    log_mass: np.ndarray

    def log_tails(self) -> tuple[np.ndarray, np.ndarray]:
        """Below and above each inner edge."""
        upper = np.logaddexp.accumulate(self.log_mass[::-1])[::-1]
        return np.logaddexp.accumulate(self.log_mass)[:-1], upper[1:]

    def tallied(self, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The counts in each. The first and the last atom are open-ended."""
        return np.bincount(np.searchsorted(self.tops[:-1], values), counts, self.tops.size)


@functools.cache
def _distances() -> np.ndarray:
    fine = np.exp(np.arange(np.log(_SINGLES), np.log(1e9), 1 / 2048))
    return np.r_[0:_SINGLES, fine, np.exp(np.arange(np.log(1e9), 690, 1 / 64))].round()


def _between(law: DiscreteLaw, edges: np.ndarray) -> Atoms:
    widths = np.diff(edges)
    middles = edges[1:] - (widths - 1) / 2
    logs = (law.logpmf(np.floor(middles)) + law.logpmf(np.ceil(middles))) / 2
    return Atoms(
        edges[1:], middles, np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf) + np.log(widths)
    )


def _holds(edges: np.ndarray, law: DiscreteLaw) -> bool:
    """Whether the atoms between these edges have all of the law's mass."""
    return abs(np.exp(_between(law, edges).log_mass).sum() - 1) < 1e-4


def _edges(law: DiscreteLaw, reach: np.ndarray) -> np.ndarray:
    """Outwards from the centre, until all the mass and the values in `reach` are inside."""
    count, centre = 64, np.round(law.centre)
    while True:
        distances = _distances()[:count]
        edges = np.unique((centre + np.r_[-distances, distances]).clip(law.low - 1, law.high))
        logs, ends = _between(law, edges).log_mass, np.array([edges[0] + 1, edges[-1]])
        whole = _holds(edges, law)
        faded = (ends == [law.low, law.high]) | (logs[[0, -1]] < _LAST_LOG_TAIL)
        # Some way beyond the data, so that the tail at each of them is accurate too.
        inner = centre + np.array([-1, 1]) * distances[-1] / 2
        covered = ((inner[0] <= reach) & (reach <= inner[1])).all()
        if whole and (faded.all() and covered or count > _distances().size):
            return edges
        if count > _distances().size:
            raise InputError(
                f"The probabilities of {law} add up to {np.exp(special.logsumexp(logs)):.6g}. It "
                "must be a law on the whole numbers, without too heavy a tail."
            )
        count *= 4


def _lattice(law: DiscreteLaw, reach: np.ndarray) -> np.ndarray:
    """Whole edges for any law. No run of values between them passes over a point of a table."""
    if law.points is not None:
        if np.abs(law.points).max() >= 2**53:
            raise InputError(f"A value of the {law} is too large to be an exact count.")
        return np.r_[np.floor(law.points) - 1, np.floor(law.points)]
    if not law.parts:
        return _edges(law, reach)
    edges = np.empty(0)
    if all(part.points is None for part in law.parts):
        with contextlib.suppress(InputError):
            edges = _edges(law, reach)
    # The search from a mixture's centre can miss a part that is rare, or narrow and far away.
    missed = [_lattice(part, reach) for part in law.parts if not _holds(edges, part)]
    return np.concatenate([edges, *missed])


def _with_fractions(atoms: Atoms, law: DiscreteLaw, fractions: np.ndarray) -> Atoms:
    places = np.searchsorted(atoms.tops, fractions)
    return Atoms(
        np.insert(atoms.tops, places, fractions),
        np.insert(atoms.values, places, fractions),
        np.insert(atoms.log_mass, places, law.logpmf(fractions)),
    )


def atoms_of(laws: Sequence[DiscreteLaw], singles: np.ndarray) -> list[Atoms]:
    """Of each law, on common edges. Each value in `singles` is an atom of its own."""
    if all(law.points is not None for law in laws):
        points = np.unique(np.concatenate([law.points for law in laws]))
        return [Atoms(points, points, law.logpmf(points)) for law in laws]
    singles = np.floor(singles)
    lattices = [_lattice(law, singles) for law in laws]
    if singles.size and np.ptp(singles) < _WIDEST_SINGLES:
        singles = np.arange(singles.min(), singles.max() + 3).clip(max=np.floor(laws[0].high))
    edges = np.unique(np.concatenate([singles - 1, singles, *lattices]))
    fractions = np.unique(np.concatenate([law.fractions() for law in laws]))
    found = [_with_fractions(_between(law, edges), law, fractions) for law in laws]
    possible = np.isfinite([each.log_mass for each in found]).any(axis=0)
    return [
        Atoms(tops[possible], values[possible], logs[possible] - special.logsumexp(logs))
        for tops, values, logs in found
    ]


def _cuts(atoms: Atoms, n: float) -> np.ndarray:
    """Which inner edges to keep, so that a cell holds little of the mass and of its own tail."""
    lower, upper = atoms.log_tails()
    logit, seen = (lower - upper).clip(_LAST_LOG_TAIL, -_LAST_LOG_TAIL), np.log(1000 * n)
    # Where a sample hardly ever reaches, the cells grow faster.
    tail = 4 * np.minimum(np.abs(logit), seen) + 6 * np.log1p((np.abs(logit) - seen).clip(0))
    level = _CELLS_IN_THE_BULK * np.exp(lower) + np.sign(logit) * tail
    inside = np.abs(logit) < -_LAST_LOG_TAIL
    crossed = np.diff(np.floor(level), prepend=-np.inf) > 0
    return inside & (crossed | (np.diff(level, append=np.inf) >= 1))


def pooled(laws: Sequence[Atoms], n: float, logarithmic: bool) -> list[Atoms]:
    """Cells for samples of n. A cell's value is the mean of its atoms, or of their logs."""
    kept = np.any([_cuts(atoms, n) for atoms in laws], axis=0)
    for atoms in laws:
        # What one law can give and another cannot must stay apart.
        kept |= np.diff(np.isfinite(atoms.log_mass))
    starts, values = np.flatnonzero(np.r_[True, kept]), laws[0].values
    sizes, either = np.diff(starts, append=values.size), np.max([each.log_mass for each in laws], 0)
    weights = np.exp(either - np.repeat(np.logaddexp.reduceat(either, starts), sizes))
    means = np.add.reduceat(weights * (np.log(values.clip(1)) if logarithmic else values), starts)
    means = np.where(sizes == 1, values[starts], np.exp(means) if logarithmic else means)
    tops = laws[0].tops[starts + sizes - 1]
    return [Atoms(tops, means, np.logaddexp.reduceat(each.log_mass, starts)) for each in laws]
