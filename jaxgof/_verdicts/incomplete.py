"""A censored, truncated or grouped sample under a null: its fit, statistics and bootstrap."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from .. import laws
from .._errors import InputError
from .._nulls.base import Null
from .._nulls.location_scale import LocationScale
from .._numerics.random import Draws, Stream, stream_key
from .._programs.program import call
from .._progress import Progress
from .._reports import plots
from .._sampling.base import Scheme
from .._sampling.fitting import Parameters, information, is_cornered, log_likelihood_of, rough_start
from .._sampling.reading import Reader, bind, fewest_to_test, replicate, spacings_design
from .._sampling.rounded import Binned
from .._sampling.values import check_support, ties_note
from .._statistics.base import Statistic
from .._statistics.observation import snug_length
from .._statistics.sample import Frame
from .fitted import Fitted
from .incomplete_plots import Spread, plot_points
from .pvalues import PValues, exactly

_FOR_TIES = "the intervals, with `upper` (--upper-column)"
# A standard error of 100 in a log scale or the like means that the likelihood is flat.
_LEAST_INFORMATION = 1e-4


class Incomplete(Fitted):
    """See `Scheme.comparable` for its `compared` values."""

    null: Null
    lacking: ClassVar[str] = "had too few exact values or occupied cells to be tested"

    def __init__(self, sample: Scheme, null: Null, statistics: Sequence[Statistic] = ()) -> None:
        self.sample, self.null = sample, null
        self.n, self.censored, self.scheme = int(sample.n), sample.unseen(), str(sample)
        self.resolution = sample.step if isinstance(sample, Binned) else None
        self.statistics, self._frame = bind(statistics, null, sample)
        _check_possible(sample, null, testing=bool(statistics))
        # Maximum likelihood would put a value on an end of the support, and make A² infinite.
        self._reader = Reader(
            self.statistics, bool(statistics) and is_cornered(null) and any(null.moving_ends())
        )
        (self.values, self.compared), estimate, curvature, self.log_likelihood, self._expected = (
            call(("incomplete", self._reader.identity), self._read, self._frame, sample)
        )
        self.parameters = {name: np.float64(value) for name, value in estimate.parameters.items()}
        peaked = (
            np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > _LEAST_INFORMATION
        )
        if not (estimate.converged and peaked):
            raise InputError(
                f"The likelihood of the {null.name} null has no maximum for this sample "
                f"({sample}): it keeps rising, or stays level, towards a limit of the family. Fix "
                "a parameter with known= (--known), or choose another null."
            )
        self.notes = null.at_its_cap(self.parameters)
        if estimate.fell_back:
            self._reader = Reader(self.statistics, guarded=True)
            self.notes.append(
                "The likelihood has no maximum. The extreme values were given their tails in place "
                "of their densities, as in a product of spacings, for the data and replicates "
                "alike."
            )

    def _read(self, frame: Frame, sample: Scheme) -> Any:
        null = frame.null
        estimate = self._reader.fit(frame, sample, rough_start(null, sample))
        values = [
            self._reader.values(frame, each, estimate.parameters)
            for each in (sample, sample.comparable())
        ]
        law = null.member(estimate.parameters)
        likelihood = log_likelihood_of(sample.seen(law), sample.likelihood())
        return (
            values,
            estimate,
            information(null, sample, estimate),
            likelihood,
            sample.expected_exact(law),
        )

    @property
    def estimator(self) -> str | None:
        return (self.null.fallback if self._reader.guarded else "ml") if self.null.free else None

    @property
    def law(self) -> laws.Law:
        return self.null.member(self.parameters)

    def _simplest(self) -> tuple[Frame, Scheme, Parameters]:
        """What to simulate. A null that is tested through logs is simulated in them."""
        null, template = self.null, self.sample.template()
        if not (isinstance(null, LocationScale) and null.logarithmic):
            return self._frame, template, self.parameters
        loc, scale = null.on_test_scale(self.parameters)

        def standardise(x: np.ndarray) -> np.ndarray:
            return (np.log(np.maximum(x - null.origin, 1e-300)) - loc) / scale

        standard: Any = null.standard({})[0]
        plain = dataclasses.replace(standard, name="", reported=("loc", "scale"), origin=None)
        return (
            dataclasses.replace(self._frame, null=plain),
            template.mapped(standardise),
            {"loc": np.float64(0), "scale": np.float64(1)},
        )

    def replicates(self, reps: int, seed: int, progress: Progress) -> np.ndarray:
        (frame, template, parameters), reader = self._simplest(), self._reader
        likely = float(self._expected + 7 * np.sqrt(self._expected) + 8)
        capacity = snug_length(int(min(likely, self.sample.n))) if self._expected else 0
        stride = capacity + max(np.size(leaf) for leaf in jax.tree.leaves(template))

        def one(shared: Any, index: Array) -> Any:
            frame, template, parameters, key = shared
            return replicate(reader, frame, template, parameters, Draws(key, index), capacity)

        shared = frame, template, parameters, stream_key(seed, Stream.NULL, stride)
        return self._simulated(
            ("replicate", reader.identity, capacity), one, shared, reps, progress
        )

    def evidence(self, index: int) -> "IncompleteEvidence":
        value = float(self.values[index])
        return IncompleteEvidence(self.sample, self.null, self.statistics[index], value)

    def warnings(self) -> list[str]:
        exact = self.sample.likelihood().exact
        ties = (
            []
            if exact is None
            else ties_note(
                np.sort(exact.values[None, exact.counts > 0]), _FOR_TIES, int(self.sample.n)
            )
        )
        return [
            *super().warnings(),
            *ties,
            *self.sample.cautions([each.name for each in self.statistics]),
        ]

    def pvalues(self, method: str, reps: int, seed: int, progress: bool | None) -> PValues:
        (statistic,), design = self.statistics, spacings_design(self.null, self.sample)
        if (
            method in ("auto", "exact")
            and design
            and statistic.allows_withdrawals
            and (law := statistic.exact_law(design))
        ):
            return exactly(statistic.tail, *law.tails(self.values), "exact")
        return super().pvalues(method, reps, seed, progress)


class IncompleteEvidence(NamedTuple):
    """What a result was computed from, for its plots."""

    sample: Scheme
    null: Null
    statistic: Statistic
    value: float

    def _simulated(self, statistic: Statistic, reps: int) -> tuple[Incomplete, np.ndarray]:
        fitted = Incomplete(self.sample, self.null, [statistic])
        return fitted, fitted.replicates(reps, 0, Progress(reps, False))[0]

    def null_values(self) -> np.ndarray:
        return self._simulated(self.statistic, 20_000)[1]

    def plot(self, title: str, ax: Any) -> Any:
        fitted, spreads = self._simulated(Spread(name="spread"), 2000)
        return plots.probability(
            ax, title, plot_points(self.sample, fitted.law, spreads, self.null)
        )


def _check_possible(sample: Scheme, null: Null, testing: bool) -> None:
    terms, (low, high) = sample.likelihood(), map(float, null.support())
    exact = terms.exact
    needed = fewest_to_test(null) if testing and exact else len(null.free)
    if sample.informative() < needed:
        what = "exact values" if exact else "occupied intervals, besides one,"
        raise InputError(
            f"Too few values: the {null.name} null needs at least {needed} {what} to be "
            f"{'tested' if testing else 'fitted'}, but there are {sample.informative():g}."
        )
    if exact is not None:
        values = exact.values[exact.counts > 0]
        if testing and np.ptp(values) == 0:
            raise InputError(
                f"The exact values are constant (each is {values[0]:g}), so there is no "
                "distribution to test."
            )
        check_support(values, null)
    for term, end, impossible in (
        (terms.above, high, np.greater_equal),
        (terms.below, low, np.less_equal),
    ):
        if term is not None and (bad := impossible(term.values, end) & (term.counts > 0)).any():
            raise InputError(
                f"A value that is censored at {term.values[bad][0]:g} lies outside the support of "
                f"the {null.name} null."
            )
