"""`estimate`: a B10 life or a 100-year flood, with its uncertainty."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _arguments as arguments
from .._errors import InputError, finite_number, probability
from .._estimators.registry import EstimatorLike
from .._kinds import registry as kinds
from .._kinds.base import Fitted
from .._kinds.responses_fit import ResponseFit
from .._kinds.setting import Setting
from .._notes import note
from .._nulls.base import AbstractNull, Null, require_single_numbers
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._progress import announced
from .._reports.plots import plotted_ranks
from .._reports.table import Table
from .._sampling.observations import Data, file_notes
from .._simulation.run_options import RunOptions
from .._statistics.fit_summaries import Estimates
from .._types import Columns, Known, NanPolicy, Seed, Unseen, Where
from .._verdicts.results import plain, setting_in_words
from .._verdicts.testing import test
from .._wording import argument, argument_name
from .chances import chances, label
from .methods import ConfidenceIntervals, Limits
from .periods import MOST_VALUES, Extremes
from .quantities import Quantities
from .where import AtCovariates, at_covariates

_TEST_REPS, _PLAINLY_REJECTED = 999, 0.01
_CURVE_POINTS, _CURVE_YEARS = 25, 1000
_MOST_SORTED = 10**7


def _as_list(given: Any) -> list[Any]:
    return [given] if np.ndim(given) == 0 else list(given)


def _wanted(quantiles: Any, periods: list[float], extremes: Extremes) -> list[tuple[str, float]]:
    probabilities = [probability("Each quantile", p) for p in _as_list(quantiles)]
    named = [(f"quantile {p:.12g}", p) for p in probabilities]
    return named + [(f"return period {t:.12g}", extremes.probability(t)) for t in periods]


def _plotted(extremes: Extremes) -> np.ndarray:
    """The probabilities of the curve."""
    values = np.clip(_CURVE_YEARS * extremes.per_year, _CURVE_YEARS, MOST_VALUES)
    return special.expit(np.linspace(-1, 1, _CURVE_POINTS) * special.logit(1 - 1 / values))


def _rejection(x: Data, null: AbstractNull, options: dict[str, Any]) -> list[str]:
    try:
        result = test(x, null, "ad", **options)
        if np.isinf(result.statistic):
            result = test(x, null, "cvm", **options)
    except InputError as error:
        return [note("fit_untested", reason=error)]
    if result.pvalue > _PLAINLY_REJECTED:
        return []
    return [
        note("plainly_rejected", null=null, statistic=result.name, pvalue=result.pvalue),
        *result.warnings,
    ]


def _curve(fitted: Fitted, probabilities: np.ndarray, rows: np.ndarray) -> dict[str, list[float]]:
    """What the plots draw, in plain numbers."""
    probabilities, first = np.unique(probabilities, return_index=True)
    columns = [probabilities, *rows[first].T]
    curve = dict(zip(("probability", "estimate", "lower", "upper"), columns, strict=True))
    with contextlib.suppress(InputError):
        if (n := fitted.n) <= _MOST_SORTED:
            ranks = plotted_ranks(n)
            curve |= {"observed": fitted.exact_values()[ranks - 1], "position": ranks / (n + 1)}
    return {name: column.tolist() for name, column in curve.items()}


def _has_columns(x: Data) -> bool:
    is_from_a_file = file_notes(x) is not None
    return is_from_a_file and any(getattr(x, k) is not None for k in ("covariates", "offset"))


def _population(
    fitted: Fitted, where: Where | None, is_asked: bool
) -> tuple[AbstractNull, bool, list[str]]:
    """The null whose quantiles are wanted, whether it has any, and notes on it."""
    null = fitted.kind.design.null
    if not isinstance(fitted, ResponseFit):
        if where is not None:
            raise InputError(f"{argument('where')} sets the covariates, and there are none.")
        return null, True, []
    regression = fitted.kind.null
    if where is None and not is_asked and fitted.slopes:
        return AtCovariates.of(regression, np.zeros(regression.slopes), 0.0), False, []
    has_offset = fitted.kind.setting.offset is not None
    population, notes = at_covariates(regression, fitted.covariates, where, has_offset)
    return population, True, notes


def _title(fitted: Fitted, limits: Limits, level: float, seed: int) -> str:
    null, params = fitted.kind.design.null, fitted.seen[0].params
    known = {name: value.item() for name, value in params.items() if name not in null.free}
    said = setting_in_words(fitted.n, fitted.censored, fitted.scheme, {"known": known})
    by = f", fitted by {fitted.estimator(0)}" if null.free else ""
    simulated = f", {limits.reps} replicates, seed {seed}" if limits.reps else ""
    intervals = f"{100 * level:.10g}% intervals ({limits.method}{simulated})"
    return f"The {null} null{by} ({said}), with {intervals}"


@announced("estimating")
@on_host()
def estimate(
    x: Data,
    null: NullLike,
    quantiles: float | Sequence[float] = (),
    level: float = 0.95,
    *,
    return_periods: float | Sequence[float] = (),
    minima: bool = False,
    per_year: float | None = None,
    values: float | Sequence[float] = (),
    estimator: EstimatorLike | None = None,
    known: Known | None = None,
    censored: Unseen | None = None,
    resolution: float | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    where: Where | None = None,
    reps: int | None = None,
    seed: Seed = 0,
    nan_policy: NanPolicy = "raise",
) -> Table:
    """The null's free parameters, then any quantiles and probabilities, each with an interval.

    The records have `quantity`, `estimate`, `lower` and `upper`. The table's `plot` draws the
    return-level curve. The quantiles are those of all units, whether or not they could be recorded.

    Other arguments are those of `test`.

    Args:
        quantiles: Probabilities, such as 0.1 for a B10 life.
        level: The confidence level. Each limit alone has the level (1 + level)/2.
        return_periods: Each T gives the level that is passed once in T years, on average.
        minima: Whether the return levels are lows, such as droughts, and not highs.
        per_year: The mean number of values a year, as of peaks over a threshold: by default 1.
            It is taken as known.
        values: Each gives a last row: the probability of a value at or below it.
        estimator: As in `fit`.
        resolution: The unit to which the data were rounded. Each value then counts as its bin.
        where: The setting of the `covariates` for any quantiles and values, such as
            `{"temperature": 130}`. It also names the "offset" or the "trials", if those vary.
        reps: The number of simulated samples: by default 9999 for a pivot, and otherwise 1999.
    """
    extremes = Extremes.of(minima, per_year, x)
    periods = [finite_number("Each return period", t) for t in _as_list(return_periods)]
    points = np.array([finite_number("Each value", value) for value in _as_list(values)])
    family, wanted = kinds.null_for(x, null, known), _wanted(quantiles, periods, extremes)
    require_single_numbers(family, "`estimate`")
    level, seed = probability(argument_name("level"), level), arguments.as_seed(seed)
    reps = None if reps is None else arguments.replicates("reps", reps)
    options: dict[str, Any] = {"censored": censored, "resolution": resolution}
    options |= {"covariates": covariates, "offset": offset, "nan_policy": nan_policy}
    if covariates is not None or offset is not None or _has_columns(x):
        options["slopes"] = "ml"
    setting = Setting.of(**options, fits_bins=resolution is not None and isinstance(family, Null))
    samples = kinds.fitted(x, family, setting, [Estimates(name="fit", estimator=estimator)])
    (fitted,) = samples.groups
    own, params = fitted.kind.design.null, fitted.seen[0].params
    if not (own.free or wanted or points.size):
        raise InputError(f"The {own} null has no free parameter. Ask for quantiles or values.")
    notes = [*own.notes, *samples.notes, *fitted.notes(0), *own.at_its_cap(params)]
    notes += extremes.doubts(own) if periods else []
    population, has_quantiles, far = _population(fitted, where, bool(wanted or points.size))
    probabilities = np.r_[[p for _, p in wanted], _plotted(extremes) if has_quantiles else []]
    quantities = Quantities(population, probabilities, [name for name, _ in wanted])
    fit = np.reshape([params[name] for name in quantities.names], (-1, 1))
    if where and not np.isfinite(quantities.at(fit)[len(fit) :]).all():
        raise InputError(f"At this setting the quantiles are too large to give. {' '.join(far)}")
    intervals = ConfidenceIntervals(
        fitted, population, fit, level, RunOptions(seed=seed, reps=reps)
    )
    limits = intervals.of(quantities)
    rows = np.hstack([quantities.at(fit), limits.values])
    last_rows, last_notes = chances(intervals, points)
    # SciPy's fits are slow, which the kind shows in how few replicates it can afford.
    options |= {"seed": seed, "reps": min(_TEST_REPS, fitted.kind.calibration_reps // 5 - 1)}
    notes += [*far, *limits.notes, *last_notes, *_rejection(x, family, options)]
    labelled = [
        *zip(quantities.labels, rows.tolist(), strict=False),
        *zip(map(label, points), last_rows.tolist(), strict=True),
    ]
    records = [
        {"quantity": name, "estimate": value, "lower": lower, "upper": upper}
        for name, (value, lower, upper) in labelled
    ]
    about = {"null": own.name, "level": level, "reps": limits.reps, "seed": seed}
    if has_quantiles:
        about["curve"] = _curve(fitted, probabilities, rows[len(fit) :])
    # Only where they matter, so that other tables equal those that earlier releases saved.
    if periods or extremes.minima or extremes.is_rate_given:
        about |= {"minima": extremes.minima, "per_year": extremes.per_year}
    if points.size:
        about["values"] = np.c_[points, last_rows].tolist()
    title = _title(fitted, limits, level, seed)
    if where:
        about["where"] = plain(dict(where))
        title += f", at {', '.join(f'{name} = {value}' for name, value in where.items())}"
    if assumed := extremes.assumed(bool(periods), bool(points.size)):
        about["assumed"], title = assumed, f"{title}. {assumed}"
    return Table(records, "estimate", title, tuple(dict.fromkeys(notes)), about)
