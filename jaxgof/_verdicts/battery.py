"""`battery`: several tests of one sample, and one verdict."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments as arguments
from .._errors import one_of
from .._nulls.base import Design, Null
from .._nulls.registry import Known, any_null
from .._numerics.host import on_host
from .._progress import Progress, announced
from .._reports.table import Table
from .._sampling.observations import TypeII
from .._sampling.rounded import grid_of
from .._sampling.values import check_possible, omitted_note, sorted_rows, ties_note
from .._simulation import hardware
from .._simulation.engine import Settings
from .._simulation.pivot import stand_in
from .._statistics.base import Statistic
from .._statistics.battery import Battery
from .._statistics.invariance import with_relevant_parameters
from .._statistics.observation import observe
from .._statistics.registry import as_statistic
from .bootstrap import Bootstrap, Evidence
from .diagnostics import probability_plot
from .evaluation import troubles
from .fitted import Fitted
from .problem import posed
from .pvalues import PValues, from_tails, is_large, standard_error, tail_counts
from .results import MAIN_PLOTS, TestResult, describe, describe_fitted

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
        shared = {name: getattr(self, name) for name in names} | {"null": self.results[0].null}
        return shared | {"warnings": list(self.warnings), "results": results}

    def to_table(self) -> Table:
        rows = [(r.name, r.n, r.statistic, r.pvalue, r.pvalue_se) for r in self.results]
        rows.append(("combined", self.n, self.statistic, self.pvalue, self.pvalue_se))
        keys = "test", "n", "statistic", "pvalue", "pvalue_se"
        first = self.results[0]
        title = (
            f"Tests of the {first.null} null ({first._setting()}): combined p = {self.pvalue:.4g} "
            f"± {self.pvalue_se:.2g} ({first._how()})."
        )
        return Table(
            [dict(zip(keys, row, strict=True)) for row in rows], "battery", title, self.warnings
        )

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw on `ax` the `kind` "probability", as `TestResult.plot` does, or "pvalues"."""
        if one_of("kind of plot", kind or "probability", (*MAIN_PLOTS, "pvalues")) == "pvalues":
            return self.to_table().plot(ax=ax)
        title = f"{self.results[0].null} null: combined p = {self.pvalue:.3g}"
        return probability_plot(self.results[0]._evidence, title, ax)

    def __str__(self) -> str:
        return str(self.to_table())

    __repr__ = __str__


def _pooled_pvalues(values: np.ndarray, tail: str | None) -> np.ndarray:
    """Each value's p-value among all of them."""
    at_most, at_least = tail_counts(values, values, float)
    return from_tails(tail, at_most / values.size, at_least / values.size)


@announced("testing")
@on_host()
def battery(
    x: Any,
    null: Any,
    statistics: Any = None,
    *,
    known: Known | None = None,
    censored: Any = None,
    resolution: float | None = None,
    covariates: Any = None,
    reps: int = 9999,
    seed: Any = 0,
    nan_policy: str = "raise",
    progress: bool | None = None,
) -> BatteryResult:
    """Run the tests that suit the null, or those given, and combine them.

    The combined p-value is the share of simulated samples whose smallest p-value is as small as
    the data's.

    Other arguments are those of `test`.

    Args:
        statistics: Names, your own functions, or a dict of them by label.
    """
    family = any_null(null, known)
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    given = {} if statistics is None else arguments.labelled("statistics", statistics, as_statistic)
    members, cuts = tuple(given.values()), arguments.censoring(censored)
    problem = posed(
        x, family, cuts, nan_policy, members, resolution=resolution, covariates=covariates
    )
    if (sample := problem.order_statistics) is None:
        run = _of_a_fit(problem.fitted(members or problem.usual_members()), reps, seed, progress)
    else:
        run = _of_order_statistics(
            sample, problem.null, members, resolution, reps, seed, nan_policy, progress
        )
    notes = problem.notes
    values, usable = np.column_stack([run.observed, run.replicates]), run.replicates.shape[1]
    pvalues = np.array(
        [_pooled_pvalues(v, m.tail) for v, m in zip(values, run.members, strict=True)]
    )
    labels = list(given) or [member.name for member in run.members]
    results = tuple(
        run.describe(
            k,
            labels[k],
            PValues(p[:1], standard_error(p[:1], run.members[k].tail, usable), run.method, notes),
        )._with_coefficients(problem.coefficients)
        for k, p in enumerate(pvalues)
    )
    warnings = [note for result in results for note in result.warnings]
    # One value on an end of the support makes a logarithm infinite, whatever the rest look like.
    voting = np.isfinite(run.observed) | np.isinf(run.observed).all()
    if not voting.all():
        left_out = ", ".join(
            label for label, votes in zip(labels, voting, strict=True) if not votes
        )
        warnings.append(
            f"The combined p-value is from the finite statistics alone, without {left_out}."
        )
    smallest = pvalues[voting].min(axis=0)
    combined = float(np.mean(smallest <= smallest[0]))
    # The smallest p-value has its own simulation error, which the combination magnifies.
    error = standard_error(np.array(combined), None, usable) * np.sqrt(
        max(combined / smallest[0], 1)
    )
    return BatteryResult(
        results, float(smallest[0]), combined, float(error), tuple(dict.fromkeys(warnings))
    )


