"""`critical_values` and `power`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import one_of
from .._nulls.base import Design
from .._nulls.location_scale import LocationScale
from .._nulls.registry import Known, as_null
from .._numerics.host import on_host
from .._reports.table import Table
from .._simulation.critical import CriticalPoints, simulate_points, tail_shares, unused_points
from .._simulation.engine import Engine, Settings
from .._simulation.kernel import Tally, empty_tally
from .._simulation.progress import Progress
from .._simulation.quantiles import QuantileTable, table_of
from .._simulation.random import Stream
from .._theory.exact import exact_law
from ..laws._host import is_builtin
from ..laws._registry import as_law
from . import arguments
from .pivot import null_source, pivotal, reduces_to_uniform, table_through
from .pvalues import no_exact_law, unconverged_note

_NULL_REPS_CAP, _SLOTS = 1_000_000, 16
# About as many simulated values as take the time of one compilation.
_VALUES_PER_COMPILATION = 1e8


class _Plan:
    """The checked arguments that both studies share."""

    def __init__(
        self,
        null: Any,
        statistics: Any,
        n: Any,
        alpha: Any,
        known: Known | None,
        censored: Any,
        tail: str | None,
        method: str,
    ) -> None:
        self.method = one_of("method", method, ("auto", "exact", "simulate"))
        self.null = as_null(null, known)
        self.statistics = arguments.labelled(
            "statistics", statistics, lambda item: arguments.with_tail(item, tail)
        )
        self.levels = arguments.levels(alpha)
        left, right = arguments.censoring(censored)
        self.designs = [Design(self.null, size, left, right) for size in arguments.sizes(n)]
        self.bound = [[s.bind(design) for s in self.statistics.values()] for design in self.designs]
        self.discrete = any(statistic.discrete for statistic in self.bound[0])
        self.notes = [
            note
            for design, bound in zip(self.designs, self.bound, strict=True)
            for statistic in bound
            for note in statistic.cautions(design)
        ]

    @property
    def values_per_replicate(self) -> int:
        return sum(design.count for design in self.designs)

    def capacities(self, reps: int) -> list[int | None]:
        """Pad a smaller n to a larger one where that costs less than compiling for it."""
        if not all(statistic.paddable for statistic in self.bound[0]):
            return [None] * len(self.designs)
        chosen: dict[int, int] = {}
        for count in sorted((design.count for design in self.designs), reverse=True):
            larger = min(chosen.values(), default=count)
            chosen[count] = larger if (larger - count) * reps < _VALUES_PER_COMPILATION else count
        shared = [chosen[design.count] for design in self.designs]
        return [capacity if shared.count(capacity) > 1 else None for capacity in shared]

    def critical_points(self, engine: Engine, reps: int) -> CriticalPoints:
        design, statistics = engine.design, engine.statistics
        shares = tail_shares([statistic.tail for statistic in statistics], self.levels)
        laws = [None if self.method == "simulate" else exact_law(s, design) for s in statistics]
        if self.method == "exact" and None in laws:
            raise no_exact_law(statistics[laws.index(None)], design)
        exact = np.array([law is not None for law in laws])
        if exact.all():
            points = unused_points(shares)
            engine.settings.progress.advance(reps * design.count)
        else:
            needed = shares * ~exact[:, None, None]
            points, unconverged = simulate_points(engine, *null_source(design), needed, reps)
            self.notes += unconverged_note(unconverged, reps, f"the null at n = {design.n}")
        for place in map(tuple, np.argwhere(shares > 0)):
            if law := laws[place[0]]:
                points.points[place], points.size[place] = law.point(shares[place], place[1] == 1)
        return points

    def table(self, kind: str, records: list[dict[str, Any]], **about: Any) -> Table:
        if not self.discrete:
            records = [{k: v for k, v in record.items() if k != "size"} for record in records]
        design = self.designs[0]
        about = {"null": self.null.name, "censored": [design.left, design.right], **about}
        title = (
            f"{kind.replace('_', ' ').capitalize()} for the {self.null.name} null"
            + (f", censored ({design.left}, {design.right})" if design.censored else "")
            + f" ({about['reps']} replicates, seed {about['seed']})"
        )
        return Table(records, kind, title, tuple(dict.fromkeys(self.notes)), about)


@on_host()
def critical_values(
    null: Any,
    statistics: Any,
    n: Any,
    alpha: Any = 0.05,
    *,
    reps: int = 100_000,
    seed: Any = 0,
    known: Known | None = None,
    censored: Any = None,
    tail: str | None = None,
    method: str = "auto",
    dtype: Any = "float64",
    block_size: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Critical values: a test rejects strictly below `lower` or strictly above `upper`.

    The arguments are those of `power`. A two-sided test spends half of `alpha` on each side.
    """
    plan = _Plan(null, statistics, n, alpha, known, censored, tail, method)
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    found = []
    with Progress(reps * plan.values_per_replicate, progress) as bar:
        settings = _settings(seed, dtype, block_size, bar)
        for design, bound, capacity in zip(
            plan.designs, plan.bound, plan.capacities(reps), strict=True
        ):
            engine = Engine(pivotal(design, bound), bound, settings, capacity=capacity)
            found.append(plan.critical_points(engine, reps))
    records = []
    for (s, label), (d, design), (a, level) in itertools.product(
        *map(enumerate, (plan.statistics, plan.designs, plan.levels))
    ):
        lower, upper = found[d].points[s, :, a].tolist()
        side = plan.bound[d][s].tail
        records.append(
            {
                "statistic": label,
                "n": design.n,
                "alpha": level,
                "lower": None if side == "upper" else lower,
                "upper": None if side == "lower" else upper,
                "size": float(found[d].size[s, :, a].sum()),
            }
        )
    return plan.table("critical_values", records, reps=reps, seed=seed)


