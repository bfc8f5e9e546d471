"""`reproduce`: the papers' examples and tables, recomputed."""

import collections
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
import scipy

from .. import _arguments as arguments
from .._efficiency.limits import asymptotic
from .._errors import unknown_name
from .._kinds import registry as kinds
from .._kinds.setting import Setting
from .._nulls.base import Design
from .._nulls.registry import as_null
from .._numerics.host import on_host
from .._numerics.random import Stream
from .._order_statistics.moments import Window
from .._power.tables import critical_values, power
from .._progress import Progress, announced
from .._reports.table import Table
from .._simulation import hardware
from .._simulation.engine import Engine
from .._simulation.run_options import RunOptions
from .._statistics.evaluation import observe
from .._statistics.registry import as_statistic
from .._types import Seed
from ..laws._combined import as_law
from . import published
from .published import Figure

# Our value, and the standard error of its difference from the printed one.
Found = dict[Figure, tuple[float, float]]


def _grouped(figures: Iterable[Figure], key: Callable[[Figure], Any]) -> dict[Any, list[Figure]]:
    groups = collections.defaultdict(list)
    for figure in figures:
        groups[key(figure)].append(figure)
    return groups


def distinct(figures: Sequence[Figure], field: str) -> list[Any]:
    return list(dict.fromkeys(getattr(figure, field) for figure in figures))


def _papers_scale(figure: Figure) -> float:
    """The factor between our statistic and the form in which the thesis prints it."""
    if figure.kind == "value" and figure.statistic in ("ks", "ks_plus", "ks_minus", "kuiper"):
        return figure.n**0.5
    if (figure.null, figure.statistic) == ("gumbel", "shapiro_wilk"):
        weights = Window(as_law("gumbel"), figure.n, 1, figure.n).least_squares("gls")[1]
        return (figure.n - 1) * weights @ weights
    return 1.0


def _values(figures: list[Figure], reps: int, seed: int) -> Found:
    found = {}
    for (null, source, n), group in _grouped(figures, lambda f: (f.null, f.source, f.n)).items():
        x = published.sample(source)
        design = Design(as_null(null), x.size, 0, x.size - n)
        statistics = [as_statistic(figure.statistic).bind(design) for figure in group]
        for figure, seen in zip(group, observe(design, statistics, x[None, :n]), strict=True):
            found[figure] = seen.value.item() * _papers_scale(figure), 0.0
    return found


def _moments(figures: list[Figure], reps: int, seed: int) -> Found:
    found, capacity = {}, max(figure.n for figure in figures)
    for (source, n), group in _grouped(figures, lambda f: (f.source, f.n)).items():
        kind = kinds.planned(
            as_null(group[0].null), n, Setting(), [as_statistic(group[0].statistic)]
        )
        settings, samplers = (
            RunOptions(seed=seed, capacity=capacity),
            [kind.sampler(as_law(source))],
        )
        engine = Engine(kind.design, kind.statistics, samplers, Stream.ALTERNATIVE, settings)
        values = np.concatenate([chunk.values[0] for chunk in engine.values(range(reps))])
        for figure in group:
            spread = values.std() * np.sqrt(1 / reps + 1 / (figure.reps or np.inf))
            if figure.kind == "mean":
                found[figure] = values.mean(), spread
            else:
                found[figure] = values.std(), spread * np.sqrt(scipy.stats.kurtosis(values) + 2) / 2
    return found


def _points(figures: list[Figure], reps: int, seed: int) -> Found:
    found, step = {}, 0.2
    for null, group in _grouped(figures, lambda f: f.null).items():
        levels = [a * k for a in distinct(group, "alpha") for k in (1, 1 - step, 1 + step)]
        names = list({f"{f.statistic}:{f.kind}": None for f in group})
        points = {}
        for r in critical_values(null, names, distinct(group, "n"), levels, reps=reps, seed=seed):
            points[r["statistic"], r["n"], r["alpha"]] = r["lower"] or r["upper"]
        for f in group:
            assert f.alpha is not None
            point, outer, inner = (
                points[f"{f.statistic}:{f.kind}", f.n, f.alpha * k] * _papers_scale(f)
                for k in (1, 1 - step, 1 + step)
            )
            in_alpha = np.sqrt(f.alpha * (1 - f.alpha) * (1 / f.reps + 1 / reps)) if f.reps else 0
            found[f] = point, in_alpha * abs(outer - inner) / (2 * step * f.alpha)
    return found


