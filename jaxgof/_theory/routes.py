"""The analysis for each kind of limit that a statistic can declare."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .. import laws
from .._errors import NotApplicableError
from .._nulls.location_scale import location_scale
from .._numerics.host import BoundedCache
from .._order_statistics.moments import Window
from .._programs.code import Witness, tree_key
from .._progress import waiting
from .._statistics.base import Statistic
from .._statistics.evaluation import observe
from .._statistics.fit_summaries import Estimates
from .._statistics.limit_kinds import (
    BEYOND_RANK_THEORY,
    EdfDistance,
    FromCode,
    LimitKind,
    LinearInSpacings,
    NoLimit,
    ProcessNorm,
    SequentialRanks,
    SpacingsDistance,
)
from .._statistics.users_code import alone, swept_values
from .._weighing.axes import UnweighableError
from .._wording import speaks_in_flags
from ..laws._discrete import DiscreteLaw
from ..laws._host import host_quantiles
from .analysis import Analysis, UnresolvedError, no_limit, unresolved
from .cells import logits_of
from .count_model import CountModel
from .edf_distances import analyse_distance
from .fixed import Limit
from .kernels import EdfProcess, SpacingsProcess
from .model import ContinuousModel
from .on_nodes.atoms import HeldCounts, NodesOfCounts
from .on_nodes.checks import refuse_what_nodes_cannot_follow
from .on_nodes.code import analyse_by_weights
from .on_nodes.counts import analyse_counts
from .on_nodes.fixed import NEAREST, limit_by_weights
from .on_nodes.held import HeldFit
from .on_nodes.process import WORK_AT_A_POINT, process_by_weights
from .on_nodes.quadrature import Quadrature
from .on_nodes.readers import OfANumber, OfAProcess
from .on_nodes.terms import WeighedForm
from .on_nodes.weighed import WORK, Weighed
from .on_samples.code import analyse_by_samples
from .on_samples.fixed import limit_by_samples
from .on_samples.functional import Functional
from .on_samples.lines import GradientAnalysis
from .on_samples.probes import confirm_form, probe_size
from .on_samples.process import process_by_samples
from .process_grid import Grids
from .rank_sums import RankAnalysis
from .resampled.model import ResampledModel

AnyModel = ContinuousModel | CountModel

# Small, because a user's code is traced at this size.
_NOMINAL_SIZE = 2**9
_ROUGH = 0.01
_analyses: BoundedCache[tuple[Analysis | str, Witness]] = BoundedCache(6)


def bound_in_the_limit(statistic: Statistic, model: AnyModel | ResampledModel) -> Statistic:
    return model.bind(alone(statistic), _NOMINAL_SIZE if statistic.runs_users_code else 2**14)


def kind_of_limit(statistic: Statistic, model: ContinuousModel) -> LimitKind:
    return bound_in_the_limit(statistic, model).limit(model.design(_NOMINAL_SIZE))


def require_functional(statistic: Statistic, model: ContinuousModel) -> None:
    """Raise unless the statistic is a function of the quantile process."""
    kind = kind_of_limit(statistic, model)
    if isinstance(kind, NoLimit):
        raise no_limit(statistic, kind.reason)
    if isinstance(kind, SequentialRanks):
        raise no_limit(statistic, BEYOND_RANK_THEORY.reason)


def spacings_process(model: ContinuousModel) -> SpacingsProcess:
    law, (low, high) = location_scale(model.null).law, model.window
    # Raises where the expected spacings, and with them the statistic, do not exist.
    Window(law, 20, 1 + 9 * (low > 0), 20 - 9 * (high < 1)).means()
    return SpacingsProcess.of(law, model.window)


def analyse(statistic: Statistic, model: AnyModel | ResampledModel) -> Analysis:
    statistic = bound_in_the_limit(statistic, model)
    constants = swept_values([statistic])
    key = (
        statistic.identity(model.design(_NOMINAL_SIZE)),
        tree_key(constants, values=True),
        model.key,
        # Two functions may agree at that size alone. The witness keeps these alive.
        tuple(id(function) for part in statistic.users_parts for function in part.functions()),
        statistic.name,
        # A refusal is kept in words.
        speaks_in_flags(),
    )

    def attempt() -> Analysis | str:
        try:
            analysis = _analyse(statistic, model)
            # The law is found on first use, and may be refused then.
            analysis.law  # noqa: B018
            return analysis
        except NotApplicableError as error:
            return str(error)

    def witnessed() -> tuple[Analysis | str, Witness]:
        with Witness(statistic) as witness:
            return attempt(), witness

    # A refusal can take as long as an answer, so it is kept too.
    found, _ = _analyses.get(key, witnessed, lambda kept: kept[1].sees_no_change())
    if isinstance(found, str):
        raise NotApplicableError(found)
    return found


def _analyse(statistic: Statistic, model: AnyModel | ResampledModel) -> Analysis:
    if isinstance(model, ResampledModel):
        with waiting("measuring its expansion"):
            return model.analysis(statistic)
    if isinstance(model, CountModel):
        return analyse_counts(statistic, model)
    match kind := kind_of_limit(statistic, model):
        case NoLimit(reason):
            raise no_limit(statistic, reason)
        case EdfDistance(norm):
            return analyse_distance(norm, EdfProcess.of(model), model.window)
        case SpacingsDistance(norm):
            return analyse_distance(norm, spacings_process(model), (0.0, 1.0))
        case SequentialRanks():
            return RankAnalysis(kind, model.window)
        case LinearInSpacings():
            return GradientAnalysis(statistic, model, model.law, spacings_process(model))
        case ProcessNorm() | FromCode():
            with waiting("measuring its expansion"):
                return _from_code(Functional(statistic, model, model.law, kind.smooth), kind)


def _from_code(real: Functional, kind: ProcessNorm | FromCode) -> Analysis:
    """On weighted nodes. Ideal samples serve where those fail, are rough or would be slow."""

    def on_samples() -> Analysis:
        if isinstance(kind, ProcessNorm):
            return process_by_samples(real, kind)
        return analyse_by_samples(real)

    def on_nodes() -> Analysis:
        if isinstance(kind, ProcessNorm):
            return process_by_weights(weighed, real, kind)
        analysis = analyse_by_weights(weighed)
        if isinstance(analysis, WeighedForm) and weighed.has_jumps:
            # Nodes miss the scatter of a count about a moving threshold, which could lead.
            confirm_form(real, probe_size(real), analysis, small=0.35)
        return analysis

    try:
        weighed = Weighed(HeldFit(real.statistic, real.model), Quadrature(real.law))
    except UnweighableError:
        return on_samples()
    work = WORK_AT_A_POINT if isinstance(kind, ProcessNorm) else WORK
    slow = weighed.is_slow(work)
    try:
        return _best([on_samples, on_nodes] if slow else [on_nodes, on_samples])
    except UnresolvedError:
        if isinstance(kind, FromCode):
            refuse_what_nodes_cannot_follow(weighed)
        raise


def _best(methods: list[Callable[[], Analysis]]) -> Analysis:
    found: list[Analysis] = []
    refusals: list[UnresolvedError] = []
    for method in methods:
        try:
            analysis = method()
            analysis.law  # noqa: B018
        except UnweighableError:
            continue
        except UnresolvedError as error:
            refusals.append(error)
            continue
        found.append(analysis)
        if analysis.relative_error < _ROUGH:
            break
    if not found:
        raise refusals[0]
    return min(found, key=lambda each: each.relative_error)


def _fit_to(statistic: Statistic, model: ContinuousModel, law: laws.Law) -> dict[str, Any]:
    """The parameters that are fitted to the bulk of the law, from which Newton's method starts."""
    design = model.design(_NOMINAL_SIZE)
    fit = Estimates(name="fit", estimator=statistic.fitted_by()).bind(design)
    tail = special.expit(logits_of(np.array(-NEAREST)))
    u = np.linspace(tail, 1 - tail, design.n)
    (seen,) = observe(design, [fit], host_quantiles(law, u)[None])
    return {name: seen.params[name][0] for name in model.null.free}


