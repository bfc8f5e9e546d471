"""A progress bar on standard error."""

import sys
import time
from typing import Any, Self

_QUIET_SECONDS, _REDRAW_SECONDS, _WIDTH = 1.0, 0.1, 30


class Progress:
    """Shown when asked for, or by default once a run on a terminal has taken a second."""

    def __init__(self, total: float, show: bool | None = None) -> None:
        self.total, self.done = total, 0.0
        self._show = bool(sys.stderr and sys.stderr.isatty()) if show is None else show
        self._started = time.monotonic()
        self._next_draw = self._started + (0 if show else _QUIET_SECONDS)
        self._drawn = False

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
        bar = "#" * round(share * _WIDTH)
        print(f"\r[{bar:<{_WIDTH}}] {share:4.0%}  {left:.0f} s left ", end="", file=sys.stderr)
        sys.stderr.flush()
        self._next_draw, self._drawn = now + _REDRAW_SECONDS, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        if self._drawn:
            print("\r" + " " * (_WIDTH + 26) + "\r", end="", file=sys.stderr, flush=True)
