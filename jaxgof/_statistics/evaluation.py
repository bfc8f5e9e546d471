"""The values of statistics on given samples."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector
from .._numerics.host import on_host
from .._programs.program import Program, traced
from .._statistics.base import Refined, Statistic, all_constants
from .base import HasDetails, IsNorm
from .sample import Frame, Sample

_SMALLEST_PADDED, _LARGEST_PADDED = 2**6, 2**10


class Evaluation(NamedTuple):
    """One statistic on some samples. Every array has an entry for each sample."""

    value: np.ndarray
    params: dict[str, np.ndarray]
    details: dict[str, np.ndarray]
    converged: np.ndarray
    fell_back: np.ndarray
    #: How many values the fit leaves outside its own support.
    strays: Any = None
    refined: Refined | None = None

    @classmethod
    def of_one(cls, value: float, params: dict[str, Any], compared: Any = None) -> "Evaluation":
        """For a single sample whose fit had no trouble. See `Refined` for `compared`."""
        columns = {name: np.array([number], float) for name, number in params.items()}
        values, yes, no = np.array([value], float), np.array([True]), np.array([False])
        refined = (
            None if compared is None else Refined(values, np.array([compared], float), 0.0 * no)
        )
        return cls(values, columns, {}, yes, no, np.zeros(1), refined)

    def of(self, samples: slice) -> "Evaluation":
        chosen = jax.tree.map(lambda array: array[samples], self)
        return chosen._replace(params={name: chosen.params[name] for name in self.params})


def paddable(design: Design, statistics: Sequence[Statistic]) -> bool:
    return design.null.paddable and not any(each.runs_users_code for each in statistics)


def snug_length(count: int) -> int:
    """An array length that nearby counts share, and so one trace."""
    step = 4 if count <= 32 else 1 << (count - 1).bit_length() >> 2
    return max(12, -(-count // step) * step)


def snug_capacity(design: Design, statistics: Sequence[Statistic]) -> int | None:
    if design.count > _LARGEST_PADDED or not paddable(design, statistics):
        return None
    return max(16, snug_length(design.count))


def shared_capacity(design: Design, statistics: Sequence[Statistic]) -> int | None:
    """A coarser length, which more sizes share, and so one compiled program."""
    if design.count > _LARGEST_PADDED or not paddable(design, statistics):
        return None
    return max(_SMALLEST_PADDED, 1 << (design.count - 1).bit_length())


def identities(design: Design, statistics: Sequence[Statistic]) -> Hashable:
    return tuple(statistic.identity(design) for statistic in statistics)


def reading(statistics: Sequence[Statistic], identity: Hashable, frame: Frame) -> Program:
    """One trace for data and replicates: what a simulation counts, then what a result reports."""

    def read(frame: Frame, x: Vector) -> tuple[Any, Any]:
        sample = Sample(frame, x)
        values = [statistic(sample) for statistic in statistics]
        counted = values, sample.converged(), frame.null.excludes(x)
        fits = [sample.fit(statistic.fitted_by()) for statistic in statistics]
        return counted, [
            (
                list(sample.parameters(statistic.fitted_by()).values()),
                statistic.details(sample) if isinstance(statistic, HasDetails) else {},
                sample.converged(),
                jnp.asarray(fit.fell_back),
                sample.strays(statistic.fitted_by()),
                statistic.refined(sample, value) if isinstance(statistic, IsNorm) else None,
            )
            for statistic, fit, value in zip(statistics, fits, values, strict=True)
        ]

    return traced(("read", identity), read, frame, np.empty(frame.capacity))


@on_host()
def observe(design: Design, statistics: Sequence[Statistic], rows: np.ndarray) -> list[Evaluation]:
    """Evaluate bound statistics on sorted rows."""
    frame = Frame.of(design, all_constants(statistics, design))
    frame = frame.padded(snug_capacity(design, statistics))
    padded = np.pad(rows, [(0, 0), (0, frame.capacity - design.count)], "edge")
    program = reading(statistics, identities(design, statistics), frame)
    (values, *_), reports = program.map(frame, padded)
    found = []
    for value, (params, *rest) in zip(values, reports, strict=True):
        seen = Evaluation(value, dict(zip(design.null.reported, params, strict=True)), *rest)
        found.append(seen._replace(value=seen.refined.value) if seen.refined else seen)
    return found


def traced_statistic(design: Design, statistic: Statistic, x: Vector, truth: Any = None) -> Scalar:
    """The statistic of a sorted sample, in the caller's trace."""
    with on_host():
        statistic = statistic.bind(design)
        frame = Frame.of(design, statistic.constants(design))
    value = statistic(Sample(frame, x, truth))
    if isinstance(statistic, IsNorm):
        refined = statistic.refined(Sample(frame, jax.lax.stop_gradient(x), truth), value)
        # The refinement is a loop, so the fixed rule gives the derivative.
        return value + jax.lax.stop_gradient(
            jnp.where(jnp.isfinite(value), refined.value - value, 0)
        )
    return value
