"""What the studies share: checked arguments, a checkpoint, engines and the final table."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from .. import _arguments as arguments
from .._errors import one_of
from .._exact_laws.laws import ExactLaw
from .._kinds import registry as kinds
from .._kinds.base import Kind, surprising_z, z_sentence
from .._kinds.refusals import no_law
from .._kinds.setting import Setting
from .._notes import note
from .._nulls.registry import NullLike, any_null
from .._nulls.resampling.base import AbstractResamplingNull
from .._numerics.random import Stream
from .._progress import Progress
from .._reports.table import Table
from .._sampling.censored import SMALLEST_FLEET
from .._sampling.mechanisms import RandomEnd
from .._simulation import critical, hardware
from .._simulation.checkpoint import Checkpoint, Ledger, stored_study
from .._simulation.engine import Engine
from .._simulation.layout import Demand
from .._simulation.run_options import RunOptions
from .._simulation.sampler import Sampler
from .._statistics.base import Statistic
from .._statistics.evaluation import paddable
from .._statistics.registry import Statistics
from .._storage import PathLike
from .._types import Bootstrap, CriticalMethod, Known, Levels, Precision, Seed, Sizes, Tail
from .description import code_records, study_description
from .powers import Method

# About as many simulated values as take the time of one compilation.
_VALUES_PER_COMPILATION = 1e8
_MOST_NULL_REPS = 1_000_000
_STOPS_WHERE_THIN = "stops where thin"

Study = Literal["power", "critical_values", "simulate"]


class UsualReps(NamedTuple):
    """The samples from each alternative, if the user names no number."""

    cheap: int
    #: Where a table has many nodes or dear replicates.
    tabulated: int
    nested: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of a study, as the user gave them."""

    reps: int | UsualReps
    seed: Seed
    setting: Setting
    null_reps: int | None = None
    #: Only a power study has one.
    bootstrap: Bootstrap | None = None
    known: Known | None = None
    tail: Tail | None = None
    method: CriticalMethod = "auto"
    dtype: Precision = "float64"
    block_size: int | None = None
    devices: hardware.Devices | None = None
    checkpoint: PathLike | None = None
    trust_code: bool = False
    progress: bool | None = None
    #: Whether to pad the sizes coarsely, so that later plans share the compiled code.
    reuse: bool = False


def as_bootstrap(given: Bootstrap) -> Bootstrap:
    one_of("bootstrap", given, ("auto", "nested", "warp"))
    return given


