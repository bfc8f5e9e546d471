"""The quantiles of an estimate, with their band."""

from typing import Any

import numpy as np

from .._errors import one_of
from .plots import Axes, axes


def quantile_curve(kind: str | None, ax: Axes, title: str, about: dict[str, Any]) -> Axes:
    kind = one_of("kind of plot", kind or "return_level", ("return_level", "quantiles"))
    curve = {name: np.array(column, float) for name, column in about["curve"].items()}
    by_period = kind == "return_level"

    def across(p: np.ndarray) -> np.ndarray:
        return 1 / (1 - p) if by_period else p

    labels = ("return period", "return level") if by_period else ("probability", "quantile")
    ax = axes(ax, title, *labels)
    shown = curve["probability"] > (0.05 if by_period else 0)
    x, estimate, lower, upper = (
        curve[k][shown] for k in ("probability", "estimate", "lower", "upper")
    )
    band = f"{100 * about['level']:.10g}% intervals, at each point"
    ax.fill_between(across(x), lower, upper, color="C0", alpha=0.2, linewidth=0, label=band)
    ax.plot(across(x), estimate, color="C0", label="estimate")
    if "observed" in curve:
        points = across(curve["position"]), curve["observed"]
        ax.plot(*points, "o", color="black", markersize=3, label="observed")
    ax.set_xscale("log" if by_period else "logit")
    ax.xaxis.set_major_formatter("{x:.10g}")
    low, high = ax.dataLim.intervaly
    # A heavy tail would flatten the rest.
    if low > 0 and high > 30 * low:
        ax.set_yscale("log")
    ax.grid(linewidth=0.4)
    ax.legend(loc="upper left")
    return ax
