"""`battery`: several tests of one sample, and one verdict."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .._errors import InputError, one_of
from .._kinds import registry as kinds
from .._kinds.base import Fitted, z_sentence
from .._kinds.bootstrap import Bootstrap
from .._kinds.setting import Setting
from .._notes import note
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._progress import Progress, announced
from .._reports.table import Table
from .._sampling.observations import Data
from .._simulation import hardware
from .._simulation.run_options import RunOptions
from .._statistics.battery import ROOT_N_CENTRES, Battery
from .._statistics.registry import Statistics, as_statistic
from .._statistics.ties import Ties
from .._types import Columns, Known, NanPolicy, Seed, Slopes, Unseen
from .pvalues import PValues, from_tails, is_large, standard_error, tail_counts
from .results import MAIN_PLOTS, TestResult, describe, plain

_STAND_IN_SIZE = 5000


@dataclasses.dataclass(frozen=True, repr=False)
class BatteryResult:
    """One result for each test, and a combined p-value that allows for trying them all."""

    results: tuple[TestResult, ...]
    #: The smallest of the p-values, which on its own would reject too often.
    statistic: float
    pvalue: float
    pvalue_se: float
    warnings: tuple[str, ...]

    @property
    def params(self) -> dict[str, Any]:
        return self.results[0].params

    @property
    def n(self) -> int:
        return self.results[0].n

    @property
    def method(self) -> str:
        return self.results[0].method

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def to_dict(self) -> dict[str, Any]:
        names = "statistic", "pvalue", "pvalue_se", "method", "params", "n"
        results = [result.to_dict() for result in self.results]
        shared = {name: plain(getattr(self, name)) for name in names} | {
            "null": self.results[0].null
        }
        return shared | {"warnings": list(map(str, self.warnings)), "results": results}

    def to_table(self) -> Table:
        rows = [(r.name, r.n, r.statistic, r.pvalue, r.pvalue_se) for r in self.results]
        rows.append(("combined", self.n, self.statistic, self.pvalue, self.pvalue_se))
        keys = "test", "n", "statistic", "pvalue", "pvalue_se"
        first = self.results[0]
        title = (
            f"Tests of the {first.null} null ({first._setting()}): combined p = {self.pvalue:.4g} "
            f"± {self.pvalue_se:.2g} ({first._how()})."
        )
        title += z_sentence(next((result.z for result in self.results if result.z), None))
        return Table(
            [dict(zip(keys, row, strict=True)) for row in rows], "battery", title, self.warnings
        )

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw on `ax` the `kind` "probability", as `TestResult.plot` does, or "pvalues"."""
        kind = one_of("kind of plot", kind or "probability", (*MAIN_PLOTS, "pvalues"))
        if kind == "pvalues":
            return self.to_table().plot(ax=ax)
        title = f"{self.results[0].null} null: combined p = {self.pvalue:.3g}"
        return self.results[0]._plot(kind, title, ax)

    def __str__(self) -> str:
        return str(self.to_table())

    __repr__ = __str__


def _pooled_pvalues(values: np.ndarray, tail: str | None, ties: Ties) -> np.ndarray:
    """Each value's p-value among all of them."""
    at_most, at_least = tail_counts(values, values, ties)
    return from_tails(tail, at_most / values.size, at_least / values.size)


