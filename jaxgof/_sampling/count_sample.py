"""Counts in cells under a null, as the statistics see them."""

import copy
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._estimators.user import UserEstimator
from .._nulls.base import Parameters
from .._nulls.counts import CountNull, SpecifiedCounts, Values
from .._numerics.elementary import Scalar, Vector, exp, largest, running_sum, stored
from .._order_statistics.recorded import Recorded
from .._statistics.empirical import Frequencies
from .._statistics.sample import AbstractSample
from ..laws._atoms import Atoms
from .base import padded
from .frequencies import ratios_of, variance_of


class CellModel(eqx.Module):
    """A count null on fixed cells. Other members' chances come from tilting those of one."""

    null: CountNull
    values: Values
    #: That one member.
    parameters: Parameters
    log_mass: Any
    ratios: Any
    lowest: Any

    @classmethod
    def of(cls, null: CountNull, cells: Atoms, parameters: Parameters) -> "CellModel":
        bulk = np.searchsorted(np.cumsum(np.exp(cells.log_mass)), 0.75) + 1
        dense = np.array_equal(cells.values[:bulk], np.arange(bulk))
        # A heavy tail's last cell is always empty, but its square would overflow in a fit.
        x = cells.values if null.fits_logs else cells.values.clip(-1e100, 1e100)
        return cls(
            # The cells already hold a specified law, so all such laws share one trace.
            null=null if null.free else SpecifiedCounts("", (), {}, None),  # type: ignore[arg-type]
            values=Values(padded(x), dense and bool(null.free)),
            parameters=parameters,
            log_mass=padded(cells.log_mass, -np.inf),
            ratios=padded(ratios_of(null.member(parameters), cells.values)),
            lowest=np.float64(null.support()[0]),
        )

    def chances(self, parameters: Parameters) -> Vector:
        wanted = self.null.log_kernel(parameters, self.values)
        own = self.null.log_kernel(self.parameters, self.values)
        logs = stored(wanted + stored(self.log_mass - own))
        weights = stored(exp(logs - largest(logs)))
        return stored(weights / jnp.sum(weights))


class CountFit(NamedTuple):
    parameters: Parameters
    converged: Any = True


class ExactFits(eqx.Module):
    """Of data, for each estimator: the host's fit, and the fields of its `Frequencies`.

    In those each value stands alone, where the replicates' cells may pool it with others.
    """

    estimators: tuple[UserEstimator | None, ...] = eqx.field(static=True)
    parameters: list[Parameters]
    views: list[dict[str, Any]]


class CountSample(AbstractSample):
    """`counts` in the model's cells. Only a user's code needs `x`, the sorted values themselves."""

    form = "counts"

    def __init__(
        self, model: CellModel, constants: dict[str, Any], counts: Vector, x: Vector | None
    ) -> None:
        super().__init__(constants)
        self.model, self.counts, self.x = model, counts, x
        self.degenerate = jnp.asarray(model.null.is_degenerate(model.values, counts))
        #: These two change where cells that the null cannot give were drawn too.
        self.impossible, self.places = jnp.asarray(False), np.arange(counts.size)
        self._fits: dict[Any, CountFit] = {}
        self._views: dict[int, dict[str, Any]] = {}

    def take(self, exact: ExactFits) -> None:
        for estimator, parameters, view in zip(
            exact.estimators, exact.parameters, exact.views, strict=True
        ):
            fit = CountFit(parameters)
            self._fits |= dict.fromkeys([estimator] if estimator else [False, True], fit)
            self._views[id(fit)] = view

    def comparable(self) -> "CountSample":
        """On the cells, as its replicates are."""
        if not self._views:
            return self
        other = copy.copy(self)
        other._views, other._shared = {}, {}
        return other

    def is_impossible(self) -> Any:
        return self.impossible

    def is_untestable(self) -> Any:
        return self.degenerate

    def pooling_key(self) -> Scalar:
        """The fit's mean cell, which is a safe measure of its mean."""
        return jnp.sum(self.chances() * self.places)

    def fit(self, estimator: Any = None, *, exact: bool = False) -> CountFit:
        """Maximum likelihood sees the cells, unless it is to be `exact`."""
        key = estimator if isinstance(estimator, UserEstimator) else exact
        if key in self._fits:
            return self._fits[key]
        null, usual = self.model.null, self.model.parameters
        if isinstance(estimator, UserEstimator):
            found, converged = estimator.estimates(null, self._recorded()), True
        elif exact:
            x = self._recorded().raw
            found, converged = null.estimates(Values(x, repeats=True), jnp.ones_like(x))
        else:
            found, converged = null.estimates(self.model.values, self.counts)
        parameters = jax.tree.map(
            lambda old, new: stored(jnp.where(self.degenerate, old, new)), usual, usual | found
        )
        self._fits[key] = CountFit(parameters, converged)
        return self._fits[key]

    def _recorded(self) -> Recorded:
        assert self.x is not None
        return Recorded.of_exact(self.x, self.x.size)

    def parameters(self, estimator: Any = None) -> dict[str, Scalar]:
        return self.fit(estimator, exact=self.x is not None).parameters

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Vector, Recorded]:
        recorded = self._recorded()
        return recorded.raw, recorded

    def converged(self) -> Any:
        return jnp.all(jnp.asarray([True, *(fit.converged for fit in self._fits.values())]))

    def chances(self, estimator: Any = None) -> Vector:
        fit = self.fit(estimator)
        return self.shared(("chances", id(fit)), lambda: self.model.chances(fit.parameters))

    def empirical(self, estimator: Any = None) -> Frequencies:
        fit = self.fit(estimator)
        if id(fit) in self._views:
            return Frequencies(**self._views[id(fit)])
        return self.shared(("empirical", id(fit)), lambda: self._frequencies(estimator))

    def _frequencies(self, estimator: Any) -> Frequencies:
        model, chances = self.model, self.chances(estimator)
        x, ratios = model.values.x.clip(-1e100, 1e100), model.ratios
        if model.null.free:
            ratios = model.null.ratios(self.fit(estimator).parameters, x)
        return Frequencies(
            edges=x[:-1],
            counts=self.counts,
            below=stored(running_sum(chances)[:-1]),
            above=stored(running_sum(chances[::-1])[::-1][1:]),
            values=x,
            variance=variance_of(x, chances),
            ratios=ratios,
            lowest=model.lowest,
        )
