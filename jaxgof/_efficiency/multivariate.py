"""From a caller's statistic of rows to its limit law."""

import numpy as np

from .._errors import NotApplicableError
from .._kinds.multivariate import Multivariate
from .._kinds.setting import Setting
from .._nulls.multivariate import MultivariateNormal
from .._statistics.base import Statistic
from .._statistics.forms import reader_of
from .._statistics.limit_kinds import NoLimit
from .._statistics.users_code import alone, has_comparisons
from .._theory.analysis import Analysis, Local, no_limit, unresolved
from .._theory.families import Direction
from .._theory.limit_laws import LimitLaw
from .._theory.of_rows.cubature import Smooth
from .._theory.of_rows.pairs import Pairwise
from .._weighing.axes import UnweighableError

_MOST_DIMENSIONS, _SOME_SIZE = 5, 64


class RowsAnalysis(Analysis):
    def __init__(self, law: LimitLaw) -> None:
        self.law = law

    def local(self, direction: Direction) -> Local:
        raise NotImplementedError("`efficiency` takes no multivariate null.")


def limit_of_rows(
    null: MultivariateNormal, statistic: Statistic, dimension: int | None
) -> LimitLaw:
    setting = Setting.of(dimension=dimension)
    d = setting.dimension or 0
    if d > _MOST_DIMENSIONS:
        raise NotApplicableError(
            f"Limit laws are derived in up to {_MOST_DIMENSIONS} dimensions, not {d}. Simulate the "
            "statistic instead, with `test` or `critical_values`."
        )
    kind = Multivariate.of_size(_SOME_SIZE, null, setting).reading([alone(statistic)])
    (bound,) = kind.statistics
    if isinstance(bound.limit_kind, NoLimit):
        raise no_limit(bound, bound.limit_kind.reason)
    if not (bound.reads_any_sample or reader_of(bound, "rows")):
        raise unresolved(bound, "it sorts the distances")
    if kind.relevant_null().shapes:
        raise unresolved(bound, "its law depends on the mean or the covariance")
    with np.errstate(all="ignore"):
        if (pairwise := Pairwise(bound, d)).applies():
            return pairwise.law(has_comparisons(bound, kind.design))
        try:
            return Smooth(bound, d).law()
        except UnweighableError as error:
            remedy = "Write it as a smooth function of sums, or as sums over the rows and the pairs"
            raise unresolved(bound, f"its code has {error}", remedy) from None
