"""Whether NumPy or XLA runs a job.

Both run the same traced generator, fits and statistics, so a seed gives the same counts. A job
starts in NumPy, which needs no compiling, and changes over once its measured time shows that
compiling would repay.

Where last digits could move a count, the result must not hang on a clock. It is then that of the
steady route, which is chosen from the trace alone.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .._forks import has_lost_threads
from .._nulls.base import Design
from .._numerics.host import BoundedCache, this_call
from .._programs.code import tree_key
from .._programs.program import Program
from .._statistics.base import Statistic
from .._statistics.users_code import has_comparisons
from .host import HostSampler
from .run_options import RunOptions
from .sampler import Blocks

# NumPy is not tried on a job whose traced cost is so many times that of compiling.
_PLAINLY_LARGE = 4
# Until it is measured, XLA is taken to need this part of NumPy's time.
_USUAL_SHARE = 0.25
# A job that has come before will come again, so the time of its earlier calls counts for more.
_WEIGHT_OF_THE_PAST = 2.5
_SECONDS_TO_MEASURE = 0.1


@dataclasses.dataclass
class _Clock:
    """One route's time on a job. Its first block may trace or warm up, and is left out."""

    has_run: bool = False
    seconds: float = 0.0
    replicates: int = 0

    def add(self, replicates: int, seconds: float | None) -> None:
        if self.has_run and seconds is not None:
            self.seconds += seconds
            self.replicates += replicates
        self.has_run = True

    @property
    def pace(self) -> float | None:
        return self.seconds / self.replicates if self.seconds > _SECONDS_TO_MEASURE else None


@dataclasses.dataclass
class _History:
    numpy: _Clock = dataclasses.field(default_factory=_Clock)
    xla: _Clock = dataclasses.field(default_factory=_Clock)
    #: Whether a fit in its last run did not converge. Last digits decide where such a search ends.
    has_unconverged_fits: bool = False
    #: Whether the routes gave a user's code the same values, once they have been compared.
    routes_agree: bool | None = None


_histories: BoundedCache[_History] = BoundedCache(256)


class Route:
    """The two `Blocks` differ at most in their padding."""

    def __init__(
        self,
        *,
        design: Design,
        statistics: Sequence[Statistic],
        identity: Hashable,
        run: RunOptions,
        compiled: Blocks,
        interpreted: Callable[[], Blocks],
    ) -> None:
        self._design, self._statistics, self._identity = design, statistics, identity
        self._run_options, self._blocks, self._interpreted = run, compiled, interpreted
        # Float32 rounds differently in NumPy, enough to move a count.
        plain = run.dtype == np.float64 and run.block_size is None
        is_local = len(run.devices) == 1 and not isinstance(compiled.sampler, HostSampler)
        self._has_a_choice = plain and is_local and run.planned < np.inf
        self._history = _History()
        if self._has_a_choice:
            self._history = _histories.get((identity, tree_key(compiled, values=False)), _History)
        self._is_held, self._past_seconds = False, 0.0

    def start_a_run(self) -> None:
        self._is_held = self._run_options.repeatable or has_lost_threads()
        self._is_held |= self._history.has_unconverged_fits
        self._history.has_unconverged_fits = False
        spent = self._history.numpy.seconds
        before = this_call().setdefault("seconds", {}).setdefault(id(self._history), spent)
        # Where the runs ahead are not known, this call's earlier ones stand for them.
        in_this_call = (spent - before) * self._blocks.shaped_by_data
        self._past_seconds = _WEIGHT_OF_THE_PAST * before + in_this_call

    @functools.cached_property
    def program(self) -> Program:
        return self._interpreted().program(self._statistics, self._identity)

    def _is_small(self, replicates: float) -> bool:
        """By the traced cost, which is often several times off."""
        drawing = self._interpreted().work_of_drawing(replicates)
        return self._has_a_choice and self.program.suits_numpy(replicates, drawing)

    @functools.cached_property
    def is_steadily_numpy(self) -> bool:
        return self._has_a_choice and self._is_small(self._run_options.planned)

    @functools.cached_property
    def _hangs_on_last_digits(self) -> bool:
        """A comparison in a user's code may, and so may any of their code where values tie."""
        own = [statistic for statistic in self._statistics if statistic.runs_users_code]
        has_ties = not self._blocks.sampler.is_continuous
        return any(has_ties or has_comparisons(each, self._design) for each in own)

    def is_numpy(self, left: int) -> bool:
        """For a run that has so many replicates left."""
        history = self._history
        if not self._has_a_choice:
            return False
        if self._is_held or history.routes_agree is False:
            return self.is_steadily_numpy
        pace, other = history.numpy.pace, history.xla.pace
        if history.xla.has_run and not (pace and other and other > pace):
            return False
        ahead = max(left * self._blocks.laws, self._planned_ahead())
        if pace and not history.xla.has_run:
            seconds = ahead * pace + self._past_seconds
            if (1 - _USUAL_SHARE) * seconds > self.program.seconds_to_compile:
                return False
        if self._hangs_on_last_digits:
            return self.is_steadily_numpy
        return self._is_small(1 if pace else ahead / _PLAINLY_LARGE)

    def _planned_ahead(self) -> float:
        """The replicates of this call's later runs, where those share the compiled program."""
        if self._blocks.shaped_by_data:
            return 0.0
        return self._run_options.planned - this_call().get("replicates", 0)

    @property
    def needs_comparing(self) -> bool:
        """Whether XLA must first be seen to give NumPy's values."""
        is_new = self._has_a_choice and self._history.routes_agree is None
        return is_new and self._hangs_on_last_digits and self.is_steadily_numpy

    def after_comparing(self, agree: bool) -> None:
        self._history.routes_agree = agree

    def accepts(
        self, by_numpy: bool, replicates: int, seconds: float | None, converged: bool
    ) -> bool:
        """Note a block. It must be done again if it is not the steady route's, but has to be."""
        if not self._has_a_choice:
            return True
        replicates *= int(self._blocks.laws)
        (self._history.numpy if by_numpy else self._history.xla).add(replicates, seconds)
        if not converged:
            self._is_held = self._history.has_unconverged_fits = True
            if by_numpy != self.is_steadily_numpy:
                return False
        this_call()["replicates"] = this_call().get("replicates", 0) + replicates
        return True
