"""Fitting a scheme and evaluating statistics on it, for the data and the replicates alike."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from .._errors import NotApplicableError
from .._nulls.base import Design, Null
from .._numerics.elementary import Vector, log, once
from .._numerics.random import Draws
from .._statistics.base import Statistic
from .._statistics.sample import Frame, Sample
from .base import Scheme
from .censored import Progressive
from .fitting import Estimate, Parameters, maximise_likelihood


def identity_of(statistics: Sequence[Statistic]) -> Hashable:
    return tuple(jax.tree.structure(dataclasses.replace(s, tail=None)) for s in statistics)


@dataclasses.dataclass(frozen=True)
class Reader:
    """Statistics that are bound to a null and to a kind of scheme."""

    statistics: tuple[Statistic, ...]
    #: Whether the fit keeps its guard on the ends of the support; see `maximise_likelihood`.
    guarded: bool = False

    @property
    def identity(self) -> Hashable:
        return identity_of(self.statistics), self.guarded

    def fit(self, frame: Frame, sample: Scheme, start: Parameters) -> Estimate:
        estimate = maximise_likelihood(frame.null, sample, start, self.guarded)
        return estimate._replace(parameters=jax.tree.map(once, estimate.parameters))

    def values(self, frame: Frame, sample: Scheme, parameters: Parameters) -> Vector:
        null, exact, method = frame.null, sample.likelihood().exact, str(sample.reader)
        if not self.statistics:
            return jnp.zeros(0)

        def straighten(x: Vector) -> Vector:
            return log(x - null.log_origin) if null.logarithmic else x

        view = sample.empirical(null.member(parameters), straighten)
        spaced: Any = Sample(frame, exact.values) if exact and frame.constants else None
        return jnp.stack(
            [getattr(s, method)(view) if s.defines(method) else s(spaced) for s in self.statistics]
        )


def spacings_design(null: Null, sample: Scheme) -> Design | None:
    """The design under which a progressive sample's failures have the tests on spacings."""
    if not isinstance(sample, Progressive) or sample.truncated:
        return None
    return Design(null, int(sample.count), removed=tuple(sample.lost.astype(int).tolist()))


def bind(
    statistics: Sequence[Statistic], null: Null, sample: Scheme
) -> tuple[tuple[Statistic, ...], Frame]:
    """The statistics with their tails, and their constants. Raises if one does not apply."""
    constants: dict[Any, Any] = {}
    bound, design = [], spacings_design(null, sample) if statistics else None
    for statistic in statistics:
        if sample.reader is None:
            raise NotApplicableError(
                f"No test of {statistic.name} is known to hold its size for a sample that is "
                f"{sample}. `fit` gives its parameters, and `rank` orders families by AIC."
            )
        if statistic.defines(sample.reader) and statistic.fitted_by() in (None, "ml"):
            bound.append(dataclasses.replace(statistic, tail=statistic.tail or statistic.rejects))
        elif statistic.allows_withdrawals and design is not None:
            bound.append(statistic.bind(design))
            constants |= statistic.constants(design)
        else:
            raise NotApplicableError(
                f"The statistic {statistic} does not apply to this sample ({sample}). Use an EDF "
                "statistic such as ad, with its maximum-likelihood fit."
            )
    count = design.n if design and constants else 0
    return tuple(bound), Frame(null, constants, count, 0, count, 0)


def fewest_to_test(null: Null) -> int:
    return max(2, len(null.free) + 1)


def is_testable(null: Null, sample: Scheme) -> Any:
    """Whether `test` would accept a sample like this."""
    exact = sample.likelihood().exact
    if exact is None:
        return sample.informative() >= len(null.free)
    return (sample.informative() >= fewest_to_test(null)) & (exact.values[0] != exact.values[-1])


def replicate(
    reader: Reader,
    frame: Frame,
    template: Scheme,
    parameters: Parameters,
    draws: Draws,
    capacity: int,
) -> tuple[Vector, Any]:
    """One bootstrap sample's statistics, NaN if it cannot be tested; and whether it converged."""
    sample = template.redrawn(frame.null.member(parameters), draws, capacity)
    testable = is_testable(frame.null, sample)
    estimate = reader.fit(frame, sample, parameters)
    values = reader.values(frame, sample.comparable(), estimate.parameters)
    return jnp.where(testable, values, jnp.nan), estimate.converged | ~testable
