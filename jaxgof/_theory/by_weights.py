"""Null limits from derivatives on weighted nodes, which are exact and follow the tails to the end."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._errors import NotApplicableError
from .._weighing.axes import UnweighableError
from .._weighing.derivatives import Nodes
from .analysis import Analysis, no_limit, power_of_n, unresolved
from .first_order import NormalAnalysis
from .influence import Influence
from .limit_laws import NormalLimit
from .model import Model
from .quadrature import Ladder, Reach, beyond
from .second_order import Kernel, QuadraticFormAnalysis
from .weighed import NO_INDEX, STEP, Point, Weighed, nudged, waves

#: The numbers of nodes to choose from, and the elements that one gradient may make.
LENGTHS, WORK = (2048, 1024, 512, 384, 256, 192, 128), 4e6
_KERNEL_WORK, _MORE_WORK = 1.3e8, 8
# Relative errors that are not worth more work.
_GOOD_LINE, _GOOD_KERNEL = 2e-4, 1.5e-3
_NEGLIGIBLE_TAIL, _LARGEST_TAIL = 1e-6, 0.01
_FIRST_REACHES, _REACH_STEP = (1.0, 0.85), 0.2
_MOST_MISFIT, _LEAST_ERROR = 0.005, 3e-6

A = TypeVar("A", bound=Analysis)


class CornerError(UnweighableError):
    """The statistic's values do not follow its derivatives."""


@dataclasses.dataclass
class Tails:
    """How far the nodes must reach, and the share of a sum that still lies beyond."""

    reach: Reach
    left_out: float
    #: Whether the terms still rose at the farthest reach.
    diverges: bool = False


def settled_tails(
    weighed: Weighed,
    length: int,
    terms_at: Callable[[Nodes], np.ndarray],
    start: Reach | None = None,
) -> Tails:
    """For a sum of positive terms, one at each node. Each side goes out until they vanish."""

    def share_beyond(reach: Reach) -> np.ndarray | None:
        nodes = weighed.law.within(length, reach)
        with np.errstate(all="ignore"):
            terms = terms_at(nodes)
        if not np.isfinite(terms).all():
            return None
        return beyond(nodes, terms, reach) / max(terms.sum(), 1e-300)

    for reach in [start] if start else [(first, first) for first in _FIRST_REACHES]:
        if (shares := share_beyond(reach)) is not None:
            break
    else:
        raise UnweighableError("a value or derivative that is not finite")
    farthest, step = weighed.law.farthest, _REACH_STEP
    while step > _REACH_STEP / 8:
        low, high = np.minimum(reach + step * (shares > _NEGLIGIBLE_TAIL), farthest).tolist()
        if (low, high) == reach:
            break
        if (further := share_beyond((low, high))) is None:
            step /= 2
        else:
            reach, shares = (low, high), further
    diverges = (np.isinf(shares) & (np.array(reach) == farthest)).any()
    return Tails(reach, float(shares.sum()), bool(diverges))


def require_light(weighed: Weighed, tails: Tails, what: str) -> None:
    if tails.diverges:
        raise no_limit(weighed.statistic, f"{what} diverges in a tail of the null")
    if not tails.left_out < _LARGEST_TAIL:
        raise unresolved(
            weighed.statistic, f"{what} did not settle as far out as its code is finite"
        )


def points_on(weighed: Weighed, ladder: Ladder, t: np.ndarray = NO_INDEX) -> list[Point]:
    points = [weighed.at(*rung, t) for rung in ladder.rungs]
    if not all(point.is_finite for point in points):
        raise UnweighableError("a value or derivative that is not finite")
    return points


def ladder_for(weighed: Weighed, length: int, reach: Reach) -> Ladder:
    return Ladder(weighed.law, weighed.law.levels(length, reach), weighed.sizes)


def refined(attempt: Callable[[int], A], lengths: list[int], good_enough: float) -> A:
    """The best try, with ever more nodes until one is good enough."""
    tries = []
    for length in sorted(set(lengths)):
        tries.append(attempt(length))
        if tries[-1].relative_error < good_enough:
            break
    return min(tries, key=lambda each: each.relative_error)


def _wave_responses(weighed: Weighed, point: Point) -> np.ndarray:
    """How the influence function changes along a sum of the waves: about the kernel times it."""
    moved = weighed.at(nudged(point.nodes), point.n).influences[0]
    return (moved - moved @ point.nodes.mass - point.influences[0]) / STEP


