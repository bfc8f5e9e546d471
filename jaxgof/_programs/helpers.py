"""Helper processes, for work that would hold Python's lock.

A helper imports installed packages alone, so it never runs a user's script again. It ends as soon
as this process does.
"""

import atexit
import contextlib
import os
import pickle
import site
import subprocess
import sys
import sysconfig
import threading
import time
import types
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent.parent
_IMPORTED_AT = time.time()
# It leaves the moment its input closes, whatever it is doing. Whatever a task prints is dropped.
_SERVER = """
import os, pickle, queue, sys, threading
sys.path[:], tasks, replies = sys.argv[1:], queue.SimpleQueue(), os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
def listen():
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
threading.Thread(target=listen, daemon=True).start()
try:
    while True:
        pickle.dump(pickle.loads(tasks.get())(), replies)
        replies.flush()
finally:
    os._exit(1)
"""
_ENVIRONMENT = {"JAX_PLATFORMS": "cpu", "JAXGOF_NO_HELPERS": "1", "OPENBLAS_NUM_THREADS": "1"}
_packing = threading.Lock()


class HelperError(Exception):
    """The caller must do the work itself, and will then meet any error of the task's own."""


def has_helpers() -> bool:
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not (os.environ.get("JAXGOF_NO_HELPERS") or hasattr(sys, "frozen"))


def _users_modules() -> list[types.ModuleType]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    installed = tuple(folder + os.sep for folder in (*folders, str(_PACKAGE)))
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is types.ModuleType
        and module.__name__ == name
        and not (vars(module).get("__file__") or installed[0]).startswith(installed)
    ]


def packed(task: Callable[..., Any]) -> bytes:
    """A user's code goes by value, with the variables that it reads as they are now."""
    import cloudpickle

    with _packing, contextlib.ExitStack() as undo:
        registered = cloudpickle.list_registry_pickle_by_value()
        for module in _users_modules():
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(task)
        except Exception as error:
            # A user's objects may refuse in any way.
            raise HelperError(f"The task cannot be sent: {error!r}") from error


class Helper:
    """One process, which does one task at a time."""

    def __init__(self) -> None:
        try:
            if any(path.stat().st_mtime > _IMPORTED_AT for path in _PACKAGE.rglob("*.py")):
                raise HelperError("jaxgof has changed since it was imported.")
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVER, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ENVIRONMENT,
                # Ctrl-C is for this process to handle.
                start_new_session=True,
            )
        except OSError as error:
            raise HelperError(f"No process can be started: {error}") from error
        atexit.register(self.stop)

    def start(self, task: bytes) -> Future[Any]:
        """The result of a `packed` task, or a `HelperError`."""
        future: Future[Any] = Future()
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None

        def exchange() -> None:
            try:
                pickle.dump(task, requests)
                requests.flush()
                reply = pickle.load(replies)
            except Exception as error:
                future.set_exception(HelperError(f"The helper has ended: {error!r}"))
            else:
                future.set_result(reply)

        threading.Thread(target=exchange, daemon=True).start()
        return future

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self._process.kill()
        self._process.wait()
        for stream in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                stream.close()
