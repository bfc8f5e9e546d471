"""What `power` and `critical_values` share: checked arguments, engines and critical points."""

import contextlib
import dataclasses
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from .. import _arguments as arguments
from .. import laws
from .._errors import InputError, NotApplicableError, finite_number, one_of
from .._exact_laws.laws import ExactLaw
from .._nulls.base import Design, Null
from .._nulls.counts import CountNull
from .._nulls.registry import Known, any_null
from .._nulls.regression import with_covariates
from .._numerics.random import Stream
from .._progress import Progress
from .._reports.table import Table
from .._sampling import frequencies
from .._sampling.covariates import as_covariates
from .._sampling.foreign import ForeignReader
from .._sampling.mechanisms import as_mechanism
from .._simulation import critical, hardware
from .._simulation.checkpoint import Checkpoint, Ledger, stored_seed
from .._simulation.counting import unconverged_note
from .._simulation.engine import Engine, Settings
from .._simulation.layout import Demand
from .._simulation.pivot import null_source
from .._simulation.quantiles import QuantileTable
from .._statistics.base import Statistic, no_exact_law
from .._statistics.battery import KNOTS, Battery, knot_quantiles
from .._statistics.fit_summaries import FittedParameter
from .._statistics.invariance import with_relevant_parameters
from .._statistics.observation import observe, paddable
from .._storage import PathLike
from ..laws._combined import is_builtin
from ..laws._discrete import DiscreteLaw
from ..laws._host import host_quantiles

# About as many simulated values as take the time of one compilation.
_VALUES_PER_COMPILATION = 1e8
_CALIBRATION_REPS = 40_000
_PROBES = np.array([1e-6, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-6])


@dataclasses.dataclass(frozen=True)
class Options:
    """The keyword arguments of a study, as the user gave them."""

    reps: Any
    seed: Any
    known: Known | None = None
    censored: Any = None
    tail: str | None = None
    method: str = "auto"
    dtype: Any = "float64"
    block_size: Any = None
    devices: Any = None
    checkpoint: PathLike | None = None
    progress: bool | None = None
    censoring: Any = None
    resolution: Any = None
    covariates: Any = None


def fingerprint(law: laws.Law | DiscreteLaw) -> list[Any]:
    """What identifies a law in a checkpoint, whatever object stood for it."""
    if isinstance(law, DiscreteLaw):
        return law.fingerprint()
    return [str(law) if is_builtin(law) else "custom", *host_quantiles(law, _PROBES).tolist()]


