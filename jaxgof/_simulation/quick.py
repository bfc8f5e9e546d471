"""Which jobs NumPy does, because they would end before XLA had compiled them.

It runs the same traced generator, fits and statistics, so a seed gives the same counts. A job that
keeps coming is compiled by a helper meanwhile, and changes over in the first call after that.
"""

import dataclasses
import functools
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
    #: Whether a fit in its last run did not converge. Last digits decide where such a search ends.
    is_unsteady: bool = False
    preparations: Preparations = dataclasses.field(default_factory=dict)

    @property
    def keeps_coming(self) -> bool:
        return self.runs >= _RUNS_BEFORE_COMPILING and self.work > _WORK_BEFORE_COMPILING

    def is_compiled(self) -> bool:
        return bool(self.preparations) and all(p.is_ready() for p in self.preparations.values())

    @property
    def has_failed(self) -> bool:
        return any(each.has_failed for each in self.preparations.values())


class _Choice(NamedTuple):
    is_quick: bool
    #: If set, each run adds its compiled program here.
    preparations: Preparations | None = None


_histories: BoundedCache[_History] = BoundedCache(256)


class Route:
    """Whether NumPy or XLA runs a job. The two samplers differ at most in their padding."""

    def __init__(
        self,
        *,
        design: Design,
        statistics: Sequence[Statistic],
        identity: Hashable,
        settings: Settings,
        compiled: Sampler,
        interpreted: Callable[[], Sampler],
    ) -> None:
        self._statistics, self._identity, self._settings = statistics, identity, settings
        self._interpreted, self._history = interpreted, _History()
        # Float32 rounds differently in NumPy, enough to move a count.
        plain = settings.dtype == np.float64 and settings.block_size is None
        is_local = len(settings.devices) == 1 and not compiled.on_host
        self._may_be_quick = plain and is_local and settings.planned < np.inf
        choice = _Choice(False)
        if self._may_be_quick:
            key = identity, tree_key(compiled, values=False)
            if not (settings.repeatable or _hangs_on_last_digits(design, statistics, compiled)):
                self._history = _histories.get(key, _History)
            # The runs of one study are one job.
            decided = this_call().setdefault("quick", {})
            if (key, settings.planned) not in decided:
                decided[key, settings.planned] = self._choose()
            choice = decided[key, settings.planned]
        self.is_quick, self.preparations = choice

    @functools.cached_property
    def program(self) -> Program:
        return self._interpreted().program(self._statistics, self._identity)

    @functools.cached_property
    def _drawing(self) -> float:
        return self._interpreted().work_of_drawing(self._settings.planned)

    @functools.cached_property
    def _is_small(self) -> bool:
        return self._may_be_quick and self.program.is_quick(self._settings.planned, self._drawing)

    def _choose(self) -> _Choice:
        history, planned = self._history, self._settings.planned
        if history.is_unsteady and self._is_small:
            history.is_unsteady = False
            return _Choice(True)
        if history.is_compiled() or not self._is_small:
            return _Choice(False)
        would_have_repaid = history.work >= self.program.compilation
        # A loop over samples meets many shapes, and short runs would not repay each one.
        patient = self._interpreted().shaped_by_data and planned < _SHORT_RUN
        wanted = would_have_repaid or (history.keeps_coming and not patient)
        is_helped = can_prepare_for(self._settings.devices[0]) and not history.has_failed
        if would_have_repaid and not is_helped:
            return _Choice(False)
        history.runs += 1
        history.work += self.program.work(planned) + self._drawing
        return _Choice(True, history.preparations if wanted and is_helped else None)

    def after_unconverged_fits(self) -> None:
        """A job that has changed over goes back to NumPy, so that its counts stay the same."""
        self._history.is_unsteady = True
        self.is_quick = self.is_quick or self._is_small


def _hangs_on_last_digits(
    design: Design, statistics: Sequence[Statistic], sampler: Sampler
) -> bool:
    """A comparison in a user's code may, and so may any of their code where values tie."""
    own = [statistic for statistic in statistics if statistic.runs_users_code]
    return any(not sampler.is_continuous or each.has_users_steps(design) for each in own)
