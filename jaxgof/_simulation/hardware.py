"""Devices, processes and memory."""

import itertools
import json
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.experimental import multihost_utils

from .._errors import InputError, whole_number
from .._numerics.host import callers_device, this_call
from .._programs.machine import cores, host_memory, require_room
from .._wording import argument, argument_name
from .agreement import agree

# For a GPU whose allocator does not report its memory.
_SMALL_CARD = 8 * 2**30


def local_device() -> Any:
    return _supported([callers_device() or jax.local_devices()[0]])[0]


def _supported(devices: Sequence[Any]) -> tuple[Any, ...]:
    if devices[0].platform == "tpu":
        raise InputError("jaxgof needs float64, which TPUs lack. Set JAX_PLATFORMS=cpu.")
    return tuple(devices)


#: How many of JAX's devices, or which.
Devices: TypeAlias = int | Sequence[jax.Device]


def as_devices(devices: Any) -> tuple[Any, ...]:
    """Those given; a number of them, spread over the processes; or the default one, or else all."""
    if (
        isinstance(devices, Sequence)
        and devices
        and all(isinstance(d, jax.Device) for d in devices)
    ):
        chosen = list(dict.fromkeys(devices))
    elif (default := callers_device()) and (devices is None or devices == 1):
        chosen = [default]
    else:
        available = jax.devices(default and default.platform)
        count = (
            len(available)
            if devices is None
            else whole_number(argument_name("devices"), devices, 1)
        )
        if count > len(available):
            raise InputError(f"Asked for {count} devices, but JAX sees only {len(available)}.")
        turns = {index: itertools.count() for index in range(jax.process_count())}
        first = sorted(available, key=lambda device: next(turns[device.process_index]))[:count]
        chosen = [device for device in available if device in first]
        if count < jax.process_count():
            raise InputError(
                f"{count} device(s) cannot serve {jax.process_count()} processes. Ask for at least "
                "one for each, or start fewer processes."
            )
    if {device.process_index for device in chosen} not in (
        {jax.process_index()},
        set(range(jax.process_count())),
    ):
        raise InputError(
            f"{argument('devices')} must belong to this process alone, or take in every process."
        )
    return _supported(chosen)


def note_run(devices: Sequence[Any] | None) -> None:
    """Record that replicates run on these devices, or with None in NumPy."""
    name = "cpu (NumPy)"
    if devices is not None:
        kinds = Counter((device or local_device()).device_kind for device in devices)
        name = ", ".join(kind if n == 1 else f"{n} x {kind}" for kind, n in kinds.items())
    this_call().setdefault("ran", set()).add(name)


def what_ran() -> str:
    """Where this public call has simulated. Anything else is computed on the CPU."""
    return ", ".join(sorted(this_call().get("ran", ["cpu"])))


def spans_processes(devices: Sequence[Any]) -> bool:
    return len({device.process_index for device in devices}) > 1


def threads(devices: Sequence[Any]) -> int:
    """How many calls to keep running. Collectives must be issued in order, so from one thread."""
    if len(devices) > 1 or devices[0].platform != "cpu":
        return 1
    return cores()


def memory_for_a_call(devices: Sequence[Any]) -> float:
    """Half of the least memory that any call on any of the devices can count on."""
    own = [device for device in devices if device.process_index == jax.process_index()]
    shared = host_memory() / len(own) / threads(devices)
    return least(devices, min(_free_memory(device, shared) for device in own) / 2)


def _free_memory(device: jax.Device, of_the_host: float) -> float:
    found = device.memory_stats() or {}
    if found.get("bytes_limit"):
        return found["bytes_limit"] - found.get("bytes_in_use", 0)
    return of_the_host if device.platform == "cpu" else min(of_the_host, _SMALL_CARD)


def least(devices: Sequence[Any], number: float) -> float:
    """Of the processes' numbers. Whatever shapes a program must pass through here."""
    if not spans_processes(devices):
        return number
    return float(multihost_utils.process_allgather(np.float64(number)).min())


def require_room_to_keep(statistics: int, kept: int) -> None:
    require_room(16 * kept * statistics, host_memory(), "Raise alpha or lower the replicates")


def from_first_process(devices: Sequence[Any], number: int) -> int:
    if not spans_processes(devices):
        return number
    return int(multihost_utils.broadcast_one_to_all(np.int64(number)))


def require_agreement(devices: Sequence[Any], description: Any) -> None:
    """Each process compares the first one's JSON value with its own, as a checkpoint would."""
    if not spans_processes(devices):
        return
    text = json.dumps(description).encode()
    length = from_first_process(devices, len(text))
    padded = np.frombuffer(text.ljust(length)[:length], np.uint8).astype(np.int32)
    first = json.loads(bytes(multihost_utils.broadcast_one_to_all(padded).astype(np.uint8)))
    if not least(devices, agree(json.loads(text), first)):
        raise InputError(
            "The processes were given different studies or see different checkpoints. Start "
            "each with the same arguments, code and JAX, and keep the checkpoint on a shared "
            "file system."
        )


def to_host(devices: Sequence[jax.Device], arrays: Sequence[jax.Array]) -> list[np.ndarray]:
    """Each copy from a GPU has a long wait, so those all start at once."""
    here = list(map(_gathered, arrays))
    return list(map(np.asarray, here)) if devices[0].platform == "cpu" else jax.device_get(here)


def _gathered(array: jax.Array) -> jax.Array | np.ndarray:
    if array.is_fully_addressable or array.is_fully_replicated:
        return array
    return multihost_utils.process_allgather(array, tiled=True)
