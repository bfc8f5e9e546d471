"""`estimate`: a B10 life or a 100-year flood, with its uncertainty."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import _arguments as arguments
from .. import laws
from .._errors import InputError, NotApplicableError, finite_number, probability
from .._estimators.registry import EstimatorLike
from .._kinds import registry as kinds
from .._kinds.base import Fitted
from .._kinds.setting import Setting
from .._nulls.base import AbstractNull, Null
from .._nulls.location_scale import LocationScale
from .._nulls.registry import NullLike, any_null
from .._numerics.host import on_host
from .._progress import Progress, announced
from .._reports.table import Table
from .._sampling.observations import Data
from .._simulation.settings import Settings
from .._statistics.fit_summaries import Estimates
from .._types import Known, NanPolicy, Seed, Unseen
from .._verdicts.results import setting_in_words
from .._verdicts.testing import test
from . import intervals
from .cautions import cautions
from .quantities import Quantities
from .refits import Refits

_PIVOT_REPS, _BOOTSTRAP_REPS, _FEWEST_REPS, _VALUES_IN_ALL = 9999, 1999, 999, 2 * 10**8
_REPS_AT_OTHERS = 199
_PLAINLY_REJECTED = 0.01
_CURVE = special.expit(np.linspace(-1, 1, 25) * special.logit(0.999))
_MOST_PLOTTED = 500


class _Limits(NamedTuple):
    values: np.ndarray
    method: str
    notes: Sequence[str] = ()
    reps: int | None = None


def _as_list(given: Any) -> list[Any]:
    return [given] if np.ndim(given) == 0 else list(given)


def _wanted(quantiles: Any, return_periods: Any) -> list[tuple[str, float]]:
    chances = [probability("Each quantile", p) for p in _as_list(quantiles)]
    periods = [finite_number("Each return period", t) for t in _as_list(return_periods)]
    if not all(1 < period < 1e15 for period in periods):
        raise InputError(f"A return period must be above 1 and below 1e15. Got {periods}.")
    named = [(f"quantile {p:.12g}", p) for p in chances]
    return named + [(f"return period {t:.12g}", 1 - 1 / t) for t in periods]


def _has_a_pivot(fitted: Fitted) -> bool:
    null = fitted.kind.relevant_null()
    return fitted.kind.is_pivotal and isinstance(null, LocationScale) and not null.shapes


def _is_a_plain_normal(fitted: Fitted) -> bool:
    design = fitted.kind.design
    whole = design.null.is_family_of(laws.Normal) and len(design.null.free) == 2
    return whole and not design.censored and fitted.estimator(0) in ("ml", "sd")


def _limits(
    fitted: Fitted, quantities: Quantities, fit: np.ndarray, level: float, settings: Settings
) -> _Limits:
    pivotal, kind = _has_a_pivot(fitted), fitted.kind
    if pivotal and _is_a_plain_normal(fitted):
        exact = intervals.of_a_normal(quantities, fitted.exact_values(), level)
        if np.isfinite(exact).all():
            return _Limits(exact, "exact")
    usual = min(_PIVOT_REPS if pivotal else _BOOTSTRAP_REPS, kind.calibration_reps - 1)
    needed = intervals.fewest_reps(level)
    reps = settings.reps or max(min(usual, _VALUES_IN_ALL // kind.width), _FEWEST_REPS, needed)
    if (reps + 1) * (1 - level) < 2 - 1e-9:
        raise InputError(f"For the level {level:g}, reps={reps} is too few. Give reps={needed}.")
    further = 0 if pivotal else min(_REPS_AT_OTHERS, max(reps // 10, 40))
    total = reps + intervals.OTHER_FITS * further
    with Progress(total * kind.design.count, None) as bar:
        settings = dataclasses.replace(settings, reps=reps, planned=total, progress=bar)
        refits = Refits(fitted, quantities.names, settings)
        fits = np.hstack([fit, refits.at_the_fit(fit, reps)])
        if pivotal:
            limits = intervals.by_the_pivot(quantities, fits, level)
            return _Limits(limits, "by the exact pivot", refits.notes, reps)
        others = refits.at_others(fits[:, 1 : 1 + intervals.OTHER_FITS], further)
    found = intervals.by_the_bootstrap(quantities, fits, others, level)
    notes = refits.notes + cautions(quantities, found, fitted.n)
    return _Limits(found.limits, "by the studentised bootstrap", notes, reps)


def _rejection(x: Data, null: AbstractNull, reps: int, options: dict[str, Any]) -> list[str]:
    try:
        result = test(x, null, "ad", reps=reps, **options)
        if np.isinf(result.statistic):
            result = test(x, null, "cvm", reps=reps, **options)
    except InputError as error:
        return [f"The fit could not be tested. {error}"]
    if result.pvalue > _PLAINLY_REJECTED:
        return []
    return [
        f"The {null} null is plainly rejected ({result.name}, p = {result.pvalue:.2g}), so these "
        "estimates and their intervals may be far off. `rank` compares other families.",
        *result.warnings,
    ]


def _curve(fitted: Fitted, probabilities: np.ndarray, rows: np.ndarray) -> dict[str, list[float]]:
    """What the plots draw, in plain numbers."""
    probabilities, first = np.unique(probabilities, return_index=True)
    columns = [probabilities, *rows[first].T]
    curve = dict(zip(("probability", "estimate", "lower", "upper"), columns, strict=True))
    with contextlib.suppress(InputError):
        x = fitted.exact_values()
        logits = np.linspace(-1, 1, _MOST_PLOTTED) * np.log(x.size)
        ranks = np.unique(special.expit(logits) * (x.size + 1) + 0.5).astype(int).clip(1, x.size)
        ranks = np.arange(1, x.size + 1) if x.size <= _MOST_PLOTTED else np.unique(ranks)
        curve |= {"observed": x[ranks - 1], "position": ranks / (x.size + 1)}
    return {name: column.tolist() for name, column in curve.items()}


@announced("estimating")
@on_host()
def estimate(
    x: Data,
    null: NullLike,
    quantiles: float | Sequence[float] = (),
    level: float = 0.95,
    *,
    return_periods: float | Sequence[float] = (),
    estimator: EstimatorLike | None = None,
    known: Known | None = None,
    censored: Unseen | None = None,
    resolution: float | None = None,
    reps: int | None = None,
    seed: Seed = 0,
    nan_policy: NanPolicy = "raise",
) -> Table:
    """The null's free parameters and then any quantiles, each with a confidence interval.

    The records have `quantity`, `estimate`, `lower` and `upper`. The table's `plot` draws the
    return-level curve. The quantiles are those of all units, whether or not they could be recorded.

    Other arguments are those of `test`.

    Args:
        quantiles: Probabilities, such as 0.1 for a B10 life.
        level: The confidence level. Each limit alone has the level (1 + level)/2.
        return_periods: Each T gives the quantile at 1 - 1/T: for annual maxima, the T-year event.
        estimator: As in `fit`.
        resolution: The unit to which the data were rounded. Each value then counts as its bin.
        reps: The number of simulated samples: by default 9999 for a pivot, and otherwise 1999.
    """
    family, level, seed = (
        any_null(null, known),
        probability("level", level),
        arguments.as_seed(seed),
    )
    wanted = _wanted(quantiles, return_periods)
    settings = Settings(
        seed=seed, reps=None if reps is None else arguments.replicates("reps", reps)
    )
    if getattr(x, "covariates", None):
        raise NotApplicableError("`estimate` is for one sample, without covariates.")
    options: dict[str, Any] = {"censored": censored, "resolution": resolution}
    options["nan_policy"] = nan_policy
    setting = Setting.of(**options, fits_bins=resolution is not None and isinstance(family, Null))
    (fitted,), notes, _ = kinds.fitted(
        x, family, setting, [Estimates(name="fit", estimator=estimator)]
    )
    own, params = fitted.kind.design.null, fitted.seen[0].params
    if not (own.free or wanted):
        raise InputError(f"The {own} null has no free parameter. Ask for some quantiles.")
    notes = [*own.notes, *notes, *fitted.notes(0), *own.at_its_cap(params)]
    quantities = Quantities(own, np.r_[[p for _, p in wanted], _CURVE], [k for k, _ in wanted])
    fit = np.reshape([params[name] for name in quantities.names], (-1, 1))
    values = quantities.at(fit)
    limits = _Limits(np.hstack([values, values]), "nothing is fitted")
    if own.free:
        limits = _limits(fitted, quantities, fit, level, settings)
    test_reps = 199 if fitted.kind.calibration_reps < _PIVOT_REPS else _FEWEST_REPS
    notes += [*limits.notes, *_rejection(x, family, test_reps, options | {"seed": seed})]
    rows = np.hstack([values, limits.values])
    records = [
        {"quantity": label, "estimate": value, "lower": lower, "upper": upper}
        for label, (value, lower, upper) in zip(quantities.labels, rows.tolist(), strict=False)
    ]
    fixed = {name: params[name].item() for name in params if name not in own.free}
    said = setting_in_words(fitted.n, fitted.censored, fitted.scheme, {"known": fixed})
    how = (
        f"{limits.method}, {limits.reps} replicates, seed {seed}" if limits.reps else limits.method
    )
    by = f", fitted by {fitted.estimator(0)}" if own.free else ""
    title = f"The {own} null{by} ({said}), with {100 * level:.10g}% intervals ({how})"
    about = {"null": own.name, "level": level, "reps": limits.reps, "seed": seed}
    about["curve"] = _curve(fitted, quantities.probabilities, rows[len(fit) :])
    return Table(records, "estimate", title, tuple(dict.fromkeys(notes)), about)