class _Run(NamedTuple):
    members: Sequence[Statistic]
    observed: np.ndarray
    replicates: np.ndarray
    method: str
    #: From a member's number, its label and its p-value to its result.
    describe: Callable[[int, str, PValues], TestResult]


def _of_a_fit(fitted: Fitted, reps: int, seed: int, progress: bool | None) -> _Run:
    with Progress(reps, progress) as bar:
        replicates = fitted.replicates(reps, seed, bar)
    result = functools.partial(describe_fitted, fitted, reps=reps, seed=seed)
    return _Run(fitted.statistics, fitted.compared, replicates, "simulate", result)


def _of_order_statistics(
    sample: TypeII,
    null: Null,
    given: tuple[Statistic, ...],
    resolution: float | None,
    reps: int,
    seed: int,
    nan_policy: str,
    progress: bool | None,
) -> _Run:
    rows, _ = sorted_rows(sample.values, None, nan_policy)
    notes, rows = omitted_note(rows), rows[:, ~np.isnan(rows[0])]
    design = Design(null, rows.size + sample.left + sample.right, sample.left, sample.right)
    check_possible(rows, design)
    members = Battery(name="battery", members=given).bind(design).members
    design = dataclasses.replace(design, null=with_relevant_parameters(design, members))
    hardware.require_room_to_keep(len(members), 2 * reps)
    seen, grid = observe(design, members, rows), grid_of(rows[0], resolution)
    notes += [*design.null.notes, *([] if grid else ties_note(rows))]
    own = [
        troubles(null, m, o, rows) + m.cautions(design) for m, o in zip(members, seen, strict=True)
    ]
    # Beyond this size the joint law has reached its limit, so a smaller sample can stand in.
    large = is_large(design) and not grid and not given
    simulated = stand_in(design, _STAND_IN_SIZE) if large else design
    with Progress(reps * simulated.count, progress) as bar:
        bootstrap = Bootstrap(
            simulated, members, seen, rows[0], grid, Settings(seed, progress=bar, reps=reps), reps
        )
        replicates = np.hstack(list(bootstrap.values(reps)))
    if large:
        for member, row in zip(members, replicates, strict=True):
            if (centre := member.root_n_centre) is not None:
                row[:] = centre + (row - centre) * (simulated.n / design.n) ** 0.5

    def result(k: int, label: str, found: PValues) -> TestResult:
        found = found._replace(notes=found.notes + notes + bootstrap.notes + own[k])
        return describe(Evidence(design, members[k], rows, seen[k], grid), label, found, reps, seed)

    observed = np.concatenate([each.value for each in seen])
    return _Run(members, observed, replicates, "asymptotic" if large else "simulate", result)
