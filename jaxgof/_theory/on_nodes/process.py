"""A user's process under the null, on nodes."""

import numpy as np

from ..._statistics.limit_kinds import ProcessNorm
from ..._weighing.axes import UnweighableError
from ..._weighing.derivatives import Nodes
from ..influence import Influence
from ..process_grid import PILOT, Grids, WeightedProcess
from ..process_norms import Measured, ProcessAnalysis, analysis_of_process
from .checks import bias_of_the_fit, require_lines
from .tails import require_light, settled_tails
from .weighed import Weighed

#: The elements that the gradient at one t may make.
WORK_AT_A_POINT = 1e6
_WORK_ON_A_GRID = 4e8


def _spread(rows: np.ndarray, used: np.ndarray) -> np.ndarray:
    """With zeros at the t that were not used."""
    whole = np.zeros((used.size, *rows.shape[1:]))
    whole[used] = rows
    return whole


def process_by_weights(
    weighed: Weighed, real: WeightedProcess, kind: ProcessNorm
) -> ProcessAnalysis:
    grids = Grids(real, kind)
    length = weighed.length(WORK_AT_A_POINT)

    def terms_at(y: np.ndarray, nodes: Nodes) -> np.ndarray:
        """By t and node, of the variance."""
        t, widths, density = grids.points(y)
        terms, used = np.zeros((t.size, nodes.count)), density > 1e-200
        influences = weighed.at(nodes, t=t[used]).influences
        terms[used] = widths[used, None] * (influences * np.sqrt(nodes.mass)) ** 2
        return terms

    t, _, density = grids.points(PILOT)
    weighed.choose_dials(length, t[density > 1e-6 * density.max()])
    tails = settled_tails(weighed, length, lambda v: terms_at(PILOT, v).sum(axis=0))
    require_light(weighed, tails, "its variance")
    ladder = weighed.ladder(length, tails.reach)
    y = grids.where_it_varies(lambda y: terms_at(y, ladder.levels[0]).sum(axis=1))
    while True:
        t, widths, density = grids.points(y)
        used = density > 0
        points = weighed.on_rungs(ladder, t[used])
        curves = [Influence.of_rows(p.nodes.logits, _spread(p.influences, used)) for p in points]
        analysis = analysis_of_process(
            real.statistic, kind, Measured(t, widths, curves, ladder.rung_sizes, ladder.limit)
        )
        y = np.linspace(y[0], y[-1], 2 * y.size - 1)
        most = min(analysis.most_points, _WORK_ON_A_GRID / weighed.elements(length))
        if y.size > most or not analysis.grid_error > analysis.fine_enough:
            break
    analysis.misfit = tails.left_out + bias_of_the_fit(weighed, ladder, points)
    telling = t[analysis.telling_columns]
    weighed.check(length, telling[0])
    require_lines(weighed, ladder, telling)
    analysis.require_root_n()
    limits, errors = ladder.limit(np.array([_spread(point.values, used) for point in points]))
    if (errors * np.sqrt(widths)).max() > 0.02 * np.sqrt(analysis.shares.max()):
        raise UnweighableError("a mean that does not settle")
    analysis.require_vanishing(limits, 3 * errors, 2e-3)
    analysis.require_a_good_grid()
    return analysis
