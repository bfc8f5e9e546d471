"""The analysis for each kind of limit that a statistic can declare."""

from .._nulls.location_scale import location_scale
from .._numerics.host import BoundedCache
from .._order_statistics.moments import Window
from .._statistics.base import Statistic
from .._statistics.limit_kinds import (
    BEYOND_RANK_THEORY,
    EdfDistance,
    LimitKind,
    LinearInSpacings,
    NoLimit,
    SequentialRanks,
    SpacingsDistance,
)
from .analysis import Analysis, no_limit
from .edf_distances import analyse_distance
from .kernels import EdfProcess, SpacingsProcess
from .model import Model
from .rank_sums import RankAnalysis
from .smooth_functionals import LinearAnalysis, analyse_code

_NOMINAL_SIZE = 2**14
_analyses: BoundedCache[Analysis] = BoundedCache(6)


def bound_in_the_limit(statistic: Statistic, model: Model) -> Statistic:
    return statistic.bind(model.design(_NOMINAL_SIZE))


def kind_of_limit(statistic: Statistic, model: Model) -> LimitKind:
    return bound_in_the_limit(statistic, model).limit(model.design(_NOMINAL_SIZE))


def require_functional(statistic: Statistic, model: Model) -> None:
    """Raise unless the statistic is a function of the quantile process."""
    kind = kind_of_limit(statistic, model)
    if isinstance(kind, NoLimit):
        raise no_limit(statistic, kind.reason)
    if isinstance(kind, SequentialRanks):
        raise no_limit(statistic, BEYOND_RANK_THEORY.reason)


def spacings_process(model: Model) -> SpacingsProcess:
    law, (low, high) = location_scale(model.null).law, model.window
    # Raises where the expected spacings, and with them the statistic, do not exist.
    Window(law, 20, 1 + 9 * (low > 0), 20 - 9 * (high < 1)).means()
    return SpacingsProcess.of(law, model.window)


def analyse(statistic: Statistic, model: Model) -> Analysis:
    statistic = bound_in_the_limit(statistic, model)
    key = statistic.identity(model.design(_NOMINAL_SIZE)), model.key
    return _analyses.get(key, lambda: _analyse(statistic, model))


def _analyse(statistic: Statistic, model: Model) -> Analysis:
    match kind := kind_of_limit(statistic, model):
        case NoLimit(reason):
            raise no_limit(statistic, reason)
        case EdfDistance(efficient_fit=False):
            raise no_limit(statistic, "the kernel is that of an efficient fit, and its fit is not")
        case EdfDistance(norm):
            return analyse_distance(norm, EdfProcess.of(model), model.window)
        case SpacingsDistance(norm):
            return analyse_distance(norm, spacings_process(model), (0.0, 1.0))
        case SequentialRanks():
            return RankAnalysis(kind, model.window)
        case LinearInSpacings():
            return LinearAnalysis(statistic, model, model.law, spacings_process(model))
    return analyse_code(statistic, model)
