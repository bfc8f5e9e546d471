"""A regression's responses after the fit, as the statistics see them: by each unit's own cdf."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool
from scipy import special

from .._nulls.linear import AbstractLinearNull, LinearFit, Units
from .._nulls.linear_continuous import LocationRegression
from .._nulls.linear_counts import AbstractCountRegression
from .._nulls.predictors import UnitResiduals
from .._numerics.elementary import Scalar, Vector, log, stored
from .._numerics.sorting import sorted_finite
from .._order_statistics.recorded import RecordedUnits, kaplan_meier_jumps
from .._sampling.censored import Censored
from .._sampling.censoring_times import CensoringTimes
from .._sampling.units import (
    cdf_between,
    log_likelihood,
    log_odds,
    maximise_likelihood,
    unit_scores,
)
from .._statistics.empirical import Steps, Transforms
from .._statistics.sample import AbstractSample, Frame, Sample

# The probabilities at which the units' mean transform is compared, which reach far into the tails.
_LOGITS = 2 * np.sinh(np.arange(-20, 21) / 8)
_EDGES, _BEYOND = special.expit(_LOGITS), special.expit(-_LOGITS)


class ResponseSample(AbstractSample):
    def __init__(
        self, frame: Frame, null: AbstractLinearNull, units: Units, start: LinearFit | None
    ) -> None:
        super().__init__(frame.constants | frame.knots, units=frame.capacity)
        self.frame, self.null, self.units = frame, null, units
        self.fit = maximise_likelihood(null, units, start)

    def member(self) -> LinearFit:
        """One that can be simulated, even if the fit failed."""
        weights, common, found = self.fit
        found = found & ~self.is_impossible()
        example = self.null.known | self.null.example()
        common = {name: jnp.where(found, value, example[name]) for name, value in common.items()}
        return LinearFit(jnp.where(found, weights, 0.0), common, found)

    def censoring_times(self) -> CensoringTimes | None:
        """For units that are censored on one side."""
        (y, event, bounds), null = self.units, self.null
        if event is None or bounds is not None:
            return None
        return CensoringTimes.of(null.side * y, event, null.predictors.groups)

    def pooling_key(self) -> Scalar:
        if self.units.event is None or self.units.bounds is not None:
            return self.null.pooling_key(self.units, self.fit)
        return jnp.sum(jnp.asarray(self.units.event), dtype=float)

    def parameters(self, estimator: Any = None) -> dict[str, Scalar]:
        return self.shared("parameters", lambda: self.null.parameters(self.fit))

    def residuals(self) -> Vector:
        return self.shared("residuals", lambda: stored(self.null.residuals(self.units.y, self.fit)))

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Vector, RecordedUnits]:
        null, (y, event, _), side = self.null, self.units, self.null.side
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

    def unit_residuals(self) -> UnitResiduals:
        scores = self.shared("scores", lambda: unit_scores(self.null, self.units, self.fit))
        return UnitResiduals(scores, self.null.predicted(self.fit), self.null.predictors.columns)

    def is_impossible(self) -> Bool[Array, ""]:
        y, event, _ = self.units
        excluded = self.null.excludes(y)
        return (excluded if event is None else jnp.where(event, excluded, ~jnp.isfinite(y))).any()

    def is_untestable(self) -> Bool[Array, ""]:
        return ~self.fit.has_maximum | self.null.is_out_of_reach(self.units.y, self.fit)

    def unit_log_odds(self) -> Vector:
        """Of each unit's fitted cdf."""
        return stored(log_odds(self.null, self.units.y, self.fit))

    def log_odds(self) -> Vector:
        return sorted_finite(self.unit_log_odds())

    def summaries(self) -> dict[str, Any]:
        return {
            "member": self.fit,
            "censoring times": self.censoring_times(),
            "log likelihood": log_likelihood(self.null, self.units, self.fit),
            "fitted": self.null.fitted(self.fit),
        }


class ExactSample(ResponseSample):
    """Continuous responses, whose fitted probabilities are a sample like any other."""

    def ordered(self) -> Sample:
        return self.shared("ordered", lambda: Sample(self.frame, self.log_odds()))


class CensoredSample(ResponseSample):
    """Responses of a location-scale family, which are censored on one side."""

    null: LocationRegression
    form = "steps"

    def empirical(self, estimator: Any = None) -> Steps:
        """The Kaplan-Meier cdf of the residuals, which stops as `Censored.comparable` does."""

        def make() -> Steps:
            null = self.null
            z = null.side * self.residuals()
            scheme = Censored.of_units(z, z, self.units.event, sign=null.side)
            return scheme.comparable().empirical(null.law, lambda x: x)

        return self.shared("steps", make)


class SpreadSample(ResponseSample):
    """Each unit is spread evenly over its step of the cdf (Czado, Gneiting and Held, 2009)."""

    form = "transforms"

    def _below_and_mass(self) -> tuple[Vector, Vector]:
        low, high = self.null.bounds(self.units)
        step = float(self.null.has_whole_values)
        return cdf_between(self.null, low - jnp.where(low == high, step, 0.0), high, self.fit)

    def _squares(self) -> Scalar:
        return jnp.full((), jnp.nan)

    def empirical(self, estimator: Any = None) -> Transforms:
        def make() -> Transforms:
            below, mass = self._below_and_mass()
            slopes = stored(1 / jnp.maximum(mass, 1e-100))
            totals = lax.map(lambda edge: jnp.sum(((edge - below) * slopes).clip(0, 1)), _EDGES)
            counts = jnp.diff(totals, prepend=0.0, append=float(below.size))
            edges = jnp.asarray(_EDGES)
            return Transforms(edges, counts, edges, jnp.asarray(_BEYOND), self._squares())

        return self.shared("transforms", make)

    def unit_log_odds(self) -> Vector:
        """For the plots alone, each unit lies at a fixed random point of its step."""
        below, mass = self._below_and_mass()
        shares = np.random.default_rng(0).uniform(size=mass.size)
        u = (below + mass * shares).clip(1e-300, 1 - 1e-15)
        return log(u / (1 - u))


class ExactCountSample(SpreadSample):
    """Exact counts that are not truncated, whose steps are found faster."""

    null: AbstractCountRegression

    def _below_and_mass(self) -> tuple[Vector, Vector]:
        return self.null.below_and_mass(self.units.y, self.fit)

    def _squares(self) -> Scalar:
        return jnp.sum(self.residuals() ** 2)

    def unit_residuals(self) -> UnitResiduals:
        null, means = self.null, self.null.fitted(self.fit)
        return UnitResiduals(
            values=self.units.y - means,
            predicted=null.predicted(self.fit),
            columns=null.predictors.columns,
            variances=null.variances(self.fit),
            means=means,
            trials=getattr(null, "trials", None),
        )
