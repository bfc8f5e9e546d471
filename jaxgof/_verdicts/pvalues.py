"""P-values from the null law of a statistic."""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._simulation.critical import tie_tolerance
from .._statistics.base import Statistic, no_exact_law
from .._statistics.observation import Observation
from .bootstrap import Bootstrap

LARGE_SAMPLE = 20_000


class PValues(NamedTuple):
    pvalue: np.ndarray
    se: np.ndarray
    method: str
    notes: list[str]


def from_tails(tail: str | None, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A two-sided p-value is twice the smaller tail, which by definition stops at 1."""
    if tail == "two-sided":
        return np.minimum(2 * np.minimum(lower, upper), 1.0)
    return upper if tail == "upper" else lower


def exactly(tail: str | None, lower: np.ndarray, upper: np.ndarray, method: str) -> PValues:
    """P-values from computed tail probabilities."""
    pvalue, smallest = from_tails(tail, lower, upper), np.finfo(float).tiny
    note = f"The p-value is too small for a float; {smallest:.2g} is reported as an upper bound."
    notes = [note] if np.any(pvalue < smallest) else []
    return PValues(np.maximum(pvalue, smallest), 0 * pvalue, method, notes)


def standard_error(pvalue: np.ndarray, tail: str | None, reps: int) -> np.ndarray:
    sides, reps = 2 if tail == "two-sided" else 1, max(reps, 1)
    share = np.minimum(pvalue / sides, reps / (reps + 1))
    return sides * np.sqrt(share * (1 - share) / reps)


def is_large(design: Design) -> bool:
    """Whether a limit law can stand in. Residuals also need few covariates for their number."""
    return design.count > max(LARGE_SAMPLE, 1000 * design.null.slopes**2)


def limit_of(design: Design, statistic: Statistic, seen: Observation) -> Any:
    # Few tests need the limit theory, so few should wait for its import.
    from .._efficiency.limits import analysis_at

    return analysis_at(
        dataclasses.replace(design, null=design.null.of_independent_draws()),
        statistic,
        {name: seen.params[name][0] for name in design.null.shapes},
    )


def _from_the_limit(
    design: Design, statistic: Statistic, seen: Observation, fewest_if_normal: int = 0
) -> PValues | None:
    analysis = limit_of(design, statistic, seen)
    law = analysis.law
    if law.kind == "normal" and design.count < fewest_if_normal:
        return None
    offset, factor = analysis.standardisation(design)
    x = (seen.value - offset) * factor
    found = exactly(statistic.tail, law.cdf(x), law.sf(x), "asymptotic")
    if law.kind == "supremum" and law.exact_sf is None:
        return found._replace(se=standard_error(found.pvalue, statistic.tail, law.draws.size))
    return found


def computed(
    design: Design, statistic: Statistic, seen: Observation, method: str
) -> PValues | None:
    """Exact or asymptotic p-values, if `method` leads to them."""
    if method in ("auto", "exact"):
        if design.null.independent and (
            tails := statistic.exact_tails(design, seen.value, seen.details)
        ):
            return exactly(statistic.tail, *tails, "exact")
        if method == "exact":
            raise no_exact_law(statistic, design)
    if method == "asymptotic":
        return _from_the_limit(design, statistic, seen)
    if method == "auto" and is_large(design) and not statistic.runs_users_code:
        with contextlib.suppress(NotApplicableError):
            # A normal limit leaves out a skewness of order 1/√n, so it needs a larger sample.
            return _from_the_limit(design, statistic, seen, 5 * LARGE_SAMPLE)
    return None


def tail_counts(values: np.ndarray, points: np.ndarray, dtype: type) -> np.ndarray:
    """How many `values` are at most, and at least, each point. Ties count on both sides."""
    ordered = np.sort(values)
    slack = tie_tolerance(dtype) * np.abs(np.nan_to_num(points, posinf=0, neginf=0))
    at_most = np.searchsorted(ordered, points + slack, "right")
    return np.stack([at_most, ordered.size - np.searchsorted(ordered, points - slack)])


def simulated(bootstrap: Bootstrap, observed: np.ndarray, reps: int) -> list[PValues]:
    """P-values of `observed[statistic, sample]` from one shared simulation."""
    engine = bootstrap.engine
    # The observed sample counts as a replicate, so the p-value is never 0.
    counts = np.ones((len(observed), 2, *observed.shape[1:]), np.int64)
    total = 1
    for part in bootstrap.values(reps):
        for index, values in enumerate(part):
            counts[index] += tail_counts(values, observed[index], engine.settings.dtype)
        total += part.shape[1]
    results = []
    for statistic, (below, above) in zip(engine.statistics, counts, strict=True):
        pvalue = from_tails(statistic.tail, below / total, above / total)
        se = standard_error(pvalue, statistic.tail, total - 1)
        results.append(PValues(pvalue, se, "simulate", bootstrap.notes))
    return results


def infinite_note(statistic: Statistic, cause: str) -> str:
    return (
        f"The statistic {statistic.name} is infinite because of {cause}, so its p-value says "
        "nothing about the rest of the sample. Use a statistic without logarithms, such as cvm or "
        "spacings_cvm."
    )
