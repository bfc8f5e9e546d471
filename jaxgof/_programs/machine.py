"""The cores, the speed and the memory of this host."""

import contextlib
import functools
import operator
import os
import timeit
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError


def _group_numbers(root: Path, controller: str, name: str) -> Iterator[list[float]]:
    """The numbers in a file of this process's control group, and of each group above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controller in controllers.split(","):
            for folder in (Path(group), *Path(group).parents):
                path = root / "sys/fs/cgroup" / controller / folder.relative_to("/") / name
                # No limit is written as "max", or as a negative number.
                with contextlib.suppress(OSError, ValueError):
                    yield [float(word) for word in path.read_text().split()]


@functools.cache
def container_limits(root: Path = Path("/")) -> tuple[float, float]:
    """The cores and the bytes that a container or a batch job allows, under cgroups 2 or 1."""
    older = (_group_numbers(root, "cpu", f"cpu.cfs_{name}_us") for name in ("quota", "period"))
    quotas = [*_group_numbers(root, "", "cpu.max"), *map(operator.add, *older)]
    sizes = [
        *_group_numbers(root, "", "memory.max"),
        *_group_numbers(root, "memory", "memory.limit_in_bytes"),
    ]
    shares = (quota / period for quota, period in quotas if quota > 0)
    return min(shares, default=np.inf), min((size for (size,) in sizes), default=np.inf)


def host_memory() -> float:
    known = hasattr(os, "sysconf")
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if known else np.inf
    return min(physical, container_limits()[1])


def cores() -> int:
    usable = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return int(min(usable, np.ceil(container_limits()[0])))


@functools.lru_cache(64)
def bytes_needed(program: Any) -> float:
    """On each device, by the compiler's own analysis."""
    if (found := program.memory_analysis()) is None:
        return 0.0
    return found.temp_size_in_bytes + found.output_size_in_bytes + found.argument_size_in_bytes


def require_host_room(needed: float) -> None:
    require_room(needed, host_memory() / 2, "Use fewer values, or code with smaller arrays")


@functools.cache
def slowness() -> float:
    """The time that it takes over a small task, in units of that of the benchmarks' machine."""
    return min(timeit.repeat(lambda: sorted(map(str, range(5000))), number=1, repeat=3)) / 1.25e-3


def require_room(needed: float, available: float, remedy: str) -> None:
    if needed > available:
        raise InputError(
            f"This would need about {needed / 2**30:,.1f} GiB of memory, but there are "
            f"{available / 2**30:,.1f} GiB to spare. {remedy}."
        )


def in_parallel(function: Callable[[Any], Any], items: Sequence[Any], workers: int) -> list[Any]:
    """`function` of each item, in order. Ctrl-C does not wait for the rest."""
    if workers < 2 or len(items) < 2:
        return list(map(function, items))
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
