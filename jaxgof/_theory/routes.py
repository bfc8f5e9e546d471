"""The analysis for each kind of limit that a statistic can declare."""

import numpy as np

from .. import laws
from .._errors import NotApplicableError
from .._nulls.location_scale import location_scale
from .._numerics.host import BoundedCache
from .._order_statistics.moments import Window
from .._programs.code import Witness, tree_key
from .._statistics.base import Statistic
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
from .analysis import Analysis, extrapolate, no_limit
from .edf_distances import analyse_distance
from .first_order import GradientAnalysis
from .from_code import analyse_code
from .functional import Functional
from .kernels import EdfProcess, SpacingsProcess
from .model import Model
from .process_norms import analyse_process
from .rank_sums import RankAnalysis

# Small, because a user's code is traced at this size.
_NOMINAL_SIZE = 2**9
_analyses: BoundedCache[tuple[Analysis | str, Witness]] = BoundedCache(6)


def bound_in_the_limit(statistic: Statistic, model: Model) -> Statistic:
    return statistic.alone().bind(
        model.design(_NOMINAL_SIZE if statistic.runs_users_code else 2**14)
    )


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
    constants = (
        statistic.constants(model.design(_NOMINAL_SIZE)) if statistic.runs_users_code else {}
    )
    key = (
        statistic.identity(model.design(_NOMINAL_SIZE)),
        tree_key(constants, values=True),
        model.key,
        # Two functions may agree at that size alone. The witness keeps these alive.
        tuple(map(id, statistic.users_functions())),
        statistic.name,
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


def _analyse(statistic: Statistic, model: Model) -> Analysis:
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
        case ProcessNorm():
            return analyse_process(statistic, model, kind)
        case FromCode(smooth):
            return analyse_code(statistic, model, model.law, smooth)


def analyse_under(statistic: Statistic, model: Model, law: laws.Law) -> Analysis:
    """The normal limit under a fixed alternative."""
    kind, statistic = kind_of_limit(statistic, model), bound_in_the_limit(statistic, model)
    if isinstance(kind, FromCode):
        return analyse_code(statistic, model, law, kind.smooth)
    return GradientAnalysis(statistic, model, law)


def norm_under(
    statistic: Statistic, model: Model, law: laws.Law, growth: float
) -> tuple[float, float]:
    """The limit of T/n^growth under a fixed alternative, and its error."""
    functional = Functional(bound_in_the_limit(statistic, model), model, law, smooth=True)
    sizes = functional.affordable(1, 1e9, 2**16) // 2 ** np.arange(3, -1, -1)
    values = np.array([functional.of_ideal(int(n)) / float(n) ** growth for n in sizes])
    centre, error = extrapolate(values)
    return float(centre), float(error)