def _size(nodes: Nodes, values: np.ndarray) -> float:
    return float(np.linalg.norm(values * np.sqrt(nodes.mass)))


def first_length(weighed: Weighed) -> int:
    """Few enough nodes for a kernel, so that one trace serves whichever limit it has."""
    weighed.length(_MORE_WORK * WORK, LENGTHS)
    # The step in a quantile's influence function always needs more.
    work = _KERNEL_WORK * (_MORE_WORK / 2 if weighed.code.plan.has_quantiles else 1)
    return weighed.length(work, LENGTHS[2:], for_a_kernel=True, at_least=LENGTHS[-1])


def analyse_by_weights(weighed: Weighed) -> Analysis:
    length = first_length(weighed)
    weighed.check(length)

    def terms_at(nodes: Nodes) -> np.ndarray:
        point, root = weighed.at(nodes), np.sqrt(nodes.mass)
        return (root * point.influences[0]) ** 2 + (root * _wave_responses(weighed, point)) ** 2

    tails = settled_tails(weighed, length, terms_at)
    ladder = ladder_for(weighed, length, tails.reach)
    points = points_on(weighed, ladder)
    bias = bias_of_the_fit(weighed, ladder, points) + _LEAST_ERROR
    if not _is_degenerate(weighed, ladder, points):
        return _normal(weighed, ladder, points, tails, bias)
    return _quadratic(weighed, ladder, points, tails, bias)


def bias_of_the_fit(weighed: Weighed, ladder: Ladder, points: list[Point]) -> float:
    """A relative error for scores that were lost to rounding, or that reach beyond their table."""
    if not (weighed.held.by_likelihood and len(weighed.directions)):
        return 0.0
    theta, error = ladder.limit(np.array([point.theta for point in points]))
    shift = weighed.directions @ (np.abs(theta - weighed.held.start) - error).clip(0)
    variances = points[-1].fit_influences ** 2 @ points[-1].nodes.mass
    shares = 10 * np.abs(shift) / np.sqrt(variances)
    if weighed.held.by_table:
        shares += np.abs(variances / np.diag(weighed.held.model.fit_covariance) - 1)
    if not shares.max() < _LARGEST_TAIL:
        raise UnweighableError("a fit that misses the truth")
    return float(shares.max())


def _vanishes(ladder: Ladder, sizes: np.ndarray, scale: float) -> bool:
    """Whether something of these sizes on the rungs tends to 0, beside a `scale`."""
    limit, error = ladder.limit(sizes)
    return bool(abs(limit) <= max(3 * error, 1e-4 * scale) and abs(limit) + error < 0.05 * scale)


def _mixed_orders(weighed: Weighed) -> NotApplicableError:
    return no_limit(
        weighed.statistic,
        "it has a linear and a quadratic term of one order, so it is neither normal nor a sum of squares",
    )


def _is_degenerate(weighed: Weighed, ladder: Ladder, points: list[Point]) -> bool:
    """The first three points differ only in n."""
    nodes, root_n = ladder.levels[0], weighed.n**0.5
    curvatures = np.array([_size(nodes, _wave_responses(weighed, point)) for point in points[1:3]])
    slopes = np.sqrt([point.variances[0] for point in points])
    if not slopes[-1] < curvatures[-1]:
        return False
    growth = power_of_n(weighed.statistic, ladder.sizes[-2:], curvatures)
    factors = (weighed.n / ladder.rung_sizes) ** growth
    if not _vanishes(ladder, slopes * factors, curvatures[-1]):
        before, last = curvatures / slopes[1:3]
        if last - before > 1e-3 * root_n:
            raise _mixed_orders(weighed) if 1.3 < last / before < 1.5 else CornerError()
        return False
    scaled = [point.influences[0] * k for point, k in zip(points[:3], factors, strict=False)]
    before, last = (_size(nodes, change) for change in np.diff(scaled, axis=0))
    if last > 0.6 * before and last * root_n > 1e-3 * curvatures[-1]:
        raise _mixed_orders(weighed) if 0.67 < last / before < 0.75 else CornerError()
    return True


def require_no_extremes(
    weighed: Weighed, nodes: Nodes, scale: Any, t: np.ndarray = NO_INDEX
) -> None:
    """Nodes do not show how a sample's extremes scatter."""
    if not (weighed.sensitivity(nodes, "extreme_shift", t) <= 1e-3 * scale).all():
        raise UnweighableError("the sample's extremes")


