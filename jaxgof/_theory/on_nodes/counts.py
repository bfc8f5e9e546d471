"""Limits under a count null. Its cells are few, so even a supremum is simulated exactly."""

import functools
from collections.abc import Callable

import numpy as np

from ..._statistics.base import Statistic
from ..._statistics.forms import least_expected
from ..._weighing.axes import UnweighableError
from ..analysis import Analysis, Local, no_limit, power_of_n, unresolved
from ..cells import increments
from ..count_model import CountModel
from ..edf_distances import PATHS
from ..families import Direction
from ..limit_laws import LimitLaw, SupremumLimit
from .atoms import HeldCounts, NodesOfCounts
from .checks import CornerError, require_no_extremes
from .code import analyse_by_weights
from .weighed import Point, Weighed

_STEP, _BATCH, _PILOT, _ITERATIONS = 1e-6, 10_000, 500, 12


def require_fixed_cells(statistic: Statistic, model: CountModel, n: float) -> None:
    if n * model.mass.min() < least_expected(statistic):
        raise no_limit(
            statistic,
            "it pools the values that are expected too rarely, so its cells change with n. Write "
            "fixed cells as your own function",
        )


def analyse_counts(statistic: Statistic, model: CountModel) -> Analysis:
    held, cells = HeldCounts(statistic, model), NodesOfCounts(model)
    require_fixed_cells(statistic, model, held.sizes[0])
    try:
        weighed = Weighed(held, cells)
        weighed.check(cells.length)
        corner = NormAnalysis(weighed, cells)
        return corner if corner.applies() else analyse_by_weights(weighed)
    except CornerError:
        seen = "it did not change smoothly near the null, nor as a norm does"
        raise unresolved(
            statistic, seen, "In place of a square of a maximum, use the maximum"
        ) from None
    except UnweighableError as error:
        raise unresolved(
            statistic, f"its code has {error}", "Write it with whole sums over x, or with x == k"
        ) from None


class _Tangent:
    """The statistic's derivative along any change of the chances, which need not be linear."""

    def __init__(self, weighed: Weighed, point: Point) -> None:
        self._weighed, self.point, self.root = weighed, point, np.sqrt(point.nodes.mass)

    def _moved(self, vectors: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
        changes = step * (vectors - np.outer(vectors @ self.root, self.root)) * self.root
        thetas = changes @ self.point.fit_influences.T @ self._weighed.directions
        return self.point.nodes.mass + changes, self.point.theta + thetas

    def __call__(self, vectors: np.ndarray, step: float = _STEP) -> np.ndarray:
        """For rows of changes over the roots of the chances, so standard normal under the null."""
        nodes, n = self.point.nodes, self.point.n
        values = self._weighed.code.at_many(nodes, n, *self._moved(vectors, step), slopes=False)
        return (values - self.point.values) / step

    def noise(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_normal((count, self.root.size))

    @functools.cached_property
    def largest_variance(self) -> float:
        """Of its linear pieces. Each piece's own direction leads to one that is no smaller."""
        point, vectors = self.point, self.noise(np.random.default_rng(0), _PILOT)
        for _ in range(_ITERATIONS):
            moved = self._moved(vectors, _STEP)
            found = self._weighed.code.at_many(point.nodes, point.n, *moved, slopes=True)
            through = found.by_parameter @ self._weighed.directions.T @ point.fit_influences
            rows = found.by_chance + through
            vectors = (rows - (rows @ point.nodes.mass)[:, None]) * self.root
            sizes = np.linalg.norm(vectors, axis=1)
            vectors = (vectors / sizes.clip(1e-300)[:, None])[np.argsort(-sizes)[: _PILOT // 10]]
        return float(sizes.max() ** 2)


class NormAnalysis(Analysis):
    """Of a statistic that rises from 0 at the null like a norm, as Kolmogorov's does."""

    def __init__(self, weighed: Weighed, cells: NodesOfCounts) -> None:
        self._weighed = weighed
        self._levels = cells.levels(cells.length, (1.1, 1.1))
        self._tangents = [_Tangent(weighed, weighed.at(nodes)) for nodes in self._levels]

    def applies(self) -> bool:
        tangent = self._tangents[-1]
        vectors = tangent.noise(np.random.default_rng(0), 40)
        with np.errstate(all="ignore"):
            near, far, back = tangent(vectors), tangent(vectors, 10 * _STEP), tangent(-vectors)
            size = np.abs(near).mean()
            bends = (near + back).mean() > 0.1 * size and near.min() > -1e-3 * size
            straight = np.abs(far - near).max() < 1e-3 * size
            return bool(bends and straight and abs(tangent.point.values[0]) < 1e-3 * _STEP * size)

    @functools.cached_property
    def _growth(self) -> float:
        weighed, nodes = self._weighed, self._levels[-1]
        vectors = self._tangents[-1].noise(np.random.default_rng(0), 40)
        sizes = weighed.sizes[-2:]
        means = [_Tangent(weighed, weighed.at(nodes, int(n)))(vectors).mean() for n in sizes]
        growth = power_of_n(weighed.statistic, sizes, means)
        if abs(means[1] / means[0] / (sizes[1] / sizes[0]) ** growth - 1) > 1e-3:
            raise unresolved(weighed.statistic, "its spread did not settle at a power of n")
        return growth

    @property
    def _scale(self) -> float:
        return float(self._weighed.n) ** -self._growth

    def _simulate(self, drift: np.ndarray | float = 0.0, paths: int = PATHS) -> np.ndarray:
        tangent, rng = self._tangents[-1], np.random.default_rng(0)
        batches = (tangent(tangent.noise(rng, _BATCH) + drift) for _ in range(paths // _BATCH))
        return np.concatenate(list(batches)) * self._scale

    def _limit(self, figure: Callable[[_Tangent], float]) -> tuple[float, float]:
        values = np.array([figure(tangent) for tangent in self._tangents])
        limit, error = self._weighed.law.limit(self._levels, values)
        return float(limit), float(error)

    @functools.cached_property
    def law(self) -> SupremumLimit:  # type: ignore[override]
        deviation, error = self._limit(lambda tangent: tangent.largest_variance**0.5)
        require_no_extremes(self._weighed, self._levels[-1], deviation)
        # Pooled cells also lower a maximum, by about the root of the largest pool's chance.
        pooling = 0.05 * deviation * (len(self._levels) > 1)
        error = (3 * deviation * PATHS**-0.5 + error + pooling) * self._scale
        return SupremumLimit(self._simulate, rate=0.5 - self._growth, error=error)

    def local(self, direction: Direction) -> Local:
        def drift(tangent: _Tangent) -> np.ndarray:
            return increments(direction.move(tangent.point.nodes.logits)) / tangent.root

        def slope_of(tangent: _Tangent) -> float:
            unit = direction.information**0.5
            return max(tangent(drift(tangent)[None] / unit).item() * unit, 0.0)

        ratio, error = self._limit(lambda each: slope_of(each) ** 2 / each.largest_variance)
        finest = self._tangents[-1]

        def law_at(tau: float) -> LimitLaw:
            return SupremumLimit(lambda: self._simulate(tau * drift(finest), PATHS // 5))

        return Local(
            ratio / direction.information,
            error / direction.information + 1e-4,
            slope_of(finest) * self._scale,
            finest.largest_variance * self._scale**2,
            law_at,
        )
