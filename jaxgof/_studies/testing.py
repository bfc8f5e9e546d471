"""`test`: a p-value for a real sample."""

from typing import Any

import numpy as np

from .._errors import one_of
from .._nulls.base import Design
from .._nulls.registry import Known, as_null
from .._numerics.host import on_host
from .._simulation.engine import Settings, shared_capacity
from .._simulation.progress import Progress
from . import arguments
from .data import check_possible, sorted_rows
from .observe import observe, troubles
from .pvalues import best_pvalues
from .results import TestResult


@on_host()
def test(
    x: Any,
    null: Any,
    statistic: Any = "ad",
    *,
    known: Known | None = None,
    censored: Any = None,
    method: str = "auto",
    reps: int = 9999,
    seed: Any = 0,
    tail: str | None = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    dtype: Any = "float64",
    progress: bool | None = None,
) -> TestResult:
    """Test whether the sample `x` comes from the family `null`.

    Args:
        x: The observed values, in any order.
        null: A name such as "weibull", or a law, which is a fully specified null.
        statistic: A name such as "ad", your own function, or the result of `statistic`.
        known: Parameters that are not to be estimated, such as `{"loc": 0}`.
        censored: How many of the smallest and of the largest values are unseen (Type II).
        method: "exact", "asymptotic", "simulate", or "auto" for the best that applies.
        reps: The number of simulated samples.
        seed: A whole number, or None for a fresh one.
        tail: "upper", "lower" or "two-sided", to replace the statistic's own.
        axis: The axis along which each of many samples lies. They share one simulation.
        nan_policy: "raise", or "omit" to drop NaN and masked values with a warning.
        dtype: The precision of the simulation. The data are always read in float64.
        progress: Whether to show a progress bar. By default, long runs on a terminal do.
    """
    family, unbound = as_null(null, known), arguments.with_tail(statistic, tail)
    left, right = arguments.censoring(censored)
    one_of("method", method, ("auto", "exact", "asymptotic", "simulate"))
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    rows, shape = sorted_rows(x, axis, nan_policy)
    counts = np.sum(~np.isnan(rows), axis=1)
    dropped = rows.size - counts.sum()
    notes = [f"Omitted {dropped} NaN or masked value(s) of {rows.size}."] if dropped else []
    columns: dict[tuple[str, ...], np.ndarray] = {}
    methods = set()
    with Progress(reps * int(np.unique(counts).sum()), progress) as bar:
        settings = Settings(seed, arguments.as_dtype(dtype), progress=bar)
        for count in np.unique(counts).tolist():
            design = Design(family, count + left + right, left, right)
            group, bound = rows[counts == count, :count], unbound.bind(design)
            check_possible(group, design)
            (seen,) = observe(design, [bound], group, shared_capacity(design, [bound]))
            notes += troubles(bound, seen, group) + bound.cautions(design)
            found = best_pvalues(design, bound, seen, method, reps, settings)
            notes += found.notes
            methods.add(found.method)
            numbers = {
                ("statistic",): seen.value,
                ("pvalue",): found.pvalue,
                ("pvalue_se",): found.se,
                **{("params", name): value for name, value in seen.params.items()},
                **{("details", name): value for name, value in seen.details.items()},
            }
            for key, value in numbers.items():
                columns.setdefault(key, np.full(len(rows), np.nan))[counts == count] = value

    def shaped(column: np.ndarray) -> Any:
        return column.reshape(shape) if shape else column.item()

    def section(name: str) -> dict[str, Any]:
        return {key[1]: shaped(column) for key, column in columns.items() if key[0] == name}

    was_simulated = "simulate" in methods
    return TestResult(
        statistic=shaped(columns["statistic",]),
        pvalue=shaped(columns["pvalue",]),
        pvalue_se=shaped(columns["pvalue_se",]),
        method=" and ".join(sorted(methods)),
        params=section("params"),
        n=design.n if np.ptp(counts) == 0 else shaped(counts + left + right),
        warnings=tuple(dict.fromkeys(notes)),
        name=statistic.strip() if isinstance(statistic, str) else str(unbound),
        null=family.name,
        tail=str(bound.tail),
        censored=(left, right),
        fitted=family.free,
        estimator=(bound.fitted_by() or family.default_estimator(design.censored))
        if family.free
        else None,
        reps=reps if was_simulated else None,
        seed=seed if was_simulated else None,
        details=section("details"),
    )


# Keeps pytest from collecting this function from a user's test module.
test.__test__ = False  # type: ignore[attr-defined]
