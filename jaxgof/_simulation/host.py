"""Replicates that are drawn and fitted in plain Python. The processes share them out."""

from collections.abc import Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.experimental import multihost_utils

from .._numerics.random import Draws
from .._programs.program import traced
from .._statistics.base import Statistic
from . import hardware
from .sampler import HostOnly, Reading, Sampler

#: For each process, between two looks at the progress and the checkpoint.
BLOCK = 100


def read_on_host(
    sampler: Sampler,
    statistics: Sequence[Statistic],
    identity: Hashable,
    key: Any,
    replicates: np.ndarray,
    devices: Sequence[Any],
) -> Reading:
    if not hardware.spans_processes(devices):
        return _read(sampler, statistics, identity, key, replicates)
    # The shares must be equal, so the last ones may repeat a replicate.
    share = -(-replicates.size // jax.process_count())
    places = (jax.process_index() * share + np.arange(share)).clip(max=replicates.size - 1)
    own = _read(sampler, statistics, identity, key, replicates[places])
    gathered = multihost_utils.process_allgather(own, tiled=True)
    return jax.tree.map(lambda lanes: lanes[: replicates.size], gathered)


def _read(
    sampler: Sampler,
    statistics: Sequence[Statistic],
    identity: Hashable,
    key: Any,
    replicates: np.ndarray,
) -> Reading:
    drawn = sampler.draw_each([Draws(key, index) for index in replicates])
    samples = list(map(sampler.fit, drawn))
    columns, structure = jax.tree.flatten(jax.tree.map(lambda *rows: np.stack(rows), *samples))
    shared = eqx.filter(sampler, lambda leaf: not isinstance(leaf, HostOnly))

    def read(sampler: Sampler, *row: Any) -> Reading:
        return sampler.read(statistics, jax.tree.unflatten(structure, row))

    program = traced(("host", identity, structure), read, shared, *(x[0] for x in columns))
    return program.map(shared, *columns)
