"""How a message writes a list, and an argument: as in Python, or as a flag in the command."""

import contextlib
import contextvars
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_in_flags = contextvars.ContextVar("in_flags", default=False)
# The command takes these lists one item to a flag.
_SINGULARS = {"covariates": "covariate", "factors": "factor"}
# What the command would take for another flag.
_LIKE_A_FLAG = re.compile(r"-(?!\.?\d|inf|$)")


@contextlib.contextmanager
def in_flags() -> Iterator[None]:
    token = _in_flags.set(True)
    try:
        yield
    finally:
        _in_flags.reset(token)


def speaks_in_flags() -> bool:
    """A cache of messages must have this in its key."""
    return _in_flags.get()


def argument_name(name: str) -> str:
    """null_reps or --null-reps, as the subject of "must be"."""
    return "--" + _SINGULARS.get(name, name).replace("_", "-") if speaks_in_flags() else name


def argument(name: str, value: Any = None) -> str:
    """`method` or --method; with a value, method='exact' or --method exact, ready to paste.

    In a value, `...` stands for what the user must fill in.
    """
    if not speaks_in_flags():
        return f"`{name}`" if value is None else f"{name}={_in_python(value)}"
    flag = argument_name(name)
    if value is None or value is True:
        return flag
    if value is False:
        return "--no-header" if name == "header" else f"{flag} none"
    text = _in_a_shell(value)
    return f"{flag}{'=' if _LIKE_A_FLAG.match(text) else ' '}{shlex.quote(text)}"


def arguments_together(**values: Any) -> str:
    separator = " " if speaks_in_flags() else ", "
    return separator.join(argument(name, value) for name, value in values.items())


def listed(words: Iterable[str], most: int = 6) -> str:
    shown = list(map(repr, words))
    return ", ".join(shown[:most]) + ", ..." * (len(shown) > most)


def listed_lines(lines: Sequence[int]) -> str:
    more = ", ..." if len(lines) > 8 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{more}"


def _in_python(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_in_python(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_in_python, value))
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    return repr(str(value)) if isinstance(value, str) else _number(value)


def _in_a_shell(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_in_a_shell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_in_a_shell, value))
    return value if isinstance(value, str) else _number(value)


def _number(value: Any) -> str:
    return "..." if value is ... else str(value).removesuffix(".0")
