"""Measuring a user's process under the null: on weighted nodes, or on ideal samples."""

import functools

import numpy as np

from .._statistics.limit_kinds import ProcessNorm
from .._weighing.axes import UnweighableError
from .._weighing.derivatives import Nodes
from . import by_weights
from .analysis import extrapolate_in_size
from .first_order import NormalAnalysis
from .from_code import best_of_tries
from .functional import SMALLEST, Functional, levels
from .influence import Influence
from .probes import Probes
from .process_grid import PILOT, Grids
from .process_norms import (
    Measured,
    ProcessAnalysis,
    SquareProcessAnalysis,
    SupremumProcessAnalysis,
)
from .sampled_lines import measured_curves
from .weighed import Weighed

_POINTS, _CELLS, _PILOT_CELLS = 97, 192, 48
#: The elements that the gradient at one t may make.
WORK_AT_A_POINT = 1e6


def _analysis(real: Functional, kind: ProcessNorm, measured: Measured) -> ProcessAnalysis:
    norm = SupremumProcessAnalysis if kind.supremum else SquareProcessAnalysis
    return norm(real.statistic, measured)


def _least_share(kind: ProcessNorm) -> float:
    return 3e-3 if kind.supremum else 2e-5


def process_by_weights(weighed: Weighed, real: Functional, kind: ProcessNorm) -> ProcessAnalysis:
    grids = Grids(real, kind)
    length = weighed.length(4 * WORK_AT_A_POINT, by_weights.LENGTHS)
    length = weighed.length(WORK_AT_A_POINT, by_weights.LENGTHS, at_least=min(length, 128))

    def terms_at(y: np.ndarray, nodes: Nodes) -> np.ndarray:
        """By t and node, of the variance."""
        t, widths, density = grids.points(y)
        terms, used = np.zeros((t.size, nodes.count)), density > 1e-200
        influences = weighed.at(nodes, t=t[used]).influences
        terms[used] = widths[used, None] * (influences * np.sqrt(nodes.mass)) ** 2
        return terms

    tails = by_weights.settled_tails(weighed, length, lambda v: terms_at(PILOT, v).sum(axis=0))
    by_weights.require_light(weighed, tails, "its variance")
    ladder = by_weights.ladder_for(weighed, length, tails.reach)
    ends = grids.narrowed(lambda y: terms_at(y, ladder.levels[0]).sum(axis=1), _least_share(kind))
    t, widths, density = grids.points(np.linspace(*ends, _POINTS))
    used = density > 0
    points = by_weights.points_on(weighed, ladder, t[used])

    def on_the_grid(rows: np.ndarray) -> np.ndarray:
        whole = np.zeros((t.size, *rows.shape[1:]))
        whole[used] = rows
        return whole

    curves = [
        [Influence(point.nodes.logits, row) for row in on_the_grid(point.influences)]
        for point in points
    ]
    analysis = _analysis(real, kind, Measured(t, widths, curves, ladder.rung_sizes, ladder.limit))
    analysis.misfit = tails.left_out + by_weights.bias_of_the_fit(weighed, ladder, points)
    telling = t[analysis.telling_columns]
    weighed.check(length, telling[0])
    by_weights.require_lines(weighed, ladder, telling)
    analysis.require_root_n()
    limits, errors = ladder.limit(np.array([on_the_grid(point.values) for point in points]))
    if (errors * np.sqrt(widths)).max() > 0.02 * np.sqrt(analysis.shares.max()):
        raise UnweighableError("a mean that does not settle")
    analysis.require_vanishing(limits, 3 * errors, 2e-3)
    analysis.require_decay()
    return analysis


def _sampled(
    real: Functional, grids: Grids, y: np.ndarray, heavy: bool, work: float
) -> ProcessAnalysis:
    t, widths, density = grids.points(y)
    probed, rows = real.with_known_fit(), 1.7 * y.size * (_CELLS + 20) * len(real.offsets)
    largest = probed.affordable(rows, max(2 * work, 2e9), 2**14 if heavy else 2**11, 0.0)
    sizes, copies = levels(largest, heavy)
    curves = [measured_curves(real, probed, int(n), copies, _CELLS, t) for n in sizes]
    measured = Measured(t, widths * density, curves, sizes, extrapolate_in_size)
    return _analysis(real, grids.kind, measured)


def process_by_samples(real: Functional, kind: ProcessNorm) -> ProcessAnalysis:
    grids, probed = Grids(real, kind), real.with_known_fit()

    def sizes_at(y: np.ndarray) -> np.ndarray:
        t, widths, density = grids.points(y)
        sizes = widths * density
        used = sizes > 1e-14 * sizes.max()
        curves = measured_curves(real, probed, 2 * SMALLEST, 1, _PILOT_CELLS, t[used])
        sizes[used] *= [curve.variance for curve in curves]
        return sizes * used

    y = np.linspace(*grids.narrowed(sizes_at, _least_share(kind)), _POINTS)
    Probes(real, float(grids.points(y)[0][sizes_at(y).argmax()])).refuse_a_kink()
    rows = _POINTS * _CELLS * len(real.offsets) / 4
    analysis = best_of_tries(
        functools.partial(_sampled, real, grids, y),
        lambda work: real.affordable(rows, work, 2**14, 0.0),
    )
    analysis.require_root_n()
    t, _, curves, sizes, rule = analysis.measured
    for column in analysis.telling_columns:
        probes = Probes(real, float(t[column]))
        ideal = {probes.size // k: 0.0 for k in (8, 4, 2, 1)}
        own = [level[column] for level in curves]
        line = NormalAnalysis(real.statistic, None, sizes, own, ideal, rule)
        analysis.misfit = max(analysis.misfit, probes.misfit_of_line(line))
    coarse, fine = (real.of_ideal(probes.size // k, t) for k in (2, 1))
    analysis.require_vanishing(2 * fine - coarse, np.abs(fine - coarse), 2e-3 + 4 / probes.size)
    analysis.require_decay()
    return analysis
