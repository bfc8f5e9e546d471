"""A null whose units each have a law of their own, through a linear predictor."""

import abc
import hashlib
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._errors import finite_number
from .._numerics.elementary import AnyArray, Scalar, Vector, once
from .._numerics.newton import Expansion, Point, maximise
from .._numerics.random import Draws
from .._order_statistics.recorded import RecordedUnits
from .base import AbstractCompoundNull, Shown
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

    def climb(
        self, terms: Callable[..., "Terms"], weights: Weights, *further: Scalar, must_peak: bool
    ) -> tuple[Weights, Point, Bool[Array, ""]]:
        """Maximise `terms(effects, *further)`, which has one `further` number at most."""
        size = len(self.basis)

        def expand(point: Point) -> Expansion:
            found = terms(self.effects(jnp.stack(point[:size])), *point[size:])
            gradient, hessian = (
                self.projected(once(found.first)),
                self._curvatures(once(found.second)),
            )
            if found.further is None:
                return found.value, tuple(gradient), hessian
            slope, bend, crossed = found.further
            edge = self.projected(once(crossed))
            hessian = jnp.block([[hessian, edge[:, None]], [edge[None], bend.reshape(1, 1)]])
            return found.value, (*gradient, slope), hessian

        least = _LEAST_INFORMATION / self.offset.size if must_peak else 0.0
        point, converged = maximise(expand, (*weights, *further), least)
        return once(jnp.stack(point[:size])), point[size:], converged


class Terms(NamedTuple):
    """The mean log likelihood, and two derivatives of each unit's in its predictor."""

    value: Scalar
    first: Vector
    second: Vector
    #: For a further parameter: two derivatives of the mean, and each unit's mixed one.
    further: tuple[Scalar, Scalar, Vector] | None = None


class Units(NamedTuple):
    """The responses on the scale of the fit. A censored one has the value where it was lost."""

    y: Float[AnyArray, " n"]
    #: None if no unit can be censored.
    event: Bool[AnyArray, " n"] | None = None


class LinearFit(NamedTuple):
    weights: Weights
    #: The parameter that all units share, as the fit uses it. See `spread_name`.
    spread: Scalar
    has_maximum: Any = True


class AbstractLinearNull(AbstractCompoundNull):
    """It reports the coefficients, and then the parameter that all units share, if it has one."""

    predictors: Predictors
    #: That parameter's name, and its value as the fit uses it, if that is known.
    spread_name: str | None = eqx.field(static=True, default=None)
    known_spread: Any = None

    #: Why some units' likelihood may rise for ever, to follow "units that ...".
    separating: ClassVar[str] = ""

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.reported[: self.slopes + 1]

    @property
    def slopes(self) -> int:
        return len(self.predictors.basis) - 1

    @property
    def fits_its_spread(self) -> bool:
        return self.spread_name is not None and self.known_spread is None

    @property
    def free(self) -> tuple[str, ...]:
        return self.reported if self.fits_its_spread else self.coefficients

    @property
    def fewest(self) -> int:
        return self.slopes + 3

    def known_values(self) -> dict[str, Any]:
        if self.spread_name is None or self.known_spread is None:
            return {}
        return {self.spread_name: self.reported_spread(self.known_spread)}

    def checked_value(self, name: str, value: Any) -> float:
        return finite_number(name, value, positive=name == self.spread_name)

    def reported_spread(self, spread: Any) -> Any:
        """From the fit's own form to the reported one, or back."""
        return spread

    def parameters(self, fit: LinearFit) -> dict[str, Scalar]:
        values = list(self.predictors.to_coefficients @ fit.weights)
        if self.spread_name is not None:
            values.append(self.reported_spread(fit.spread))
        return dict(zip(self.reported, values, strict=True))

    def fit_at(self, at: dict[str, float]) -> LinearFit:
        """On the host. A coefficient that is not given is 0, and a spread 1."""
        weights = self.predictors.to_weights @ [at.get(name, 0.0) for name in self.coefficients]
        spread = self.known_spread
        if spread is None:
            spread = self.reported_spread(np.float64(at.get(str(self.spread_name), 1.0)))
        return LinearFit(weights, spread, np.True_)

    def predicted(self, fit: LinearFit) -> Vector:
        return self.predictors.effects(fit.weights) + self.predictors.offset

    def shown_like(self, count: int) -> Shown:
        z, recorded, parameters = super().shown_like(count)
        columns = jax.ShapeDtypeStruct((count, self.slopes), float)
        return Shown(z, RecordedUnits._make([*recorded, z, columns]), parameters)

    def further_identity(self) -> Any:
        arrays = [self.predictors.columns, self.predictors.offset, *self.given_arrays()]
        # Rounded, as a covariate that is computed may differ in its last digit between machines.
        text = " ".join(f"{x:.10g}" for array in arrays for x in np.ravel(array))
        return [self.coefficients, hashlib.sha256(text.encode()).hexdigest()]

    def given_arrays(self) -> list[Any]:
        """Any others that the user gave."""
        return []

    def straightened(self, x: Vector) -> Vector:
        """The responses on the scale of the fit."""
        return x

    def in_own_units(self, y: Vector) -> Vector:
        return y

    def excludes(self, y: Vector) -> Bool[Array, " n"]:
        """Which responses are impossible."""
        return ~jnp.isfinite(y)

    def open_sides(self, units: Units) -> np.ndarray:
        """On the host: 1 or -1 where a unit's likelihood rises as its predictor runs that way."""
        return np.zeros(units.y.size)

    @property
    @abc.abstractmethod
    def support_in_words(self) -> str: ...

    @abc.abstractmethod
    def fit(self, units: Units, start: LinearFit | None) -> LinearFit:
        """By maximum likelihood."""

    @abc.abstractmethod
    def draw(self, fit: LinearFit, draws: Draws) -> Vector:
        """Uncensored responses, from at most 2n random numbers."""

    @abc.abstractmethod
    def fitted(self, fit: LinearFit) -> Vector:
        """See `RecordedUnits`."""

    @abc.abstractmethod
    def residuals(self, y: Vector, fit: LinearFit) -> Vector:
        """As `z_formula` says."""

    @abc.abstractmethod
    def log_likelihood(self, units: Units, fit: LinearFit) -> Scalar: ...