@on_host()
def power(
    null: Any,
    statistics: Any,
    alternatives: Any,
    n: Any,
    alpha: Any = 0.05,
    *,
    reps: int = 100_000,
    seed: Any = 0,
    null_reps: int | None = None,
    known: Known | None = None,
    censored: Any = None,
    tail: str | None = None,
    method: str = "auto",
    dtype: Any = "float64",
    block_size: int | None = None,
    progress: bool | None = None,
) -> Table:
    """The power of each statistic against each alternative, with its standard error.

    Args:
        null: As for `test`, and so are `known`, `censored`, `tail`, `seed` and `progress`.
        statistics: Names, your own functions, or a dict of them by label.
        alternatives: Names such as "gamma(2)", laws, frozen SciPy distributions, or a dict.
        n: Sample sizes, censored values included.
        alpha: Levels.
        reps: Simulated samples for each alternative. The alternatives share random numbers.
        null_reps: Simulated samples for the critical values: `reps`, at most a million.
        method: How critical values are found: "exact", "simulate", or "auto" for exact if known.
        dtype: "float64" or "float32".
        block_size: Replicates evaluated together. It changes the speed, never the result.
    """
    plan = _Plan(null, statistics, n, alpha, known, censored, tail, method)
    laws = arguments.labelled("alternatives", alternatives, as_law)
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    null_reps = min(reps, _NULL_REPS_CAP) if null_reps is None else null_reps
    null_reps = arguments.replicates("null_reps", null_reps)
    # A cdf that JAX cannot compile is folded into the alternatives' tables instead.
    family = plan.null
    folded = (
        isinstance(family, LocationScale)
        and not is_builtin(family.law)
        and reduces_to_uniform(plan.designs[0], plan.bound[0])
    )
    tables = [table_through(family, law) if folded else table_of(law) for law in laws.values()]
    found = []
    total = null_reps + reps * len(laws)
    with Progress(total * plan.values_per_replicate, progress) as bar:
        settings = _settings(seed, dtype, block_size, bar)
        for design, bound, capacity in zip(
            plan.designs, plan.bound, plan.capacities(total), strict=True
        ):
            design = pivotal(design, bound) if folded else design
            engine = Engine(design, bound, settings, capacity=capacity, slots=_SLOTS)
            points = plan.critical_points(engine, null_reps)
            tally = _count(engine, tables, points, reps)
            plan.notes += _tally_notes(tally, list(laws), design, reps)
            found.append((*_powers(tally, points, reps), points.size.sum(axis=1)))
    records = [
        {
            "statistic": label,
            "alternative": name,
            "n": design.n,
            "alpha": level,
            "power": float(found[d][0][k, s, a]),
            "se": float(found[d][1][k, s, a]),
            "size": float(found[d][2][s, a]),
        }
        for (s, label), (k, name), (d, design), (a, level) in itertools.product(
            *map(enumerate, (plan.statistics, laws, plan.designs, plan.levels))
        )
    ]
    return plan.table("power", records, reps=reps, null_reps=null_reps, seed=seed)


def _settings(seed: int, dtype: Any, block_size: int | None, bar: Progress) -> Settings:
    block = None if block_size is None else arguments.replicates("block_size", block_size)
    return Settings(seed, arguments.as_dtype(dtype), block, bar)


def _count(engine: Engine, tables: Sequence[QuantileTable], at: CriticalPoints, reps: int) -> Tally:
    thresholds = at.thresholds(engine.settings.dtype)
    tally = empty_tally(len(tables), thresholds, np.zeros)
    for first in range(0, len(tables), engine.slots):
        group = slice(first, first + engine.slots)
        for chunk in engine.run(tables[group], Stream.ALTERNATIVE, range(reps), thresholds):
            for total, counts in zip(tally, chunk.tally, strict=True):
                total[group] += counts
    return tally


def _powers(tally: Tally, points: CriticalPoints, reps: int) -> tuple[np.ndarray, np.ndarray]:
    at, looser, stricter = np.split(np.asarray(tally.beyond), 3, axis=-1)
    rejected = at.sum(axis=2) + np.asarray(tally.impossible)[:, None, None]
    # Half a count keeps the error above zero when every replicate, or none, is rejected.
    share = (rejected + 0.5) / (reps + 1)
    from_points = ((looser - stricter) / reps * points.noise) ** 2
    return rejected / reps, np.sqrt(share * (1 - share) / reps + from_points.sum(axis=2))


def _tally_notes(tally: Tally, labels: list[str], design: Design, reps: int) -> list[str]:
    notes = []
    for label, unconverged, impossible in zip(
        labels, tally.unconverged, tally.impossible, strict=True
    ):
        notes += unconverged_note(int(unconverged), reps, f"{label} at n = {design.n}")
        if impossible:
            notes.append(
                f"{impossible} of {reps} samples from {label} at n = {design.n} have a value "
                f"outside the support of the {design.null.name} null. They count as rejections."
            )
    return notes
