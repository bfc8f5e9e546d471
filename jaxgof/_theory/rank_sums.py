"""Limits of the statistics that rank spacings: Alam and Saxena (1980), (3.7) and (4.2)."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from .._nulls.base import Design
from .._numerics.elementary import Scalar
from .._numerics.host import on_host
from .._programs.program import call
from .._statistics.limit_kinds import SequentialRanks
from .._statistics.spacings import leap_count
from .._statistics.uniform_spacings import rank_sum_moments
from . import logit_grid
from .analysis import Analysis, Local
from .families import Direction
from .limit_laws import NormalLimit


def _slope(log_spacing: logit_grid.Function, piece: jax.Array, points: int) -> Scalar:
    """The derivative in θ of the share of pairs u < v in a piece whose later spacing is larger."""
    node, complement, weight = logit_grid.clustered(points)
    later = logit_grid.logit_within(piece, node, complement)[:, None]
    earlier = logit_grid.logit_within(
        piece,
        np.outer(node, node),
        complement[:, None] + np.outer(node, complement),
    )

    def mean(theta: Scalar) -> Scalar:
        first, second = (
            jnp.exp(theta * logit_grid.interpolate(log_spacing, t)) for t in (earlier, later)
        )
        return (piece[1] - piece[0]) ** 2 * (weight * node) @ (second / (first + second)) @ weight

    return jax.jvp(mean, (0.0,), (1.0,))[1]


class RankAnalysis(Analysis):
    def __init__(self, kind: SequentialRanks, window: tuple[float, float]) -> None:
        self._uniform = not kind.of_leaps
        self._standardised = bool(kind.change_points)
        self._edges = np.r_[window[0], kind.change_points, window[1]]
        self._first_sign = 1 if kind.rising else -1
        widths = np.diff(self._edges)
        self._variance = float(np.sum(widths**3) / 36)
        self.law = (
            NormalLimit(1.0)
            if self._standardised
            else NormalLimit(self._variance**0.5, rate=-1.5, centre=float(widths[0] ** 2 / 4))
        )

    @on_host()
    def local(self, direction: Direction) -> Local:
        # A spacing of F(x) is inversely proportional to the density ratio.
        scores = direction.scores
        log_spacing = -scores.of_log_density[0] if self._uniform else scores.of_log_spacing[0]
        pieces = np.column_stack([self._edges[:-1], self._edges[1:]])
        signs = self._first_sign * (-1) ** np.arange(len(pieces))
        slope, coarse = (
            float(signs @ [call("pairs", _slope, log_spacing, p, points) for p in pieces])
            for points in (200, 100)
        )
        scale = self._variance * direction.information
        law = self.law
        assert isinstance(law, NormalLimit)
        shift = slope * law.deviation / self._variance**0.5
        error = abs(slope**2 - coarse**2) / scale + 1e-10
        return Local(
            slope**2 / scale,
            error,
            slope,
            self._variance,
            lambda tau: dataclasses.replace(law, shift=tau * shift),
        )

    def standardisation(self, design: Design) -> tuple[float, float]:
        if self._standardised:
            return 0.0, 1.0
        count = design.n if self._uniform else leap_count(design)
        mean, variance = rank_sum_moments(float(count))
        return mean - count * (not self._uniform), (self._variance / variance) ** 0.5
