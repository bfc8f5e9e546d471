"""A regression's responses after the fit, as the statistics see them: by each unit's own cdf."""

import abc
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool
from scipy import special

from .._nulls.linear import AbstractLinearNull, LinearFit, Units
from .._nulls.linear_continuous import AbstractContinuousRegression, LocationRegression
from .._nulls.linear_counts import AbstractCountRegression
from .._numerics.elementary import Scalar, Vector, log, once
from .._numerics.sorting import sorted_finite
from .._order_statistics.recorded import RecordedUnits, kaplan_meier_jumps
from .._sampling.censored import Censored
from .._sampling.watch import Watch
from .._statistics.empirical import Steps, Transforms
from .._statistics.sample import Frame, Sample
from .direct import AbstractDirectSample

# The probabilities at which the counts' mean transform is compared, which reach far into the tails.
_LOGITS = 2 * np.sinh(np.arange(-20, 21) / 8)
_EDGES, _BEYOND = special.expit(_LOGITS), special.expit(-_LOGITS)


class AbstractResponseSample(AbstractDirectSample):
    def __init__(
        self, frame: Frame, null: AbstractLinearNull, units: Units, start: LinearFit | None
    ) -> None:
        super().__init__(frame.capacity, frame.constants | frame.knots)
        self.frame, self.null, self.units = frame, null, units
        self.fit = null.fit(units, start)

    def member(self) -> LinearFit:
        """One that can be simulated, even if the fit failed."""
        weights, spread, found = self.fit
        found = found & ~self.is_impossible()
        return LinearFit(jnp.where(found, weights, 0.0), jnp.where(found, spread, 1.0), found)

    def watch(self) -> Watch | None:
        return None

    def likeness(self) -> Scalar:
        return self.fit.spread

    def parameters(self, estimator: Any = None) -> dict[str, Scalar]:
        return self.shared("parameters", lambda: self.null.parameters(self.fit))

    def residuals(self) -> Vector:
        return self.shared("residuals", lambda: once(self.null.residuals(self.units.y, self.fit)))

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Vector, RecordedUnits]:
        null, (y, event), side = self.null, self.units, getattr(self.null, "side", 1)
        event = jnp.ones(y.size, bool) if event is None else event
        # From the uncensored side, and at a tie the exact value first.
        order = lax.sort((side * self.residuals(), ~event, jnp.arange(y.size)), num_keys=2)[-1]
        weights, order = kaplan_meier_jumps(event[order])[::side], order[::side]
        if self.units.event is None:
            weights = jnp.full(y.size, 1 / y.size)
        raw, fitted, columns = null.in_own_units(y), null.fitted(self.fit), null.predictors.columns
        recorded = RecordedUnits(
            raw[order], event[order], weights, fitted[order], jnp.asarray(columns)[order]
        )
        return sorted_finite(self.residuals()), recorded

    def is_impossible(self) -> Bool[Array, ""]:
        return self.null.excludes(self.units.y).any()

    def is_untestable(self) -> Bool[Array, ""]:
        return ~self.fit.has_maximum

    @abc.abstractmethod
    def log_odds(self) -> Vector:
        """Of the units' fitted cdfs, sorted."""

    def summaries(self) -> dict[str, Any]:
        log_likelihood = self.null.log_likelihood(self.units, self.fit)
        return {"member": self.fit, "watch": self.watch(), "log likelihood": log_likelihood}


class CountSample(AbstractResponseSample):
    null: AbstractCountRegression
    reader = "of_transforms"

    def _below_and_mass(self) -> tuple[Vector, Vector]:
        return self.shared("cdf", lambda: self.null.below_and_mass(self.units.y, self.fit))

    def empirical(self, estimator: Any = None) -> Transforms:
        """Each unit is spread evenly over its step of the cdf (Czado, Gneiting and Held, 2009)."""

        def make() -> Transforms:
            below, mass = self._below_and_mass()
            slopes = once(1 / jnp.maximum(mass, 1e-100))
            totals = lax.map(lambda edge: jnp.sum(((edge - below) * slopes).clip(0, 1)), _EDGES)
            counts = jnp.diff(totals, prepend=0.0, append=float(below.size))
            edges, squares = jnp.asarray(_EDGES), jnp.sum(self.residuals() ** 2)
            return Transforms(edges, counts, edges, jnp.asarray(_BEYOND), squares)

        return self.shared("transforms", make)

    def log_odds(self) -> Vector:
        """For the plot alone, each unit lies at a fixed random point of its step."""
        below, mass = self._below_and_mass()
        u = (below + mass * np.random.default_rng(0).uniform(size=mass.size)).clip(
            1e-300, 1 - 1e-15
        )
        return sorted_finite(log(u / (1 - u)))

    def likeness(self) -> Scalar:
        return self.fit.spread if self.null.fits_its_spread else jnp.sum(self.units.y)

    def is_untestable(self) -> Bool[Array, ""]:
        return super().is_untestable() | self.null.is_out_of_reach(self.units.y, self.fit)

    def summaries(self) -> dict[str, Any]:
        return super().summaries() | {"means": self.null.laws(self.fit).mean}


class ContinuousSample(AbstractResponseSample):
    null: AbstractContinuousRegression

    def log_odds(self) -> Vector:
        return sorted_finite(once(self.null.log_odds(self.units.y, self.fit)))

    def ordered(self) -> Sample:
        return self.shared("ordered", lambda: Sample(self.frame, self.log_odds()))


class CensoredSample(ContinuousSample):
    null: LocationRegression
    reader = "of_steps"

    def empirical(self, estimator: Any = None) -> Steps:
        """The Kaplan-Meier cdf of the residuals, which stops as `Censored.comparable` does."""

        def make() -> Steps:
            z = self.null.side * self.residuals()
            scheme = Censored.of_units(z, z, self.units.event, sign=self.null.side)
            return scheme.comparable().empirical(self.null.law, lambda x: x)

        return self.shared("steps", make)

    def watch(self) -> Watch:
        (y, event), null = self.units, self.null
        assert event is not None
        return Watch.of(null.side * y, event, null.predictors.groups)

    def likeness(self) -> Scalar:
        return jnp.sum(jnp.asarray(self.units.event), dtype=float)

    def summaries(self) -> dict[str, Any]:
        return super().summaries() | {"log odds": self.null.log_odds(self.units.y, self.fit)}
