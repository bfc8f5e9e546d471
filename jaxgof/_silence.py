"""Ignoring other libraries' warnings in one thread.

`warnings.catch_warnings` saves and restores the filters of the whole process. Two threads that
overlap in it can leave every warning ignored for good.
"""

import contextlib
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import cast


class _ThreadPattern(threading.local):
    """A filter's pattern of messages, which matches none except in a thread that sets its own."""

    # Not a Python method, in which threads could switch while one of them walks the filters.
    match: Callable[[str], object] = re.compile("(?!)").match


@contextlib.contextmanager
def silenced(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the calling thread's warnings of this category."""
    pattern = _ThreadPattern()
    pattern.match = re.compile("").match
    entry = "ignore", pattern, category, None, 0
    filters = cast(list[object], warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread's `catch_warnings` may have copied the filters, with the entry.
        del pattern.match
        for each in (filters, cast(list[object], warnings.filters)):
            with contextlib.suppress(ValueError):
                each.remove(entry)
