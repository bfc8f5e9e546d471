"""The kernel of code that is run on ideal samples, measured by adding mass at two points."""

import numpy as np

from ..analysis import SUMS_HINT, extrapolate, extrapolate_in_size, unresolved
from ..cells import logits_of, masses, nuisance_basis
from ..second_order import Kernel, QuadraticFormAnalysis
from .functional import Functional, levels

# Three grids have cells in these ratios, and these weights cancel the errors in h² and h⁴.
_GRIDS, _TO_LIMIT, _TO_COARSER_LIMIT = (
    (1, 2, 3),
    np.array([1 / 24, -16 / 15, 81 / 40]),
    np.array([0, -0.8, 1.8]),
)
_SEARCH_CELLS, _MOST_JUMPS, _HALVINGS = 400, 100, 16
# The s of a tail probability of about 1e-8.
_FAR = 0.88


def _pairs(
    functional: Functional, n: int, copies: int, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """By offset: h at each pair of points, plus terms in each point alone."""
    # The nudge keeps the two points of a diagonal pair from tying.
    logits = np.column_stack([logits_of(first), logits_of(second) + 1e-9])
    return functional.with_masses(n, copies, logits) * ((n / copies) ** 2 / 2)


def _jumps(functional: Functional, n: int, copies: int) -> np.ndarray:
    """Where the kernel jumps: where h(a, a) + h(b, b) - 2 h(a, b) stays large as b nears a."""
    if functional.smooth:
        return np.empty(0)

    def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return _pairs(functional, n, copies, first, second).mean(axis=0)

    nodes = np.linspace(-1, 1, _SEARCH_CELLS, endpoint=False) + 1.137 / _SEARCH_CELLS
    own, weights = pairs(nodes, nodes), masses(logits_of(nodes))[1:-1]
    low, high, at_low, at_high = nodes[:-1], nodes[1:], own[:-1], own[1:]
    first = np.abs(at_low + at_high - 2 * pairs(low, high))
    across = np.roll(np.arange(len(nodes)), len(nodes) // 7)
    scale = weights @ np.abs(own + own[across] - 2 * pairs(nodes, nodes[across]))[1:]
    # Smaller steps than this are those of the ideal sample's own points.
    least = scale * max(8 * copies / n, 0.0 if copies == 1 else 1 / copies)
    kept = np.argsort(-first * weights)[:_MOST_JUMPS]
    kept = kept[(first[kept] > least) & (first[kept] * weights[kept] > 1e-6 * scale)]
    state = np.array([low, high, at_low, at_high, np.maximum(first / 4, least)])[:, kept]
    for _ in range(_HALVINGS):
        if not state.size:
            break
        low, high, at_low, at_high, floor = state
        middle = (low + high) / 2
        own = pairs(middle, middle)
        left, right = np.abs(
            [at_low + own - 2 * pairs(low, middle), at_high + own - 2 * pairs(middle, high)]
        )
        state = np.where(
            left > right, [low, middle, at_low, own, floor], [middle, high, own, at_high, floor]
        )
        state = state[:, np.maximum(left, right) > floor]
    return np.sort(state[:2].mean(axis=0))


def _edges(jumps: np.ndarray, cells: int, grid: int) -> np.ndarray:
    ends = np.r_[-1, jumps, 1]
    counts = np.maximum(np.round(np.diff(ends) * cells / 2), 1).astype(int) * grid
    pieces = map(np.linspace, ends[:-1], ends[1:], counts + 1)
    return np.r_[np.concatenate([piece[:-1] for piece in pieces]), 1]


def _kernel(functional: Functional, n: int, copies: int, edges: np.ndarray) -> Kernel:
    nodes, logits = (edges[1:] + edges[:-1]) / 2, logits_of(edges[1:-1])
    i, j = np.triu_indices(len(nodes))
    values = np.empty((len(functional.offsets), len(nodes), len(nodes)))
    values[:, i, j] = values[:, j, i] = _pairs(functional, n, copies, nodes[i], nodes[j])
    root = np.sqrt(masses(logits))
    values -= (values @ root**2 @ root**2)[:, None, None]
    basis = nuisance_basis(functional.model, logits)[0] if functional.frozen else root[:, None]
    projection = (np.eye(len(root)) - basis @ basis.T) * root
    matrices = projection @ values @ projection.T
    size = max(float(np.linalg.norm(matrices.mean(axis=0))), 1e-300)
    noise = 0 if functional.smooth else np.linalg.norm(np.diff(matrices, 2, axis=0)) / 5
    linear = np.linalg.norm(values.mean(axis=0) @ root**2 * root)
    return Kernel(logits, matrices.mean(axis=0), float(linear / size), float(noise / size))


def _limit(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limit in n and in the cells' width, of values by size and then grid; and its error."""
    values = np.moveaxis(np.reshape(values, (3, len(_GRIDS), *np.shape(values)[1:])), 1, -1)
    limit, error = extrapolate_in_size(values @ _TO_LIMIT)
    return limit, error + np.abs(values[-1] @ (_TO_LIMIT - _TO_COARSER_LIMIT))


class MassForm(QuadraticFormAnalysis):
    _previous = -1 - len(_GRIDS)

    def __init__(
        self,
        real: Functional,
        probed: Functional,
        heavy: bool,
        cells: int,
        work: float,
        probe_size: int,
    ) -> None:
        rows = 6 * cells**2 * len(real.offsets) + (0 if real.smooth else 2500)
        largest = probed.affordable(rows, work, 2**16 if heavy else 2**11)
        sizes, copies = levels(largest, heavy)
        jumps = _jumps(probed, largest, copies)
        grids = [_edges(jumps, cells, grid) for grid in _GRIDS]
        kernels = [_kernel(probed, int(n), copies, edges) for n in sizes for edges in grids]
        super().__init__(real.statistic, sizes.repeat(len(grids)), kernels, _limit)
        coarsest, finest = kernels[len(grids) - 1], kernels[-1]
        own = np.abs(np.diag(finest.matrix))
        # No probe goes so far, so a kernel that lies there, or is rounding there, would pass them.
        if own[np.abs(grids[-1][1:] + grids[-1][:-1]) / 2 > _FAR].sum() > 0.05 * own.sum():
            seen = "its second-order term lies in the farthest tails that were tried"
            raise unresolved(real.statistic, seen, SUMS_HINT)
        #: Whether a linear term vanishes only through the fit, so that freezing that is wrong.
        self.needs_the_fit = probed.frozen and finest.linear > max(8, 2.8 * coarsest.linear)
        self.noisiness = finest.noise
        self._real, self._probe_size = real, probe_size
        # A threshold that moves with the sample is found only to within the added mass.
        self._unseen = 0.0 if copies == 1 else 2 * copies / largest * jumps.size**0.5

    def _centre(self, rate: float, scale: float) -> tuple[float, float, float]:
        sizes = self._probe_size // 2 ** np.arange(3, -1, -1)
        values = np.array([self._real.of_ideal(int(n)) * float(n) ** rate for n in sizes])
        centre, (constant, error) = 0.0, extrapolate_in_size(values[1:])
        if error > 0.02 * scale:
            powers = sizes[:, None].astype(float) ** [1, 0, -1]
            coarse, (centre, constant, _) = (
                np.linalg.solve(powers[k : k + 3], values[k : k + 3]) for k in (0, 1)
            )
            error, self.centre_error = abs(constant - coarse[1]), abs(centre - coarse[0])
            # Values that settle more slowly than 1/n would pass for a centre.
            slow_limit, slow_error = extrapolate(values)
            if slow_error < error:
                centre, constant, error, self.centre_error = 0.0, slow_limit, slow_error, 0.0
        if error > 0.05 * scale:
            raise unresolved(self._statistic, "its mean did not settle as n grew", SUMS_HINT)
        return (
            float(centre),
            float(constant * (abs(constant) > error)),
            float(error + abs(constant) * (abs(constant) <= error)),
        )
