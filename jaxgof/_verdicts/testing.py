"""`test`: a p-value for a real sample."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .._errors import one_of
from .._kinds import registry as kinds
from .._kinds.setting import Setting
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._progress import Progress, announced
from .._sampling.observations import Data
from .._simulation.run_options import RunOptions
from .._statistics.registry import StatisticLike
from .._types import Columns, Known, NanPolicy, Precision, PValueMethod, Seed, Slopes, Tail, Unseen
from .pvalues import found_for
from .results import TestResult, assemble, describe


@announced("testing")
@on_host()
def test(
    x: Data,
    null: NullLike,
    statistic: StatisticLike = "ad",
    *,
    known: Known | None = None,
    censored: Unseen | None = None,
    resolution: float | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    slopes: Slopes | None = None,
    n: int | None = None,
    method: PValueMethod = "auto",
    reps: int = 9999,
    seed: Seed = 0,
    tail: Tail | None = None,
    axis: int | None = None,
    nan_policy: NanPolicy = "raise",
    dtype: Precision = "float64",
    progress: bool | None = None,
) -> TestResult:
    """Test whether the sample `x` comes from the family `null`.

    Args:
        x: The observed values, in any order; or `Observations`, which say how they were censored.
            Under "multivariate_normal" it has a row for each unit, and under a `model` any form.
            Under "same_law" and "independence" it is the samples, as in `(x, y)`.
        null: A name such as "weibull" or "poisson", a family of SciPy's, a `model`, or a law,
            which is a fully specified null.
        statistic: A name such as "ad", your own function, or the result of `statistic`.
        known: Parameters that are not to be estimated, such as `{"loc": 0}`.
        censored: How many of the smallest and of the largest values are unseen (Type II).
        resolution: The unit to which the data were rounded. The replicates are rounded alike.
        covariates: Columns, one row for each value. A regression with an intercept is then tested:
            of x or log x on them, of the log of a count's or a gamma's mean, or of the log odds.
        offset: A number for each value that is added to that predictor, such as a log exposure.
        slopes: How a regression is fitted: "ml" or "least_squares". By default, least squares for
            complete responses under a location-scale null with no offset, and otherwise "ml".
        n: The size to give a `model`'s `simulate`, where the shape of the data does not show it.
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
    family, unbound = kinds.null_for(x, null, known), arguments.with_tail(statistic, tail)
    one_of("method", method, ("auto", "exact", "asymptotic", "simulate"))
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    precision = arguments.as_dtype(dtype)
    name = statistic.strip() if isinstance(statistic, str) else str(unbound)
    setting = Setting.of(
        censored=censored,
        resolution=resolution,
        covariates=covariates,
        offset=offset,
        slopes=slopes,
        n=n,
        axis=axis,
        nan_policy=nan_policy,
    )
    samples = kinds.fitted(x, family, setting, [unbound])
    groups = [group.for_testing() for group in samples.groups]
    notes = [note for group in groups for note in group.kind.design.null.notes] + samples.notes
    for group in groups:
        notes += group.notes(0) + group.cautions(0)
    parts = [part for group in groups for part in group.separately()]
    results: list[tuple[np.ndarray, TestResult]] = []
    with Progress(reps * sum(part.kind.design.count for part in parts), progress) as bar:
        run = RunOptions(
            seed=seed, dtype=precision, progress=bar, reps=reps, planned=reps * len(parts)
        )
        for part in parts:
            found = found_for(part, method, run, reps)
            result = describe(
                part, 0, name, found, reps=reps, seed=seed, is_alone=not samples.shape
            )
            results.append((part.positions, result))
    return assemble(results, samples.shape, notes)


# Keeps pytest from collecting this function from a user's test module.
test.__test__ = False  # type: ignore[attr-defined]
