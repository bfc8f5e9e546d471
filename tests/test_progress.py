import io
import sys
import time

import pytest

from jaxgof import _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


Cell = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


@pytest.mark.parametrize(
    ("kind", "progress", "shown"),
    [
        (Terminal, None, True),
        (Cell, None, True),
        (type("Console", (Cell,), {"__module__": "an_editor"}), None, True),
        (Terminal, False, False),
        (io.StringIO, None, False),
    ],
)
def test_a_long_wait_is_named_to_whoever_watches(kind, progress, shown, monkeypatch):
    stream = kind()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0.01)

    @_progress.announced("testing")
    def work(progress):
        with _progress.waiting("compiling"):
            deadline = time.monotonic() + (30 if shown else 0.3)
            while "compiling" not in stream.getvalue() and time.monotonic() < deadline:
                time.sleep(0.01)

    work(progress=progress)
    assert ("testing, compiling" in stream.getvalue()) == shown
    assert stream.getvalue().endswith(" \r") == shown
