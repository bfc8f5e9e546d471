"""Samples that are censored in any other way than Type II, truncated or grouped."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._errors import NotApplicableError
from .._notes import note
from .._nulls.base import AbstractNull, Design, Null, Parameters
from .._nulls.location_scale import LocationScale
from .._reports import plots
from .._sampling.base import Room, Scheme
from .._sampling.censored import Progressive
from .._sampling.fitting import is_cornered
from .._sampling.mechanisms import Withdrawals
from .._sampling.values import ties_note
from .._simulation.quantiles import stack, table_of
from .._simulation.sampler import Sampler
from .._statistics.base import Statistic, parts_of
from .._statistics.battery import usual_members
from .._statistics.evaluation import snug_length
from .._statistics.fit_summaries import Estimates
from .._statistics.forms import Form, reader_of
from .._statistics.sample import Frame
from .._statistics.users_code import any_users_code, refuse_blind_code, sees_units, swept_values
from .._wording import argument
from ..laws import Law
from ..laws._restricted import Defective
from .base import Fitted, Kind, NullLaw, Samples, Simulation, Untestable, is_by_likelihood_or_user
from .bootstrap import null_values
from .incomplete_checks import NoMaximumError, check_possible, require_survivors
from .incomplete_plot import Spread, plot_points
from .incomplete_sampler import Experiment, Redrawn
from .refusals import does_not_apply
from .setting import Setting

# A standard error of 100 in a log scale or the like means that the likelihood is flat.
_LEAST_INFORMATION = 1e-4


class Incomplete(Kind):
    """Data come as a `Scheme`, and a study has a `Mechanism`."""

    takes: ClassVar[set[str]] = {"scheme", "censoring"}
    needs: ClassVar[str] = "That needs a complete or Type II censored sample."
    untestable: ClassVar[Untestable] = Untestable(
        "had too few exact values or occupied cells to be tested"
    )

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        given = setting.given()
        if "censoring" in given:
            return f"samples with {given['censoring']}"
        return given.get("scheme") or (f"the {null} null" if null.has_survivors else None)

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        if setting.censoring is not None:
            setting.censoring.check(n)
        if null.has_survivors:
            require_survivors(null, setting)
        return super().of_size(n, null, setting)

    @classmethod
    def fitted(
        cls, x: Scheme, null: Null, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        # A fit needs fewer units than a design, and `check_possible` counts them.
        kind = cls.of_size(max(int(x.n), null.fewest), null, setting).reading(statistics)
        return Samples([IncompleteFit(kind, x)], [])

    @property
    def _form(self) -> Form:
        return "steps" if self.setting.scheme is None else self.setting.scheme.form

    @property
    def has_tests(self) -> bool:
        scheme = self.setting.scheme
        return scheme is None or scheme.can_be_tested(len(self.design.null.free))

    @property
    def null_law(self) -> NullLaw:
        """Any censoring but withdrawals is redrawn from each sample's own times."""
        null = self.design.null
        if not isinstance(self.setting.censoring, Withdrawals):
            return NullLaw()
        return NullLaw(
            null.free if sees_units(self.statistics) or null.pivots_on_trust else null.shapes
        )

    @property
    def refuses_unconverged(self) -> bool:
        return True

    def spacings(self) -> Design | None:
        """The design under which a progressive sample's failures have the tests on spacings."""
        scheme, mechanism = self.setting.scheme, self.setting.censoring
        if isinstance(mechanism, Withdrawals):
            removed = mechanism.removed
        elif isinstance(scheme, Progressive) and not scheme.truncated:
            removed = tuple(scheme.lost.astype(int).tolist())
        else:
            return None
        return Design(self.design.null, len(removed), removed=removed)

    def usual_members(self) -> list[Statistic]:
        members = usual_members(self._form)
        return [member for member in members if self._can_read(member)]

    def _can_read(self, statistic: Statistic) -> bool:
        # A law with survivors has no quantile for a probability beyond its share.
        plots_quantiles = self.design.null.has_survivors and not statistic.distribution_free
        return statistic.reads_any_sample or (
            bool(reader_of(statistic, self._form)) and not plots_quantiles
        )

    def bind(self, statistic: Statistic) -> Statistic:
        if not (self.has_tests or isinstance(statistic, Estimates)):
            raise NotApplicableError(
                f"The {self.design.null} null has as many parameters as {self.subject} has "
                "inspection times, or more, which leaves nothing to test. `fit` and `estimate` "
                "give its parameters."
            )
        spacings = None if isinstance(statistic, Estimates) else self.spacings()
        if self._can_read(statistic) and is_by_likelihood_or_user(statistic, self.design.null):
            self._check_users_code(statistic)
            return statistic.settled(self.design)
        if statistic.allows_withdrawals and spacings is not None:
            return statistic.bind(spacings)
        raise does_not_apply(
            statistic,
            self.subject,
            "Use an EDF statistic such as ad, or your own function of `event` or `weights`, with "
            "the maximum-likelihood fit or your own.",
        )

    def _check_users_code(self, statistic: Statistic) -> None:
        if not statistic.runs_users_code:
            return
        scheme = self.setting.scheme
        if scheme is not None and not scheme.shows_units:
            raise NotApplicableError(
                "Your function needs a value for each unit, censored on one side at most and "
                f"watched from the start; not {self.subject}. Use a built-in statistic with the "
                "maximum-likelihood fit."
            )
        if scheme is None or any(scheme.unseen()):
            refuse_blind_code(statistic, self.design, self.subject)

    def probe(self, statistic: Statistic, u: np.ndarray) -> np.ndarray:
        return super().probe(statistic.refitted(statistic.fitted_by() or "ml"), u)

    def frame(self) -> Frame:
        constants = swept_values(self.statistics)
        for part in parts_of(self.statistics):
            spacings = (
                None
                if self._can_read(part) and is_by_likelihood_or_user(part, self.design.null)
                else self.spacings()
            )
            constants |= part.constants(spacings) if spacings else {}
        # Built-in statistics share one trace among all sizes.
        units = self.design.n if any_users_code(self.statistics) else 0
        return Frame(self.design.null, constants, units, 0, units, 0, self.knots)

    @property
    def guarded(self) -> bool:
        """Whether maximum likelihood would put a value on an end, and so make A² infinite."""
        null = self.design.null
        return self.tests and is_cornered(null) and any(null.moving_ends())

    def sampler(self, law: Law) -> Experiment:
        mechanism = self.setting.censoring
        assert mechanism is not None
        law, share = (law.law, law.share) if isinstance(law, Defective) else (law, None)
        tables = [table_of(each) for each in (law, *mechanism.laws)]
        sources, room = stack(tables, len(tables), float), Room(self.design.n, True)
        return Experiment(self.frame(), self.guarded, room, mechanism, sources, share)

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> Experiment:
        return self.sampler(self.design.null.at(at)[1])


