"""The compiled kernel of a job: built here and now, or by a helper for later."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from .._nulls.base import Design
from .._numerics.host import on_host
from .._programs.code import codes_in, tree_key
from .._programs.compiler import Preparation, compiled
from .._programs.helpers import HelperError
from .._statistics.base import Statistic
from . import hardware
from .kernel import Job
from .layout import Demand, Layout
from .quick import Preparations
from .sharding import placed, spread_over

#: Start, stop, and the replicates for each device.
_SPAN = np.zeros(3, np.int64)
_SMALL_BYTES = 2**18


@dataclasses.dataclass(frozen=True, kw_only=True)
class Builder:
    design: Design
    statistics: tuple[Statistic, ...]
    identity: Hashable
    devices: Sequence[jax.Device]
    demand: Demand

    def _key(self, job_key: Hashable, layout: Layout) -> Hashable:
        return "simulate", self.identity, self.devices, job_key, layout.block, layout.kept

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
            return compiled(self._key(job_key, layout), kernel, arrays, span)

        layout, program = self.demand.settled(
            build, lambda needed: -hardware.least(devices, -needed)
        )
        return layout, lambda span: program(
            arrays, span if len(devices) == 1 else placed(span, devices)
        )

    @on_host()
    def prepare(self, job: Job, preparations: Preparations) -> None:
        layout, example = self.demand.first_layout(), (_arrays_of(job), _SPAN)
        key = self._key(tree_key(job, values=False), layout)
        if (preparation := preparations.setdefault(key, Preparation(key, example))).can_start():
            given = self.design, self.statistics, job
            preparation.start(functools.partial(_in_a_helper, *given, layout, _digests(*given)))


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


def _digests(design: Design, statistics: Sequence[Statistic], job: Job) -> list[Hashable]:
    codes = [code for statistic in statistics for code in statistic.users_code(design)]
    return [code.key for code in (*codes, *codes_in(job))]


def _in_a_helper(
    design: Design,
    statistics: Sequence[Statistic],
    job: Job,
    layout: Layout,
    digests: list[Hashable],
) -> Callable[[list[Any], Any], Any]:
    if _digests(design, statistics, job) != digests:
        raise HelperError("The user's code does something else in another process.")
    return _kernel(statistics, layout, job, [hardware.local_device()])
