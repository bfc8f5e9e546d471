"""The numbers behind a test's plots."""

import dataclasses
from typing import Any

import numpy as np

from .._nulls.base import Design
from .._numerics.elementary import Vector
from .._numerics.host import on_host
from .._programs.program import traced
from .._progress import announced
from .._reports import plots
from .._reports.plots import PlotPoints
from .._simulation.engine import Settings
from .._simulation.pivot import stand_in
from .._statistics.base import Statistic
from .._statistics.sample import Frame, Sample
from ..laws._host import host_quantiles
from .bootstrap import Bootstrap, Evidence
from .pvalues import limit_of

_BAND_REPS, _MOST_POINTS, _COVERAGE = 2000, 2000, 0.95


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
    x = host_quantiles(law, u if null.independent else np.random.default_rng(1).permuted(u, axis=1))
    estimator = statistic.fitted_by()

    def probabilities(frame: Frame, row: Vector) -> Vector:
        sample = Sample(frame, frame.null.observed(row))
        return sample.fit(estimator).law.cdf(sample.standardised(estimator))

    return traced(("band", statistic.identity(design)), probabilities, frame, x[0]).map(frame, x)


def simultaneous_band(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each column's mean and deviation, and how many deviations hold a whole row 95% of the time.

    They are on the arcsine scale, which evens out the variance and is finite at both ends.
    """
    angles = np.arcsin(np.sqrt(probabilities.clip(0, 1)))
    centre, spread = np.nanmean(angles, axis=0), np.nanstd(angles, axis=0) + 1e-9
    return (
        centre,
        spread,
        np.nanquantile(np.max(np.abs(angles - centre) / spread, axis=1), _COVERAGE),
    )


def probability_band(evidence: Evidence) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Plotting positions, and bounds on F(x) that hold at all of them at once 95% of the time."""
    design, statistic = evidence.design, evidence.statistic
    smaller = stand_in(design, _MOST_POINTS)
    shapes = {name: evidence.seen.params[name][0] for name in design.null.shapes}
    centre, spread, reach = simultaneous_band(_fitted_probabilities(smaller, statistic, shapes))
    positions = (np.arange(smaller.count) + smaller.left + 0.5) / smaller.n
    if smaller is not design:
        centre, spread = np.arcsin(np.sqrt(positions)), spread * np.sqrt(smaller.n / design.n)
    low, high = (np.sin(np.clip(centre + k * reach * spread, 0, np.pi / 2)) ** 2 for k in (-1, 1))
    return positions, low, high


def _thinned(first: int, last: int) -> np.ndarray:
    """Ranks from first to last; of very many, evenly spaced ones and all the extreme ones."""
    ends = np.r_[first : first + 100, last - 99 : last + 1]
    ranks = np.unique(np.r_[np.linspace(first, last, _MOST_POINTS).round(), ends]).astype(int)
    return ranks[(ranks >= first) & (ranks <= last)]


@announced("plotting")
@on_host()
def probability_plot(evidence: Any, title: str, ax: Any) -> Any:
    """Any `evidence` but an `Evidence` draws itself."""
    if isinstance(evidence, Evidence):
        return plots.probability(ax, title, _plot_points(evidence))
    return evidence.plot(title, ax)


def _plot_points(evidence: Evidence) -> PlotPoints:
    design, x = evidence.design, evidence.rows[0]
    fitted = {name: values[0] for name, values in evidence.seen.params.items()}
    law = design.null.member(design.null.typical() | fitted)

    def quantiles(ranks: np.ndarray) -> np.ndarray:
        return host_quantiles(law, (ranks - 0.5) / design.n) if ranks.size else np.empty(0)

    positions, *bounds = probability_band(evidence)
    # A bound at 0 or 1 is no bound; it is drawn just beyond where data could fall.
    edge = 0.02 / design.n
    low, high = (host_quantiles(law, bound.clip(edge, 1 - edge)) for bound in bounds)
    slack = evidence.grid.step / 2 if evidence.grid else 0.0
    last = design.n - design.right
    ranks = _thinned(design.left + 1, last)
    return PlotPoints(
        (quantiles(ranks), x[ranks - design.left - 1]),
        (host_quantiles(law, positions), low - slack, high + slack),
        [
            (quantiles(_thinned(1, design.left)), x[0]),
            (quantiles(_thinned(last + 1, design.n)), x[-1]),
        ],
        design.null.logarithmic,
    )


@announced("plotting")
@on_host()
def null_plot(evidence: Any, title: str, name: str, from_limit: bool, ax: Any) -> Any:
    if not isinstance(evidence, Evidence):
        histogram = _histogram(evidence.null_values(), evidence.statistic)
        return plots.density(ax, title, name, *histogram, evidence.value)
    design, statistic, rows, seen, grid = evidence
    if from_limit:
        analysis = limit_of(design, statistic, seen)
        (offset, factor), (edges, masses) = (
            analysis.standardisation(design),
            analysis.law._histogram(),
        )
        histogram = edges / factor + offset, masses
    else:
        reps = int(np.clip(1e8 // design.n, 1000, 40_000))
        bootstrap = Bootstrap(
            design, [statistic], [seen], rows[0], grid, Settings(seed=0, reps=reps), reps
        )
        histogram = _histogram(np.hstack(list(bootstrap.values(reps)))[0], statistic)
    return plots.density(ax, title, name, *histogram, seen.value.item())


def _histogram(values: np.ndarray, statistic: Statistic) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.quantile(values[np.isfinite(values)], [0.0005, 0.999])
    edges = np.linspace(low, high, 61)
    if statistic.discrete and np.all(values == np.round(values)):
        edges = np.arange(np.floor(low) - 0.5, high + 1, np.ceil((high - low) / 60))
    return edges, np.histogram(values, edges)[0] / values.size
