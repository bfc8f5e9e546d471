"""Counts, drawn in cells. The cost of a replicate does not grow with n."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .._estimators.user import UserEstimator
from .._numerics.binomial import Aliases, multinomial
from .._numerics.elementary import AnyArray, Vector, running_sum, stored
from .._numerics.random import Draws
from .._numerics.searching import cell_counts
from .._numerics.sorting import sorted_finite
from .._sampling.base import padded
from .._sampling.count_sample import CellModel, CountSample, ExactFits
from .._simulation.sampler import Sampler
from ..laws._atoms import Atoms


class Allowed(NamedTuple):
    """Which of the cells that are drawn the null can give. Its formulas hold on those alone."""

    mask: np.ndarray
    #: The place of each allowed cell among all, and of each cell among the allowed.
    among_all: np.ndarray
    among_allowed: np.ndarray

    @classmethod
    def of(cls, mask: np.ndarray) -> "Allowed | None":
        """None if all are."""
        if mask.all():
            return None
        ranks = (np.cumsum(mask) - 1).clip(0)
        return cls(padded(mask, False), padded(np.flatnonzero(mask)), padded(ranks))


class WithinCells(NamedTuple):
    """A law's atoms by cell, to give each unit a whole number of its own."""

    #: The number of each atom's cell, plus the share of the cell's mass up to the atom's top.
    marks: np.ndarray
    tops: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, atoms: Atoms, cells: Atoms) -> "WithinCells":
        cell = np.searchsorted(cells.tops[:-1], atoms.tops)
        with np.errstate(invalid="ignore"):
            shares = np.exp(atoms.log_mass - cells.log_mass[cell])
        # A cell that the law cannot give is never drawn, but must keep its place.
        shares = np.where(np.isfinite(cells.log_mass[cell]), shares, 1 / np.bincount(cell)[cell])
        columns = np.cumsum(shares), atoms.tops, 2 * (atoms.tops - atoms.values) + 1
        extra = (1 << cell.size.bit_length()) - cell.size
        return cls(*(np.pad(column, (0, extra), "edge") for column in columns))

    def values(self, counts: Vector, u: Vector) -> Vector:
        """Sorted, for as many units as there are uniforms."""
        cells = jnp.searchsorted(running_sum(counts), jnp.arange(u.size, dtype=float), "right")
        # Away from the ends, which the sum of the shares meets only to within rounding.
        places = cells + u.clip(1e-10, 1 - 1e-10)
        atom = jnp.searchsorted(self.marks, places).clip(max=self.marks.size - 1)
        top, bottom = self.marks[atom], jnp.pad(self.marks, (1, 0))[atom]
        steps = jnp.floor((top - places) / (top - bottom) * self.widths[atom])
        return stored(sorted_finite(self.tops[atom] - steps.clip(0, self.widths[atom] - 1)))


class UnitValues(eqx.Module):
    """What a user's code needs beyond the cells."""

    n: int = eqx.field(static=True)
    #: For the law that is drawn, and for the null's member that a bootstrap is tilted from.
    drawn: WithinCells
    fitted: WithinCells


class Tallied(NamedTuple):
    counts: AnyArray
    #: The sorted values, if a user's code needs them.
    x: Any = None
    exact: ExactFits | None = None


class CountSampler(Sampler):
    model: CellModel
    constants: dict[str, Any]
    n: Any
    #: Of every cell that is drawn.
    chances: Any
    #: How many units are drawn one by one; 0 where drawing each cell's count is cheaper.
    units: int = eqx.field(static=True)
    allowed: Allowed | None = None
    aliases: Aliases | None = None
    values: UnitValues | None = None

    @staticmethod
    def units_for(n: int, cells: int) -> int:
        return padded(np.zeros(n)).size if n <= 3 * cells else 0

    @property
    def stride(self) -> int:
        return max(self.units, self.chances.size)

    @property
    def width(self) -> int:
        return max(self.stride, self.values.n if self.values else 0)

    def draw(self, draws: Draws) -> Tallied:
        counts = self._counts(draws)
        if self.values is None:
            return Tallied(counts)
        n = self.values.n
        return Tallied(counts, self.values.drawn.values(counts, draws.aside(n).uniforms(n)))

    def _counts(self, draws: Draws) -> Vector:
        if not self.units:
            return multinomial(self.n, self.chances, draws.uniforms(self.chances.size))
        u, real = draws.uniforms(self.units), 1.0 * (np.arange(self.units) < self.n)
        if self.aliases:
            return stored(jnp.zeros_like(self.chances).at[self.aliases.cells(u)].add(real))
        bounds = running_sum(self.chances)
        return stored(cell_counts(u, real, bounds[:-1] / bounds[-1]))

    def fit(self, data: Tallied) -> CountSample:
        counts, allowed = jnp.asarray(data.counts), self.allowed
        if allowed is not None:
            counts = jnp.where(jnp.isfinite(self.model.log_mass), counts[allowed.among_all], 0.0)
        sample = CountSample(self.model, self.constants, counts, data.x)
        if allowed is not None:
            sample.impossible = jnp.any((data.counts > 0) & ~allowed.mask)
            sample.places = allowed.among_all
        if data.exact is not None:
            sample.take(data.exact)
        return sample

    def at_fit(self, sample: CountSample, estimator: UserEstimator | None) -> "CountSampler":
        chances = jnp.nan_to_num(sample.chances(estimator))
        if self.allowed is not None:
            chances = jnp.where(self.allowed.mask, chances[self.allowed.among_allowed], 0.0)
        values = self.values and dataclasses.replace(self.values, drawn=self.values.fitted)
        return dataclasses.replace(self, chances=chances, aliases=None, values=values)
