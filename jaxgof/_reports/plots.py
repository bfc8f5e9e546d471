"""Pictures of plain arrays. Each draws on `ax`, or on a new figure, and returns the axes."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .formats import one_line

Axes = Any

_MOST_PLOTTED, _ABOVE_THE_CENSORED = 500, 3


def literal(text: Any) -> str:
    """Matplotlib would typeset what lies between dollar signs."""
    return one_line(str(text)).replace("$", r"\$")


def axes(ax: Axes, title: str, x: str, y: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.set_title(textwrap.fill(literal(title), 70), fontsize="medium")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    return ax


class PlotPoints(NamedTuple):
    """Of a probability plot. Each tuple starts with quantiles of the fitted law."""

    points: tuple[np.ndarray, np.ndarray]
    band: tuple[np.ndarray, np.ndarray, np.ndarray]
    #: The units that lie below their bounds, and those that lie above.
    censored: Sequence[tuple[np.ndarray, Any]]
    logarithmic: bool


def plotted_ranks(n: int) -> np.ndarray:
    """From 1. Of a large sample, fewer are shown in the middle than in the tails."""
    if n <= _MOST_PLOTTED:
        return np.arange(n) + 1
    odds = np.exp(np.linspace(-1, 1, _MOST_PLOTTED) * np.log(n))
    return np.unique(np.round(odds / (1 + odds) * (n + 1)).astype(int))


def probability(
    ax: Axes,
    title: str,
    plotted: PlotPoints,
    labels: tuple[str, str] = ("quantile of the fitted law", "observed value"),
) -> Axes:
    points, band, censored, logarithmic = plotted
    logarithmic = logarithmic and min(points[1].min(), band[1].min()) > 0
    ax = axes(ax, title, *labels)
    ax.fill_between(*band, color="C0", alpha=0.2, linewidth=0, label="95% simultaneous band")
    ends = np.sort(np.concatenate([points[0], *(quantiles for quantiles, _ in censored)]))[[0, -1]]
    ax.plot(ends, ends, color="C0", linewidth=1)
    size = 4 if points[0].size < 200 else 2
    ax.plot(
        *points, "o", color="black", markersize=size, label="observed", zorder=_ABOVE_THE_CENSORED
    )
    for (quantiles, bound), marker, side in zip(censored, "v^", ("below", "above"), strict=True):
        if quantiles.size:
            style = {"color": "C3", "markerfacecolor": "none", "label": f"censored: {side} this"}
            ax.plot(quantiles, np.broadcast_to(bound, quantiles.shape), marker, **style)
    if logarithmic:
        from matplotlib import ticker

        ax.set(xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            low, high = axis.get_view_interval()
            if 5 < high / low < 1e3:
                axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(ticker.NullFormatter())
    ax.legend(loc="lower right")
    return ax


class Residuals(NamedTuple):
    """Of each unit of a regression."""

    fitted: np.ndarray
    values: np.ndarray
    #: 1 where the true residual lies above, and -1 where below.
    sides: np.ndarray
    labels: tuple[str, str]


def residuals(ax: Axes, title: str, found: Residuals) -> Axes:
    ax = axes(ax, title, *found.labels)
    ax.axhline(0, color="C0", linewidth=1)
    size = 4 if found.values.size < 200 else 2
    for side, marker, word in ((-1, "v", "below"), (1, "^", "above")):
        if (chosen := found.sides == side).any():
            style = {"color": "C3", "markerfacecolor": "none", "label": f"censored: {word} this"}
            ax.plot(found.fitted[chosen], found.values[chosen], marker, markersize=size, **style)
    seen = found.fitted[found.sides == 0], found.values[found.sides == 0]
    ax.plot(*seen, "o", color="black", markersize=size, label="observed")
    ax.legend()
    return ax


def cumulated(
    ax: Axes,
    title: str,
    label: str,
    x: np.ndarray,
    path: np.ndarray,
    band: tuple[np.ndarray, np.ndarray],
) -> Axes:
    ax = axes(ax, title, label, "cumulated residuals, standardised")
    style = {"color": "C0", "alpha": 0.2, "linewidth": 0, "label": "95% simultaneous band"}
    ax.fill_between(x, *band, step="post", **style)
    ax.axhline(0, color="C0", linewidth=1)
    ax.step(x, path, where="post", color="black", label="observed")
    ax.legend()
    return ax


def cdfs(ax: Axes, title: str, samples: dict[str, np.ndarray], label: str) -> Axes:
    ax = axes(ax, title, label, "share at or below")
    for name, sample in samples.items():
        ranks = plotted_ranks(sample.size)
        x = np.sort(sample)[ranks - 1]
        ax.step(
            np.r_[x[0], x], np.r_[0, ranks / sample.size], where="post", label=f" {literal(name)}"
        )
    ax.legend(loc="lower right")
    return ax


def scatter(ax: Axes, title: str, x: np.ndarray, y: np.ndarray, labels: Sequence[str]) -> Axes:
    ax = axes(ax, title, *labels)
    ax.plot(x, y, "o", color="black", markersize=4 if x.size < 200 else 2)
    return ax


def rootogram(
    ax: Axes, title: str, starts: np.ndarray, observed: np.ndarray, expected: np.ndarray
) -> Axes:
    """Tukey's: each bar hangs from its expected count, and ends at zero if the two agree."""
    ax = axes(
        ax,
        title,
        "value, or the first in a class; the end bars hold the tails",
        "square root of the count",
    )
    places, tops = np.arange(starts.size), np.sqrt(expected)
    # The root of a count has a standard deviation of about a half.
    ax.axhspan(-1, 1, color="C0", alpha=0.15, linewidth=0, label="about 95% of bars end here")
    ax.bar(places, np.sqrt(observed), 0.85, tops - np.sqrt(observed), color="0.7", label="observed")
    ax.plot(places, tops, "o-", color="C3", markersize=4, label="expected")
    ax.axhline(0, color="black", linewidth=0.8)
    labelled = places[:: -(-starts.size // 12)]
    ax.set_xticks(labelled, [f"{value:.8g}" for value in starts[labelled]])
    ax.legend()
    return ax


def histogram(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges and the masses that `density` takes."""
    low, high = np.quantile(values[np.isfinite(values)], [0.0005, 0.999])
    edges = np.linspace(low, high, 61)
    if np.all(values == np.round(values)):
        edges = np.arange(np.floor(low) - 0.5, high + 1, np.ceil((high - low) / 60))
    return edges, np.histogram(values, edges)[0] / values.size


def density(
    ax: Axes,
    title: str,
    name: str,
    edges: np.ndarray,
    masses: np.ndarray,
    observed: float | None = None,
) -> Axes:
    ax = axes(ax, title, name, "density under the null")
    ax.stairs(masses / np.diff(edges), edges, fill=True, color="C0", alpha=0.5)
    if observed is not None:
        # A value far out would squeeze the density into a sliver.
        reach = edges[-1] - edges[0]
        shown = np.clip(observed, edges[0] - reach / 2, edges[-1] + reach / 2)
        label = f"observed: {observed:.4g}" + " (off the scale)" * int(shown != observed)
        ax.axvline(shown, color="C3", label=label)
        ax.legend()
    return ax


def curve(
    ax: Axes,
    title: str,
    labels: tuple[str, str],
    x: np.ndarray,
    y: np.ndarray,
    level: float,
    name: str,
) -> Axes:
    """A function, and a horizontal line at `level`. Further calls add to the same axes."""
    ax = axes(ax, title, *labels)
    ax.axhline(level, color="grey", linewidth=0.8, linestyle=":")
    ax.plot(x, y, label=f" {literal(name)}")
    ax.legend()
    return ax
