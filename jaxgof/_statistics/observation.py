"""The values of statistics on given samples."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector
from .._numerics.host import call_compiled, on_host
from .._statistics.base import Statistic, all_constants
from .sample import Frame, Sample


class Observation(NamedTuple):
    """One statistic on some samples. Every array has an entry for each sample."""

    value: np.ndarray
    params: dict[str, np.ndarray]
    details: dict[str, np.ndarray]
    converged: np.ndarray
    fell_back: np.ndarray

    def of(self, samples: slice) -> "Observation":
        chosen = jax.tree.map(lambda array: array[samples], self)
        return chosen._replace(params={name: chosen.params[name] for name in self.params})


@on_host()
def observe(
    design: Design, statistics: Sequence[Statistic], rows: np.ndarray, capacity: int | None = None
) -> list[Observation]:
    """Evaluate bound statistics on sorted rows."""
    frame = Frame.of(design, all_constants(statistics, design), capacity)

    def one(frame: Frame, x: Vector) -> list[Any]:
        sample = Sample(frame, x)
        values = [statistic(sample) for statistic in statistics]
        return [
            (
                value,
                list(
                    frame.null.parameters(sample.fit(statistic.fitted_by()), sample.data).values()
                ),
                statistic.details(sample),
                sample.converged(),
                jnp.asarray(sample.fit(statistic.fitted_by()).fell_back),
            )
            for statistic, value in zip(statistics, values, strict=True)
        ]

    batch = 1 if len(rows) == 1 else max(1, 2**14 // frame.capacity)
    padded = np.pad(rows, [(0, -len(rows) % batch), (0, frame.capacity - design.count)], "edge")
    key = ("observe", *(statistic.identity(design) for statistic in statistics))
    parts = [
        call_compiled(key, jax.vmap(one, (None, 0)), frame, block)
        for block in padded.reshape(-1, batch, frame.capacity)
    ]
    joined = jax.tree.map(lambda *arrays: np.concatenate(arrays)[: len(rows)], *parts)
    return [
        Observation(value, dict(zip(design.null.reported, params, strict=True)), *rest)
        for value, params, *rest in joined
    ]


def traced_statistic(design: Design, statistic: Statistic, x: Vector) -> Scalar:
    """The statistic of a sorted sample, in the caller's trace."""
    with on_host():
        statistic = statistic.bind(design)
        frame = Frame.of(design, statistic.constants(design))
    return statistic(Sample(frame, x))
