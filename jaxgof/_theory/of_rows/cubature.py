"""The limit of any smooth function of sums over the rows, from its code on Gauss-Hermite nodes."""

import functools
import itertools
from typing import Any

import jax
import numpy as np

from ..._numerics.elementary import Scalar
from ..._programs.code import code_of
from ..._programs.cost import is_smooth
from ..._programs.program import traced
from ..._statistics.base import Statistic
from ..._weighing.axes import UnweighableError
from ..._weighing.derivatives import Differentiated, Nodes
from ..._weighing.plan import CHECKED_SIZE
from ..analysis import power_of_n, unresolved
from ..limit_laws import LimitLaw
from .expansion import RowsExpansion, in_the_limit, is_linear, law_of, value_on

# The nodes along each axis, at most, by the dimension.
_MOST_POINTS = {1: 128, 2: 48, 3: 24, 4: 14, 5: 10}
_MOST_ELEMENTS, _FEWEST_POINTS = 2e8, 8
_RANKS, _STEP = (32, 128, 512), 1e-3
_NO_PARAMETERS, _ONE_T = np.zeros(0), np.zeros(1)


class _Grid:
    def __init__(self, dimension: int, points: int) -> None:
        x, weights = np.polynomial.hermite_e.hermegauss(points)
        places = np.indices((points,) * dimension).reshape(dimension, -1).T
        self.x, chances = x[places], np.prod(weights[places] / weights.sum(), axis=1)
        self.nodes, self.roots = Nodes(self.x, chances, len(chances)), np.sqrt(chances)
        columns = [np.ones(len(chances)), *self.x.T]
        products = [a * b for a, b in itertools.combinations_with_replacement(columns, 2)]
        self._fitted = np.linalg.qr(self.roots[:, None] * np.transpose(products))[0]

    def left_by_the_fit(self, rows: np.ndarray) -> np.ndarray:
        """Of functions on the nodes, each times the roots of the chances."""
        return rows - rows @ self._fitted @ self._fitted.T