def require_lines(weighed: Weighed, ladder: Ladder, t: np.ndarray = NO_INDEX) -> None:
    """The influence functions must give the values along the waves, and no extreme may count."""
    point = weighed.at(ladder.levels[-1], t=t)
    require_no_extremes(weighed, point.nodes, np.sqrt(point.variances), t)
    values = [weighed.values(nudged(nodes), t=t) for nodes in ladder.levels[-3:]]
    noise = np.minimum(3 * np.ptp(values, axis=0) / STEP, 0.1 * np.sqrt(point.variances))
    (slopes, curvatures), corners = weighed.along_waves(point.nodes, t)
    gaps = np.abs(slopes - waves(point.nodes) @ point.influences.T) + np.abs(corners)
    scales = np.sqrt(point.variances) + STEP * np.abs(curvatures).max(axis=0)
    if not (gaps <= _MOST_MISFIT * scales + noise).all():
        raise CornerError


def curves_of(point: Point) -> list[Influence]:
    return [Influence(point.nodes.logits, row) for row in point.influences]


def values_by_size(weighed: Weighed, ladder: Ladder) -> dict[int, float]:
    return {int(n): weighed.values(ladder.levels[-1], int(n)).item() for n in ladder.sizes}


class WeighedLine(NormalAnalysis):
    def __init__(self, weighed: Weighed, ladder: Ladder, points: list[Point], tails: Tails) -> None:
        self._weighed, self._ladder, self._points, self._tails = weighed, ladder, points, tails
        ideal = values_by_size(weighed, ladder)
        curves = [curves_of(point)[0] for point in points]
        self.misfit = tails.left_out
        super().__init__(
            weighed.statistic, weighed.held.model, ladder.rung_sizes, curves, ideal, ladder.limit
        )

    @functools.cached_property
    def law(self) -> NormalLimit:  # type: ignore[override]
        law = super().law
        values = np.array([point.values[0] for point in self._points[2:]])
        limit, error = self._ladder.law.limit(self._ladder.levels, values)
        scale = float(self._weighed.n) ** -law.growth
        # What the tails leave out of a mean is at most the root of what they leave of its square.
        self.centre_error += float(error) * scale + 1e-6 * law.deviation * self._tails.left_out**0.5
        return dataclasses.replace(law, centre=law.centre + float(limit - values[-1]) * scale)

    def check(self) -> None:
        require_lines(self._weighed, self._ladder)

    def _variance(self, curves: list[Influence]) -> tuple[float, float]:  # type: ignore[override]
        variance, error = super()._variance(curves)
        return variance, error + 2 * self._tails.left_out * variance

    def _centred_at_the_fit(self, model: Model) -> list[Influence]:
        fitted = len(self._weighed.directions)
        if self._weighed.held.by_likelihood or fitted != len(model.nuisance_directions):
            return super()._centred_at_the_fit(model)
        tested = []
        for curve, point in zip(self.curves, self._points, strict=True):
            drifts = curve.slope(model.nuisance_moves(curve.logits))
            values = curve.values - drifts @ point.fit_influences
            tested.append(dataclasses.replace(curve, values=values))
        return tested


def _normal(
    weighed: Weighed, ladder: Ladder, points: list[Point], tails: Tails, bias: float
) -> WeighedLine:
    length = ladder.levels[0].x.size
    own = settled_tails(
        weighed,
        length,
        lambda nodes: nodes.mass * weighed.at(nodes).influences[0] ** 2,
        tails.reach,
    )
    require_light(weighed, own, "its variance")
    own.left_out += bias

    def attempt(wanted: int) -> WeighedLine:
        if (wanted, own.reach) == (length, tails.reach):
            return WeighedLine(weighed, ladder, points, own)
        other = ladder_for(weighed, wanted, own.reach)
        return WeighedLine(weighed, other, points_on(weighed, other), own)

    more = [weighed.length(k * WORK, LENGTHS, at_least=length) for k in (1, _MORE_WORK)]
    analysis = refined(attempt, [length, *more], _GOOD_LINE)
    analysis.check()
    return analysis


