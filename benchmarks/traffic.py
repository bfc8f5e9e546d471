"""The kernels of a compiled GPU program and the bytes that they move, read from its text."""

import math
import re
from typing import NamedTuple

_LAUNCHES = ("fusion", "custom-call", "copy", "sort", "all-reduce-start", "all-reduce")
_CALLED = re.compile(r"(?:body|to_apply|_computations?)=(\{[^}]*|\S+)")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([a-z][\w-]*)\(([^)]*)\)(.*)")


class Traffic(NamedTuple):
    kernels: int
    moved: int


def _size(shapes: str) -> int:
    total = 0
    for kind, lengths in re.findall(r"\b(pred|[a-z]+\d+)\[([\d,]*)\]", shapes):
        width = 1 if kind == "pred" else int(re.sub(r"\D", "", kind)) // 8
        total += width * math.prod(int(length) for length in lengths.split(",") if length)
    return total


def _computations(text: str) -> dict[str, dict[str, tuple[str, ...]]]:
    found = {}
    for part in re.split(r"\n(?=ENTRY |%)", text)[1:]:
        matches = filter(None, map(_INSTRUCTION.match, part.splitlines()[1:]))
        name = "entry" if part.startswith("ENTRY") else part.split()[0].lstrip("%")
        found[name] = {match[1]: match.groups()[1:] for match in matches}
    return found


def one_pass(text: str) -> Traffic:
    """Of one block under one law. A loop's body counts once, and a choice as its cheapest branch.

    Each kernel is taken to read its operands and write its result, with no help from the cache.
    """
    computations = _computations(text)

    def of(name: str) -> Traffic:
        kernels = moved = 0
        for label, (shape, kind, operands, rest) in computations[name].items():
            if kind in ("while", "conditional", "call"):
                names = " ".join(_CALLED.findall(rest))
                inner = min(map(of, re.findall(r"%([\w.-]+)", names)), key=lambda each: each.moved)
                kernels, moved = kernels + inner.kernels, moved + inner.moved
            elif kind in _LAUNCHES:
                read = [
                    _size(computations[name][each][0])
                    for each in re.findall(r"%([\w.-]+)", operands)
                ]
                # cuBLAS returns its workspace too. An update in place touches only its part.
                written = _size(re.sub(r"s8\[\d+\]", "", shape))
                in_place = re.search("dynamic.update.slice", label)
                kernels, moved = (
                    kernels + 1,
                    moved + (2 * (sum(read) - max(read)) if in_place else sum(read) + written),
                )
        return Traffic(kernels, moved)

    return of("entry")
