"""Which jobs NumPy does, because they would end before XLA had compiled them.

It runs the same traced generator, fits and statistics, so a seed gives the same counts.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from .._nulls.base import Design
from .._numerics.host import BoundedCache, this_call
from .._programs.code import tree_key
from .._programs.program import Program
from .._statistics.base import Statistic
from .sampler import Sampler
from .settings import Settings

# A job that comes a third time, after this much work in NumPy, will come again: it is compiled.
_RUNS_BEFORE_COMPILING, _WORK_BEFORE_COMPILING = 2, 4e7
_SHORT_RUN = 5000

#: By compiled program: the work of each job that NumPy did in its place.
_histories: BoundedCache[list[float]] = BoundedCache(256)


def quick_program(
    *,
    design: Design,
    statistics: Sequence[Statistic],
    identity: Hashable,
    settings: Settings,
    compiled: Sampler,
    interpreted: Sampler,
) -> Program | None:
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
        history = [] if repeatable else _histories.get(key, list)
        # A loop over samples meets many shapes, and short runs would not repay each one.
        patient = compiled.shaped_by_data and settings.planned < _SHORT_RUN
        quick = patient or not _keeps_coming(history)
        if quick:
            program = interpreted.program(statistics, identity)
            quick = program.is_quick(settings.planned) and sum(history) < program.compilation
        if quick:
            history.append(program.work(settings.planned))
        decided[key, settings.planned] = quick
    return interpreted.program(statistics, identity) if decided[key, settings.planned] else None


def _keeps_coming(history: Sequence[float]) -> bool:
    return len(history) >= _RUNS_BEFORE_COMPILING and sum(history) > _WORK_BEFORE_COMPILING


def _hangs_on_last_digits(
    design: Design, statistics: Sequence[Statistic], sampler: Sampler
) -> bool:
    """A comparison in a user's code may, and so may any of their code where values tie."""
    own = [statistic for statistic in statistics if statistic.runs_users_code]
    return any(not sampler.is_continuous or each.has_users_steps(design) for each in own)
