"""Devices, processes and memory."""

import hashlib
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from .._errors import InputError, whole_number
from .._programs.machine import cores, host_memory, require_room

# A block's arrays stay in a core's second-level cache.
_CPU_BLOCK_VALUES = 2**15
_MOST_BLOCK_VALUES, _CPU_BLOCK_BYTES = 2**24, 2**25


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
    return cores()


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
    needed = values * _bytes_per_value(statistics) * threads(devices)
    require_room(needed, _memory(devices), "Lower n or block_size, or use the limit law")
    require_room(16 * kept * statistics, host_memory(), "Raise alpha or lower the replicates")


def replicates_that_fit(devices: Sequence[Any], bytes_each: float) -> int:
    """A bound on a block, for statistics whose arrays outgrow the sample, as pairwise ones do."""
    available = _memory(devices) / 2 / threads(devices)
    require_room(bytes_each, available, "Lower n, or write the statistic with smaller arrays")
    room = _CPU_BLOCK_BYTES if devices[0].platform == "cpu" else available / 2
    return 1 << max(int(room / bytes_each).bit_length() - 1, 0)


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
