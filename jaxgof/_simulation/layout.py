"""How replicates are cut into blocks. It changes the speed and the memory, never a result."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from .._programs.machine import bytes_needed, require_room

# A block's arrays stay in a core's second-level cache, and a call outlasts Python's overhead.
_CPU_BLOCK_VALUES, _CPU_BLOCK_BYTES, _CPU_CALL_VALUES = 2**15, 2**25, 2**20
_KEPT_BYTES = 2**22
#: Of samples that each get a bootstrap. Larger blocks would be too few to share among the cores.
CPU_NESTED_BLOCK = 128
# Enough to fill a GPU, and to keep it busy between calls.
_GPU_BLOCK_VALUES, _GPU_CALL_VALUES = 2**24, 2**29
_REMEDY = "Lower n or block_size, write the statistic with smaller arrays, or use the limit law"


class Layout(NamedTuple):
    #: Replicates that are evaluated together.
    block: int
    #: The blocks in a call that only counts, and in one that also returns the values.
    counted: int
    kept: int


def bytes_per_value(statistics: int) -> int:
    """A guess at the float64 arrays alive at once in the kernel, before it is compiled."""
    return 8 * (10 + 2 * statistics)


def _rounded_down(number: float) -> int:
    return 1 << max(int(number).bit_length() - 1, 0)


def _rounded_up(count: int) -> int:
    """By at most an eighth, so that nearby counts share a program."""
    step = max(128, _rounded_down(count) // 8)
    return -(-count // step) * step


@dataclasses.dataclass(frozen=True)
class Demand:
    """What a layout is chosen from. It must be the same in every process."""

    platform: str
    #: The bytes that one call may use.
    budget: float
    #: The values in a replicate, and the statistics of it.
    width: int
    statistics: int
    #: The bytes for a replicate, if a trace shows arrays that outgrow the sample.
    traced_bytes: float = 0.0
    #: About how many replicates a lane stands for.
    repeats: int = 1
    #: The replicates that each device will get, if that is known.
    share: int | None = None
    #: The calls that run at once.
    threads: int = 1
    #: The user's own choice.
    block: int | None = None

    #: See `Blocks`.
    least_lanes: int = 1

    def first_layout(self) -> Layout:
        each = max(self.width * bytes_per_value(self.statistics), self.traced_bytes)
        require_room(each * (self.block or 1), 2 * self.budget, _REMEDY)
        if self.platform == "cpu":
            wanted = min(
                max(_CPU_BLOCK_VALUES / self.width, self.least_lanes),
                _CPU_BLOCK_BYTES / max(self.traced_bytes, 1),
            )
            wanted = min(wanted, CPU_NESTED_BLOCK) if self.repeats > 1 else wanted
        else:
            wanted = _GPU_BLOCK_VALUES / self.width
        block = _rounded_down(min(wanted, self.budget / each))
        if self.share and self.platform != "cpu":
            # Equal blocks, so that the last one is not nearly empty.
            block = min(block, _rounded_up(-(-self.share // -(-self.share // block))))
        return self._with_block(self.block or block)

    def _with_block(self, block: int) -> Layout:
        # The threads take turns in Python between their calls, so more of them need longer ones.
        on_cpu = _CPU_CALL_VALUES * max(self.threads // 2, 1)
        in_a_call = on_cpu if self.platform == "cpu" else _GPU_CALL_VALUES
        values = block * self.repeats * max(self.width, self.traced_bytes / 64)
        counted = min(max(int(in_a_call / values), 1), 256)
        room = _KEPT_BYTES // (8 * block * self.statistics)
        if self.platform != "cpu" and self.share and self.share <= block:
            # A GPU sends back all the room that there is.
            room = 1
        return Layout(block, counted, max(min(counted, room), 1))

    def settled(
        self, compiled: Callable[[Layout], Any], most: Callable[[float], float] = float
    ) -> tuple[Layout, Any]:
        """A layout whose program fits the budget, and that program.

        `most` gives the largest of the processes' needs, so that they all decide alike.
        """
        layout = self.first_layout()
        while (needed := most(bytes_needed(program := compiled(layout)))) > self.budget:
            if self.block or layout.block == 1:
                require_room(needed, 2 * self.budget, _REMEDY)
                break
            layout = self._with_block(_rounded_down(layout.block * self.budget / needed))
        return layout, program
