"""Timing with fresh seeds, so that no cache can answer."""

import secrets
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxgof._numerics.host import on_host
from jaxgof._simulation import hardware


class Timing(NamedTuple):
    seconds: float
    result: Any


def once(work: Callable[[int], Any]) -> Timing:
    seed = secrets.randbits(31)
    started = time.perf_counter()
    result = work(seed)
    return Timing(time.perf_counter() - started, result)


def median(work: Callable[[int], Any], repeats: int = 5) -> Timing:
    return sorted((once(work) for _ in range(repeats)), key=lambda t: t.seconds)[repeats // 2]


def until_compiled(work: Callable[[int], Any]) -> list[Timing]:
    """Each call, up to the first that XLA runs."""
    calls: list[Timing] = []
    deadline = time.monotonic() + 300
    while time.monotonic() < deadline:
        with on_host():
            calls.append(once(work))
            if "NumPy" not in hardware.what_ran():
                return calls
    raise SystemExit("The job was never compiled.")


def in_turn(works: dict[str, Callable[[int], Any]], repeats: int = 5) -> dict[str, Timing]:
    """Medians over alternating runs, so that a machine's drift falls on all alike."""
    rounds = [{name: once(work) for name, work in works.items()} for _ in range(repeats)]
    return {
        k: sorted((each[k] for each in rounds), key=lambda t: t.seconds)[repeats // 2]
        for k in works
    }


def check_agreement(what: str, ours: float, theirs: float, error: float) -> None:
    if not abs(ours - theirs) <= 5 * error:
        raise SystemExit(f"{what}: the two sides disagree ({ours:.6g} and {theirs:.6g}).")


def report(what: str, ours: float, theirs: float, rival: str, unit: str = "s") -> None:
    print(
        f"{what}: jaxgof {ours:.3g} {unit}, {rival} {theirs:.3g} {unit}, ratio {theirs / ours:.1f}",
        flush=True,
    )
