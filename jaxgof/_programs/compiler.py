"""Compiling by XLA."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax

from .._errors import InputError
from .._forks import has_lost_threads
from .._numerics.host import BoundedCache
from .._progress import waiting

# Each was measured; docs/performance.md says what it buys.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": (
        "cpu-parallel-task-assigner,cse_barrier_expander,small-while-loop-hoisting"
    ),
}


_programs: BoundedCache[Any] = BoundedCache(64)


def _compile_for(platform: str, lowered: Any) -> Any:
    options = dict(_CPU_OPTIONS) if platform == "cpu" else {}
    while True:
        try:
            return lowered.compile(options or None)
        except jax.errors.JaxRuntimeError as error:
            # The options only add speed, so a JAX that has dropped one must still work.
            dropped = [name for name in options if name in str(error)]
            if not dropped:
                raise
            del options[dropped[0]]


def _full_key(key: Hashable, example: Sequence[Any]) -> Hashable:
    arrays, structure = jax.tree.flatten(example)
    return key, structure, tuple((x.shape, x.dtype) for x in arrays)


def _compile(function: Callable[..., Any], example: Sequence[Any]) -> Any:
    placed = (x.sharding.device_set for x in jax.tree.leaves(example) if isinstance(x, jax.Array))
    device, *_ = next(placed, [jax.config.jax_default_device or jax.local_devices()[0]])  # type: ignore[attr-defined]
    with waiting("compiling"):
        return _compile_for(device.platform, jax.jit(function).lower(*example))


def compiled(key: Hashable, function: Callable[..., Any], *example: Any) -> Any:
    """`function` compiled for arguments shaped and placed as `example`, and cached under `key`."""
    if has_lost_threads():
        raise InputError(
            "This process was forked from one in which JAX had started its threads, and would "
            "hang. Start the pool with multiprocessing.get_context('spawn')."
        )
    return _programs.get(_full_key(key, example), lambda: _compile(function, example))
