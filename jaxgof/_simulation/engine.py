"""Runs any sampler over a range of replicates, on every core, device or process."""

import collections
import contextlib
import contextvars
import functools
import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._nulls.base import Design
from .._numerics.host import on_host
from .._numerics.random import Stream
from .._programs.machine import cores
from .._statistics.base import Statistic, why_undefined
from .._statistics.evaluation import identities, paddable, snug_capacity
from . import hardware, host
from .building import Builder
from .kernel import Job, Tally, Thresholds, tally_of, usable_values
from .layout import Demand
from .route import Route
from .run_options import RunOptions
from .sampler import Reading, Sampler

Replicates = Float[np.ndarray, "rows replicates"]
_TRACING_LANES, _NESTED_LANES, _COMPARED_BLOCKS = 16, 64, 2


class Chunk(NamedTuple):
    """The result of the replicates up to `stop` that the previous chunk did not cover."""

    stop: int
    tally: Tally
    #: Of the first law; NaN for a sample that `test` would refuse. Empty if they were not kept.
    values: Replicates
    #: Its share of the time, as several may be computed at once.
    seconds: float = 0.0


class Engine:
    """Simulates some statistics under one sampler, or under several that can be `joined`."""

    def __init__(
        self,
        design: Design,
        statistics: Sequence[Statistic],
        samplers: Sequence[Sampler],
        stream: Stream,
        run: RunOptions,
    ) -> None:
        self.design, self.statistics, self.run = design, tuple(statistics), run
        self.sampler = first = samplers[0]
        joined = first.in_blocks().joined(samplers[1:], run.slots, run.dtype)
        self.laws, self.rows = len(samplers), joined.rows(len(statistics))
        self._key, self._stride = first.key(run.seed, stream), first.stride
        self._identity = identities(design, statistics)
        self.blocks = joined.padded(run.capacity)
        self._interpreted = functools.cache(
            lambda: joined.padded(snug_capacity(design, statistics))
        )
        self._route = Route(
            design=design,
            statistics=statistics,
            identity=self._identity,
            run=run,
            compiled=self.blocks,
            interpreted=self._interpreted,
        )

    @functools.cached_property
    def builder(self) -> Builder:
        run, devices, needed = self.run, self.run.devices, 0.0
        if not paddable(self.design, self.statistics):
            # Such code may have arrays that outgrow the sample.
            needed = self._interpreted().program(self.statistics, self._identity).cost.memory
        demand = Demand(
            platform=devices[0].platform,
            budget=hardware.memory_for_a_call(devices),
            width=self.blocks.sampler.width,
            statistics=self.rows,
            traced_bytes=needed,
            repeats=self.blocks.repeats,
            least_lanes=self.blocks.least_lanes,
            share=run.reps and -(-run.reps // len(devices)),
            threads=hardware.threads(devices),
            block=run.block_size,
        )
        return Builder(
            statistics=self.statistics,
            identity=self._identity,
            devices=devices,
            demand=demand,
        )

    def job(self, thresholds: Thresholds) -> Job:
        points = thresholds.points.astype(self.run.dtype)
        return Job(self.blocks, self._key, thresholds._replace(points=points))

    def values(self, replicates: range, like: Thresholds | None = None) -> Iterator[Chunk]:
        """The values themselves. A later `counts` at thresholds `like` these shares its program."""
        return self._run(like or Thresholds(np.zeros((self.rows, 2, 3))), replicates, True)

    def counts(self, replicates: range, thresholds: Thresholds) -> Iterator[Chunk]:
        return self._run(thresholds, replicates, False)

    def skip(self, replicates: int) -> None:
        """Take replicates that need not be simulated off the progress bar."""
        self.run.progress.skip(replicates * self._work)

    @property
    def _work(self) -> int:
        return self.laws * self.blocks.repeats * self.design.count

    def _run(self, thresholds: Thresholds, replicates: range, keep: bool) -> Iterator[Chunk]:
        if replicates.stop * self._stride >= 2**64:
            raise InputError("reps times n is more than the generator's 64-bit counter holds.")
        if not replicates:
            return
        done = replicates.start
        for chunk in self._chunks(self.job(thresholds), replicates, keep):
            self._check(chunk.tally)
            self.run.progress.advance((chunk.stop - done) * self._work)
            done = chunk.stop
            yield chunk

    def _chunks(self, job: Job, replicates: range, keep: bool) -> Iterator[Chunk]:
        if isinstance(self.sampler, host.HostSampler):
            yield from self._chunks_on_host(job, replicates)
            return
        route, rest = self._route, replicates
        route.start_a_run()
        while rest:
            if by_numpy := route.is_numpy(len(rest)):
                chunks = self._interpreted_chunks(job, rest)
            elif route.needs_comparing:
                route.after_comparing(self._routes_agree(job, rest))
                continue
            else:
                chunks = self._compiled_chunks(job, rest, keep)
            with contextlib.closing(chunks):
                for chunk in chunks:
                    count, converged = chunk.stop - rest.start, not chunk.tally.unconverged.any()
                    # A kernel's last call may be mostly padding.
                    seconds = chunk.seconds if by_numpy or chunk.stop < rest.stop else None
                    if not route.accepts(by_numpy, count, seconds, converged):
                        break
                    rest = range(chunk.stop, rest.stop)
                    yield chunk
                    if rest and route.is_numpy(len(rest)) != by_numpy:
                        break

    def _routes_agree(self, job: Job, replicates: range) -> bool:
        some = replicates[: _COMPARED_BLOCKS * self._lanes]
        routes = self._interpreted_chunks(job, some), self._compiled_chunks(job, some, True)
        ours, theirs = (np.hstack([chunk.values for chunk in chunks]) for chunks in routes)
        size = np.abs(ours[np.isfinite(ours)]).mean() if np.isfinite(ours).any() else 0.0
        return np.allclose(ours, theirs, 1e-7, 1e-9 * size, equal_nan=True)

    @property
    def _lanes(self) -> int:
        """Of a block in NumPy. One of whole bootstraps must fill its passes, yet end soon."""
        lanes = self._route.program.lanes
        return lanes if self.blocks.repeats == 1 else min(4 * lanes, _NESTED_LANES)

    def _chunks_on_host(self, job: Job, replicates: range) -> Iterator[Chunk]:
        hardware.note_run(None)
        for reading, stop in host.readings_on_host(
            job.blocks.sampler, self.statistics, self._identity, job.key, replicates, self.run
        ):
            yield _chunk_of([reading], job.thresholds, stop)

    def _interpreted_chunks(self, job: Job, replicates: range) -> Generator[Chunk, None, None]:
        hardware.note_run(None)
        program, blocks = self._route.program, self._interpreted()
        lanes = self._lanes

        def compute(start: int, stop: int) -> Chunk:
            readings = blocks.interpret(program, job.key, np.arange(start, stop))
            return _chunk_of(readings, job.thresholds, stop)

        workers, first = cores() if program.repays_threads else 1, 0
        if workers > 1 and len(replicates) > lanes:
            # This block traces the generator, which two threads would each do.
            first = min(lanes, _TRACING_LANES)
            yield from _in_order(compute, replicates[:first], first, 1)
            rest = len(replicates) - first
            lanes = -(-rest // (workers * -(-rest // (workers * lanes))))
        yield from _in_order(compute, replicates[first:], lanes, workers)

    def _compiled_chunks(
        self, job: Job, replicates: range, keep: bool
    ) -> Generator[Chunk, None, None]:
        laws, devices = self.laws, self.run.devices
        hardware.note_run(devices)
        (layout, program), workers = self.builder.program(job), hardware.threads(devices)
        even_share = -(-len(replicates) // (workers * len(devices) * layout.block))
        blocks = max(1, min(layout.kept if keep else layout.counted // laws, even_share))
        share = layout.block * blocks

        @on_host()
        def compute(start: int, stop: int) -> Chunk:
            tally, receipt, kept = program(np.array([start, stop, share], np.int64))
            wanted = [receipt, *tally, kept] if keep else [receipt, *tally]
            receipt, *fetched = hardware.to_host(devices, wanted)
            _check_receipt(receipt, start, stop)
            tally = Tally(*(counts[:laws] for counts in fetched[: len(tally)]))
            if not keep:
                return Chunk(stop, tally, np.empty((self.rows, 0)))
            by_device = fetched[-1].reshape(len(devices), layout.kept, -1, layout.block)
            values = np.moveaxis(by_device[:, :blocks], 2, 0).reshape(self.rows, -1)
            return Chunk(stop, tally, values[:, : stop - start].astype(float, copy=False))

        collective = hardware.spans_processes(devices)
        return _in_order(compute, replicates, share * len(devices), workers, collective)

    def _check(self, tally: Tally) -> None:
        """Ties may leave a built-in statistic undefined. `test` refuses such data too."""
        for statistic, count in zip(self.statistics, tally.undefined.sum(axis=0), strict=False):
            if count and (self.sampler.is_continuous or statistic.runs_users_code):
                raise InputError(
                    f"The statistic {statistic.name} is NaN on some simulated samples of size "
                    f"{self.design.n}, so no honest answer exists. Check that it is defined for "
                    "every standardised sample, and that no law is so extreme that its values tie."
                    + why_undefined(statistic)
                )


def _chunk_of(readings: Sequence[Reading], thresholds: Thresholds, stop: int) -> Chunk:
    """The kernel's counting, in NumPy, for a block under each law."""
    values = [usable_values(reading, np) for reading in readings]
    tallies = [
        tally_of(block, reading, np.True_, thresholds, np)
        for block, reading in zip(values, readings, strict=True)
    ]
    return Chunk(stop, Tally(*map(np.stack, zip(*tallies, strict=True))), values[0])


def _check_receipt(receipt: np.ndarray, start: int, stop: int) -> None:
    count, total = receipt.tolist()
    if count != stop - start or (total - count * (start + stop - 1) // 2) % 2**64:
        raise InputError(
            f"The devices counted {count} replicates where {stop - start} were due, or not the "
            "right ones, so there is no result. Start every process with the same jaxgof and JAX."
        )


def _in_order(
    compute: Callable[[int, int], Chunk],
    replicates: range,
    size: int,
    workers: int,
    collective: bool = False,
) -> Generator[Chunk, None, None]:
    """Keep each worker busy, but few chunks ahead, so that Ctrl-C is prompt."""
    pending: collections.deque[Future[Chunk]] = collections.deque()
    pool = ThreadPoolExecutor(workers) if collective else _kept_pool(workers, os.getpid())

    def timed(start: int, stop: int) -> Chunk:
        started = time.perf_counter()
        chunk = compute(start, stop)
        return chunk._replace(seconds=(time.perf_counter() - started) / min(workers, len(starts)))

    def first_result() -> Chunk:
        # It stays in the queue meanwhile, so that Ctrl-C waits for it too.
        wait([pending[0]])
        return pending.popleft().result()

    starts = replicates[::size]
    # A short run would spend much of its time in waking one more thread.
    own = starts[-1:] if len(starts) <= workers and not collective else range(0)
    try:
        for start in starts[: len(starts) - len(own)]:
            stop, context = min(start + size, replicates.stop), contextvars.copy_context()
            pending.append(pool.submit(context.run, timed, start, stop))
            if len(pending) > 2 * workers:
                yield first_result()
        last = [timed(start, replicates.stop) for start in own]
        while pending:
            yield first_result()
        yield from last
    finally:
        running = [future for future in pending if not future.cancel()]
        # A collective may be waiting for a process that has gone, and the checkpoint must not.
        wait([] if collective else running)


@functools.cache
def _kept_pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Starting threads takes a good part of a warm test. A forked process inherits none."""
    return ThreadPoolExecutor(workers)
