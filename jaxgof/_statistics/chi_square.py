"""Observed against expected counts in cells."""

import abc
import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import lax

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._numerics.elementary import Floats, Scalar, log
from .base import bounded_option, count_option
from .counts import Dispersion  # noqa: F401 - released results were pickled with it here
from .edf import AbstractCompleteUniformStatistic, fitted_uniforms
from .empirical import Cells
from .limit_kinds import FromCode, LimitKind, NoLimit
from .sample import Sample

_MOST_COMPARED = 24


def _usual_cells(n: int) -> int:
    return math.ceil(2 * n**0.4 - 1e-9)


class AbstractDivergence(AbstractCompleteUniformStatistic):
    """A continuous sample is cut into equally likely `cells`.

    Given cells are pooled from the left, until each expects `expected` units or a fifth of all.
    """

    cells: int | None = count_option("cells")
    expected: float = bounded_option("expected", 5.0, 0.01, 1e9)

    discrete: ClassVar[bool] = True

    @staticmethod
    @abc.abstractmethod
    def term(observed: Floats, expected: Floats) -> Floats: ...

    def bind(self, design: Design) -> Self:
        if self.cells is not None and not 2 <= self.cells <= max(10 * design.n, 1000):
            self.refuse(design, "at least 2 cells, and not far more than there are values")
        return super().bind(design)

    def constants(self, design: Design) -> dict[str, Any]:
        cells = self.cells or _usual_cells(design.n - self.spent)
        return super().constants(design) | {f"cells {self.cells} {self.spent}": np.float64(cells)}

    def limit(self, design: Design) -> LimitKind:
        if self.cells is None:
            return NoLimit(f"its cells grow in number with n; fix them, as in {self.name}(cells=5)")
        return FromCode(smooth=False)

    def __call__(self, sample: Sample) -> Scalar:
        values = fitted_uniforms(sample, self.estimator)
        ranks, cells = values.ranks, sample.constants[f"cells {self.cells} {self.spent}"]
        number = lax.iota(ranks.dtype, self.cells or _usual_cells(ranks.capacity)) + 1
        # A value that the fit puts exactly on an edge, as a median is, belongs to the cell above.
        edges = jnp.where(number < cells, (number - 1e-9) / cells, 2.0)
        if number.size > _MOST_COMPARED:
            below = ranks.below(values.u, edges)
        else:
            below = jnp.stack([ranks.cheap_sum((values.u < e).astype(e.dtype)) for e in edges])
        terms = self.term(jnp.diff(below, prepend=0.0), ranks.n / cells)
        return jnp.sum(jnp.where(number <= cells, terms, 0.0)) + 0 * values.u[0]

    def settled(self, design: Design) -> Self:
        if self.cells and design.null.has_whole_values:
            raise NotApplicableError(
                f"The cells of counts are their values. Set how {self.name} pools them with its "
                f"least expected count, as in {self.name}(expected=1)."
            )
        return super().settled(design)

    def of_cells(self, cells: Cells) -> Scalar:
        # A little less, so that rounding cannot decide where a pool ends.
        least = jnp.minimum(self.expected, cells.n / 5) * (1 - 1e-7)

        def add(pool: tuple[Scalar, Scalar], cell: Any) -> Any:
            observed, expected = pool[0] + cell[0], pool[1] + cell[1]
            full = (expected >= least) & (cell[2] >= least)
            sums = jnp.where(full, observed, 0.0), jnp.where(full, expected, 0.0)
            return (observed - sums[0], expected - sums[1]), sums

        columns = (
            cells.counts,
            cells.n * cells.probabilities,
            cells.n * jnp.pad(cells.above, (0, 1)),
        )
        last, (observed, expected) = lax.scan(add, (0 * cells.n * cells.below[0],) * 2, columns)
        full = expected > 0
        terms = jnp.where(full, self.term(observed, jnp.where(full, expected, 1.0)), 0.0)
        return jnp.sum(terms) + self.term(*last)


class Pearson(AbstractDivergence):
    """Pearson's X² = Σ (O - E)²/E."""

    @staticmethod
    def term(observed: Floats, expected: Floats) -> Floats:
        return (observed - expected) ** 2 / expected


class GTest(AbstractDivergence):
    """The likelihood-ratio G = 2 Σ O log(O/E)."""

    @staticmethod
    def term(observed: Floats, expected: Floats) -> Floats:
        return 2 * observed * log(jnp.where(observed > 0, observed / expected, 1.0))
