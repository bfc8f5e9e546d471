"""Whether this process was forked from one that had started JAX, whose threads do not survive."""

import os
import sys

_has_lost_threads = False


def has_lost_threads() -> bool:
    return _has_lost_threads


def _after_a_fork() -> None:
    global _has_lost_threads
    bridge = sys.modules.get("jax._src.xla_bridge")
    # Its own function for this takes a lock, which a thread of the parent may have held.
    _has_lost_threads = bool(getattr(bridge, "_backends", None))


def watch_for_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_after_a_fork)
