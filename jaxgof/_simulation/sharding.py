"""The kernel on several devices, each of which takes its own range of replicates."""

from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._statistics.base import Statistic
from .kernel import Job, run_blocks
from .layout import Layout

_AXIS = "replicates"


def everywhere(devices: Sequence[Any]) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), (_AXIS,)), PartitionSpec())


def placed(array: Any, devices: Sequence[Any]) -> Any:
    if len(devices) == 1:
        return jax.device_put(array, devices[0])
    return jax.make_array_from_callback(
        np.shape(array), everywhere(devices), lambda _: np.asarray(array)
    )


def spread_over(
    devices: Sequence[Any], statistics: Sequence[Statistic], layout: Layout, static: Job
) -> Callable[[Job, Any], Any]:
    """A function of the job's arrays and (start, stop, replicates for each device)."""

    def on_one(arrays: Job, span: Any, device: Any = 0) -> Any:
        start = span[0] + device * span[2]
        stop = jnp.minimum(start + span[2], span[1])
        return run_blocks(statistics, layout, eqx.combine(arrays, static), start, stop)

    def on_each(arrays: Job, span: Any) -> Any:
        *counts, kept = on_one(arrays, span, jax.lax.axis_index(_AXIS))
        return *jax.lax.psum(counts, _AXIS), kept

    if len(devices) == 1:
        return on_one
    mesh, outputs = (
        everywhere(devices).mesh,
        (PartitionSpec(), PartitionSpec(), PartitionSpec(_AXIS)),
    )
    return jax.shard_map(
        on_each, mesh=mesh, in_specs=PartitionSpec(), out_specs=outputs, check_vma=False
    )
