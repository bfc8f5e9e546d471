"""P-values from the null law of a statistic."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._simulation.critical import tie_tolerance
from .._simulation.engine import Engine, Settings, shared_capacity
from .._simulation.random import Stream
from .._statistics.base import Statistic
from .._statistics.user import UserStatistic
from .._theory.exact import exact_tails
from .._theory.limit_laws import SupremumLimit
from .._theory.model import Model, as_model
from .limits import trusted_analysis
from .observe import Observation
from .pivot import null_source, pivotal

_LARGE_SAMPLE = 20_000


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


def no_exact_law(statistic: Statistic, design: Design) -> NotApplicableError:
    return NotApplicableError(
        f"No exact law is known for {statistic.name} under the {design.null.name} null here. "
        "Use method='simulate'."
    )


def _model(design: Design, seen: Observation, row: int) -> Model:
    shapes = set(design.null.free) - set(design.null.typical())
    window = design.left / design.n, 1 - design.right / design.n
    return as_model(design.null, window, {name: seen.params[name][row] for name in shapes})


def from_the_limit(design: Design, statistic: Statistic, seen: Observation) -> PValues:
    analysis = trusted_analysis(statistic, _model(design, seen, 0))
    law, (offset, factor) = analysis.law, analysis.standardisation(design)
    x = (seen.value - offset) * factor
    found = exactly(statistic.tail, law.cdf(x), law.sf(x), "asymptotic")
    if isinstance(law, SupremumLimit) and law.exact_sf is None:
        return found._replace(se=_standard_error(found.pvalue, statistic.tail, law.draws.size))
    return found


def _standard_error(pvalue: np.ndarray, tail: str | None, reps: int) -> np.ndarray:
    sides = 2 if tail == "two-sided" else 1
    share = np.minimum(pvalue / sides, reps / (reps + 1))
    return sides * np.sqrt(share * (1 - share) / reps)


def best_pvalues(
    design: Design,
    statistic: Statistic,
    seen: Observation,
    method: str,
    reps: int,
    settings: Settings,
) -> PValues:
    if method in ("auto", "exact"):
        if tails := exact_tails(statistic, design, seen.value, seen.details):
            return exactly(statistic.tail, *tails, "exact")
        if method == "exact":
            raise no_exact_law(statistic, design)
    if method == "asymptotic":
        return from_the_limit(design, statistic, seen)
    if (
        method == "auto"
        and design.count > _LARGE_SAMPLE
        and not isinstance(statistic, UserStatistic)
    ):
        with contextlib.suppress(NotApplicableError):
            kind = trusted_analysis(statistic, _model(design, seen, 0)).law.kind
            # A normal limit leaves out a skewness of order 1/√n, so it needs a larger sample.
            if kind != "normal" or design.count > 5 * _LARGE_SAMPLE:
                return from_the_limit(design, statistic, seen)
    return simulated(design, [statistic], seen.value[None], reps, settings)[0]


def unconverged_note(count: int, reps: int, source: str = "the null") -> list[str]:
    note = (
        f"{count} of {reps} fits under {source} did not converge; their last estimates were used."
    )
    return [note] if count else []


def simulated(
    design: Design,
    statistics: Sequence[Statistic],
    observed: np.ndarray,
    reps: int,
    settings: Settings,
) -> list[PValues]:
    """P-values of `observed[statistic, sample]` from one shared simulation."""
    design = pivotal(design, statistics)
    null, table = null_source(design)
    settings, notes = settings.accurate_for(design, statistics, [table])
    engine = Engine(design, statistics, settings, capacity=shared_capacity(design, statistics))
    slack = tie_tolerance(settings.dtype) * np.abs(np.nan_to_num(observed, posinf=0, neginf=0))
    at_most, at_least = np.zeros((2, *observed.shape), np.int64)
    unconverged = 0
    for part, failed in engine.values(table, Stream.NULL, range(reps), null):
        for index, values in enumerate(np.sort(part, axis=1)):
            at_most[index] += np.searchsorted(values, observed[index] + slack[index], "right")
            at_least[index] += values.size - np.searchsorted(values, observed[index] - slack[index])
        unconverged += failed
    results = []
    for statistic, below, above in zip(statistics, at_most, at_least, strict=True):
        # The observed sample counts as a replicate, so the p-value is never 0.
        pvalue = from_tails(statistic.tail, (below + 1) / (reps + 1), (above + 1) / (reps + 1))
        se = _standard_error(pvalue, statistic.tail, reps)
        results.append(PValues(pvalue, se, "simulate", notes + unconverged_note(unconverged, reps)))
    return results
