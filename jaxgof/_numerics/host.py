"""The boundary between host code and compiled code."""

import contextlib
import contextvars
import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, TypeVar

import jax
from jax.extend.core import get_opaque_trace_state

T = TypeVar("T")


_callers_device: contextvars.ContextVar[tuple[Any]] = contextvars.ContextVar("device")
_call: contextvars.ContextVar[dict[str, Any]] = contextvars.ContextVar("call")


@functools.cache
def host_device() -> Any:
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
    token, call = _callers_device.set((callers_device(),)), _call.set(this_call())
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
            jax.default_device(host_device()),
        ):
            yield
    finally:
        _callers_device.reset(token)
        _call.reset(call)


def this_call() -> dict[str, Any]:
    """Notes that last as long as the outermost `on_host`, which is one public call."""
    return _call.get({})


def once_a_call(key: Hashable, make: Callable[[], T]) -> T:
    """`make` is kept until the public call ends, so that any id in the key stays unique."""
    made = this_call().setdefault("made", {})
    if key not in made:
        made[key] = make(), make
    return made[key][0]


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

    def get(
        self, key: Hashable, make: Callable[[], T], holds: Callable[[T], bool] | None = None
    ) -> T:
        """An entry of which `holds` is false is made again."""
        with self._lock:
            found = [self._entries[key]] if key in self._entries else []
            if found:
                self._entries.move_to_end(key)
        if found and (holds is None or holds(found[0])):
            return found[0]
        value = make()
        with self._lock:
            self._entries[key] = value
            while len(self._entries) > self._size:
                self._entries.popitem(last=False)
        return value

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def __len__(self) -> int:
        return len(self._entries)
