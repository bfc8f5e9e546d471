"""Samples of rows, and the multivariate normal's fit to them."""

import dataclasses
import math
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from .._estimators.user import UserEstimator
from .._nulls.multivariate import LEAST_OWN_SPREAD
from .._numerics import log_gamma
from .._numerics.elementary import Scalar, Vector, log, stored
from .._numerics.modules import LeanModule
from .._numerics.random import Draws
from .._numerics.sorting import sorted_finite
from .._numerics.whitening import Columns, whitened
from .._order_statistics.recorded import Recorded
from .._programs.frozen import Frozen
from .._simulation.quantiles import Sources, look_up, stack, table_of
from .._simulation.sampler import Sampler
from .._statistics.rows import Rows
from .._statistics.sample import AbstractSample, Frame, Sample
from ..laws import Normal
from ..laws._multivariate import RowLaw

Matrix = Float[Array, "n d"]


class Part(LeanModule):
    """A `Component`, whose laws are slots of the tables."""

    margins: tuple[int, ...] = eqx.field(static=True)
    divisor: int | None = eqx.field(static=True, default=None)
    shape: Any = None
    #: None where they would change nothing.
    loc: Any = None
    root: Any = None

    def draw(self, tables: Sources, draws: Draws, n: int) -> Columns:
        d, further = len(self.margins), draws.after(len(self.margins) * n + 1)
        if not any(self.margins):
            x = draws.normals(d * n).reshape(d, n)
        elif len(set(self.margins)) == 1:
            x = look_up(tables, self.margins[0], draws.exponentials(d * n)).reshape(d, n)
        else:
            pairs = zip(self.margins, draws.exponentials(d * n).reshape(d, n), strict=True)
            x = jnp.stack([look_up(tables, slot, hazards) for slot, hazards in pairs])
        if self.root is not None:
            x = self.root @ stored(x)
        if self.divisor is not None:
            gamma = look_up(tables, self.divisor, further.exponentials(n))
            x = x * stored(lax.rsqrt(jnp.maximum(gamma, 1e-200) / self.shape))
        return x if self.loc is None else x + self.loc[:, None]


class Mixed(LeanModule):
    """A `RowLaw` in arrays. Its first table is the standard normal's."""

    tables: Sources
    parts: tuple[Part, ...]
    #: The total weight of the parts up to each.
    tops: Any

    @classmethod
    def of(cls, law: RowLaw, dimension: int) -> Self:
        tables = [table_of(Normal())]

        def slot(margin: Any) -> int:
            table = table_of(margin)
            if not any(table is each for each in tables):
                tables.append(table)
            return [table is each for each in tables].index(True)

        parts = []
        for component in law.components:
            each = component.in_dimension(dimension, law.name)
            root, divisor = each.root(law.name), each.divisor
            parts.append(
                Part(
                    margins=tuple(map(slot, each.margins)),
                    divisor=None if divisor is None else slot(divisor),
                    shape=None if divisor is None else divisor.a,
                    loc=np.array(each.loc, float) if each.loc.any() else None,
                    root=None if np.array_equal(root, np.eye(dimension)) else root,
                )
            )
        tops = np.cumsum([component.weight for component in law.components])
        return cls(stack(tables, len(tables), float), tuple(parts), tops)

    def normal(self, dimension: int, mean: Any, root: Any) -> "Mixed":
        return Mixed(self.tables, (Part((0,) * dimension, loc=mean, root=root),), np.ones(1))

    def draw(self, draws: Draws, n: int, dimension: int) -> Matrix:
        x, *others = (part.draw(self.tables, draws, n) for part in self.parts)
        for top, other in zip(self.tops, others, strict=False):
            x = jnp.where(draws.after((dimension + 1) * n + 1).uniforms(n) > top, other, x)
        return stored(x).T


class RowsSample(AbstractSample):
    form = "rows"

    def __init__(self, frame: Frame, x: Matrix) -> None:
        super().__init__(frame.constants | frame.knots, x.dtype, len(x))
        self._frame, self._x, self.mean = frame, x, stored(jnp.mean(x.T, axis=1))
        self.rows = Rows(*whitened(stored(x.T - self.mean[:, None])), self.constants)
        self.triangle = jnp.asarray(self.rows.triangle)

    def empirical(self, estimator: Any = None) -> Rows:
        return self.rows

    def log_odds(self) -> Vector:
        """Of the squared distances under chi-square, sorted."""
        d = self.rows.dimension
        e = jnp.asarray(math.sqrt(2 / d), self._x.dtype)
        lower, upper = log_gamma.log_tails(e, log(self.rows.squares.clip(1e-300) / d) / e)
        return sorted_finite(lower - upper)

    def ordered(self) -> Sample:
        return self.shared("ordered", lambda: Sample(self._frame, self.log_odds()))

    def parameters(self, estimator: Any = None) -> dict[str, Array]:
        return {"mean": self.mean, "covariance": self.triangle.T @ self.triangle}

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Matrix, Recorded]:
        return self.rows.scaled, Recorded.of_units(self._x, self.rows.n)

    def is_impossible(self) -> Bool[Array, ""]:
        """A singular covariance is."""
        squares = self.triangle**2
        own = jnp.sum(squares * np.eye(len(squares), dtype=squares.dtype), axis=0)
        is_singular = ~(own > LEAST_OWN_SPREAD**2 * jnp.sum(squares, axis=0)).all()
        return is_singular & jnp.isfinite(self.mean).all()

    def pooling_key(self) -> Scalar:
        """How strongly the columns are correlated."""
        root = self.rows.correlation_root
        return jnp.sum((root.T @ root) ** 2)


class RowsSampler(Sampler):
    #: Of the logistic null; see `logistic_frame`.
    frame: Frame
    dimension: int = eqx.field(static=True)
    law: Mixed
    #: A user's function, which then draws in its place.
    keyed: Frozen | None = eqx.field(static=True, default=None)

    @property
    def stride(self) -> int:
        return self.frame.capacity * (self.dimension + 2) + 1

    @property
    def width(self) -> int:
        return self.frame.capacity * self.dimension

    @property
    def is_continuous(self) -> bool:
        return True

    def draw(self, draws: Draws) -> Matrix:
        if self.keyed is not None:
            return self.keyed(draws.key_words()).astype(float)
        return self.law.draw(draws, self.frame.capacity, self.dimension)

    def fit(self, data: Matrix) -> RowsSample:
        return RowsSample(self.frame, data)

    def at_fit(self, sample: RowsSample, estimator: UserEstimator | None) -> "RowsSampler":
        law = self.law.normal(self.dimension, sample.mean, sample.triangle.T)
        return dataclasses.replace(self, law=law, keyed=None)
