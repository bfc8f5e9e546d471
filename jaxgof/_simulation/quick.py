"""Which jobs NumPy does, because they would end before XLA had compiled them.

It runs the same traced generator, fits and statistics, so a seed gives the same counts. A job that
keeps coming is compiled by a helper meanwhile, and changes over in the first call after that.
"""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._nulls.base import Design
from .._numerics.host import BoundedCache, this_call
from .._programs.code import tree_key
from .._programs.compiler import Preparation, can_prepare_for
from .._programs.program import Program
from .._statistics.base import Statistic
from .sampler import Sampler
from .settings import Settings

# A job that comes a third time, after this much work in NumPy, will come again.
_RUNS_BEFORE_COMPILING, _WORK_BEFORE_COMPILING = 2, 4e7
_SHORT_RUN = 5000

#: By the key of each compiled program that a job needs.
Preparations = dict[Hashable, Preparation]


@dataclasses.dataclass
class _History:
    """What NumPy has done in place of one job's compiled programs."""

    runs: int = 0
    work: float = 0.0
    preparations: Preparations = dataclasses.field(default_factory=dict)

    @property
    def keeps_coming(self) -> bool:
        return self.runs >= _RUNS_BEFORE_COMPILING and self.work > _WORK_BEFORE_COMPILING

    def is_compiled(self) -> bool:
        return bool(self.preparations) and all(p.is_ready() for p in self.preparations.values())

    @property
    def has_failed(self) -> bool:
        return any(each.has_failed for each in self.preparations.values())


class Quick(NamedTuple):
    program: Program
    #: If set, each run adds its compiled program here.
    preparations: Preparations | None


_histories: BoundedCache[_History] = BoundedCache(256)


def quick_route(
    *,
    design: Design,
    statistics: Sequence[Statistic],
    identity: Hashable,
    settings: Settings,
    compiled: Sampler,
    interpreted: Callable[[], Sampler],
) -> Quick | None:
    """None if XLA is to run it. The two samplers differ at most in their padding."""
    # Float32 rounds differently in NumPy, enough to move a count.
    plain = settings.dtype == np.float64 and settings.block_size is None
    if not (plain and len(settings.devices) == 1 and settings.planned < np.inf):
        return None
    key = identity, tree_key(compiled, values=False)
    # The runs of one study are one job.
    decided = this_call().setdefault("quick", {})
    if (key, settings.planned) not in decided:
        repeatable = settings.repeatable or _hangs_on_last_digits(design, statistics, compiled)
        history = _History() if repeatable else _histories.get(key, _History)
        route = None
        if not history.is_compiled():
            sampler = interpreted()
            route = _route(sampler, sampler.program(statistics, identity), history, settings)
        decided[key, settings.planned] = route
    if (route := decided[key, settings.planned]) is None:
        return None
    return route._replace(program=interpreted().program(statistics, identity))


def _route(
    sampler: Sampler, program: Program, history: _History, settings: Settings
) -> Quick | None:
    drawing = sampler.work_of_drawing(settings.planned)
    if not program.is_quick(settings.planned, drawing):
        return None
    would_have_repaid = history.work >= program.compilation
    # A loop over samples meets many shapes, and short runs would not repay each one.
    patient = sampler.shaped_by_data and settings.planned < _SHORT_RUN
    wanted = would_have_repaid or (history.keeps_coming and not patient)
    is_helped = can_prepare_for(settings.devices[0]) and not history.has_failed
    if would_have_repaid and not is_helped:
        return None
    history.runs += 1
    history.work += program.work(settings.planned) + drawing
    return Quick(program, history.preparations if wanted and is_helped else None)


def _hangs_on_last_digits(
    design: Design, statistics: Sequence[Statistic], sampler: Sampler
) -> bool:
    """A comparison in a user's code may, and so may any of their code where values tie."""
    own = [statistic for statistic in statistics if statistic.runs_users_code]
    return any(not sampler.is_continuous or each.has_users_steps(design) for each in own)
