"""Results that were pickled by a release which kept its own classes in them.

Only their attributes are read, and no method, so the classes are free to change or go.
"""

from typing import Any

import numpy as np

from .._types import Evidence
from .evidence import null_as_arguments, statistic_as_arguments


def _rows(*blocks: tuple[Any, Any, Any]) -> dict[str, Any]:
    """From the lower bounds, upper bounds and counts of some blocks of rows."""
    low, high, counts = np.hstack([np.broadcast_arrays(*block) for block in blocks])
    return {"values": low, "upper": high, "counts": counts}


def _censored_rows(scheme: Any) -> dict[str, Any]:
    failures, times = scheme.sign * scheme.failures[: int(scheme.count)], scheme.sign * scheme.times
    if type(scheme).__name__ == "Progressive":
        return {"values": failures, "removed": scheme.lost}
    times, lost = times[scheme.lost > 0], scheme.lost[scheme.lost > 0]
    bounds = (times, np.inf) if scheme.sign > 0 else (-np.inf, times)
    return _rows((failures, failures, 1), (*bounds, lost))


def _interval_rows(scheme: Any) -> dict[str, Any]:
    bounds = (lambda x: (x, x), lambda x: (x, np.inf), lambda x: (-np.inf, x), lambda ends: ends)
    terms = zip(bounds, scheme.terms, strict=True)
    rows = _rows(*((*of(term[0]), term[1]) for of, term in terms if term is not None))
    if scheme.late is not None:
        entry, is_late = scheme.late
        rows["entry"] = np.where(is_late > 0, entry, -np.inf)
    return {name: column[rows["counts"] > 0] for name, column in rows.items()}


def _of_a_scheme(scheme: Any) -> Evidence:
    step = None
    if hasattr(scheme, "inner"):
        rows, step = _censored_rows(scheme.inner), scheme.step
    elif hasattr(scheme, "failures"):
        rows = _censored_rows(scheme)
    elif hasattr(scheme, "terms"):
        rows = _interval_rows(scheme)
    else:
        low = -np.inf if scheme.low is None else scheme.low
        high = np.inf if scheme.high is None else scheme.high
        rows = _rows((np.r_[low, scheme.edges], np.r_[scheme.edges, high], scheme.counts))
    return {"x": rows | {"truncated": (scheme.low, scheme.high)}, "resolution": step}


def _of_counts(table: Any, null: Any) -> Evidence:
    values, counts = table
    rows = {"values": values, "counts": counts}
    if hasattr(null, "top"):
        rows |= {"event": values < null.top, "truncated": (null.low, null.high), "at_least": True}
    return {"x": rows}


def _of_order_statistics(design: Any, rows: np.ndarray, grid: Any) -> Evidence:
    evidence = {"x": rows[0], "censored": (design.left, design.right)}
    if hasattr(design.null, "basis"):
        evidence["basis"] = design.null.basis
    return evidence | {"resolution": None if grid is None else grid[0]}


def _of_a_regression(null: Any, units: Any, known: dict[str, Any]) -> Evidence:
    (y, event, *_), (_, offset, columns, *_) = units, null.predictors
    origin = getattr(null, "origin", None)
    x = y if origin is None else origin + np.exp(y)
    known = {} if null.name == "geometric" else known | ({"loc": origin} if origin else {})
    if hasattr(null, "trials"):
        known["trials"] = null.trials
    # The Rayleigh's offset held the log of its unit.
    offset = offset - np.log(2) / 2 * (null.name == "rayleigh")
    rows = {"values": x}
    if event is not None:
        rows |= {"event": event} if null.side > 0 else {"nondetect": ~event}
    covariates = columns if columns.size else None
    return {
        "x": rows,
        "null": null.name,
        "known": known,
        "covariates": covariates,
        "offset": offset,
    }


def migrated(old: Any, known: dict[str, Any]) -> Evidence:
    """`known` has the result's parameters that were not fitted."""
    match type(old).__name__:
        case "ModelEvidence":
            return {"replicates": old[0]}
        case "ForeignEvidence":
            return {"points": tuple(old[0]), "replicates": old[1]}
        case "ResponseEvidence":
            _, null, units, _, _, replicates = old
            return _of_a_regression(null, units, known) | {"replicates": replicates, "slopes": "ml"}
        case "CountEvidence":
            table, null, statistic, _ = old
            data = _of_counts(table, null)
        case "IncompleteEvidence":
            scheme, null, statistic, _ = old
            data = _of_a_scheme(scheme)
        case "MultivariateEvidence":
            design, statistic, rows, _ = old
            data, null = {"x": rows}, design.null
        case _:
            design, statistic, rows, _, grid = old
            data, null = _of_order_statistics(design, rows, grid), design.null
    return data | null_as_arguments(null, known) | statistic_as_arguments(statistic)
