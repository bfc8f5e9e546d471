"""Runs the kernel over a range of replicates, on every core."""

import collections
import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._nulls.base import Design, Null
from .._nulls.sample import Frame
from .._numerics.host import compiled, on_host, tree_key
from .._statistics.base import Statistic, all_constants
from .kernel import Job, Tally, run_blocks
from .progress import Progress
from .quantiles import QuantileTable, stack
from .random import Stream, stream_key

_BLOCK_VALUES, _BLOCKS_PER_CALL, _LARGEST_PADDED = 2**15, 32, 2**10


@dataclasses.dataclass(frozen=True)
class Settings:
    """How to simulate. Only `seed` and `dtype` can change a result."""

    seed: int
    dtype: Any = np.float64
    block_size: int | None = None
    progress: Progress = dataclasses.field(default_factory=lambda: Progress(1, False))


class Chunk(NamedTuple):
    """The result of the replicates up to `stop` that the previous chunk did not cover."""

    stop: int
    tally: Tally
    values: Float[np.ndarray, "statistics replicates"] | None


def shared_capacity(design: Design, statistics: Sequence[Statistic]) -> int | None:
    """An array length that nearby sample sizes share, and so one compiled program."""
    if design.count > _LARGEST_PADDED or not all(s.paddable for s in statistics):
        return None
    return max(16, 1 << (design.count - 1).bit_length())


class Engine:
    """Simulates some statistics for one design, under any laws."""

    def __init__(
        self,
        design: Design,
        statistics: Sequence[Statistic],
        settings: Settings,
        *,
        capacity: int | None = None,
        slots: int = 1,
    ) -> None:
        self.design, self.statistics, self.settings = design, tuple(statistics), settings
        self.slots = slots
        self.frame = Frame.of(design, all_constants(statistics, design), capacity)
        self._identity = tuple(statistic.identity(design) for statistic in statistics)
        width = self.frame.left + self.frame.capacity
        self.block = settings.block_size or max(1, 1 << (_BLOCK_VALUES // width).bit_length() >> 1)
        self.blocks = int(np.clip(_BLOCK_VALUES * _BLOCKS_PER_CALL // (self.block * width), 1, 256))

    def run(
        self,
        tables: Sequence[QuantileTable],
        stream: Stream,
        replicates: range,
        thresholds: Float[np.ndarray, "statistics 2 points"],
        *,
        null: Null | None = None,
        keep_values: bool = False,
    ) -> Iterator[Chunk]:
        """Chunks in order. `null` replaces the design's by an equivalent one."""
        frame = self.frame if null is None else dataclasses.replace(self.frame, null=null)
        job = Job(
            frame,
            stack(tables, self.slots, self.settings.dtype),
            stream_key(self.settings.seed, stream, self.design.n),  # type: ignore[arg-type]
            thresholds.astype(self.settings.dtype),  # type: ignore[arg-type]
        )
        program = self._program(job)

        @on_host()
        def compute(start: int, stop: int) -> Chunk:
            tally, kept = program(np.int64(start), np.int64(stop))
            tally = Tally(*(np.asarray(counts)[: len(tables)] for counts in tally))  # type: ignore[arg-type]
            if not keep_values:
                return Chunk(stop, tally, None)
            values = np.asarray(kept).swapaxes(0, 1).reshape(len(self.statistics), -1)
            return Chunk(stop, tally, values[:, : stop - start].astype(float))

        workers = _cores()
        even_share = -(-len(replicates) // (workers * self.block))
        size = self.block * max(1, min(self.blocks // len(tables), even_share))
        done = replicates.start
        for chunk in _in_order(compute, replicates, size, workers):
            self._check(chunk.tally)
            self.settings.progress.advance((chunk.stop - done) * len(tables) * self.design.count)
            done = chunk.stop
            yield chunk

    def values(
        self,
        table: QuantileTable,
        stream: Stream,
        reps: int,
        null: Null | None = None,
        points: int = 3,
    ) -> Iterator[tuple[Float[np.ndarray, "statistics replicates"], int]]:
        """The statistics themselves, and how many fits did not converge, a chunk at a time.

        A later `run` with as many `points` reuses the compiled program.
        """
        idle = np.zeros((len(self.statistics), 2, points))
        for chunk in self.run([table], stream, range(reps), idle, null=null, keep_values=True):
            assert chunk.values is not None
            yield chunk.values, int(chunk.tally.unconverged[0])

    @on_host()
    def _program(self, job: Job) -> Callable[..., Any]:
        arrays, static = eqx.partition(job, eqx.is_array)
        statistics, block, blocks = self.statistics, self.block, self.blocks

        def kernel(arrays: Job, start: Any, stop: Any) -> Any:
            return run_blocks(statistics, block, blocks, eqx.combine(arrays, static), start, stop)

        key = ("simulate", self._identity, block, blocks, tree_key(static, values=False))
        program = compiled(key, kernel, arrays, np.int64(0), np.int64(0))
        arrays = jax.device_put(arrays)
        return lambda start, stop: program(arrays, start, stop)

    def _check(self, tally: Tally) -> None:
        for statistic, count in zip(self.statistics, tally.undefined.sum(axis=0), strict=True):
            if count:
                raise InputError(
                    f"The statistic {statistic.name} is NaN on some simulated samples of size "
                    f"{self.design.n}, so no honest answer exists. Check that it is defined for "
                    "every standardised sample, and that no law is so extreme that its values tie."
                )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(
    compute: Callable[[int, int], Chunk], replicates: range, size: int, workers: int
) -> Iterator[Chunk]:
    """Keep each worker busy, but few chunks ahead, so that Ctrl-C is prompt."""
    pending: collections.deque[Future[Chunk]] = collections.deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for start in replicates[::size]:
            pending.append(pool.submit(compute, start, min(start + size, replicates.stop)))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
