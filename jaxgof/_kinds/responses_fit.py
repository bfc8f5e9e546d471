"""A regression's data, fitted and read."""

import copy
import dataclasses
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from .. import laws
from .._errors import InputError, NotApplicableError
from .._notes import note
from .._nulls.gamma import LARGEST_SHAPE
from .._nulls.linear import AbstractLinearNull, Units
from .._nulls.linear_continuous import GammaRegression, LocationRegression
from .._nulls.linear_counts import SHORT_WALK
from .._nulls.predictors import Covariates
from .._nulls.registry import as_null
from .._programs.program import call
from .._reports import plots
from .._sampling.censored import Censored
from .._sampling.censoring_times import ends_depend_on
from .._sampling.responses import Observed
from .._sampling.separation import refuse_separation
from .._sampling.values import ties_note
from .base import Simulation
from .bootstrap import null_values
from .compound import AbstractCompoundFit
from .incomplete_plot import Spread, plot_points
from .log_odds_plot import PLOT_REPS, banded_log_odds
from .responses_sample import CensoredSample
from .responses_sampler import ResponseSampler

_WIDEST_OFFSET = 15
_LABELS = "quantile of the standard normal", "quantile residual"


def _normal_scores(log_odds: np.ndarray) -> np.ndarray:
    return -np.sign(log_odds) * special.ndtri_exp(special.log_expit(-np.abs(log_odds)))


def _refuse_too_little(found: Observed, tests: bool) -> None:
    null, (low, high, *_) = found.null, found.rows
    exact = low == high
    if found.plans is None and exact.sum() < null.fewest:
        raise InputError(
            f"Too few exact values: {null.slopes} covariate(s) need {null.fewest}, but there are "
            f"{exact.sum()}."
        )
    has_a_corner = isinstance(null, LocationRegression) and isinstance(null.law, laws.Laplace)
    if has_a_corner and (found.plans is not None or null.is_truncated):
        raise NotApplicableError(
            "The corner of the laplace density defeats the search for such a regression. Its "
            "responses must be exact or censored on one side, and not truncated. Try logistic."
        )
    is_binary = np.max(null.largest) == 1
    if not tests or (exact.any() and not is_binary):
        return
    # Each setting shows a share of its units below each of its inspections, and no more.
    settings = np.column_stack([null.predictors.columns, null.predictors.offset])
    ends = [0 * low] if is_binary else [low, high]
    shown = np.vstack([np.column_stack([settings, end])[np.isfinite(end)] for end in ends])
    if len(np.unique(shown, axis=0)) <= len(null.free):
        what = "The outcomes are 0 or 1" if is_binary else "The responses are only inspected"
        raise NotApplicableError(
            f"{what}, and there is a coefficient for every setting of the covariates. Such a model "
            "cannot be wrong, so there is nothing to test."
        )


def _no_maximum(null: AbstractLinearNull, is_exact: bool) -> InputError:
    if is_exact and isinstance(null, GammaRegression):
        return InputError(
            f"The gamma regression's likelihood has no maximum at a shape below {LARGEST_SHAPE:g}. "
            "The responses may lie on their fitted means, or so close that the lognormal null "
            "should be used."
        )
    return InputError(
        f"The search found no maximum of the {null} regression's likelihood, or only a ridge on "
        "which the data cannot tell the parameters apart. The covariates may fit the exact "
        "responses perfectly, or nearly separate the others; a shape may run to an end of its "
        "range; or an offset may be an exposure where its log is needed."
    )


