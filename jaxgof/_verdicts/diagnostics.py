"""A test's plots."""

import numpy as np

from .._errors import NotApplicableError
from .._kinds.bootstrap import FIRST_REPLICATES, null_values
from .._kinds.resampled_plot import plot_cumulated
from .._numerics.host import on_host
from .._progress import announced
from .._reports import plots
from .._types import Evidence
from .evidence import fitted_again
from .pvalues import limit_of

_FEWEST_REPS, _VALUES_IN_ALL = 1000, 10**8


@announced("plotting")
@on_host()
def probability_plot(evidence: Evidence, title: str, ax: plots.Axes) -> plots.Axes:
    if "points" in evidence:
        return plots.probability(ax, title, plots.PlotPoints(*evidence["points"]))
    return fitted_again(evidence).plot(title, ax)


@announced("plotting")
@on_host()
def residual_plot(evidence: Evidence, title: str, ax: plots.Axes, *, cumulated: bool) -> plots.Axes:
    if evidence.get("covariates") is None and evidence.get("offset") is None:
        raise NotApplicableError("A plot of residuals needs a result that kept its covariates.")
    if cumulated:
        by_likelihood = {"slopes": "ml"} if evidence.get("slopes") else {}
        units = {name: each for name, each in evidence.items() if name != "statistic"}
        return plot_cumulated(fitted_again(units | by_likelihood), title, ax)
    return plots.residuals(ax, title, fitted_again(evidence).residuals())


@announced("plotting")
@on_host()
def null_bars(evidence: Evidence, from_limit: bool) -> tuple[np.ndarray, np.ndarray]:
    """The edges and masses of a histogram of the statistic's null law."""
    if "replicates" in evidence:
        return plots.histogram(evidence["replicates"])
    fitted = fitted_again(evidence)
    design, (statistic,) = fitted.kind.design, fitted.kind.statistics
    if not from_limit:
        reps = int(np.clip(_VALUES_IN_ALL // fitted.kind.width, _FEWEST_REPS, FIRST_REPLICATES))
        return plots.histogram(null_values(fitted, reps))
    analysis = limit_of(design, statistic, fitted.seen[0])
    offset, factor = analysis.standardisation(design)
    edges, masses = analysis.law._histogram()
    return edges / factor + offset, masses
