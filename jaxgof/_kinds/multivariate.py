"""Rows of numbers under the multivariate normal null.

Whatever the mean and the covariance, the scaled residuals are a uniformly random orthonormal frame.
So every function of them alone has one null law, whether or not it is affine invariant.
"""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np
from scipy import special

from .._errors import InputError
from .._notes import note
from .._nulls.base import AbstractNull
from .._nulls.multivariate import MultivariateNormal
from .._numerics.elementary import Scalar
from .._numerics.host import BoundedCache
from .._programs.program import traced
from .._reports import plots
from .._sampling.rows import checked_rows
from .._statistics.base import Statistic, parts_of
from .._statistics.evaluation import identities
from .._statistics.forms import reader_of
from .._statistics.registry import as_statistic
from .._statistics.users_code import alone, sees_units, swept_values, users_statistics
from .._wording import argument
from ..laws._multivariate import STANDARD_NORMAL, RowLaw, as_row_law, root_of
from ..laws._samples import KeyedLaw
from .base import NullLaw, Samples, Untestable
from .compound import AbstractCompoundFit, AbstractCompoundKind
from .log_odds import logistic_design, logistic_frame
from .log_odds_plot import banded_log_odds
from .multivariate_sampler import Matrix, Mixed, RowsSampler
from .setting import Setting

_USUAL = "henze_zirkler", "energy", "henze_visagie", "mardia_skewness", "mardia_kurtosis"
_TRIED_SAMPLES, _FEW_VALUES = 4, 12
_tried: BoundedCache[tuple[bool, bool]] = BoundedCache(256)


