"""Replicates that are drawn and fitted in plain Python. The processes share them out."""

import abc
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.experimental import multihost_utils

from .._numerics.random import Draws
from .._programs.helpers import has_helpers
from .._programs.machine import cores
from .._programs.program import traced
from .._statistics.base import Statistic
from . import hardware
from .run_options import RunOptions
from .sampler import Reading, Sampler
from .workers import Workers

#: Drawn together. Every so many cores fit one between two looks at the progress and checkpoint.
BLOCK, _CORES_TO_A_BLOCK = 100, 4


class HostOnly:
    """Holds the part of a sampler that stays out of every trace."""


class HostSampler(Sampler):
    """Its `draw`, `fit` and `at_fit` run in plain Python. Only `read` is traced."""

    @abc.abstractmethod
    def draw_each(self, draws: Sequence[Draws]) -> list[Any]:
        """Several are drawn sooner together."""

    def draw(self, draws: Draws) -> Any:
        return self.draw_each([draws])[0]

    def note(self, samples: Sequence[Any]) -> None:
        """It is shown its fitted samples here, in order."""


def readings_on_host(
    sampler: HostSampler,
    statistics: Sequence[Statistic],
    identity: Hashable,
    key: np.ndarray,
    replicates: range,
    run: RunOptions,
) -> Iterator[tuple[Reading, int]]:
    """Each with the number of the replicate that follows it."""
    processes = jax.process_count() if hardware.spans_processes(run.devices) else 1
    helpers = cores() - 1 if processes == 1 and has_helpers() else 0
    size = BLOCK * processes * (1 + helpers // _CORES_TO_A_BLOCK)
    due, planned = -(-len(replicates) // processes), run.planned / processes
    with Workers(
        sampler.fit, due=due, planned=planned, helpers=helpers, bar=run.progress
    ) as workers:
        for start in replicates[::size]:
            stop = min(start + size, replicates.stop)
            numbers = np.arange(start, stop)
            own = numbers if processes == 1 else _own_share(numbers)
            samples = workers.fitted(_drawn(sampler, key, own))
            sampler.note(samples)
            reading = read_fitted(sampler, statistics, identity, samples)
            yield (reading if processes == 1 else _gathered(reading, numbers.size)), stop


def _own_share(replicates: np.ndarray) -> np.ndarray:
    # The shares must be equal, so the last ones may repeat a replicate.
    share = -(-replicates.size // jax.process_count())
    return replicates[
        (jax.process_index() * share + np.arange(share)).clip(max=replicates.size - 1)
    ]


def _gathered(own: Reading, count: int) -> Reading:
    gathered = multihost_utils.process_allgather(own, tiled=True)
    return jax.tree.map(lambda lanes: lanes[:count], gathered)


def _drawn(sampler: HostSampler, key: Any, replicates: np.ndarray) -> list[Any]:
    blocks = np.split(replicates, range(BLOCK, replicates.size, BLOCK))
    return [x for block in blocks for x in sampler.draw_each([Draws(key, k) for k in block])]


def read_fitted(
    sampler: Sampler, statistics: Sequence[Statistic], identity: Hashable, samples: Sequence[Any]
) -> Reading:
    columns, structure = jax.tree.flatten(jax.tree.map(lambda *rows: np.stack(rows), *samples))
    shared = eqx.filter(sampler, lambda leaf: not isinstance(leaf, HostOnly))

    def read(sampler: Sampler, *row: Any) -> Reading:
        return sampler.read(statistics, jax.tree.unflatten(structure, row))

    program = traced(("host", identity, structure), read, shared, *(x[0] for x in columns))
    return program.map(shared, *columns)
