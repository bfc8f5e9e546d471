"""A user's process under the null, on ideal samples."""

import functools

import numpy as np

from ..._statistics.limit_kinds import ProcessNorm
from ..analysis import extrapolate_in_size
from ..first_order import NormalAnalysis
from ..process_grid import NULL_POINTS, Grids
from ..process_norms import (
    Measured,
    ProcessAnalysis,
    analysis_of_process,
)
from .code import best_of_tries
from .functional import SMALLEST, Functional, levels
from .lines import measured_curves
from .probes import Probes

_CELLS, _PILOT_CELLS = 192, 48


def _sampled(
    real: Functional, grids: Grids, y: np.ndarray, heavy: bool, work: float
) -> ProcessAnalysis:
    t, widths, density = grids.points(y)
    probed, rows = real.with_known_fit(), 1.7 * y.size * (_CELLS + 20) * len(real.offsets)
    largest = probed.affordable(rows, max(2 * work, 2e9), 2**14 if heavy else 2**11, 0.0)
    sizes, copies = levels(largest, heavy)
    curves = [measured_curves(real, probed, int(n), copies, _CELLS, t) for n in sizes]
    measured = Measured(t, widths * density, curves, sizes, extrapolate_in_size)
    return analysis_of_process(real.statistic, grids.kind, measured)


def process_by_samples(real: Functional, kind: ProcessNorm) -> ProcessAnalysis:
    grids, probed = Grids(real, kind), real.with_known_fit()

    def sizes_at(y: np.ndarray) -> np.ndarray:
        t, widths, density = grids.points(y)
        sizes = widths * density
        used = sizes > 1e-14 * sizes.max()
        curves = measured_curves(real, probed, 2 * SMALLEST, 1, _PILOT_CELLS, t[used])
        sizes[used] *= [curve.variance for curve in curves]
        return sizes * used

    y = grids.where_it_varies(sizes_at)
    Probes(real, float(grids.points(y)[0][sizes_at(y).argmax()])).refuse_a_kink()
    rows = NULL_POINTS * _CELLS * len(real.offsets) / 4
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
    analysis.require_a_good_grid()
    return analysis