@announced("testing")
@on_host()
def battery(
    x: Data,
    null: NullLike,
    statistics: Statistics | None = None,
    *,
    known: Known | None = None,
    censored: Unseen | None = None,
    resolution: float | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    slopes: Slopes | None = None,
    n: int | None = None,
    reps: int = 9999,
    seed: Seed = 0,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> BatteryResult:
    """Run the tests that suit the null, or those given, and combine them.

    The combined p-value is the share of simulated samples whose smallest p-value is as small as
    the data's.

    Other arguments are those of `test`.

    Args:
        statistics: Names, your own functions, or a dict of them by label.
    """
    family = kinds.null_for(x, null, known)
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    given = {} if statistics is None else arguments.labelled("statistics", statistics, as_statistic)
    if any(isinstance(member, Battery) for member in given.values()):
        raise InputError("A battery cannot hold another battery.")
    setting = Setting.of(
        censored=censored,
        resolution=resolution,
        covariates=covariates,
        offset=offset,
        slopes=slopes,
        n=n,
        nan_policy=nan_policy,
    )
    samples = kinds.fitted(x, family, setting, list(given.values()))
    fitted = samples.groups[0].for_testing()
    members = fitted.kind.statistics
    labels = list(given) or [member.name for member in members]
    own_notes = [fitted.notes(index) + fitted.cautions(index) for index in range(len(members))]
    hardware.require_room_to_keep(len(members), 2 * reps)
    # Beyond this size the joint law has reached its limit, so a smaller sample can stand in.
    large = fitted.kind.null_law.reaches_its_limit and is_large(fitted.kind.design) and not given
    count = fitted.arrangements(reps)
    method = "exact" if count else "asymptotic" if large else "simulate"
    reps = count - 1 if count else reps
    bootstrap, replicates = _simulate(fitted, method, reps=reps, seed=seed, progress=progress)
    values, usable = np.hstack([fitted.compared, replicates]), replicates.shape[1]
    tails = [member.tail for member in members]
    pvalues = np.array(list(map(_pooled_pvalues, values, tails, bootstrap.ties)))
    shared_notes = [*samples.notes, *fitted.kind.design.null.notes, *bootstrap.notes]
    first, results = bootstrap.first, []
    for index, label in enumerate(labels):
        found = PValues(
            pvalue=pvalues[index, :1],
            se=standard_error(pvalues[index, :1], tails[index], usable) * (not count),
            method=method,
            notes=shared_notes + own_notes[index],
            replicates=first[index],
        )
        results.append(describe(fitted, index, label, found, reps=reps, seed=seed))
    return _combined(results, pvalues)


def _simulate(
    fitted: Fitted, method: str, *, reps: int, seed: int, progress: bool | None
) -> tuple[Bootstrap, np.ndarray]:
    design, large = fitted.kind.design, method == "asymptotic"
    smaller = design.stand_in(_STAND_IN_SIZE) if large else design
    stand_in = copy.copy(fitted)
    stand_in.kind = dataclasses.replace(fitted.kind, design=smaller)
    with Progress(reps * smaller.count, progress) as bar:
        bootstrap = Bootstrap(
            stand_in,
            RunOptions(seed=seed, progress=bar, reps=reps, planned=reps),
            enumerates=method == "exact",
        )
        replicates = np.hstack(list(bootstrap.values(reps)))
    for member, row in zip(fitted.kind.statistics, replicates, strict=True):
        if large and (centre := ROOT_N_CENTRES.get(type(member))) is not None:
            row[:] = centre + (row - centre) * (smaller.n / design.n) ** 0.5
    return bootstrap, replicates


def _combined(results: list[TestResult], pvalues: np.ndarray) -> BatteryResult:
    """`pvalues` has a row for each result: the data's, then those of the replicates."""
    warnings = [each for result in results for each in result.warnings]
    # One value on an end of the support makes a logarithm infinite, whatever the rest look like.
    finite = np.isfinite([result.statistic for result in results])
    if finite.any() and not finite.all():
        left_out = [result.name for result in results if np.isinf(result.statistic)]
        warnings.append(note("combined_without_infinite", statistics=left_out))
        pvalues = pvalues[finite]
    smallest = pvalues.min(axis=0)
    combined = float(np.mean(smallest <= smallest[0]))
    # The smallest p-value has its own simulation error, which the combination magnifies.
    magnification = np.sqrt(max(combined / smallest[0], 1))
    error = standard_error(np.array(combined), None, smallest.size - 1) * magnification
    error *= results[0].method != "exact"
    return BatteryResult(
        tuple(results), float(smallest[0]), combined, float(error), tuple(dict.fromkeys(warnings))
    )
