"""Pictures of a table's records."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError, one_of
from .layout import Record, cell
from .plots import Axes, axes, literal

_DASHES = ("-", "--", ":", "-.")


def _distinct(records: list[Record], key: str) -> list[Any]:
    return list(dict.fromkeys(record[key] for record in records))


def _label(record: Record, keys: list[str]) -> str:
    parts = (record[k] if isinstance(record[k], str) else f"{k} = {cell(record[k])}" for k in keys)
    return literal(", ".join(parts))


def _varying(records: list[Record], keys: list[str]) -> list[str]:
    return [key for key in keys if key in records[0] and len(_distinct(records, key)) > 1]


def _lines(
    across: str,
    name: str,
    height: Callable[[Record], Any],
    ax: Axes,
    title: str,
    records: list[Record],
) -> Axes:
    """A colour for each statistic, dashes for whatever else varies, and bands of two errors."""
    ax = axes(ax, title, across, name)
    others = _varying(records, [key for key in ("alternative", "n", "alpha") if key != across])
    statistics, styles = (
        _distinct(records, "statistic"),
        list(dict.fromkeys(_label(r, others) for r in records)),
    )
    for (i, statistic), (j, style) in itertools.product(enumerate(statistics), enumerate(styles)):
        chosen = [r for r in records if r["statistic"] == statistic and _label(r, others) == style]
        chosen = chosen if across == "alternative" else sorted(chosen, key=lambda r: r[across])
        x = [literal(r[across]) if across == "alternative" else r[across] for r in chosen]
        y, error = (
            np.array([height(r) for r in chosen], float),
            np.array([2 * r.get("se", 0) for r in chosen]),
        )
        ax.plot(x, y, _DASHES[j % 4], marker="os^D"[j // 4 % 4], markersize=3, color=f"C{i}")
        if y.ndim == 1:
            ax.fill_between(x, y - error, y + error, color=f"C{i}", alpha=0.2, linewidth=0)
    # The leading space keeps Matplotlib from hiding a label that starts with an underscore.
    for i, statistic in enumerate(statistics):
        ax.plot([], [], color=f"C{i}", label=f" {literal(statistic)}")
    for j, style in enumerate(styles if others else []):
        marker = "os^D"[j // 4 % 4]
        ax.plot(
            [], [], _DASHES[j % 4], marker=marker, markersize=3, color="black", label=f" {style}"
        )
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _power_curves(ax: Axes, title: str, records: list[Record]) -> Axes:
    across = "n" if _varying(records, ["n"]) else "alternative"
    ax = _lines(across, "power", lambda r: r["power"], ax, title, records)
    ax.set_ylim(0, 1.02)
    return ax


def _size_power(ax: Axes, title: str, records: list[Record]) -> Axes:
    ax = _lines("alpha", "power", lambda r: r["power"], ax, title, records)
    ax.axline((0, 0), slope=1, color="grey", linewidth=0.8, linestyle=":")
    return ax


def _discrepancy(ax: Axes, title: str, records: list[Record]) -> Axes:
    ax = _lines(
        "alpha", "rejection rate - alpha", lambda r: r["power"] - r["alpha"], ax, title, records
    )
    ax.axhline(0, color="grey", linewidth=0.8, linestyle=":")
    return ax


def _heat_map(figure: str, down: list[str], ax: Axes, title: str, records: list[Record]) -> Axes:
    ax = axes(ax, title, "", "")
    keys = down[:1] + _varying(records, down[1:])
    rows, columns = (
        list(dict.fromkeys(_label(r, keys) for r in records)),
        _distinct(records, "statistic"),
    )
    values = np.full((len(rows), len(columns)), np.nan)
    for record in records:
        values[rows.index(_label(record, keys)), columns.index(record["statistic"])] = record[
            figure
        ]
    ax.figure.colorbar(ax.imshow(values, vmin=0, vmax=1, aspect="auto"), ax=ax, label=figure)
    ax.set_xticks(range(len(columns)), list(map(literal, columns)), rotation=30, ha="right")
    ax.set_yticks(range(len(rows)), rows, fontsize="small" if len(rows) < 25 else "xx-small")
    for i, j in np.argwhere(np.isfinite(values)) if len(rows) < 25 and len(columns) < 13 else []:
        colour = "white" if values[i, j] < 0.6 else "black"
        ax.text(
            j, i, f"{values[i, j]:.2f}", ha="center", va="center", color=colour, fontsize="small"
        )
    return ax


def _tuning_curves(
    figure: str, down: list[str], ax: Axes, title: str, records: list[Record]
) -> Axes:
    """A curve against the tuning constant for each case, with any rivals as level lines."""
    constants = (
        [name for name in _distinct(records, "constant") if name]
        if "constant" in records[0]
        else []
    )
    if not constants:
        raise InputError("This plot needs a table of a `sweep`.")
    ax, keys = axes(ax, title, ", ".join(constants), figure), down[:1] + _varying(records, down[1:])
    curves: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        if record[figure] is not None:
            curves.setdefault(
                (record["tuned"] or record["statistic"], _label(record, keys)), []
            ).append(record)
    names, cases = (list(dict.fromkeys(column)) for column in zip(*curves, strict=True))
    for (name, case), chosen in curves.items():
        style = {"color": f"C{cases.index(case)}", "linestyle": _DASHES[names.index(name) % 4]}
        style["label"] = f" {literal(name)}: {case}"
        if chosen[0]["tuned"]:
            ax.plot(
                *zip(*sorted((r["value"], r[figure]) for r in chosen), strict=True),
                marker=".",
                **style,
            )
        else:
            ax.axhline(chosen[0][figure], linewidth=1, **style)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _dots(label: str, figure: str, ax: Axes, title: str, records: list[Record]) -> Axes:
    ax = axes(ax, title, {"aic": "AIC", "pvalue": "p-value"}[figure], "")
    shown = [record for record in reversed(records) if record[figure] is not None]
    ax.plot([record[figure] for record in shown], [literal(record[label]) for record in shown], "o")
    ax.grid(axis="y", linewidth=0.5)
    if figure == "pvalue":
        ax.set_xscale("log")
        ax.axvline(0.05, color="grey", linewidth=0.8, linestyle=":")
    return ax


def _differences(ax: Axes, title: str, records: list[Record]) -> Axes:
    ax = axes(ax, title, "ours - printed, in standard errors (8 stands for any more)", "figures")
    groups = [
        np.clip([r["difference"] for r in records if r["disputed"] == d], -8, 8)
        for d in (False, True)
    ]
    ax.hist(groups, np.linspace(-8, 8, 65), stacked=True, label=["undisputed", "disputed"])
    ax.legend()
    return ax


_KINDS: dict[str, dict[str, Callable[..., Axes]]] = {
    "power": {
        "curves": _power_curves,
        "heatmap": partial(_heat_map, "power", ["alternative", "n", "alpha"]),
        "size_power": _size_power,
        "discrepancy": _discrepancy,
        "sweep": partial(_tuning_curves, "power", ["alternative", "n", "alpha"]),
    },
    "critical_values": {
        "curves": partial(_lines, "n", "critical value", lambda r: [r["lower"], r["upper"]])
    },
    "efficiency": {
        "heatmap": partial(_heat_map, "efficiency", ["family"]),
        "sweep": partial(_tuning_curves, "efficiency", ["family"]),
    },
    "rank": {"aic": partial(_dots, "null", "aic")},
    "battery": {"pvalues": partial(_dots, "test", "pvalue")},
    "reproduction": {"differences": _differences},
}


def plot(table_kind: str, kind: str | None, ax: Axes, title: str, records: list[Record]) -> Axes:
    if table_kind not in _KINDS:
        raise InputError("These records are not of a kind that has a plot.")
    kinds = _KINDS[table_kind]
    if kind is None and "sweep" in kinds and "tuned" in records[0]:
        kind = "sweep"
    if kind is None and table_kind == "power":
        few = len(_distinct(records, "alternative")) <= len(_DASHES)
        if few and len(_distinct(records, "alpha")) > 3:
            kind = "size_power"
        elif not (few and _varying(records, ["n"])):
            kind = "heatmap"
    return kinds[one_of("kind of plot", kind or next(iter(kinds)), kinds)](ax, title, records)
