"""Checks that the derivatives on nodes tell the whole story."""

import contextlib
from typing import Any

import numpy as np

from ..._errors import NotApplicableError
from ..._weighing.axes import UnweighableError
from ..._weighing.derivatives import Nodes
from ..analysis import too_narrow, unresolved
from .quadrature import Refinements
from .tails import LARGEST_TAIL, is_rounding
from .weighed import KERNEL_WORK, NO_INDEX, STEP, WORK, Point, Weighed, nudged, waves

_MOST_MISFIT = 0.005


class CornerError(UnweighableError):
    """The statistic's values do not follow its derivatives."""


def wave_responses(weighed: Weighed, point: Point) -> np.ndarray:
    """How the influence function changes along a sum of the waves: about the kernel times it."""
    moved = weighed.at(nudged(point.nodes), point.n).influences[0]
    return (moved - moved @ point.nodes.mass - point.influences[0]) / STEP


def size_of(nodes: Nodes, values: np.ndarray) -> float:
    return float(np.linalg.norm(values * np.sqrt(nodes.mass)))


def refuse_what_nodes_cannot_follow(weighed: Weighed) -> None:
    """After a failure. These causes upset whichever check comes first, which names its own."""

    def influence(nodes: Nodes) -> np.ndarray:
        """With the kernel's response to a smooth change and to one that alternates."""
        change = nodes.mass * (-1.0) ** np.arange(nodes.count)
        moved = nudged(nodes).moved(STEP * (change - change.sum() * nodes.mass))
        return weighed.at(moved).influences[0]

    def zigzags(nodes: Nodes) -> bool:
        values = influence(nodes)
        return size_of(nodes, np.pad(np.diff(values, 2), 1)) > 0.3 * size_of(nodes, values)

    with contextlib.suppress(UnweighableError), np.errstate(all="ignore"):
        law, lengths = weighed.law, [weighed.length(KERNEL_WORK, for_a_kernel=True)]
        tails = (law.within(lengths[0], (reach, reach)) for reach in np.arange(0.5, 1.25, 0.1))
        if any(is_rounding(lambda v: v.mass * influence(v) ** 2, nodes) for nodes in tails):
            seen = "large terms in it cancel in a tail of the null, and leave only rounding"
            remedy = "If it is an integral in closed form, write it with `jaxgof.process`"
            raise unresolved(weighed.statistic, seen, remedy)
        if weighed.has_jumps or weighed.code.plan.has_quantiles:
            return
        lengths.append(weighed.length(WORK))
        if any(zigzags(nodes) for k in lengths for nodes in law.levels(k, (0.8, 0.8))):
            raise too_narrow(weighed.statistic)


def bias_of_the_fit(weighed: Weighed, ladder: Refinements, points: list[Point]) -> float:
    """A relative error for scores that were lost to rounding, or that reach beyond their table."""
    if not (weighed.held.by_likelihood and len(weighed.directions)):
        return 0.0
    theta, error = ladder.limit(np.array([point.theta for point in points]))
    shift = weighed.directions @ (np.abs(theta - weighed.held.start) - error).clip(0)
    variances = points[-1].fit_influences ** 2 @ points[-1].nodes.mass
    shares = 10 * np.abs(shift) / np.sqrt(variances)
    if weighed.held.by_table:
        shares += np.abs(variances / np.diag(weighed.held.model.fit_covariance) - 1)
    if not shares.max() < LARGEST_TAIL:
        raise UnweighableError("a fit that misses the truth")
    return float(shares.max())


def require_a_form(weighed: Weighed, nodes: Nodes, kernel: np.ndarray) -> None:
    """The kernel must give the values along the waves, and nothing else may count."""
    (_, curvatures), corners = weighed.along_waves(nodes)
    vectors, scale = waves(nodes) / np.sqrt(nodes.mass), np.linalg.norm(kernel, 2)
    expected = np.sum(vectors @ kernel * vectors, axis=1)
    gaps = np.abs(curvatures[:, 0] - expected) + np.abs(corners[:, 0])
    if not gaps.max() < 10 * _MOST_MISFIT * scale:
        raise CornerError
    require_no_extremes(weighed, nodes, scale)
    # Beyond its linear term, a quantile has one of order n^(-3/4), which would then lead.
    here, near = (weighed.sensitivity(each, "quantile_shift")[0] for each in (nodes, nudged(nodes)))
    if here > max(near / 2, 0.01 * scale):
        seen = "a quantile in it cancels to first order, and its remainder may then lead"
        # This one is final, since ideal samples could do no better.
        raise NotApplicableError(str(unresolved(weighed.statistic, seen)))


def require_no_extremes(
    weighed: Weighed, nodes: Nodes, scale: Any, t: np.ndarray = NO_INDEX
) -> None:
    """Nodes do not show how a sample's extremes scatter."""
    if not (weighed.sensitivity(nodes, "extreme_shift", t) <= 1e-3 * scale).all():
        raise UnweighableError("the sample's extremes")


def require_lines(weighed: Weighed, ladder: Refinements, t: np.ndarray = NO_INDEX) -> None:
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
