"""`test`: a p-value for a real sample."""

from typing import Any

import numpy as np

from .. import _arguments as arguments
from .._errors import InputError, one_of
from .._nulls.base import Design, Null
from .._nulls.registry import Known, any_null
from .._numerics.host import on_host
from .._progress import Progress, announced
from .._sampling.rounded import grid_of
from .._sampling.values import check_possible, omitted_note, sorted_rows, ties_note
from .._simulation.engine import Settings
from .._statistics.invariance import with_relevant_parameters
from .._statistics.observation import observe
from .bootstrap import Bootstrap, Evidence, depends_on_the_sample
from .evaluation import troubles
from .problem import Problem, posed
from .pvalues import computed, simulated
from .results import TestResult, assemble, describe, describe_fitted


@announced("testing")
@on_host()
def test(
    x: Any,
    null: Any,
    statistic: Any = "ad",
    *,
    known: Known | None = None,
    censored: Any = None,
    resolution: float | None = None,
    covariates: Any = None,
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
        x: The observed values, in any order; or `Observations`, which say how they were censored.
        null: A name such as "weibull" or "poisson", a family of SciPy's, or a law, which is a
            fully specified null.
        statistic: A name such as "ad", your own function, or the result of `statistic`.
        known: Parameters that are not to be estimated, such as `{"loc": 0}`.
        censored: How many of the smallest and of the largest values are unseen (Type II).
        resolution: The unit to which the data were rounded. The replicates are rounded alike.
        covariates: Columns, one row for each value. The errors of a linear model with an intercept
            are then tested; under a null such as "lognormal", those of log x.
        method: "exact", "asymptotic", "simulate", or "auto" for the best that applies.
        reps: The number of simulated samples.
        seed: A whole number, or None for a fresh one.
        tail: "upper", "lower" or "two-sided", to replace the statistic's own.
        axis: The axis along which each of many samples lies. They share one simulation, unless
            a free shape or `resolution` makes it depend on the sample.
        nan_policy: "raise", or "omit" to drop NaN and masked values with a warning.
        dtype: The precision of the simulation. The data are always read in float64.
        progress: Whether to show a progress bar. By default, long runs on a terminal do.
    """
    family: Any = any_null(null, known)
    unbound = arguments.with_tail(statistic, tail)
    one_of("method", method, ("auto", "exact", "asymptotic", "simulate"))
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    name = statistic.strip() if isinstance(statistic, str) else str(unbound)
    cuts = arguments.censoring(censored)
    options: dict[str, Any] = {"resolution": resolution, "covariates": covariates}

    def apart(problem: Problem) -> TestResult:
        fitted = problem.fitted([unbound])
        found = fitted.pvalues(method, reps, seed, progress)
        found = found._replace(notes=problem.notes + found.notes)
        return describe_fitted(fitted, 0, name, found, reps, seed)

    if axis is not None and not isinstance(family, Null):
        rows, shape = sorted_rows(x, axis, nan_policy)
        problems = (posed(row[~np.isnan(row)], family, cuts, nan_policy, **options) for row in rows)
        results = [(np.array([k]), apart(problem)) for k, problem in enumerate(problems)]
        return assemble(results, shape, omitted_note(rows))
    problem = posed(x, family, cuts, nan_policy, [unbound], axis=axis, **options)
    if (sample := problem.order_statistics) is None:
        return apart(problem)
    family, omitted = problem.null, problem.notes
    (rows, shape), (left, right) = sorted_rows(sample.values, axis, nan_policy), sample[1:]
    if resolution is not None and method not in ("auto", "simulate"):
        raise InputError(f"Rounded data have no {method} law. Use method='simulate'.")
    counts, parts = np.sum(~np.isnan(rows), axis=1), []
    widest = Design(family, int(counts.max()) + left + right, left, right)
    family = with_relevant_parameters(widest, [unbound.bind(widest)])
    notes = [*family.notes, *omitted, *omitted_note(rows)]
    alone = depends_on_the_sample(family, resolution)
    with Progress(reps * int((counts if alone else np.unique(counts)).sum()), progress) as bar:
        settings = Settings(seed, arguments.as_dtype(dtype), progress=bar, reps=reps)
        for count in np.unique(counts).tolist():
            design = Design(family, count + left + right, left, right)
            (positions,), bound = np.nonzero(counts == count), unbound.bind(design)
            group = rows[positions, :count]
            check_possible(group, design)
            (seen,) = observe(design, [bound], group)
            notes += troubles(family, bound, seen, group) + bound.cautions(design)
            notes += ties_note(group) if resolution is None else []
            for index in range(len(group)) if alone else [None]:
                chosen = slice(None) if index is None else slice(index, index + 1)
                grid = grid_of(group[chosen][0], resolution)
                evidence = Evidence(design, bound, group[chosen], seen.of(chosen), grid)
                found = None if grid else computed(design, bound, evidence.seen, method)
                if found is None:
                    bootstrap = Bootstrap(
                        design,
                        [bound],
                        [evidence.seen],
                        group[chosen][0],
                        grid,
                        settings,
                        reps * (len(group) if alone else 1),
                    )
                    (found,) = simulated(bootstrap, evidence.seen.value[None], reps)
                parts.append((positions[chosen], describe(evidence, name, found, reps, seed)))
    return assemble(parts, shape, notes)._with_coefficients(problem.coefficients)


# Keeps pytest from collecting this function from a user's test module.
test.__test__ = False  # type: ignore[attr-defined]
