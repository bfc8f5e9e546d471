"""A test's plots."""

from typing import Any

import numpy as np

from .._kinds.base import Evidence
from .._numerics.host import on_host
from .._progress import announced
from .._reports import plots
from .._statistics.base import Statistic
from .pvalues import limit_of


@announced("plotting")
@on_host()
def probability_plot(evidence: Evidence, title: str, ax: Any) -> Any:
    return evidence.plot(title, ax)


@announced("plotting")
@on_host()
def null_plot(evidence: Any, title: str, name: str, from_limit: bool, ax: Any) -> Any:
    """With `from_limit`, the evidence is that of order statistics."""
    if from_limit:
        analysis = limit_of(evidence.design, evidence.statistic, evidence.seen)
        offset, factor = analysis.standardisation(evidence.design)
        edges, masses = analysis.law._histogram()
        edges = edges / factor + offset
    else:
        edges, masses = _histogram(evidence.null_values(), evidence.statistic)
    return plots.density(ax, title, name, edges, masses, evidence.value)


def _histogram(values: np.ndarray, statistic: Statistic) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.quantile(values[np.isfinite(values)], [0.0005, 0.999])
    edges = np.linspace(low, high, 61)
    if statistic.discrete and np.all(values == np.round(values)):
        edges = np.arange(np.floor(low) - 0.5, high + 1, np.ceil((high - low) / 60))
    return edges, np.histogram(values, edges)[0] / values.size
