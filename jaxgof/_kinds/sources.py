"""Alternatives as they are drawn in compiled code: n numbers or rows from any law."""

import abc
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .._numerics.elementary import Vector
from .._numerics.modules import LeanModule
from .._numerics.random import Draws
from .._programs.frozen import Frozen
from .._simulation.quantiles import Sources, look_up, stack, table_of
from ..laws._atoms import atoms_of
from ..laws._discrete import DiscreteLaw
from .multivariate_sampler import Mixed


class AbstractSource(LeanModule):
    """Of one number for each unit, in the data's own units."""

    @abc.abstractmethod
    def draw(self, draws: Draws, n: int) -> Vector: ...


class Constant(AbstractSource):
    value: Any

    def draw(self, draws: Draws, n: int) -> Vector:
        return jnp.full(n, self.value)


class Tabled(AbstractSource):
    tables: Sources

    def draw(self, draws: Draws, n: int) -> Vector:
        return look_up(self.tables, 0, draws.exponentials(n))


class Listed(AbstractSource):
    values: Any
    cdf: Any

    def draw(self, draws: Draws, n: int) -> Vector:
        return jnp.asarray(self.values)[jnp.searchsorted(self.cdf[:-1], draws.uniforms(n))]


class Keyed(AbstractSource):
    function: Frozen = eqx.field(static=True)

    def draw(self, draws: Draws, n: int) -> Vector:
        return self.function(draws.key_words()).astype(float)


class OfRows(AbstractSource):
    law: Mixed
    dimension: int = eqx.field(static=True)

    def draw(self, draws: Draws, n: int) -> Vector:
        return self.law.draw(draws, n, self.dimension)


def source_of(law: Any) -> AbstractSource:
    """For a law of one number."""
    if not isinstance(law, DiscreteLaw):
        return Tabled(stack([table_of(law)], 1, float))
    (atoms,) = atoms_of([law], np.empty(0))
    # Unless the law lists its points, an atom may be the middle of a run of whole numbers.
    values = np.floor(atoms.values) if law.points is None else atoms.values
    return Listed(values, np.cumsum(np.exp(atoms.log_mass)))
