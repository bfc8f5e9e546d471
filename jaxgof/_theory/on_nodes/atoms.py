"""A discrete law on nodes, and a statistic's code under a count null."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._estimators.user import UserEstimator
from ..._numerics.elementary import Scalar, Vector
from ..._order_statistics.recorded import Recorded
from ..._sampling.count_sample import CellModel, CountFit, CountSample
from ..._statistics.base import Statistic
from ..._statistics.evaluation import snug_length
from ..._statistics.users_code import swept_values, users_codes
from ..._weighing.derivatives import Function, Nodes
from ...laws._atoms import Atoms, atoms_of
from ...laws._discrete import DiscreteLaw
from ..cells import position_of
from ..count_model import CountModel
from .held import Held, chosen, derivative
from .quadrature import Discretised, Reach

_MOST_CELLS, _COARSER = 512, 0.6
# Atoms end at a chance of about 1e-40.
_FARTHEST = 1.3
# Code for tables has no array of n values, so n can be large enough for the rarest cells to fill.
_TABLE_SIZES = (16777213, 33554393, 67108859, 134217689)


class NodesOfCounts(Discretised):
    """The atoms of the null, or of an `alternative`. If there are too many, some are pooled."""

    farthest, bulk = _FARTHEST, 0.85

    def __init__(self, model: CountModel, alternative: DiscreteLaw | None = None) -> None:
        self._model = model
        found = atoms_of([model.law, *filter(None, [alternative])], np.empty(0))
        self._null, masses = found[0], [np.exp(each.log_mass).clip(1e-280) for each in found]
        self._chances = masses[-1]
        positions = np.array([position_of(each) for each in masses])
        # Where the two laws differ, an atom lies as far out as it does in the nearer one.
        self._s = np.choose(np.abs(positions).argmin(axis=0), positions)
        self.length = snug_length(min(int(np.sum(np.abs(self._s) <= _FARTHEST)), _MOST_CELLS))
        self.atoms = self._nodes((_FARTHEST, _FARTHEST), self.length)

    def _nodes(self, reach: Reach, most: int) -> Nodes:
        kept = (-reach[0] <= self._s) & (self._s <= reach[1])
        (tops, values, logs), chances = (a[kept] for a in self._null), self._chances[kept]
        starts = np.arange(values.size)
        if values.size > most:
            starts = _pools(np.abs(np.diff(self._s[kept], prepend=-_FARTHEST)).cumsum(), most)
        mass = np.add.reduceat(chances, starts)
        means = np.add.reduceat(chances * values, starts) / mass
        ends = np.r_[starts[1:], values.size] - 1
        x = np.where(
            values[ends] == values[starts], np.minimum(np.ceil(values), tops)[starts], means.round()
        )
        cells = Atoms(tops[ends], x, np.logaddexp.reduceat(logs, starts))
        padding = (0, self.length - x.size)
        return Nodes(
            np.pad(x, padding, "edge"),
            np.pad(mass / mass.sum(), padding),
            x.size,
            self._padded(cells),
            dials=self.dials,
        )

    def _padded(self, cells: Atoms) -> CellModel:
        extra = (0, self.length - cells.values.size)
        tops, values = (np.pad(column, extra, "edge") for column in cells[:2])
        whole = Atoms(tops, values, np.pad(cells.log_mass, extra, constant_values=-np.inf))
        model = CellModel.of(self._model.null, whole, self._model.parameters)
        if self.atoms:
            # Every set of nodes must have the structure that was traced.
            values = dataclasses.replace(self.atoms.cells.values, x=model.values.x)
            model = dataclasses.replace(model, values=values)
        return jax.tree.map(np.asarray, eqx.filter(model, eqx.is_array_like))

    def levels(self, length: int, reach: Reach) -> list[Nodes]:
        finest = self._nodes(reach, length)
        if finest.count == np.sum((-reach[0] <= self._s) & (self._s <= reach[1])):
            return [finest]
        return [self._nodes(reach, round(_COARSER * length)), finest]

    def within(self, length: int, reach: Reach) -> Nodes:
        return self._nodes(reach, length)

    def limit(self, levels: Sequence[Nodes], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[-1], 3 * np.abs(values[-1] - values[0]) + 1e-8 * np.abs(values[-1])


def _pools(s: np.ndarray, most: int) -> np.ndarray:
    """Where each of at most so many pools starts. They are of one width in s, or single atoms."""
    width = np.ptp(s) / (8 * most)
    while (starts := np.flatnonzero(np.diff(np.floor(s / width), prepend=-1))).size > most:
        width *= 1.05
    return starts


class _HeldCounts(CountSample):
    def __init__(
        self, held: "HeldCounts", cells: CellModel, counts: Vector, x: Vector, theta: Vector
    ) -> None:
        super().__init__(cells, swept_values([held.statistic]), counts, x)
        self._fit = CountFit(held.parameters(theta))

    def fit(self, estimator: Any = None, *, exact: bool = False) -> CountFit:
        return self._fit


class HeldCounts(Held):
    model: CountModel

    def __init__(self, statistic: Statistic, model: CountModel) -> None:
        super().__init__(statistic, model, model.parameters)
        if not statistic.runs_users_code:
            self.sizes = _TABLE_SIZES

    def value(self, n: int) -> Function:
        users_codes(self.statistic, self.model.design(n))

        def value(x: Vector, theta: Vector, t: Scalar, counts: Vector, cells: CellModel) -> Scalar:
            return self.statistic.of(_HeldCounts(self, cells, counts, x, theta))

        return value

    def equations(self) -> tuple[Callable[[int], Function] | None, np.ndarray]:
        null, estimator = self.model.null, self.statistic.users_estimator
        if not null.free:
            return None, np.zeros((0, 0))
        self.by_likelihood = estimator is None
        equation = functools.partial(self._gap, estimator) if estimator else self._score
        return lambda n: equation, np.eye(len(null.free))

    def _gap(
        self, estimator: UserEstimator, x: Vector, theta: Vector, t: Scalar, *_: Any
    ) -> Scalar:
        found = estimator.estimates(self.model.null, Recorded.of_exact(x, x.size))
        return chosen(jnp.stack([found[name] for name in self.model.null.free]) - theta, t)

    def _score(
        self, x: Vector, theta: Vector, t: Scalar, counts: Vector, cells: CellModel
    ) -> Scalar:
        def likelihood(theta: Vector) -> Scalar:
            own = cells.null.log_kernel(cells.parameters, cells.values)
            tilt = cells.null.log_kernel(self.parameters(theta), cells.values) - own
            return counts @ tilt / counts.sum() - jax.nn.logsumexp(tilt + cells.log_mass)

        return derivative(likelihood, theta, t)
