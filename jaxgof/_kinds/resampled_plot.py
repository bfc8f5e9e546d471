"""The plots of samples that are compared, and of a regression's cumulated residuals."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from .._nulls.resampling.base import AbstractResamplingNull, Arrays
from .._programs.program import call
from .._reports import plots
from .._simulation.sampler import Sampler, of_replicates
from .._statistics.mean_function import cumulated
from .base import Fitted
from .log_odds_plot import PLOT_REPS


def _first_axis(rows: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Rows are shown by their first principal component."""
    if rows.ndim == 1:
        return rows
    return rows @ np.linalg.svd(pooled - pooled.mean(axis=0), full_matrices=False)[2][0]


def plot_samples(
    ax: plots.Axes, title: str, null: AbstractResamplingNull, arrays: Arrays, names: list[str]
) -> plots.Axes:
    what = "first principal component" if arrays[0].ndim > 1 else "value"
    if null.form == "pairs":
        labels = [
            name + " (first principal component)" * (x.ndim > 1)
            for name, x in zip(names, arrays, strict=True)
        ]
        x, y = (_first_axis(each, each) for each in arrays)
        return plots.scatter(ax, title, x, y, labels)
    if null.form == "signs":
        samples = {"observed": arrays[0], "mirrored": 2 * null.known_values()["centre"] - arrays[0]}
    else:
        samples = dict(zip(names, arrays, strict=True))
    pooled = np.concatenate(list(samples.values()))
    return plots.cdfs(ax, title, {k: _first_axis(x, pooled) for k, x in samples.items()}, what)


def _path(sampler: Sampler, data: PyTree) -> tuple[Any, Any, Any]:
    sample = sampler.fit(data)
    values, predicted, columns, *_ = sample.unit_residuals()
    along, sums = cumulated(values, columns[:, 0] if columns.shape[1] == 1 else predicted)
    shown = np.unique(np.linspace(0, values.size - 1, 500).astype(int))
    return along[shown], sums[shown] / jnp.sqrt(jnp.sum(values**2)), sample.is_untestable()


def plot_cumulated(fitted: Fitted, title: str, ax: plots.Axes) -> plots.Axes:
    """The band holds the whole path of 95% of the replicates."""
    sampler = fitted.simulation().sampler
    along, path, _ = call("cumulated", _path, sampler, fitted.data)
    _, paths, untestable = of_replicates(sampler, "cumulated", _path, np.arange(PLOT_REPS))
    centre, spread = paths[~untestable].mean(axis=0), paths[~untestable].std(axis=0)
    # Near its ends a path hardly varies, and would set the width of the whole band.
    spread = np.maximum(spread, spread.max() / 3)
    reach = spread * np.quantile(np.max(np.abs(paths[~untestable] - centre) / spread, axis=1), 0.95)
    null = fitted.kind.design.null
    label = null.reported[1].removeprefix("slope of ") if null.slopes == 1 else "linear predictor"
    return plots.cumulated(ax, title, label, along, path, (centre - reach, centre + reach))
