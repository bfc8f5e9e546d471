"""The boundary between host code and compiled code."""

import contextlib
import contextvars
import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import get_opaque_trace_state

T = TypeVar("T")


_callers_device: contextvars.ContextVar[tuple[Any]] = contextvars.ContextVar("device")


@functools.cache
def _host_device() -> Any:
    """None if the user has kept JAX off the CPU."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


def callers_device() -> Any:
    """What the caller chose with `jax.default_device`, or None."""
    (device,) = _callers_device.get((jax.config.jax_default_device,))  # type: ignore[attr-defined]
    return jax.local_devices(backend=device)[0] if isinstance(device, str) else device


@contextlib.contextmanager
def on_host() -> Iterator[None]:
    """Compute concretely, on the CPU and in float64, whatever the caller's settings or trace."""
    token = _callers_device.set((callers_device(),))
    try:
        with (
            jax.core.eval_context(),
            jax.enable_x64(True),
            jax.numpy_dtype_promotion("standard"),
            jax.numpy_rank_promotion("allow"),
            jax.default_matmul_precision("highest"),
            jax.disable_jit(False),
            jax.debug_nans(False),
            contextlib.nullcontext()
            if jax.sharding.get_abstract_mesh().empty
            else jax.set_mesh(None),
            jax.default_device(_host_device()),
        ):
            yield
    finally:
        _callers_device.reset(token)


def inside_transformation() -> bool:
    """Whether the caller runs under `jit`, `vmap`, `grad` or the like."""
    with jax.core.eval_context():
        outside = get_opaque_trace_state()
    return get_opaque_trace_state() != outside


class BoundedCache(Generic[T]):
    """Keeps the most recently used entries."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._entries: OrderedDict[Hashable, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        value = make()
        with self._lock:
            self._entries[key] = value
            while len(self._entries) > self._size:
                self._entries.popitem(last=False)
        return value

    def __len__(self) -> int:
        return len(self._entries)


def tree_key(tree: Any, *, values: bool) -> Hashable:
    """Identifies a pytree by structure, and its arrays by content or by shape alone."""

    def leaf_key(leaf: Any) -> Hashable:
        if not eqx.is_array(leaf):
            return leaf
        return leaf.shape, str(leaf.dtype), np.asarray(leaf).tobytes() if values else None

    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(map(leaf_key, leaves))