class WeighedForm(QuadraticFormAnalysis):
    def __init__(self, weighed: Weighed, ladder: Ladder, curved_fit: bool, tails: Tails) -> None:
        kernels = [
            Kernel(point.nodes.logits, weighed.kernel(point, curved_fit))
            for point in points_on(weighed, ladder)
        ]
        if not all(np.isfinite(kernel.matrix).all() for kernel in kernels):
            raise UnweighableError("a second derivative that is not finite")
        super().__init__(weighed.statistic, ladder.rung_sizes, kernels, ladder.limit)
        self._weighed, self._ladder = weighed, ladder
        self._unseen = (
            tails.left_out
            * abs(np.trace(kernels[-1].matrix))
            / np.linalg.norm(kernels[-1].matrix, 2)
        )

    def _centre(self, rate: float, scale: float) -> tuple[float, float, float]:
        ladder, sizes = self._ladder, self._ladder.sizes[-3:].astype(float)
        values = [
            [self._weighed.values(nodes, int(n))[0] for nodes in ladder.levels] for n in sizes
        ]
        terms = np.linalg.solve(sizes[:, None] ** [1, 0, -1], values * sizes[:, None] ** rate)
        (centre, constant, rest), errors = ladder.law.limit(ladder.levels, terms.T)
        error = errors[1] + abs(rest) / sizes[-1]
        if not error < 0.05 * scale:
            raise unresolved(self._statistic, "its mean did not settle as n grew")
        self.centre_error = float(errors[0])
        centred = abs(centre) <= max(3 * errors[0], 1e-5 * scale)
        return 0.0 if centred else float(centre), float(constant), float(error)

    def check(self) -> None:
        """The kernel must give the values along the waves."""
        nodes, kernel = self._ladder.levels[-1], self._kernels[-1]
        (_, curvatures), corners = self._weighed.along_waves(nodes)
        vectors = waves(nodes) / np.sqrt(nodes.mass)
        expected = np.sum(vectors @ kernel.matrix * vectors, axis=1)
        gaps = np.abs(curvatures[:, 0] - expected) + np.abs(corners[:, 0])
        scale = np.linalg.norm(kernel.matrix, 2)
        if not gaps.max() < 10 * _MOST_MISFIT * scale:
            raise CornerError
        require_no_extremes(self._weighed, nodes, scale)
        # Beyond its linear term, a quantile has one of order n^(-3/4), which would then lead.
        here, near = (
            self._weighed.sensitivity(v, "quantile_shift")[0] for v in (nodes, nudged(nodes))
        )
        if here > max(near / 2, 0.01 * scale):
            seen = "a quantile in it cancels to first order, and its remainder may then lead"
            # Ideal samples could do no better.
            raise NotApplicableError(str(unresolved(self._statistic, seen)))

    @property
    def has_jumps(self) -> bool:
        return self._weighed.has_jumps(self._ladder.levels[-1])


def _quadratic(
    weighed: Weighed, ladder: Ladder, points: list[Point], tails: Tails, bias: float
) -> WeighedForm:
    curved_fit = _needs_the_fits_curvature(weighed, ladder, points)
    if curved_fit and weighed.held.approximate:
        raise UnweighableError("a term in the fit's own bias")

    first = ladder.levels[0].x.size
    most = weighed.length(_MORE_WORK * _KERNEL_WORK / 2, LENGTHS[2:], for_a_kernel=True)

    def diagonal(nodes: Nodes) -> np.ndarray:
        return np.abs(np.diag(weighed.kernel(weighed.at(nodes), curved_fit)))

    tails = settled_tails(weighed, first, diagonal, tails.reach)
    require_light(weighed, tails, "the mean of its second-order term")
    tails.left_out += bias

    def attempt(length: int) -> WeighedForm:
        return WeighedForm(weighed, ladder_for(weighed, length, tails.reach), curved_fit, tails)

    analysis = refined(attempt, [first, most], _GOOD_KERNEL)
    analysis.check()
    lowest, error = analysis.lowest
    if lowest < -0.002 and error < -lowest / 10:
        raise no_limit(weighed.statistic, "its kernel has eigenvalues of both signs")
    return analysis


def _needs_the_fits_curvature(weighed: Weighed, ladder: Ladder, points: list[Point]) -> bool:
    """Whether the first-order term vanishes only because the fit cancels it."""
    if not points[-1].by_parameter.size:
        return False
    point = points[2]
    moved = weighed.at(nudged(point.nodes)).by_parameter - point.by_parameter
    sizes = np.array([np.linalg.norm(each.by_parameter) for each in points[2:]])
    limit, error = ladder.law.limit(ladder.levels, sizes)
    curvature = _size(point.nodes, _wave_responses(weighed, point))
    scale = max(np.linalg.norm(moved) / STEP, curvature / max(np.abs(point.theta).max(), 1))
    return bool(limit > 3 * error + scale * (1e-3 + 30 / weighed.n))