class IncompleteFit(Fitted):
    kind: Incomplete
    data: Scheme

    def __init__(self, kind: Incomplete, sample: Scheme) -> None:
        null = kind.design.null
        check_possible(sample, null, testing=kind.tests)
        super().__init__(
            kind, Redrawn(kind.frame(), kind.guarded, Room(0, False), sample, None), sample
        )
        self.scheme, self.has_tests = str(sample), kind.has_tests
        self.resolution = getattr(sample, "step", None)
        estimates, information = self.summaries["estimates"], self.summaries["information"]
        is_peaked = information is None or (
            np.isfinite(information).all()
            and np.linalg.eigvalsh(information)[0] > _LEAST_INFORMATION
        )
        if not (is_peaked and self.reading.converged):
            raise NoMaximumError(
                f"The search found no maximum of the {null.name} null's likelihood for this sample "
                f"({sample}): it kept rising, or stayed level, towards a limit of the family. Fix "
                f"a parameter with {argument('known')}, or choose another null."
            )
        self.parameters = {k: np.float64(value) for k, value in estimates[0].parameters.items()}
        self._fell_back = any(estimate.fell_back for estimate in estimates)

    @property
    def n(self) -> int:
        return int(self.data.n)

    @property
    def censored(self) -> tuple[int, int]:
        return self.data.unseen()

    @property
    def _guarded(self) -> bool:
        return self.kind.guarded or self._fell_back

    def estimator(self, index: int) -> str:
        if self._guarded and not self.kind.statistics[index].users_estimator:
            return self.kind.design.null.fallback
        return super().estimator(index)

    def exact_tails(self, index: int) -> tuple[np.ndarray, np.ndarray] | None:
        statistic, design = self.kind.statistics[index], self.kind.spacings()
        law = statistic.exact_law(design) if design and statistic.allows_withdrawals else None
        return law.tails(self.seen[index].value) if law else None

    def simulation(self) -> Simulation:
        frame, template, parameters = self._simplest()
        room = self._room(float(self.summaries["expected exact"]))
        return Simulation(self.kind, Redrawn(frame, self._guarded, room, template, parameters))

    def samplers_at(self, members: Sequence[dict[str, float]]) -> tuple[Kind, list[Sampler]]:
        frame, rng = self.kind.frame(), np.random.default_rng(0)
        template = self.data.template(frame.null.member(self.parameters))
        # Another member may give twice the failures.
        room = self._room(2 * float(self.summaries["expected exact"]))
        samplers: list[Sampler] = []
        for member in members:
            parameters = self.parameters | {k: np.float64(v) for k, v in member.items()}
            own = template if parameters == self.parameters else template.varied(rng)
            samplers.append(Redrawn(frame, self._guarded, room, own, parameters))
        return self.kind, samplers

    def _room(self, expected: float) -> Room:
        likely = min(expected + 7 * np.sqrt(expected) + 8, self.n)
        capacity = snug_length(int(likely)) if expected else 0
        return Room(capacity, capacity >= self.n)

    def _simplest(self) -> tuple[Frame, Scheme, Parameters]:
        """A logarithmic null is simulated in logs, unless a user's code would see that."""
        frame = self.kind.frame()
        null, template = frame.null, self.data.template(frame.null.member(self.parameters))
        mappable = template.can_be_mapped and not any_users_code(self.kind.statistics)
        if not (mappable and isinstance(null, LocationScale) and null.logarithmic):
            return frame, template, self.parameters
        loc, scale = null.on_test_scale(self.parameters)

        def standardise(x: np.ndarray) -> np.ndarray:
            return (np.log(np.maximum(x - null.origin, 1e-300)) - loc) / scale

        standard: Any = null.standard({})[0]
        plain = dataclasses.replace(standard, name="", reported=("loc", "scale"), origin=None)
        units = {"loc": np.float64(0), "scale": np.float64(1)}
        return dataclasses.replace(frame, null=plain), template.mapped(standardise), units

    def plot(self, title: str, ax: plots.Axes) -> plots.Axes:
        spread = Spread(name="spread", estimator=self.kind.statistics[0].users_estimator)
        spreads = null_values(IncompleteFit(self.kind.reading([spread]), self.data), 2000)
        null = self.kind.design.null
        points = plot_points(self.data, null.member(self.parameters), spreads, null)
        return plots.probability(ax, title, points)

    def notes(self, index: int) -> list[str]:
        return ([note("fallback_to_spacings")] if self._fell_back else []) + super().notes(index)

    def cautions(self, index: int) -> list[str]:
        notes, exact = [], self.data.likelihood().exact
        if exact is not None:
            notes = ties_note(np.sort(exact.values[None, exact.counts > 0]), units=self.n)
        return notes + self.data.cautions([each.name for each in self.kind.statistics])
