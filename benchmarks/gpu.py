"""Each kind of study on a GPU: checked against the CPU, then timed beside it and plain JAX.

Each kind has a process. Several compile at once, and then they are timed one at a time.
"""

import contextlib
import functools
import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxgof._programs.machine import cores
from jaxgof._simulation.hardware import memory_for_a_call

from .gpu_bounds import gpu_bounds
from .gpu_kinds import KINDS, check_kind, powers
from .plain_jax import PLAIN, check_plain, plain_power
from .timing import check_agreement, median, once

RESULTS = Path("gpu.json")
_BYTES_A_PROCESS = 2**32


@functools.cache
def _sides(name: str) -> dict[str, Callable[[int], np.ndarray]]:
    """Each gives the powers for a seed."""
    places = {"gpu": jax.devices(), "host": jax.devices("cpu")[:1]}
    sides = {k: functools.partial(powers, KINDS[name], devices) for k, devices in places.items()}
    return sides | ({"plain": plain_power(name)} if name in PLAIN else {})


def _prepare(name: str) -> dict[str, float]:
    first = once(_sides(name)["gpu"]).seconds
    if name in PLAIN:
        check_plain(name)
        _sides(name)["plain"](0)
    differing = check_kind(KINDS[name], jax.devices())
    return {"first call, beside the others": first, "counts differ by": differing}


def _seconds(name: str) -> dict[str, float]:
    sides = _sides(name).items()
    timings = {label: median(side, 1 if label == "host" else 3) for label, side in sides}
    # It allows for the critical values, which come from at most a million replicates.
    error = 2 / min(KINDS[name].samples, 10**6) ** 0.5
    for label, timing in timings.items():
        for ours, theirs in zip(timings["gpu"].result, timing.result, strict=True):
            check_agreement(f"{name}, {label}", ours, theirs, error)
    return {label: timing.seconds for label, timing in timings.items()}


def _first_call() -> float:
    return once(_sides("normal workload")["gpu"]).seconds


def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def _measured(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    with contextlib.ExitStack() as stack:
        processes = {name: stack.enter_context(_process()) for name in names}
        prepared = {name: each.submit(_prepare, name) for name, each in processes.items()}
        errors = {name: future.exception() for name, future in prepared.items()}
        found: dict[str, dict[str, Any]] = {}
        for name, process in processes.items():
            timed = prepared[name] if errors[name] else process.submit(_seconds, name)
            if error := timed.exception():
                found[name] = {"failed": repr(error)}
            else:
                found[name] = prepared[name].result() | timed.result()
            process.shutdown()
            print(name, found[name], flush=True)
    return found


def gpu() -> None:
    """The variable KINDS may name some of them, between commas."""
    if jax.default_backend() != "gpu":
        print("JAX sees no GPU, so the kernels are only compiled.")
        return gpu_bounds()
    card, names = jax.devices()[0], os.environ.get("KINDS", ",".join(KINDS)).split(",")
    at_once = max(1, min(cores(), int(2 * memory_for_a_call([card]) / _BYTES_A_PROCESS)))
    with _process() as process:
        first_call = process.submit(_first_call).result()
    kinds: dict[str, dict[str, Any]] = {}
    found = {"card": card.device_kind, "cards": jax.device_count(), "cores": cores()}
    found |= {"jax": jax.__version__, "first call": first_call, "seconds": kinds}
    for first in range(0, len(names), at_once):
        kinds |= _measured(names[first : first + at_once])
        RESULTS.write_text(json.dumps(found, indent=2) + "\n")
    print(f"The first call took {first_call:.1f} s. The figures are in {RESULTS}.")
    if failed := [name for name, figures in kinds.items() if "failed" in figures]:
        raise SystemExit(f"Failed: {', '.join(failed)}")
