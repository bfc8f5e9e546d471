"""Compiling by XLA."""

from collections.abc import Callable, Hashable
from typing import Any

import jax

from .._numerics.host import BoundedCache, tree_key
from .._progress import waiting

# Each was measured; docs/performance.md says what it buys.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
}


_programs: BoundedCache[Any] = BoundedCache(64)


def _compile(lowered: Any) -> Any:
    options = dict(_CPU_OPTIONS) if jax.default_backend() == "cpu" else {}
    while True:
        try:
            return lowered.compile(options or None)
        except jax.errors.JaxRuntimeError as error:
            # The options only add speed, so a JAX that has dropped one must still work.
            dropped = [name for name in options if name in str(error)]
            if not dropped:
                raise
            del options[dropped[0]]


def compiled(key: Hashable, function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """`function` compiled for arguments shaped as `example`, and cached under `key`."""

    def build() -> Any:
        with waiting("compiling"):
            return _compile(jax.jit(function).lower(*example)), function

    # The entry keeps `function` alive, and with it any object whose id is in the key.
    return _programs.get((key, tree_key(example, values=False)), build)[0]
