"""Power under a null with several shapes (Giacomini, Politis and White, 2013).

Each sample from an alternative gets one bootstrap sample, drawn at its own estimates. Pooled over
the samples, their statistics give that alternative's critical value.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import InputError
from .._nulls.base import Design
from .._numerics.elementary import Vector, exp, expm1
from .._numerics.random import Stream, stream_key
from .._programs.machine import host_memory, require_room
from .._programs.program import traced
from .._simulation.counting import sample_notes
from .._simulation.critical import point_ranks, tie_tolerance
from .._simulation.engine import Engine
from .._simulation.kernel import hazards, spacing_rates
from .._simulation.quantiles import QuantileTable
from .._statistics.base import Statistic
from .._statistics.battery import Battery
from .._statistics.observation import identities
from .._statistics.sample import Sample
from .free_shape import estimates_of_shapes
from .plan import Plan

_PILOT_REPS = 1000


def _bootstrapped(engine: Engine, count: int) -> Callable[[np.ndarray, np.ndarray], Any]:
    """From estimates and replicate numbers to the first `count` statistics of one sample each."""
    design, statistics = engine.design, engine.statistics[:count]

    def one(shared: Any, estimates: Vector, replicate: Array) -> Any:
        frame, key = shared
        null, law = frame.null.source(dict(zip(design.null.shapes, estimates, strict=True)))
        rates = spacing_rates(
            design.n, design.n - design.right, design.left + frame.capacity, float
        )
        hazard = hazards(key, replicate[None], rates, null.independent)[design.left :, 0]
        x = null.observed(law.quantile(-expm1(-hazard), exp(-hazard)))
        sample = Sample(dataclasses.replace(frame, null=null), x)
        return jnp.stack([statistic(sample) for statistic in statistics]), sample.converged()

    shared = engine.frame, stream_key(engine.settings.seed, Stream.BOOTSTRAP, design.n)
    key = "warp speed", design.n, design.right, identities(design, statistics)
    program = traced(key, one, shared, np.zeros(len(design.null.shapes)), np.int64(0))
    return lambda estimates, replicates: program.map(
        shared, estimates, replicates, quick=engine.is_quick
    )


def _pairs(engine: Engine, count: int, table: QuantileTable, reps: int) -> tuple[np.ndarray, int]:
    """The statistics of the samples, then of their bootstrap samples; and the failed fits."""
    ledger, name = engine.settings.ledger, f"{engine.label}/warp speed"
    values, stored = np.empty((2, count, reps)), ledger.get(name)
    done, failed = (int(stored.get(key, 0)) for key in ("done", "unconverged"))
    values[..., :done] = stored.get("values", 0)
    engine.settings.progress.skip(done * engine.design.count)
    bootstrap = _bootstrapped(engine, count)
    for part, unconverged in engine.values(table, Stream.ALTERNATIVE, range(done, reps)):
        stop, possible = done + part.shape[1], ~np.isnan(part[0])
        again, converged = bootstrap(part[count:].T, np.arange(done, stop))
        values[..., done:stop] = part[:count], np.where(possible, again.T, np.nan)
        done, failed = stop, failed + unconverged + int(np.sum(possible & ~converged))
        ledger.put(name, done=done, unconverged=failed, values=values[..., :done])
    return values, failed


def judged(values: np.ndarray, again: np.ndarray, shares: np.ndarray) -> tuple[float, float, float]:
    """The power, its standard error and the size, for a test that spends `shares` on each side."""
    rejected, variance, size = float(np.isnan(values).sum()), 0.0, 0.0
    for sign, share in zip((1, -1), shares, strict=True):
        if share and again.size:
            ranks, noise = point_ranks(share, again.size)
            points = np.sort(sign * again)[ranks - 1]
            points = points - tie_tolerance(float) * np.abs(np.nan_to_num(points))
            at, looser, stricter = np.sum(sign * values < points[:, None], axis=1)
            rejected, size = rejected + at, size + np.mean(sign * again < points[0])
            variance += ((looser - stricter) / values.size * noise) ** 2
    share = (rejected + 0.5) / (values.size + 1)
    return rejected / values.size, np.sqrt(share * (1 - share) / values.size + variance), size


def warp_speed_powers(
    plan: Plan, design: Design, statistics: Sequence[Statistic], tables: dict[str, QuantileTable]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The powers and their errors, by alternative, statistic and level; and the sizes."""
    count, shares = len(statistics), plan.shares(statistics)
    require_room(32 * count * plan.reps, host_memory(), "Lower the replicates")
    engine = plan.engine(design, [*statistics, *estimates_of_shapes(design, statistics)])
    found = np.empty((3, len(tables), count, len(plan.levels)))
    for k, (label, table) in enumerate(tables.items()):
        own = _calibrated(plan, engine, count, table).with_label(f"{engine.label}/alternative {k}")
        (values, again), failed = _pairs(own, count, table, plan.reps)
        possible = ~np.isnan(values[0])
        if np.isnan(again[:, possible]).any():
            raise InputError(
                f"A statistic is NaN on bootstrap samples from the {design.null} null as fitted "
                f"to {label}, so no honest answer exists. The fits may be too extreme."
            )
        plan.notes += sample_notes(label, design, plan.reps, failed, int(np.sum(~possible)))
        for s, a in np.ndindex(found.shape[2:]):
            found[:, k, s, a] = judged(values[s], again[s, possible], shares[s, :, a])
    plan.notes.append(
        f"With {', '.join(design.null.shapes)} free, the power is by the warp-speed bootstrap, "
        "which is approximate and does not use null_reps."
    )
    return found[0], found[1], found[2].max(axis=0)


def _calibrated(plan: Plan, engine: Engine, count: int, table: QuantileTable) -> Engine:
    """A battery weighs its members as at the median estimates."""
    if not any(isinstance(statistic, Battery) for statistic in engine.statistics):
        return engine
    pilot = np.hstack(
        [part for part, _ in engine.values(table, Stream.CALIBRATION, range(_PILOT_REPS))]
    )
    medians = np.nanmedian(pilot[count:], axis=1)
    return plan.calibrated(engine, dict(zip(engine.design.null.shapes, medians, strict=True)))
