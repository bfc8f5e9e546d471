"""Counts."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from .._errors import InputError, NotApplicableError
from .._estimators.user import UserEstimator
from .._notes import note
from .._nulls.base import AbstractNull, Parameters
from .._nulls.counts import CountNull
from .._numerics.binomial import Aliases
from .._numerics.elementary import Vector
from .._order_statistics.recorded import Recorded
from .._programs.machine import host_memory, require_room
from .._programs.program import call
from .._reports.plots import Axes
from .._sampling.base import padded
from .._sampling.count_sample import CellModel, ExactFits
from .._sampling.frequencies import (
    FrequencyTable,
    check_testable,
    exact_view,
    fit_table,
    frequency_table,
)
from .._simulation.sampler import Sampler
from .._statistics.base import Statistic
from .._statistics.battery import members_for_counts
from .._statistics.evaluation import Evaluation
from .._statistics.forms import reader_of
from .._statistics.users_code import alone, any_users_code, swept_values
from ..laws._atoms import Atoms, atoms_of, pooled
from ..laws._discrete import DiscreteLaw, as_discrete_law
from .base import Fitted, Kind, NullLaw, Samples, Simulation, Untestable, is_by_likelihood_or_user
from .count_cells import NO_VALUES, check_cells, nearest_member
from .counts_plot import rootogram
from .counts_sampler import Allowed, CountSampler, Tallied, UnitValues, WithinCells
from .refusals import does_not_apply
from .setting import Setting

_FEWEST_BEYOND_TWO, _FEW_FOR_THREE_PARAMETERS = 3, 200


class _Cells(NamedTuple):
    """Cells that suit a law and one member of the null."""

    parameters: Parameters
    #: The atoms, and then the cells, of that member and of the law.
    atoms: list[Atoms]
    cells: list[Atoms]

    @property
    def mask(self) -> np.ndarray:
        return np.isfinite(self.cells[0].log_mass)

    @property
    def allowed(self) -> Atoms:
        return Atoms(*(column[self.mask] for column in self.cells[0]))


class Counts(Kind):
    takes: ClassVar[set[str]] = {"axis"}
    needs: ClassVar[str] = "It does not apply to counts, which must be exact."
    untestable: ClassVar[Untestable] = Untestable(
        "had every value at one end, where nothing can be fitted"
    )

    # Equal tables must tie, although the data and a replicate are fitted from other arrays.
    least_tie: ClassVar[tuple[float, float]] = 1e-6, 1e-13

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        return f"counts under the {null} null" if isinstance(null, CountNull) else None

    @classmethod
    def fitted(
        cls, x: Any, null: CountNull, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        table, null, scheme, omitted = frequency_table(x, null, setting.nan_policy)
        kind = cls.of_size(max(int(table.counts.sum()), 1), null, setting).reading(statistics)
        fitted = CountsFit(kind, table)
        fitted.scheme = scheme
        return Samples([fitted], omitted)

    def as_law(self, law: Any) -> DiscreteLaw:
        return as_discrete_law(law)

    @property
    def null(self) -> CountNull:
        return cast(CountNull, self.design.null)

    @property
    def null_law(self) -> NullLaw:
        return NullLaw(self.null.free, has_ties=True, has_limit_laws=True)

    @property
    def width(self) -> int:
        return self.design.n if any_users_code(self.statistics) else 1

    @property
    def too_few(self) -> int:
        return len(self.null.free) + 2

    def usual_members(self) -> list[Statistic]:
        return members_for_counts(len(self.null.free) == 1 and not self.null.fits_logs)

    def bind(self, statistic: Statistic) -> Statistic:
        readable = statistic.reads_any_sample or reader_of(statistic, "counts")
        if not (readable and is_by_likelihood_or_user(statistic, self.design.null)):
            raise does_not_apply(
                statistic,
                self.subject,
                "Use ad, cvm, watson, ks, pearson, g_test, dispersion, energy, stein, pgf or your "
                "own function, with the maximum-likelihood fit or your own.",
            )
        return statistic.settled(self.design)

    def probe(self, statistic: Statistic, u: np.ndarray) -> np.ndarray:
        example = dict.fromkeys(self.null.free, 2.5 if self.null.fits_logs else 0.5)
        (atoms,) = atoms_of([self.null.member(example)], NO_VALUES)
        rows = np.floor(atoms.tops[np.searchsorted(np.exp(atoms.log_tails()[0]), u)])
        kind, values = self.with_statistics([alone(statistic)]), []
        for row in rows:
            distinct, counts = np.unique(row, return_counts=True)
            try:
                values.append(
                    CountsFit(kind, FrequencyTable(distinct, 1.0 * counts)).compared.item()
                )
            except InputError:
                values.append(np.nan)
        return np.array(values)

    def _cells_for(self, law: DiscreteLaw) -> _Cells:
        parameters = nearest_member(self.null, law)
        member = self.null.member(parameters)
        check_testable(self.statistics, self.null, atoms_of([member], NO_VALUES)[0], self.design.n)
        atoms = atoms_of([member, law], NO_VALUES)
        return _Cells(parameters, atoms, pooled(atoms, self.design.n, self.null.fits_logs))

    def sampler_on(self, found: _Cells) -> CountSampler:
        n, chances, values = self.design.n, padded(np.exp(found.cells[-1].log_mass), 0), None
        if any_users_code(self.statistics):
            within = list(map(WithinCells.of, found.atoms, found.cells))
            values = UnitValues(n, drawn=within[-1], fitted=within[0])
        return CountSampler(
            model=CellModel.of(self.null, found.allowed, found.parameters),
            constants=swept_values(self.statistics) | self.knots,
            n=np.float64(n),
            chances=chances,
            units=CountSampler.units_for(n, chances.size),
            allowed=Allowed.of(found.mask),
            values=values,
        )

    def sampler(self, law: DiscreteLaw) -> CountSampler:
        return self.sampler_on(self._cells_for(law))

    def null_sampler(self, at: dict[str, float], *, beside_others: bool = False) -> CountSampler:
        return self.sampler(self.null.member(at))

    def cautions_at(self, at: dict[str, float]) -> list[str]:
        return self.cautions_under(self.null.member(at))

    def cautions_under(self, law: DiscreteLaw) -> list[str]:
        found = self._cells_for(law)
        member, masses = self.null.member(found.parameters), np.exp(found.cells[1].log_mass)
        return check_cells(self.null, member, found.allowed, law, masses[found.mask], self.design.n)


class CountsFit(Fitted):
    kind: Counts

    def __init__(self, kind: Counts, table: FrequencyTable) -> None:
        self.kind, self.table, null = kind, table, kind.null
        x = None
        if any_users_code(kind.statistics):
            require_room(64 * self.n, host_memory(), "Use a built-in statistic for so many counts")
            x = np.repeat(table.values, table.counts.astype(int))
        usual = fit_table(null, table, needs_a_law=kind.tests)
        self._fits = {
            estimator: self._by_the_user(estimator, x) if estimator else usual
            for estimator in dict.fromkeys(each.users_estimator for each in kind.statistics)
        }
        fits = [self._fits[statistic.users_estimator] for statistic in kind.statistics]
        self.parameters = fits[0]
        if not kind.tests:
            reported = ({name: fit[name] for name in null.reported} for fit in fits)
            self.seen = [Evaluation.of_one(0.0, fit) for fit in reported]
            return
        laws = [null.member(parameters) for parameters in self._fits.values()]
        atoms = [atoms_of([law], table.values)[0] for law in laws]
        self.atoms = atoms[0]
        check_testable(kind.statistics, null, self.atoms, self.n)
        cells, self._sampler = self._on_cells(self.atoms)
        views = [exact_view(law, each, table) for law, each in zip(laws, atoms, strict=True)]
        exact = ExactFits(tuple(self._fits), list(self._fits.values()), views)
        super().__init__(kind, self._sampler, Tallied(padded(cells.tallied(*table), 0), x, exact))

    def _by_the_user(self, estimator: UserEstimator, x: Any) -> Parameters:
        def estimates(x: Vector) -> Parameters:
            return estimator.estimates(self.kind.null, Recorded.of_exact(x, x.size))

        found = call(
            ("estimates", estimator.code(self.kind.design).key, self.kind.null.free), estimates, x
        )
        parameters = self.kind.null.known | {name: np.float64(v) for name, v in found.items()}
        try:
            self.kind.null.member(parameters)
        except InputError as error:
            raise InputError(
                f"The estimator {estimator} gave no law of the family. {error}"
            ) from None
        return parameters

    def _on_cells(self, atoms: Atoms) -> tuple[Atoms, CountSampler]:
        """The cells of the fit, from its atoms, and the sampler that draws in them."""
        (cells,) = pooled([atoms], self.n, self.kind.null.fits_logs)
        return cells, self.kind.sampler_on(_Cells(self.parameters, [atoms], [cells]))

    def exact_values(self) -> np.ndarray:
        if self.scheme:
            raise NotApplicableError(f"This needs a complete sample; this is not ({self.scheme}).")
        require_room(64 * self.n, host_memory(), "Use a subsample of so many counts")
        return np.repeat(self.table.values, self.table.counts.astype(int))

    def log_likelihood(self) -> float:
        return self.table.counts @ self.kind.null.member(self.parameters).logpmf(self.table.values)

    def simulation(self) -> Simulation:
        aliases = Aliases.of(self._sampler.chances)
        return Simulation(self.kind, dataclasses.replace(self._sampler, aliases=aliases))

    def samplers_at(self, members: Sequence[dict[str, float]]) -> tuple[Kind, list[Sampler]]:
        """They share the cells of the data's own fit."""
        kind, null = self.kind, self.kind.null
        (atoms,) = atoms_of([null.member(self.parameters)], self.table.values)
        cells, sampler = self._on_cells(atoms)
        samplers: list[Sampler] = []
        for member in members:
            (own,) = atoms_of([null.member(member)], NO_VALUES)
            chances = padded(cells.tallied(own.values, np.exp(own.log_mass)), 0)
            samplers.append(dataclasses.replace(sampler, chances=chances))
        return kind, samplers

    def notes(self, index: int) -> list[str]:
        fit = self._fits[self.kind.statistics[index].users_estimator]
        return self.kind.null.cautions(fit) + super().notes(index)

    def remarks(self, replicates: np.ndarray) -> list[str]:
        """docs/counts.md has the sizes."""
        second, first = np.sort(np.exp(self.atoms.log_mass))[-2:]
        sparse = bool(self.kind.null.free) and self.n * (1 - first - second) < _FEWEST_BEYOND_TWO
        # Ties at the critical value leave part of the level unspent.
        points = np.quantile(replicates, 0.95, axis=1, method="lower")
        tied = any(
            np.mean(row > point) < 0.035 < np.mean(row >= point) - 0.02
            for row, point in zip(replicates, points, strict=True)
        )
        if len(self.kind.null.free) > 2 and self.n < _FEW_FOR_THREE_PARAMETERS:
            return [note("conservative_few_counts")]
        return [note("conservative_few_tables")] if sparse or tied else []

    def plot(self, title: str, ax: Axes) -> Axes:
        return rootogram(ax, title, self.table, self.atoms, self.kind.null.fits_logs)
