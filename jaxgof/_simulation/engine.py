"""Runs the kernel over a range of replicates, on every core or device."""

import collections
import copy
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._nulls.base import Design, Null
from .._numerics.host import BoundedCache, on_host, tree_key
from .._numerics.random import Stream, stream_key
from .._programs.compiler import compiled
from .._programs.machine import cores
from .._programs.program import keeps_coming
from .._progress import Progress
from .._sampling.rounded import Rounding
from .._statistics.base import Statistic, all_constants
from .._statistics.observation import LARGEST_PADDED, identities, paddable, reading, snug_capacity
from .._statistics.sample import Frame
from . import hardware
from .checkpoint import Ledger
from .kernel import Job, Tally
from .layout import Demand, Layout
from .quantiles import QuantileTable, stack
from .quick import interpret_block
from .sharding import placed, spread_over

_SMALLEST_PADDED = 2**6
_FLOAT32_COARSEST = 2e-6

Values = Float[np.ndarray, "statistics replicates"]


@dataclasses.dataclass(frozen=True)
class Settings:
    """How to simulate. Only `seed` and `dtype` can change a result."""

    seed: int
    dtype: Any = np.float64
    block_size: int | None = None
    devices: tuple[Any, ...] = dataclasses.field(default_factory=lambda: (hardware.local_device(),))
    progress: Progress = dataclasses.field(default_factory=lambda: Progress(1, False))
    ledger: Ledger = dataclasses.field(default_factory=Ledger)
    #: The replicates in a run, which a block need not exceed.
    reps: int | None = None

    def accurate_for(
        self, design: Design, statistics: Sequence[Statistic], tables: Sequence[QuantileTable]
    ) -> tuple["Settings", list[str]]:
        """These settings, widened to float64 with a note where float32 is not good enough."""
        if self.dtype == np.float64:
            return self, []
        too_long = [s.name for s in statistics if design.n > s.float32_limit]
        if too_long or design.n > design.null.float32_limit:
            cause = f"is not accurate for {', '.join(too_long) or design.null.name} at that size"
        elif any(table.float32_coarseness > _FLOAT32_COARSEST for table in tables):
            cause = "cannot tell a law's values apart"
        else:
            return self, []
        note = f"n = {design.n} was simulated in float64, because float32 {cause}."
        return dataclasses.replace(self, dtype=np.float64), [note]


class Chunk(NamedTuple):
    """The result of the replicates up to `stop` that the previous chunk did not cover."""

    stop: int
    tally: Tally
    values: Values | None


def shared_capacity(design: Design, statistics: Sequence[Statistic]) -> int | None:
    """An array length that nearby sample sizes share, and so one compiled program."""
    if design.count > LARGEST_PADDED or not paddable(design, statistics):
        return None
    return max(_SMALLEST_PADDED, 1 << (design.count - 1).bit_length())


_interpreted: BoundedCache[list[float]] = BoundedCache(256)


