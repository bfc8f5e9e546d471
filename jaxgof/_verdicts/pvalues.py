"""P-values from the null law of a statistic."""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._errors import NotApplicableError
from .._kinds.base import Fitted
from .._kinds.bootstrap import Bootstrap
from .._kinds.refusals import no_law
from .._notes import note
from .._nulls.base import Design
from .._simulation.run_options import RunOptions
from .._statistics.base import Statistic
from .._statistics.evaluation import Evaluation
from .._statistics.ties import Ties
from .._wording import argument

LARGE_SAMPLE, _MOST_ARRANGEMENTS = 20_000, 10**10


class PValues(NamedTuple):
    pvalue: np.ndarray
    se: np.ndarray
    method: str
    notes: list[str]
    #: The first of the statistic's replicates, if it was simulated.
    replicates: np.ndarray | None = None


def from_tails(tail: str | None, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A two-sided p-value is twice the smaller tail, which by definition stops at 1."""
    if tail == "two-sided":
        return np.minimum(2 * np.minimum(lower, upper), 1.0)
    return upper if tail == "upper" else lower


def exactly(tail: str | None, lower: np.ndarray, upper: np.ndarray, method: str) -> PValues:
    """P-values from computed tail probabilities."""
    pvalue, smallest = from_tails(tail, lower, upper), np.finfo(float).tiny
    notes = [note("pvalue_underflow", bound=smallest)] if np.any(pvalue < smallest) else []
    return PValues(np.maximum(pvalue, smallest), 0 * pvalue, method, notes)


def standard_error(pvalue: np.ndarray, tail: str | None, reps: int) -> np.ndarray:
    sides, reps = 2 if tail == "two-sided" else 1, max(reps, 1)
    share = np.minimum(pvalue / sides, reps / (reps + 1))
    return sides * np.sqrt(share * (1 - share) / reps)


def _size_to_ignore_slopes(design: Design) -> int:
    """Beyond this many values, residuals behave as the errors would."""
    return 1000 * design.null.slopes**2


def is_large(design: Design) -> bool:
    """Whether a limit law can stand in."""
    return design.count > max(LARGE_SAMPLE, _size_to_ignore_slopes(design))


def _slopes_note(design: Design) -> list[str]:
    needed = _size_to_ignore_slopes(design)
    if design.count > needed:
        return []
    return [note("limit_ignores_slopes", slopes=design.null.slopes, needed=needed, n=design.count)]


def limit_of(design: Design, statistic: Statistic, seen: Evaluation) -> Any:
    # Few tests need the limit theory, so few should wait for its import.
    from .._efficiency.models import analysis_at

    return analysis_at(
        dataclasses.replace(design, null=design.null.of_independent_draws()),
        statistic,
        {name: seen.params[name][0] for name in design.null.shapes},
    )


def _from_the_limit(
    design: Design, statistic: Statistic, seen: Evaluation, fewest_if_normal: int = 0
) -> PValues | None:
    analysis = limit_of(design, statistic, seen)
    law = analysis.law
    if law.kind == "normal" and design.count < fewest_if_normal:
        return None
    offset, factor = analysis.standardisation(design)
    x = (seen.value - offset) * factor
    found = exactly(statistic.tail, law.cdf(x), law.sf(x), "asymptotic")
    found = found._replace(notes=found.notes + _slopes_note(design))
    if law.kind == "supremum" and law.exact_sf is None:
        return found._replace(se=standard_error(found.pvalue, statistic.tail, law.draws.size))
    return found


def computed(fitted: Fitted, method: str) -> PValues | None:
    """Exact or asymptotic p-values of its one statistic, if `method` leads to them."""
    kind, (statistic,), (seen,) = fitted.kind, fitted.kind.statistics, fitted.seen
    if method in ("auto", "exact") and (tails := fitted.exact_tails(0)):
        return exactly(statistic.tail, *tails, "exact")
    if method == "asymptotic" and kind.null_law.has_limit_laws:
        return _from_the_limit(kind.design, statistic, seen)
    if method in ("exact", "asymptotic"):
        raise no_law(statistic, kind.subject, method)
    large = kind.null_law.reaches_its_limit and is_large(kind.design)
    if method == "auto" and large and not statistic.runs_users_code:
        with contextlib.suppress(NotApplicableError):
            # A normal limit leaves out a skewness of order 1/√n, so it needs a larger sample.
            return _from_the_limit(kind.design, statistic, seen, 5 * LARGE_SAMPLE)
    return None


def tail_counts(values: np.ndarray, points: np.ndarray, ties: Ties) -> np.ndarray:
    """How many `values` are at most, and at least, each point. Ties count on both sides."""
    ordered = np.sort(values)
    slack = ties.slack(points)
    at_most = np.searchsorted(ordered, points + slack, "right")
    return np.stack([at_most, ordered.size - np.searchsorted(ordered, points - slack)])


def simulated(bootstrap: Bootstrap, fitted: Fitted, reps: int) -> PValues:
    """Of its one statistic, for each of its samples."""
    (statistic,), (observed,), (ties,) = fitted.kind.statistics, fitted.compared, bootstrap.ties
    # The observed sample counts as a replicate, so the p-value is never 0.
    counts, total = np.ones((2, observed.size), np.int64), 1
    for (values,) in bootstrap.values(reps):
        counts += tail_counts(values, observed, ties)
        total += values.size
    pvalue = from_tails(statistic.tail, *(counts / total))
    se = standard_error(pvalue, statistic.tail, total - 1)
    return PValues(pvalue, se, "simulate", bootstrap.notes, bootstrap.first[0])


def found_for(fitted: Fitted, method: str, run: RunOptions, reps: int) -> PValues:
    """By the best way that `method` allows."""
    if method in ("auto", "exact") and (count := fitted.arrangements(reps)):
        # With the data's own, these are all the arrangements.
        found = simulated(Bootstrap(fitted, run, enumerates=True), fitted, count - 1)
        return found._replace(se=0 * found.se, method="exact")
    if method == "exact" and (count := fitted.arrangements(_MOST_ARRANGEMENTS)):
        raise NotApplicableError(
            f"An exact p-value needs all {count:,} arrangements of the data. Give "
            f"{argument('reps', count)}."
        )
    return computed(fitted, method) or simulated(Bootstrap(fitted, run), fitted, reps)
