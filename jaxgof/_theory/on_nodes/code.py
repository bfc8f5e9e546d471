"""The null limit of a statistic on nodes: which term leads."""

import numpy as np

from ..._errors import NotApplicableError
from ..._weighing.derivatives import Nodes
from ..analysis import Analysis, no_limit, power_of_n, unresolved
from .checks import CornerError, bias_of_the_fit, size_of, wave_responses
from .quadrature import Refinements
from .tails import settled_tails
from .terms import MORE_WORK, normal_limit, quadratic_limit
from .weighed import KERNEL_WORK, WORK, Point, Weighed

_LEAST_ERROR = 3e-6
# Against the linear term's deviation, a quadratic term below this is within the stated errors.
_LEAST_SQUARE = 1e-6


def analyse_by_weights(weighed: Weighed) -> Analysis:
    # Few enough nodes for a kernel, so that one trace serves either limit. The step in a quantile's
    # influence function always needs more.
    work = KERNEL_WORK * (MORE_WORK / 2 if weighed.code.plan.has_quantiles else 1)
    length = (
        weighed.length(WORK)
        if weighed.is_slow(WORK / 2)
        else weighed.length(work, for_a_kernel=True)
    )
    weighed.check(length)
    weighed.choose_dials(length)

    def terms_at(nodes: Nodes) -> np.ndarray:
        point, root = weighed.at(nodes), np.sqrt(nodes.mass)
        return (root * point.influences[0]) ** 2 + (root * wave_responses(weighed, point)) ** 2

    tails = settled_tails(weighed, length, terms_at)
    ladder = weighed.ladder(length, tails.reach)
    points = weighed.on_rungs(ladder)
    bias = bias_of_the_fit(weighed, ladder, points) + _LEAST_ERROR
    if not _is_degenerate(weighed, ladder, points):
        return normal_limit(weighed, ladder, points, tails, bias)
    return quadratic_limit(weighed, ladder, points, tails, bias)


def _vanishes(ladder: Refinements, sizes: np.ndarray, scale: float) -> bool:
    """Whether something of these sizes on the rungs tends to 0, beside a `scale`."""
    limit, error = ladder.limit(sizes)
    return bool(abs(limit) <= max(3 * error, 1e-4 * scale) and abs(limit) + error < 0.05 * scale)


def _mixed_orders(weighed: Weighed) -> NotApplicableError:
    return no_limit(
        weighed.statistic,
        "it has a linear and a quadratic term of one order, so it is neither normal nor a sum of "
        "squares",
    )


def _changes_with_n(points: list[Point], factors: np.ndarray) -> list[float]:
    """Of the influence function, from one size to the next on the same nodes."""
    scaled = [point.influences[0] * k for point, k in zip(points, factors, strict=False)]
    return [size_of(points[0].nodes, change) for change in np.diff(scaled, axis=0)]


def _require_no_lasting_square(
    weighed: Weighed, points: list[Point], responses: np.ndarray
) -> None:
    """Beside a linear term, the curvature settles as n grows. A square of its order adds √n."""
    slopes = np.sqrt([point.variances[0] for point in points])
    if not slopes.all():
        return
    before, last = np.diff(responses / slopes[:, None], axis=0) * np.sqrt(points[0].nodes.mass)
    growth = np.linalg.norm(last) / (np.linalg.norm(before) + 1e-300)
    is_one_term = np.linalg.norm(last - growth * before) <= 0.05 * np.linalg.norm(last)
    if not (is_one_term and growth > 1.3 and np.linalg.norm(last) > _LEAST_SQUARE * weighed.n**0.5):
        return
    if growth < 1.5:
        raise _mixed_orders(weighed)
    # This one is final, since ideal samples would not see the term at all.
    seen = "a small quadratic term in it grows faster than the rest"
    raise NotApplicableError(str(unresolved(weighed.statistic, seen)))


def _is_degenerate(weighed: Weighed, ladder: Refinements, points: list[Point]) -> bool:
    """The first three points differ only in n."""
    nodes, root_n = ladder.levels[0], weighed.n**0.5
    responses = np.array([wave_responses(weighed, point) for point in points[:3]])
    curvatures = np.array([size_of(nodes, response) for response in responses[1:]])
    slopes = np.sqrt([point.variances[0] for point in points])
    if not slopes[-1] < curvatures[-1]:
        _require_no_lasting_square(weighed, points[:3], responses)
        return False
    growth = power_of_n(weighed.statistic, ladder.sizes[-2:], curvatures)
    factors = (weighed.n / ladder.rung_sizes) ** growth
    if not _vanishes(ladder, slopes * factors, curvatures[-1]):
        before, last = curvatures / slopes[1:3]
        if last - before > 1e-3 * root_n:
            raise _mixed_orders(weighed) if 1.3 < last / before < 1.5 else CornerError()
        _require_no_lasting_square(weighed, points[:3], responses)
        return False
    before, last = _changes_with_n(points[:3], factors)
    if last > 0.6 * before and last * root_n > 1e-3 * curvatures[-1]:
        # The nodes' own error can change with n too, but it shrinks as they grow dense.
        finest = [weighed.at(ladder.levels[-1], int(n)) for n in ladder.sizes[-3:]]
        lasts = abs(_changes_with_n(finest, factors)[1] / last - 1) < 0.1
        raise _mixed_orders(weighed) if lasts and 0.67 < last / before < 0.75 else CornerError()
    return True
