"""The cores and the memory of this host."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._errors import InputError


def host_memory() -> float:
    if not hasattr(os, "sysconf"):
        return np.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
