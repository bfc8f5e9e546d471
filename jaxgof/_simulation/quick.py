"""The kernel's work in NumPy, for jobs that would end before XLA had compiled it.

It runs the same traced generator, tables and statistics, so a seed gives the same counts.
"""

from typing import Any

import numpy as np
from jaxtyping import Array

from .._nulls.base import Design
from .._numerics.elementary import Vector
from .._programs.program import Program, traced
from .kernel import Job, Tally, as_observed, hazards, is_impossible, spacing_rates, tally_of
from .quantiles import look_up


def _hazards(shared: Any, replicate: Array) -> Vector:
    key, n, last, length, in_order = shared
    return hazards(key, replicate[None], spacing_rates(n, last, length, float), in_order)[:, 0]


def _quantiles(shared: Any, hazard: Vector) -> Vector:
    sources, slot = shared
    return look_up(sources, slot, hazard)


def _observed(shared: Any, x: Vector) -> Vector:
    rounding, frame = shared
    return as_observed(rounding, frame, x)


def interpret_block(
    program: Program, design: Design, job: Job, start: int, stop: int
) -> tuple[Tally, np.ndarray]:
    """The tally of replicates start..stop, and the first law's values."""

    def run(function: Any, shared: Any, columns: np.ndarray) -> np.ndarray:
        return traced(function.__name__, function, shared, columns[..., 0]).interpret(
            shared, columns
        )

    sizes = np.float64(design.n), np.float64(design.n - design.right)
    shared = job.key, *sizes, design.left + job.frame.capacity, design.null.independent
    hazard, laws = run(_hazards, shared, np.arange(start, stop))[design.left :], []
    for slot in range(job.sources.laws):
        x = run(_quantiles, (job.sources, np.int32(slot)), hazard)
        if job.rounding is not None or not design.null.independent:
            x = run(_observed, (job.rounding, job.frame), x)
        rows, converged, excluded = program.interpret(job.frame, x)
        impossible = is_impossible(job, x, excluded)
        values = np.where(impossible, np.nan, rows)
        laws.append((tally_of(values, converged, impossible, True, job, np), values))
    return Tally(*map(np.stack, zip(*(tally for tally, _ in laws), strict=True))), laws[0][1]
