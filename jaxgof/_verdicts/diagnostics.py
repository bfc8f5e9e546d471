"""A test's plots."""

from typing import Any

from .._kinds.base import Evidence
from .._numerics.host import on_host
from .._progress import announced
from .._reports import plots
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
        edges, masses = plots.histogram(evidence.null_values(), evidence.statistic.discrete)
    return plots.density(ax, title, name, edges, masses, evidence.value)
