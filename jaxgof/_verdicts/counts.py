"""A sample of counts under a null: its fit, statistics, bootstrap and rootogram."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._nulls.base import conservative
from .._nulls.counts import CountNull
from .._numerics.binomial import Aliases
from .._numerics.random import Draws, Stream, stream_key
from .._programs.program import call
from .._progress import Progress
from .._reports import plots
from .._sampling import frequencies
from .._sampling.base import padded
from .._sampling.frequencies import CellModel, FrequencyTable, drawn, fit_table, units_to_draw
from .._sampling.reading import identity_of
from .._statistics.base import Statistic
from .._statistics.empirical import Frequencies
from ..laws._atoms import atoms_of, pooled
from .fitted import Fitted

# Equal tables must tie, although the data and a replicate are fitted from different arrays.
_TIED = 1e-6
_MOST_BARS, _FEWEST_BEYOND_TWO = 100, 3


class Counted(Fitted):
    """`values` are exact. They are `compared` on the cells in which the replicates are drawn."""

    null: CountNull
    lacking: ClassVar[str] = "had every value at one end, where nothing can be fitted"

    def __init__(
        self, table: FrequencyTable, null: CountNull, statistics: Sequence[Statistic] = ()
    ) -> None:
        self.null, self.table, self.n = null, table, int(table.counts.sum())
        self.statistics = frequencies.bind(statistics, null)
        self.parameters = fit_table(null, table)
        law, self.notes = null.member(self.parameters), null.cautions(self.parameters)
        self.log_likelihood = table.counts @ law.logpmf(table.values)
        if not statistics:
            return
        (self.atoms,) = atoms_of([law], table.values)
        frequencies.check_testable(self.statistics, null, self.atoms, self.n)
        (cells,) = pooled([self.atoms], self.n, null.logarithmic)
        self._model = CellModel.of(null, cells, self.parameters)
        self.values, self.compared = call(
            ("counts", identity_of(self.statistics)),
            self._read,
            frequencies.exact_view(self.atoms, table),
            self._model,
            padded(cells.tallied(*table), 0),
        )

    def _read(self, view: dict[str, Any], model: CellModel, counts: Array) -> tuple[Array, Array]:
        exact = jnp.stack([each.of_counts(Frequencies(**view)) for each in self.statistics])
        return exact, model.statistics(self.statistics, counts, model.chances(model.parameters))

    def replicates(self, reps: int, seed: int, progress: Progress) -> np.ndarray:
        statistics, cells = self.statistics, self._model.log_mass.size
        units = units_to_draw(self.n, cells)

        def one(shared: Any, index: Array) -> Any:
            model, n, aliases, key = shared
            counts = drawn(n, jnp.exp(model.log_mass), Draws(key, index), units, aliases)
            return model.read(statistics, counts)[::2]

        key = stream_key(seed, Stream.NULL, max(units, cells))
        shared = self._model, np.float64(self.n), Aliases.of(np.exp(self._model.log_mass)), key
        values = self._simulated(
            ("counted", identity_of(statistics), units), one, shared, reps, progress
        )
        compared = self.compared[:, None]
        self.notes += self._cautions(values)
        return np.where(np.isclose(values, compared, _TIED, 1e-13), compared, values)

    def _cautions(self, values: np.ndarray) -> list[str]:
        """docs/counts.md has the sizes."""
        second, first = np.sort(np.exp(self.atoms.log_mass))[-2:]
        sparse = bool(self.null.free) and self.n * (1 - first - second) < _FEWEST_BEYOND_TWO
        # Ties at the critical value leave part of the level unspent.
        rows = zip(values, np.quantile(values, 0.95, axis=1, method="lower"), strict=True)
        tied = any(
            np.mean(row > point) < 0.035 < np.mean(row >= point) - 0.02 for row, point in rows
        )
        return [conservative("With so few different tables possible", 1)] * bool(sparse or tied)

    def evidence(self, index: int) -> "CountEvidence":
        return CountEvidence(
            self.table, self.null, self.statistics[index], float(self.values[index])
        )


class CountEvidence(NamedTuple):
    table: FrequencyTable
    null: CountNull
    statistic: Statistic
    value: float

    def null_values(self) -> np.ndarray:
        fitted = Counted(self.table, self.null, [self.statistic])
        return fitted.replicates(20_000, 0, Progress(1, False))[0]

    def plot(self, title: str, ax: Any) -> Any:
        fitted = Counted(self.table, self.null, [self.statistic])
        atoms, n = fitted.atoms, fitted.n
        observed, expected = atoms.tallied(*self.table), n * np.exp(atoms.log_mass)
        likely = np.minimum(np.cumsum(expected), np.cumsum(expected[::-1])[::-1]) > 0.5
        first, last = np.flatnonzero(likely | (observed > 0))[[0, -1]]
        x, starts = atoms.values, np.arange(first, last + 1)
        if starts.size > _MOST_BARS:
            bounds = np.arange(
                x[first], x[last] + 1, np.ceil((x[last] - x[first] + 1) / _MOST_BARS)
            )
            if self.null.logarithmic:
                bounds = np.geomspace(x[first], x[last], _MOST_BARS)
            starts = np.unique(np.searchsorted(x, bounds - 1e-9).clip(0, last))
        sums = (np.add.reduceat(each, np.r_[0, starts[1:]]) for each in (observed, expected))
        return plots.rootogram(ax, title, x[starts], *sums)
