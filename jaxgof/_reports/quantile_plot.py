"""The quantiles of an estimate, with their band."""

from typing import Any

import numpy as np

from .._errors import InputError, one_of
from .._wording import argument
from .plots import Axes, axes


def rate_in_words(minima: bool, per_year: float) -> str:
    one, several = ("minimum", "minima") if minima else ("maximum", "maxima")
    return f"one {one} a year" if per_year == 1 else f"{per_year:g} {several} a year"


def quantile_curve(kind: str | None, ax: Axes, title: str, about: dict[str, Any]) -> Axes:
    kind = one_of("kind of plot", kind or "return_level", ("return_level", "quantiles"))
    if "curve" not in about:
        raise InputError(f"A regression's quantiles are plotted at a setting: {argument('where')}.")
    curve = {name: np.array(column, float) for name, column in about["curve"].items()}
    by_period = kind == "return_level"
    minima, per_year = about.get("minima", False), about.get("per_year", 1)

    def beyond(p: np.ndarray) -> np.ndarray:
        return p if minima else 1 - p

    def across(p: np.ndarray) -> np.ndarray:
        return 1 / (per_year * beyond(p)) if by_period else p

    period = f"return period in years, with {rate_in_words(minima, per_year)}"
    ax = axes(ax, title, *((period, "return level") if by_period else ("probability", "quantile")))
    shown = beyond(curve["probability"]) < (0.95 if by_period else np.inf)
    x, estimate, lower, upper = (
        curve[k][shown] for k in ("probability", "estimate", "lower", "upper")
    )
    band = f"{100 * about['level']:.10g}% intervals, at each point"
    ax.fill_between(across(x), lower, upper, color="C0", alpha=0.2, linewidth=0, label=band)
    ax.plot(across(x), estimate, color="C0", label="estimate")
    if "observed" in curve:
        points = across(curve["position"]), curve["observed"]
        ax.plot(*points, "o", color="black", markersize=3, label="observed")
    # An interval that reaches 0 or 1 would have no end on either axis.
    asked = np.reshape(about.get("values", []), (-1, 4))
    asked = asked[(x[0] <= asked[:, 1]) & (asked[:, 1] <= x[-1])]
    if asked.size:
        middle, *ends = across(asked[:, 1:].clip(x[0], x[-1]).T)
        ax.hlines(asked[:, 0], *ends, color="C3")
        ax.plot(middle, asked[:, 0], "s", color="C3", markersize=4, label="given values")
    ax.set_xscale("log" if by_period else "logit")
    ax.xaxis.set_major_formatter("{x:.10g}")
    low, high = ax.dataLim.intervaly
    # A heavy tail would flatten the rest.
    if low > 0 and high > 30 * low:
        ax.set_yscale("log")
    ax.grid(linewidth=0.4)
    ax.legend(loc="upper right" if by_period and minima else "upper left")
    return ax
