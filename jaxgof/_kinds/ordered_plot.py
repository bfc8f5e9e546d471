"""The numbers behind the probability plot of order statistics."""

import dataclasses
from typing import Any

import numpy as np

from .._nulls.base import Design
from .._numerics.elementary import Vector
from .._programs.program import traced
from .._reports.plots import PlotPoints
from .._statistics.base import Statistic
from .._statistics.sample import Frame, Sample
from ..laws._host import host_quantiles
from .bands import angle_of, bounds_around, simultaneous_band

_BAND_REPS, _MOST_POINTS = 2000, 2000


def _fitted_probabilities(
    design: Design, statistic: Statistic, shapes: dict[str, Any]
) -> np.ndarray:
    """F(x) at each replicate's own fit, so that the band allows for the fitting."""
    null, law = design.null.source(shapes)
    frame = Frame.of(dataclasses.replace(design, null=null), statistic.constants(design))
    # Uniform order statistics are running shares of gamma gaps, however many are censored.
    gaps = np.r_[design.left + 1, np.ones(design.count - 1), design.right + 1]
    sums = np.random.default_rng(0).gamma(gaps, size=(_BAND_REPS, gaps.size)).cumsum(axis=1)
    u = sums[:, :-1] / sums[:, -1:]
    x = host_quantiles(law, u if not null.slopes else np.random.default_rng(1).permuted(u, axis=1))
    estimator = statistic.fitted_by()

    def probabilities(frame: Frame, row: Vector) -> Vector:
        sample = Sample(frame, frame.null.observed(row))
        return sample.fit(estimator).law.cdf(sample.standardised(estimator))

    return traced(("band", statistic.identity(design)), probabilities, frame, x[0]).map(frame, x)


def probability_band(
    design: Design, statistic: Statistic, fitted: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Plotting positions, and bounds on F(x) that hold at all of them at once 95% of the time."""
    smaller = design.stand_in(_MOST_POINTS)
    shapes = {name: fitted[name] for name in design.null.shapes}
    centre, reach = simultaneous_band(_fitted_probabilities(smaller, statistic, shapes))
    positions = (np.arange(smaller.count) + smaller.left + 0.5) / smaller.n
    if smaller is not design:
        centre, reach = angle_of(positions), reach * np.sqrt(smaller.n / design.n)
    return positions, *bounds_around(centre, reach)


def _thinned(first: int, last: int) -> np.ndarray:
    """Ranks from first to last; of very many, evenly spaced ones and all the extreme ones."""
    ends = np.r_[first : first + 100, last - 99 : last + 1]
    ranks = np.unique(np.r_[np.linspace(first, last, _MOST_POINTS).round(), ends]).astype(int)
    return ranks[(ranks >= first) & (ranks <= last)]


def plot_points(
    design: Design, statistic: Statistic, x: np.ndarray, fitted: dict[str, Any], step: float
) -> PlotPoints:
    """For the sorted sample x, which was rounded to `step`."""
    law = design.null.member(design.null.typical() | fitted)

    def quantiles(ranks: np.ndarray) -> np.ndarray:
        return host_quantiles(law, (ranks - 0.5) / design.n) if ranks.size else np.empty(0)

    positions, *bounds = probability_band(design, statistic, fitted)
    # A bound at 0 or 1 is no bound; it is drawn just beyond where data could fall.
    edge = 0.02 / design.n
    low, high = (host_quantiles(law, bound.clip(edge, 1 - edge)) for bound in bounds)
    last = design.n - design.right
    ranks = _thinned(design.left + 1, last)
    return PlotPoints(
        (quantiles(ranks), x[ranks - design.left - 1]),
        (host_quantiles(law, positions), low - step / 2, high + step / 2),
        [
            (quantiles(_thinned(1, design.left)), x[0]),
            (quantiles(_thinned(last + 1, design.n)), x[-1]),
        ],
        design.null.logarithmic,
    )
