"""Quadratic limits, from the statistic's kernel, which is measured by adding mass at two points."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._errors import NotApplicableError
from .analysis import PROCESS_HINT, Analysis, Local, extrapolate_in_size, no_limit, power_of_n
from .cells import increments, logits_of, masses, nuisance_basis
from .families import Direction
from .functional import Functional, levels
from .limit_laws import QuadraticLimit, shifted
from .logit_grid import vanishing_at

# Three grids have cells in these ratios, and these weights cancel the errors in h² and h⁴.
_GRIDS, _TO_LIMIT, _TO_COARSER_LIMIT = (
    (1, 2, 3),
    np.array([1 / 24, -16 / 15, 81 / 40]),
    np.array([0, -0.8, 1.8]),
)
_SEARCH_CELLS, _MOST_JUMPS, _HALVINGS = 400, 100, 16


class Kernel(NamedTuple):
    """√mass h √mass, for the h in T = ∫∫ h d(EDF - cdf) d(EDF - cdf), on cells with these edges."""

    logits: np.ndarray
    matrix: np.ndarray
    #: As shares of the matrix: the part that is linear in the masses, and the rounding of counts.
    linear: float
    noise: float

    def form(self, moves: np.ndarray) -> np.ndarray:
        """h at changes of the cdf, each given at the edges."""
        vectors = increments(moves) / np.sqrt(masses(self.logits))
        return np.sum(vectors @ self.matrix * vectors, axis=-1)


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


class QuadraticFormAnalysis(Analysis):
    def __init__(
        self,
        real: Functional,
        probed: Functional,
        heavy: bool,
        cells: int,
        work: float,
        probe_size: int,
    ) -> None:
        self._statistic, count = real.statistic, len(real.offsets)
        rows = 6 * cells**2 * count + (0 if real.smooth else 2500)
        largest = probed.affordable(rows, work, 2**16 if heavy else 2**11)
        sizes, copies = levels(largest, heavy)
        jumps = _jumps(probed, largest, copies)
        grids = [_edges(jumps, cells, grid) for grid in _GRIDS]
        kernels = [[_kernel(probed, int(n), copies, edges) for edges in grids] for n in sizes]
        coarsest, finest = kernels[0][-1], kernels[-1][-1]
        #: Whether a linear term vanishes only through the fit, so that freezing that is wrong.
        self.needs_the_fit = probed.frozen and finest.linear > max(8, 2.8 * coarsest.linear)
        self.noisiness = finest.noise
        self._real, self._sizes, self._kernels, self._probe_size = real, sizes, kernels, probe_size
        # A threshold that moves with the sample is found only to within the added mass.
        self._placement = 0.0 if copies == 1 else 2 * copies / largest * jumps.size**0.5

    def _limit(self, values: Any) -> tuple[Any, Any]:
        """The limit in n and in the cells' width, of values by size and grid; and its error."""
        values = np.moveaxis(np.asarray(values), 1, -1)
        limit, error = extrapolate_in_size(values @ _TO_LIMIT)
        return limit, error + np.abs(values[-1] @ (_TO_LIMIT - _TO_COARSER_LIMIT))

    @functools.cached_property
    def _scaled(self) -> tuple[list[list[Kernel]], float, float]:
        """The kernels of n^rate T, made positive; that rate, and their sign."""
        norms = [np.linalg.norm(row[-1].matrix) for row in self._kernels]
        growth = power_of_n(self._statistic, self._sizes, norms)
        sign = float(np.sign(max(np.linalg.eigvalsh(self._kernels[-1][-1].matrix), key=abs)))
        return (
            [
                [k._replace(matrix=k.matrix * sign / float(n) ** growth) for k in row]
                for n, row in zip(self._sizes, self._kernels, strict=True)
            ],
            1 - growth,
            sign,
        )

    @functools.cached_property
    def _spectra(self) -> list[list[np.ndarray]]:
        return [[np.linalg.eigvalsh(k.matrix)[::-1] for k in row] for row in self._scaled[0]]

    @property
    def _floor(self) -> float:
        """The relative error that extrapolation cannot see."""
        return self.noisiness**2 + self.noisiness / 8 + self._placement + self.misfit

    @property
    def relative_error(self) -> float:
        """Of the first weight, which more work can improve as it cannot the centre."""
        try:
            top, error = self._limit([[values[0] for values in row] for row in self._spectra])
        except NotApplicableError:
            return np.inf
        return float(error / top)

    @functools.cached_property
    def law(self) -> QuadraticLimit:  # type: ignore[override]
        (_, rate, sign), spectra = self._scaled, self._spectra
        count = len(spectra[0][0])
        weights, errors = self._limit([[values[:count] for values in row] for row in spectra])
        top, lowest = weights[0], self._limit([[values[-1] for values in row] for row in spectra])
        if lowest[0] + lowest[1] < -(0.002 + 2 * self.noisiness) * top:
            raise no_limit(self._statistic, "its kernel has eigenvalues of both signs")
        trace, trace_error = self._limit([[values.sum() for values in row] for row in spectra])
        if not (errors[0] < 0.03 * top and trace_error < 0.05 * trace):
            raise no_limit(
                self._statistic, f"its second-order term does not settle as n grows. {PROCESS_HINT}"
            )
        # Small weights are taken as measured on the finest grid, and the rest join the remainder.
        weights = np.where(errors < weights / 10, weights, spectra[-1][-1][:count])
        real = (weights > (1e-7 + self.noisiness / 2) * top) & (
            spectra[-1][-1][:count] > 0.7 * spectra[-2][-1][:count]
        )
        real[0] = True
        kept = np.cumprod(real) > 0
        centre, constant, constant_error = self._centre(rate, top)
        error = max(errors[kept][:8].max(), trace_error + constant_error) + self._floor * top
        remainder = trace - weights[kept].sum() + sign * constant
        weights = np.sort(weights[kept])[::-1]
        return QuadraticLimit(
            weights, float(remainder), sign=sign, rate=rate, centre=centre, error=float(error)
        )

    def _centre(self, rate: float, scale: float) -> tuple[float, float, float]:
        """At the ideal sample n^rate T is n centre + constant. A U-statistic's constant is -Σλ."""
        sizes = self._probe_size // 2 ** np.arange(3, -1, -1)
        values = np.array([self._real.of_ideal(int(n)) * float(n) ** rate for n in sizes])
        centre, (constant, error) = 0.0, extrapolate_in_size(values[1:])
        if error > 0.02 * scale:
            powers = sizes[:, None].astype(float) ** [1, 0, -1]
            coarse, (centre, constant, _) = (
                np.linalg.solve(powers[k : k + 3], values[k : k + 3]) for k in (0, 1)
            )
            error, self.centre_error = abs(constant - coarse[1]), abs(centre - coarse[0])
        if error > 0.05 * scale:
            raise no_limit(
                self._statistic, "its mean diverges, so it needs a centre that grows with n"
            )
        return (
            float(centre),
            float(constant * (abs(constant) > error)),
            float(error + abs(constant) * (abs(constant) <= error)),
        )

    def form(self, move: Callable[[np.ndarray], np.ndarray]) -> tuple[Any, Any]:
        """The limit of |T|/ε² when the cdf changes by ε `move`, and its error."""
        return self._limit([[k.form(move(k.logits)) for k in row] for row in self._scaled[0]])

    @property
    def finest(self) -> Kernel:
        return self._scaled[0][-1][-1]

    @property
    def coarser(self) -> Kernel:
        return self._scaled[0][-1][-2]

    def local(self, direction: Direction) -> Local:
        law, move = self.law, functools.partial(vanishing_at, direction.residual_cdf)
        ratios = [
            [k.form(move(k.logits)) / values[0] for k, values in zip(*row, strict=True)]
            for row in zip(self._scaled[0], self._spectra, strict=True)
        ]
        efficiency, error = (float(v) / direction.information for v in self._limit(ratios))
        efficiency = max(efficiency, 0.0)
        curvature = efficiency * law.weights[0] * direction.information
        values, vectors = np.linalg.eigh(self.finest.matrix)
        along = increments(move(self.finest.logits)) / np.sqrt(masses(self.finest.logits)) @ vectors
        shares = (values.clip(0) * along**2)[::-1]
        parts = curvature * shares[: law.weights.size] / max(shares.sum(), 1e-300)
        law_at = functools.partial(shifted, law, parts, curvature)
        return Local(efficiency, error + 2 * self._floor, curvature**0.5, law.weights[0], law_at)
