"""How to simulate."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._notes import note
from .._progress import Progress
from .._statistics.base import Statistic
from . import hardware
from .checkpoint import Ledger
from .sampler import Sampler


@dataclasses.dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Only `seed` and `dtype` can change a result."""

    seed: int
    dtype: type = np.float64
    block_size: int | None = None
    devices: tuple[Any, ...] = dataclasses.field(default_factory=lambda: (hardware.local_device(),))
    progress: Progress = dataclasses.field(default_factory=lambda: Progress(1, False))
    ledger: Ledger = dataclasses.field(default_factory=Ledger)
    #: The replicates in a run, which a block need not exceed.
    reps: int | None = None
    #: About how many samples will be read in all. If few, NumPy reads them at once.
    planned: float = np.inf
    #: Whether earlier jobs must not affect that choice, and so not the last digits.
    repeatable: bool = False
    #: An array length and a number of laws that other runs share, and so one compiled program.
    capacity: int | None = None
    slots: int = 1

    def accurate_for(
        self, n: int, statistics: Sequence[Statistic], samplers: Sequence[Sampler]
    ) -> tuple["RunOptions", list[str]]:
        """These options, widened to float64 with a note where float32 is not good enough."""
        if self.dtype == np.float64:
            return self, []
        for sampler in samplers:
            if fault := sampler.in_blocks().float32_fault(statistics):
                widened = note("widened_to_float64", n=n, fault=fault)
                return dataclasses.replace(self, dtype=np.float64), [widened]
        return self, []