class Plan:
    def __init__(
        self, null: Any, statistics: Any, n: Any, alpha: Any, options: Options, reuse: bool = False
    ) -> None:
        """With `reuse`, sizes are padded coarsely so that later plans share the compiled code."""
        self.options, self._reuse = options, reuse
        self.method = one_of("method", options.method, ("auto", "exact", "simulate"))
        family: Any = any_null(null, options.known)
        self.null = family
        self.statistics = arguments.labelled(
            "statistics", statistics, lambda item: arguments.with_tail(item, options.tail)
        )
        self.mechanism, self.resolution = as_mechanism(options.censoring), options.resolution
        if self.resolution is not None:
            self.resolution = finite_number("resolution", self.resolution, positive=True)
        if self.mechanism and (self.resolution or any(arguments.censoring(options.censored))):
            raise InputError("Give `censoring` alone, without `censored` or `resolution`.")
        self._check_options(arguments.sizes(n))
        self.levels = arguments.levels(alpha)
        self.reps = arguments.replicates("reps", options.reps)
        self.designs = [
            Design(self.null, size, *arguments.censoring(options.censored))
            for size in arguments.sizes(n)
        ]
        self.bound = [
            [self._bind(s, design) for s in self.statistics.values()] for design in self.designs
        ]
        if isinstance(self.null, Null) and not self.mechanism:
            self.null = with_relevant_parameters(self.designs[0], self.bound[0])
            self.designs = [dataclasses.replace(design, null=self.null) for design in self.designs]
        self._columns = arguments.sweep_columns(statistics, self.statistics)
        self.notes = list(self.null.notes) + [
            note
            for design, bound in zip(self.designs, self.bound, strict=True)
            for statistic in bound
            for note in (
                statistic.cautions(design) if self.resolution or not self.by_trials else []
            )
        ]
        devices, seed = hardware.as_devices(options.devices), options.seed
        if seed is None and options.checkpoint is not None:
            seed = stored_seed(options.checkpoint)
        if seed is None:
            seed = hardware.from_first_process(devices, arguments.as_seed(None))
        block = options.block_size
        self.settings = Settings(
            arguments.as_seed(seed),
            arguments.as_dtype(options.dtype),
            None if block is None else arguments.replicates("block_size", block),
            devices,
            reps=self.reps,
        )

    def _check_options(self, sizes: list[int]) -> None:
        cut, covariates = any(arguments.censoring(self.options.censored)), self.options.covariates
        plain = covariates is not None or isinstance(self.null, CountNull)
        if (self.observed and not isinstance(self.null, Null)) or (
            plain and (cut or self.observed)
        ):
            subject = f"the {self.null} null" if covariates is None else "covariates"
            raise NotApplicableError(f"This censoring or rounding cannot go with {subject}.")
        if self.by_trials and self.method == "exact":
            raise InputError("No exact law is known for this study. Use method='simulate'.")
        for size in sizes if covariates is not None else []:
            self.null = with_covariates(self.null, as_covariates(covariates, size))

    @property
    def by_trials(self) -> bool:
        """Whether the engine's kernel cannot count it; see `trials`."""
        return bool(self.observed) or not isinstance(self.null, Null)

    def _exact_law(self, statistic: Statistic, design: Design) -> ExactLaw | None:
        simulated = self.method == "simulate" or self.by_trials or not self.null.independent
        return None if simulated else statistic.exact_law(design)

    def _bind(self, statistic: Statistic, design: Design) -> Statistic:
        if isinstance(self.null, CountNull):
            return frequencies.bind([statistic], self.null)[0]
        if not isinstance(self.null, Null):
            return ForeignReader(
                self.null, [statistic], design.n, design.left, design.right
            ).statistics[0]
        if self.mechanism and statistic.defines("of_steps"):
            return dataclasses.replace(statistic, tail=statistic.tail or statistic.rejects)
        return statistic.bind(design)

    @property
    def observed(self) -> dict[str, Any]:
        """Any censoring or rounding, in plain values."""
        if self.mechanism is not None:
            return {"censoring": self.mechanism.described()}
        return {"resolution": self.resolution} if self.resolution else {}

    def shares(self, statistics: Sequence[Statistic]) -> critical.Sides:
        return critical.tail_shares([statistic.tail for statistic in statistics], self.levels)

    def _all_exact(self) -> bool:
        return all(self._exact_law(statistic, self.designs[0]) for statistic in self.bound[0])

    def _description(self, kind: str) -> dict[str, Any]:
        """Everything that decides the result, except the number of replicates."""
        design = self.designs[0]
        native, quantiles = isinstance(self.null, Null), []
        if native:
            null, law = self.null.standard(dict.fromkeys(self.null.shapes, 0.5))
            quantiles = fingerprint(law)[1:]
        described: dict[str, Any] = {}
        for label, statistic in zip(self.statistics, self.bound[0], strict=True):
            described[label] = [str(statistic)]
            if statistic.runs_users_code and not isinstance(statistic, Battery):
                # Code cannot be stored, so a function is known by its values on fixed samples.
                steps = np.arange(1, 3 * design.count + 1).reshape(3, -1) * 0.6180339887 % 1
                rows = host_quantiles(law, np.sort(steps, axis=1))
                standard = dataclasses.replace(design, null=null)
                described[label] += observe(standard, [statistic], rows)[0].value.tolist()
        known = {name: float(value) for name, value in self.null.known_values().items()}
        return {
            "kind": kind,
            "null": [self.null.name, known, quantiles],
            "further": self.null.further_identity(),
            "statistics": described,
            "n": [design.n for design in self.designs],
            "censored": [design.left, design.right],
            "alpha": self.levels,
            "method": self.method,
            "dtype": np.dtype(self.settings.dtype).name,
            "seed": self.settings.seed,
            # Always present, so that a plain study and one of these never share a checkpoint.
            "observed": [
                self.observed,
                *map(fingerprint, self.mechanism.laws if self.mechanism else ()),
            ]
            if self.observed
            else None,
        }

    @contextlib.contextmanager
    def running(
        self, kind: str, null_reps: int, total_reps: int, extra: Callable[[], dict[str, Any]]
    ) -> Iterator[None]:
        """Check that the study fits, then open its progress bar and checkpoint.

        `extra` gives the rest of its description, and is called only if that is needed.
        """
        devices, path = self.settings.devices, self.options.checkpoint
        counts = isinstance(self.null, CountNull)
        widest = 1 if counts else max(design.n - design.right for design in self.designs)
        shares = self.shares(self.bound[0])
        kept = (
            0 if self._all_exact() or not null_reps else critical.kept_replicates(shares, null_reps)
        )
        budget = hardware.memory_for_a_call(devices)
        Demand(
            "cpu", budget, widest, len(self.statistics), block=self.settings.block_size
        ).first_layout()
        hardware.require_room_to_keep(len(self.statistics), kept)
        first, ledger = jax.process_index() == devices[0].process_index, Ledger()
        if path is not None or hardware.spans_processes(devices):
            study = self._description(kind) | extra()
            if path is not None:
                ledger = Checkpoint(path, study, self.reps, writes=first)
            rounded = json.loads(json.dumps(study), parse_float=lambda text: f"{float(text):.6g}")
            shared = rounded, self.reps, self.settings.block_size, ledger.progress()
            hardware.require_agreement(devices, json.dumps(shared))
        self.total_reps = total_reps
        self._capacities = {} if self.by_trials else self._shared_capacities(total_reps)
        # Critical values are reported to the last digit, in which NumPy and XLA differ.
        self._planned = (
            np.inf if self._reuse or kind == "critical_values" else total_reps * len(self.designs)
        )
        work = total_reps * sum(design.count for design in self.designs)
        with Progress(work, self.options.progress if first else False) as bar, ledger:
            self.settings = dataclasses.replace(self.settings, progress=bar, ledger=ledger)
            yield

    def _shared_capacities(self, reps: int) -> dict[int, int]:
        """Pad a smaller n to a larger one where that costs less than compiling for it."""
        if not paddable(self.designs[0], self.bound[0]):
            return {}
        if self._reuse:
            return {d.count: max(64, 1 << (d.count - 1).bit_length()) for d in self.designs}
        chosen: dict[int, int] = {}
        for count in sorted((design.count for design in self.designs), reverse=True):
            larger = min(chosen.values(), default=count)
            chosen[count] = larger if (larger - count) * reps < _VALUES_PER_COMPILATION else count
        return {k: v for k, v in chosen.items() if list(chosen.values()).count(v) > 1}

    def engine(
        self,
        design: Design,
        statistics: Sequence[Statistic],
        tables: Sequence[QuantileTable] = (),
        slots: int = 1,
        repeatable: bool = False,
    ) -> Engine:
        settings, notes = self.settings.accurate_for(design, statistics, tables)
        self.notes += notes
        capacity = self._capacities.get(design.count)
        # Placeholders, until `calibrated` is given the shape to simulate at.
        batteries = [statistic for statistic in statistics if isinstance(statistic, Battery)]
        knots = {b.quantiles_key: np.tile(KNOTS, (len(b.members), 1)) for b in batteries}
        return Engine(
            design,
            statistics,
            settings,
            capacity=capacity,
            slots=slots,
            planned=self._planned,
            constants=knots,
            repeatable=repeatable,
        )

    def calibrated(self, engine: Engine, shapes: dict[str, float]) -> Engine:
        """The engine, with the null quantiles by which each battery turns values into p-values.

        Their simulation error cannot change the size, as the critical values are simulated anew.
        """
        for battery in engine.statistics:
            if isinstance(battery, Battery):
                capacity = self._capacities.get(engine.design.count)
                planned = max(self._planned, _CALIBRATION_REPS)
                members = Engine(
                    engine.design,
                    battery.members,
                    engine.settings,
                    capacity=capacity,
                    planned=planned,
                )
                null, table = null_source(engine.design, shapes)
                engine.settings.progress.skip(-_CALIBRATION_REPS * engine.design.count)
                parts = members.values(table, Stream.CALIBRATION, range(_CALIBRATION_REPS), null)
                quantiles = knot_quantiles(np.hstack([part for part, _ in parts]))
                engine = engine.with_constants({battery.quantiles_key: quantiles})
        return engine

    def critical_points(
        self, engine: Engine, reps: int, shapes: dict[str, float]
    ) -> critical.CriticalPoints:
        design, statistics, shares = (
            engine.design,
            engine.statistics,
            self.shares(engine.statistics),
        )
        known = [self._exact_law(statistic, design) for statistic in statistics]
        if self.method == "exact" and None in known:
            raise no_exact_law(statistics[known.index(None)], design)
        if None in known:
            needed = shares * np.array([law is None for law in known])[:, None, None]
            points, failed = critical.simulate_points(
                engine, *null_source(design, shapes), needed, reps
            )
            self.notes += unconverged_note(failed, reps, f"the null at n = {design.n}")
            self.notes += [
                f"{statistics[s].name} is so often infinite under the null at n = {design.n} that "
                "the test cannot always reject. Use a statistic without logarithms, such as cvm."
                for s in np.flatnonzero((np.isinf(points.points) & (needed > 0)).any(axis=(1, 2)))
                if not isinstance(statistics[s], FittedParameter)
            ]
        else:
            points = critical.unused_points(shares)
            engine.settings.progress.skip(reps * design.count)
        for place in map(tuple, np.argwhere(shares > 0)):
            if law := known[place[0]]:
                points.points[place], points.size[place] = law.point(shares[place], place[1] == 1)
        return points

    def table(self, kind: str, records: list[dict[str, Any]], **about: Any) -> Table:
        if not (isinstance(self.null, CountNull) or any(each.discrete for each in self.bound[0])):
            records = [{k: v for k, v in record.items() if k != "size"} for record in records]
        records = [record | self._columns[record["statistic"]] for record in records]
        design, seed = self.designs[0], self.settings.seed
        censored = [design.left, design.right]
        about = {
            "null": self.null.name,
            "censored": censored,
            "reps": self.reps,
            "seed": seed,
            "device": "cpu" if self.by_trials else hardware.described(self.settings.devices),
            **self.observed,
            **({} if self.options.covariates is None else {"covariates": self.null.slopes}),
            **about,
        }
        exact = kind == "critical_values" and self._all_exact()
        title = (
            f"{kind.replace('_', ' ').capitalize()} for the {self.null.name} null"
            + (f", censored {tuple(censored)}" if design.censored else "")
            + "".join(f", {name} {value}" for name, value in self.observed.items())
            + (
                f", residuals on {about['covariates']} covariate(s)"
                if "covariates" in about
                else ""
            )
            + (" (exact)" if exact else f" ({self.reps} replicates, seed {seed})")
        )
        return Table(records, kind, title, tuple(dict.fromkeys(self.notes)), about)
