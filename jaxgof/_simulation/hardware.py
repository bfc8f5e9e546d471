"""Devices, processes and memory."""

import hashlib
import os
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from .._errors import InputError, whole_number

# A block's arrays stay in a core's second-level cache.
_CPU_BLOCK_VALUES = 2**15
_MOST_BLOCK_VALUES = 2**24


def as_devices(devices: Any) -> tuple[Any, ...]:
    """All the devices of every process, the first few, or those given."""
    available = jax.devices()
    if devices is None:
        return tuple(available)
    if isinstance(devices, Sequence) and devices and all(d in available for d in devices):
        return tuple(dict.fromkeys(devices))
    if (count := whole_number("devices", devices, 1)) > len(available):
        raise InputError(f"Asked for {count} devices, but JAX sees only {len(available)}.")
    return tuple(available[:count])


def spans_processes(devices: Sequence[Any]) -> bool:
    return len({device.process_index for device in devices}) > 1


def threads(devices: Sequence[Any]) -> int:
    """How many calls to keep running. Collectives must be issued in order, so from one thread."""
    if len(devices) > 1 or devices[0].platform != "cpu":
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def host_memory() -> float:
    if not hasattr(os, "sysconf"):
        return np.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _memory(devices: Sequence[Any]) -> float:
    device = next(d for d in devices if d.process_index == jax.process_index())
    return (device.memory_stats() or {}).get("bytes_limit") or host_memory()


def _bytes_per_value(statistics: int) -> int:
    """A bound on the float64 arrays alive at once in the kernel."""
    return 8 * (10 + 2 * statistics)


def block_values(devices: Sequence[Any], statistics: int) -> int:
    """How many simulated values to work on at once: on an accelerator, a quarter of its memory."""
    if devices[0].platform == "cpu":
        return _CPU_BLOCK_VALUES
    # Rounded down to a power of two, so that like devices in every process agree.
    fitting = min(int(_memory(devices) / 4 / _bytes_per_value(statistics)), _MOST_BLOCK_VALUES)
    return 1 << max(fitting.bit_length() - 1, 0)


def require_memory(devices: Sequence[Any], statistics: int, values: int, kept: int = 0) -> None:
    """Refuse a block of `values`, or `kept` null values a statistic, that cannot fit."""
    for needed, available, remedy in (
        (
            values * _bytes_per_value(statistics) * threads(devices),
            _memory(devices),
            "Lower n or block_size, or use the limit law",
        ),
        (16 * kept * statistics, host_memory(), "Raise alpha or lower the replicates"),
    ):
        if needed > available:
            raise InputError(
                f"This would need about {needed / 2**30:,.1f} GiB of memory, but there are "
                f"{available / 2**30:,.1f} GiB. {remedy}."
            )


def from_first_process(devices: Sequence[Any], number: int) -> int:
    if not spans_processes(devices):
        return number
    return int(multihost_utils.broadcast_one_to_all(np.int64(number)))


def require_agreement(devices: Sequence[Any], description: str) -> None:
    if spans_processes(devices):
        digest = np.frombuffer(hashlib.sha256(description.encode()).digest(), np.uint8)
        if np.ptp(multihost_utils.process_allgather(digest), axis=0).any():
            raise InputError(
                "The processes were given different studies or see different checkpoints. Start "
                "each with the same arguments, and keep the checkpoint on a shared file system."
            )


def to_host(array: Any) -> np.ndarray:
    if array.is_fully_addressable or array.is_fully_replicated:
        return np.asarray(array)
    return multihost_utils.process_allgather(array, tiled=True)
