"""Keeping traces between processes. Only the command turns this on."""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TypeVar

import jax
import numpy as np

from .._storage import replacing

T = TypeVar("T")

_folder: Path | None = None


def keep_traces_in(folder: Path | None) -> None:
    """No one else may be able to write there, as its files are unpickled."""
    global _folder
    _folder = folder


@functools.cache
def _versions() -> bytes:
    digest = hashlib.sha256(f"{sys.version} {jax.__version__} {np.__version__}".encode())
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def from_disk_or(key: Hashable, make: Callable[[], T]) -> T:
    """What `make` gives. A file is used only if its checksum shows it whole and of this key."""
    # An object that prints as its address means nothing to another process.
    if _folder is None or " at 0x" in (text := repr(key)):
        return make()
    name = hashlib.sha256(_versions() + text.encode()).hexdigest()
    path = _folder / f"trace-{name}"

    def checksum(content: bytes) -> bytes:
        return hashlib.sha256(name.encode() + content).digest()

    with contextlib.suppress(OSError):
        found = path.read_bytes()
        if found[:32] == checksum(found[32:]):
            return pickle.loads(found[32:])
    value = make()
    with contextlib.suppress(OSError, pickle.PicklingError, TypeError, AttributeError):
        content = pickle.dumps(value)
        with replacing(path) as stream:
            stream.write(checksum(content) + content)
    return value
