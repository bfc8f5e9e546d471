"""`critical_values` and `power`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._nulls.base import Design
from .._nulls.location_scale import LocationScale
from .._nulls.registry import Known, as_null
from .._numerics.host import on_host
from .._reports.table import Table
from .._simulation.critical import CriticalPoints, kept_replicates, simulate_points, tail_shares
from .._simulation.engine import Engine, Settings
from .._simulation.kernel import Tally, empty_tally
from .._simulation.progress import Progress
from .._simulation.quantiles import QuantileTable, table_of
from .._simulation.random import Stream
from ..laws._host import is_builtin
from ..laws._registry import as_law
from . import arguments
from .pivot import null_source, pivotal, reduces_to_uniform, table_through
from .pvalues import unconverged_note

_NULL_REPS_CAP, _SLOTS = 1_000_000, 16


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
    ) -> None:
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

    def critical_points(self, engine: Engine, reps: int) -> CriticalPoints:
        shares = tail_shares([statistic.tail for statistic in engine.statistics], self.levels)
        kept_replicates(shares, reps)
        points, unconverged = simulate_points(engine, *null_source(engine.design), shares, reps)
        self.notes += unconverged_note(unconverged, reps, f"the null at n = {engine.design.n}")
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
    dtype: Any = "float64",
    block_size: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Critical values: a test rejects strictly below `lower` or strictly above `upper`.

    The arguments are those of `power`. A two-sided test spends half of `alpha` on each side.
    """
    plan = _Plan(null, statistics, n, alpha, known, censored, tail)
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    found = []
    with Progress(reps * plan.values_per_replicate, progress) as bar:
        settings = _settings(seed, dtype, block_size, bar)
        for design, bound in zip(plan.designs, plan.bound, strict=True):
            found.append(
                plan.critical_points(Engine(pivotal(design, bound), bound, settings), reps)
            )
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
        dtype: "float64" or "float32".
        block_size: Replicates evaluated together. It changes the speed, never the result.
    """
    plan = _Plan(null, statistics, n, alpha, known, censored, tail)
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
    with Progress((null_reps + reps * len(laws)) * plan.values_per_replicate, progress) as bar:
        settings = _settings(seed, dtype, block_size, bar)
        for design, bound in zip(plan.designs, plan.bound, strict=True):
            design = pivotal(design, bound) if folded else design
            engine = Engine(design, bound, settings, slots=_SLOTS)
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