def limit_under(
    statistic: Statistic, model: ContinuousModel, law: laws.Law, growth: float, is_normal: bool
) -> Limit:
    """Of T/n^growth, under a fixed alternative."""
    kind, statistic = kind_of_limit(statistic, model), bound_in_the_limit(statistic, model)
    smooth = kind.smooth if isinstance(kind, FromCode) else True
    real = Functional(statistic, model, law, smooth)
    with contextlib.suppress(UnweighableError):
        weighed = Weighed(
            HeldFit(statistic, model, _fit_to(statistic, model, law)), Quadrature(law)
        )
        if isinstance(kind, ProcessNorm):
            return limit_by_weights(OfAProcess(weighed, Grids(real, kind)), is_normal)
        return limit_by_weights(OfANumber(weighed, growth), is_normal)
    if not is_normal:
        return limit_by_samples(real, growth, None)
    if isinstance(kind, FromCode | ProcessNorm):
        return limit_by_samples(real, growth, functools.partial(analyse_by_samples, real))
    return limit_by_samples(
        real, growth, functools.partial(GradientAnalysis, statistic, model, law)
    )


def count_limit_under(
    statistic: Statistic, model: CountModel, law: DiscreteLaw, growth: float, is_normal: bool
) -> Limit:
    """`model` is at about the fit to the law."""
    try:
        weighed = Weighed(
            HeldCounts(bound_in_the_limit(statistic, model), model), NodesOfCounts(model, law)
        )
        return limit_by_weights(OfANumber(weighed, growth), is_normal)
    except UnweighableError as error:
        raise unresolved(statistic, f"under this alternative its code has {error}") from None
