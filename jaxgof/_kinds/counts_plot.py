"""The numbers behind the rootogram of counts."""

from typing import Any

import numpy as np

from .._reports import plots
from .._sampling.frequencies import FrequencyTable
from ..laws._atoms import Atoms

_MOST_BARS = 100


def rootogram(ax: Any, title: str, table: FrequencyTable, atoms: Atoms, logarithmic: bool) -> Any:
    observed, expected = atoms.tallied(*table), table.counts.sum() * np.exp(atoms.log_mass)
    likely = np.minimum(np.cumsum(expected), np.cumsum(expected[::-1])[::-1]) > 0.5
    first, last = np.flatnonzero(likely | (observed > 0))[[0, -1]]
    x, starts = atoms.values, np.arange(first, last + 1)
    if starts.size > _MOST_BARS:
        if logarithmic:
            bounds = np.geomspace(x[first], x[last], _MOST_BARS)
        else:
            width = np.ceil((x[last] - x[first] + 1) / _MOST_BARS)
            bounds = np.arange(x[first], x[last] + 1, width)
        starts = np.unique(np.searchsorted(x, bounds - 1e-9).clip(0, last))
    sums = (np.add.reduceat(each, np.r_[0, starts[1:]]) for each in (observed, expected))
    return plots.rootogram(ax, title, x[starts], *sums)
