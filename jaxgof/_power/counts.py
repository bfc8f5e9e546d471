"""Trials of the test on counts."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._nulls.counts import CountNull
from .._numerics.random import Draws, Stream, stream_key
from .._programs.program import traced
from .._sampling import frequencies
from .._sampling.base import padded
from .._sampling.frequencies import CellModel, FrequencyTable, drawn, fit_table, units_to_draw
from .._sampling.reading import identity_of
from .._statistics.base import Statistic
from ..laws._atoms import atoms_of, pooled
from ..laws._discrete import DiscreteLaw
from .plan import Plan
from .trials import Trial, Trials, mapped

_NONE = np.empty(0)


def _nearest_member(null: CountNull, law: DiscreteLaw) -> dict[str, Any]:
    """The fit to the part of the law that the null allows."""
    (atoms,), (low, high) = atoms_of([law], _NONE), null.support()
    allowed = (low <= atoms.values) & (atoms.values <= high) & (np.abs(atoms.values) < 2**53)
    return fit_table(null, FrequencyTable(atoms.values[allowed], np.exp(atoms.log_mass[allowed])))


def count_trials(plan: Plan, n: int, statistics: Sequence[Statistic]) -> Trials:
    null = plan.null

    def under(law: DiscreteLaw, stream: Stream) -> Callable[[np.ndarray], Trial]:
        parameters = _nearest_member(null, law)
        member = null.member(parameters)
        frequencies.check_testable(statistics, null, atoms_of([member], _NONE)[0], n)
        cells, source = pooled(atoms_of([member, law], _NONE), n, null.logarithmic)
        model = CellModel.of(null, cells, parameters)
        units = units_to_draw(n, model.log_mass.size)

        def one(shared: Any, index: Array) -> Trial:
            model, source, n, key, again = shared
            counts = drawn(n, source, Draws(key, index), units)
            impossible = jnp.any((counts > 0) & jnp.isinf(model.log_mass))
            values, chances, converged = model.read(statistics, counts)
            values = jnp.where(impossible, jnp.nan, values)
            redrawn = drawn(n, jnp.nan_to_num(chances), Draws(again, index), units)
            others, _, also = model.read(statistics, redrawn)
            # A bootstrap's law depends most on the mean, of which the mean cell is a safe measure.
            likeness = jnp.sum(chances * np.arange(chances.size))
            return Trial(
                values, values, others, likeness, impossible, converged & also | impossible
            )

        stride = max(units, model.log_mass.size)
        keys = (stream_key(plan.settings.seed, each, stride) for each in (stream, Stream.BOOTSTRAP))
        shared = model, padded(np.exp(source.log_mass), 0), np.float64(n), *keys
        program = traced(("count trial", identity_of(statistics), units), one, shared, np.int64(0))
        return mapped(program, shared, plan.total_reps)

    return Trials(statistics, under, "have every value at one end, where nothing can be fitted")
