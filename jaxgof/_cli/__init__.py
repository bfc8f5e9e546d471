"""The `jaxgof` command: parse, call, print."""

import contextlib
import gc
import importlib
import os
import sys
from collections.abc import Iterator, Sequence

from .._progress import waiting
from .._wording import in_flags
from .parser import build_parser


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """What the imports create lives to the end, so scanning it for garbage only costs time."""
    gc.disable()
    yield
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Given `argv` it is a guest in another program, whose JAX it leaves alone."""
    options = build_parser().parse_args(argv)
    # "1" is what JAX itself sets, and so what a Python parent passes down.
    if argv is None and os.environ.get("TF_CPP_MIN_LOG_LEVEL", "1") == "1":
        # On a cache hit XLA logs its own tuning flags as missing processor features. Its real
        # errors arrive as exceptions.
        os.environ["TF_CPP_MIN_LOG_LEVEL"] = "3"
    # Imported late, so that --help and a mistyped flag do not wait for JAX.
    with waiting("starting"), _without_collection() if argv is None else contextlib.nullcontext():
        from . import process

        module = importlib.import_module(
            ".verdict" if hasattr(options, "file") else ".commands", __name__
        )

    def failed(message: str, status: int) -> int:
        print(f"jaxgof: {message}", file=sys.stderr)
        return process.leave(status) if argv is None else status

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if argv is None:
            process.configure(options)
        with in_flags():
            getattr(module, f"run_{options.command}")(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        return failed(f"error: {error}", 2)
    except KeyboardInterrupt:
        return failed("interrupted", 130)
    except process.RUNTIME_ERROR as error:
        return failed(f"error: a device or another process failed: {error}", 1)
    return 0