class Multivariate(AbstractCompoundKind):
    takes: ClassVar[set[str]] = {"dimension"}
    needs: ClassVar[str] = "It needs one complete sample, with a row for each unit."
    untestable: ClassVar[Untestable] = Untestable("had a covariance that is nearly singular", 0.1)
    remedy: ClassVar[str] = f"Use one such as bhep, {', '.join(_USUAL[:2])}, or your own function."

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        return f"the {null} null" if isinstance(null, MultivariateNormal) else None

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        if setting.dimension is None:
            raise InputError(
                f"The {null} null needs its number of columns: {argument('dimension', 3)}, say."
            )
        d = setting.dimension
        if n < d + 2:
            raise InputError(f"Too few rows: {d} column(s) need {d + 2}, but n is {n}.")
        return super().of_size(n, dataclasses.replace(null, dimension=d), setting)

    @classmethod
    def fitted(
        cls, x: Any, null: MultivariateNormal, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        values, notes = checked_rows(x, setting.nan_policy)
        setting = dataclasses.replace(setting, dimension=values.shape[1])
        kind = cls.of_size(len(values), null, setting).reading(statistics)
        return Samples([MultivariateFit(kind, values)], notes)

    def as_law(self, law: Any) -> RowLaw | KeyedLaw:
        return as_row_law(law)

    @property
    def null(self) -> MultivariateNormal:
        return cast(MultivariateNormal, self.design.null)

    @property
    def null_law(self) -> NullLaw:
        """The size at which it would reach its limit grows quickly with the dimension."""
        return (
            NullLaw() if self.null.relevant else NullLaw((), is_pivotal=True, has_limit_laws=True)
        )

    @property
    def width(self) -> int:
        return self.design.n * self.null.dimension

    @property
    def too_few(self) -> int:
        return self.null.fewest

    def usual_members(self) -> list[Statistic]:
        return list(map(as_statistic, _USUAL))

    def bind_built_in(self, statistic: Statistic) -> Statistic | None:
        if not reader_of(statistic, "rows"):
            on_distances = statistic.distribution_free and not statistic.runs_users_code
            return statistic.bind(logistic_design(self.design)) if on_distances else None
        return statistic.settled(self.design).refitted("ml")

    def _sampler(self, law: RowLaw) -> RowsSampler:
        d = self.null.dimension
        return RowsSampler(logistic_frame(self), d, Mixed.of(law, d))

    def sampler(self, law: RowLaw | KeyedLaw) -> RowsSampler:
        if isinstance(law, RowLaw):
            return self._sampler(law)
        shape = self.design.n, self.null.dimension
        keyed = law.of_size(self.design.n)
        if getattr(keyed.result, "shape", None) != shape or keyed.result.dtype.kind == "c":
            raise InputError(f"The alternative {law} must give one real array of shape {shape}.")
        return dataclasses.replace(self.example_sampler(), keyed=keyed)

    def null_sampler(self, at: dict[str, Any], *, beside_others: bool = False) -> RowsSampler:
        sampler = self.example_sampler()
        if not self.null.relevant:
            return sampler
        d = self.null.dimension
        root = root_of(at["covariance"], "The covariance")
        return dataclasses.replace(sampler, law=sampler.law.normal(d, at.get("mean"), root))

    def example_sampler(self) -> RowsSampler:
        return self._sampler(STANDARD_NORMAL)

    def relevant_null(self) -> MultivariateNormal:
        relevant, notes = set(), []
        for part in parts_of(self.statistics):
            if part.reads_correlations:
                relevant.add("covariance")
            elif users_statistics([part]):
                moves, turns = self._changes(part)
                if not (moves or turns):
                    continue
                if sees_units([part]):
                    relevant |= {"covariance", "mean"} if moves else {"covariance"}
                    notes.append(note("not_affine_approximate", statistic=part.name))
                else:
                    notes.append(note("not_affine_exact", statistic=part.name))
        shapes = tuple(name for name in self.null.reported if name in relevant)
        return dataclasses.replace(self.null, relevant=shapes, notes=tuple(notes))

    def _changes(self, statistic: Statistic) -> tuple[bool, bool]:
        """Whether its value changes when samples are shifted, and when they are transformed."""
        swept = tuple(np.ravel(list(swept_values([alone(statistic)]).values())))
        key = alone(statistic).identity(self.design), swept, self.design.n, self.null.dimension
        return _tried.get(key, lambda: self._tried_changes(statistic))

    def _tried_changes(self, statistic: Statistic) -> tuple[bool, bool]:
        kind, n, d = self.with_statistics([alone(statistic)]), self.design.n, self.null.dimension
        generator = np.random.default_rng(0)
        # The second half is far from normal, where a statistic may act otherwise.
        x = generator.normal(size=(_TRIED_SAMPLES, n, d))
        x[_TRIED_SAMPLES // 2 :] = np.expm1(x[_TRIED_SAMPLES // 2 :])
        turns = np.linalg.qr(generator.normal(size=(_TRIED_SAMPLES, d, d)))[0]
        turns *= generator.uniform(0.2, 5, (_TRIED_SAMPLES, d, 1))
        samples = np.concatenate([x, x + generator.uniform(1, 3, d), x @ turns, -x])

        def value(sampler: RowsSampler, x: Matrix) -> Scalar:
            return kind.statistics[0].of(sampler.fit(x))

        key, sampler = ("value", identities(kind.design, kind.statistics)), kind.example_sampler()
        usual, *others = traced(key, value, sampler, x[0]).map(sampler, samples).reshape(4, -1)
        with np.errstate(invalid="ignore"):
            allowed = 1e-6 * (np.abs(usual - np.median(usual)) + np.abs(usual)) + 1e-12
            moved, turned, mirrored = ((np.abs(each - usual) > allowed).any() for each in others)
        return bool(moved), bool(turned or mirrored)


class MultivariateFit(AbstractCompoundFit):
    kind: Multivariate

    extreme: ClassVar[str] = "a row at the mean, or very far from it"

    def __init__(self, kind: Multivariate, values: np.ndarray) -> None:
        super().__init__(kind, kind.example_sampler(), values)
        self.scheme = f"in {kind.null.dimension} dimension(s)"
        self.evidence = {"x": values.copy()}

    def for_testing(self) -> Self:
        other = copy.copy(self)
        other.kind = self.kind.with_null(self.kind.relevant_null())
        return other

    def cautions(self, index: int) -> list[str]:
        columns = np.sort(self.data.T, axis=1)
        distinct = 1 + (np.diff(columns, axis=1) > 0).sum(axis=1)
        if (coarse := distinct < min(_FEW_VALUES, self.n / 4)).any():
            return [
                note(
                    "coarse_column", column=coarse.argmax() + 1, distinct=distinct[coarse.argmax()]
                )
            ]
        return []

    def plot(self, title: str, ax: plots.Axes) -> plots.Axes:
        half = self.kind.null.dimension / 2

        def chi_square(log_odds: np.ndarray) -> np.ndarray:
            tail = special.expit(-np.abs(log_odds))
            lower, upper = special.gammaincinv(half, tail), special.gammainccinv(half, tail)
            return 2 * np.where(log_odds < 0, lower, upper)

        points = banded_log_odds(self.kind.example_sampler(), self.data, chi_square)
        labels = f"quantile of chi-square({2 * half:g})", "squared Mahalanobis distance"
        return plots.probability(ax, title, points, labels)
