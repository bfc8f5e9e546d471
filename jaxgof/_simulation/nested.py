"""A sample with a whole bootstrap of its own, which stops once its verdicts are settled."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int64

from .._nulls.base import Design
from .._numerics.elementary import AnyArray
from .._numerics.random import Draws
from .._programs.batching import map_lanes
from .._statistics.base import Statistic
from .._statistics.evaluation import identities
from .host import HostOnly, HostSampler, read_fitted
from .layout import CPU_NESTED_BLOCK
from .paired import Paired, PairedOnHost
from .sampler import Blocks, Reading, Sampler
from .sequential import PASS, Pass, StoppingRule, Trial

#: On a GPU: the samples in a block, for each one that a pass takes.
SAMPLES_TO_A_PLACE = 16
_GOLDEN = 0.6180339887498949


class Outcomes(NamedTuple):
    """The rows that `Nested` reads, or their totals over the samples."""

    #: By the sample and its probes, as in `Trial`.
    rejected: Float[AnyArray, "judged levels statistics"]
    #: Whether the probe was infinite.
    infinite: Float[AnyArray, " statistics"]
    drawn: Float[AnyArray, "..."]


class Nested(Paired):
    """Replicate j of sample i is number i(B + 1) + j of the bootstraps' stream."""

    rule: StoppingRule
    #: Samples from this number on only fill a block.
    reps: Any
    #: As that of `Kind`.
    refuses_unconverged: bool = eqx.field(static=True)
    #: Whether to judge the probes, which costs about a quarter more.
    measures_size: bool = eqx.field(static=True)

    @property
    def width(self) -> int:
        return self.first.width

    def in_blocks(self) -> Blocks:
        return NestedBlocks(self)

    def outcomes(self, rows: np.ndarray) -> Outcomes:
        statistics, _, levels = self.rule.shares.shape
        rejected, infinite = np.split(rows[:-1], [-statistics])
        return Outcomes(
            rejected.reshape(-1, levels, statistics, *rows.shape[1:]), infinite, rows[-1]
        )

    def fit(self, data: tuple[Any, Draws]) -> Any:
        return self.first.fit(data[0]), data[1].replicate

    def read(self, statistics: Sequence[Statistic], sample: tuple[Any, Array]) -> Reading:
        """For NumPy, whose lanes are samples and leave a loop as they finish."""
        own, bootstrap = self.own_and_bootstrap(statistics, sample[0])

        def of_numbers(numbers: Array) -> Pass:
            one = functools.partial(self.bootstrapped, statistics, bootstrap)
            return jax.tree.map(jnp.transpose, lax.map(one, numbers))

        trial = self.settled(self.start(own, sample[1], jnp), sample[1], of_numbers)
        return self.reading(statistics, own, trial, jnp)

    def settled(self, trial: Trial, sample: Array, of_numbers: Callable[[Array], Pass]) -> Trial:
        def one_pass(trial: Trial) -> Trial:
            return self.rule.advance(trial, of_numbers(self.next_numbers(sample, trial)), jnp)

        return lax.while_loop(lambda trial: trial.is_open() & (sample < self.reps), one_pass, trial)

    def next_numbers(self, sample: AnyArray, trial: Trial) -> Int64[AnyArray, " pass"]:
        first = sample * (self.rule.replicates + 1).astype("int64") + trial.drawn.astype("int64")
        return first + np.arange(PASS)

    def own_and_bootstrap(
        self, statistics: Sequence[Statistic], sample: Any
    ) -> tuple[Reading, Sampler]:
        own = self.first.read(statistics, sample.comparable())
        if self.refuses_unconverged:
            own = own._replace(untestable=own.untestable | ~own.converged)
        return own, self.first.at_fit(sample, self.estimator)

    def bootstrapped(
        self, statistics: Sequence[Statistic], bootstrap: Sampler, number: Array
    ) -> Pass:
        draws = Draws(self.again, number)  # type: ignore[arg-type]
        return _as_a_pass(bootstrap.replicate(statistics, draws), jnp)

    def start(self, own: Reading, sample: AnyArray, xp: Any) -> Trial:
        values = xp.where(own.impossible | own.untestable, np.nan, xp.stack(own.values))
        spread = sample * _GOLDEN - xp.floor(sample * _GOLDEN)
        shares = xp.where(np.arange(3) < 2, 1.0, spread) if self.measures_size else xp.ones(1)
        return self.rule.start(values, shares, xp)

    def reading(
        self, statistics: Sequence[Statistic], own: Reading, trial: Trial, xp: Any
    ) -> Reading:
        # The engine finds a NaN that is an error in the first rows.
        is_strict = np.array([self.is_continuous or each.runs_users_code for each in statistics])
        undefined = xp.isnan(trial.own) | (trial.undefined & is_strict)
        rejected = xp.where(undefined[:, None], np.nan, 1.0 * (trial.verdicts > 0).any(axis=2))
        rows = [rejected.transpose(0, 2, 1).ravel(), 1.0 * xp.isinf(trial.probe), trial.drawn[None]]
        return own._replace(
            values=list(xp.concatenate(rows)),
            converged=own.converged & trial.converged,
            untestable=own.untestable | (trial.refusal > 0),
        )


