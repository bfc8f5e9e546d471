"""Which analysis a statistic gets, or why it gets none."""

from .. import laws
from .._nulls.moments import Window
from .._numerics.host import BoundedCache
from .._statistics import edf, exponentiality, extreme_value, regression, spacings
from .._statistics.base import Statistic, location_scale
from .._statistics.uniform_spacings import AbstractUniformSpacingsStatistic, AlamSaxena
from .analysis import Analysis
from .by_autodiff import LinearAnalysis, analyse_code, no_limit
from .by_kernel import analyse_distance
from .by_ranks import RankAnalysis
from .kernels import EdfProcess, SpacingsProcess
from .model import Model

_NOMINAL_SIZE = 2**14
_analyses: BoundedCache[Analysis] = BoundedCache(6)


def bound_in_the_limit(statistic: Statistic, model: Model) -> Statistic:
    return statistic.bind(model.design(_NOMINAL_SIZE))


def obstacle(statistic: Statistic, model: Model) -> str | None:
    """Why a bound statistic is not a smooth function of the quantile process, if it is not."""
    exponential = isinstance(getattr(model.null, "law", None), laws.Exponential)
    match statistic:
        case regression.ShapiroWilk() if exponential:
            return None
        case (
            regression.Correlation()
            | regression.AbstractResidualShare()
            | regression.G3()
            | regression.ShapiroWilk()
        ):
            return "a regression statistic needs a centre that diverges with n"
        case extreme_value.GlsMlRatio():
            return "its two estimates are asymptotically equal, so it degenerates"
        case exponentiality.LinMudholkar():
            return "it is the larger of two dependent statistics"
        case AlamSaxena() | exponentiality.ProschanPyke():
            return (
                "it ranks spacings, and its theory covers only alternatives near a fully "
                "specified null, with known change points"
            )
        case exponentiality.Greenwood() if model.null.free:
            return None
        case AbstractUniformSpacingsStatistic() | exponentiality.Greenwood():
            return (
                "it is nonlinear in single spacings. A test that is symmetric in the spacings "
                "has Pitman efficiency 0 (Chibisov, 1961)"
            )
    return None if statistic.smooth else "it is not a smooth function of the sample's quantiles"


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
    match statistic:
        case edf.AbstractEdfStatistic():
            if statistic.estimator == "ols":
                raise no_limit(statistic, "the kernel is that of an efficient fit, and OLS is not")
            return analyse_distance(type(statistic), EdfProcess.of(model), model.window)
        case spacings.AbstractSpacingsEdf():
            return analyse_distance(statistic.edf, spacings_process(model), (0.0, 1.0))
        case exponentiality.ProschanPyke():
            return RankAnalysis(None, model.window)
        case AlamSaxena() if not model.null.free and statistic.change_points != "estimate":
            return RankAnalysis(statistic, model.window)
    if reason := obstacle(statistic, model):
        raise no_limit(statistic, reason)
    if isinstance(statistic, spacings.AbstractSpacingsStatistic):
        return LinearAnalysis(statistic, model, model.law, spacings_process(model))
    return analyse_code(statistic, model)
