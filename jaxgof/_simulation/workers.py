"""Fits in plain Python, shared with helper processes once they prove slow enough."""

import contextlib
import functools
import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, Self

import jax
import numpy as np

from .._numerics.host import on_host, this_call
from .._programs.helpers import Helper, HelperError, packed
from .._progress import Progress

# A helper takes a second or two to start.
_SECONDS_TO_SHARE, _SECONDS_TO_ANNOUNCE = 5.0, 60.0
# The first fit may import or trace, so it is not timed.
_FIRST_TIMED = 5


class Workers:
    """This process and up to `helpers` more. Who fits a sample does not change its fit."""

    def __init__(
        self, fit: Callable[[Any], Any], *, due: int, planned: float, helpers: int, bar: Progress
    ) -> None:
        """`due` samples are its own, of the `planned` ones of the whole call."""
        self._fit, self._due, self._bar = fit, due, bar
        self._planned = planned if planned < np.inf else due
        self._unstarted, self._timed, self._seconds = helpers, 0, 0.0
        #: The first sample and its fit, which each helper must repeat before it is given any.
        self._trial: tuple[Any, Any] | None = None
        self._starting: dict[Helper, Future[Any]] = {}
        self._ready: list[Helper] = []
        self._packed = b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for helper in (*self._starting, *self._ready):
            helper.stop()

    def fitted(self, drawn: Sequence[Any]) -> list[Any]:
        fits: list[Any] = []
        if self._trial is None:
            self._trial = drawn[0], self._fit(drawn[0])
            fits.append(self._trial[1])
        while len(fits) < len(drawn):
            self._admit()
            is_settled = self._timed >= _FIRST_TIMED and not self._starting
            rest = drawn[len(fits) :]
            fits += self._shared(rest if is_settled else rest[: 1 + len(self._ready)])
            if self._timed >= _FIRST_TIMED:
                self._plan(self._due - len(fits))
        self._due -= len(drawn)
        return fits

    def _shared(self, drawn: Sequence[Any]) -> list[Any]:
        workers = min(1 + len(self._ready), len(drawn))
        own, *others = (drawn[k::workers] for k in range(workers))
        replies = {h: self._send(h, share) for h, share in zip(self._ready, others, strict=False)}
        fits: list[Any] = [None] * len(drawn)
        started = time.monotonic()
        fits[::workers] = map(self._fit, own)
        self._seconds += time.monotonic() - started
        self._timed += len(own)
        for k, (helper, reply) in enumerate(replies.items(), 1):
            try:
                fits[k::workers] = reply.result()
            except HelperError:
                self._ready.remove(helper)
                helper.stop()
                fits[k::workers] = map(self._fit, drawn[k::workers])
        return fits

    def _send(self, helper: Helper, drawn: Sequence[Any]) -> Future[Any]:
        return helper.start(pickle.dumps(functools.partial(_fit_each, self._packed, drawn)))

    def _plan(self, left: int) -> None:
        each = self._seconds / self._timed
        if self._unstarted and each * left > _SECONDS_TO_SHARE:
            self._start_helpers(min(self._unstarted, int(each * left / _SECONDS_TO_SHARE * 2)))
        workers = 1 + len(self._starting) + len(self._ready)
        seconds = each * self._planned / workers
        if seconds > _SECONDS_TO_ANNOUNCE and not this_call().get("announced"):
            this_call()["announced"] = True
            self._bar.say(
                f"SciPy fits {self._planned:,.0f} samples one at a time, which will take about "
                f"{seconds / 60:,.0f} min on {workers} core(s). Fewer replicates, or a null of "
                "jaxgof's own, would be sooner."
            )

    def _start_helpers(self, count: int) -> None:
        assert self._trial is not None
        self._unstarted = 0
        with contextlib.suppress(HelperError):
            self._packed = packed(self._fit)
            for _ in range(count):
                helper = Helper()
                self._starting[helper] = self._send(helper, [self._trial[0]])

    def _admit(self) -> None:
        assert self._trial is not None
        for helper in [helper for helper, reply in self._starting.items() if reply.done()]:
            reply = self._starting.pop(helper)
            if reply.exception() is None and _are_equal(reply.result(), self._trial[1]):
                self._ready.append(helper)
            else:
                helper.stop()


def _are_equal(first: Any, second: Any) -> bool:
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


@on_host()
def _fit_each(fit: bytes, drawn: Sequence[Any]) -> list[Any]:
    return list(map(pickle.loads(fit), drawn))
