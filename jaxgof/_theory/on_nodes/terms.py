"""The linear and the quadratic term of a statistic on nodes, as limits."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..._weighing.axes import UnweighableError
from ..._weighing.derivatives import Nodes
from ..analysis import Analysis, Local, no_limit, unresolved
from ..families import Direction
from ..first_order import NormalAnalysis
from ..influence import Influence
from ..limit_laws import NormalLimit
from ..model import ContinuousModel
from ..second_order import Kernel, QuadraticFormAnalysis
from .checks import require_a_form, require_lines, size_of, wave_responses
from .quadrature import Refinements
from .tails import Tails, require_light, settled_tails
from .weighed import KERNEL_WORK, STEP, WORK, Point, Weighed, nudged

MORE_WORK = 8
# Relative errors that are not worth more work.
_GOOD_LINE = 5e-4
_GOOD_KERNEL = 2.5e-3
_HIDDEN = 0.1

A = TypeVar("A", bound=Analysis)


def refined(attempt: Callable[[int], A], lengths: list[int], good_enough: float) -> A:
    """With ever more nodes, until a try is good enough.

    The last stands even if its error is larger, since it may have seen what the others missed.
    """
    for length in sorted(set(lengths)):
        found = attempt(length)
        if found.relative_error < good_enough:
            break
    return found


class WeighedLine(NormalAnalysis):
    def __init__(
        self, weighed: Weighed, ladder: Refinements, points: list[Point], tails: Tails
    ) -> None:
        self._weighed, self._ladder, self._points, self._tails = weighed, ladder, points, tails
        ideal = weighed.by_size(ladder.levels[-1])
        curves = [Influence(point.nodes.logits, point.influences[0]) for point in points]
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
        self.centre_error += float(error) * scale + 1e-7 * law.deviation
        return dataclasses.replace(law, centre=law.centre + float(limit - values[-1]) * scale)

    def local(self, direction: Direction) -> Local:
        local, curves = super().local(direction), self._tested
        smoothed = abs(local.variance - curves[-1].variance) / local.variance
        return local._replace(error=local.error + _HIDDEN * smoothed * local.efficiency)

    def check(self) -> None:
        require_lines(self._weighed, self._ladder)

    def _variance(self, curves: list[Influence]) -> tuple[float, float]:  # type: ignore[override]
        variance, error = super()._variance(curves)
        smoothed = abs(variance - curves[-1].variance)
        # Two steps within one node look like one, and the series does not show it.
        return variance, error + 2 * self._tails.left_out * variance + _HIDDEN * smoothed

    def _centred_at_the_fit(self, model: ContinuousModel) -> list[Influence]:
        fitted = len(self._weighed.directions)
        if self._weighed.held.by_likelihood or fitted != len(model.nuisance_directions):
            return super()._centred_at_the_fit(model)
        tested = []
        for curve, point in zip(self.curves, self._points, strict=True):
            drifts = curve.slope(model.nuisance_moves(curve.logits))
            values = curve.values - drifts @ point.fit_influences
            tested.append(dataclasses.replace(curve, values=values))
        return tested


def normal_limit(
    weighed: Weighed, ladder: Refinements, points: list[Point], tails: Tails, bias: float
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
        other = weighed.ladder(wanted, own.reach)
        return WeighedLine(weighed, other, weighed.on_rungs(other), own)

    more = [max(weighed.length(k * WORK), length) for k in (1, MORE_WORK)]
    analysis = refined(attempt, [length, *more], _GOOD_LINE)
    analysis.check()
    return analysis


class WeighedForm(QuadraticFormAnalysis):
    def __init__(
        self, weighed: Weighed, ladder: Refinements, curved_fit: bool, tails: Tails
    ) -> None:
        kernels = [
            Kernel(point.nodes.logits, weighed.kernel(point, curved_fit))
            for point in weighed.on_rungs(ladder)
        ]
        if not all(np.isfinite(kernel.matrix).all() for kernel in kernels):
            raise UnweighableError("a second derivative that is not finite")
        super().__init__(weighed.statistic, ladder.rung_sizes, kernels, ladder.limit)
        self._weighed, self._ladder = weighed, ladder
        finest = kernels[-1].matrix
        self._unseen = tails.left_out * abs(np.trace(finest)) / np.linalg.norm(finest, 2)

    def _centre(self, rate: float, scale: float) -> tuple[float, float, float]:
        ladder, sizes = self._ladder, self._ladder.sizes[-3:].astype(float)
        values = np.array(
            [list(self._weighed.by_size(nodes).values())[-3:] for nodes in ladder.levels]
        ).T
        terms = np.linalg.solve(sizes[:, None] ** [1, 0, -1], values * sizes[:, None] ** rate)
        (centre, constant, rest), errors = ladder.law.limit(ladder.levels, terms.T)
        error = errors[1] + abs(rest) / sizes[-1]
        if not error < 0.05 * scale:
            raise unresolved(self._statistic, "its mean did not settle as n grew")
        self.centre_error = float(errors[0])
        centred = abs(centre) <= max(3 * errors[0], 1e-5 * scale)
        return 0.0 if centred else float(centre), float(constant), float(error)

    @property
    def is_indefinite(self) -> bool:
        """Whether a negative eigenvalue lasts, both as n grows and as the nodes grow dense."""
        lowest, error = self.lowest
        before, last = (values[-1] / values[0] for values in self._spectra[1:3])
        return bool(lowest < -0.002 and error < -lowest / 10 and abs(last - before) < -last / 100)

    def check(self) -> None:
        require_a_form(self._weighed, self._ladder.levels[-1], self._kernels[-1].matrix)
        # A term of order 1/n can outweigh the rest in a far tail, though no sample goes there.
        law, length = self._weighed.law, self._ladder.levels[0].x.size
        bulk = law.within(length, (law.bulk, law.bulk))
        points = (self._weighed.at(bulk, int(n)) for n in self._ladder.sizes[-2:])
        before, last = (size_of(each.nodes, wave_responses(self._weighed, each)) for each in points)
        if abs(np.log2(last / before) - (1 - self._scaled[1])) > 0.25:
            raise UnweighableError("a small term with a heavy tail")


def quadratic_limit(
    weighed: Weighed, ladder: Refinements, points: list[Point], tails: Tails, bias: float
) -> WeighedForm:
    curved_fit = _needs_the_fits_curvature(weighed, ladder, points)
    if curved_fit and weighed.held.approximate:
        raise UnweighableError("a term in the fit's own bias")

    first = ladder.levels[0].x.size
    most = weighed.length(MORE_WORK * KERNEL_WORK / 2, for_a_kernel=True)

    def diagonal(nodes: Nodes) -> np.ndarray:
        return np.abs(np.diag(weighed.kernel(weighed.at(nodes), curved_fit)))

    tails = settled_tails(weighed, first, diagonal, tails.reach)
    # Without its diagonal, a kernel can have a limit although its trace is infinite.
    tails.diverges &= not weighed.code.plan.has_patterns
    require_light(weighed, tails, "the mean of its second-order term")
    tails.left_out += bias

    def attempt(length: int) -> WeighedForm:
        return WeighedForm(weighed, weighed.ladder(length, tails.reach), curved_fit, tails)

    analysis = refined(attempt, [first, most], _GOOD_KERNEL)
    analysis.check()
    if analysis.is_indefinite:
        raise no_limit(weighed.statistic, "its kernel has eigenvalues of both signs")
    return analysis


def _needs_the_fits_curvature(weighed: Weighed, ladder: Refinements, points: list[Point]) -> bool:
    """Whether the first-order term vanishes only because the fit cancels it."""
    if not points[-1].by_parameter.size:
        return False
    point = points[2]
    moved = weighed.at(nudged(point.nodes)).by_parameter - point.by_parameter
    sizes = np.array([np.linalg.norm(each.by_parameter) for each in points[2:]])
    limit, error = ladder.law.limit(ladder.levels, sizes)
    curvature = size_of(point.nodes, wave_responses(weighed, point))
    scale = max(np.linalg.norm(moved) / STEP, curvature / max(np.abs(point.theta).max(), 1))
    return bool(limit > 3 * error + scale * (1e-3 + 30 / weighed.n))