class Plan:
    def __init__(
        self, null: NullLike, statistics: Statistics, n: Sizes, alpha: Levels, options: Options
    ) -> None:
        self.options = options
        self.method = one_of("method", options.method, ("auto", "exact", "simulate"))
        family = any_null(null, options.known)
        self.statistics = arguments.labelled(
            "statistics", statistics, lambda item: arguments.with_tail(item, options.tail)
        )
        sizes, unbound = arguments.sizes(n), list(self.statistics.values())
        self.levels = arguments.levels(alpha)
        planned = [kinds.planned(family, size, options.setting, unbound) for size in sizes]
        self.null = planned[0].relevant_null()
        #: One for each size.
        self.kinds = planned
        if self.null is not planned[0].design.null:
            self.kinds = [kind.with_null(self.null) for kind in planned]
        self.first = self.kinds[0]
        if self.method == "exact" and not self.first.null_law.is_pivotal:
            raise no_law(self.first.statistics[0], self.first.subject, "exact")
        self._columns = arguments.sweep_columns(statistics, self.statistics)
        self.notes = list(self.null.notes)
        for kind in self.kinds:
            self.notes += [said for each in kind.statistics for said in kind.cautions(each)]
        #: The alternatives and sizes for which a table was not good enough.
        self.nested_for: list[str] = []
        self._stored = stored_study(options.checkpoint)
        self._choose_the_bootstrap()
        self._choose_the_replicates()
        self.run = _run_options(options, self.reps, self._stored.get("seed"))

    def _choose_the_bootstrap(self) -> None:
        asked, kind = self.options.bootstrap, self.first
        numbers = kind.null_law.fitted_numbers
        #: Whether every release has found the critical values in one way.
        self._is_plain = kind.null_law.is_pivotal and len(kind.design.null.shapes) <= 1
        is_old = bool(self._stored) and not self._stored.get("bootstrap")
        self.is_as_released = asked == "warp" or is_old
        self.bootstrap: Method = "nested"
        if asked is None or (self._is_plain and not numbers):
            self.bootstrap, self.is_as_released = "none", True
        elif self.is_as_released and not self._is_plain:
            self.bootstrap = "warp"
        elif numbers is not None and len(numbers) <= 2 and (is_old or asked != "nested"):
            self.bootstrap = "table" if numbers else "none"
        if is_old and asked != "warp" and self.bootstrap == "warp":
            self.notes.append(note("checkpoint_by_warp"))
        elif asked == "nested" and self.bootstrap == "table":
            self.notes.append(note("checkpoint_by_table"))

    def _choose_the_replicates(self) -> None:
        reps, given = self.options.reps, self.options.null_reps
        if not isinstance(reps, UsualReps):
            reps = UsualReps(*[arguments.replicates("reps", reps)] * 3)
        is_cheap = self._is_plain or self.bootstrap == "warp"
        self.nested_reps, self.reps = reps.nested, reps.cheap if is_cheap else reps.tabulated
        if self.bootstrap == "nested":
            self.reps = reps.nested
        self.given_null_reps = None if given is None else arguments.replicates("null_reps", given)
        self.null_reps = self.given_null_reps or min(self.reps, _MOST_NULL_REPS)

    def exact_law(self, kind: Kind, statistic: Statistic) -> ExactLaw | None:
        is_usable = self.method != "simulate" and kind.null_law.has_exact_laws
        return statistic.exact_law(kind.design) if is_usable else None

    def _all_exact(self) -> bool:
        return all(self.exact_law(self.first, statistic) for statistic in self.first.statistics)

    def shares(self, kind: Kind) -> critical.Sides:
        return critical.tail_shares([statistic.tail for statistic in kind.statistics], self.levels)

    @contextlib.contextmanager
    def running(
        self,
        study: Study,
        *,
        null_reps: int,
        total_reps: int,
        alternatives: Mapping[str, Any] | None = None,
        further: Mapping[str, Any] | None = None,
    ) -> Iterator[None]:
        """Check that the study fits, then open its progress bar and checkpoint.

        `further` is the rest of what decides its result.
        """
        self._check_room(null_reps)
        devices, path = self.run.devices, self.options.checkpoint
        leads, ledger = jax.process_index() == devices[0].process_index, Ledger()
        if path is not None or hardware.spans_processes(devices):
            labels = list(self.statistics)
            description = study_description(self.kinds, labels, alternatives) | {
                "kind": study,
                "alpha": self.levels,
                "method": self.method,
                "dtype": np.dtype(self.run.dtype).name,
                "seed": self.run.seed,
                **(further or {}),
            }
            code = code_records(self.kinds, labels, alternatives or {})
            if path is not None:
                trust_code = bool(self.options.trust_code)
                ledger = Checkpoint(
                    path, description, code, self.reps, writes=leads, trust_code=trust_code
                )
            shared = description, code, self.reps, self.run.block_size, ledger.progress()
            hardware.require_agreement(devices, shared)
        if study == "power" and isinstance(self.options.setting.censoring, RandomEnd):
            self._keep_the_stopping_rule(ledger, self.options.setting.censoring)
        self._capacities = self._shared_capacities(total_reps)
        # Critical values are reported to the last digit, in which NumPy and XLA differ.
        compiled = (self.options.reuse and bool(self._capacities)) or study == "critical_values"
        work = total_reps * sum(kind.design.count for kind in self.kinds)
        with Progress(work, self.options.progress if leads else False) as bar, ledger:
            self.run = dataclasses.replace(
                self.run,
                progress=bar,
                ledger=ledger,
                planned=np.inf if compiled else total_reps * len(self.kinds),
                repeatable=study == "simulate",
            )
            yield

    def _keep_the_stopping_rule(self, ledger: Ledger, mechanism: RandomEnd) -> None:
        """Replicates of two different tests must not be pooled."""
        if max(kind.design.n for kind in self.kinds) < SMALLEST_FLEET:
            return
        if not ledger.progress():
            ledger.put(_STOPS_WHERE_THIN, done=0)
        elif not ledger.get(_STOPS_WHERE_THIN):
            earlier = dataclasses.replace(mechanism, thins=False)
            setting = dataclasses.replace(self.options.setting, censoring=earlier)
            self.kinds = [dataclasses.replace(kind, setting=setting) for kind in self.kinds]
            self.first = self.kinds[0]
            self.notes.append(note("checkpoint_without_stop"))

    def _check_room(self, null_reps: int) -> None:
        kept = 0
        if null_reps and not self._all_exact():
            kept = critical.kept_replicates(self.shares(self.first), null_reps)
        demand = Demand(
            platform="cpu",
            budget=hardware.memory_for_a_call(self.run.devices),
            width=max(kind.width for kind in self.kinds),
            statistics=len(self.statistics),
            block=self.run.block_size,
        )
        demand.first_layout()
        hardware.require_room_to_keep(len(self.statistics), kept)

    def _shared_capacities(self, reps: int) -> dict[int, int]:
        """Pad a smaller n to a larger one where that costs less than compiling for it."""
        counts = sorted((kind.design.count for kind in self.kinds), reverse=True)
        if not paddable(self.first.design, self.first.statistics):
            return {}
        if self.options.reuse:
            return {count: max(64, 1 << (count - 1).bit_length()) for count in counts}
        chosen: dict[int, int] = {}
        for count in counts:
            larger = min(chosen.values(), default=count)
            chosen[count] = larger if (larger - count) * reps < _VALUES_PER_COMPILATION else count
        return {k: v for k, v in chosen.items() if list(chosen.values()).count(v) > 1}

    def run_for(self, kind: Kind, samplers: Sequence[Sampler], slots: int = 1) -> RunOptions:
        """For all the runs at one size, which then share a precision and a compiled program."""
        run, notes = self.run.accurate_for(kind.design.n, kind.statistics, samplers)
        self.notes += notes
        capacity = self._capacities.get(kind.design.count)
        return dataclasses.replace(run, capacity=capacity, slots=slots)

    def table(
        self, study: Study, records: list[dict[str, Any]], method: str = "", **further: Any
    ) -> Table:
        """`method` is a sentence for the title, and `further` goes into `about`."""
        kind, observed = self.first, self.options.setting.described()
        design, seed = kind.design, self.run.seed
        if not (kind.null_law.has_ties or any(each.discrete for each in kind.statistics)):
            records = [{k: v for k, v in record.items() if k != "size"} for record in records]
        records = [record | self._columns[record["statistic"]] for record in records]
        about = {
            "null": self.null.name,
            "censored": [design.left, design.right],
            "reps": further.get("reps", self.reps),
            "seed": seed,
            "device": hardware.what_ran(),
            **observed,
        }
        parts = [f"{study.replace('_', ' ').capitalize()} for the {self.null.name} null"]
        if design.censored:
            parts.append(f"censored {design.left, design.right}")
        parts += [f"{name} {value}" for name, value in observed.items()]
        if self.options.setting.covariates is not None:
            about["covariates"] = design.null.slopes
            is_linear = kind.null_law.is_pivotal or isinstance(design.null, AbstractResamplingNull)
            fit = "least squares" if is_linear else "maximum likelihood"
            parts.append(f"on {design.null.slopes} covariate(s) by {fit}")
        exact = study == "critical_values" and self._all_exact()
        how = "exact" if exact else f"{about['reps']} replicates, seed {seed}"
        title = f"{', '.join(parts)} ({how})"
        z_formula = surprising_z(design.null, kind.statistics)
        if method or z_formula:
            title += "." + (method and f" {method}") + z_sentence(z_formula)
        return Table(records, study, title, tuple(dict.fromkeys(self.notes)), about | further)


def record_name(kind: Kind) -> str:
    """How those of a power study start. Each estimator's bootstrap has its own."""
    estimator = kind.bootstrap_estimator(kind.statistics[0])
    return f"n={kind.design.n}" + (f"/at {estimator}" if isinstance(estimator, str) else "")


def engine_for(kind: Kind, samplers: Sequence[Sampler], stream: Stream, run: RunOptions) -> Engine:
    return Engine(kind.design, kind.statistics, samplers, stream, run)


def _run_options(options: Options, reps: int, stored_seed: int | None) -> RunOptions:
    devices, seed, block = hardware.as_devices(options.devices), options.seed, options.block_size
    if seed is None:
        seed = stored_seed
    if seed is None:
        seed = hardware.from_first_process(devices, arguments.as_seed(None))
    return RunOptions(
        seed=arguments.as_seed(seed),
        dtype=arguments.as_dtype(options.dtype),
        block_size=None if block is None else arguments.replicates("block_size", block),
        devices=devices,
        reps=reps,
    )