class Smooth:
    """Raises an `UnweighableError` for code that it cannot follow."""

    def __init__(self, statistic: Statistic, dimension: int) -> None:
        self._statistic = statistic
        _require_a_smooth_functional(statistic, dimension)

        def function(z: Any, *_: Any) -> Scalar:
            return value_on(statistic, z)

        self._code = Differentiated(lambda n: function, 0, None, row=(dimension,))
        self._sizes = self._code.plan.sizes.tolist()
        points = _MOST_POINTS[dimension]
        while self._code.plan.elements(points**dimension) > _MOST_ELEMENTS:
            points -= 1
        if points < _FEWEST_POINTS:
            raise UnweighableError("pairs that a rotation changes, or a function of sums of pairs")
        self._grids = [_Grid(dimension, round(share * points)) for share in (0.6, 0.8, 1)]
        self._code.check(self._grids[0].nodes, _NO_PARAMETERS, 0.0)

    def _value(self, nodes: Nodes, n: int) -> float:
        return self._code.values(nodes, _NO_PARAMETERS, n, _ONE_T).item()

    @functools.cached_property
    def _direction(self) -> np.ndarray:
        """Of no special kind, on the finest grid."""
        grid, generator = self._grids[-1], np.random.default_rng(0)
        waves = grid.x @ generator.normal(size=(grid.x.shape[1], 12)) + generator.uniform(0, 7, 12)
        direction = grid.left_by_the_fit(grid.roots * np.cos(waves).sum(axis=1))
        return _STEP * direction / np.linalg.norm(direction)

    def _changes(self, n: int) -> tuple[float, float]:
        """The odd and the even part of the change in that direction."""
        grid = self._grids[-1]
        down, here, up = (
            self._value(grid.nodes.moved(k * grid.roots * self._direction), n) for k in (-1, 0, 1)
        )
        return (up - down) / 2, (up + down) / 2 - here

    def _first_order(
        self, grid: _Grid, power: float, sizes: list[int]
    ) -> tuple[RowsExpansion, np.ndarray]:
        """Its `mean` lacks the weights. Also the influence, before the fit takes its part."""
        found = [self._code.gradient(grid.nodes, _NO_PARAMETERS, n, _ONE_T) for n in sizes]
        rows = [np.r_[each.values, grid.roots * each.by_chance[0]] for each in found]
        limit, slope = in_the_limit(sizes, np.array(rows) / np.array(sizes)[:, None] ** power)
        deviation = float(np.linalg.norm(grid.left_by_the_fit(limit[1:])))
        return RowsExpansion(float(limit[0]), deviation, float(slope[0])), limit[1:]

    def _kernel(self, grid: _Grid, power: float, rows: np.ndarray, sizes: list[int]) -> np.ndarray:
        """Applied to each row, in the limit."""
        changes = grid.roots * grid.left_by_the_fit(rows)
        found = [
            self._code.curvature(grid.nodes, _NO_PARAMETERS, n, 0.0, changes) / n**power
            for n in sizes
        ]
        return grid.left_by_the_fit(grid.roots * in_the_limit(sizes, np.array(found))[0] / 2)

    def _weights(self, grid: _Grid, power: float) -> np.ndarray:
        """From the range of the kernel on random functions, until more of them add nothing."""
        generator, sizes = np.random.default_rng(0), self._sizes[-2:]
        for rank in _RANKS:
            images = self._kernel(
                grid, power, generator.normal(size=(rank, grid.roots.size)), sizes
            )
            if not np.isfinite(images).all():
                break
            values, vectors = np.linalg.eigh(images @ images.T)
            if values[4] <= 1e-13 * values[-1]:
                basis = np.linalg.qr(images.T @ vectors[:, values >= 1e-13 * values[-1]])[0].T
                weights = np.linalg.eigvalsh(self._kernel(grid, power, basis, sizes) @ basis.T)
                return weights[np.argsort(-np.abs(weights))]
        raise unresolved(self._statistic, "its second-order term has too many parts to follow")

    def law(self) -> LimitLaw:
        sizes, finest = self._sizes, self._grids[-1]
        changes = np.array(list(map(self._changes, sizes))) / [_STEP, _STEP**2]
        power = power_of_n(self._statistic, sizes, np.linalg.norm(changes, axis=1))
        changes /= np.array(sizes)[:, None] ** power
        # A part of another power of n changes by as much in the last doubling as in the first.
        first, _, last = np.abs(np.diff(changes, axis=0))
        if not (last <= 0.35 * first + 1e-5 * np.linalg.norm(changes[-1])).all():
            raise unresolved(self._statistic, "its parts grow as different powers of n")
        levels, influences = zip(
            *(self._first_order(grid, power, sizes[1:]) for grid in self._grids), strict=True
        )
        rougher = self._first_order(finest, power, sizes[2:])[0]
        in_size = np.abs(rougher.figures() - levels[-1].figures())
        scale = float(np.linalg.norm(influences[-1]) + abs(changes[-1, 1]))
        odd, even = in_the_limit(sizes[1:], changes[1:])[0]
        if is_linear(levels[-1], _errors(levels) + in_size, scale):
            foreseen, seen = influences[-1] @ self._direction / _STEP, odd
            allowed = 0.01 * levels[-1].deviation - _STEP * abs(even) / 10
        else:
            spectra = [self._weights(grid, power) for grid in self._grids]
            levels = tuple(
                each._replace(mean=each.mean + weights.sum(), weights=weights)
                for each, weights in zip(levels, spectra, strict=True)
            )
            image = self._kernel(finest, power, self._direction[None], sizes[-2:])[0]
            foreseen, seen = image @ self._direction / _STEP**2, even
            allowed, scale = 0.01 * abs(spectra[-1][0]), scale + abs(spectra[-1][0])
        if not abs(foreseen - seen) < allowed:
            raise unresolved(self._statistic, "it has a corner at the null, as a norm has at zero")
        errors = _errors(levels) + in_size + 10 * np.abs(levels[-1].figures()) / sizes[-1] ** 2
        return law_of(self._statistic, levels[-1], errors, power, scale)


def _errors(levels: tuple[RowsExpansion, ...]) -> np.ndarray:
    """They hold even if a figure converges only as the reciprocal of the points."""
    coarse, middle, fine = (each.figures() for each in levels)
    return np.maximum(5 * np.abs(fine - middle), np.abs(middle - coarse))


def _require_a_smooth_functional(statistic: Statistic, dimension: int) -> None:
    def value(_: None, z: Any) -> Scalar:
        return value_on(statistic, z)

    z = np.random.default_rng(0).normal(size=(CHECKED_SIZE, dimension))
    graph = code_of(lambda z: value(None, z), jax.ShapeDtypeStruct(z.shape, float)).graph
    if not is_smooth(graph, set(graph.inputs)):
        raise UnweighableError("a jump or a corner")
    orders = np.stack([z, z[np.random.default_rng(0).permutation(len(z))]])
    first, second = traced(object(), value, None, z).map(None, orders)
    if not np.isclose(first, second, 1e-6, 0):
        raise UnweighableError("a use of the rows' order")
