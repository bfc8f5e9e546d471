"""Process-wide settings that a command may change and a library must not."""

import contextlib
import glob
import hashlib
import os
import platform
import re
import signal
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import TextIO

import jax

from .._errors import InputError, whole_number
from .._programs.disk import keep_traces_in

_MOST_CACHE_BYTES = 2**28
_UNREADABLE_ENTRY = r"Error reading persistent compilation cache entry for '([^']+)'"
RUNTIME_ERROR = jax.errors.JaxRuntimeError


def _processor() -> str:
    """A name for this kind of processor. Hosts that share a home folder may differ in theirs."""
    features = platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    return hashlib.sha256(features.encode()).hexdigest()[:12]


def cache_folder() -> Path | None:
    """The user's private cache folder, or None if there is none to trust.

    The cache holds machine code, so no one else may be able to write there.
    """
    if os.environ.get("JAXGOF_NO_CACHE"):
        return None
    try:
        usual = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "jaxgof"
        folder = root / _processor()
        for path in (root, folder):
            path.mkdir(0o700, parents=True, exist_ok=True)
            status = path.stat()
            if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                return None
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def _prune(folder: Path) -> None:
    """Keep the newest files. XLA has subfolders here, and other processes may be pruning too."""
    files, total = [], 0
    for path in folder.rglob("*"):
        with contextlib.suppress(OSError):
            files += [(path.stat(), path)] * path.is_file()
    for status, path in sorted(files, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_CACHE_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def _replace_damaged_programs(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, then compiles, and writes only if it is gone."""
    show = warnings.showwarning

    def remove_or_show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if (found := re.match(_UNREADABLE_ENTRY, str(message))) is None:
            show(message, category, filename, lineno, file, line)
            return
        # The warning names only the function, so its other programs go too.
        for path in folder.glob(f"{glob.escape(found[1])}-*cache"):
            with contextlib.suppress(OSError):
                path.unlink()

    # Whatever filters the user has set, the warning must arrive here.
    warnings.filterwarnings("always", _UNREADABLE_ENTRY)
    warnings.showwarning = remove_or_show


def _own_gpus() -> list[int] | None:
    """If the scheduler shows this task only its own, JAX must not pick one by the task's number."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
    each = os.environ.get("SLURM_GPUS_PER_TASK", "1").rpartition(":")[2]
    return list(range(len(visible))) if all(visible) and str(len(visible)) == each else None


def _keep_stdout_for_the_table() -> None:
    """The CPU collectives greet on standard output."""
    sys.stdout = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)


def _join_other_processes(options: Namespace) -> None:
    manual = options.coordinator, options.num_processes, options.process_id
    if None in manual and not options.distributed:
        raise InputError("Give --coordinator, --num-processes and --process-id together.")
    if None not in manual and not 0 <= options.process_id < options.num_processes:
        raise InputError("--process-id runs from 0 to one less than --num-processes.")
    _keep_stdout_for_the_table()
    # That service would take SIGTERM, and no last checkpoint would be written.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        *manual,
        local_device_ids=_own_gpus() if options.distributed else None,
        cluster_detection_method=None if options.distributed else "deactivate",
        # Without a bind address the coordinator would listen on every interface.
        coordinator_bind_address=options.coordinator,
    )


def _has_company(options: Namespace) -> bool:
    names = "distributed", "coordinator", "num_processes", "process_id"
    return any(getattr(options, name, None) is not None for name in names)


def configure(options: Namespace) -> None:
    # A scheduler ends a job with SIGTERM; treating it as Ctrl-C writes the checkpoint.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if folder := cache_folder():
        _prune(folder)
        keep_traces_in(folder)
    # Only process 0 would write programs, and one that skips compiling leaves the others waiting.
    if folder and not (os.environ.get("JAX_COMPILATION_CACHE_DIR") or _has_company(options)):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        _replace_damaged_programs(folder)
    if getattr(options, "cpu_devices", None) is not None:
        jax.config.update(
            "jax_num_cpu_devices", whole_number("--cpu-devices", options.cpu_devices, 1)
        )
    if _has_company(options):
        _join_other_processes(options)


def leave(status: int) -> int:
    """After a failure, without waiting as JAX would for processes that may have gone."""
    if jax.distributed.is_initialized():
        sys.stderr.flush()
        os._exit(status)
    return status
