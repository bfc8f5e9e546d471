"""The probability plot of a sample whose units each have a fitted cdf."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import PyTree
from scipy import special

from .._numerics.elementary import Vector
from .._programs.program import call
from .._reports.plots import PlotPoints, plotted_ranks
from .._simulation.sampler import Sampler, of_replicates
from .bands import bounds_around, simultaneous_band

PLOT_REPS = 1000
# Beyond these odds a probability underflows.
_FARTHEST = 700.0


def _log_odds(sampler: Sampler, data: PyTree) -> tuple[Vector, Any, int]:
    sample: Any = sampler.fit(data)
    log_odds = sample.log_odds()
    return log_odds[plotted_ranks(log_odds.size) - 1], sample.is_untestable(), log_odds.size


def banded_log_odds(
    sampler: Sampler, data: PyTree, quantile: Callable[[np.ndarray], np.ndarray]
) -> PlotPoints:
    """Its samples have sorted `log_odds`, which `quantile` takes to the scale of the plot."""
    observed, _, n = call("plotted log odds", _log_odds, sampler, data)
    replicates, untestable, _ = of_replicates(sampler, "log odds", _log_odds, np.arange(PLOT_REPS))
    band, edge = simultaneous_band(special.expit(replicates[~untestable])), 0.001 / n
    low, high = (special.logit(bound.clip(edge, 1 - edge)) for bound in bounds_around(*band))
    across = quantile(special.logit((plotted_ranks(int(n)) - 0.5) / n))
    points = across, quantile(observed.clip(-_FARTHEST, _FARTHEST))
    none = np.empty(0), np.empty(0)
    return PlotPoints(points, (across, quantile(low), quantile(high)), [none, none], False)
