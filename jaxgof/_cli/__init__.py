"""The `jaxgof` command: parse, call, print."""

import os
import sys
from collections.abc import Sequence

from .parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Given `argv` it is a guest in another program, whose JAX it leaves alone."""
    options = build_parser().parse_args(argv)
    if argv is None:
        # On a cache hit XLA logs its own tuning flags as missing processor features. Its real
        # errors arrive as exceptions.
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # Imported late, so that --help and a mistyped flag do not wait for JAX.
    from . import commands, process

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if argv is None:
            process.configure(options)
        getattr(commands, f"run_{options.command}")(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        print(f"jaxgof: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("jaxgof: interrupted", file=sys.stderr)
        return 130
    return 0
