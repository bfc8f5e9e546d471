"""The linear predictor of a regression, and the search for its coefficients."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._errors import InputError
from .._numerics.elementary import AnyArray, Scalar, Vector, stored
from .._numerics.newton import Expansion, Point, maximise

# With less curvature than this in the whole log likelihood, a search has only run out of slope.
_LEAST_INFORMATION = 1e-5
_MOST_PAIRED, _UNITS_IN_A_GROUP = 12, 5
#: A relative size below which a column or a residual is only rounding.
ROUNDING = 1e-11

Weights = Float[Array, " p"]


class Covariates(NamedTuple):
    names: list[str]
    columns: np.ndarray
    #: For each factor, its levels as the names write them, from the base on.
    levels: Mapping[str, Sequence[str]] = {}


def orthonormal_basis(covariates: Covariates) -> np.ndarray:
    """Its rows span the centred covariates."""
    names, columns, _ = covariates
    n, count = columns.shape
    if n - count - 1 < 2:
        raise InputError(
            f"Too few residual degrees of freedom: {n} values, less {count} covariate(s) and the "
            f"intercept, leave {max(n - count - 1, 0)}. A test needs at least 2."
        )
    sizes = np.abs(columns).max(axis=0).clip(1e-300)
    q, r = np.linalg.qr(np.column_stack([np.ones(n), columns / sizes]))
    for k in np.flatnonzero(np.abs(np.diag(r)[1:]) < ROUNDING * np.sqrt(n))[:1]:
        others = (
            "the intercept" if np.ptp(columns[:, k]) == 0 else "the intercept and those before it"
        )
        raise InputError(
            f"The covariates are collinear: {names[k]!r} follows from {others}. Leave it out; an "
            "intercept is always fitted."
        )
    return np.ascontiguousarray(q[:, 1:].T)


class UnitResiduals(NamedTuple):
    """What a test of a regression's mean reads, in the order of the rows."""

    #: Each has mean zero if the model is right.
    values: Vector
    predicted: Vector
    columns: Float[AnyArray, "n slopes"]
    #: Of counts: each unit's fitted variance and mean, and any trials.
    variances: Any = None
    means: Any = None
    trials: Any = None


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

    def identity(self, *further: Any) -> str:
        """For a checkpoint, with any further arrays that the user gave."""
        # Rounded, as a covariate that is computed may differ in its last digit between machines.
        arrays = self.columns, self.offset, *further
        text = " ".join(f"{x:.10g}" for array in arrays for x in np.ravel(array))
        return hashlib.sha256(text.encode()).hexdigest()

    def effects(self, weights: Weights) -> Vector:
        return stored(weights @ self.basis)

    def projected(self, y: Vector) -> Weights:
        return stored(self.basis @ y) / y.size

    def _curvatures(self, second: Vector) -> Float[Array, "p p"]:
        basis, size = self.basis, len(self.basis)
        if size > _MOST_PAIRED:
            return (basis * second) @ basis.T / second.size
        rows, columns = np.tril_indices(size)
        places = np.zeros((size, size), int)
        places[rows, columns] = places[columns, rows] = np.arange(rows.size)
        sums = stored(
            jnp.stack([basis[i] * basis[j] for i, j in zip(rows, columns, strict=True)]) @ second
        )
        return jnp.stack([sums[k] for k in places.flat]).reshape(size, size) / second.size

    def expansion(self, terms: "Derivatives") -> Expansion:
        """In the weights, and then in any further parameters."""
        gradient, hessian = (
            self.projected(stored(terms.first)),
            self._curvatures(stored(terms.second)),
        )
        if terms.slopes:
            edges = jnp.stack([self.projected(stored(crossed)) for crossed in terms.crossed])
            hessian = jnp.block([[hessian, edges.T], [edges, jnp.array(terms.bends)]])
        return terms.value, (*gradient, *terms.slopes), hessian

    def climb(
        self,
        terms: Callable[..., "Derivatives"],
        weights: Weights,
        *further: Scalar,
        must_peak: bool,
    ) -> tuple[Weights, Point, Bool[Array, ""]]:
        """Maximise `terms(effects, *further)`."""
        size = len(self.basis)

        def expand(point: Point) -> Expansion:
            return self.expansion(terms(self.effects(jnp.stack(point[:size])), *point[size:]))

        least = _LEAST_INFORMATION / self.offset.size if must_peak else 0.0
        point, converged = maximise(expand, (*weights, *further), least)
        return stored(jnp.stack(point[:size])), point[size:], converged


class Derivatives(NamedTuple):
    """The mean log likelihood, and two derivatives of each unit's in its predictor."""

    value: Scalar
    first: Vector
    second: Vector
    #: For further parameters: the mean's gradient and Hessian, and each unit's mixed derivatives.
    slopes: Sequence[Scalar] = ()
    bends: Sequence[Sequence[Scalar]] = ()
    crossed: Sequence[Vector] = ()
