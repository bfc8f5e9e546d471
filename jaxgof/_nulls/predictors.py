"""The linear predictor of a regression, and the search for its coefficients."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._numerics.elementary import AnyArray, Scalar, Vector, once
from .._numerics.newton import Expansion, Point, maximise
from .regression import Covariates, orthonormal_basis

# With less curvature than this in the whole log likelihood, a search has only run out of slope.
_LEAST_INFORMATION = 1e-5
_MOST_PAIRED, _UNITS_IN_A_GROUP = 12, 5
Weights = Float[Array, " p"]


class Predictors(NamedTuple):
    #: Orthogonal rows of mean square 1, which span the intercept and the covariates.
    basis: Float[AnyArray, "p n"]
    offset: Float[AnyArray, " n"]
    columns: Float[AnyArray, "n slopes"]
    #: From the coefficients to the weights of the basis, and back.
    to_weights: Float[AnyArray, "p p"]
    to_coefficients: Float[AnyArray, "p p"]
    #: A number for each setting of the covariates, if they are few; otherwise zeros.
    groups: AnyArray

    @classmethod
    def of(cls, covariates: Covariates, offset: np.ndarray) -> "Predictors":
        columns, n = covariates.columns, offset.size
        basis = np.vstack([np.ones(n), np.sqrt(n) * orthonormal_basis(covariates)])
        means = columns.mean(axis=0)
        to_weights = np.eye(len(basis))
        to_weights[0, 1:], to_weights[1:, 1:] = means, np.triu(basis[1:] @ (columns - means) / n)
        groups = np.unique(np.column_stack([columns, offset]), axis=0, return_inverse=True)[1]
        are_few = _UNITS_IN_A_GROUP * (groups.max() + 1) <= n
        return cls(
            basis, offset, columns, to_weights, np.linalg.inv(to_weights), groups.ravel() * are_few
        )

    def effects(self, weights: Weights) -> Vector:
        return once(weights @ self.basis)

    def projected(self, y: Vector) -> Weights:
        return once(self.basis @ y) / y.size

    def _curvatures(self, second: Vector) -> Float[Array, "p p"]:
        basis, size = self.basis, len(self.basis)
        if size > _MOST_PAIRED:
            return (basis * second) @ basis.T / second.size
        rows, columns = np.tril_indices(size)
        places = np.zeros((size, size), int)
        places[rows, columns] = places[columns, rows] = np.arange(rows.size)
        sums = once(
            jnp.stack([basis[i] * basis[j] for i, j in zip(rows, columns, strict=True)]) @ second
        )
        return jnp.stack([sums[k] for k in places.flat]).reshape(size, size) / second.size

    def expansion(self, terms: "Terms") -> Expansion:
        """In the weights, and then in any further parameters."""
        gradient, hessian = self.projected(once(terms.first)), self._curvatures(once(terms.second))
        if terms.slopes:
            edges = jnp.stack([self.projected(once(crossed)) for crossed in terms.crossed])
            hessian = jnp.block([[hessian, edges.T], [edges, jnp.array(terms.bends)]])
        return terms.value, (*gradient, *terms.slopes), hessian

    def climb(
        self, terms: Callable[..., "Terms"], weights: Weights, *further: Scalar, must_peak: bool
    ) -> tuple[Weights, Point, Bool[Array, ""]]:
        """Maximise `terms(effects, *further)`."""
        size = len(self.basis)

        def expand(point: Point) -> Expansion:
            return self.expansion(terms(self.effects(jnp.stack(point[:size])), *point[size:]))

        least = _LEAST_INFORMATION / self.offset.size if must_peak else 0.0
        point, converged = maximise(expand, (*weights, *further), least)
        return once(jnp.stack(point[:size])), point[size:], converged


class Terms(NamedTuple):
    """The mean log likelihood, and two derivatives of each unit's in its predictor."""

    value: Scalar
    first: Vector
    second: Vector
    #: For further parameters: the mean's gradient and Hessian, and each unit's mixed derivatives.
    slopes: Sequence[Scalar] = ()
    bends: Sequence[Sequence[Scalar]] = ()
    crossed: Sequence[Vector] = ()