def _limits(figures: list[Figure], reps: int, seed: int) -> Found:
    found = {}
    for f in figures:
        low, high = map(float, f.source.split(" to "))
        law = asymptotic(f.null, f.statistic, window=(low, high))
        # The paper's 100-point rule leaves an error of a few units in the last digit.
        found[f] = law.isf(f.alpha or np.nan), 1.5 * f.unit
    return found


def power_studies(figures: list[Figure]) -> list[list[Figure]]:
    """The figures that one call of `power` computes together."""
    return list(_grouped(figures, lambda f: (f.paper, f.null, f.table == "1")).values())


def _powers(figures: list[Figure], reps: int, seed: int) -> Found:
    def run(group: list[Figure]) -> Table:
        study = (distinct(group, field) for field in ("statistic", "source", "n", "alpha"))
        return power(group[0].null, *study, reps=reps, seed=seed, devices=local, progress=False)

    found, groups, local = {}, power_studies(figures), jax.local_devices()[:1]
    # Compiling uses one core, so two studies at a time keep the others busy.
    pool, tables = ThreadPoolExecutor(2), []
    try:
        with Progress(len(groups)) as bar:
            for table in pool.map(run, groups):
                tables.append(table)
                bar.advance(1)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    for group, table in zip(groups, tables, strict=True):
        records = {(r["statistic"], r["alternative"], r["n"], r["alpha"]): r for r in table}
        for figure in group:
            record = records[figure.statistic, figure.source, figure.n, figure.alpha]
            share = (record["power"] + figure.printed) / 2
            # The thesis took its critical values from 10,000 samples.
            own = max(record["se"] ** 2 - record["power"] * (1 - record["power"]) / reps, 0)
            theirs = share * (1 - share) / (figure.reps or np.inf) + own * reps / 10_000
            found[figure] = record["power"], np.sqrt(record["se"] ** 2 + theirs)
    return found


_RECIPES = {
    "value": _values,
    "mean": _moments,
    "sd": _moments,
    "lower": _points,
    "upper": _points,
    "limit": _limits,
    "power": _powers,
}


def _selected(tables: Any) -> list[Figure]:
    figures = list(published.figures())
    if tables is None:
        return figures
    wanted = arguments.listed("tables", tables)
    names = dict.fromkeys(name for f in figures for name in (f.paper, f"{f.paper}:{f.table}"))
    for name in wanted:
        if name not in names:
            raise unknown_name("table", name, names)
    return [f for f in figures if f.paper in wanted or f"{f.paper}:{f.table}" in wanted]


@announced("reproducing the papers")
@on_host()
def reproduce(
    tables: str | Sequence[str] | None = None, *, reps: int = 100_000, seed: Seed = 0
) -> Table:
    """The papers' figures beside ours, with the `difference` in standard errors.

    The standard error covers both simulations and the last printed digit.

    Other arguments are those of `power`.

    Args:
        tables: Papers or tables, such as "lockhart1986" or "spinelli1980:12". By default, all.
        reps: Simulated samples for each figure.
    """
    figures = _selected(tables)
    reps, seed = arguments.replicates("reps", reps), arguments.as_seed(seed)
    found: Found = {}
    for recipe, group in _grouped(figures, lambda figure: _RECIPES[figure.kind]).items():
        found |= recipe(group, reps, seed)
    records = []
    for figure in figures:
        ours, error = map(float, found[figure])
        error = float(np.hypot(error, figure.unit / 3**0.5))
        shown = {k: v for k, v in figure._asdict().items() if k not in ("reps", "unit", "disputed")}
        compared = {"ours": ours, "se": error, "difference": (ours - figure.printed) / error}
        records.append(shown | compared | {"disputed": figure.disputed})
    agreed = [abs(record["difference"]) < 4 for record in records if not record["disputed"]]
    title = (
        f"Published figures and ours ({reps} replicates, seed {seed}): {sum(agreed)} of the "
        f"{len(agreed)} undisputed ones are within 4 standard errors"
    )
    about = {"reps": reps, "seed": seed, "device": hardware.what_ran()}
    return Table(records, "reproduction", title, (), about)