class ResponseFit(AbstractCompoundFit):
    #: A `Responses`, whose module imports this one.
    kind: Any
    data: Units
    responses: Observed
    covariates: Covariates

    keeps_replicates: ClassVar[bool] = True
    extreme: ClassVar[str] = "a response far from its fitted law"

    @classmethod
    def of(cls, kind: Any, found: Observed) -> Self:
        null, units = found.null, found.units
        _refuse_too_little(found, kind.tests)
        refuse_separation(null, units)

        def read(kind: Any) -> Any:
            return cls(kind, kind.sampler_of(None), units)

        if not null.has_whole_values:
            fitted = read(kind)
        else:
            fitted = read(kind.walking(bool(units.y.max() <= SHORT_WALK)))
            if fitted.kind.null.walks and not fitted.summaries["fitted"].max() <= SHORT_WALK:
                fitted = read(kind.walking(False))
        if fitted.reading.untestable:
            raise _no_maximum(null, not found.scheme)
        fitted.kind = dataclasses.replace(
            fitted.kind, ends=found.plans or fitted.summaries["censoring times"]
        )
        fitted.responses, fitted.resolution = found, kind.setting.resolution
        has_offset, said = kind.setting.offset is not None, list(found.scheme)
        if null.reported[0] == "intercept":
            said.append(f"on {null.slopes} covariate(s)" + " and an offset" * has_offset)
            fitted.coefficients = {k: float(fitted.parameters[k]) for k in null.coefficients}
            fitted.slopes = "ml"
        fitted.scheme = ", ".join(said)
        return fitted

    @property
    def censored(self) -> tuple[int, int]:
        low, high, *_ = self.responses.rows
        return int(np.isinf(low).sum()), int(np.isinf(high).sum())

    @property
    def parameter_count(self) -> int:
        return len(self.kind.null.free)

    def notes(self, index: int) -> list[str]:
        null = self.kind.null
        notes = null.cautions(self.summaries["member"].common)
        offset, is_logged = null.predictors.offset, null.support()[0] > -np.inf
        is_whole = not (offset % 1).any() and np.ptp(offset) > 2
        if is_logged and offset.min() > 0 and (is_whole or np.ptp(offset) > _WIDEST_OFFSET):
            notes.append(note("offset_not_logged"))
        return notes + super().notes(index)

    def _sampler(self) -> ResponseSampler:
        return self.kind.sampler_of(self.summaries["member"])

    def simulation(self) -> Simulation:
        return Simulation(self.kind, self._sampler())

    def _ends_follow_the_covariates(self) -> bool:
        (low, high, *_), predictors = self.responses.rows, self.kind.null.predictors
        if predictors.groups.any():
            return False
        columns = np.column_stack([predictors.basis[1:].T, predictors.offset])
        sides = (
            (np.where(np.isinf(high), low, high), high),
            (-np.where(np.isinf(low), high, low), low),
        )
        return any(
            np.isinf(far).any() and ends_depend_on(columns, values, np.isfinite(far))
            for values, far in sides
        )

    def _has_one_end_and_weak_covariates(self) -> bool:
        """The censored residuals then lie closer together in the data than in most replicates."""
        if self.kind.sample_type is not CensoredSample:
            return False
        scale = self.kind.null.scale(self.summaries["member"].common)
        ends = np.asarray(self.data.y)[~np.asarray(self.data.event)]
        is_weak = self.kind.null.slopes > 0 and np.std(self.summaries["fitted"]) < scale / 2
        return bool(is_weak and ends.size > 2 and np.ptp(ends) == 0)

    def cautions(self, index: int) -> list[str]:
        """docs/regression.md has the sizes."""
        null, (low, high, *_), notes = self.kind.null, self.responses.rows, []
        if self._ends_follow_the_covariates():
            notes.append(note("censoring_follows_covariates"))
        if self._has_one_end_and_weak_covariates():
            notes.append(note("conservative_weak_covariates"))
        if null.is_truncated and null.name in ("gev", "genpareto") and "shape" in null.free:
            notes.append(note("conservative_truncated_extremes"))
        if np.max(null.largest) == 1 and not self.kind.statistics[index].runs_users_code:
            notes.append(note("conservative_binary"))
        if null.has_whole_values or not (low == high).any():
            return notes
        return notes + ties_note(np.sort(low[low == high])[None], units=self.n)

    def _normal_scores(self) -> np.ndarray:
        def log_odds(sampler: ResponseSampler, units: Units) -> Any:
            return sampler.fit(units).unit_log_odds()

        return _normal_scores(call("unit log odds", log_odds, self._sampler(), self.data))

    def _censored_points(self) -> plots.PlotPoints:
        spread = copy.copy(self)
        spread.kind = self.kind.with_statistics([Spread(name="spread", tail="upper")])
        z, event = self._normal_scores(), np.asarray(self.data.event)
        residuals = Censored.of(z[event], z[~event], np.ones(np.sum(~event)), self.kind.null.side)
        spreads = null_values(spread, 2 * PLOT_REPS)
        return plot_points(residuals.comparable(), laws.Normal(), spreads, as_null("normal"))

    def plot(self, title: str, ax: plots.Axes) -> plots.Axes:
        if self.kind.sample_type is CensoredSample:
            return plots.probability(ax, title, self._censored_points(), _LABELS)
        points = banded_log_odds(self._sampler(), self.data, _normal_scores)
        return plots.probability(ax, title, points, _LABELS)

    def residuals(self) -> plots.Residuals:
        low, high, *_ = self.responses.rows
        # Elsewhere a censored unit has a random point of its interval, like any other.
        sides = (1 * np.isinf(high) - np.isinf(low)) * (self.kind.sample_type is CensoredSample)
        labels = "fitted value" + " of log x" * self.kind.null.logarithmic, _LABELS[1]
        return plots.Residuals(self.summaries["fitted"], self._normal_scores(), sides, labels)
