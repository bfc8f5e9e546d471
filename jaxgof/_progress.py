"""Saying on standard error what a wait is for: a progress bar, or the name of the work."""

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar

_QUIET_SECONDS, _REDRAW_SECONDS, _WIDTH = 1.0, 0.1, 30

Function = TypeVar("Function", bound=Callable[..., Any])


def _watched() -> bool:
    """Whether standard error is a terminal or a notebook's cell."""
    in_notebook = any(kind.__module__.startswith("ipykernel") for kind in type(sys.stderr).__mro__)
    return in_notebook or bool(sys.stderr and sys.stderr.isatty())


class _Line:
    """The one line of status, which every thread shares."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        #: What is under way, outermost first. None asks for silence.
        self.activities: list[str | None] = []
        self.bar_drawn, self._length = 0.0, 0

    def draw(self, text: str) -> None:
        with self.lock:
            print(f"\r{text:<{self._length}}", end="", file=sys.stderr, flush=True)
            self._length = len(text)

    def clear(self) -> None:
        with self.lock:
            if self._length:
                print("\r" + " " * self._length + "\r", end="", file=sys.stderr, flush=True)
                self._length = 0

    def tick(self, started: float, finished: threading.Event) -> None:
        finished.wait(_QUIET_SECONDS)
        while not finished.is_set():
            with self.lock:
                now, names = time.monotonic(), list(dict.fromkeys(self.activities))
                if names and None not in names and now - self.bar_drawn > _QUIET_SECONDS:
                    shown = dict.fromkeys([names[0], names[-1]])
                    self.draw(f"jaxgof: {', '.join(map(str, shown))} ({now - started:.0f} s)")
            finished.wait(0.25)


_line = _Line()


@contextlib.contextmanager
def waiting(activity: str, show: bool | None = None) -> Iterator[None]:
    """Name the work inside, if it takes over a second and someone is watching."""
    entry, finished = None if show is False else activity, threading.Event()
    with _line.lock:
        if not _line.activities and entry and (show or _watched()):
            threading.Thread(
                target=_line.tick, args=(time.monotonic(), finished), daemon=True
            ).start()
        _line.activities.append(entry)
    try:
        yield
    finally:
        with _line.lock:
            finished.set()
            _line.activities.remove(entry)
            if not _line.activities:
                _line.clear()


def announced(activity: str) -> Callable[[Function], Function]:
    """`waiting` round a public function. It heeds the function's `progress` argument."""

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def announcing(*args: Any, **kwargs: Any) -> Any:
            with waiting(activity, kwargs.get("progress")):
                return function(*args, **kwargs)

        return announcing

    return decorate


class Progress:
    """A bar, shown when asked for, or by default once a watched run has taken a second."""

    def __init__(self, total: float, show: bool | None = None) -> None:
        self.total, self.done = total, 0.0
        self._show = _watched() if show is None else show
        self._is_silent, self._started = show is False, time.monotonic()
        self._next_draw = self._started + (0 if show else _QUIET_SECONDS)

    def say(self, sentence: str) -> None:
        """On a line of its own, even where no one watches, unless silence was asked for."""
        if sys.stderr and not self._is_silent:
            with _line.lock:
                _line.clear()
                print(f"jaxgof: {sentence}", file=sys.stderr, flush=True)

    def skip(self, work: float) -> None:
        """Take off work that need not be done."""
        self.total -= work

    def advance(self, work: float) -> None:
        self.done += work
        now = time.monotonic()
        if not self._show or now < self._next_draw or not self.done:
            return
        share = min(self.done / max(self.total, 1), 1.0)
        left = (now - self._started) * (1 / share - 1)
        _line.draw(f"[{'#' * round(share * _WIDTH):<{_WIDTH}}] {share:4.0%}  {left:.0f} s left ")
        _line.bar_drawn, self._next_draw = now, now + _REDRAW_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        if self._show:
            _line.clear()
