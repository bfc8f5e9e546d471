"""The compiled kernel of a job."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from .._numerics.host import on_host
from .._programs.code import tree_key
from .._programs.compiler import compiled
from .._statistics.base import Statistic
from . import hardware
from .kernel import Job
from .layout import Demand, Layout
from .sharding import placed, spread_over

#: Start, stop, and the replicates for each device.
_SPAN = np.zeros(3, np.int64)
_SMALL_BYTES = 2**18


@dataclasses.dataclass(frozen=True, kw_only=True)
class Builder:
    statistics: tuple[Statistic, ...]
    identity: Hashable
    devices: Sequence[jax.Device]
    demand: Demand

    @on_host()
    def program(self, job: Job) -> tuple[Layout, Callable[[np.ndarray], Any]]:
        """The layout that fits, and a function of a span of replicates."""
        devices, job_key = self.devices, tree_key(job, values=False)
        span = _placed_span(tuple(devices))
        arrays = [
            x if _is_cheap_to_pass(x, devices) else placed(x, devices) for x in _arrays_of(job)
        ]

        def build(layout: Layout) -> Any:
            kernel = _kernel(self.statistics, layout, job, devices)
            key = "simulate", self.identity, devices, job_key, layout.block, layout.kept
            return compiled(key, kernel, arrays, span)

        layout, program = self.demand.settled(
            build, lambda needed: -hardware.least(devices, -needed)
        )
        return layout, lambda span: program(
            arrays, span if len(devices) == 1 else placed(span, devices)
        )


def _arrays_of(job: Job) -> list[Any]:
    return [leaf for leaf in jax.tree.leaves(job) if eqx.is_array(leaf)]


@functools.cache
def _placed_span(devices: tuple[jax.Device, ...]) -> jax.Array:
    return placed(_SPAN, devices)


def _is_cheap_to_pass(array: Any, devices: Sequence[jax.Device]) -> bool:
    """Whether each call can copy it sooner than `placed` would return."""
    on_one_cpu = len(devices) == 1 and devices[0].platform == "cpu"
    return on_one_cpu and not isinstance(array, jax.Array) and array.nbytes <= _SMALL_BYTES


def _kernel(
    statistics: Sequence[Statistic], layout: Layout, job: Job, devices: Sequence[jax.Device]
) -> Callable[[list[Any], Any], Any]:
    """It takes the job's arrays as a list, which a call flattens sooner than the job itself."""

    def kernel(arrays: list[Any], span: Any) -> Any:
        example, static = eqx.partition(job, eqx.is_array)
        given = jax.tree.unflatten(jax.tree.structure(example), arrays)
        return spread_over(devices, statistics, layout, static)(given, span)

    return kernel