class NestedBlocks(Blocks):
    """In XLA the lanes are replicates of the bootstraps, and not samples."""

    sampler: Nested

    repeats: ClassVar[int] = 4 * PASS

    def rows(self, statistics: int) -> int:
        return (
            (3 if self.sampler.measures_size else 1) * self.sampler.rule.shares.shape[2] + 1
        ) * statistics + 1

    def read(self, statistics: Sequence[Statistic], numbers: Any, slot: Any) -> Reading:
        """Each sample is fitted once. Then the lanes are the replicates of one, or of many."""
        key, samples = numbers
        given, shared = set(map(id, jax.tree.leaves(self))), []

        def is_own(leaf: Any) -> bool:
            return isinstance(leaf, jax.core.Tracer) and id(leaf) not in given

        def fitted(number: Array) -> tuple[Reading, Trial, list[Array]]:
            sample = self.sampler.first.fit(self.sampler.first.draw(Draws(key, number)))
            own, bootstrap = self.sampler.own_and_bootstrap(statistics, sample)
            arrays, rest = eqx.partition(bootstrap, is_own)
            # Such as the covariates, which need no copy for each sample.
            shared.append((jax.tree.structure(arrays), rest))
            return own, self.sampler.start(own, number, jnp), jax.tree.leaves(arrays)

        def replicate(number: Array, *arrays: Array) -> Pass:
            structure, rest = shared[-1]
            bootstrap = eqx.combine(jax.tree.unflatten(structure, arrays), rest)
            return self.sampler.bootstrapped(statistics, bootstrap, number)

        own, trials, arrays = map_lanes(fitted, samples)
        settle = self._in_turn if samples.size <= CPU_NESTED_BLOCK else self._side_by_side
        trials = settle(replicate, samples, trials, arrays)
        return jax.vmap(functools.partial(self.sampler.reading, statistics, xp=jnp), -1)(
            own, trials
        )

    def _in_turn(
        self, replicate: Callable[..., Pass], samples: Array, trials: Trial, arrays: Any
    ) -> Trial:
        """On a CPU. The replicates in the lanes share what depends on their sample alone."""
        lanes = min(PASS, 1 << samples.size.bit_length() - 1)

        def settled(each: tuple[Array, Trial, list[Array]]) -> Trial:
            sample, trial, own = each

            def of_numbers(numbers: Array) -> Pass:
                return map_lanes(lambda number: replicate(number, *own), numbers)

            def in_parts(numbers: Array) -> Pass:
                parts = lax.map(of_numbers, numbers.reshape(-1, lanes))
                return jax.tree.map(lambda x: jnp.concatenate(list(x), axis=-1), parts)

            return self.sampler.settled(trial, sample, of_numbers if lanes == PASS else in_parts)

        in_rows = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), (samples, trials, arrays))
        return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), lax.map(settled, in_rows))

    def _side_by_side(
        self, replicate: Callable[..., Pass], samples: Array, trials: Trial, arrays: Any
    ) -> Trial:
        """On a GPU. Each pass fills its places with samples that are still open."""
        places = samples.size // SAMPLES_TO_A_PLACE

        def are_open(trials: Trial) -> Array:
            return jax.vmap(Trial.is_open, -1)(trials) & (samples < self.sampler.reps)

        def one_pass(trials: Trial) -> Trial:
            (chosen,) = jnp.nonzero(are_open(trials), size=places, fill_value=samples.size)
            sample, some, own = jax.tree.map(
                lambda x: x.take(chosen, -1, mode="clip"), (samples, trials, arrays)
            )
            numbers = jax.vmap(self.sampler.next_numbers, -1)(sample, some).ravel()
            drawn = map_lanes(replicate, numbers, *(x.repeat(PASS, -1) for x in own))
            advance = jax.vmap(functools.partial(self.sampler.rule.advance, xp=jnp), (-1, -2), -1)
            some = advance(some, jax.tree.map(lambda x: x.reshape(*x.shape[:-1], -1, PASS), drawn))
            return jax.tree.map(
                lambda x, new: x.at[..., chosen].set(new, mode="drop"), trials, some
            )

        return lax.while_loop(lambda trials: are_open(trials).any(), one_pass, trials)


def _as_a_pass(reading: Reading, xp: Any) -> Pass:
    refused = reading.impossible | reading.untestable
    return Pass(xp.stack(reading.values), refused, xp.asarray(reading.converged))


@dataclasses.dataclass(eq=False)
class Wanted(HostOnly):
    design: Design
    statistics: Sequence[Statistic]


class NestedOnHost(Nested, PairedOnHost):
    """The whole bootstrap runs in `fit`, which helpers can share."""

    wanted: Wanted

    def fit(self, data: tuple[Any, Draws]) -> Any:
        first, statistics, number = self.first, self.wanted.statistics, data[1].replicate
        identity = identities(self.wanted.design, statistics)
        sample = first.fit(data[0])
        own = jax.tree.map(lambda x: x[0], read_fitted(first, statistics, identity, [sample]))
        bootstrap, trial = first.at_fit(sample, self.estimator), self.start(own, number, np)
        assert isinstance(bootstrap, HostSampler)
        while trial.is_open():
            draws = [data[1]._replace(replicate=k) for k in self.next_numbers(number, trial)]
            fits = list(map(bootstrap.fit, bootstrap.draw_each(draws)))
            found = read_fitted(first, statistics, identity, fits)
            trial = self.rule.advance(trial, _as_a_pass(found, np), np)
        return self.reading(statistics, own, trial, np)

    def read(self, statistics: Sequence[Statistic], sample: Any) -> Reading:
        return sample
