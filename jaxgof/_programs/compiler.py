"""Compiling by XLA."""

import functools
import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from typing import Any, ClassVar

import jax
from jax.experimental import serialize_executable

from .._errors import InputError
from .._numerics.host import BoundedCache, host_device, on_host
from .._progress import waiting
from .._silence import without_lines_of
from .helpers import Helper, HelperError, has_helpers, packed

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
    _refuse_a_forked_process()
    return _programs.get(_full_key(key, example), lambda: _compile(function, example))


def can_prepare_for(device: jax.Device) -> bool:
    return device.platform == "cpu" and device.id == 0 and has_helpers()


class Preparation:
    """A program for `compiled` to find, which a helper process compiles."""

    #: One at a time, to leave the other cores to the caller.
    _latest: ClassVar[Future[Any] | None] = None

    def __init__(self, key: Hashable, example: Sequence[Any]) -> None:
        self._key = _full_key(key, example)
        self._example = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), example)
        self._reply: Future[Any] | None = None
        self.has_failed = False

    def is_ready(self) -> bool:
        """It is loaded in the caller's thread, as another could crash if the process ended."""
        if (reply := self._reply) is not None and reply.done():
            self._reply = None
            try:
                _programs.get(self._key, lambda: _loaded(*reply.result()))
            except (HelperError, jax.errors.JaxRuntimeError):
                self.has_failed = True
        return self._key in _programs

    def can_start(self) -> bool:
        is_busy = Preparation._latest is not None and not Preparation._latest.done()
        return not (is_busy or self.is_ready() or self.has_failed)

    def start(self, make: Callable[[], Callable[..., Any]]) -> None:
        """The helper calls `make` for the function."""
        try:
            task, helper = packed(functools.partial(_serialised, make, self._example)), Helper()
        except HelperError:
            self.has_failed = True
            return
        self._reply = Preparation._latest = helper.start(task)
        self._reply.add_done_callback(lambda _: helper.stop())


@on_host()
def _serialised(make: Callable[[], Callable[..., Any]], example: Sequence[Any]) -> Any:
    return serialize_executable.serialize(_compile(make(), example))


# XLA takes its own tuning flags for features that this CPU lacks, and logs that as an error.
@without_lines_of(b"Target machine feature +prefer-no-")
@on_host()
def _loaded(program: bytes, inputs: Any, outputs: Any) -> Any:
    return serialize_executable.deserialize_and_load(
        program, inputs, outputs, backend="cpu", execution_devices=[host_device()]
    )


@functools.cache
def _first_process() -> int:
    return os.getpid()


def _refuse_a_forked_process() -> None:
    if _first_process() != os.getpid():
        raise InputError(
            "This process was forked from one in which JAX had started its threads, and would "
            "hang. Start the pool with multiprocessing.get_context('spawn')."
        )
