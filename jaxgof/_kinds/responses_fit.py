"""A regression's data, fitted and read."""

import copy
from typing import Any, Self

import numpy as np
from scipy import special

from .. import laws
from .._errors import InputError, NotApplicableError
from .._nulls.base import conservative
from .._nulls.gamma import LARGEST_SHAPE
from .._nulls.linear import AbstractLinearNull, Units
from .._nulls.linear_continuous import GammaRegression
from .._nulls.linear_counts import SHORT_WALK
from .._nulls.registry import as_null
from .._programs.program import call
from .._reports import plots
from .._sampling.censored import Censored
from .._sampling.separation import refuse_separation
from .._sampling.values import ties_note
from .._sampling.watch import ends_depend_on
from .base import Simulation
from .bootstrap import null_values
from .direct import AbstractDirectFit
from .direct_plot import PLOT_REPS, banded_log_odds
from .incomplete_plot import Spread, plot_points

_WIDEST_OFFSET = 15
_LABELS = "quantile of the standard normal", "quantile residual"


def _normal_scores(log_odds: np.ndarray) -> np.ndarray:
    return -np.sign(log_odds) * special.ndtri_exp(special.log_expit(-np.abs(log_odds)))


class ResponseFit(AbstractDirectFit):
    #: An `AbstractResponses`, whose module imports this one.
    kind: Any
    data: Units

    keeps_replicates = True
    extreme = "a response far from its fitted law"

    @classmethod
    def of(cls, kind: Any, x: np.ndarray, event: np.ndarray | None) -> Self:
        null: AbstractLinearNull = kind.null

        def checked(null: AbstractLinearNull, x: Any) -> Any:
            y = null.straightened(x)
            return y, null.excludes(y)

        y, impossible = call("responses", checked, null, x)
        if impossible.any():
            raise InputError(
                f"{impossible.sum()} value(s), such as {x[impossible][0]:g} in row "
                f"{impossible.argmax() + 1}, lie outside the support of the {null} null: "
                f"{null.support_in_words}."
            )
        units = Units(y, event)
        if event is not None and event.sum() < null.fewest:
            raise InputError(
                f"Too few exact values: {null.slopes} covariate(s) need {null.fewest}, but there "
                f"are {event.sum()}."
            )
        refuse_separation(null, units)
        fitted = cls._fitted(kind, units)
        if fitted.reading.untestable and isinstance(null, GammaRegression):
            raise InputError(
                "The gamma regression's likelihood has no maximum at a shape below "
                f"{LARGEST_SHAPE:g}. The responses may lie on their fitted means, or so close "
                "that the lognormal null should be used."
            )
        if fitted.reading.untestable:
            raise InputError(
                f"The search found no maximum of the {null} regression's likelihood. The "
                "covariates may fit the exact responses perfectly, or nearly separate the others; "
                "or an offset may be an exposure where its log is needed."
            )
        return fitted

    @classmethod
    def _fitted(cls, kind: Any, units: Units) -> Self:
        return cls(kind, kind.sampler_of(None), units)

    @property
    def coefficients(self) -> dict[str, float]:  # type: ignore[override]
        return {name: float(self.parameters[name]) for name in self.kind.null.coefficients}

    @property
    def scheme(self) -> str:  # type: ignore[override]
        null = self.kind.null
        has_offset = self.kind.setting.offset is not None
        return f"on {null.slopes} covariate(s)" + (" and an offset" if has_offset else "")

    @property
    def parameter_count(self) -> int:
        return len(self.kind.null.free)

    def notes(self, index: int) -> list[str]:
        null = self.kind.null
        offset, is_logged = null.predictors.offset, getattr(null, "origin", 0) is not None
        is_whole = not (offset % 1).any() and np.ptp(offset) > 2
        if is_logged and offset.min() > 0 and (is_whole or np.ptp(offset) > _WIDEST_OFFSET):
            note = "The offset is added on a log scale. If these are exposures, give their logs."
            return [note, *super().notes(index)]
        return super().notes(index)

    def _sampler(self) -> Any:
        return self.kind.sampler_of(self.summaries["member"], self.summaries["watch"])

    def simulation(self) -> Simulation:
        return Simulation(self.kind, self._sampler())

    def cautions(self, index: int) -> list[str]:
        y, event = self.data
        exact = np.sort(np.asarray(y) if event is None else np.asarray(y)[event])
        return ties_note(exact[None], "the model to `jaxgof.model`, with that rounding", self.n)

    def plot_points(self) -> plots.PlotPoints:
        return banded_log_odds(self._sampler(), self.data, _normal_scores)

    def plot(self, title: str, ax: plots.Axes) -> plots.Axes:
        return plots.probability(ax, title, self.plot_points(), _LABELS)


class CountFit(ResponseFit):
    @classmethod
    def _fitted(cls, kind: Any, units: Units) -> Self:
        null = kind.null
        if null.is_binary and kind.tests:
            settings = np.column_stack([null.predictors.columns, null.predictors.offset])
            if len(np.unique(settings, axis=0)) <= len(null.free):
                raise NotApplicableError(
                    "The outcomes are 0 or 1, and there is a coefficient for every setting of the "
                    "covariates. Such a model cannot be wrong, so there is nothing to test."
                )
        if units.y.max() <= SHORT_WALK:
            fitted = super()._fitted(kind.walking(True), units)
            if fitted.summaries["means"].max() <= SHORT_WALK:
                return fitted
        return super()._fitted(kind.walking(False), units)

    def notes(self, index: int) -> list[str]:
        note = (
            "The variance does not exceed the mean, so the negative binomial has no finite fit. "
            "Its Poisson limit, of infinite size, was used."
        )
        is_poisson = np.isinf(self.parameters.get("size", 1.0))
        return ([note] if is_poisson else []) + super().notes(index)

    def cautions(self, index: int) -> list[str]:
        """docs/regression.md has the sizes."""
        is_built_in = not self.kind.statistics[index].runs_users_code
        return (
            [conservative("With outcomes of 0 or 1")]
            if self.kind.null.is_binary and is_built_in
            else []
        )


class CensoredFit(ResponseFit):
    @property
    def censored(self) -> tuple[int, int]:
        lost = int(np.sum(~np.asarray(self.data.event)))
        return (0, lost) if self.kind.null.side > 0 else (lost, 0)

    @property
    def scheme(self) -> str:  # type: ignore[override]
        below, above = self.censored
        lost = f"{above} censored on the right" if above else f"{below} non-detect(s)"
        return f"{lost}, {super().scheme}"

    def cautions(self, index: int) -> list[str]:
        null, y, event = self.kind.null, np.asarray(self.data.y), np.asarray(self.data.event)
        predictors = null.predictors
        columns = np.column_stack([predictors.basis[1:].T, predictors.offset])
        is_pooled = not predictors.groups.any()
        if not (is_pooled and ends_depend_on(columns, null.side * y, event)):
            return super().cautions(index)
        note = (
            "When a unit is censored depends on its covariates, but the replicates draw their ends "
            "from one law for all units. A 5% test may then reject 8% of the time or more."
        )
        return [note, *super().cautions(index)]

    def plot_points(self) -> plots.PlotPoints:
        spread = copy.copy(self)
        spread.kind = self.kind.with_statistics([Spread(name="spread", tail="upper")])
        z, event = _normal_scores(self.summaries["log odds"]), np.asarray(self.data.event)
        residuals = Censored.of(z[event], z[~event], np.ones(np.sum(~event)), self.kind.null.side)
        spreads = null_values(spread, 2 * PLOT_REPS)
        return plot_points(residuals.comparable(), laws.Normal(), spreads, as_null("normal"))
