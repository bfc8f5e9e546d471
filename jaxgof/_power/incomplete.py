"""Trials of the test on censored or rounded samples."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._nulls.location_scale import LocationScale
from .._numerics.elementary import Vector, exp, expm1
from .._numerics.random import Draws, Stream, stream_key
from .._programs.program import traced
from .._sampling.censored import Censored, Progressive
from .._sampling.fitting import is_cornered, rough_start
from .._sampling.mechanisms import Withdrawals
from .._sampling.reading import Reader, bind, is_testable, replicate
from .._sampling.rounded import Rounding, heaps_at_an_end, rounded, rounding_like
from .._simulation.quantiles import look_up, stack, table_of
from .._statistics.base import Statistic, all_constants
from .._statistics.battery import Battery
from .._statistics.observation import identities
from .._statistics.sample import Frame, Sample
from ..laws import Law
from .plan import Plan
from .trials import Trial, Trials, mapped


def censored_trials(plan: Plan, design: Design) -> Trials:
    mechanism, null, n = plan.mechanism, design.null, design.n
    assert mechanism is not None
    mechanism.check(n)
    example = Censored.of(np.arange(1.0, n), np.array([n]), np.ones(1), 1)
    if isinstance(mechanism, Withdrawals):
        example = Progressive.withdrawing(
            np.arange(len(mechanism.removed)), np.array(mechanism.removed)
        )
        Design(null, len(mechanism.removed))
    statistics, frame = bind(list(plan.statistics.values()), null, example)
    reader = Reader(statistics, is_cornered(null) and any(null.moving_ends()))

    def one(shared: Any, index: Array) -> Trial:
        frame, sources, key, again = shared
        sample = mechanism.observed(n, functools.partial(look_up, sources), Draws(key, index))
        impossible = frame.null.excludes(sample.failures) & (sample.count > 0)
        estimate = reader.fit(frame, sample, rough_start(frame.null, sample))
        values = (
            reader.values(frame, each, estimate.parameters)
            for each in (sample, sample.comparable())
        )
        redrawn, converged = replicate(
            reader, frame, sample, estimate.parameters, Draws(again, index), n
        )
        usable = is_testable(frame.null, sample) & ~impossible
        reported, compared, redrawn = (jnp.where(usable, v, jnp.nan) for v in (*values, redrawn))
        converged = (estimate.converged & converged) | ~usable
        return Trial(reported, compared, redrawn, sample.count, impossible, converged)

    def under(law: Law, stream: Stream) -> Callable[[np.ndarray], Trial]:
        tables = list(map(table_of, [law, *mechanism.laws]))
        keys = (stream_key(plan.settings.seed, each, 2 * n) for each in (stream, Stream.BOOTSTRAP))
        shared = frame, stack(tables, len(tables), float), *keys
        key = "censored trial", reader.identity, n, type(mechanism) if mechanism.laws else mechanism
        return mapped(traced(key, one, shared, np.int64(0)), shared, plan.total_reps)

    return Trials(statistics, under)


def rounded_trials(plan: Plan, design: Design, statistics: Sequence[Statistic]) -> Trials:
    if any(isinstance(statistic, Battery) for statistic in statistics):
        raise NotApplicableError(
            "`power` with a resolution takes single statistics, not a battery."
        )

    def read(frame: Frame, x: Vector) -> tuple[Sample, Vector, Any]:
        sample = Sample(frame, x)
        values, excluded = (
            jnp.stack([statistic(sample) for statistic in statistics]),
            frame.null.excludes(x),
        )
        return sample, jnp.where(excluded | (x[0] == x[-1]), jnp.nan, values), excluded

    def one(shared: Any, index: Array) -> Trial:
        frame, sources, step, key, again = shared
        null, rates = frame.null, 1 / (design.n - np.arange(design.n - design.right))
        first, second = (Draws(each, index).hazards(rates)[design.left :] for each in (key, again))
        x = rounded(Rounding(step, 0.0), frame, look_up(sources, 0, first))
        sample, values, impossible = read(frame, x)
        law, rounding = null.member(null.typical() | sample.parameters()), Rounding(step, 0.0)
        ties = jnp.mean(law.cdf(x + step / 2) - law.cdf(x - step / 2))
        if isinstance(null, LocationScale) and null.free:
            law, rounding = (
                null.law,
                rounding_like(design, x, step, 0.0, null.placement(sample.fit(), sample.data)),
            )
        other, redrawn, _ = read(
            frame, rounded(rounding, frame, law.quantile(-expm1(-second), exp(-second)))
        )
        unusable = jnp.isnan(values[0])
        converged = (sample.converged() & (other.converged() | jnp.isnan(redrawn[0]))) | unusable
        return Trial(
            values, values, jnp.where(unusable, jnp.nan, redrawn), ties, impossible, converged
        )

    def under(law: Law, stream: Stream) -> Callable[[np.ndarray], Trial]:
        keys = (
            stream_key(plan.settings.seed, each, design.n) for each in (stream, Stream.BOOTSTRAP)
        )
        frame = Frame.of(design, all_constants(statistics, design))
        shared = frame, stack([table_of(law)], 1, float), np.float64(plan.resolution), *keys
        key = "rounded trial", identities(design, statistics), design.right
        return mapped(traced(key, one, shared, np.int64(0)), shared, plan.total_reps)

    if any(heaps_at_an_end(design.null, [statistic]) for statistic in statistics):
        plan.notes.append(
            "These are the powers of the statistics of the rounded values. Where several tie on a "
            "fitted end, `test` takes the counts in the bins instead, and usually has more power."
        )
    return Trials(statistics, under)