class Engine:
    """Simulates some statistics for one design, under up to `slots` laws at a time."""

    def __init__(
        self,
        design: Design,
        statistics: Sequence[Statistic],
        settings: Settings,
        *,
        capacity: int | None = None,
        slots: int = 1,
        rounding: Rounding | None = None,
        planned: float = np.inf,
        constants: dict[str, Any] | None = None,
        repeatable: bool = False,
    ) -> None:
        """`planned` is about how many samples it will evaluate. If few, NumPy does it at once.

        With `repeatable`, earlier jobs do not affect that choice, and so not the last digits.
        """
        self.design, self.statistics, self.settings = design, tuple(statistics), settings
        self.slots, self.rounding, self.label = slots, rounding, f"n={design.n}"
        self.shapes: np.ndarray | None = None
        devices = settings.devices
        self.demand = Demand(
            devices[0].platform,
            hardware.memory_for_a_call(devices),
            design.left + (capacity or design.count),
            len(statistics),
            share=settings.reps and -(-settings.reps // len(devices)),
            block=settings.block_size,
        )
        # Refuses a size that cannot fit before any constants are computed for it.
        self.demand.first_layout()
        own = all_constants(statistics, design)
        self.frame = Frame.of(design, own, capacity).with_constants(constants or {})
        self._identity, self._quick = identities(design, statistics), None
        if (may_be_quick := self._may_be_quick(planned, repeatable)) or not paddable(
            design, statistics
        ):
            snug = Frame.of(design, own, snug_capacity(design, statistics)).with_constants(
                constants or {}
            )
            program = reading(statistics, self._identity, snug).first_part
            self.demand = dataclasses.replace(self.demand, traced_bytes=program.cost.memory)
            if may_be_quick and program.is_quick(planned):
                self._history().append(program.work(planned))
                self._quick, self.frame = program, snug

    @property
    def is_quick(self) -> bool:
        return self._quick is not None

    def _history(self) -> list[float]:
        """The work of each job that NumPy did in place of this engine's compiled program."""
        key = self._identity, tree_key((self.frame, self.rounding), values=False)
        return _interpreted.get(key, list)

    def _may_be_quick(self, planned: float, repeatable: bool) -> bool:
        settings, history = self.settings, [] if repeatable else self._history()
        if keeps_coming(history):
            return False
        # Float32 rounds differently in NumPy, enough to move a count.
        plain = settings.dtype == np.float64 and settings.block_size is None
        return plain and len(settings.devices) == 1 and planned < np.inf

    def with_constants(self, constants: dict[str, Any]) -> "Engine":
        other = copy.copy(self)
        other.frame = self.frame.with_constants(constants)
        return other

    def with_label(self, label: str) -> "Engine":
        """A copy whose work is kept under another name in the ledger."""
        other = copy.copy(self)
        other.label = label
        return other

    def with_shape_grid(self, shapes: np.ndarray) -> "Engine":
        """A copy that interpolates thresholds given at these values of its last statistic."""
        other = copy.copy(self)
        other.shapes = shapes
        return other

    def job(
        self,
        tables: Sequence[QuantileTable],
        stream: Stream,
        thresholds: Float[np.ndarray, "statistics 2 points"],
        null: Null | None = None,
    ) -> Job:
        """The kernel's arguments. `null` replaces the design's by an equivalent one."""
        return Job(
            self.frame if null is None else dataclasses.replace(self.frame, null=null),
            stack(tables, self.slots, self.settings.dtype),
            stream_key(self.settings.seed, stream, self.design.n),
            thresholds.astype(self.settings.dtype),
            self.rounding,
            self.shapes,
        )

    def run(self, job: Job, replicates: range, *, keep_values: bool = False) -> Iterator[Chunk]:
        if replicates.stop * self.design.n >= 2**64:
            raise InputError("reps times n is more than the generator's 64-bit counter holds.")
        if not replicates:
            return
        chunks = self._interpreted_chunks if self.is_quick else self._compiled_chunks
        done, laws = replicates.start, int(job.sources.laws)
        for chunk in chunks(job, replicates, keep_values):
            self._check(chunk.tally)
            self.settings.progress.advance((chunk.stop - done) * laws * self.design.count)
            done = chunk.stop
            yield chunk

    def _interpreted_chunks(self, job: Job, replicates: range, _: bool) -> Iterator[Chunk]:
        assert self._quick is not None
        program = self._quick

        def compute(start: int, stop: int) -> Chunk:
            return Chunk(stop, *interpret_block(program, self.design, job, start, stop))

        # The first block traces the generator, which two threads would each do.
        yield compute(replicates.start, min(replicates.start + program.lanes, replicates.stop))
        yield from _in_order(compute, replicates[program.lanes :], program.lanes, cores())

    def _compiled_chunks(self, job: Job, replicates: range, keep_values: bool) -> Iterator[Chunk]:
        laws, devices = int(job.sources.laws), self.settings.devices
        (layout, program), workers = self._program(job), hardware.threads(devices)
        even_share = -(-len(replicates) // (workers * len(devices) * layout.block))
        blocks = max(1, min(layout.kept if keep_values else layout.counted // laws, even_share))
        share = layout.block * blocks

        @on_host()
        def compute(start: int, stop: int) -> Chunk:
            tally, receipt, kept = program(np.array([start, stop, share], np.int64))
            _check_receipt(hardware.to_host(receipt), start, stop)
            tally = Tally(*(hardware.to_host(counts)[:laws] for counts in tally))
            if not keep_values:
                return Chunk(stop, tally, None)
            by_device = hardware.to_host(kept).reshape(len(devices), layout.kept, -1, layout.block)
            values = np.moveaxis(by_device[:, :blocks], 2, 0)
            return Chunk(
                stop, tally, values.reshape(len(values), -1)[:, : stop - start].astype(float)
            )

        return _in_order(
            compute, replicates, share * len(devices), workers, hardware.spans_processes(devices)
        )

    def values(
        self,
        table: QuantileTable,
        stream: Stream,
        replicates: range,
        null: Null | None = None,
        points: int = 3,
    ) -> Iterator[tuple[Values, int]]:
        """The statistics themselves, and how many fits did not converge, a chunk at a time.

        They are NaN for a sample that is impossible under the null. A later `run` with
        as many `points` reuses the compiled program.
        """
        points *= 1 if self.shapes is None else self.shapes.size
        job = self.job([table], stream, np.zeros((len(self.statistics), 2, points)), null)
        for chunk in self.run(job, replicates, keep_values=True):
            assert chunk.values is not None
            yield chunk.values, int(chunk.tally.unconverged[0])

    @on_host()
    def _program(self, job: Job) -> tuple[Layout, Callable[[np.ndarray], Any]]:
        arrays, static = eqx.partition(job, eqx.is_array)
        devices = self.settings.devices
        arrays, example = jax.tree.map(
            lambda x: placed(x, devices), (arrays, np.zeros(3, np.int64))
        )
        key = "simulate", self._identity, devices, tree_key(static, values=False)

        def build(layout: Layout) -> Any:
            kernel = spread_over(devices, self.statistics, layout, static)
            return compiled((key, layout.block, layout.kept), kernel, arrays, example)

        layout, program = self.demand.settled(
            build, lambda needed: -hardware.least(devices, -needed)
        )
        return layout, lambda span: program(
            arrays, span if len(devices) == 1 else placed(span, devices)
        )

    def _check(self, tally: Tally) -> None:
        for statistic, count in zip(self.statistics, tally.undefined.sum(axis=0), strict=True):
            if count:
                raise InputError(
                    f"The statistic {statistic.name} is NaN on some simulated samples of size "
                    f"{self.design.n}, so no honest answer exists. Check that it is defined for "
                    "every standardised sample, and that no law is so extreme that its values tie."
                )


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
        # A collective may be waiting for a process that has gone, and the checkpoint must not.
        pool.shutdown(wait=not collective, cancel_futures=True)
