"""The `jaxgof` command: parse, call, print."""

import os
import sys
from collections.abc import Sequence

from .parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(argv)
    # Imported late, so that --help and a mistyped flag do not wait for JAX.
    from . import commands

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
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
